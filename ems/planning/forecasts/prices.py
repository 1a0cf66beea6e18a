"""The prices to expect of a day's auctions, from what is known when the bids are due.

A price is that of a usual day of its kind, plus a regression on what is unusual: in yesterday's
prices, in the results of earlier gates and in the weather forecast.
"""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from ems.planning.forecasts.market_days import MarketDays
from ems.planning.forecasts.regression import day_mean, likeness, or_zero, ridge, usual
from ems.planning.optimiser.problem import Floats, Ints
from ems.site import Site
from ems.site.markets import Markets
from ems.site.outside_forecasts import FORECAST_COLUMNS

HISTORY_DAYS = 70
_DAY_AHEAD, _FCR = "price_eur_mwh", "fcr_eur_mw_h"
_OUTLIER = 5.0  # a departure from the usual counts up to this many times its mean size
LEAST_EUR_MW_H = 0.5  # added before the logarithm, as a reserve may clear at zero
_LAST_DAYS_FADING = 0.65
_BEYOND = 0.25  # a forecast may leave the range of the known prices by this share of it
_NIGHT_H = 8.0  # the last price of yesterday fades with this time constant
_NONE = np.empty(0)


class _Habits(NamedTuple):
    """How a market behaves, as fitted to German prices. The regression starts from here."""

    fading: float  # a day's weight, beside that of the day after it
    same_time: float  # the share of yesterday's departure at the same time of day that lasts
    whole_day: float  # the same for yesterday's mean departure
    last_days: float  # the same for the last few days
    midnight: float  # how far the night carries on from yesterday's last price
    firmness: float  # these count as so many days of data


_ENERGY = _Habits(0.92, 0.15, 0.15, 0.15, 0.6, 200)
_SPREAD = _Habits(0.94, 0.1, 0.0, 0.2, 0.0, 40)
_RESERVE = _Habits(0.94, 0.45, 0.25, 0.15, 0.0, 40)
_HINT_FIRMNESS = 3.0


class Forecast(NamedTuple):
    """Tables with a row for each day, by the clock."""

    ahead: Floats
    surprises: Floats  # price less forecast on past days, newest last; a reserve's as logarithms


class PriceForecaster:
    """`known` holds columns that begin at `start_s`, and end where the knowledge ends."""

    def __init__(self, site: Site, step_s: float) -> None:
        self._markets = site.markets or Markets(trade=["day_ahead"])
        country = (site.forecasts.holidays or "DE").partition("-")[0]
        self.days = MarketDays(step_s, country, self._markets.timezone)

    def block_steps(self, column: str) -> int:
        """The steps in a block of the reserve that has this price."""
        minutes = self._markets.fcr_block_min if column == _FCR else self._markets.afrr_block_min
        return max(round(60 * minutes / self.days.step_s), 1)

    def expected(
        self, column: str, known: Mapping[str, Floats], start_s: float, day: date, days: int = 1
    ) -> Floats:
        """A price for each step of `days` days from `day` on. All are NaN if no past is known."""
        rows = self.forecast(column, known, start_s, day, days).ahead
        return np.concatenate([self.days.steps(x, day.toordinal() + n) for n, x in enumerate(rows)])

    def scenarios(
        self, column: str, known: Mapping[str, Floats], start_s: float, day: date
    ) -> Floats:
        """Rows of energy prices: the forecast, and then the same with each past day's error."""
        ahead, surprises = self.forecast(column, known, start_s, day)
        surprises = or_zero(surprises[(surprises == surprises).any(axis=1)])
        return self.days.steps(np.vstack((ahead, ahead + surprises[::-1])), day.toordinal())

    def forecast(
        self, column: str, known: Mapping[str, Floats], start_s: float, day: date, days: int = 1
    ) -> Forecast:
        first, end = day.toordinal() - HISTORY_DAYS, day.toordinal() + days

        def table(name: str) -> Floats:
            return self.days.table(known.get(name, _NONE), start_s, first, end)

        prices, kinds = table(column), self.days.kinds(first, end)
        prices[HISTORY_DAYS:] = np.nan
        if column.endswith("_eur_mw_h"):
            steps = self.block_steps(column)
            hints = [block_logs(table(_FCR), steps)] if column != _FCR else []
            hints += [_blocks(table(name), steps) for name in FORECAST_COLUMNS if name in known]
            logs, surprises = _forecast(block_logs(prices, steps), kinds, _RESERVE, hints)
            prices = np.maximum(np.exp(logs) - LEAST_EUR_MW_H, 0.0)
            return Forecast(prices.repeat(steps, axis=1), surprises)
        spot = table(_DAY_AHEAD) if column != _DAY_AHEAD else _NONE
        if np.isnan(spot).all():
            hints = [table(name) for name in FORECAST_COLUMNS if name in known]
            return _forecast(prices, kinds, _ENERGY, hints)
        # A later auction is the day-ahead price and a spread, which follows that price's ramps.
        ahead = spot[HISTORY_DAYS:]
        if np.isnan(ahead).any():
            guess = self.forecast(_DAY_AHEAD, known, start_s, day, days).ahead
            np.copyto(ahead, guess, where=np.isnan(ahead))
        ramps = _ramps(spot, max(round(3600 / self.days.step_s), 1))
        spread, surprises = _forecast(prices - spot, kinds, _SPREAD, [spot], ramps)
        return Forecast(ahead + or_zero(spread), surprises)


def _forecast(
    prices: Floats, kinds: Ints, habits: _Habits, hints: list[Floats], ramps: Floats | None = None
) -> Forecast:
    """`hints` are tables of what may move the prices of the same day."""
    if np.isnan(prices).all():
        return Forecast(prices[HISTORY_DAYS:], prices[:HISTORY_DAYS])
    weights = likeness(kinds, habits.fading)
    tame = _tamed(prices, weights)
    base = usual(tame, weights)
    if (unseen := np.isnan(base[HISTORY_DAYS:])).any():
        base[HISTORY_DAYS:][unseen] = np.nanmean(tame)
    last_days = or_zero(usual(tame, likeness(kinds, _LAST_DAYS_FADING)) - base)
    yesterdays = np.arange(len(prices)) - 1
    usual_jump = or_zero(usual(tame[yesterdays, -1:] - tame[:, :1], weights))
    night = np.exp(-np.linspace(0, 24, prices.shape[1], endpoint=False) / _NIGHT_H)
    hinted = _hinted(hints, ramps, weights)

    def terms(days: slice) -> Floats:
        yesterday = yesterdays[days]
        before = or_zero(tame[yesterday] - base[yesterday])
        whole_day = before.mean(axis=1, keepdims=True).repeat(before.shape[1], axis=1)
        jump = or_zero(tame[yesterday, -1:] - base[days, :1] - usual_jump[days])
        others = (each[days] for each in hinted)
        return np.array([before, whole_day, last_days[days], jump * night, *others])

    priors = [habits.same_time, habits.whole_day, habits.last_days, habits.midnight]
    firmness = np.array([habits.firmness] * len(priors) + [_HINT_FIRMNESS] * len(hinted))
    table = terms(slice(None))
    factors = ridge(table, tame - base, priors + [0.0] * len(hinted), firmness)
    fitted = base + (factors @ table.reshape(len(table), -1)).reshape(base.shape)
    for day in range(HISTORY_DAYS + 1, len(prices)):
        tame[day - 1] = fitted[day - 1]
        fitted[day] = base[day] + factors @ terms(slice(day, day + 1))[:, 0]
    # From a few days, the regression can make far too much of a hint that has hardly moved.
    low, high = np.nanmin(prices), np.nanmax(prices)
    fitted = np.clip(fitted, low - _BEYOND * (high - low), high + _BEYOND * (high - low))
    return Forecast(fitted[HISTORY_DAYS:], (prices - fitted)[:HISTORY_DAYS])


def _hinted(hints: list[Floats], ramps: Floats | None, weights: Floats) -> list[Floats]:
    """What is unusual in each hint that reaches the day: in each step, and in the day's mean."""
    steps = [x - usual(x, weights) for x in hints if not np.isnan(x[HISTORY_DAYS]).all()]
    means = [np.broadcast_to(day_mean(each), each.shape) for each in steps]
    steps += [] if ramps is None else [ramps - usual(ramps, weights)]
    return [*map(or_zero, steps), *means]


def _tamed(prices: Floats, weights: Floats) -> Floats:
    """With spikes cut, as one of them would shape the usual day for weeks."""
    level = day_mean(prices)
    base = level + usual(prices - level, weights)
    gaps = np.abs(prices - base)
    tame, seen = prices.copy(), gaps[gaps == gaps]
    if len(seen):
        most = _OUTLIER * seen.mean()
        spikes = gaps > most
        tame[spikes] = np.clip(prices[spikes], base[spikes] - most, base[spikes] + most)
    return tame


def _blocks(table: Floats, steps: int) -> Floats:
    return np.asarray(table.reshape(len(table), -1, steps).mean(axis=2))


def block_logs(table: Floats, steps: int) -> Floats:
    """Reserve prices move by ratios, so they are forecast as logarithms, one for each block."""
    return np.asarray(np.log(np.maximum(table[:, ::steps], 0.0) + LEAST_EUR_MW_H))


def _ramps(spot: Floats, per_hour: int) -> Floats:
    """How far a smooth curve through the hours' prices lies above them."""
    padded = np.pad(spot.ravel(), per_hour - 1, mode="edge")
    window = np.bartlett(2 * per_hour + 1)[1:-1] / per_hour
    return np.convolve(padded, window, mode="valid").reshape(spot.shape) - spot
