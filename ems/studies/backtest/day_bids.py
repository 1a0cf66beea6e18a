"""One day's bids, as a backtest of the series makes them on its way to that day."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from math import isnan
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ems.base.errors import InputError
from ems.planning.markets import bid_json
from ems.planning.markets.bids import PRODUCTS, Bid
from ems.planning.markets.gates import Gate, day_at, markets_of
from ems.planning.markets.known import known_until_s
from ems.series import Series
from ems.series.model import iso
from ems.site import Site
from ems.site.markets import RESERVES
from ems.site.outside_forecasts import FORECAST_COLUMNS
from ems.site.sun import DAY_S
from ems.studies.backtest.auctions import Held
from ems.studies.backtest.history import lay_out
from ems.studies.backtest.replay import WORTH_COMPILING_STEPS, Replay
from ems.studies.backtest.slots import slot_means
from ems.studies.backtest.traded import TradedRun
from ems.studies.progress import Progress, silent

_MOST_DAYS_BEYOND = 7
BEYOND_S = (_MOST_DAYS_BEYOND + 3) * DAY_S
"""How far a day's bids may read the columns that end later than the others."""
_ENOUGH_DAYS = 7


class GateBids(NamedTuple):
    gate: Gate
    bids: list[Bid]
    lacking: list[str]  # columns that end before all that will be known at this gate

    def as_dict(self) -> dict[str, Any]:
        times = {"closes": iso(self.gate.closes_s), "results": iso(self.gate.results_s)}
        return {"market": self.gate.market, **times, "lacking": self.lacking}


@dataclass(frozen=True)
class DayBids:
    site: Site
    day: date
    gates: list[GateBids]
    notes: tuple[str, ...]

    @property
    def bids(self) -> list[Bid]:
        return [bid for gate in self.gates for bid in gate.bids]

    def as_dict(self) -> dict[str, Any]:
        return {
            "day": self.day.isoformat(),
            "timezone": markets_of(self.site).timezone,
            "gates": [gate.as_dict() for gate in self.gates],
            "bids": [bid_json.as_dict(bid) for bid in self.bids],
            "notes": list(self.notes),
        }


def bids_for(site: Site, series: Series, day: date, progress: Progress = silent) -> DayBids:
    """The series may end before the gates, and with `Series.beyond` each column at its own time."""
    _check_day(site, series, day)
    markets = markets_of(site)
    # Real bids keep their margins whatever the series holds, and the notes must know that.
    margins = {f"{x}_margin_min": markets.margin_min(x) for x in RESERVES if x in markets.trade}
    site = site.model_copy(update={"markets": markets.model_copy(update=margins)})
    history = lay_out(site, series)
    run = TradedRun(Replay(site, history, compile=len(series) > WORTH_COMPILING_STEPS), day)
    run.auctions.slots = _with_later_prices(run.auctions.slots, series)
    run.bid(progress)
    held = [each for each in run.auctions.held if each.gate.day == day]
    gates = [GateBids(x.gate, x.bids, _lacking(site, series, x.gate)) for x in held]
    return DayBids(site, day, gates, (*history.notes, *_notes(series, held, gates)))


def _check_day(site: Site, series: Series, day: date) -> None:
    markets = markets_of(site)
    zone = ZoneInfo(markets.timezone)
    first = day_at(markets, series.start_s) + timedelta(days=2)
    last = day_at(markets, series.end_s - 1) + timedelta(days=_MOST_DAYS_BEYOND)
    if not first <= day <= last:
        start, end = (datetime.fromtimestamp(x, zone) for x in (series.start_s, series.end_s))
        problem, cure = ("early", "the days before") if day < first else ("far off", "later days")
        raise InputError(
            f"--day {day} is too {problem} for the series, which runs from {start:%Y-%m-%d %H:%M} "
            f"to {end:%Y-%m-%d %H:%M}. Choose a day from {first} to {last}, or add the prices of "
            f"{cure} to --series"
        )


def _with_later_prices(slots: Series, series: Series) -> Series:
    """Results and forecasts reach beyond the measurements. Each gate still cuts them for itself."""
    columns = dict(slots.columns)
    for name, more in series.beyond.items():
        if name in columns and ("_eur_" in name or name in FORECAST_COLUMNS):
            values = np.append(series.columns[name], more)
            columns[name] = slot_means(
                replace(series, columns={name: values}), slots.step_s, values
            )
    return replace(slots, columns=columns)


def _lacking(site: Site, series: Series, gate: Gate) -> list[str]:
    markets = markets_of(site)
    traded = [each for each in PRODUCTS.values() if each.market in markets.trade]
    names = {
        *(x for each in traded for x in (each.price, each.highest)),
        "load_kw",
        "pv_kw",
        "wind_kw",
    }
    return [
        name
        for name in series.columns
        if name in names
        and series.end_s + len(series.beyond.get(name, ())) * series.step_s
        <= known_until_s(markets, name, gate.closes_s) - max(series.step_s, 900)
    ]


def _notes(series: Series, held: list[Held], gates: list[GateBids]) -> Iterator[str]:
    yield (
        "the battery's level and its earlier awards are those of a backtest of the series; "
        "the controller bids from the measured level and the real awards"
    )
    if held[0].gate.closes_s - series.start_s < _ENOUGH_DAYS * DAY_S:
        yield "less than a week of prices lies before the first gate, so the forecasts are poor"
    if any(isnan(award.price) for each in held[:-1] for award in each.awards):
        yield "where the series lacks a gate's result, later gates take its bids as accepted"
    if not any(gate.bids for gate in gates):
        yield "no bid is worth making, or none reaches a whole lot"
