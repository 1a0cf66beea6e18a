"""The price to ask for aFRR capacity. A bid is paid its own price, up to the highest accepted."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from ems.planning.forecasts.prices import HISTORY_DAYS, LEAST_EUR_MW_H, PriceForecaster, block_logs
from ems.planning.optimiser.problem import Floats

_MARKUPS = np.linspace(-1.2, 0.4, 65)  # the bids to try, as logarithms of a share of the forecast
_BLUR = 0.03  # so that no single past block decides
_FADING = 0.97
_FIRST_ERRORS = np.linspace(-0.4, 0.6, 12)  # these stand in until there is a past
_FIRST_WEIGHT = 1 / 15  # of each, in days


class Offer(NamedTuple):
    """For each step of the day."""

    price_eur_mw_h: Floats  # NaN if no highest accepted bids are known
    chance: Floats  # of being accepted
    expected_eur_mw_h: Floats


def afrr_offer(
    forecaster: PriceForecaster,
    direction: str,
    known: Mapping[str, Floats],
    start_s: float,
    day: date,
) -> Offer:
    """The bids with the most expected income. Without highest bids, the average price is won."""
    names = f"afrr_{direction}_max_eur_mw_h", f"afrr_{direction}_eur_mw_h"
    days, end = forecaster.days, day.toordinal()
    tables = (
        days.table(known.get(x, np.empty(0)), start_s, end - HISTORY_DAYS, end) for x in names
    )
    past = [block_logs(each, forecaster.block_steps(names[0])) for each in tables]
    if np.isnan(past[0]).all():
        average = forecaster.expected(names[1], known, start_s, day)
        return Offer(np.full(len(average), np.nan), np.ones(len(average)), average)
    # The highest bid leaps and the average lies too low. Between them is the steadiest guide.
    guides, errors = [], []
    for name, logs in zip(names, past, strict=True):
        if not np.isnan(logs).all():
            ahead, surprises = forecaster.forecast(name, known, start_s, day)
            guides.append(np.log(days.steps(ahead[0], end) + LEAST_EUR_MW_H))
            errors.append(past[0] - logs + surprises)
    chances = _chances(np.mean(errors, axis=0))
    prices = np.exp(np.mean(guides, axis=0)[:, None] + _MARKUPS) - LEAST_EUR_MW_H
    prices = np.maximum(prices, 0.0).round(2)
    best = (prices * chances).argmax(axis=1)
    price = prices[np.arange(len(best)), best]
    return Offer(price, chances[best], price * chances[best])


def _chances(errors: Floats) -> Floats:
    """For each markup, how often the highest accepted bid reached it."""
    seen = errors == errors
    weights = np.broadcast_to(_FADING ** np.arange(len(errors))[::-1, None], errors.shape)[seen]
    weights = np.concatenate(
        (weights, np.full(len(_FIRST_ERRORS), _FIRST_WEIGHT * errors.shape[1]))
    )
    gaps = np.concatenate((errors[seen], _FIRST_ERRORS)) - _MARKUPS[:, None]
    return np.asarray((1 + np.tanh(gaps / (2 * _BLUR))) / 2 @ weights / weights.sum())
