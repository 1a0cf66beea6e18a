"""Chooses what to build from the cuts known so far: the level method of Lemaréchal et al."""

import math

import numpy as np

from ems.series.model import Flags, Floats
from ems.studies.published.stochastic.highs import Highs, dense_rows
from ems.studies.published.stochastic.horizon import Option

_LEVEL = 0.25  # of the way from the lower bound to the best plan's cost


class Master:
    """A plan has a row for each period and a column for each option: the steps built then.

    The cost of operation is a sum of parts, each bounded by planes over the steps that stand in
    its period.
    """

    def __init__(self, step_eur: Floats, options: list[Option], parts: int) -> None:
        self._step_eur, self._parts = step_eur, parts
        self._most = np.array([float(option.most_steps) for option in options])
        self._integer = np.flatnonzero([option.integer for option in options])
        self._planes: list[tuple[int, float, Floats]] = []
        self._solver = Highs(presolve=True)

    def add_plane(self, part: int, period: int, constant_eur: float, slopes_eur: Floats) -> None:
        built_by_then = np.arange(len(self._step_eur))[:, None] <= period
        self._planes.append((part, constant_eur, (built_by_then * slopes_eur).ravel()))

    def propose(self, best: Floats, best_eur: float, allowed: Flags) -> tuple[float, Floats]:
        """A lower bound on the cost of any plan of the `allowed` options, and the next to try.

        That is the plan nearest the best so far that promises a good part of the possible gain.
        The planes' own minimum would swing from one extreme to the other.
        """
        solver, (periods, options) = self._solver, best.shape
        part, constants, slopes = map(np.array, zip(*self._planes, strict=True))
        # Billions of EUR would defeat the solver's tolerances.
        unit_eur = max(np.abs(slopes).max(), self._step_eur.max(), 1.0) / 1000
        origins = np.array([constants[part == each].max() for each in range(self._parts)])
        costs = np.append(self._step_eur / unit_eur, np.ones(self._parts))
        solver.clear()
        steps = solver.add_columns(costs[: best.size], 0, math.inf).reshape(best.shape)
        running = solver.add_columns(costs[best.size :], -math.inf, math.inf)
        solver.make_integer(steps[:, self._integer].ravel())
        solver.add_rows(dense_rows(steps.T, np.ones((options, periods))), 0, self._most * allowed)
        columns = np.column_stack([running[part], np.tile(steps.ravel(), (len(part), 1))])
        values = np.column_stack([np.ones(len(part)), -slopes / unit_eur])
        solver.add_rows(dense_rows(columns, values), (constants - origins[part]) / unit_eur, np.inf)
        lowest = solver.minimum()

        level = lowest + max(_LEVEL * ((best_eur - origins.sum()) / unit_eur - lowest), 1e-5)
        priced = np.append(steps, running)
        solver.add_rows(dense_rows(priced[None], costs[None]), -math.inf, level)
        solver.price(priced, np.zeros(len(priced)))
        distances = solver.add_columns(np.tile(1 / self._most.clip(min=1), periods), 0, math.inf)
        # The distance is between what stands in each period, not between what is added.
        standing = np.kron(np.tri(periods), np.eye(options))
        columns = np.column_stack([distances, np.tile(steps.ravel(), (best.size, 1))])
        for sign in (1, -1):
            rows = dense_rows(columns, np.column_stack([np.ones(best.size), sign * standing]))
            solver.add_rows(rows, sign * standing @ best.ravel(), math.inf)
        solver.minimum()
        plan = solver.values()[steps].round(7).clip(min=0) + 0.0
        plan[:, self._integer] = plan[:, self._integer].round()
        return float(lowest * unit_eur + origins.sum()), plan
