"""One device as the controller knows it: its last good reading, and whether that still counts."""

import logging
from math import ceil, inf

from drivers.device import Device
from drivers.spec import DeviceError, Values
from ems.live.cycle.polling import plausibility
from ems.live.cycle.polling.hybrid_terminal import HybridTerminal
from ems.site import Site
from ems.site.wiring import Wiring

_COUNTERS = ("import_kwh", "export_kwh", "energy_kwh")
_EARLY = 0.01  # of a cycle, against rounding in the schedule


class PolledDevice:
    def __init__(self, driver: Device, site: Site, wiring: Wiring) -> None:
        self.driver, self.name, self.role = driver, driver.spec.name, driver.spec.role
        settings, cycle_s = site.devices[self.name], site.control.cycle_s
        self.checks = plausibility.checks_for(site, wiring, self.name)
        self._spikes = plausibility.spike_filter_for(site, self.role)
        own = (unit for unit in wiring.units if unit.inverter == self.name)
        self._terminal = next((HybridTerminal(site, unit) for unit in own), None)
        self.supervised = settings.supervised
        self.start_timeout_s = settings.start_timeout_s or driver.start_timeout_s
        self._cycle_s, self._heartbeat_s = cycle_s, settings.heartbeat_s
        self.poll_s = cycle_s * max(ceil((settings.poll_s or 0.0) / cycle_s - _EARLY), 1)
        # One missed poll is bridged. A meter gets one more, as the battery is safe without it.
        polls = 1.5 if self.role in ("inverter", "bms") else 2.5
        self.stale_s = polls * self.poll_s + _EARLY * cycle_s
        self.values: Values = {}
        self.read_s = -inf
        self.measured_s = -inf  # earlier than `read_s` while a leap is held back
        self._sampled_s = -inf
        self.asleep = False  # a PV inverter that is silent for the night
        self.failing = False  # the last read got no answer
        self.silent_until_s = -inf  # it gets no request, so that its timer can end
        self.problem: str | None = None
        self.reads = self.errors = self.implausible = 0
        self.doubts_in_a_row = 0
        most_kw = max(map(abs, self.checks.ranges["power_kw"]))
        self.energy = {name: plausibility.EnergyCounter(most_kw) for name in _COUNTERS}
        self._asked_s = -inf
        self._answered_s = -inf
        self._beat: tuple[float | None, float] = (None, -inf)
        self.beating = True  # its heartbeat, if it has one, has moved since the last gap

    @property
    def hybrid(self) -> HybridTerminal | None:
        """A SunSpec inverter is known to be one only once it has been read."""
        return self._terminal if self.driver.hybrid else None

    def due(self, now_s: float) -> bool:
        wait_s = min(self.poll_s, 1.0) if self.problem else self.poll_s
        return now_s - self._asked_s >= wait_s - _EARLY * self._cycle_s

    def poll_soon(self) -> None:
        """Ask again in the next cycle, since the last sample needs a second one to confirm it."""
        self._asked_s = -inf

    def fresh(self, now_s: float) -> Values | None:
        return self.values if now_s - self.read_s <= self.stale_s else None

    def missed_poll(self, now_s: float) -> bool:
        return now_s - self.read_s > self.poll_s - _EARLY * self._cycle_s

    def goes_stale(self, now_s: float) -> bool:
        """The reading counted in the cycle before, and will not in this one unless renewed."""
        return 0 < now_s - self.read_s - self.stale_s <= self._cycle_s

    def problems(self, now_s: float, started: bool) -> tuple[str | None, str | None]:
        """Why it is lost, and why implausible. Until the daemon has `started`, it may be slow."""
        silent = self.fresh(now_s) is None and not self.asleep
        # A sample that still awaits a second to confirm it counts as an answer.
        lost = silent and (self.problem or (started and now_s - self._sampled_s > self.stale_s))
        text = f"{self.name} is lost: {self.problem or 'it answers too slowly'}" if lost else None
        dropped = self.checks.dropped
        doubted = not (lost or self.asleep) and self.doubts_in_a_row > 2 and dropped
        return text, f"{self.name}: {dropped}" if doubted else None

    async def poll(self, now_s: float) -> None:
        if now_s < self.silent_until_s:
            self.problem = "it takes no order, and is not read until its revert timer has ended"
            return
        self._asked_s = now_s
        self.reads += 1
        try:
            values = await self.driver.read()
        except Exception as error:  # a driver's own bug is a lost device too, and no more
            if not isinstance(error, DeviceError) and not self.failing:
                logging.getLogger("ems").exception("reading %s failed", self.name)
            self.errors += 1
            self.failing, self.problem = True, str(error) or type(error).__name__
        else:
            self.failing = False
            if self.hybrid:
                values = self.hybrid.reading(values, self.driver.inferred)
            self._take(values, now_s)

    def _stands_still(self, beat: float | None, now_s: float) -> bool:
        gap_s, self._answered_s = now_s - self._answered_s, now_s
        if beat is None or not self._heartbeat_s:
            self.beating = True
        elif beat != self._beat[0]:
            # After a gap, a new count may be as old as the gap. Only the next one shows life.
            self.beating = gap_s <= max(self._heartbeat_s, self.stale_s + self.poll_s)
            self._beat = beat, now_s
            if not self.beating:
                self.poll_soon()
        else:
            return now_s - self._beat[1] >= 0.95 * self._heartbeat_s
        return False

    def _take(self, values: Values, now_s: float) -> None:
        if self._stands_still(values.get("heartbeat"), now_s):
            self.read_s, self.problem = -inf, "its heartbeat stands still"
            return
        try:
            values = self.checks.check(values, now_s)
        except plausibility.Implausible as doubt:
            self.problem, doubted = f"implausible reading: {doubt}", True
        else:
            self._accept(values, now_s)
            doubted = bool(self.checks.dropped)
        self.implausible += doubted
        self.doubts_in_a_row = self.doubts_in_a_row + 1 if doubted else 0

    def _accept(self, values: Values, now_s: float) -> None:
        sampled_s, self._sampled_s = self._sampled_s, now_s
        if now_s - sampled_s > self.stale_s + self.poll_s:
            self._spikes.forget()
        passed = self._spikes.remove(dict(values))
        if len(passed) < len(values):
            self.poll_soon()
        if self.checks.required <= passed.keys():
            self.values, self.read_s, self.problem = passed, now_s, None
            self.measured_s = sampled_s if self._spikes.holding else now_s
        for name in values.keys() & _COUNTERS:
            self.energy[name].read(values[name], now_s)
