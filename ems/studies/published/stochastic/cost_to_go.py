"""The cost to go from a state, bounded from below by cuts and from above by known points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ems.series.model import Flags, Floats
from ems.studies.published.stochastic.highs import Matrix, dense_rows
from ems.studies.published.stochastic.stage import Stage
from ems.studies.published.stochastic.system import System


@dataclass(frozen=True)
class Cuts:
    """Planes below the cost to go, over what is carried and over the capacities."""

    constants_eur: Floats
    by_carried: Floats  # a row for each cut
    by_capacity: Floats


@dataclass(frozen=True)
class Hull:
    """Costs that are surely enough at some points, and by convexity between them."""

    points: Floats  # a row for each
    costs_eur: Floats


class CutStage:
    """A stage whose leaves pay the cuts of the states that they merge into."""

    def __init__(self, stage: Stage, following: Sequence[Cuts], capacities: Floats) -> None:
        self.stage, self._capacities = stage, capacities
        self._rows = np.zeros(0, dtype=np.int64)
        self._by_capacity = np.zeros((0, len(capacities)))
        self._offset_eur = 0.0
        self._lasting: int | None = None
        if not following:
            return
        subtree, solver = stage.subtree, stage.solver
        leaves = subtree.leaves
        self._states, self._outgoing = subtree.next_state[leaves].tolist(), stage.outgoing[leaves]
        heights = [each.constants_eur + each.by_capacity @ capacities for each in following]
        # The rest of a year costs far more than a day; kept out, it costs the solver no digits.
        self._offsets_eur = [float(each.max()) for each in heights]
        offsets_eur = np.array(self._offsets_eur)[self._states]
        self._offset_eur = float(subtree.probability[leaves] @ offsets_eur)
        self._to_go = solver.add_columns(subtree.probability[leaves], -math.inf, math.inf)
        self._lasting = int(self._to_go[-1]) + 1
        cuts = [following[state] for state in self._states]
        owner = np.repeat(np.arange(len(cuts)), [len(each.constants_eur) for each in cuts])
        columns = np.column_stack([self._to_go, self._outgoing])[owner]
        values = np.ones(columns.shape)
        values[:, 1:] = -np.concatenate([each.by_carried for each in cuts])
        lower = np.concatenate([heights[state] for state in self._states]) - offsets_eur[owner]
        self._rows = solver.add_rows(dense_rows(columns, values), lower, math.inf)
        self._by_capacity = np.concatenate([each.by_capacity for each in cuts])

    def basis(self) -> Flags:
        """Of the last solve, for the columns that the same subtree has with any cuts."""
        return self.stage.solver.basis()[: self._lasting]

    def minimum(self, carried: Floats) -> float:
        return self.stage.minimum(carried) + self._offset_eur

    def cuts_at(self, points: Floats) -> Cuts:
        """The planes that touch this stage's own minimum at the points, each once."""
        costs_eur = np.empty(len(points))
        by_carried = np.empty(points.shape)
        by_capacity = np.empty((len(points), len(self._capacities)))
        paid = np.empty((len(points), len(self._rows)))
        for at, point in enumerate(points):
            costs_eur[at] = self.minimum(point)
            column_duals, row_duals = self.stage.solver.duals()
            by_carried[at], by_capacity[at] = self.stage.slopes(column_duals)
            paid[at] = row_duals[self._rows]
        by_capacity += paid @ self._by_capacity
        constants = costs_eur - (by_carried * points).sum(axis=1) - by_capacity @ self._capacities
        names = np.hstack([by_carried, by_capacity]).round(7) + 0.0
        kept = list({name.tobytes(): at for at, name in enumerate(names)}.values())
        return Cuts(constants[kept], by_carried[kept], by_capacity[kept])

    def hull_at(self, points: Floats, following: Sequence[Hull], system: System) -> Hull:
        """Upper bounds at the points. After this the stage yields no more cuts."""
        if following:
            self._pay_hulls(following, system)
        return Hull(points, np.array([self.minimum(point) for point in points[::-1]])[::-1])

    def _pay_hulls(self, following: Sequence[Hull], system: System) -> None:
        """Each leaf pays for a mix of known points that has its storage levels.

        Capacity online that the mix has and the leaf lacks is paid as a start; more does no harm.
        The cuts stay, since they lie below and the basis stays warm.
        """
        solver, size, stores = self.stage.solver, len(system.carried), system.stores
        blocks = {
            state: _mixing_rows(following[state], self._offsets_eur[state], system)
            for state in set(self._states)
        }
        widths = [len(following[state].points) + size - stores for state in self._states]
        first = int(solver.add_columns(np.zeros(sum(widths)), 0, math.inf)[0])
        linked = np.column_stack([self._to_go, self._outgoing])
        starts, columns, values, entries = [], [], [], 0
        for leaf, (state, width) in enumerate(zip(self._states, widths, strict=True)):
            block, names = blocks[state], np.concatenate([first + np.arange(width), linked[leaf]])
            starts.append(entries + block.starts)
            columns.append(names[block.columns])
            values.append(block.values)
            first, entries = first + width, entries + len(block.values)
        lower = [1, -math.inf, *[0] * stores, *[-math.inf] * (size - stores)] * len(widths)
        upper = [1.0, *[0.0] * (size + 1)] * len(widths)
        matrix = Matrix(np.concatenate(starts), np.concatenate(columns), np.concatenate(values))
        solver.add_rows(matrix, lower, upper)


def _mixing_rows(hull: Hull, offset_eur: float, system: System) -> Matrix:
    """The rows of a leaf: the weights sum to 1, then the cost, then each thing carried.

    Its columns are the weights, the starts, the cost to go and what the leaf carries out.
    """
    count, size, stores = len(hull.points), len(system.carried), system.stores
    own = count + size - stores
    block = np.zeros((size + 2, own + size + 1))
    block[0, :count] = 1
    block[1, :count] = hull.costs_eur - offset_eur
    block[2:, :count] = hull.points.T
    block[1, count:own] = system.start_eur_mw
    np.fill_diagonal(block[2 + stores :, count:own], -1)
    np.fill_diagonal(block[1:, own:], -1)
    rows, columns = np.nonzero(block)
    return Matrix(np.searchsorted(rows, np.arange(size + 2)), columns, block[rows, columns])
