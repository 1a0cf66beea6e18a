"""Nested Benders decomposition over a recombining tree (Epe et al., section 7.4).

A subproblem is one state's day. All leaves that merge into a state share its cuts, so a sweep's
work grows with the number of days and not with the number of scenarios.
"""

import math
from copy import copy, deepcopy
from itertools import product

import numpy as np

from ems.series.model import Flags, Floats
from ems.studies.progress import Progress, portion, silent
from ems.studies.published.stochastic.cost_to_go import Cuts, CutStage, Hull
from ems.studies.published.stochastic.stage import Problem, Stage
from ems.studies.published.stochastic.tree import Subtree

_Reached = dict[tuple[float, ...], float]
"""What is carried, as shares of its most, and the probability of arriving with that."""


class Decomposition:
    """The least expected cost lies between `lower_eur` and `upper_eur`, for certain."""

    def __init__(self, problem: Problem, capacities: Floats) -> None:
        self.problem, self.capacities = problem, capacities
        self.lower_eur, self.upper_eur = -math.inf, math.inf
        self.effort = 1  # a forward pass follows twice this many points from each state
        self._rng = np.random.default_rng(0)
        days = problem.tree.days
        self._cuts: list[list[Cuts]] = [[] for _ in range(len(days) + 1)]
        self._trials: list[list[list[tuple[float, ...]]]] = [[[] for _ in day] for day in days]
        self._bases: dict[tuple[int, int], Flags] = {}  # by day and state, as last solved

    def at(self, capacities: Floats) -> "Decomposition":
        """A copy for other capacities, which begins with what this one has learnt."""
        other = copy(self)
        other._rng, other._cuts, other._bases = deepcopy(self._rng), [*self._cuts], {**self._bases}
        other._trials = [[[*trials] for trials in day] for day in self._trials]
        other.effort = max(self.effort - 1, 1)  # that of its last sweep
        other.resize(capacities)
        return other

    @property
    def first_cut(self) -> Cuts:
        """A plane below the expected cost at any capacities, touching it near the present ones."""
        return self._cuts[0][0]

    @property
    def gap_eur(self) -> float:
        return max(self.upper_eur - self.lower_eur, 0.0)

    def resize(self, capacities: Floats) -> None:
        """Cuts and trial points stay useful; the bounds do not."""
        if not np.array_equal(capacities, self.capacities):
            self.capacities, self.lower_eur, self.upper_eur = capacities, -math.inf, math.inf

    def tighten(self, progress: Progress = silent) -> None:
        self.sweep(progress)
        self.effort += 1

    def sweep(self, progress: Progress = silent) -> None:
        """Forward to see where the policy goes, then backward to bound the cost from there."""
        if self._cuts[0]:
            self._forward(portion(progress, 0, 0.25))
        self._backward(portion(progress, 0.25, 1))

    def stage(self, day: int, subtree: Subtree) -> CutStage:
        """A part of that day, with the cuts for the days after. It lasts until the next call."""
        stage = Stage(self.problem, subtree, self.capacities)
        return CutStage(stage, self._cuts[day + 1], self.capacities)

    def _whole_day(self, day: int, state: int) -> CutStage:
        stage = self.stage(day, self.problem.tree.days[day][state])
        if (day, state) in self._bases:
            stage.stage.solver.start_from(self._bases[day, state])
        return stage

    def _forward(self, progress: Progress) -> None:
        most = self.problem.system.most_carried(self.capacities)
        per_most = np.divide(1, most, out=np.zeros_like(most), where=most > 0)
        reached: dict[int, _Reached] = {0: {(0.0,) * len(most): 1.0}}
        for day, subtrees in enumerate(self.problem.tree.days):
            progress(day / len(self._trials))
            arrivals, reached = reached, {}
            for state, subtree in enumerate(subtrees):
                followed = self._thin(arrivals[state])
                trials = self._trials[day][state]
                trials[:] = list(dict.fromkeys([*followed, *trials]))[: 6 * self.effort]
                stage, leaves = self._whole_day(day, state), subtree.leaves
                for shares, probability in followed.items():
                    stage.minimum(np.array(shares) * most)
                    ends = stage.stage.solver.values()[stage.stage.outgoing[leaves]] * per_most
                    for leaf, end in zip(leaves, ends.clip(0, 1).round(10).tolist(), strict=True):
                        there = reached.setdefault(subtree.next_state[leaf], {})
                        weight = probability * subtree.probability[leaf]
                        there[tuple(end)] = there.get(tuple(end), 0.0) + weight
                self._bases[day, state] = stage.basis()

    def _thin(self, reached: _Reached) -> _Reached:
        """A draw of the points by probability; each takes over that of the dropped ones nearby."""
        if len(reached) <= 2 * self.effort:
            return reached
        points, weights = np.array(list(reached)), np.array(list(reached.values()))
        ranks = self._rng.exponential(size=len(weights)) / weights.clip(min=1e-300)
        kept = points[np.argsort(ranks)[: 2 * self.effort]]
        nearest = np.abs(points[:, None] - kept).sum(axis=2).argmin(axis=1)
        return dict(zip(map(tuple, kept.tolist()), np.bincount(nearest, weights), strict=True))

    def _backward(self, progress: Progress) -> None:
        """Cuts are made anew at all trial points. An old cut lacks every gain since made on the
        later days, and over a long horizon that leaves it far below the new ones."""
        system, days = self.problem.system, self.problem.tree.days
        most = system.most_carried(self.capacities)
        hulls: list[Hull] = []
        for day in reversed(range(len(days))):
            progress(1 - (day + 1) / len(days))
            following, hulls, cuts = hulls, [], []
            for state, trials in enumerate(self._trials[day]):
                points = _points(trials, system.stores, most) if day else np.zeros((1, len(most)))
                stage = self._whole_day(day, state)
                cuts.append(stage.cuts_at(points))
                self._bases[day, state] = stage.basis()
                hulls.append(stage.hull_at(points, following, system))
            self._cuts[day] = cuts
        cut = self.first_cut
        lower_eur = cut.constants_eur[0] + cut.by_capacity[0] @ self.capacities
        self.lower_eur = max(self.lower_eur, float(lower_eur))
        self.upper_eur = min(self.upper_eur, float(hulls[0].costs_eur[0]))


def _points(trials: list[tuple[float, ...]], stores: int, most: Floats) -> Floats:
    """The trial points and the corners, each followed by its nearest, which saves pivots.

    With every store empty or full, the known points enclose all levels.
    """
    offline = (0.0,) * (len(most) - stores)
    corners = [(*each, *offline) for each in product((0.0, 1.0), repeat=stores)]
    left = list(dict.fromkeys(map(tuple, (np.array([*trials, *corners]) * most).tolist())))
    ordered = [left.pop(0)]
    while left:
        distances = [math.dist(ordered[-1], each) for each in left]
        ordered.append(left.pop(distances.index(min(distances))))
    return np.array(ordered)
