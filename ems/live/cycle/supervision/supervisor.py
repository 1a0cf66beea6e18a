"""Decides which meters are trusted. For a meter test or a recharge it takes over the set-point."""

from collections.abc import Sequence
from math import inf, isnan, nan, sqrt

from ems.live.alarms import Alarms
from ems.live.cycle.metering.meters import Meters
from ems.live.cycle.stack import Stack
from ems.live.cycle.supervision.meter_check import MeterCheck
from ems.live.cycle.supervision.step_response import StepDetector
from ems.live.cycle.supervision.step_test import USUAL_STEP, Gain, likely_cause
from ems.live.cycle.units.unit import BatteryUnit
from ems.site import Site
from strategies.arbiter import HIGH_KW, LOW_KW, PROTECTION, Decision
from strategies.band import Band, clip
from strategies.protection import steady_band, within_ramp
from strategies.registry import STRATEGIES
from strategies.view import View, surplus_kw

_IMPOSSIBLE = 0.05  # of the rating: a load below minus this means a wrong meter
_GRID_REFILL = 0.25  # of the rating
_LAST_TEST_S = 720.0  # into a quarter hour
_LOST = {
    "grid_kw": ("power", "the strategies that need it have stopped"),
    "grid_kvar": ("reactive power", "compensation has stopped"),
}


class Supervisor:
    def __init__(
        self, site: Site, units: Sequence[BatteryUnit], meters: Meters, stack: Stack, alarms: Alarms
    ) -> None:
        self._units, self._meters, self._stack, self._alarms = units, meters, stack, alarms
        self._rated_kw, self._generates = site.battery.power_kw, bool(site.site.generation_kw)
        lag_s, cycle_s = meters.lag_s, site.control.cycle_s
        self._active = MeterCheck(self._rated_kw, lag_s, cycle_s)
        self._reactive = MeterCheck(self._rated_kw, lag_s, cycle_s)
        self._with_generation = StepDetector(self._rated_kw, lag_s, 3 * (lag_s + cycle_s))
        self._held_in_test = self._failed_at_limit = False
        self._mismatched: list[BatteryUnit] = []
        self._last = Decision(0.0, PROTECTION, 0, 0.0, nan, inf)
        self._peak_ranks = [
            rank
            for rank, name in enumerate(stack.names)
            if name in STRATEGIES and STRATEGIES[name].holds_peak
        ]
        self.purpose: str | None = None  # "test" or "recharge", while it sets the power

    def watch(self, now_s: float) -> None:
        """Compare the meters with what the battery has done."""
        grid = self._meters.grid_device
        if not (grid and grid.supervised):
            return
        shown = self._meters.shown
        if grid.doubts_in_a_row and isnan(shown.grid_kw):
            self._active.out_of_range(now_s)
        own_kw = own_kvar = 0.0
        for unit in self._units:
            # An inverter that cannot be read counts as resting once its timer has run out.
            own_kw += unit.power_kw if unit.reach_kw != (0, 0) or unit.power_kw > -inf else 0.0
            own_kvar += (unit.inverter.fresh(now_s) or {}).get("reactive_kvar", 0.0)
        self._watch_active(now_s, own_kw)
        if own_kvar or self._reactive.verdict or not isnan(self._last.reactive_kvar):
            own_kvar = nan if isnan(own_kw) else own_kvar
            self._reactive.watch(now_s, own_kvar, shown.grid_kvar, shown.grid_kvar, own_kvar)

    def amend(self, now_s: float, view: View, decision: Decision, manual_kw: float) -> Decision:
        self.purpose = None
        grid = self._meters.grid_device
        if grid and grid.supervised:
            # A unit in doubt is judged first: its steps cannot be relied on.
            may_test = isnan(manual_kw) and not any(unit.delivery.in_doubt for unit in self._units)
            if may_test and not isnan(view.stored_kwh):
                decision = self._test_reactive(now_s, view, self._test(now_s, view, decision))
            else:
                self._active.pause()
                self._reactive.pause()
            self._judge(now_s, grid.name)
        if manual_kw == 0:
            decision = decision._replace(setpoint_kw=0.0, reactive_kvar=nan)
        elif not self.purpose and any(unit.cells.drained for unit in self._units):
            decision = self._recharge(view, decision)
        self._last = decision
        return decision

    def _watch_active(self, now_s: float, own_kw: float) -> None:
        shown, check = self._meters.shown, self._active
        seen_kw = shown.grid_kw + shown.generation_kw
        metered = not (isnan(shown.generation_kw) or "generation_kw" in self._meters.distrusted)
        if not metered:
            self._watch_generation(now_s, own_kw, seen_kw)
            seen_kw = shown.grid_kw
        if not metered and shown.at_limit:
            check.held_at_limit(now_s, own_kw)
        else:
            last = self._last
            steered_kw = last.setpoint_kw - last.share_kw if last.share_kw else own_kw
            check.watch(now_s, own_kw, seen_kw, shown.grid_kw, steered_kw, basis=metered)
        impossible = seen_kw + own_kw < -_IMPOSSIBLE * self._rated_kw
        if impossible and (metered or not self._generates) and not check.was_proven:
            check.suspect(now_s)
        mismatched = [unit for unit in self._units if unit.delivery.mismatch]
        if any(unit not in self._mismatched for unit in mismatched):
            check.suspect(-inf)  # the meter can say which of the two is right
        self._mismatched = mismatched
        self._held_in_test = check.testing and (self._held_in_test or shown.at_limit)

    def _watch_generation(self, now_s: float, own_kw: float, seen_kw: float) -> None:
        """A distrusted generation meter is cleared by an answer like the one that it missed."""
        if "generation_kw" not in self._meters.distrusted:
            return
        if isnan(own_kw + seen_kw) or self._failed_at_limit != self._meters.shown.at_limit:
            self._with_generation.clear()
        elif self._with_generation.add(now_s, own_kw, seen_kw, seen_kw):
            self._with_generation.clear()
            self._meters.distrusted.discard("generation_kw")
            self._alarms.set("meter_wrong", self._generation_subject, None)

    @property
    def _generation_subject(self) -> str:
        return f"{self._meters.generation.name}.answer"

    def _test(self, now_s: float, view: View, decision: Decision) -> Decision:
        # The probe's steps are test steps too, and are not to be cut short.
        if not self._active.due(now_s) or (self._meters.probing and not self._active.testing):
            return decision
        power_kw, share_kw = decision.setpoint_kw, decision.share_kw
        ordered = abs(view.inputs.signal_kw) >= abs(power_kw)
        saturated = abs(power_kw) >= 0.9 * view.battery.power_kw and not ordered
        base_kw = self._last.setpoint_kw - self._last.share_kw
        if not (saturated or self._active.verdict) and self._risks_peak(view, base_kw):
            self._active.pause()
            return decision
        if self._active.verdict:
            # Without a trusted meter the band may be shut, so the step relies on its reading.
            net_kw = self._meters.shown.grid_kw + self._last.setpoint_kw
            view = view._replace(generation_kw=max(-net_kw, 0.0), load_kw=max(net_kw, 0.0))
        elif any(unit.delivery.is_slow for unit in self._units):
            # The loop may be running away, so it is held where the battery has got to.
            base_kw = sum(unit.power_kw for unit in self._units if unit.ready) - share_kw
        band = steady_band(view)
        power_kw = self._active.steer(now_s, base_kw, band.low_kw, band.high_kw, saturated)
        if isnan(power_kw):
            return decision
        return self._take_over("test", view, band, decision, power_kw + share_kw)

    def _risks_peak(self, view: View, base_kw: float) -> bool:
        """Late in a quarter hour, peak shaving can no longer make up for a test that crosses it."""
        trail = self._stack.trail
        lowest_kw = max(base_kw - USUAL_STEP * self._rated_kw, trail[PROTECTION][LOW_KW])
        late = view.time_s % 900 > _LAST_TEST_S
        return late and any(trail[rank][LOW_KW] > lowest_kw for rank in self._peak_ranks)

    def _test_reactive(self, now_s: float, view: View, decision: Decision) -> Decision:
        if not self._reactive.due(now_s):
            return decision
        spare_kvar = sqrt(max(view.battery.apparent_kva**2 - decision.setpoint_kw**2, 0.0))
        last_kvar = 0.0 if isnan(self._last.reactive_kvar) else self._last.reactive_kvar
        saturated = abs(decision.reactive_kvar) >= 0.9 * spare_kvar
        kvar = self._reactive.steer(now_s, last_kvar, -spare_kvar, spare_kvar, saturated)
        return decision if isnan(kvar) else decision._replace(reactive_kvar=kvar)

    def _judge(self, now_s: float, name: str) -> None:
        check, distrusted = self._active, self._meters.distrusted
        suspects = [unit for unit in self._mismatched if unit.delivery.fault != "uncontrolled"]
        if suspects and check.unanswered:
            for unit in suspects:
                unit.delivery.distrust(now_s)
            check.forget()
        verdict = check.verdict
        if verdict and "grid_kw" not in distrusted and self._blames_generation(verdict):
            distrusted.add("generation_kw")
            self._failed_at_limit = self._held_in_test
            cause = "its scale is wrong" if self._held_in_test else "it includes the battery"
            text = f"{self._meters.generation.name} does not answer as it must: probably {cause}"
            self._alarms.set("meter_wrong", self._generation_subject, text)
            check.trust()
        self._apply_verdict("grid_kw", name, check.verdict)
        self._apply_verdict("grid_kvar", f"{name}.reactive", self._reactive.verdict)

    def _blames_generation(self, verdict: Gain) -> bool:
        shown = self._meters.shown
        in_use = not isnan(shown.generation_kw) and "generation_kw" not in self._meters.distrusted
        grid_is_sound = abs(verdict.of_grid - 1) < 0.2
        return in_use and (grid_is_sound or (self._held_in_test and abs(verdict.of_grid) < 0.2))

    def _apply_verdict(self, field: str, subject: str, verdict: Gain | None) -> None:
        distrusted = self._meters.distrusted
        if verdict and field not in distrusted:
            distrusted.add(field)
            name, gain = subject.removesuffix(".reactive"), verdict.of_sum
            shows = "leaves its range on" if isnan(gain) else f"shows {gain:z.0%} of"
            what, outcome = _LOST[field]
            text = f"{name} {shows} the battery's steps in {what}: probably {likely_cause(gain)}"
            self._alarms.set("meter_wrong", subject, f"{text}; {outcome}")
        elif not verdict and field in distrusted:
            distrusted.discard(field)
            self._alarms.set("meter_wrong", subject, None)

    def _recharge(self, view: View, decision: Decision) -> Decision:
        """From any surplus, and gently from the grid where that is allowed and sets no peak."""
        trail = self._stack.trail
        most_kw = -sum(unit.low_kw for unit in self._units if unit.cells.drained)
        from_grid_kw = min(
            [_GRID_REFILL * self._rated_kw, *(-trail[r][LOW_KW] for r in self._peak_ranks)]
        )
        power_kw = -min(max(from_grid_kw, surplus_kw(view)), most_kw)
        band = Band(trail[PROTECTION][LOW_KW], trail[PROTECTION][HIGH_KW], nan, nan)
        if max(power_kw, band.low_kw) >= min(decision.setpoint_kw, 0.0):
            return decision
        return self._take_over("recharge", view, band, decision, power_kw)

    def _take_over(
        self, purpose: str, view: View, band: Band, decision: Decision, power_kw: float
    ) -> Decision:
        self.purpose, band = purpose, within_ramp(view, band._replace(shares_kw=decision.share_kw))
        power_kw = clip(power_kw, band.low_kw, band.high_kw) + 0.0
        spare_kvar = sqrt(max(view.battery.apparent_kva**2 - power_kw**2, 0.0))
        kvar = clip(decision.reactive_kvar, -spare_kvar, spare_kvar)
        return decision._replace(setpoint_kw=power_kw, reason=PROTECTION, reactive_kvar=kvar)
