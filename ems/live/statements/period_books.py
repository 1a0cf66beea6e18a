"""The books of any day, month or year: the sum of the ledger's days."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from functools import partial
from math import inf

from ems.live.cycle.bookkeeping import Figures
from ems.live.saved_state import named_numbers
from ems.live.statements.day_record import KIND
from ems.live.statements.periods import Period
from ems.live.store import history, ledger

METERED = (
    *("generation_kwh", "load_kwh", "import_kwh", "export_kwh"),
    *("charged_kwh", "discharged_kwh"),
)
BOOKED = (
    *("captured_kwh", "curtailed_kwh"),
    *("import_eur", "export_eur", "premium_eur", "reactive_eur"),
)
TIMES = (
    *("recorded_s", "available_s", "stopped_s", "observing_s"),
    *("unpriced_s", "unmetered_s", "unbooked_s", "missing_s"),
)
_LAG_S = 60.0  # less is no gap: the store lags, and a cycle may reach over midnight
_NOTHING = 0.005  # in kWh or EUR
_DUST = 1e-6  # what rounding leaves of a difference


@dataclass
class Books:
    name: str
    sums: Figures = field(default_factory=lambda: defaultdict(float))
    levels: Figures = field(default_factory=dict)  # as they stood at its end
    booked: bool = False  # the ledger has a part of it
    parts: list["Books"] = field(default_factory=list)

    def add(self, sums: Figures, levels: Figures, booked: bool) -> None:
        for name, value in sums.items():
            self.sums[name] += value
        self.levels |= levels
        self.booked |= booked

    def each(self, name: str) -> Figures:
        """A sum by strategy, alarm or unit."""
        return by_subject(self.sums, name)

    def strategies(self) -> dict[str, Figures]:
        """As in the status, the gain includes what a strategy earns beyond the tariff."""
        names = ("charged_kwh", "discharged_kwh", "gain_eur", "revenue_eur")
        charged, discharged, gain, revenue = map(self.each, names)
        return {
            use: {
                "charged_kwh": charged.get(use, 0.0),
                "discharged_kwh": discharged.get(use, 0.0),
                "gain_eur": gain.get(use, 0.0) + revenue.get(use, 0.0),
            }
            for use in sorted(charged | discharged | gain | revenue)
            if any(abs(each.get(use, 0.0)) > _DUST for each in (charged, discharged, gain, revenue))
        }

    def figures(self) -> dict[str, float | None]:
        """None is unknown."""
        sums, booked = self.sums, self.booked
        metered = booked or "unbooked_s" in sums
        figures = {name: sums.get(name, 0.0) if metered else None for name in METERED}
        figures |= {name: sums.get(name, 0.0) if booked else None for name in BOOKED}
        gain_eur = sum(each["gain_eur"] for each in self.strategies().values())
        figures["gain_eur"] = gain_eur + 0.0 if booked else None
        if self.name == "undated":  # the books of all time hold neither
            figures |= {"generation_kwh": None, "load_kwh": None}
        times = {name: sums.get(name, 0.0) for name in TIMES}
        # Without its controller the battery stands still, so missing time is not available.
        due_s = times["recorded_s"] + sums.get("down_s", 0.0) - times["observing_s"]
        known = booked and due_s > 1
        figures["available_pct"] = 100 * times["available_s"] / due_s if known else None
        return figures | times


def by_subject(figures: Figures, name: str) -> Figures:
    start = f"{name} "
    return {key.removeprefix(start): v for key, v in figures.items() if key.startswith(start)}


class Reader:
    """It holds one day's entries at a time, however long the period is."""

    def __init__(self, db: sqlite3.Connection, now_s: float) -> None:
        self._db, self.now_s = db, now_s
        first = ledger.first(db, KIND)
        self.booked_since_s: float = first.data["first_s"] if first else inf
        first_s = history.first_time_s(db)
        self.recorded_since_s = min(self.booked_since_s, inf if first_s is None else first_s)

    def books(self, period: Period) -> Books:
        """With its parts, but not with theirs."""
        if period.kind == "day":
            return self._day(period)
        books, years = Books(period.name), self._years(period) if period.kind == "all" else None
        for part in period.parts():
            if years is not None and part.first.year not in years:
                books.add(self._gaps(part, {}), {}, booked=False)
                continue
            found = self.books(part)
            found.parts = []
            books.add(found.sums, found.levels, found.booked)
            books.parts.append(found)
        if period.kind == "all" and (undated := self._undated(books)):
            books.add(undated.sums, {}, booked=True)
            books.parts.insert(0, undated)
        return books

    def _day(self, day: Period) -> Books:
        books, entries = Books(day.name), ledger.read(self._db, KIND, day.label_s, day.label_s + 1)
        for entry in sorted(entries, key=lambda entry: entry.data["last_s"]):
            books.add(entry.data["sums"], entry.data["levels"], booked=True)
        # A release without daily books has left only its powers.
        firsts_s = [min(entry.data["first_s"], self.booked_since_s) for entry in entries]
        until_s = min([day.end_s, *firsts_s])
        if until_s > day.start_s:
            books.add(history.energy(self._db, day.start_s, until_s), {}, booked=False)
        books.add(self._gaps(day, books.sums), {}, booked=False)
        return books

    def _gaps(self, period: Period, sums: Figures) -> Figures:
        """The time without any record, and that without a controller since the books began."""
        start_s, end_s = period.start_s, min(period.end_s, self.now_s)
        end_s -= sums.get("recorded_s", 0.0)
        gaps = {
            "missing_s": end_s - max(start_s, self.recorded_since_s) - sums.get("unbooked_s", 0.0),
            "down_s": end_s - max(start_s, self.booked_since_s),
        }
        return {name: gap_s for name, gap_s in gaps.items() if gap_s >= _LAG_S}

    def _years(self, span: Period) -> set[int]:
        in_ledger = _years_with(partial(ledger.next_start_s, self._db, KIND), span, UTC)
        return {*in_ledger, *_years_with(partial(history.next_time_s, self._db), span, span.zone)}

    def _undated(self, dated: Books) -> Books | None:
        """What the books of all time hold beyond the days."""
        undated, rest = Books("undated"), {}
        saved = self._db.execute("SELECT value FROM state WHERE key = ?", (KIND,)).fetchone()
        with suppress(ValueError, LookupError, TypeError, AttributeError):  # as in `restore`
            totals = named_numbers(json.loads(saved[0])["all_time"])
            rest = {name: value - dated.sums.get(name, 0.0) for name, value in totals.items()}
        undated.add(rest, {}, booked=True)
        return undated if any(abs(value) >= _NOTHING for value in rest.values()) else None


def _years_with(
    next_s: Callable[[float], float | None], span: Period, zone: tzinfo
) -> Iterator[int]:
    from_s = span.start_s
    while (at_s := next_s(from_s)) is not None and at_s < span.end_s:
        yield (year := datetime.fromtimestamp(at_s, zone).year)
        from_s = datetime(year + 1, 1, 1, tzinfo=zone).timestamp()
