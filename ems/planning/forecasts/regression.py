"""The two tools of the forecasts by day: the usual day, and a regression of what is unusual."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ems.planning.forecasts.market_days import SATURDAY, SUNDAY
from ems.planning.optimiser.problem import Floats, Ints

_OTHER_WORKDAY, _OTHER_DAY_OFF, _UNLIKE = 0.6, 0.35, 0.08  # beside 1 for the same weekday


def likeness(kinds: Ints, fading: float) -> Floats:
    """Row d weighs the days before d, by their kind and their age."""
    return np.asarray(_alike().take(kinds, 0).take(kinds, 1) * _by_age(len(kinds), fading))


@cache
def _alike() -> Floats:
    off = np.arange(SUNDAY + 1) >= SATURDAY
    alike = np.where(off[:, None] == off, np.where(off, _OTHER_DAY_OFF, _OTHER_WORKDAY), _UNLIKE)
    np.fill_diagonal(alike, 1.0)
    return alike


@cache
def _by_age(count: int, fading: float) -> Floats:
    days = np.arange(count)
    return np.tril(np.outer(fading**days, fading**-days), -1)


def usual(table: Floats, weights: Floats) -> Floats:
    """For each day, the weighted mean of the days before it. NaN where none is known."""
    seen = table == table
    if (seen == seen[:, :1]).all():  # whole days are known or not, so one column tells
        seen = seen[:, :1]
    total = weights @ seen
    return np.asarray(weights @ or_zero(table) / np.where(total > 0, total, np.nan))


def day_mean(table: Floats) -> Floats:
    """A column with the mean of what each row knows, or zero."""
    seen = table == table
    sums = or_zero(table).sum(axis=1, keepdims=True)
    return np.asarray(sums / np.maximum(seen.sum(axis=1, keepdims=True), 1))


def or_zero(table: Floats) -> Floats:
    filled = table.copy()
    filled[table != table] = 0.0
    return filled


def ridge(terms: Floats, target: Floats, priors: Sequence[float], stiffness: Floats) -> Floats:
    """The factors of the terms, drawn towards the priors (Hoerl and Kennard 1970).

    `terms` holds a table like `target` for each factor. A prior counts as `stiffness` days of data.
    """
    seen = (target == target).ravel()
    flat = terms.reshape(len(terms), -1) * seen
    left = or_zero(target).ravel() - np.asarray(priors) @ flat
    moments = flat @ flat.T
    days = max(seen.sum() / target.shape[1], 1e-9)
    pull = np.diag(stiffness * np.diag(moments) / days + 1e-9)
    return np.asarray(priors + np.linalg.solve(moments + pull, flat @ left))
