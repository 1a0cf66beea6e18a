"""The site's generation and load, from the forecasts that the user has brought."""

from collections.abc import Mapping

import numpy as np

from ems.planning.messages import PAST_DAYS
from ems.planning.optimiser.problem import Flags, Floats
from ems.site import Site
from ems.site.battery_model import hardware_of
from ems.site.sun import DAY_S

_POWERS = ("pv_forecast_kw", "wind_forecast_kw")
_SUN, _WIND = "irradiance_forecast_w_m2", "wind_speed_forecast_m_s"
_LEAST_DAYS = 2  # of forecasts beside measurements, before anything is learnt from them
_KNEES_M_S, _KNEE_GAP_M_S = range(0, 16, 2), 2.0  # the power curve is straight between these
_DAMPING = 1e-4


def site_forecasts(
    site: Site, step_s: float, known: Mapping[str, Floats], start_s: float, generation_kw: Floats
) -> dict[str, Floats]:
    """`generation_kw` and `load_kw` from the end of the measured generation on. NaN is no forecast.

    The measurements and the columns in `known` all begin at `start_s`.
    """
    now, found = len(generation_kw), {}
    if "load_forecast_kw" in known:
        found["load_kw"] = known["load_forecast_kw"][now:] + hardware_of(site).auxiliary_kw
    names = [
        x for x in (*_POWERS, _SUN, _WIND) if x in known and not np.isnan(known[x][now:]).all()
    ]
    if not names:
        return found
    first = max(now - round(PAST_DAYS * DAY_S / step_s), 0)
    end = max(len(known[name]) for name in names)
    columns = {x: np.append(known[x][first:], np.full(end - len(known[x]), np.nan)) for x in names}
    ahead_kw = np.full(end - now, np.nan)
    if _SUN in names or _WIND in names:
        times_s = start_s + step_s * np.arange(first, end)
        ahead_kw = _from_weather_kw(columns, times_s, generation_kw[first:], step_s)
    # A forecast of the power itself comes before one of the weather.
    if powers := [columns[name][now - first :] for name in _POWERS if name in names]:
        ahead_kw = np.where(np.isnan(powers).all(axis=0), ahead_kw, np.nansum(powers, axis=0))
    return found | {"generation_kw": np.maximum(ahead_kw, 0.0)}


def _from_weather_kw(
    columns: Mapping[str, Floats], times_s: Floats, measured_kw: Floats, step_s: float
) -> Floats:
    """NaN while there is too little to learn from."""
    now, sun = len(measured_kw), columns.get(_SUN, np.zeros(len(times_s)))
    wind = [np.ones(len(times_s))]
    if _WIND in columns:
        wind += [np.clip(columns[_WIND] - knee, 0.0, _KNEE_GAP_M_S) for knee in _KNEES_M_S]
    seen = ~np.isnan((sun + wind[-1])[:now] + measured_kw)
    if seen.sum() * step_s < _LEAST_DAYS * DAY_S:
        return np.full(len(times_s) - now, np.nan)
    # The nights alone show the wind's part. Errors by day would promise power in the dark.
    wind_kw = _fitted(np.array(wind), measured_kw, seen & (sun[:now] == 0))
    # Tilted modules make more of the same light at one time of day than at another.
    angle = 2 * np.pi * times_s / DAY_S
    light = np.array([sun, sun * np.sin(angle), sun * np.cos(angle)])
    return (wind_kw + _fitted(light, measured_kw - wind_kw[:now], seen))[now:]


def _fitted(terms: Floats, measured_kw: Floats, used: Flags) -> Floats:
    """The least-squares fit of the measurements, carried on to the end of the terms."""
    past = terms[:, : len(used)][:, used]
    # By each term's full size, so that one that the past has barely touched stays small.
    pull = _DAMPING * used.sum() * np.nanmax(terms**2, axis=1) + 1e-9
    factors = np.linalg.solve(past @ past.T + np.diag(pull), past @ measured_kw[used])
    return np.asarray(factors @ terms)
