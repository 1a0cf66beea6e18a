"""Forecasts from the site's own past, with no outside service.

Each takes the slots before `time_s`, in which NaN is a gap, and returns `count` slots from there
on, after its own estimate of the `before` last past slots, to compare with their measurements.
"""

from datetime import UTC, datetime
from functools import cache, lru_cache

import numpy as np

from ems.accounting.tariff import utc_offset_s
from ems.planning.messages import PAST_DAYS
from ems.planning.optimiser.problem import Floats, Ints
from ems.site import Site
from ems.site.forecasts import holidays_of
from ems.site.sun import DAY_S

_SUN_DAYS = 14
_SATURDAY, _SUNDAY = 5, 6
_AGES = np.arange(1, PAST_DAYS + 1)[:, None]
_RECENCY = 0.88**_AGES + 0.4**_AGES * 4
_SUN_RECENCY = np.array([0.85**age + 0.5**age for age in range(_SUN_DAYS, 0, -1)])


class Forecaster:
    def __init__(self, site: Site, step_s: float) -> None:
        self._site, self._place, self._step_s = site, site.site, step_s
        self._per_day = max(round(DAY_S / step_s), 1)
        self._day = cache(self._describe_day)
        self._like = lru_cache(4)(self._compare_days)
        self._sky_start_s, self._sky_ahead = 0.0, np.empty(0)
        self._holidays = holidays_of(site.forecasts.holidays)

    def generation_kw(self, past_kw: Floats, time_s: float, count: int, before: int = 1) -> Floats:
        """The clear-sky curve, scaled by how the site did against it at each time of day."""
        past_kw = past_kw[-_SUN_DAYS * self._per_day - 1 :]
        sky = self._sky(
            time_s - (len(past_kw) + before) * self._step_s, len(past_kw) + before + count
        )
        # The curve is low at dawn, where a ratio to it is mostly noise. So the sums are compared.
        sums = np.zeros((2, _SUN_DAYS * self._per_day + before + 1 + count))
        known, seen = past_kw == past_kw, sums[:, -count - len(past_kw) : sums.shape[1] - count]
        np.copyto(seen, (past_kw, sky[before : len(past_kw) + before]), where=known)
        days = self._per_day * np.arange(_SUN_DAYS)[:, None] + np.arange(1, before + count + 1)
        made_kw, possible = _SUN_RECENCY @ sums.take(days, axis=1)
        usual_kw = made_kw / np.where(possible > 0, possible, np.nan) * sky[len(past_kw) :]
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
        lags, alike = self._like(int(days[0]), int(days[-1]))
        counts = np.bincount(days - days[0])
        places = len(past) + slots - lags.repeat(counts, axis=1)
        return _taken(past, places), alike.repeat(counts, axis=1)

    def _compare_days(self, first: int, last: int) -> tuple[Ints, Floats]:
        """A column for each day: how many slots each past day lies back, and how alike."""
        every = range(first - PAST_DAYS, last + 1)
        offsets_s, kinds = np.array([self._day(day) for day in every]).T
        days = np.arange(PAST_DAYS, len(every))
        shifts = np.rint((offsets_s[days] - offsets_s[days - _AGES]) / self._step_s).astype(int)
        kind, other = kinds[days], kinds[days - _AGES]
        alike = np.where(np.maximum(kind, other) < _SATURDAY, 0.5, 1e-3)
        return _AGES * self._per_day - shifts, np.where(kind == other, 1.0, alike)

    def _sky(self, start_s: float, count: int) -> Floats:
        """The clear sky in each slot. It is worked out ahead, for the calls that follow."""
        first = (start_s - self._sky_start_s) / self._step_s
        if not (0 <= first <= len(self._sky_ahead) - count and first.is_integer()):
            self._sky_start_s, first = start_s, 0
            self._sky_ahead = self._clear_sky(start_s + (np.arange(2 * count) + 0.5) * self._step_s)
        return self._sky_ahead[int(first) : int(first) + count]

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


def _taken(past: Floats, places: Ints) -> Floats:
    """NaN for the places that lie outside the past."""
    return np.concatenate(([np.nan], past, [np.nan])).take(places + 1, mode="clip")


def _mean(values: Floats, weights: Floats) -> Floats:
    """Down each column, over the values that are known. NaN where none is."""
    known = values == values
    total = np.einsum("ij,ij->j", weights, known.astype(float))
    sums = np.einsum("ij,ij->j", weights, np.where(known, values, 0.0))
    return np.asarray(sums / np.where(total > 0, total, np.nan))


def _filled(forecast: Floats, past: Floats) -> Floats:
    """A time of day that was never seen gets the mean of what was."""
    if (unseen := np.isnan(forecast)).any():
        seen = past[past == past]
        forecast[unseen] = seen.mean() if len(seen) else 0.0
    return forecast
