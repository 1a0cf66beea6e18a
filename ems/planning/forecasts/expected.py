"""Load or generation over one horizon: given where it is, else usual, and corrected as it goes."""

from functools import cache
from math import ceil, inf

import numpy as np

from ems.planning.forecasts.from_history import LEAST_GAP_KW, corrected, persistence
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
        self._past_weights, self._shares = _weights(step_s, _WEATHER_S if weather else _LOAD_S)
        self._before, self.near_slots = len(self._past_weights), len(self._shares)
        self._all_kw, self.usual_kw = usual_kw, usual_kw[self._before :]
        self._scale_kw = float(usual_kw[self._before - 1 :].max()) if weather else 0.0
        self._guessed, self._unseen = np.isnan(given_kw), not usual_kw.any()
        self._first_guess = int(self._guessed.argmax()) if self._guessed.any() else inf
        self.values_kw: Floats = np.where(self._guessed, self.usual_kw, given_kw)

    def departs(self, first: int, measured_kw: Floats) -> bool:
        """Whether the last measurement has anything to correct."""
        if not (len(measured_kw) and first + self.near_slots > self._first_guess):
            return False
        return bool(abs(measured_kw[-1] - self._all_kw[first + self._before - 1]) > LEAST_GAP_KW)

    def correct(self, near_kw: Floats, first: int, measured_kw: Floats) -> None:
        """Move the slots from `first` on towards the last measurement."""
        if self.departs(first, measured_kw):
            usual_kw = self._all_kw[first + self._before - 1 :]
            values_kw = corrected(usual_kw, float(measured_kw[-1]), self._shares, self._scale_kw)
            np.copyto(near_kw, values_kw, where=self._guessed[first : first + self.near_slots])

    def surge_kw(self, first: int, measured_kw: Floats) -> float:
        """How far the measurements have lately been above the usual."""
        if not (self._guessed[first] and self._tells(measured_kw)):
            return 0.0
        count, end = min(self._before, len(measured_kw)), first + self._before
        misses_kw = measured_kw[-count:] - self._all_kw[end - count : end]
        misses_kw[misses_kw != misses_kw] = 0.0
        return float(misses_kw @ self._past_weights[-count:])

    def _tells(self, measured_kw: Floats) -> bool:
        """Many sites have no generation or no load, and their zeros need no work."""
        return len(measured_kw) > 0 and not (self._unseen and measured_kw[-1] == 0)
