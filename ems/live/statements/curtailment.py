"""The curtailment statement: each feed-in limit, and the energy cut, captured and lost."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from math import isnan, nan
from zoneinfo import ZoneInfo

from ems.base.texts import _, joined
from ems.live.cycle.limits import BY_DEVICE, BY_THIRD_PARTY
from ems.live.statements.curtailment_energy import Line, lines
from ems.live.statements.curtailment_tally import KIND, Tally
from ems.live.statements.periods import Period
from ems.live.statements.sheets import Column, Sheet, Statement
from ems.live.store import ledger
from ems.live.store.ledger import Entry
from ems.site import Site

_FRESH_S = 20.0  # an entry is this far behind at most, while its order lasts
_SENDER, _LEVEL = Column("sender", _("Sender")), Column("limit_pct", _("Limit, %"), 1)
_ENERGY = (
    Column("cut_kwh", _("Cut, kWh"), 1),
    Column("captured_kwh", _("Captured, kWh"), 1),
    Column("lost_kwh", _("Lost, kWh"), 1),
    Column("claim_kwh", _("Claim, kWh"), 1),
)
_ORDERS = (
    *(
        _SENDER,
        Column("start", _("Start", context="of a limit")),
        Column("end", _("End", context="of a limit")),
        _LEVEL,
    ),
    *(
        *_ENERGY,
        Column("claim_eur", _("Claim, EUR"), 2),
        Column("missing_min", _("Missing, min"), 0),
    ),
    Column("id", _("Id")),
)
_METHODS = {
    "available": _(
        "The possible output is what the park controller stated, which is not one of the "
        "methods of Redispatch 2.0."
    ),
    "spitz": _("The method is Spitz, with the weather measured at the plant."),
    "simplified_spitz": _("The method is simplified Spitz, with weather data from elsewhere."),
    "pauschal": _("The method is Pauschal."),
}

Row = list[str | float | None]


def gather(db: sqlite3.Connection, site: Site, period: Period, now_s: float) -> list[Entry]:
    """The quarter hours without a limit serve only as references for the weather."""
    having = None if site.redispatch.needs_weather else "parts"
    return ledger.read(db, KIND, period.start_s, period.end_s, having)


def tallies_of(entries: list[Entry]) -> dict[float, Tally]:
    tallies: dict[float, Tally] = defaultdict(Tally)
    for start_s, _key, data in entries:
        tallies[start_s].merge(data)
    return tallies


def by_order(found: Iterable[Line]) -> dict[tuple[float, str], list[Line]]:
    """Its start and its source name an order."""
    orders: dict[tuple[float, str], list[Line]] = defaultdict(list)
    for line in found:
        orders[line.part.since_s, line.part.source].append(line)
    return orders


def lasts(site: Site, group: list[Line], now_s: float) -> bool:
    last_s = max(line.part.last_s for line in group)
    return abs(now_s - last_s) < _FRESH_S + site.control.cycle_s and not group[-1].part.ended


def sheets(site: Site, entries: list[Entry], now_s: float) -> list[Sheet]:
    tallies = tallies_of(entries)
    found = list(lines(site, tallies))
    orders = by_order(found)
    rows = [_order(site, group, now_s) for _start, group in sorted(orders.items())]
    missing_min = sum(_missing_s(group) for group in orders.values()) / 60
    if len(rows) > 1:
        energy = energy_of(site, found)
        rows.append([_("All"), "", "", None, *energy, _eur(site, energy[-1]), missing_min, ""])
    notes = list(_notes(site, found, missing_min))
    return [
        Sheet(_("Orders", context="to limit"), _ORDERS, rows, notes),
        _quarter_hours(site, found, tallies),
    ]


def sender_name(source: str) -> str:
    """The ledger holds it in English."""
    if source.startswith(BY_THIRD_PARTY):
        return _("a third party, by device {name}", name=source.removeprefix(BY_THIRD_PARTY))
    if source.startswith(BY_DEVICE):
        return _("device {name}", name=source.removeprefix(BY_DEVICE))
    return source


def _local(site: Site, time_s: float, to: str = "seconds") -> str:
    return datetime.fromtimestamp(time_s, ZoneInfo(site.site.timezone)).isoformat(" ", to)


def _order(site: Site, group: list[Line], now_s: float) -> Row:
    first, last_s = group[0].part, max(line.part.last_s for line in group)
    repeats, energy = sum(line.part.repeats for line in group), energy_of(site, group)
    name = first.id or ""
    if repeats:
        name = joined(" ", [name, _("and {count} more", count=repeats)])
    end = _("in force") if lasts(site, group, now_s) else _local(site, last_s)
    times = _local(site, first.since_s), end
    pct, missing_min = min(line.part.pct for line in group), _missing_s(group) / 60
    return [
        sender_name(first.source),
        *times,
        pct,
        *energy,
        _eur(site, energy[-1]),
        missing_min,
        name,
    ]


def _missing_s(group: list[Line]) -> float:
    """An order that began in an earlier month counts from its first quarter hour in this one."""
    span_s = max(line.part.last_s for line in group) - max(group[0].part.since_s, group[0].start_s)
    return max(span_s - sum(line.counted_s for line in group), 0.0)


def _known_sum(values: Iterable[float]) -> float:
    known = [each for each in values if not isnan(each)]
    return sum(known) if known else nan


def energy_of(site: Site, group: list[Line]) -> tuple[float, float, float, float]:
    def claim_kwh(line: Line) -> float:
        if not line.part.from_grid_operator:
            return 0.0
        return line.cut_kwh - line.captured_kwh * (not site.tariff.compensation_kept)

    return (
        _known_sum(line.cut_kwh for line in group),
        _known_sum(line.captured_kwh for line in group),
        _known_sum(line.cut_kwh - line.captured_kwh for line in group),
        _known_sum(map(claim_kwh, group)),
    )


def _eur(site: Site, claim_kwh: float) -> float:
    return claim_kwh / 1000 * (site.tariff.compensation_eur_mwh or nan)


def _quarter_hours(site: Site, found: list[Line], tallies: dict[float, Tally]) -> Sheet:
    wind = site.redispatch.plant == "wind"
    columns = (
        *(
            Column("start", _("Start", context="of a limit")),
            _SENDER,
            _LEVEL,
            Column("measured_min", _("Measured, min"), 1),
        ),
        Column("wind_speed_m_s", _("Wind, m/s"), 1)
        if wind
        else Column("irradiance_w_m2", _("Sun, W/m²"), 0),
        *(
            Column("theory_kw", _("Theory, kW"), 1),
            Column("output_kw", _("Output, kW"), 1),
            *_ENERGY,
        ),
    )
    rows: list[Row] = []
    for line in found:
        tally, part = tallies[line.start_s], line.part
        about: Row = [_local(site, line.start_s, "minutes"), sender_name(part.source), part.pct]
        inputs = part.metered_s / 60, tally.weather.value, line.theory_kw, tally.output_kw.value
        rows.append([*about, *inputs, *energy_of(site, [line])])
    return Sheet(_("Quarter hours"), columns, rows)


def _notes(site: Site, found: list[Line], missing_min: float) -> Iterator[str]:
    settings = site.redispatch
    yield _METHODS[settings.method]
    if site.tariff.compensation_kept:
        yield _(
            "Only the grid operator's orders give a claim, and it is counted at the "
            "connection's meter."
        )
    else:
        yield _(
            "Only the grid operator's orders give a claim, and it is counted at the "
            "park's own meter."
        )
    if any(isnan(line.cut_kwh) and line.part.metered_s for line in found):
        if settings.method == "available":
            yield _("The park did not always state its available power; set redispatch.method.")
        elif settings.needs_weather:
            yield _("Some quarter hours lack the weather, or a free reference in this month.")
        else:
            yield _("Some orders have no whole quarter hour without a limit before them.")
    if missing_min >= 1:
        yield _("The figures leave out the missing minutes, in which they could not be worked out.")


STATEMENT = Statement(
    _("Curtailment"), gather, sheets, lambda site: site.site.generation_kw is not None
)
