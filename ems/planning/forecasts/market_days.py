"""Lays a series out as a table of days by the clock, as the auctions see it."""

from datetime import date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from ems.planning.optimiser.problem import Floats, Ints
from ems.site.forecasts import holidays_of
from ems.site.sun import DAY_S

SATURDAY, SUNDAY = 5, 6
_CHANGE_S = 2 * 3600  # the clocks change this long after midnight


class MarketDays:
    """Days are counted as by `date.toordinal`. Every row has 24 hours, also if its day has not."""

    def __init__(self, step_s: float, region: str, zone: str) -> None:
        self.step_s, self.per_day = step_s, max(round(DAY_S / step_s), 1)
        self._holidays, self._zone = holidays_of(region), ZoneInfo(zone)
        self._facts = cache(self._describe)

    def kinds(self, first: int, end: int) -> Ints:
        """The weekdays. A holiday is a Sunday."""
        return np.array([self._facts(day)[2] for day in range(first, end)], dtype=np.int64)

    def table(self, values: Floats, start_s: float, first: int, end: int) -> Floats:
        """A row for each day from `first` to before `end`. NaN is what `values` does not hold."""
        if not len(values):
            return np.full((end - first, self.per_day), np.nan)
        midnights_s, extras_s, _ = np.array([self._facts(day) for day in range(first, end)]).T
        clock_s = np.arange(self.per_day) * self.step_s
        early, late = (
            np.floor((midnights_s + shift_s - start_s) / self.step_s).astype(np.int64)[:, None]
            for shift_s in (0.0, extras_s)
        )
        places = np.where(clock_s < _CHANGE_S, early, late) + np.arange(1, self.per_day + 1)
        return np.asarray(np.concatenate(([np.nan], values, [np.nan])).take(places, mode="clip"))

    def steps(self, row: Floats, day: int) -> Floats:
        """A row, or several, as the steps that the day really has."""
        extra_s = self._facts(day)[1]
        since_s = np.arange(max(round((DAY_S + extra_s) / self.step_s), 1)) * self.step_s
        clock_s = since_s - extra_s * (since_s >= _CHANGE_S + max(extra_s, 0))
        return row.take(np.rint(clock_s / self.step_s).astype(np.int64), axis=-1, mode="clip")

    def _describe(self, ordinal: int) -> tuple[float, float, int]:
        """The day's start, how much longer than 24 hours it is, and its kind."""
        day = date.fromordinal(ordinal)
        start_s, end_s = (
            datetime.combine(each, time(), self._zone).timestamp()
            for each in (day, day + timedelta(1))
        )
        return start_s, end_s - start_s - DAY_S, SUNDAY if day in self._holidays else day.weekday()
