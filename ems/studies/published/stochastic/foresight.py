"""What a path would cost if it were known from the start.

A year as one programme is slow. A window that moves through it is quick, and its prices at the
seams prove whether it found the year's optimum. Only a path without that proof is solved whole.
"""

import numpy as np

from ems.series.model import Floats
from ems.studies.progress import Progress, portion, silent
from ems.studies.published.stochastic.paths import Paths
from ems.studies.published.stochastic.simplex import MOST_ROWS
from ems.studies.published.stochastic.stage import Problem, Stage
from ems.studies.published.stochastic.tree import Subtree

_WINDOW_DAYS = 7
_AHEAD_DAYS = (3, 6)  # so many of a window's days are solved again by the next, in each try
_TOLERANCE = 1e-6  # of the sum of all days' costs, whatever their signs


def foresight_eur(
    problem: Problem, capacities: Floats, paths: Paths, progress: Progress = silent
) -> Floats:
    """The cost of each path (rows) on each day."""
    days = len(problem.tree.days)
    window = min(_WINDOW_DAYS, MOST_ROWS // (24 * len(problem.system.rows)))
    tries = [(window, ahead) for ahead in _AHEAD_DAYS if ahead < window < days] + [(days, 0)]
    costs_eur, unproven = np.zeros((len(paths.wind_mw), days)), np.arange(len(paths.wind_mw))
    for place, (window, ahead) in enumerate(tries):
        rest = Paths(*(each[unproven] for each in paths))
        advance = portion(progress, 1 - 0.3**place, 1 - 0.3 ** (place + 1))
        found_eur, least_eur = in_windows(problem, capacities, rest, window, ahead, advance)
        costs_eur[unproven] = found_eur
        unproven = unproven[found_eur.sum(1) - least_eur > _TOLERANCE * np.abs(found_eur).sum(1)]
        if not len(unproven):
            break
    return costs_eur


def in_windows(
    problem: Problem,
    capacities: Floats,
    paths: Paths,
    window: int,
    ahead: int,
    progress: Progress = silent,
) -> tuple[Floats, Floats]:
    """The daily costs with `window` days in view, and for each path a bound below its optimum.

    For the bound each window may begin anywhere, but pays the last one's price for what it takes
    over. Whatever those prices are, the sum cannot exceed the optimum.
    """
    days, count = len(problem.tree.days), len(paths.wind_mw)
    most = problem.system.most_carried(capacities)
    costs_eur, least_eur = np.zeros((count, days)), np.zeros(count)
    carried, seam_prices = np.zeros((2, count, len(most)))
    first = 0
    while first < days:
        last = min(first + window, days)
        kept = last - first - (ahead if last < days else 0)
        seen = Paths(*(each[:, 24 * first : 24 * last] for each in paths))
        stage = Stage(problem, _chain(problem, first, seen), capacities)
        solver, columns = stage.solver, stage.columns[0, : 24 * kept]
        outgoing = columns[-1, problem.system.carried]
        for path, (wind, price) in enumerate(zip(*seen, strict=True)):
            progress((first + kept * path / count) / days)
            costs = stage.reveal(wind, price)[: 24 * kept]
            solver.price(stage.incoming, seam_prices[path])
            stage.minimum(carried[path])
            values = solver.values()
            spent_eur = costs * values[columns]
            costs_eur[path, first : first + kept] = spent_eur.reshape(kept, -1).sum(axis=1)
            carried[path] = values[outgoing].clip(0, most)
            if first:
                solver.bound(stage.incoming, 0 * most, most)
                solver.minimum()
                values = solver.values()
            least_eur[path] += (costs * values[columns]).sum()
            least_eur[path] += seam_prices[path] @ values[stage.incoming]
            if last < days:
                seam_prices[path] = stage.worth_eur(24 * kept)
                least_eur[path] -= seam_prices[path] @ values[outgoing]
        first += kept
    return costs_eur, least_eur


def _chain(problem: Problem, day: int, paths: Paths) -> Subtree:
    """One node that is as long as the paths."""
    first_hour = problem.tree.days[day][0].first_hour[:1]
    wind, price = (each[:1] for each in paths)
    return Subtree(np.array([-1]), np.ones(1), first_hour, wind, price, np.array([0]))
