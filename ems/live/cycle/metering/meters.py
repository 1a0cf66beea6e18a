"""Gathers the site's meters into one set of readings, without those that are not trusted."""

from collections.abc import Sequence
from math import inf, isnan, nan
from typing import Any, NamedTuple

from drivers.spec import Values
from ems.live.alarms import Alarms
from ems.live.cycle.metering.feed_in_limit import measuring_park
from ems.live.cycle.metering.frozen_meter import FrozenMeterCheck
from ems.live.cycle.metering.generation import Generation
from ems.live.cycle.metering.observer import Observer, Readings
from ems.live.cycle.metering.reactive_load import ReactiveLoad
from ems.live.cycle.polling.polled_device import PolledDevice
from ems.live.cycle.units.unit import BatteryUnit
from ems.live.store import Store
from ems.site import Site
from ems.site.caps import Caps
from ems.site.wiring import Wiring

_VOLTAGE_PCT = 75.0, 125.0  # beyond these a plant has tripped, so the reading is wrong


class Metered(NamedTuple):
    """NaN where unknown."""

    grid_kw: float
    grid_kvar: float
    frequency_hz: float
    generation_kw: float
    available_kw: float
    load_kw: float
    limit_pct: float
    export_limit_kw: float
    load_kvar: float = nan
    voltage_v: float = nan  # between phases, at the connection
    voltage_pct: float = nan  # of the agreed voltage
    unclipped_kw: float = 0.0  # generation that hybrids give only because their batteries take it


class Shown(NamedTuple):
    """What the meters show, trusted or not."""

    grid_kw: float = nan
    grid_kvar: float = nan
    generation_kw: float = nan
    at_limit: bool = False  # so the park answers the battery's steps, and the grid does not


class Meters:
    def __init__(
        self,
        site: Site,
        wiring: Wiring,
        devices: dict[str, PolledDevice],
        store: Store,
        alarms: Alarms,
    ) -> None:
        self._place, self._agreed_v = site.site, site.connection.voltage_v or nan
        pv = [devices[name] for name in wiring.pv_meters]
        self.parks = [devices[name] for name in wiring.park_controllers]
        self._grid = devices[wiring.grid_meter] if wiring.grid_meter else None
        meters = [each for each in (self._grid, *pv, *self.parks) if each]
        poll_s = max([site.control.cycle_s, *(each.poll_s for each in meters)])
        self.generation = Generation(site, wiring, devices, poll_s, store, alarms)
        self._observer = Observer(site, poll_s)
        self._frozen = FrozenMeterCheck(site, poll_s, alarms)
        self.lag_s = self._observer.lag_s
        self._reactive_load = ReactiveLoad(self.lag_s)
        self.shown = Shown()
        self.distrusted: set[str] = set()  # fields of `shown`

    @property
    def probing(self) -> bool:
        return self._observer.probe.climbing

    @property
    def grid_device(self) -> PolledDevice | None:
        return self._grid or measuring_park(self.parks)

    def read(
        self,
        now_s: float,
        units: Sequence[BatteryUnit],
        limit_pct: float,
        daylight_s: float,
        caps: Caps,
    ) -> Metered:
        """`daylight_s` is the time to the nearer of sunrise and sunset, and negative at night."""
        battery_kw, unseen_kw = _battery_kw(now_s, units)
        park, generation_kw = self.generation.read(now_s, daylight_s)
        available_kw, limit_kw = self._limited(park.get("available_kw", nan), limit_pct)
        limit_kw = min(limit_kw, caps.export_kw)
        values: Values = {"power_kw": park.get("grid_kw", nan)}
        shown_kw = self._grid.values.get("power_kw", nan) if self._grid else values["power_kw"]
        at_limit = abs(shown_kw + limit_kw) <= self._observer.margin_kw
        if self._grid:
            supply_kw = battery_kw + (0.0 if isnan(generation_kw) else generation_kw)
            values = self._frozen.reading(self._grid, now_s, nan if at_limit else supply_kw)
        self.shown = shown = Shown(
            values.get("power_kw", nan), values.get("reactive_kvar", nan), generation_kw, at_limit
        )
        if self.distrusted:
            unknown: dict[str, Any] = dict.fromkeys(self.distrusted, nan)
            shown = shown._replace(**unknown)
        seen = Readings(
            shown.grid_kw,
            shown.generation_kw,
            available_kw,
            battery_kw,
            limit_kw,
            unseen_kw,
            caps.import_kw,
        )
        device = self.grid_device
        read_s = device.measured_s if device else now_s
        available_kw, load_kw = self._observer.observe(now_s, read_s, seen, daylight_s > 0)
        own_kvar = sum(
            (unit.inverter.fresh(now_s) or {}).get("reactive_kvar", 0.0) for unit in units
        )
        voltage_v = values.get("voltage_v", nan)
        voltage_pct = 100 * voltage_v / self._agreed_v
        return Metered(
            shown.grid_kw,
            shown.grid_kvar,
            values.get("frequency_hz", nan),
            shown.generation_kw,
            available_kw,
            load_kw,
            limit_pct,
            limit_kw,
            self._reactive_load.observe(now_s, read_s, shown.grid_kvar, own_kvar),
            voltage_v,
            voltage_pct if _VOLTAGE_PCT[0] < voltage_pct < _VOLTAGE_PCT[1] else nan,
            sum(_unclipped_kw(now_s, unit.inverter) for unit in units),
        )

    def _limited(self, available_kw: float, limit_pct: float) -> tuple[float, float]:
        """The park's available power and the export limit, wherever the feed-in limit acts."""
        place = self._place
        limit_kw = inf if limit_pct >= 100 else limit_pct / 100 * (place.generation_kw or 0)
        if place.limit_at == "generator":
            available_kw = min(available_kw, limit_kw) if limit_kw >= 0 else nan
            limit_kw = inf
        return available_kw, limit_kw


def _unclipped_kw(now_s: float, inverter: PolledDevice) -> float:
    return inverter.hybrid.beyond_kw(inverter.fresh(now_s) or {}) if inverter.hybrid else 0.0


def _battery_kw(now_s: float, units: Sequence[BatteryUnit]) -> tuple[float, tuple[float, float]]:
    """As read, leaps included: the observer copes with a wrong sample, but not with none."""
    read_kw = low_kw = high_kw = 0.0
    for unit in units:
        values = unit.inverter.fresh(now_s)
        power_kw = values["power_kw"] if values else 0.0
        read_kw += power_kw
        if not values or unit.inverter.missed_poll(now_s):  # it may have moved since
            low_kw += min(unit.reach_kw[0] - power_kw, 0.0)
            high_kw += max(unit.reach_kw[1] - power_kw, 0.0)
    return read_kw, (low_kw, high_kw)
