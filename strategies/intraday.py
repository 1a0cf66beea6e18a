"""Follow the marketer's signal with what is left (Balischewski 2020, section 6.3)."""

from dataclasses import dataclass
from math import inf, nan
from typing import NamedTuple

from strategies.band import Band, Claim, ask, clip, exactly, granted_share_kw
from strategies.definition import Definition, Facts, SimulatedSite
from strategies.delivery import beyond_tariff_eur_h
from strategies.inputs import INTRADAY, MAX_PRICE, RATINGS, Column, Input, Ordered, price_column
from strategies.protection import within_ramp
from strategies.view import View

_SIGNAL = Input(
    "signal_kw",
    "The marketer's set-point",
    Ordered(-RATINGS, RATINGS, rated=True, live=True, register=100),
    Column("kW", r"signal", steps=True, absent=nan),
)
_PRICE = Input(
    "intraday_eur_mwh",
    "The intraday price, at which the signal is settled",
    Ordered(-MAX_PRICE, MAX_PRICE, series=True),
    price_column(INTRADAY, "au[ck]tion"),
)


@dataclass(slots=True)
class Settlement:
    revenue_eur: float  # beyond the tariff


class Intraday(NamedTuple):
    def claim(self, view: View, band: Band, memory: Settlement) -> Claim:
        signal_kw = view.inputs.signal_kw
        if not abs(signal_kw) > 0:  # nothing to trade leaves the battery to the others' wishes
            return ask()
        traded_kw = _traded_kw(view, band, signal_kw)
        eur_h = beyond_tariff_eur_h(view, band, traded_kw, view.inputs.intraday_eur_mwh)
        if abs(eur_h) < inf:
            memory.revenue_eur += eur_h * view.step_s / 3600
        return exactly(signal_kw)


def _traded_kw(view: View, band: Band, signal_kw: float) -> float:
    """The power that the signal gets. What higher strategies demand anyway is no trade."""
    if granted_share_kw(band, signal_kw - clip(0.0, band.low_kw, band.high_kw)) == 0:
        return 0.0
    reach = within_ramp(view, band)
    return clip(signal_kw, reach.low_kw, reach.high_kw)


def build(facts: Facts) -> Intraday:
    return Intraday()


def _dimmed_purchases(site: SimulatedSite, time_s: float) -> dict[str, float]:
    """The marketer buys and sells by turns; the grid operator limits part of each purchase."""
    now = {"signal_kw": site.battery_kw * (-0.8 if time_s % 3600 < 2400 else 0.8)}
    return now | {"import_limit_kw": 4.2} if 600 <= time_s % 3600 < 1800 else now


DEFINITION = Definition(
    "Intraday",
    build,
    charging="on the marketer's signal",
    discharging="on the marketer's signal",
    columns=("signal_kw",),
    memory=Settlement,
    inputs=(_SIGNAL, _PRICE),
    tallies=lambda self, memory: {"revenue_eur": memory.revenue_eur},
    scenarios={"import_limit": _dimmed_purchases},
)
