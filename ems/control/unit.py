"""One inverter with its BMS: whether it may run, how hard, and the orders that it gets."""

from contextlib import suppress
from math import inf, isnan, nan

from drivers.spec import DeviceError, Values
from ems.config import Site
from ems.config.models import battery_of, losses_of
from ems.config.wiring import Unit
from ems.control.alarms import Alarms
from ems.control.saved import numbers, restore
from ems.control.source import Source
from ems.control.wear import Wear
from ems.store import Store
from strategies.band import clip
from strategies.protection import protect
from strategies.view import Inputs, Sun, View

_DAY_S = 86400.0
_HOT_SHARE = 0.5
_STEADY_S = 0.5  # readings that come and go must not switch full power at the rate of a fast cycle


class BatteryUnit:
    def __init__(
        self,
        site: Site,
        unit: Unit,
        sources: dict[str, Source],
        store: Store,
        alarms: Alarms,
        observing: bool,
    ) -> None:
        self.name, self.rated_kw, self._rated_kwh = unit.inverter, unit.power_kw, unit.capacity_kwh
        self.inverter, self.bms = sources[unit.inverter], sources[unit.bms]
        self.wear = Wear(unit.bms, site.ageing.life, store, alarms)
        self._site, self._store, self._alarms, self._observing = site, store, alarms, observing
        own = unit.part_of(site.battery)
        # Its own window and limits only: the grid and the ramp bind the battery as a whole.
        self._battery = battery_of(site)._replace(
            power_kw=unit.power_kw,
            losses=losses_of(own),
            ramp_kw_s=inf,
            grid_charging=True,
            connection_kw=inf,
        )
        # An order lasts for the age of the SOC behind it, two cycles, and then the timer.
        self._before_timer_s = self.bms.stale_s + 2 * site.control.cycle_s
        self.ready = self.faulted = False
        self.low_kw = self.high_kw = self.setpoint_kw = 0.0
        self.soc = self.power_kw = nan
        self.write_failures = 0
        self._armed = observing  # an order has reached it, and the first one was zero
        self._ordered = False
        self._unread_s = -inf
        self._temperature_c = nan
        self._tripped_s = inf
        self._reactive = False
        self._resets_key = f"trip_resets.{self.name}"
        self._reset_ages_s = restore(store, alarms, self._resets_key, numbers) or []

    @property
    def capacity_kwh(self) -> float:
        return self._rated_kwh * self.wear.capacity_ratio

    @property
    def commandable(self) -> bool:
        timer = self.inverter.device.has_timer
        return not self._observing and bool(timer or self._site.devices[self.name].allow_no_timer)

    @property
    def written_to(self) -> bool:
        """One that loses its timer goes on getting zero: nothing else would end its last order."""
        return self.commandable or self._ordered

    def assess(self, now_s: float, elapsed_s: float) -> None:
        inverter, bms = self.inverter.fresh(now_s), self.bms.fresh(now_s)
        self.power_kw = inverter["power_kw"] if inverter else nan
        self.soc = bms["soc_pct"] / 100 if bms else nan
        jump_pct, self.bms.screen.jump_pct = self.bms.screen.jump_pct, 0.0
        self.wear.count(100 * self.soc, jump_pct, elapsed_s)
        if jump_pct:
            text = f"{self.bms.name}: the SOC was recalibrated by {jump_pct:+.1f} %"
            self._alarms.event("soc_jump", self.bms.name, text)
        self._reset_ages_s = [age_s + elapsed_s for age_s in self._reset_ages_s if age_s < _DAY_S]
        tripped = any(each and each.get("tripped") for each in (inverter, bms))
        self._tripped_s = min(self._tripped_s, now_s) if tripped else inf

        share = self._thermal_share(bms)
        stops = [self._stops(self.inverter, inverter), self._stops(self.bms, bms), share == 0]
        self.faulted = self._lacks_timer() or any(stops)
        if not (inverter and bms):
            self._unread_s = now_s
        steady = now_s - self._unread_s > 0.99 * _STEADY_S
        self.ready = steady and self._armed and not self.faulted
        self.low_kw = self.high_kw = 0.0
        if self.ready and inverter and bms:
            # Some timers cannot be set, and run for longer than the site file asks.
            timer_s = inverter.get("revert_s", 0.0) if self.inverter.device.has_timer else 0.0
            timer_s = max(timer_s, self._site.control.timer_s)
            lookahead_s = max(self._battery.lookahead_s, self._before_timer_s + timer_s)
            view = View(
                time_s=now_s,
                step_s=self._site.control.cycle_s,
                battery=self._battery._replace(
                    power_kw=self.rated_kw * share, lookahead_s=lookahead_s
                ),
                sun=Sun(nan, nan, nan),
                inputs=Inputs(),
                generation_kw=nan,
                load_kw=nan,
                export_limit_kw=inf,
                stored_kwh=self.soc * self.capacity_kwh,
                capacity_kwh=self.capacity_kwh,
                charge_limit_kw=self._lasting_kw(
                    bms.get("charge_limit_kw"), 1 - self.soc, lookahead_s
                ),
                discharge_limit_kw=self._lasting_kw(
                    bms.get("discharge_limit_kw"), self.soc, lookahead_s
                ),
            )
            self.low_kw, self.high_kw, _, _ = protect(view)

    def _lasting_kw(self, limit_kw: float | None, room: float, lookahead_s: float) -> float:
        """A BMS's limit tapers towards full and empty. This much holds until an order ends."""
        if limit_kw is None:
            return inf
        room_kwh = room * self.capacity_kwh
        spent_kwh = limit_kw * lookahead_s / 3600
        return limit_kw * room_kwh / (room_kwh + spent_kwh) if spent_kwh > 0 else 0.0

    def _stops(self, source: Source, values: Values | None) -> bool:
        if values is None:
            return False
        cause = None
        if values.get("tripped"):
            cause = "has tripped"
        elif values.get("alarm"):
            cause = "reports an alarm"
        elif values.get("local") and not self._observing:
            cause = "is under local control"
        elif values.get("running") == 0:
            cause = "is not running"
        name = source.name
        self._alarms.set("device_fault", name, cause and f"{name} {cause}; its power is zero")
        warning = f"{name} reports a warning" if values.get("warning") else None
        self._alarms.set("device_warning", name, warning)
        return cause is not None

    def _thermal_share(self, bms: Values | None) -> float:
        if bms is None:
            return 1.0
        battery = self._site.battery
        # A sensor that fails while the cells are hot must not lift the derating.
        self._temperature_c = bms.get("temperature_c", self._temperature_c)
        share = _HOT_SHARE if bms.get("hot") else 1.0
        if not isnan(self._temperature_c):
            room = (battery.stop_c - self._temperature_c) / (battery.stop_c - battery.derate_c)
            share = clip(room, 0.0, share)
        text = f"{self.bms.name} is hot; power is held to {share:.0%}" if share < 1 else None
        self._alarms.set("hot", self.bms.name, text)
        return share

    def _lacks_timer(self) -> bool:
        lacks = not (self._observing or self.commandable or self.inverter.device.has_timer is None)
        text = (
            f"{self.name} has no revert timer and would keep its last order if the daemon died; "
            "it is not commanded unless allow_no_timer = true"
        )
        self._alarms.set("no_timer", self.name, text if lacks else None)
        return lacks

    async def write(self, power_kw: float, reactive_kvar: float) -> None:
        self._ordered = True
        try:
            await self.inverter.device.write_power(power_kw)
            if power_kw and not self.setpoint_kw:  # it waited so long that a stop has overtaken it
                power_kw = 0.0
                await self.inverter.device.write_power(power_kw)
        except DeviceError as error:
            self.write_failures += 1
            if self.write_failures > 1:
                self._armed = False
                self._alarms.set("write_failed", self.name, f"{self.name} takes no order: {error}")
            return
        self.write_failures, self._armed = 0, self._armed or power_kw == 0
        self._alarms.set("write_failed", self.name, None)
        if self._reactive or not isnan(reactive_kvar):
            await self._write_reactive(reactive_kvar)

    async def _write_reactive(self, reactive_kvar: float) -> None:
        text = None
        try:
            await self.inverter.device.write_reactive(
                0.0 if isnan(reactive_kvar) else reactive_kvar
            )
            self._reactive = not isnan(reactive_kvar)
        except DeviceError as error:
            text = f"{self.name} takes no reactive set-point: {error}"
        self._alarms.set("reactive_failed", self.name, text)

    async def beat(self) -> None:
        """Tell the BMS that the controller lives. Its reads show whether it is lost."""
        with suppress(DeviceError):
            await self.bms.device.write_heartbeat()

    def reset_due(self, now_s: float) -> bool:
        """Only the inverter is ever reset: a BMS trips for reasons that a person should see."""
        control, bms = self._site.control, self.bms.fresh(now_s)
        return (
            self.commandable
            and now_s - self._tripped_s >= control.trip_wait_s
            and len(self._reset_ages_s) < control.trip_resets
            and bool(bms and not bms.get("tripped") and not bms.get("alarm"))
        )

    async def reset(self, now_s: float) -> None:
        self._tripped_s = now_s
        self._reset_ages_s.append(0.0)
        self.save(urgent=True)
        text = f"{self.name}: reset {len(self._reset_ages_s)} of {self._site.control.trip_resets}"
        try:
            await self.inverter.device.reset_trip()
        except DeviceError as error:
            text += f" failed: {error}"
        self._alarms.event("trip_reset", self.name, text)

    def save(self, urgent: bool = False) -> None:
        self.wear.save(urgent)
        self._store.save(self._resets_key, self._reset_ages_s, urgent)
