"""The operating model over a subtree, as one linear programme."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ems.series.model import Floats, Ints
from ems.studies.published.stochastic.highs import Matrix
from ems.studies.published.stochastic.simplex import Solver, solver_for
from ems.studies.published.stochastic.system import (
    BALANCE,
    EXPORT,
    IMPORT,
    RENEWABLE,
    SHORTFALL,
    System,
)
from ems.studies.published.stochastic.tree import Subtree, Tree


@dataclass(frozen=True)
class Problem:
    """A system, what it faces for certain in each hour of the record, and the tree."""

    system: System
    load_mw: Floats
    pv_mw: Floats
    tree: Tree


class Stage:
    """Loads a subtree into the solver. What is carried in is held in fixed columns."""

    def __init__(
        self, problem: Problem, subtree: Subtree, capacities: Floats, solver: Solver | None = None
    ) -> None:
        self.solver = solver = solver or solver_for(subtree.wind_mw.size * len(problem.system.rows))
        self.subtree = subtree
        self._problem, self._capacities = problem, capacities
        system, width = problem.system, subtree.wind_mw.shape[1]
        self._hours = subtree.first_hour[:, None] + np.arange(width)
        costs, upper = self._terms(self._hours, subtree.wind_mw, subtree.price_eur_mwh)
        costs *= subtree.probability[:, None, None]
        solver.clear()
        self.incoming = solver.add_columns(np.zeros(len(system.carried)), 0, 0)
        # By node, hour and column of the system.
        self.columns = solver.add_columns(costs.ravel(), 0, upper.ravel()).reshape(costs.shape)
        self.outgoing = self.columns[:, -1, system.carried]
        row_lower = np.repeat([[lower] for *_, lower in system.rows], self._hours.size, axis=1)
        row_upper = np.zeros(row_lower.shape)
        row_lower[BALANCE] = row_upper[BALANCE] = problem.load_mw[self._hours].ravel()
        matrix = _matrix(system, tuple(subtree.parent.tolist()), width)
        rows = solver.add_rows(matrix, row_lower.ravel(), row_upper.ravel())
        self._rows = rows.reshape(row_lower.shape)

    def minimum(self, carried: Floats) -> float:
        self.solver.bound(self.incoming, carried, carried)
        return self.solver.minimum()

    def reveal(self, wind_mw: Floats, price_eur_mwh: Floats) -> Floats:
        """Put what really happens into the first node. Returns that node's costs."""
        costs, upper = self._terms(self._hours[0], wind_mw, price_eur_mwh)
        columns = self.columns[0].ravel()
        self.solver.price(columns, costs.ravel())
        self.solver.bound(columns, np.zeros(len(columns)), upper.ravel())
        return costs

    def slopes(self, column_duals: Floats) -> tuple[Floats, Floats]:
        """How the minimum changes with what is carried in, and with the capacities."""
        system, first = self._problem.system, len(self.incoming)
        by_hour = column_duals[first : first + self.columns.size].reshape(self._hours.size, -1)
        at_bound = np.ones(len(by_hour)) @ np.minimum(by_hour, 0)
        return column_duals[self.incoming], at_bound[system.bounded_by >= 0]

    def worth_eur(self, hour: int) -> Floats:
        """What one more of each thing carried into this hour of the first node saves from there."""
        system, duals = self._problem.system, self.solver.duals()[1][self._rows[:, hour]]
        terms = [[past.get(column, 0.0) for column in system.carried] for _, past, _ in system.rows]
        return np.asarray(duals @ np.array(terms))

    def _terms(self, hours: Ints, wind_mw: Floats, price: Floats) -> tuple[Floats, Floats]:
        """The cost and the upper bound of each column in these hours."""
        problem, system = self._problem, self._problem.system
        market = system.market
        costs, upper = np.empty((2, *hours.shape, len(system.costs)))
        costs[:] = system.costs
        costs[..., IMPORT] = price
        # A plain share of a negative price would pay for importing and exporting at once.
        costs[..., EXPORT] = np.abs(price) * market.export_discount_pct / 100 - price
        upper[:] = np.append(self._capacities, math.inf)[system.bounded_by]
        for column, limit_kw in ((IMPORT, market.max_import_kw), (EXPORT, market.max_export_kw)):
            upper[..., column] = math.inf if limit_kw is None else limit_kw / 1000
        upper[..., RENEWABLE] = wind_mw + problem.pv_mw[hours]
        upper[..., SHORTFALL] = 0 if market.max_import_kw is None else problem.load_mw[hours]
        return costs, upper


@lru_cache(maxsize=64)
def _matrix(system: System, parents: tuple[int, ...], width: int) -> Matrix:
    """The system's rows for every hour. Most subtrees have the same shape, and so share it.

    The hours of one row stand together, which keeps the solver's inverse in the cache.
    """
    terms = [
        (row, column, value, is_past)
        for row, (now, past, _) in enumerate(system.rows)
        for is_past, part in enumerate((now, past))
        for column, value in part.items()
    ]
    row, column, value, is_past = map(np.array, zip(*terms, strict=True))
    hours = np.arange(len(parents) * width)
    before = hours - 1
    before[::width] = (np.array(parents) + 1) * width - 1
    hour = np.where(is_past, before[:, None], hours[:, None])
    incoming = np.zeros(len(system.costs), dtype=np.int64)
    incoming[system.carried] = np.arange(len(system.carried))
    own = len(system.carried) + hour * len(system.costs) + column
    columns = np.where(hour < 0, incoming[column], own).ravel()
    rows = (row * len(hours) + hours[:, None]).ravel()
    order = np.argsort(rows, kind="stable")
    starts = np.searchsorted(rows[order], np.arange(len(system.rows) * len(hours)))
    return Matrix(starts, columns[order], np.tile(value, len(hours))[order])
