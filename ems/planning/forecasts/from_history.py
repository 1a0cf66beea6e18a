"""Forecasts from the site's own past, with no outside service.

Each takes the slots before `time_s`, in which NaN is a gap, and returns `count` slots from there
on, after its own estimate of the `before` last past slots, to compare with their measurements.
"""

from datetime import UTC, datetime
from functools import cache

import numpy as np

from ems.accounting.tariff import utc_offset_s
from ems.planning.messages import PAST_DAYS
from ems.planning.optimiser.problem import Floats
from ems.site import Site
from ems.site.forecasts import holidays_of
from ems.site.sun import DAY_S

LEAST_GAP_KW = 1e-6  # between a measurement and its forecast
_SUN_DAYS = 14
_SATURDAY, _SUNDAY = 5, 6
_AGES = np.arange(1, PAST_DAYS + 1)[:, None]
_RECENCY = 0.88**_AGES + 0.4**_AGES * 4


class Forecaster:
    def __init__(self, site: Site, step_s: float) -> None:
        self._site, self._place, self._step_s = site, site.site, step_s
        self._per_day = max(round(DAY_S / step_s), 1)
        self._day = cache(self._describe_day)
        self._holidays = holidays_of(site.forecasts.holidays)

    def generation_kw(self, past_kw: Floats, time_s: float, count: int, before: int = 1) -> Floats:
        """The clear-sky curve, scaled by how the site did against it at each time of day."""
        past_kw = past_kw[-_SUN_DAYS * self._per_day - 1 :]
        ages = np.arange(1, _SUN_DAYS + 1)[:, None]
        places = len(past_kw) + np.arange(-before, count) - ages * self._per_day
        middles_s = time_s + (np.arange(-len(past_kw) - before, count) + 0.5) * self._step_s
        sky = self._clear_sky(middles_s)
        clearness = past_kw / sky[before : len(past_kw) + before]
        weights = np.broadcast_to(0.85**ages + 0.5**ages, places.shape)
        # The curve is low at dawn, where a ratio to it is mostly noise.
        weights = weights * sky[np.clip(places + before, 0, len(sky) - 1)]
        usual_kw = _mean(_taken(clearness, places), weights) * sky[len(past_kw) :]
        return _filled(usual_kw, past_kw)

    def by_calendar(self, past: Floats, time_s: float, count: int, before: int = 1) -> Floats:
        """For what follows the working week: the same hour of recent days of the same kind."""
        days, alike = self.like_days(past, time_s, count, before)
        return _filled(_mean(days, alike * _RECENCY), past[-PAST_DAYS * self._per_day - 1 :])

    def like_days(
        self, past: Floats, time_s: float, count: int, before: int = 0
    ) -> tuple[Floats, Floats]:
        """A row for each past day: its values at the same local time, and how alike it is (0-1)."""
        past = past[-PAST_DAYS * self._per_day - 1 :]
        slots = np.arange(-before, count)
        local_s = time_s + slots * self._step_s + self._day(int(time_s // DAY_S))[0]
        days = (local_s // DAY_S).astype(int)
        first = int(days[0]) - PAST_DAYS
        offsets_s, kinds = np.array([self._day(day) for day in range(first, days[-1] + 1)]).T
        ages, days = _AGES, days - first
        shifts = np.rint((offsets_s[days] - offsets_s[days - ages]) / self._step_s).astype(int)
        kind, other = kinds[days], kinds[days - ages]
        alike = np.where(np.maximum(kind, other) < _SATURDAY, 0.5, 1e-3)
        places = len(past) + slots - ages * self._per_day + shifts
        return _taken(past, places), np.where(kind == other, 1.0, alike)

    def _describe_day(self, day: int) -> tuple[float, int]:
        """The clock's offset from UTC, and the weekday; a holiday is a Sunday."""
        noon_s = (day + 0.5) * DAY_S
        today = datetime.fromtimestamp(noon_s, UTC).date()
        weekday = _SUNDAY if today in self._holidays else today.weekday()
        return utc_offset_s(self._site, noon_s), weekday

    def _clear_sky(self, times_s: Floats) -> Floats:
        """Haurwitz's irradiance on level ground, about 0 to 1. Never zero, for the sake of wind."""
        if self._place.latitude is None or self._place.longitude is None:
            return np.ones(len(times_s))
        days = times_s / DAY_S
        season = 2 * np.pi * (days - 79.3) / 365.2422  # from the March equinox
        declination, latitude = 0.409 * np.sin(season), np.radians(self._place.latitude)
        hour_angle = 2 * np.pi * (days - 0.5) + np.radians(self._place.longitude)
        height = np.sin(latitude) * np.sin(declination)
        height = np.maximum(
            height + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle), 0.01
        )
        return np.asarray(0.05 + height * np.exp(-0.057 / height))


def persistence(step_s: float, count: int, fading_s: float) -> Floats:
    """How much of the present's departure from the forecast lasts into each slot."""
    slots = np.arange(1, count + 1)
    return np.asarray(np.exp(-slots * step_s / fading_s) * (1 - (slots / (count + 1)) ** 4))


def corrected(usual: Floats, last: float, shares: Floats, scale: float = 0.0) -> Floats:
    """`usual` without its leading slot, moved towards the `last` value measured.

    With a `scale` the departure is a ratio, as a cloud is; values far below it then say little.
    """
    ahead, gap = usual[1 : len(shares) + 1], last - float(usual[0])
    if not abs(gap) > LEAST_GAP_KW:  # also if it is unknown
        return ahead
    if scale > 0:
        return ahead * (1 + shares * min(gap / (float(usual[0]) + 0.02 * scale), 2.0))
    return np.maximum(ahead + shares * gap, 0.0)


def _taken(past: Floats, places: "np.typing.NDArray[np.int_]") -> Floats:
    """NaN for the places that lie outside the past."""
    return np.concatenate(([np.nan], past, [np.nan])).take(places + 1, mode="clip")


def _mean(values: Floats, weights: Floats) -> Floats:
    """Down each column, over the values that are known. NaN where none is."""
    known = values == values
    total = (weights * known).sum(axis=0)
    sums = (weights * np.where(known, values, 0.0)).sum(axis=0)
    return np.asarray(sums / np.where(total > 0, total, np.nan))


def _filled(forecast: Floats, past: Floats) -> Floats:
    """A time of day that was never seen gets the mean of what was."""
    if (unseen := np.isnan(forecast)).any():
        seen = past[past == past]
        forecast[unseen] = seen.mean() if len(seen) else 0.0
    return forecast
