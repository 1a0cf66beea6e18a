"""The curtailments of a day, a month or a year, with the figures of the monthly statement."""

import sqlite3
from collections.abc import Iterator
from math import isnan
from typing import NamedTuple

from ems.live.statements.curtailment import (
    by_order,
    energy_of,
    gather,
    lasts,
    sender_name,
    tallies_of,
)
from ems.live.statements.curtailment_energy import lines
from ems.live.statements.periods import Period
from ems.site import Site

ENERGY = ("cut_kwh", "captured_kwh", "lost_kwh")


class Curtailment(NamedTuple):
    """An order's part of the period. NaN is unknown."""

    sender: str
    start_s: float
    end_s: float
    in_force: bool
    limit_pct: float  # the lowest
    cut_kwh: float
    captured_kwh: float
    lost_kwh: float


def curtailments(
    db: sqlite3.Connection, site: Site, period: Period, now_s: float
) -> Iterator[Curtailment]:
    """Month by month, since the Redispatch methods take their references from the same month."""
    months = period.parts() if period.kind == "year" else [period.within("month")]
    start_s, end_s = period.start_s, period.end_s
    before: dict[tuple[float, str], Curtailment] = {}
    for month in months:
        read = month if site.redispatch.needs_weather or period.kind == "year" else period
        tallies = tallies_of(gather(db, site, read, now_s))
        inside = (line for line in lines(site, tallies) if start_s <= line.start_s < end_s)
        found = {}
        for order, group in by_order(inside).items():
            last_s = min(max(line.part.last_s for line in group), end_s)
            times = max(order[0], group[0].start_s), last_s, lasts(site, group, now_s)
            pct = min(line.part.pct for line in group)
            latest = Curtailment(sender_name(order[1]), *times, pct, *energy_of(site, group)[:3])
            found[order] = _joined(before.pop(order), latest) if order in before else latest
        yield from before.values()
        before = found
    yield from before.values()


def _joined(earlier: Curtailment, later: Curtailment) -> Curtailment:
    pairs = {name: (getattr(earlier, name), getattr(later, name)) for name in ENERGY}
    cut, captured, lost = (b if isnan(a) else a if isnan(b) else a + b for a, b in pairs.values())
    pct = min(earlier.limit_pct, later.limit_pct)
    return Curtailment(
        later.sender, earlier.start_s, later.end_s, later.in_force, pct, cut, captured, lost
    )
