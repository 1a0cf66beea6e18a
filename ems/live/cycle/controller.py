"""The control cycle. `Controller.cycle` names its steps, which follow it in that order."""

import time
from collections.abc import Callable, Mapping
from math import inf, isnan, nan
from typing import Any

from drivers.device import Device
from ems.accounting.books import Rates
from ems.accounting.tariff import (
    billing_period_s,
    is_high_load,
    rates_at,
    tariff_of,
    terms_of,
    utc_offset_s,
)
from ems.live.alarms import Alarms
from ems.live.clock import Clock
from ems.live.cycle.bookkeeping import Accounts
from ems.live.cycle.connection.compliance import Compliance
from ems.live.cycle.connection.demands import Demands
from ems.live.cycle.metering.feed_in_limit import FeedInLimit
from ems.live.cycle.metering.frequency import Frequency
from ems.live.cycle.metering.meters import Metered, Meters
from ems.live.cycle.polling.pending_requests import PendingRequests
from ems.live.cycle.polling.polled_device import PolledDevice
from ems.live.cycle.reserves import ReserveAlarms
from ems.live.cycle.result import Cycle
from ems.live.cycle.shutdown import (
    hand_back,
    leave_at_zero,
    limit_timer_s,
    limit_to_leave,
    write_zero,
)
from ems.live.cycle.stack import Stack
from ems.live.cycle.states import State, next_state
from ems.live.cycle.supervision.power_balance import BalanceAlarm
from ems.live.cycle.supervision.supervisor import Supervisor
from ems.live.cycle.units import power_sharing
from ems.live.cycle.units.heartbeats import Heartbeats
from ems.live.cycle.units.unit import BatteryUnit
from ems.live.orders.active_orders import Orders
from ems.live.orders.stop import StopLatch, log_stop
from ems.live.store import Store
from ems.site import Site
from ems.site.battery_model import battery_of, losses_of
from ems.site.sun import SunTimes
from ems.site.wiring import Wiring
from strategies.registry import Inputs
from strategies.view import InputValues, View

_READ_SHARE, _WRITE_SHARE = 0.5, 0.3  # of a cycle: the longest that it waits for each
_SAVE_S = 4.0
_STALL_CYCLES = 3


class Controller:
    def __init__(
        self,
        site: Site,
        wiring: Wiring,
        drivers: Mapping[str, Device],
        clock: Clock,
        store: Store,
        observing: bool = False,
    ) -> None:
        self.site, self.clock, self.store, self.observing = site, clock, store, observing
        self._cycle_s = site.control.cycle_s
        self.alarms = alarms = Alarms(clock, store)
        self.devices = devices = {
            name: PolledDevice(driver, site, wiring) for name, driver in drivers.items()
        }
        rated_kwh = {unit.bms: unit.capacity_kwh for unit in wiring.units}
        self.units = [
            BatteryUnit(site, unit, devices, store, alarms, observing, rated_kwh)
            for unit in wiring.units
        ]
        self.orders = Orders(clock, store, alarms)
        self.stop_latch = StopLatch(clock, store, self.orders, alarms, observing)
        self.stop_latch.on_change = self.follow_stop
        self.stack = Stack(site, store, alarms)
        self.accounts = Accounts(self.stack, store, alarms)
        self._meters = Meters(site, wiring, devices, store, alarms)
        self.feed_in_limit = FeedInLimit(site, self._meters.parks, store, alarms)
        self._frequency = Frequency(wiring, devices, alarms)
        self._reserves = ReserveAlarms(site, self.stack, alarms)
        self.demands = Demands(site, self.orders, [devices[x] for x in wiring.control_boxes])
        self.compliance = Compliance(site, self.stack, self._meters.lag_s, store, alarms)
        self.supervisor = Supervisor(site, self.units, self._meters, self.stack, alarms)
        self._balance = BalanceAlarm(site, wiring, devices, alarms)
        self._battery, self._losses = battery_of(site), losses_of(site.battery)
        self._sun, self._terms = SunTimes(site.site), terms_of(site)
        self._period_s = (inf, inf)
        self._requests = PendingRequests()
        self.heartbeats = Heartbeats(self.units, self._requests, clock, self._cycle_s)
        self._saved_s = -inf
        self._manual_kw = nan
        self.listeners: list[Callable[[], None]] = []  # hear of each completed cycle
        self.links: dict[str, Callable[[], dict[str, Any]]] = {}  # each one's part of the status
        self.advice: Callable[[float], dict[str, float]] = lambda time_s: {}  # the plan's inputs
        self.plan: dict[str, Any] | None = None  # as the page shows it
        self.state = State.STARTING
        self.stopped = bool(self.stop_latch.current(clock.monotonic_s()))  # by the operator
        self.last: Cycle | None = None
        self.cycles = self.missed_cycles = 0
        self.latency_s = nan  # from the first request to the end of the write

    async def cycle(self, now_s: float) -> None:
        began_s = time.perf_counter()
        await self._poll(now_s)
        if self.clock.monotonic_s() - now_s > _STALL_CYCLES * self._cycle_s:
            self.missed_cycles += 1  # the process stood still, and these readings are history
            return
        view, metered, rates = self._observe(now_s)
        self._supervise(now_s)
        cycle = self.last = self._decide(now_s, view, metered, rates)
        await self._write(cycle)
        self.latency_s = time.perf_counter() - began_s
        self.heartbeats.after_cycle(now_s)
        self._follow_up(cycle)
        self._record(cycle)
        self.cycles += 1
        self._tell_listeners()
        if self.clock.lockstep:
            await self._requests.wait_all()

    async def _poll(self, now_s: float) -> None:
        # A device that did not answer is asked after the write, so that it delays nothing.
        # Its last chance comes before the decision, or one lost frame would stop the battery.
        due = [
            each
            for each in self.devices.values()
            if each.goes_stale(now_s) or (not each.failing and each.due(now_s))
        ]
        reads = [self._requests.start("read", each.name, each.poll, now_s) for each in due]
        await self._requests.wait(reads, self._patience_s(_READ_SHARE))

    def _observe(self, now_s: float) -> tuple[View, Metered, Rates]:
        """Turn the readings into the view, and book what has flowed since the last cycle."""
        elapsed_s = now_s - self.last.now_s if self.last else 0.0
        self.orders.follow_clock()
        self._manual_kw = 0.0 if self.stop_latch.lasting else self.orders.value("manual_kw", now_s)
        self.stopped = self._manual_kw == 0
        time_s = self.clock.utc_s()
        for unit in self.units:
            unit.assess(now_s, time_s, elapsed_s, self.stopped)
        sun = self._sun.at(time_s)
        self.demands.read(now_s, time_s)
        caps = self.demands.caps
        limit_pct = self.feed_in_limit.in_force_pct(now_s, self.demands.limit_pct)
        daylight_s = min(time_s - sun.sunrise_s, sun.sunset_s - time_s)
        metered = self._meters.read(now_s, self.units, limit_pct, daylight_s, caps)
        # After a stall nobody knows what flowed once the set-point had run out.
        last = self.last if elapsed_s <= self.site.control.timer_s else None
        if last:
            battery_kw = power_sharing.measured_kw(self.units, unknown=0.0)
            self.accounts.book(elapsed_s, last.view, last.decision, last.rates, metered, battery_kw)
        price_eur_mwh = self.orders.value("price_eur_mwh", now_s)
        premium_lost = price_eur_mwh < 0 and self.site.tariff.premium_lost_after_h < 24
        rates = rates_at(self._terms, price_eur_mwh, premium_lost, caps.export_kw)
        if not self._period_s[0] <= time_s < self._period_s[1]:
            self._period_s = billing_period_s(self.site, time_s)
        return self._view(now_s, time_s, metered, rates, last), metered, rates

    def _view(
        self, now_s: float, time_s: float, metered: Metered, rates: Rates, last: Cycle | None
    ) -> View:
        pool = power_sharing.pool(self._battery, self._losses, self.units)
        unsent_kw = 0.0
        if last and self.observing:
            unsent_kw = last.decision.setpoint_kw - power_sharing.measured_kw(self.units, 0.0)
        return View(
            time_s=time_s,
            step_s=self._cycle_s,
            battery=pool.battery,
            sun=self._sun.at(time_s),
            inputs=self._inputs(now_s, time_s, metered),
            generation_kw=metered.available_kw,
            load_kw=metered.load_kw,
            export_limit_kw=metered.export_limit_kw,
            stored_kwh=pool.stored_kwh,
            capacity_kwh=pool.capacity_kwh,
            charge_limit_kw=pool.charge_limit_kw,
            discharge_limit_kw=pool.discharge_limit_kw,
            setpoint_kw=last.decision.setpoint_kw if last else 0.0,
            grid_kw=metered.grid_kw,
            captured_kwh=self.accounts.captured_kwh,
            tariff=tariff_of(rates, self._period_s[0], is_high_load(self.site, time_s)),
            utc_offset_s=utc_offset_s(self.site, time_s),
            wear_share=max(unit.ageing.wear_share for unit in self.units),
            share_kw=last.decision.share_kw if last else 0.0,
            ac_room_kw=-sum(unit.clipped_kw for unit in self.units) or inf,
            unsent_kw=unsent_kw,
        )

    def _inputs(self, now_s: float, time_s: float, metered: Metered) -> InputValues:
        ordered = Inputs._make(self.orders.value(name, now_s) for name in Inputs._fields)
        inputs: InputValues = ordered._replace(
            frequency_hz=self._frequency.read(now_s, metered.frequency_hz),
            load_kvar=metered.load_kvar,
            voltage_pct=metered.voltage_pct,
            **self.demands.inputs(),
            **self.advice(time_s),
        )
        return inputs

    def _supervise(self, now_s: float) -> None:
        if self.observing:
            self._balance.watch(now_s)
        else:
            self.supervisor.watch(now_s)

    def _decide(self, now_s: float, view: View, metered: Metered, rates: Rates) -> Cycle:
        decision = self.stack.decide(view, self._manual_kw)
        if not self.observing:
            decision = self.supervisor.amend(now_s, view, decision, self._manual_kw)
        self.demands.note(metered, decision)
        battery_kw = power_sharing.measured_kw(self.units)
        soc_pct = power_sharing.soc_pct(self.units)
        return Cycle(now_s, view, metered, rates, decision, battery_kw, soc_pct)

    async def _write(self, cycle: Cycle) -> None:
        decision, rated_kw = cycle.decision, cycle.view.battery.power_kw
        cap_kw = max(abs(cycle.grid_band_kw[decision.setpoint_kw > 0]), abs(decision.setpoint_kw))
        parts_kw = power_sharing.share(self.units, decision.setpoint_kw, cap_kw)
        writes = []
        for unit, part_kw in zip(self.units, parts_kw, strict=True):
            unit.setpoint_kw = part_kw
            if unit.written_to:
                kvar = decision.reactive_kvar * unit.rated_kw / rated_kw if unit.ready else nan
                write = self._requests.start("write", unit.name, unit.write, part_kw, kvar)
                writes.append(None if unit.write_failures else write)
        await self._requests.wait(writes, self._patience_s(_WRITE_SHARE))

    def _follow_up(self, cycle: Cycle) -> None:
        """Start the requests that the cycle does not wait for."""
        now_s, decision = cycle.now_s, cycle.decision
        wanted = decision.setpoint_kw != 0 or abs(decision.reactive_kvar) > 0
        for unit in self.units:
            if unit.commandable and not unit.bms.failing:
                self._requests.start("report", unit.name, unit.report)
            if not self.stopped and unit.reset_due(now_s):
                self._requests.start("reset", unit.name, unit.reset, now_s)
            if step := unit.switch_due(wanted, self.stopped, cycle.grid_band_kw):
                self._requests.start("switch", unit.name, unit.switch, step)
        if not self.observing:
            cap_kw = self.demands.park_cap_kw(cycle.metered, decision)
            limit_pct = self.feed_in_limit.own_pct(self.demands.limit_pct, cap_kw)
            if limit_pct is not None:
                timer_s = limit_timer_s(self.orders, self.demands.caps_export)
                self._requests.start("limit", "park", self.feed_in_limit.write, limit_pct, timer_s)
        for device in self.devices.values():
            if device.failing and device.due(now_s):
                self._requests.start("read", device.name, device.poll, now_s)

    def _record(self, cycle: Cycle) -> None:
        self._raise_alarms(cycle.now_s)
        self.compliance.watch(cycle.now_s, cycle.view, self.demands, cycle.battery_kw)
        state = next_state(self.state, self.cycles, self.units, bool(self.alarms.active))
        self._enter(State.STOPPED if self.stopped else state)
        self.alarms.catch_up()
        self.store.record(cycle.view.time_s, cycle.history(), state, self.reason, self._cycle_s)
        if time.monotonic() - self._saved_s >= _SAVE_S:
            self._save()

    def _raise_alarms(self, now_s: float) -> None:
        alarms = self.alarms
        for device in self.devices.values():
            lost, implausible = device.problems(now_s, started=self.cycles > 3)
            alarms.set("device_lost", device.name, lost)
            alarms.set("implausible", device.name, implausible)
        self._reserves.watch(now_s)
        self._frequency.warn(now_s, needed=self._reserves.fcr_kw > 0)
        alarms.set("store", "", self.store.error)
        if self.site.tariff.uses_spot:
            unpriced = isnan(self.orders.value("price_eur_mwh", now_s))
            text = "the tariff follows the spot price, and none is known; no money is booked"
            alarms.set("no_price", "", text if unpriced else None)
        if self.store.notices:
            alarms.set("store_recovered", "", self.store.notices[-1])

    def _tell_listeners(self) -> None:
        for listener in self.listeners:
            try:
                listener()
            except Exception as error:  # no interface may end the control
                name = getattr(listener, "__qualname__", "listener")
                self.alarms.set("interface_failed", name, f"{name} failed: {error!r}")

    @property
    def reason(self) -> str:
        """The name of whoever set the last set-point."""
        if self.last is None or isnan(self.last.view.stored_kwh):
            return "protection"
        return self.stack.names[self.last.decision.reason]

    def stop_report(self) -> dict[str, Any] | None:
        return self.stop_latch.report(self.clock.monotonic_s())

    def follow_stop(self) -> None:
        """A stop does not wait for the next cycle."""
        if self.stop_latch.current(self.clock.monotonic_s()):
            self.stopped = True
            write_zero(self.units, self._requests)
            self._enter(State.STOPPED)

    def _enter(self, state: State) -> None:
        if state is not self.state:
            self.alarms.event("state", state, f"{self.state} -> {state}")
            self.state = state
            log_stop(self.stop_report())

    async def stop(self) -> None:
        """Leave the plant at zero power and the park under its ordered limit, and save."""
        await leave_at_zero(self.units, self._requests)
        if not self.stopped:
            await hand_back(self.units)
        if not self.observing:
            await self.feed_in_limit.leave(
                *limit_to_leave(self.site, self.orders, self.clock.utc_s())
            )
        self._save()

    def _save(self) -> None:
        self._saved_s = time.monotonic()
        self.stack.save()
        self.accounts.save()
        self.compliance.dimming.enter()
        for unit in self.units:
            unit.save()

    def _patience_s(self, share: float) -> float | None:
        return None if self.clock.lockstep else share * self._cycle_s
