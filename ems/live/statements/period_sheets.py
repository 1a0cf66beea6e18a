"""A period's books, curtailments and power as tables, and what must be said of their gaps."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, tzinfo
from typing import Any

from ems.base.texts import Text, _, declared
from ems.base.time_text import duration
from ems.live.statements.curtailment_list import Curtailment
from ems.live.statements.period_books import Books, Reader
from ems.live.statements.periods import Period
from ems.live.statements.sheets import Column, Row
from strategies.registry import STRATEGIES

GAIN = Column("gain_eur", _("Gain, EUR"), 2)
AVAILABLE = Column("available_pct", _("Available, %"), 2)
CHARGED = Column("charged_kwh", _("Charged, kWh"), 1)
DISCHARGED = Column("discharged_kwh", _("Discharged, kWh"), 1)
MISSING = Column("missing_h", _("Not recorded, h"), 1)
ENERGY = (
    Column("generation_kwh", _("Generated, kWh"), 1),
    Column("load_kwh", _("Consumed, kWh"), 1),
    Column("import_kwh", _("Imported, kWh"), 1),
    Column("export_kwh", _("Fed in, kWh"), 1),
    CHARGED,
    DISCHARGED,
    Column("captured_kwh", _("Captured, kWh"), 1),
    Column("curtailed_kwh", _("Curtailed, kWh"), 1),
)
MONEY = (
    Column("export_eur", _("Feed-in revenue, EUR"), 2),
    Column("premium_eur", _("Market premium, EUR"), 2),
    Column("import_eur", _("Import cost, EUR"), 2),
    Column("reactive_eur", _("Reactive energy cost, EUR"), 2),
)
_GAPS = (
    MISSING,
    Column("unbooked_h", _("Without daily books, h"), 1),
    Column("unpriced_h", _("Without a price, h"), 1),
    Column("unmetered_h", _("Without a meter, h"), 1),
)
CURTAILMENTS = (
    Column("sender", _("Sender")),
    Column("start", _("Start", context="of a limit")),
    Column("end", _("End", context="of a limit")),
    Column("duration_h", _("Duration, h"), 2),
    Column("limit_pct", _("Limit, %"), 1),
    Column("cut_kwh", _("Cut, kWh"), 1),
    Column("captured_kwh", _("Captured, kWh"), 1),
    Column("lost_kwh", _("Lost, kWh"), 1),
)
POWER = (
    Column("start", _("Start, local time")),
    Column("utc_offset_h", _("Ahead of UTC, h"), 0),
    Column("recorded_min", _("Recorded, min"), 0),
    Column("generation_kw", _("Generation, kW"), 1),
    Column("available_kw", _("Available generation, kW"), 1),
    Column("load_kw", _("Load, kW"), 1),
    Column("grid_kw", _("Grid (import positive), kW"), 1),
    Column("battery_kw", _("Battery (discharge positive), kW"), 1),
    Column("soc_pct", _("State of charge, %"), 0),
    Column("limit_pct", _("Limit, %"), 0),
    Column("price_eur_mwh", _("Spot price, EUR/MWh"), 0),
)
GAIN_NOTE = _(
    "The gain is the difference to an idle battery, at the tariff of the site file. It leaves "
    "out the demand charge, wear and the battery's auxiliary power."
)
_BUILT_IN = {"idle": _("Idle"), "protection": _("Protection"), "manual": _("Manual")}


def title_of(strategy: str) -> str:
    known = STRATEGIES.get(strategy)
    return declared(known.title) if known else _BUILT_IN.get(strategy, strategy)


def row_of(books: Books, columns: Sequence[Column]) -> list[str | float | None]:
    figures = books.figures()
    figures |= {f"{k[:-2]}_h": v / 3600 for k, v in figures.items() if k[-2:] == "_s" and v}
    return [figures.get(each.key, 0.0) for each in columns]


def label_of(books: Books) -> str:
    if books.name == "undated":
        return _("Without a date")
    is_day = books.name.count("-") == 2
    return Text("{day}", day=date.fromisoformat(books.name)) if is_day else books.name


def books_table(books: Books) -> tuple[list[Column], list[Row]]:
    """A row for each part of the period, with a column for each strategy's gain."""
    uses, figures = books.strategies(), (*ENERGY, *MONEY, AVAILABLE, *_GAPS)
    gains = [Column(use, _("Gain of {name}, EUR", name=title_of(use)), 2) for use in uses]
    rows: list[Row] = []
    for part in books.parts or [books]:
        own, nothing = part.strategies(), 0.0 if part.booked else None
        shares = [own[use]["gain_eur"] if use in own else nothing for use in uses]
        rows.append([label_of(part), *row_of(part, [GAIN]), *shares, *row_of(part, figures)])
    return [Column("period", _("Period")), GAIN, *gains, *figures], rows


def curtailment_row(each: Curtailment, zone: tzinfo) -> Row:
    end = _("in force") if each.in_force else moment(each.end_s, zone)
    hours = (each.end_s - each.start_s) / 3600
    return [each.sender, moment(each.start_s, zone), end, hours, *each[-4:]]


def power_rows(means: Iterable[dict[str, Any]], zone: tzinfo) -> Iterator[Row]:
    """The offset tells apart the two hours that share their name when the clocks go back."""
    for row in means:
        at = datetime.fromtimestamp(row["time_s"], zone)
        offset = at.utcoffset()
        offset_h = offset.total_seconds() / 3600 if offset else 0.0
        values = (row[column.key] for column in POWER[3:])
        yield [f"{at:%Y-%m-%d %H:%M}", offset_h, row["duration_s"] / 60, *values]


def moment(time_s: float, zone: tzinfo) -> Text:
    return Text("{at}", at=datetime.fromtimestamp(time_s, zone))


def gap_notes(reader: Reader, period: Period, books: Books) -> Iterator[str]:
    """All that keeps the figures from being those of the whole period."""
    sums = books.sums
    if not (books.booked or "unbooked_s" in sums):
        yield _("Nothing is recorded for this period.")
        return
    if period.start_s + 60 < reader.recorded_since_s < period.end_s:
        yield _("The records begin at {at}.", at=moment(reader.recorded_since_s, period.zone))
    if period.kind != "all" and period.start_s <= reader.now_s < period.end_s:
        at = moment(reader.now_s, period.zone)
        yield _("The period is not over. The figures reach to {at}.", at=at)
    for name, note in _GAP_NOTES.items():
        if sums.get(name, 0.0) >= 60:
            yield Text(note.message, time=duration(sums[name]))
    if books.parts and books.parts[0].name == "undated":
        yield _(
            "The line without a date is what the books of all time hold beyond the single days. "
            "It stems from a release without daily books, or from a store that was damaged."
        )


_GAP_NOTES = {
    "missing_s": _("Nothing was recorded for {time}, and the figures leave that out.", time=""),
    "unbooked_s": _(
        "For {time} there are no daily books, only the measured power. That gives the energy. "
        "The money and the captured and curtailed energy of that time count only in all time.",
        time="",
    ),
    "unpriced_s": _("No price was known for {time}, so no money was booked then.", time=""),
    "unmetered_s": _(
        "The site's power was unknown for {time}. Only the battery's energy was booked then.",
        time="",
    ),
    "observing_s": _("For {time} the controller only observed, and did not control.", time=""),
}
