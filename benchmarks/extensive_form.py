"""The tree written out and solved as one programme, to check the decomposition against."""

import numpy as np

from ems.series.model import Floats
from ems.studies.published.stochastic.highs import Highs
from ems.studies.published.stochastic.stage import Problem, Stage
from ems.studies.published.stochastic.tree import Subtree, Tree


def unfold(tree: Tree) -> Subtree:
    """Every leaf gets its own copy of what follows it, so each day multiplies the size by 8."""
    parts: list[Subtree] = []
    tips, nodes = [(-1, 1.0, 0)], 0
    for day in tree.days:
        reached, tips = tips, []
        for tip, probability, state in reached:
            subtree = day[state]
            parent = np.where(subtree.parent < 0, tip, subtree.parent + nodes)
            part = subtree._replace(parent=parent, probability=probability * subtree.probability)
            tips += [(nodes + at, part.probability[at], part.next_state[at]) for at in part.leaves]
            parts.append(part)
            nodes += len(parent)
    return Subtree(*map(np.concatenate, zip(*parts, strict=True)))


def extensive_form_eur(problem: Problem, capacities: Floats) -> float:
    return Stage(problem, unfold(problem.tree), capacities, Highs(presolve=True)).solver.minimum()
