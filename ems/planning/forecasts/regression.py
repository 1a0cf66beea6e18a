"""The two tools of the forecasts by day: the usual day, and a regression of what is unusual."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ems.planning.forecasts.market_days import SATURDAY
from ems.series.model import Floats, Ints

_OTHER_WORKDAY, _OTHER_DAY_OFF, _UNLIKE = 0.6, 0.35, 0.08  # beside 1 for the same weekday


def likeness(kinds: Ints, fading: float) -> Floats:
    """Row d weighs the days before d, by their kind and their age. Do not change it."""
    return _likeness(tuple(kinds.tolist()), fading)


@lru_cache(32)  # the weeks repeat, but for their holidays
def _likeness(weekdays: tuple[int, ...], fading: float) -> Floats:
    kinds = np.array(weekdays)
    days, off = np.arange(len(kinds)), kinds >= SATURDAY
    alike = np.where(off[:, None] == off, np.where(off, _OTHER_DAY_OFF, _OTHER_WORKDAY), _UNLIKE)
    alike[kinds[:, None] == kinds] = 1.0
    return np.tril(alike * np.outer(fading**days, fading**-days), -1)


def usual(table: Floats, weights: Floats) -> Floats:
    """For each day, the weighted mean of the days before it. NaN where none is known."""
    seen = table == table
    total = weights @ seen
    return np.asarray(weights @ np.where(seen, table, 0.0) / np.where(total > 0, total, np.nan))


def day_mean(table: Floats) -> Floats:
    """A column with the mean of what each row knows, or zero."""
    seen = table == table
    sums = np.where(seen, table, 0.0).sum(axis=1, keepdims=True)
    return np.asarray(sums / np.maximum(seen.sum(axis=1, keepdims=True), 1))


def or_zero(table: Floats) -> Floats:
    return np.where(table == table, table, 0.0)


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
