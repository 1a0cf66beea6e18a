"""Finds the best size of a grid from few runs, by a surface through those that have been run.

The surface only chooses the next size to run. Every figure of the result comes from a run.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ems.series.model import Floats
from ems.studies.sizing.appraisal import Candidate, choose

Pair = tuple[float, float]

_FIRST_SIZES = 4
_FEW_SIZES = 12  # a grid of so few is run whole
_WORTH_A_RUN = 1e-3  # of the best so far
_REACH = 0.2  # of the check around the best, as a logarithm
# Larger and smaller at the same hours, then more and less power at the same capacity.
_DIRECTIONS = np.array([[1.0, 1.0], [-1.0, -1.0], [1.0, 0.0], [-1.0, 0.0]])
_LEAST_WORTH = 0.02  # of the cost; a logarithm needs more than nothing


class Search:
    def __init__(
        self, grid: Sequence[Pair], own: Pair, capex_eur: Callable[[float, float], float]
    ) -> None:
        self._grid, self._points = list(grid), np.log(grid)
        self._place = {pair: place for place, pair in enumerate(grid)}
        self._capex_eur = np.array([max(capex_eur(*pair), 1e-9) for pair in grid])
        self._run: list[int] = []
        self._own = self._nearest(np.log(own))

    def next_sizes(self, ranked: Sequence[Candidate]) -> list[Pair]:
        """Given what all earlier ones gave, with the best first. None are left at the end."""
        best = choose(ranked)
        if len(self._grid) <= _FEW_SIZES or (self._run and best is None):
            places = list(range(len(self._grid)))
        elif best is None:
            places = self._spread()
        else:
            places = self._promising(ranked, best) or self._unchecked(self._place[best.size])
        new = [place for place in dict.fromkeys(places) if place not in self._run]
        self._run += new
        return [self._grid[place] for place in new]

    def _spread(self) -> list[int]:
        """The site file's size, and those farthest from it and from each other, off the edges."""
        places, middle = [self._own], self._points.mean(axis=0)
        while len(places) < _FIRST_SIZES:
            gaps = _distances(middle + 0.6 * (self._points - middle), self._points[places])
            places.append(
                self._nearest(middle + 0.6 * (self._points[gaps.min(1).argmax()] - middle))
            )
        return places

    def _promising(self, ranked: Sequence[Candidate], best: Candidate) -> list[int]:
        """The size that the surface puts first: by NPV, or by nearness to paying if none pays."""
        known = {self._place[each.size]: each for each in reversed(ranked)}
        costs_eur = np.array([max(each.project.cost_eur(), 1e-9) for each in known.values()])
        worths_eur = costs_eur + [each.npv_eur for each in known.values()]
        # Both are nearly straight on logarithmic axes. Their difference, the NPV, is not.
        worths_eur = np.maximum(worths_eur, _LEAST_WORTH * costs_eur)
        heights = np.log([worths_eur, costs_eur / self._capex_eur[list(known)]]).T
        worth_eur, by_capex = np.exp(_surface(self._points[list(known)], heights, self._points)).T
        cost_eur = by_capex * self._capex_eur
        merit = worth_eur - cost_eur if (worth_eur > cost_eur).any() else worth_eur / cost_eur
        reached = merit[self._place[best.size]]
        # A size is taken to be unable if the nearest that was run is.
        nearest = _distances(self._points, self._points[self._run]).argmin(axis=1)
        merit[~np.isin(self._run, list(known))[nearest]] = merit[self._run] = -np.inf
        return [int(merit.argmax())] if merit.max() > reached + _WORTH_A_RUN * abs(reached) else []

    def _unchecked(self, best: int) -> list[int]:
        """The surface is trusted only once a size has run close by on each side of the best."""
        offsets = self._points - self._points[best]
        lengths = np.hypot(*_unskewed(offsets).T)
        for direction in _DIRECTIONS:
            along = _unskewed(offsets) @ _unskewed(direction) / np.hypot(*_unskewed(direction))
            there = np.flatnonzero(along > 0.7 * lengths)
            if len(there):
                gaps = _distances(offsets[there], _REACH * direction[None])[:, 0]
                chosen = int(there[gaps.argmin()])
                close = there[lengths[there] <= 1.75 * max(lengths[chosen], _REACH)]
                if not np.isin(close, self._run).any():
                    return [chosen]
        return []

    def _nearest(self, point: Floats) -> int:
        return int(_distances(self._points, point[None]).argmin())


def _unskewed(points: Floats) -> Floats:
    """As size and hours. The NPV has a ridge along the first, and falls faster across it."""
    return np.asarray(points @ np.array([[0.5, -1.0], [0.5, 1.0]]))


def _distances(points: Floats, others: Floats) -> Floats:
    return np.asarray(np.linalg.norm(_unskewed(points)[:, None] - _unskewed(others), axis=2))


def _surface(known: Floats, heights: Floats, wanted: Floats) -> Floats:
    """The cubic spline through the known points, which bends as little as they allow."""

    def terms(points: Floats) -> Floats:
        plane = [np.ones(len(points)), points - known.mean(axis=0)]
        return np.column_stack([_distances(points, known) ** 3, *plane])

    through = terms(known)
    balance = np.hstack([through[:, -3:].T, np.zeros((3, 3))])
    sides = np.vstack([heights, np.zeros((3, heights.shape[1]))])
    weights = np.linalg.lstsq(np.vstack([through, balance]), sides, rcond=1e-12)[0]
    return np.asarray(terms(wanted) @ weights)
