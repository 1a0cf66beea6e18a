"""A made-up year for trying a site without data. Nothing in it is measured."""

from functools import cached_property

import numpy as np

from ems.series.model import Floats, Series
from ems.site import Site
from ems.site.site import build_stack
from ems.site.sun import SunTimes
from strategies.registry import STRATEGIES

_NEW_YEAR_S, _STEP_S, _COUNT = 1_735_689_600, 900, 365 * 96  # 2025, which began on a Wednesday
_RESERVE_PRICES = {
    "fcr": {"fcr_eur_mw_h": 14.0},
    "afrr": {"afrr_up_eur_mw_h": 12.0, "afrr_down_eur_mw_h": 10.0},
}


def sample_year(site: Site) -> Series:
    """The columns that the site's strategies and tariff read, scaled to its ratings."""
    year, uses, battery_kw = _Year(site), site.control.priority, site.battery.power_kw
    stack = zip(uses, build_stack(site), strict=True)
    read = {name for use, each in stack for name in STRATEGIES[use].columns_read(each)}
    columns: dict[str, Floats] = {}
    if rated_kw := site.site.generation_kw:
        # Only the sun needs coordinates.
        name, share = ("wind_kw", year.wind) if site.site.latitude is None else ("pv_kw", year.sun)
        columns[name] = rated_kw * share
        columns["load_kw"] = np.full(_COUNT, 0.002 * rated_kw)
        if "curtailment" in uses:
            columns["limit_pct"] = year.limit_pct()
        if "schedule_kw" in read:
            columns["schedule_kw"] = rated_kw * np.clip(share + 0.03 * year.swing(2), 0, 1)
    if (shaving := getattr(site.strategies, "peak_shaving", None)) and "peak_shaving" in uses:
        columns["load_kw"] = year.works_kw(shaving.limit_kw, 0.8 * battery_kw)
    elif "grid_support" in uses:
        columns["load_kw"] = year.works_kw(3 * battery_kw, 0.0)
    if "load_kvar" in read and "load_kw" in columns:
        columns["load_kvar"] = 0.5 * columns["load_kw"]
    if "signal_kw" in read:
        columns["signal_kw"] = (
            battery_kw / 4 * ((year.hour // 1 == 19) * 1.0 - (year.hour // 1 == 3))
        )
        columns["intraday_eur_mwh"] = year.price_eur_mwh()
    if site.tariff.uses_spot or not columns:
        columns["price_eur_mwh"] = year.price_eur_mwh()
    for market in site.markets.traded if site.markets else ():
        for name, usual in _RESERVE_PRICES.get(market, {}).items():
            columns[name] = (usual * np.exp(0.4 * year.swing(8)))[::16].repeat(16)
    start_s = _NEW_YEAR_S - 3600  # the delivery days and blocks are Germany's
    return Series(start_s, _STEP_S, {x: y.round(2) + 0.0 for x, y in columns.items()})


class _Year:
    def __init__(self, site: Site) -> None:
        self._place, self._random = site.site, np.random.default_rng(2025)
        self.day, self.hour = np.divmod(np.arange(_COUNT) / 4, 24)
        self._winter = np.cos(2 * np.pi * (self.day + 10) / 365)
        self._workday = (self.day + 2) % 7 < 5

    def swing(self, hours: float) -> Floats:
        """A random curve around zero, which takes a new course every so many hours."""
        places = np.arange(_COUNT) / 4 / hours
        knots = self._random.normal(size=int(places[-1]) + 2)
        return np.interp(places, np.arange(len(knots)), knots)

    @cached_property
    def sun(self) -> Floats:
        solar_hour = self.hour + 0.125 - 1 + SunTimes(self._place).offset_s / 3600
        north, tilt = np.radians(self._place.latitude or 51.0), np.radians(-23.4) * self._winter
        turn = np.cos(np.pi * (solar_hour - 12) / 12)
        height = np.sin(north) * np.sin(tilt) + np.cos(north) * np.cos(tilt) * turn
        clear = np.clip(0.62 + 0.35 * self.swing(30) + 0.12 * self.swing(0.75), 0.1, 1)
        return np.asarray(0.9 * np.maximum(height, 0) ** 1.2 * clear)

    @cached_property
    def wind(self) -> Floats:
        speed = 0.55 + 0.1 * self._winter + 0.3 * self.swing(36) + 0.04 * self.swing(1)
        return np.asarray(np.clip(speed, 0, 1) ** 3 * (speed > 0.25))

    def limit_pct(self) -> Floats:
        """Four hours at 30 % on the thirty brightest days."""
        daily = self.sun.reshape(-1, 96).sum(axis=1)
        bright = (daily >= np.sort(daily)[-30]).repeat(96)
        return np.where(bright & (abs(self.hour - 12.4) < 2), 30.0, 100.0)

    def works_kw(self, usual_peak_kw: float, burst_kw: float) -> Floats:
        """A day shift, with bursts of a quarter hour on top."""
        shift = self._workday & (self.hour >= 6) & (self.hour < 17)
        share = np.where(shift, 0.78 + 0.04 * self._winter, 0.22) + 0.04 * self.swing(1)
        bursts = shift & (self._random.random(_COUNT) < 0.004)
        return np.where(bursts, usual_peak_kw + burst_kw, usual_peak_kw * np.clip(share, 0.1, 0.95))

    def price_eur_mwh(self) -> Floats:
        """Dear in the morning and the evening, and cheap in sun and wind."""
        rush = np.exp(-((self.hour - 7.5) ** 2) / 4) + 1.5 * np.exp(-((self.hour - 19) ** 2) / 5)
        price = 100 + 40 * rush * (0.6 + 0.4 * self._workday) - 130 * self.sun - 60 * self.wind
        return np.asarray(price + 8 * self.swing(3))[::4].repeat(4)
