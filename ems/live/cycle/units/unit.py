"""One inverter with its BMS: whether it may run, how hard, and what is written to it."""

from contextlib import suppress
from math import inf, isnan, nan

from drivers.spec import DeviceError, Values
from ems.live.alarms import Alarms
from ems.live.cycle.polling.polled_device import PolledDevice
from ems.live.cycle.units.bms_report import BmsReport
from ems.live.cycle.units.cell_limits import CellLimits
from ems.live.cycle.units.cycle_count import CycleCounter
from ems.live.cycle.units.delivery_check import TRIAL, DeliveryCheck
from ems.live.cycle.units.start_sequence import StartSequence, Step, cause_of_stop, next_step
from ems.live.cycle.units.swings import SwingMeter
from ems.live.cycle.units.trip_resets import TripResets
from ems.live.cycle.units.unconfirmed_setpoints import UnconfirmedSetpoints
from ems.live.store import Store
from ems.site import Site
from ems.site.wiring import Unit

_STEADY_S = 0.5  # readings that come and go must not switch full power at the rate of a fast cycle


class BatteryUnit:
    def __init__(
        self,
        site: Site,
        unit: Unit,
        devices: dict[str, PolledDevice],
        store: Store,
        alarms: Alarms,
        observing: bool,
        rated_kwh: dict[str, float],
    ) -> None:
        self.name, self.rated_kw, self.rated_kwh = unit.inverter, unit.power_kw, unit.capacity_kwh
        self.inverter, self.bms = inverter, bms = devices[unit.inverter], devices[unit.bms]
        self._control, self._alarms = site.control, alarms
        self._observing, self._needs_timer = observing, not site.devices[self.name].allow_no_timer
        self.ageing = CycleCounter(unit.bms, site, store, alarms, rated_kwh)
        self.swings = SwingMeter(site, unit, self.ageing.record.swings_kwh)
        self.cells = CellLimits(site, unit, bms.stale_s, alarms)
        self.delivery = DeliveryCheck(site, unit, inverter, bms, alarms)
        self._sequence, self._sent = StartSequence(inverter, bms), UnconfirmedSetpoints()
        self.ready = self.on_standby = self.starting = self.faulted = False
        self.low_kw = self.high_kw = self.setpoint_kw = 0.0
        self.clipped_kw = 0.0  # PV of a hybrid that its battery can take, and its AC side cannot
        self.soc = self.power_kw = nan
        self.uncontrolled_kw = 0.0  # what it gives whatever it is told
        self.reach_kw = (0.0, 0.0)  # the range of power that it may be giving
        self.write_failures = 0
        self._armed = observing  # a set-point has reached it, and the first one was zero
        self._written = self._has_run = False
        # A controller that was killed may have left a reactive set-point.
        self._reactive = (
            inverter.driver.keeps_reactive and "reactive_power" in site.control.priority
        )
        self._safe_to_start = False
        self._now_s = self._unread_s = self._halted_s = -inf
        self._timer_s, self._ramp_s = site.control.timer_s, site.control.start_ramp_s
        self._reconnect_s = 100 / (site.connection.gradient_pct_s or inf)
        self._step: Step | None = None  # the next one, if the daemon may take it
        self._bms_report = BmsReport(site, inverter, bms)
        self.trips = TripResets(site, inverter, bms, store, alarms)

    @property
    def capacity_kwh(self) -> float:
        return self.rated_kwh * self.ageing.capacity_ratio

    @property
    def commandable(self) -> bool:
        return not self._observing and bool(self.inverter.driver.has_timer or not self._needs_timer)

    @property
    def written_to(self) -> bool:
        """One that loses its timer goes on getting zero: nothing else would stop it."""
        return (self.commandable or self._written) and self._now_s >= self.inverter.silent_until_s

    @property
    def holds_order(self) -> bool:
        """The set-point in the inverter is the one that was last written."""
        return self._armed and not self.write_failures

    @property
    def available(self) -> bool:
        """A unit on standby is counted on, and is woken when power is wanted."""
        return self.ready or self.on_standby

    def assess(self, now_s: float, time_s: float, elapsed_s: float, stopped: bool) -> None:
        """`time_s` is UTC, and `stopped` is the operator's stop."""
        self._now_s = now_s
        inverter, bms = self.inverter.fresh(now_s), self.bms.fresh(now_s)
        self._count_cycles(bms)
        self.trips.pass_time(elapsed_s)
        self._check_delivery(inverter, bms)
        self._let_timer_end(inverter)
        # After a stall nobody knows what flowed once the set-point had run out.
        power_kw = self.power_kw if elapsed_s <= self._timer_s else nan
        self.ageing.pass_time(elapsed_s, time_s, power_kw)
        self.swings.follow(self.ageing.soc if bms else nan, power_kw, elapsed_s)
        if bms:
            flowed_s = min(elapsed_s, self._timer_s) if inverter else 0.0
            drawn = self.power_kw * flowed_s / 3600 / self.capacity_kwh if flowed_s else 0.0
            self.cells.assess(now_s, bms, drawn, self.setpoint_kw)
        self._find_state(inverter, bms, stopped)
        self.low_kw = self.high_kw = self.clipped_kw = 0.0
        if self.available and inverter and bms:
            self._open_band(inverter, bms)

    def _count_cycles(self, bms: Values | None) -> None:
        self.soc = bms["soc_pct"] / 100 if bms else nan
        jump_pct, self.bms.checks.jump_pct = self.bms.checks.jump_pct, 0.0
        temperature_c = (bms or {}).get("temperature_c", nan)
        self.ageing.count(100 * self.soc, jump_pct, self.bms.read_s, temperature_c)
        if jump_pct:
            self.swings.forget_swing()
            text = f"{self.bms.name}: the SOC was recalibrated by {jump_pct:+.1f} %"
            self._alarms.event("soc_jump", self.bms.name, text)

    def _check_delivery(self, inverter: Values | None, bms: Values | None) -> None:
        delivery, written_kw = self.delivery, self._sent.likely_kw(self._now_s)
        runs = bool(inverter and inverter.get("running", 1) and not inverter.get("local"))
        due = runs and self._written and not self.write_failures
        delivery.check(self._now_s, written_kw, inverter, bms, due)
        self.power_kw = power_kw = delivery.power_kw
        low_kw, high_kw = self._sent.range_kw(self._now_s)
        if not low_kw - delivery.tolerance_kw(0) <= power_kw <= high_kw + delivery.tolerance_kw(0):
            low_kw, high_kw = min(low_kw, power_kw), max(high_kw, power_kw)  # NaN changes neither
        if self._retries_runaway(inverter):  # the others must make room before it starts
            low_kw, high_kw = min(low_kw, delivery.runaway_kw), max(high_kw, delivery.runaway_kw)
        self.reach_kw = low_kw, high_kw
        self.uncontrolled_kw = 0.0
        if self.write_failures > 1 or (delivery.fault == "uncontrolled" and not written_kw):
            self.uncontrolled_kw = written_kw if isnan(power_kw) else power_kw

    def _let_timer_end(self, inverter: Values | None) -> None:
        """Where any request renews the timer, only silence ends an order that is stuck."""
        device, cycle_s = self.inverter, self._control.cycle_s
        stuck = device.driver.reads_renew_timer and self.write_failures * cycle_s > self._timer_s
        moves = inverter and abs(inverter["power_kw"]) > self.delivery.tolerance_kw(0)
        if stuck and moves and self._now_s > device.silent_until_s + self._timer_s:
            device.silent_until_s = self._now_s + self._timer_s + 2 * cycle_s

    def _retries_runaway(self, inverter: Values | None) -> bool:
        halted = inverter is not None and inverter.get("running") == 0
        coming = halted and self._step is not None and self.delivery.may_restart(self._now_s)
        return bool(self.delivery.runaways) and coming

    def _survives_runaway(self, bms: Values, grid_band_kw: tuple[float, float]) -> bool:
        """Whether the cells and the grid could take it if the unit ran away again."""
        if not self.delivery.runaways:
            return True
        cells_kw = self.cells.band_kw(bms, self.capacity_kwh, self._timer_s)
        power_kw = 0.95 * self.delivery.runaway_kw
        fits = all(low_kw <= power_kw <= high_kw for low_kw, high_kw in (cells_kw, grid_band_kw))
        return fits and self.delivery.may_restart(self._now_s)

    def _follow_sequence(self, inverter: Values | None, bms: Values | None) -> Step | None:
        """Note what the devices show, and return the step that a start needs next."""
        now_s, step = self._now_s, next_step(inverter or {}, bms or {})
        if inverter and bms:
            self._sequence.follow(now_s, inverter, bms)
            self._has_run |= step is None
            self.trips.was_reset &= step is not None
        if not (inverter and bms and self.inverter.beating and self.bms.beating):
            self._unread_s = now_s
        if step:
            self._halted_s = now_s
        self.trips.follow(now_s, tripped=bool(inverter and inverter.get("tripped")))
        # An inverter must not come up on a set-point from before it stopped.
        self._safe_to_start = self.holds_order or bool(inverter and inverter.get("order_kw") == 0)
        return step

    def _find_state(self, inverter: Values | None, bms: Values | None, stopped: bool) -> None:
        causes = self._cause_of_stop(inverter or {}), self._cause_of_stop(bms or {})
        barred = self._lacks_timer() or any(causes) or self.cells.overheated
        step = self._follow_sequence(inverter, bms)
        asleep = step is not None and (step == ("inverter", "wake") or self._sequence.waking)
        if step:  # an inverter in standby has stayed on the grid
            self._ramp_s = max(self._control.start_ramp_s, 0.0 if asleep else self._reconnect_s)
        startable = bool(step and not barred and self._may_start(step))
        self._step = step if startable and inverter and bms else None
        on_track = startable and not self._sequence.problem
        on_track &= self._safe_to_start or self.write_failures < 2
        sound = self._now_s - self._unread_s > 0.99 * _STEADY_S and not barred
        self.ready = sound and self._armed and not step
        self.on_standby = sound and asleep and on_track
        self.starting = on_track and not (stopped or asleep or self._has_run)
        halted = step[0] if step and not (self.starting or (asleep and on_track)) else None
        self.faulted = barred or halted is not None
        self._raise_alarms(self.inverter, inverter or {}, causes[0], halted)
        self._raise_alarms(self.bms, bms or {}, causes[1], halted)
        text = self._sequence.problem and f"{self._sequence.problem}; check it on site"
        self._alarms.set("start_failed", self.name, text)

    def _cause_of_stop(self, values: Values) -> str | None:
        """A daemon that only observes can watch a unit under local control."""
        return cause_of_stop(values | {"local": 0.0} if self._observing else values)

    def _may_start(self, step: Step) -> bool:
        allowed = self.commandable and (self._control.auto_start or self.trips.was_reset)
        return allowed and (self._sequence.can(step) or self._sequence.can((step[0], "start")))

    def _raise_alarms(
        self, device: PolledDevice, values: Values, cause: str | None, halted: str | None
    ) -> None:
        name, cause = device.name, cause or ("is not running" if device.role == halted else None)
        self._alarms.set("device_fault", name, cause and f"{name} {cause}; its power is zero")
        warning = f"{name} reports a warning" if values.get("warning") else None
        self._alarms.set("device_warning", name, warning)

    def _lacks_timer(self) -> bool:
        lacks = not (self._observing or self.commandable or self.inverter.driver.has_timer is None)
        text = "has no revert timer and would keep its last order if the daemon died"
        text = f"{self.name} {text}; it is not commanded unless allow_no_timer = true"
        self._alarms.set("no_timer", self.name, text if lacks else None)
        return lacks

    def _open_band(self, inverter: Values, bms: Values) -> None:
        control = self._control
        # Some timers cannot be set, and run for longer than the site file asks.
        timer_s = inverter.get("revert_s", 0.0) if self.inverter.driver.has_timer else 0.0
        self._timer_s = max(timer_s, control.timer_s)
        low_kw, high_kw = self.cells.band_kw(bms, self.capacity_kwh, self._timer_s)
        share = 1.0
        if self._ramp_s:
            share = max(self._now_s - self._halted_s, control.cycle_s) / self._ramp_s
        if self.delivery.fault == "uncontrolled":
            share = min(share, TRIAL * self.delivery.on_trial)
        most_kw = share * self.rated_kw
        self.low_kw = max(low_kw, -most_kw) + 0.0
        self.high_kw = max(min(high_kw, most_kw, inverter.get("output_limit_kw", inf)), 0.0)
        if hybrid := self.inverter.hybrid:
            room_kw = hybrid.room_kw(inverter)
            self.high_kw = max(min(self.high_kw, hybrid.most_kw, room_kw), 0.0)
            self.clipped_kw = min(max(-room_kw, 0.0), -self.low_kw)

    async def write(self, power_kw: float, reactive_kvar: float) -> None:
        self._written = True
        try:
            await self._send(power_kw)
            if power_kw and not self.setpoint_kw:  # it waited so long that a stop has overtaken it
                power_kw = 0.0
                await self._send(power_kw)
        except DeviceError as error:
            self.write_failures += 1
            if self.write_failures > 1:
                self._armed = False
                # Some inverters take no set-point while they are off, which is harmless at zero.
                harmless = self._halted_s == self._now_s and self._safe_to_start
                text = None if harmless else f"{self.name} takes no order: {error}"
                self._alarms.set("write_failed", self.name, text)
            return
        self.write_failures, self._armed = 0, self._armed or power_kw == 0
        self._alarms.set("write_failed", self.name, None)
        if self._reactive or not isnan(reactive_kvar):
            await self._write_reactive(reactive_kvar)

    async def _send(self, power_kw: float) -> None:
        driver = self.inverter.driver
        lasts_s = self._timer_s + driver.spec.timeout_s if driver.has_timer else inf
        self._sent.sent(power_kw, self._now_s + lasts_s)
        driver.bms = self.bms.fresh(self._now_s) or {}
        hybrid = self.inverter.hybrid
        await driver.write_power(hybrid.dc_kw(power_kw) if hybrid else power_kw)
        self._sent.acknowledged(power_kw, self._now_s + lasts_s)

    async def _write_reactive(self, reactive_kvar: float) -> None:
        text, wanted = None, not isnan(reactive_kvar)
        try:
            await self.inverter.driver.write_reactive(reactive_kvar if wanted else 0.0)
            self._reactive = wanted
        except DeviceError as error:
            text = f"{self.name} takes no reactive set-point: {error}"
        self._alarms.set("reactive_failed", self.name, text)

    async def hand_back(self) -> None:
        with suppress(DeviceError):  # it then stays at zero
            await self.inverter.driver.hand_back()

    async def report(self) -> None:
        await self._bms_report.send(self._now_s)

    def switch_due(
        self, wanted: bool, stopped: bool, grid_band_kw: tuple[float, float]
    ) -> Step | None:
        """The command of the start or stop sequence to send now. `wanted`: power is asked for."""
        inverter, bms = self.inverter.fresh(self._now_s), self.bms.fresh(self._now_s)
        if not (inverter and self.commandable):
            return None
        if self.delivery.runs_away or (bms and bms.get("stop_request")):
            runs = inverter.get("running") and not inverter.get("local")
            may_stop = runs and self._control.auto_start
            return self._sequence.stop_due(self._now_s) if may_stop else None
        self._sequence.no_stop_needed()
        if (
            self._step is None
            or stopped
            or not self._safe_to_start
            or (self.on_standby and not wanted)
        ):
            return None
        if not (bms and self._survives_runaway(bms, grid_band_kw)):
            return None
        return self._sequence.start_due(self._now_s, self._step)

    async def switch(self, step: Step) -> None:
        device = self.bms if step[0] == "bms" else self.inverter
        verb = "connect" if step == ("bms", "start") else step[1]
        text = f"{device.name} was told to {verb}"
        try:
            await device.driver.switch(step[1])
        except DeviceError as error:
            text = f"{device.name} did not take the command to {verb}: {error}"
            if step[1] != "stop":
                self._sequence.fail(self._now_s, text)
        self._alarms.event("switching", device.name, text)

    def reset_due(self, now_s: float) -> bool:
        return self.commandable and self.trips.reset_due(now_s)

    async def reset(self, now_s: float) -> None:
        self.ageing.save(urgent=True)
        await self.trips.reset(now_s)

    def save(self, urgent: bool = False) -> None:
        self.ageing.save(urgent)
        self.trips.save(urgent)
