"""The powers and capacities worth trying (Balischewski 2020, section 3.3)."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ems.series.model import Floats
from ems.site.site import build_stack
from ems.studies.sizing.load_profile import quarter_hour_means
from ems.studies.sizing.runner import Runner
from strategies.peak_shaving import PeakShaving

_SMALLEST = 0.01  # of a strategy's largest demand
# A battery that serves only a part of each demand is busier, and may pay better.
_PARTS = (0.25, 0.35, 0.5, 0.7)
_AROUND = (0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0)


class Uses(NamedTuple):
    """What each period of use asks of a battery."""

    power_kw: Floats
    capacity_kwh: Floats
    ramp_kw_s: Floats  # the steepest change from one row to the next, its start and end included
    duration_s: Floats


def runs_above_zero(wanted_kw: Floats, step_s: float) -> Uses:
    """Each unbroken run above zero is a period of use."""
    active = wanted_kw > 0
    starts = np.flatnonzero(np.diff(active, prepend=False) & active)
    if not len(starts):
        return Uses(*np.zeros((4, 0)))
    served_kw = np.where(active, wanted_kw, 0.0)
    changes_kw = np.abs(np.diff(served_kw, prepend=0.0, append=0.0))
    steepest_kw = np.maximum(changes_kw[:-1], changes_kw[1:]) * active
    return Uses(
        np.maximum.reduceat(served_kw, starts),
        np.add.reduceat(served_kw, starts) * step_s / 3600,
        np.maximum.reduceat(steepest_kw, starts) / step_s,
        np.add.reduceat(active * float(step_s), starts),
    )


def demands(runner: Runner, name: str) -> dict[str, Uses]:
    """A strategy's demands by name; none if it has no periods of use."""
    found = {}
    for demand, wanted_kw in _demands_kw(runner, name).items():
        uses = runs_above_zero(wanted_kw, runner.history.series.step_s)
        # The battery must also cover its own auxiliaries.
        found[demand] = uses._replace(
            power_kw=uses.power_kw * (1 + runner.auxiliary_share),
            capacity_kwh=uses.capacity_kwh / runner.assumptions.window,
        )
    return found


def from_demands(runner: Runner, *, with_peaks: bool) -> tuple[list[float], list[float]]:
    """Powers and capacities. A strategy without a known demand tries sizes near the site's."""
    powers_kw: list[float] = []
    capacities_kwh: list[float] = []
    battery = runner.site.battery
    for name in runner.site.control.priority:
        if name == "peak_shaving" and not with_peaks:
            continue
        known = demands(runner, name)
        if not known:
            powers_kw += [factor * battery.power_kw for factor in _AROUND]
            capacities_kwh += [factor * battery.capacity_kwh for factor in _AROUND]
        for uses in known.values():
            powers_kw += _spanned(uses.power_kw)
            capacities_kwh += _spanned(uses.capacity_kwh)
    return powers_kw, capacities_kwh


def thinned(values: Iterable[float], share: float) -> list[float]:
    """In rising order, without those that are less than `share` below one that is kept."""
    kept: list[float] = []
    for value in sorted({rounded_up(each, 3) for each in values}, reverse=True):
        if not kept or value <= kept[-1] * (1 - share):
            kept.append(value)
    return kept[::-1]


def gaps_filled(values: list[float], widest: float) -> list[float]:
    """Rising values, with more put into wide gaps: the best size need not match any demand."""
    result = values[:1]
    for low, high in pairwise(values):
        steps = math.ceil(math.log(high / low, widest))
        result += [rounded_up(low * (high / low) ** (n / steps), 2) for n in range(1, steps)]
        result.append(high)
    return sorted(set(result))


def rounded_up(value: float, digits: int) -> float:
    """To so many significant digits. What is above such a number only by rounding stays on it."""
    places = digits - 1 - math.floor(math.log10(value))
    return float(round(math.ceil(value * 10.0**places - 1e-6) / 10.0**places, places))


def site_limit_kw(runner: Runner) -> float:
    return next(each.limit_kw for each in build_stack(runner.site) if isinstance(each, PeakShaving))


def residual_kw(runner: Runner) -> Floats:
    """Load less generation, in each row."""
    columns = runner.history.columns
    return np.broadcast_to(columns.load_kw - columns.available_kw, len(runner.history.series))


def billed_load_kw(runner: Runner) -> tuple[Floats, float]:
    """The import without a battery as the demand charge sees it, and its step."""
    series, import_kw = runner.history.series, np.maximum(residual_kw(runner), 0.0)
    return quarter_hour_means(import_kw, series.start_s, series.step_s)


def _demands_kw(runner: Runner, name: str) -> dict[str, Floats]:
    columns, net_kw = runner.history.columns, residual_kw(runner)
    if name == "curtailment":
        return {"curtailed_power": -net_kw - columns.limit_kw}
    if name == "self_consumption":
        # A deficit is served only from a surplus, and short days may need more power to refill.
        return {"deficit": net_kw if net_kw.min() < 0 else np.zeros(1), "surplus": -net_kw}
    if name == "intraday":
        return {"sales": columns.inputs.signal_kw, "purchases": -columns.inputs.signal_kw}
    if name == "peak_shaving":
        return {"load_above_the_limit": net_kw - site_limit_kw(runner)}
    return {}


def _spanned(values: Floats) -> list[float]:
    if not len(values):
        return []
    kept = np.unique(np.maximum(values, _SMALLEST * values.max()))
    return [*kept.tolist(), *(part * float(kept[0]) for part in _PARTS)]
