"""What holding the billed peak needs of the battery, given that the forecast will be wrong."""

from functools import lru_cache
from math import inf
from typing import NamedTuple

import numpy as np

from ems.accounting.tariff import billing_period_s, is_high_load
from ems.planning.forecasts.from_history import Forecaster
from ems.planning.forecasts.spread import Stretches
from ems.planning.from_site import storage_of
from ems.planning.messages import PAST_DAYS
from ems.planning.optimiser import peaks
from ems.planning.optimiser.problem import Flags, Floats, Storage
from ems.site import Site
from ems.site.sun import DAY_S

# These were fitted on SimBench profiles; see docs/methods/planning.md.
_COST_DAYS = 16.0  # a kWh in reserve is charged with the trade of this many days
_SURGE_H = 12.0  # demand above its forecast fades with this time constant
_LEAN = 0.2  # of the spread: running empty costs more than giving way too soon
_NO_ROOM = 2.0  # of the spread: the demand under which the battery must still recharge
_BUSY_DAY = 0.75  # a peak that a quarter of all days pass will be billed anyway
_LEAST_EUR_KWH = 1e-5


class PeakRisk:
    """The demand over each stretch ahead: what is expected, and what is worth preparing for."""

    def __init__(
        self,
        storage: Storage,
        stretches: Stretches,
        net_kw: Floats,
        spread_kw: Floats,
        eur_kw: float,
        trade_eur_kwh: float,
    ) -> None:
        """`trade_eur_kwh` is what a kWh of the battery would earn in a day if it were free."""
        self._storage, self._hours = storage, stretches.hours
        # Scarf's rule for a stock, when only the mean and the spread of the demand are known.
        # A kWh too few raises the peak of a short stretch most, so its margin is the widest.
        odds = eur_kw / self._hours / (_COST_DAYS * max(trade_eur_kwh, _LEAST_EUR_KWH))
        self.mean_kw = stretches.means(net_kw)
        self.high_kw: Floats = self.mean_kw + spread_kw * (odds**0.5 - odds**-0.5) / 2
        self._likely_kw = self.mean_kw + _LEAN * spread_kw
        self._busy_kw = self.mean_kw[0] + _NO_ROOM * spread_kw[0]
        self._lasting = -np.expm1(-self._hours / _SURGE_H) * _SURGE_H / self._hours
        self._kw_per_kwh = efficiency(storage) / self._hours

    def energy_kwh(self, slots: slice, peak_kw: Floats, surge_kw: float = 0.0) -> Floats:
        """Above the battery's minimum, at the start of each slot."""
        storage = self._storage
        high_kw = self.high_kw[:, slots] + max(surge_kw, 0.0) * self._lasting[:, slots]
        shaved_kw = np.minimum(high_kw - peak_kw, storage.discharge_kw)
        needed_kwh = (shaved_kw / self._kw_per_kwh[:, slots]).max(axis=0, initial=0.0)
        needed_kwh = np.minimum(needed_kwh, storage.max_kwh - storage.min_kwh)
        # A high day leaves little room to recharge, so a later need reaches back.
        room_kw = peak_kw - self._busy_kw[slots] - max(surge_kw, 0.0)
        room_kwh = np.minimum(np.maximum(room_kw, 0.0), storage.charge_kw) * self._hours[0, 0]
        refill_kwh = room_kwh[::-1].cumsum()
        return np.asarray(np.maximum.accumulate(needed_kwh[::-1] + refill_kwh) - refill_kwh)[::-1]

    def lasting_peak_kw(self, slot: int, stored_kwh: float, surge_kw: float) -> float:
        """The lowest peak for which the stored energy is expected to last."""
        left_kwh = max(stored_kwh - self._storage.min_kwh, 0.0)
        expected_kw = self._likely_kw[:, slot] + surge_kw * self._lasting[:, slot]
        return float((expected_kw - left_kwh * self._kw_per_kwh[:, slot]).max())


class PeakHours:
    """The slots in which a peak is billed."""

    def __init__(self, site: Site, step_s: float) -> None:
        self._step_s, self._always = step_s, not site.tariff.high_load_windows
        self._at = lru_cache(round(2 * PAST_DAYS * DAY_S / step_s))(
            lambda time_s: any(
                is_high_load(site, time_s + part_s) for part_s in range(0, int(step_s), 900)
            )
        )

    def billed(self, start_s: float, count: int) -> Flags:
        if self._always:
            return np.ones(count, bool)
        times_s = start_s + self._step_s * np.arange(count)
        return np.fromiter(map(self._at, times_s.tolist()), bool, count)

    def daily_peaks_kw(self, storage: Storage, past_kw: Floats, now_s: float) -> Floats:
        """For each recent day: a row as it was, and a row as low as a full battery could make."""
        per_day = max(round(DAY_S / self._step_s), 1)
        count = min(len(past_kw) // per_day, PAST_DAYS) * per_day
        past_kw = past_kw[len(past_kw) - count :]
        billed = self.billed(now_s - count * self._step_s, count) & ~np.isnan(past_kw)
        stretches = Stretches(billed, self._step_s)
        past_kw = np.where(billed, past_kw, 0.0)
        usable_kwh = (storage.max_kwh - storage.min_kwh) * efficiency(storage)
        held_kw = (stretches.means(past_kw) - usable_kwh / stretches.hours).max(axis=0)
        both_kw = np.array([past_kw, np.maximum(held_kw, past_kw - storage.discharge_kw)])
        days = billed.reshape(-1, per_day).any(axis=1)
        return np.asarray(both_kw.reshape(2, -1, per_day).max(axis=2, initial=0.0)[:, days])


def efficiency(storage: Storage) -> float:
    return storage.discharge_kw / storage.discharging.drain_kw(storage.discharge_kw)


def unavoidable_kw(held_kw: Floats) -> float:
    """From the lowest peaks that recent days allowed: nothing below this is worth holding."""
    return float(np.sort(held_kw)[int(_BUSY_DAY * (len(held_kw) - 1))]) if len(held_kw) else 0.0


class PeakNeed(NamedTuple):
    """For each slot, but for the last field."""

    peak_kw: Floats  # the import to stay under; infinite where no peak is billed
    power_kw: Floats  # the discharge to keep free
    energy_kwh: Floats  # above the battery's minimum, at the slot's start
    room_kw: Floats  # the charge that fits under the peak on a high day
    worth_eur: float  # these slots' even share of what holding the peak saves


def peak_need(
    site: Site,
    step_s: float,
    past_kw: Floats,
    now_s: float,
    start_s: float,
    count: int,
    capacity_kwh: float,
    so_far_kw: float,
    trade_eur_kwh: float = 0.1,
) -> PeakNeed:
    """For `count` slots from `start_s`, given only the net demand `past_kw` before `now_s`."""
    storage, hours = storage_of(site, capacity_kwh), PeakHours(site, step_s)
    first, eur_kw = round((start_s - now_s) / step_s), site.tariff.demand_eur_kw
    asked, total = slice(first, first + count), first + count + round(DAY_S / step_s)
    forecaster, billed = Forecaster(site, step_s), hours.billed(now_s, total)
    usual_kw, stretches = (
        forecaster.by_calendar(past_kw, now_s, total)[1:],
        Stretches(billed, step_s),
    )
    spread_kw = stretches.spread_kw(usual_kw, *forecaster.like_days(past_kw, now_s, total))
    risk = PeakRisk(storage, stretches, usual_kw, spread_kw, eur_kw, trade_eur_kwh)
    unshaved_kw, held_kw = hours.daily_peaks_kw(storage, past_kw, now_s)
    peak_kw = np.full(total, unavoidable_kw(held_kw))
    this_period, _ = next(peaks.periods(site, now_s, step_s, total))
    peak_kw[this_period] = max(peak_kw[0], so_far_kw)
    saved_kw = max(float(unshaved_kw.max(initial=0.0) - peak_kw[first]), 0.0)
    share = min(count * step_s / (billing_period_s(site, start_s)[1] - start_s), 1.0)
    peak_kw = np.where(billed, peak_kw, inf)[asked]
    # A kW that is kept free for an hour costs about as much as a kWh.
    margin_kw = (risk.high_kw[0] - risk.mean_kw[0]) * stretches.hours[0] ** 0.5
    excess_kw = (risk.mean_kw[0] + margin_kw)[asked] - peak_kw
    return PeakNeed(
        peak_kw,
        np.clip(excess_kw, 0.0, storage.discharge_kw),
        risk.energy_kwh(asked, peak_kw),
        np.clip(-excess_kw, 0.0, storage.charge_kw),
        eur_kw * min(saved_kw, storage.discharge_kw) * share,
    )
