"""How far the site's demand may exceed its forecast, for a quarter hour or for many hours."""

import numpy as np

from ems.planning.optimiser.problem import Flags, Floats

_HOURS = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 10, 12, 24])
_UNLIKE = 0.01  # the least weight of a day of another kind: a Sunday may be worked
_UNSEEN = 0.1  # of the forecast: four weeks do not show all that a load can do


class Stretches:
    """From each slot, stretches of several lengths. Each ends where a peak is no longer billed.

    Results have a row for each length and a column for each slot.
    """

    def __init__(self, billed: Flags, step_s: float) -> None:
        firsts = np.arange(len(billed))
        lengths = np.unique(np.ceil(_HOURS * 3600 / step_s)).astype(int)[:, None]
        stops = np.append(np.flatnonzero(~billed), len(billed))
        stops = np.maximum(stops[stops.searchsorted(firsts)], firsts + 1)
        self._ends = np.minimum(firsts + lengths, stops)
        self._slots = self._ends - firsts
        self.hours: Floats = self._slots * (step_s / 3600)

    def means(self, values: Floats) -> Floats:
        """`values` has a row for each slot. Its columns, if any, become a third axis."""
        totals = np.zeros((len(values) + 1, *values.shape[1:]))
        np.cumsum(values, axis=0, out=totals[1:])
        return np.asarray(((totals[self._ends] - totals[:-1]).T / self._slots.T).T)

    def spread_kw(self, usual_kw: Floats, days_kw: Floats, alike: Floats) -> Floats:
        """The standard deviation of each stretch's mean, judged by the days above the forecast.

        `days_kw` has a row for each past day, and `alike` says how much that day counts.
        """
        weights = np.where(np.isnan(days_kw), 0.0, np.maximum(alike, _UNLIKE))
        weights /= np.maximum(weights.sum(axis=0), 1e-9)
        misses_kw = np.sqrt(weights) * np.nan_to_num(days_kw - usual_kw)
        above_kw = np.maximum(self.means(misses_kw.T), 0.0)
        seen = 2 * np.einsum("ijk,ijk->ij", above_kw, above_kw)
        return np.asarray(np.sqrt(seen + (_UNSEEN * np.maximum(self.means(usual_kw), 0.0)) ** 2))
