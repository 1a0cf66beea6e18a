"""Load or generation over one horizon: given where it is, else usual, and corrected as it goes."""

from functools import cache
from math import ceil, inf

import numpy as np

from ems.planning.forecasts.from_history import persistence
from ems.planning.next_hours import NO_DEPARTURE, Departure
from ems.planning.optimiser.problem import Floats

_NEAR_S = 3 * 3600  # measurements correct the forecast this far ahead
_LOAD_S, _WEATHER_S = 2 * 3600, 4 * 3600  # the time constants with which a correction fades
_SURGE_S = 2400  # the time constant over which a departure from the forecast is averaged


def slots_before(step_s: float) -> int:
    """How many past slots a forecast must include, to be compared with their measurements."""
    return ceil(3 * _SURGE_S / step_s)


@cache
def _weights(step_s: float, fading_s: float) -> tuple[Floats, Floats]:
    past = np.exp(np.arange(slots_before(step_s)) * step_s / _SURGE_S)
    return past / past.sum(), persistence(step_s, max(int(_NEAR_S / step_s), 1), fading_s)


class Expected:
    """`measured_kw` always ends with the slot before `first`."""

    def __init__(self, step_s: float, usual_kw: Floats, given_kw: Floats, weather: bool) -> None:
        """`usual_kw` begins `slots_before` the horizon. `given_kw` is NaN where nobody gave one."""
        self._past_weights, self.shares = _weights(step_s, _WEATHER_S if weather else _LOAD_S)
        self._before = len(self._past_weights)
        self._all_kw, self.usual_kw = usual_kw, usual_kw[self._before :]
        self._scale_kw = float(usual_kw[self._before - 1 :].max()) if weather else 0.0
        self.guessed, self._unseen = np.isnan(given_kw), not usual_kw.any()
        self._first_guess = int(self.guessed.argmax()) if self.guessed.any() else inf
        self.values_kw: Floats = np.where(self.guessed, self.usual_kw, given_kw)

    def departure(self, first: int, measured_kw: Floats) -> Departure:
        """Of the last measurement. The weather's is a ratio, as a cloud is."""
        if not len(measured_kw) or first + len(self.shares) <= self._first_guess:
            return NO_DEPARTURE
        usual_kw = self._all_kw.item(first + self._before - 1)
        gap_kw = measured_kw.item(-1) - usual_kw
        if not abs(gap_kw) > 1e-6:  # also if it is unknown
            return NO_DEPARTURE
        if self._scale_kw > 0:  # values far below the day's highest say little
            return min(gap_kw / (usual_kw + 0.02 * self._scale_kw), 2.0), 0.0
        return 0.0, gap_kw

    def surge_kw(self, first: int, measured_kw: Floats) -> float:
        """How far the measurements have lately been above the usual."""
        if not (self.guessed[first] and self._tells(measured_kw)):
            return 0.0
        count, end = min(self._before, len(measured_kw)), first + self._before
        misses_kw = measured_kw[-count:] - self._all_kw[end - count : end]
        misses_kw[misses_kw != misses_kw] = 0.0
        return float(misses_kw @ self._past_weights[-count:])

    def _tells(self, measured_kw: Floats) -> bool:
        """Many sites have no generation or no load, and their zeros need no work."""
        return len(measured_kw) > 0 and not (self._unseen and measured_kw[-1] == 0)
