"""The spot prices of a plan: the auction's results, and after them the bidder's forecast."""

from datetime import UTC, datetime
from math import ceil, inf

import numpy as np

from ems.planning.forecasts.prices import HISTORY_DAYS, PriceForecaster
from ems.planning.optimiser.problem import Floats
from ems.planning.prices.auction import day_start_s
from ems.site import Site
from ems.site.sun import DAY_S

_PRICE = "price_eur_mwh"


class PricesAhead:
    """The forecast reads only the days before its first, so it is made once a day."""

    def __init__(self, site: Site, step_s: float) -> None:
        self._forecaster, self._step_s = PriceForecaster(site, step_s), step_s
        self._midnight_s, self._expected = -inf, np.empty(0)

    def filled(self, past: Floats, ahead: Floats, time_s: float) -> Floats:
        """`ahead`, which begins at `time_s`, with a forecast in place of each NaN."""
        step_s, unknown = self._step_s, np.flatnonzero(np.isnan(ahead))
        if not len(unknown):
            return ahead
        past = past[-ceil(HISTORY_DAYS * DAY_S / step_s) :]
        given, times_s = ahead.copy(), time_s + unknown * step_s
        midnight_s = day_start_s(times_s[0] + step_s / 2)
        places = np.rint((times_s - midnight_s) / step_s).astype(int)
        if midnight_s != self._midnight_s or places[-1] >= len(self._expected):
            days, start_s = ceil(places[-1] * step_s / DAY_S) + 1, time_s - len(past) * step_s
            day = datetime.fromtimestamp(midnight_s + DAY_S / 2, UTC).date()
            known = {_PRICE: np.concatenate((past, given))}
            self._expected = self._forecaster.expected(_PRICE, known, start_s, day, days)
            self._midnight_s = midnight_s
        ahead[unknown] = self._expected.take(places, mode="clip")
        if np.isnan(ahead).any():  # no earlier day is known
            seen = np.concatenate((past[past == past], given[given == given]))
            ahead[unknown] = seen.mean() if len(seen) else 0.0
        return ahead
