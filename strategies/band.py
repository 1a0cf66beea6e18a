"""The band of allowed power, and what a strategy may claim of it."""

from math import inf, nan
from typing import Any, NamedTuple, Protocol

from strategies.view import View


class Band(NamedTuple):
    low_kw: float
    high_kw: float
    floor_kwh: float  # the battery is not to be discharged below this
    ceiling_kwh: float  # nor charged above this
    shares_kw: float = 0.0  # what higher strategies add on top of this band


class Claim(NamedTuple):
    """What a strategy asks for. It gets as much as the band holds. Make one with `ask`."""

    low_kw: float
    high_kw: float
    floor_kwh: float  # energy reserved against lower strategies
    ceiling_kwh: float  # headroom reserved against them
    wish_kw: float  # binds nobody
    keep_kwh: float  # energy that no mere wish may spend
    share_kw: float  # added on top of what the rest decide; the bounds are for that rest
    reactive_kvar: float  # positive when supplying
    export_cap_kw: float  # asks the park to hold back
    reactive_kvar_kw: float  # more reactive power, for each kW that flows either way


def ask(
    low_kw: float = -inf,
    high_kw: float = inf,
    floor_kwh: float = -inf,
    ceiling_kwh: float = inf,
    wish_kw: float = nan,
    keep_kwh: float = -inf,
    share_kw: float = 0.0,
    reactive_kvar: float = nan,
    export_cap_kw: float = inf,
    reactive_kvar_kw: float = 0.0,
) -> Claim:
    """Whatever is not given leaves the band as it is."""
    return Claim(
        low_kw,
        high_kw,
        floor_kwh,
        ceiling_kwh,
        wish_kw,
        keep_kwh,
        share_kw,
        reactive_kvar,
        export_cap_kw,
        reactive_kvar_kw,
    )


class Strategy(Protocol):
    def claim(self, view: View, band: Band, memory: Any) -> Claim: ...


def clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


def exactly(power_kw: float) -> Claim:
    return ask(power_kw, power_kw)


def granted_share_kw(band: Band, share_kw: float) -> float:
    """How much of a share the band can carry beyond what higher strategies demand."""
    base_kw = clip(0.0, band.low_kw, band.high_kw)
    return clip(share_kw, band.low_kw - base_kw, band.high_kw - base_kw)
