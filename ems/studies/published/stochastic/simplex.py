"""Solves the many small programmes of a study, on which HiGHS spends long setting up."""

import math
import threading
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike

from ems.base.compiler import compiled
from ems.series.model import Flags, Floats, Ints
from ems.studies.published.stochastic.dual_simplex import solve
from ems.studies.published.stochastic.highs import Highs, Matrix
from ems.studies.published.stochastic.programme import FAR, append_rows, new_programme
from ems.studies.published.stochastic.tableau import extend, new_basis, new_scratch

MOST_ROWS = 2500  # the inverse takes memory by the square of the rows
_NO_BASIS = np.zeros(0, dtype=bool)
# Nothing here allocates, and counting references to the arrays costs more than the work.
_append_rows, _extend, _solve = (
    compiled(append_rows, _nrt=False),
    compiled(extend, _nrt=False),
    compiled(solve, _nrt=False),
)


class Simplex:
    """One programme at a time, like `Highs`. Its slacks count as columns.

    The arrays that it returns hold until the next solve.
    """

    def __init__(self) -> None:
        self._room = (0, 0, 0)
        self._lp = new_programme(*self._room)
        self.clear()

    def clear(self) -> None:
        self._known = self._rows = self._columns = 0
        self._start = _NO_BASIS

    def add_columns(self, costs: Floats, lower: ArrayLike, upper: ArrayLike) -> Ints:
        self._make_room(0, len(costs), 0)
        new = slice(self._columns, self._columns + len(costs))
        self._columns = new.stop
        self.price(new, costs)
        self.bound(new, lower, upper)
        self._stale = True
        return np.arange(new.start, new.stop)

    def add_rows(self, matrix: Matrix, lower: ArrayLike, upper: ArrayLike) -> Ints:
        first, count = self._rows, len(matrix.starts)
        self._make_room(count, count, len(matrix.values) + count)
        _append_rows(self._lp.rows, first, self._columns, *matrix)
        self._rows += count
        self.add_columns(np.zeros(count), np.negative(upper), np.negative(lower))
        return np.arange(first, self._rows)

    def bound(self, columns: Ints | slice, lower: ArrayLike, upper: ArrayLike) -> None:
        self._lp.lower[columns] = np.maximum(lower, -FAR)
        self._lp.upper[columns] = np.minimum(upper, FAR)

    def price(self, columns: Ints | slice, costs: Floats) -> None:
        self._lp.costs[columns] = costs

    def basis(self) -> Flags:
        return self._basis.is_basic[: self._columns].copy()

    def start_from(self, basis: Flags) -> None:
        """Before the first solve. Any flags will do; those of a like programme save pivots."""
        self._start = basis

    def minimum(self) -> float:
        state = self._lp, self._basis, self._work
        if self._stale:
            _extend(*state, self._known, self._rows, self._columns, self._start[: self._columns])
            self._known, self._stale = self._rows, False
        least = _solve(*state, self._rows, self._columns)
        return self._by_highs() if math.isnan(least) else least

    def values(self) -> Floats:
        return self._basis.values[: self._columns]

    def duals(self) -> tuple[Floats, Floats]:
        """Of the columns and of the rows."""
        return self._basis.reduced_costs[: self._columns], self._basis.row_duals[: self._rows]

    def _by_highs(self) -> float:
        """Rounding has defeated the quick way. The next solve starts afresh."""
        lp, highs, columns = self._lp, Highs(), slice(self._columns)
        lower, upper = (np.where(abs(x) == FAR, np.copysign(np.inf, x), x) for x in lp[1:3])
        highs.add_columns(lp.costs[columns], lower[columns], upper[columns])
        starts = lp.rows.starts[: self._rows + 1].astype(np.int64)
        places = lp.rows.places[: starts[-1]].astype(np.int64)
        highs.add_rows(Matrix(starts[:-1], places, lp.rows.values[: starts[-1]]), 0, 0)
        self._known, self._stale, self._start = 0, True, _NO_BASIS
        least = highs.minimum()
        self.values()[:] = highs.values()
        self.duals()[0][:], self.duals()[1][:] = highs.duals()
        return least

    def _make_room(self, rows: int, columns: int, entries: int) -> None:
        old = self._lp
        needed = self._rows + rows, self._columns + columns, old.rows.starts[self._rows] + entries
        if needed[0] < self._room[0] and needed[1] < self._room[1] and needed[2] < self._room[2]:
            return
        # An odd count of cache lines in a row of the inverse spreads its columns over the cache.
        rows, columns, entries = (
            max(room, int(1.2 * count) // 16 * 16 + 24)
            for count, room in zip(needed, self._room, strict=True)
        )
        self._room, self._known, self._stale = (rows, columns, entries), 0, True
        self._lp = new = new_programme(*self._room)
        kept: list[list[Any]] = [[*each[:3], *each.rows] for each in (old, new)]
        for was, now in zip(*kept, strict=True):
            now[: len(was)] = was
        self._basis, self._work = new_basis(rows, columns), new_scratch(columns)


Solver = Simplex | Highs


class _Solvers(threading.local):
    def __init__(self) -> None:
        self.small, self.large = Simplex(), Highs()


_solvers = _Solvers()


def solver_for(rows: int) -> Solver:
    """Each thread has one of each kind, whose programme lasts until the next is loaded."""
    compiles = not numba.config.DISABLE_JIT
    return _solvers.small if compiles and rows <= MOST_ROWS else _solvers.large
