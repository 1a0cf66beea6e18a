"""Lets the day-ahead auction choose the hours of each charge and discharge.

An exclusive group is a set of block orders of which the auction takes one: that worth most at its
prices. The blocks here are one run of the plan, with the same powers in another order. The level
moves one way between the same two ends in all of them, so the battery can deliver whichever wins.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ems.planning.optimiser.problem import Floats

MOST_GROUPS, MOST_BLOCKS = 5, 24  # what an exchange takes from one portfolio for a day
_IDLE_KW = 1e-3


class Group(NamedTuple):
    first: int  # the product of the day at which its blocks begin
    blocks_kw: Floats  # a row for each block; the first is the plan's own


def exclusive_groups(plan_kw: Floats, scenarios: Floats, terms: Floats) -> list[Group]:
    """The groups that promise most for a day's plan, in the order of time.

    A column is a product of the auction. `scenarios` has rows of prices, the forecast first.
    `terms` has a row for everything else that limits or prices the battery, such as a reserve
    held. No group spans a change in them.
    """
    if np.isnan(scenarios).any():
        return []
    same = np.isclose(terms[:, 1:], terms[:, :-1], equal_nan=True).all(axis=0)
    cuts, found = np.flatnonzero(~same) + 1, []
    for first, end in pairwise(sorted({0, *cuts, *_turns(plan_kw, scenarios[0]), len(plan_kw)})):
        orders, gain = _best_orders(plan_kw[first:end], scenarios[:, first:end])
        if len(orders) > 1:
            found.append((gain, Group(int(first), plan_kw[first:end][orders])))
    best = sorted(found, key=lambda each: -each[0])[:MOST_GROUPS]
    return sorted((group for _, group in best), key=lambda group: group.first)


def _turns(plan_kw: Floats, expected: Floats) -> Iterable[int]:
    """Where a charge gives way to a discharge or back: as the price passes half-way."""
    for last, following in pairwise(np.flatnonzero(np.abs(plan_kw) > _IDLE_KW)):
        if plan_kw[last] * plan_kw[following] < 0:
            halfway = (expected[last] + expected[following]) / 2
            suits_last = np.sign(plan_kw[last]) * (expected[last + 1 : following] - halfway)
            yield int(last + 1 + np.cumsum([0.0, *suits_last]).argmax())


def _best_orders(plan_kw: Floats, prices: Floats) -> tuple[list[list[int]], float]:
    """Orders of the run's products, added one by one for the most gain over the scenarios."""
    orders = [list(range(len(plan_kw)))]
    if np.ptp(plan_kw) <= _IDLE_KW:
        return orders, 0.0
    candidates = plan_kw.argsort()[prices.argsort(axis=1).argsort(axis=1)]
    gains = (plan_kw[candidates] - plan_kw) @ prices.T
    reached = np.zeros(len(prices))
    while len(orders) < MOST_BLOCKS:
        added = np.maximum(gains - reached, 0.0).sum(axis=1)
        if added.max() <= 1e-6:
            break
        orders.append(candidates[added.argmax()].tolist())
        reached = np.maximum(reached, gains[added.argmax()])
    return orders, float(reached.mean())
