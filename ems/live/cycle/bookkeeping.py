"""The daemon's books of energy and money, kept across restarts."""

from collections import defaultdict
from contextlib import suppress
from math import inf, isnan, nan
from typing import Any

from ems.accounting import books
from ems.accounting.books import Flows, Rates
from ems.live.alarms import Alarms
from ems.live.cycle.metering.meters import Metered
from ems.live.cycle.stack import Stack
from ems.live.saved_state import named_numbers, restore
from ems.live.store import Store
from strategies.arbiter import Decision
from strategies.view import View, empty_kwh

_UNPRICED = Rates()
_WAIT_S = 2.0
_LEVELS = ("stored_captured_kwh", "stored_grid_kwh")  # they are no sums over time

Figures = dict[str, float]


def _read_uses(saved: Any) -> dict[str, dict[str, float]]:
    return {use: named_numbers(row) for use, row in saved.items()}


class Accounts:
    def __init__(self, stack: Stack, store: Store, alarms: Alarms) -> None:
        self._stack, self._store = stack, store
        saved = restore(store, alarms, "books", named_numbers) or {}
        self._books = [saved.get(name, 0.0) for name in books.NAMES]
        # Also holds the uses that the site file names no longer, so that they are not lost.
        self._saved_uses = restore(store, alarms, "uses", _read_uses) or {}
        self._uses = [
            [self._saved_uses.get(use, {}).get(name, 0.0) for name in books.USE_NAMES]
            for use in stack.names
        ]
        # A disk that fails at the start may hold books, which this run must add to.
        self.complete = "books" in store.state
        self._found_late: Figures = {}
        self._measured: Figures = defaultdict(float)

    @property
    def captured_kwh(self) -> float:
        return float(self._books[books.STORED_CAPTURED_KWH])

    def book(
        self,
        elapsed_s: float,
        view: View,
        decision: Decision,
        rates: Rates,
        metered: Metered,
        battery_kw: float,
    ) -> None:
        """Book what was measured after `decision`, which was made on `view`."""
        hours = elapsed_s / 3600
        self._measured["recorded_s"] += elapsed_s
        if isnan(metered.load_kw):  # the battery's own flow is all that is known
            flows, rates = Flows(hours, 0.0, 0.0, battery_kw, battery_kw, inf, 0.0), _UNPRICED
            self._measured["unmetered_s"] += elapsed_s
        else:
            generation_kw = metered.load_kw - metered.grid_kw - battery_kw
            limit_kw = inf if isnan(metered.export_limit_kw) else metered.export_limit_kw
            limited = min(limit_kw, decision.export_cap_kw) < inf
            available_kw = max(metered.available_kw, generation_kw) if limited else generation_kw
            if metered.unclipped_kw:  # a hybrid's rating acts as a limit that nobody pays for
                own_kw = available_kw - metered.unclipped_kw - metered.load_kw
                limit_kw = min(limit_kw, own_kw)
                rates = rates._replace(own_limit_kw=min(rates.own_limit_kw, own_kw))
            grid_kvar = 0.0 if isnan(metered.grid_kvar) else metered.grid_kvar
            flows = Flows(
                hours, available_kw, generation_kw, metered.load_kw, battery_kw, limit_kw, grid_kvar
            )
            self._measured["generation_kwh"] += generation_kw * hours
            self._measured["load_kwh"] += metered.load_kw * hours
        if any(map(isnan, rates)):
            rates = _UNPRICED
            self._measured["unpriced_s"] += elapsed_s
        # From the power and not from the SOC, so that a recalibration books nothing.
        before_kwh = view.stored_kwh if view.stored_kwh >= 0 else inf
        after_kwh = before_kwh - view.battery.losses.drain_kw(battery_kw) * hours
        if before_kwh == inf:
            before_kwh = after_kwh = 0.0
        else:
            usable_kwh = max(before_kwh - empty_kwh(view), 0.0)
            self._books[books.STORED_CAPTURED_KWH] = min(self.captured_kwh, usable_kwh)
        trail = self._stack.trail
        books.book(self._books, self._uses, flows, rates, decision, trail, before_kwh, after_kwh)
        self.save()  # it only queues, and what is served is then one batch behind at most

    def totals(self) -> dict[str, float]:
        return dict(zip(books.NAMES, self._books, strict=True))

    def uses(self) -> dict[str, dict[str, float]]:
        rows = zip(self._stack.names, self._uses, strict=True)
        return {use: dict(zip(books.USE_NAMES, row, strict=True)) for use, row in rows}

    @property
    def recorded_s(self) -> float:
        """The time that this run has booked."""
        return self._measured["recorded_s"]

    def counters(self) -> Figures:
        """Every sum of all time. Those of a strategy are named like `gain_eur intraday`."""
        counters = {name: value for name, value in self.totals().items() if name not in _LEVELS}
        for use, row in (self._saved_uses | self.uses()).items():
            counters |= {f"{name} {use}": value for name, value in row.items()}
        for use, tallies in self._stack.tallies().items():
            if "revenue_eur" in tallies:
                counters[f"revenue_eur {use}"] = tallies["revenue_eur"]
        return counters

    def running_counters(self) -> Figures:
        """These move only by what this run books, and include the time without price or meter."""
        late = self._found_late
        return self._measured | {k: v - late.get(k, 0.0) for k, v in self.counters().items()}

    def served(self, wait: bool) -> tuple[Figures, dict[str, Figures]]:
        """The totals and the uses as they are on disk, so that no crash can take any back.

        All is NaN until the store could be read. `wait` has the present figures written first,
        which only a simulator's clock can afford.
        """
        if wait and not self._store.error and self._written() != (self.totals(), self.uses()):
            self.save()
            self._store.flush(_WAIT_S)
        return self._written()

    def save(self) -> None:
        if not self.complete:
            if not self._store.was_opened:
                return
            self._add_written()
        saved = {"books": self.totals(), "uses": self._saved_uses | self.uses()}
        self._store.save_together(saved)

    def _written(self) -> tuple[Figures, dict[str, Figures]]:
        absent = 0.0 if self.complete or self._store.was_opened else nan
        totals, uses = self._read_written()
        return {name: totals.get(name, absent) for name in books.NAMES}, {
            use: {name: uses.get(use, {}).get(name, absent) for name in books.USE_NAMES}
            for use in self._stack.names
        }

    def _read_written(self) -> tuple[Figures, dict[str, Figures]]:
        totals: Figures = {}
        uses: dict[str, Figures] = {}
        # What makes no sense starts afresh, as it does in `restore`.
        with suppress(ValueError, TypeError, AttributeError):
            totals = named_numbers(self._store.written("books"))
        with suppress(ValueError, TypeError, AttributeError):
            uses = _read_uses(self._store.written("uses"))
        return totals, uses

    def _add_written(self) -> None:
        self.complete, before = True, self.counters()
        totals, uses = self._read_written()
        for place, name in enumerate(books.NAMES):
            self._books[place] += totals.get(name, 0.0)
        if "uses" not in self._store.state:
            self._saved_uses = uses
            for use, row in zip(self._stack.names, self._uses, strict=True):
                for place, name in enumerate(books.USE_NAMES):
                    row[place] += uses.get(use, {}).get(name, 0.0)
        self._found_late = {k: v - before.get(k, 0.0) for k, v in self.counters().items()}
