"""What the policy costs on paths that the tree has not seen."""

from collections import defaultdict

import numpy as np

from ems.series.model import Floats
from ems.studies.progress import Progress, portion, silent
from ems.studies.published.stochastic.benders import Decomposition
from ems.studies.published.stochastic.foresight import foresight_eur
from ems.studies.published.stochastic.paths import Paths


def costs_on_paths_eur(solved: Decomposition, paths: Paths, progress: Progress = silent) -> Floats:
    """Under the policy and under foresight, by path and day.

    A saving compares like with like, or storage would be credited with what foresight saves in
    running the thermal units.
    """
    known_eur = foresight_eur(solved.problem, solved.capacities, paths, portion(progress, 0, 0.3))
    if not solved.problem.system.most_carried(solved.capacities).any():
        return np.array([known_eur, known_eur])  # no hour depends on another
    return np.array([policy_eur(solved, paths, portion(progress, 0.3, 1)), known_eur])


def policy_eur(solved: Decomposition, paths: Paths, progress: Progress = silent) -> Floats:
    """The cost of each path (rows) on each day, knowing only the present node's hours.

    A path takes the branch that it resembles. The node is planned on the path's own values, the
    rest of the day on the tree's, and later days by the cuts. Only the node is carried out.
    """
    problem, tree, count = solved.problem, solved.problem.tree, len(paths.wind_mw)
    most = problem.system.most_carried(solved.capacities)
    costs_eur, carried = np.zeros((count, len(tree.days))), np.zeros((count, len(most)))
    states, hour = [0] * count, 0
    for day, subtrees in enumerate(tree.days):
        progress(day / len(tree.days))
        nodes, width = [-1] * count, subtrees[0].wind_mw.shape[1]
        while nodes[0] < 0 or subtrees[states[0]].next_state[nodes[0]] < 0:
            wind, price = (each[:, hour : hour + width] for each in paths)
            together = defaultdict(list)
            for path, state in enumerate(states):
                node = tree.nearest_child(subtrees[state], nodes[path], wind[path], price[path])
                nodes[path] = node
                together[state, node].append(path)
            for (state, node), members in together.items():
                stage = solved.stage(day, subtrees[state].from_node(node)).stage
                for path in members:
                    costs = stage.reveal(wind[path], price[path])
                    stage.minimum(carried[path])
                    values = stage.solver.values()
                    costs_eur[path, day] += (costs * values[stage.columns[0]]).sum()
                    carried[path] = values[stage.outgoing[0]].clip(0, most)
            hour += width
        states = [subtrees[at].next_state[node] for at, node in zip(states, nodes, strict=True)]
    return costs_eur
