"""Decides whether a meter is to be trusted, and when it has to be tested.

Most steps of the battery show by themselves that the meter answers. A control loop can hide that,
since its steps follow the load's. So when the battery has moved far without an answer, the loop is
opened for a step test.
"""

from math import inf, isfinite, isnan, nan

from ems.live.cycle.polling.recent_values import Recent
from ems.live.cycle.supervision.step_response import (
    ERROR,
    LEAST_STEP,
    Sample,
    StepDetector,
    is_absorbed,
)
from ems.live.cycle.supervision.step_test import USUAL_STEP, Gain, StepTest
from ems.live.cycle.units.delivery_check import TRIAL, retest_pause_s

_SAMPLE_S = 0.45  # a fast cycle is thinned out to this
# How far the battery may move without an answer, as shares of its rating: quickly, slowly, or when
# the last answer is old.
_QUICK, _SLOW, _UNPROVEN = 0.1, 0.25, 0.05
_QUICK_S, _PROOF_LASTS_S = 30.0, 900.0
_MOST_LEEWAY = 3
_SWING = 0.8  # of the rating, travelled beyond the step itself
_REST_S, _SPARE_S, _LONG_TEST = 10.0, 60.0, 3
_MOST_OVERFLOWS = 3
_HELD_S = 2.5


class MeterCheck:
    def __init__(self, rated: float, lag_s: float, cycle_s: float) -> None:
        self._rated, self._settle_s = rated, lag_s + 2 * max(cycle_s, 1.0)
        self._detector = StepDetector(rated, lag_s, 2.5 * self._settle_s)
        self._basis = True
        self._own = self._steered = 0.0
        # What the battery has done since the meter was last free of doubt.
        self._quick = Recent(_QUICK_S)
        self._low, self._high, self._cleared_at = inf, -inf, 0.0
        self._sampled_s = self._proven_s = self._passed_s = self._failed_s = self._rested_s = -inf
        self._suspect_s = self._held_s = inf
        self._test: StepTest | None = None
        # Kept if a test is cut short, as it is when a wrong meter leaves its plausible range.
        self._gains: list[Gain] = []
        self._proofs = self._passes = self._overflows = 0
        self._spared_s, self._spare_s = -inf, 0.0
        self._free_s = inf  # when the battery was last below its rating
        self.verdict: Gain | None = None  # None while the meter is trusted

    @property
    def testing(self) -> bool:
        return self._test is not None

    @property
    def unanswered(self) -> bool:
        return bool(self._test and self._test.unanswered)

    @property
    def was_proven(self) -> bool:
        return self._proven_s > -inf

    def suspect(self, since_s: float) -> None:
        """Ask for a test, unless an answer comes first."""
        self._suspect_s = min(self._suspect_s, since_s)

    def pause(self) -> None:
        self._test = None

    def forget(self) -> None:
        """For when the meters cannot show the battery's steps."""
        self._detector.clear()
        self._clear_doubt()

    def held_at_limit(self, now_s: float, own: float) -> None:
        """The park may take the steps unseen. But a swinging reading merely passes the limit."""
        self._held_s = min(self._held_s, now_s)
        self._detector.clear()
        self._detector.miss(now_s, own)
        if self._test or now_s - self._held_s >= _HELD_S:
            self._clear_doubt()

    def trust(self) -> None:
        self.verdict = None
        self.forget()

    def out_of_range(self, now_s: float) -> None:
        """The meter's reading has become implausible, so it is tested as soon as it is back."""
        if self.verdict:
            return
        self.suspect(-inf)
        if self._test and self._test.steps:  # the steps must not keep driving it there
            self._overflows += 1
            if self._overflows >= _MOST_OVERFLOWS:
                self._distrust(now_s, Gain(nan, nan, nan))

    def watch(
        self, now_s: float, own: float, seen: float, grid: float, steered: float, basis: bool = True
    ) -> None:
        """`steered` is the part of the battery's power that a test may take over.

        `basis` changes when `seen` is summed from other meters than before.
        """
        self._held_s = inf
        if isnan(own + seen) or basis != self._basis:
            # What the battery did without an answer still needs one.
            self._detector.clear()
            self._test = None
            if isnan(seen) and not isnan(own):
                self._detector.miss(now_s, own)
            if isnan(own + seen):
                return
            self._gains, self._basis = [], basis
        if now_s - self._sampled_s < _SAMPLE_S:
            return
        if isfinite(self._suspect_s) and now_s - self._sampled_s > self._settle_s:
            self._suspect_s = now_s  # the meters have had no chance to answer meanwhile
        self._sampled_s, self._own, self._steered = now_s, own, steered
        self._free_s = min(self._free_s, now_s) if self._at_rating else now_s
        self._quick.add(now_s, steered)
        self._low, self._high = min(self._low, steered), max(self._high, steered)
        if (step := self._detector.add(now_s, own, seen, grid)) and self._counts(*step):
            self._detector.consume()
            self._take_proof(now_s)
        elif self._moved_too_far(now_s) or self._detector.has_overshot():
            self.suspect(now_s)

    def _counts(self, before: Sample, after: Sample) -> bool:
        if self.verdict or self.unanswered:
            return not is_absorbed(before, after)
        if self._test and self._test.steps:
            return True
        # A step that happens to fit must not excuse a larger move, or a loop that still swings.
        moved = abs(after.own - before.own)
        least = min(0.3 * (self._high - self._low), 2 * LEAST_STEP * self._rated)
        swings = self.testing or self._detector.travel(before) > moved + _SWING * self._rated
        return moved > least and not (swings and after.spread > ERROR * moved)

    def _take_proof(self, now_s: float) -> None:
        self._proofs += 1
        if self.verdict and self._proofs < 2:
            return
        if self._test and not self.verdict:
            self._passes, self._passed_s = self._passes + 1, now_s
            self._note_cost(now_s, self._test)
        self.verdict, self._proven_s = None, now_s
        self._clear_doubt()

    def _moved_too_far(self, now_s: float) -> bool:
        # A lively load hides answers, so a meter that keeps passing its tests gets more leeway.
        if now_s - self._passed_s > _PROOF_LASTS_S:
            self._passes = 0
        leeway = self._rated * (1 if self._at_rating else min(1 + self._passes, _MOST_LEEWAY))
        if self._high - self._low >= _SLOW * leeway or self._quick.width >= _QUICK * leeway:
            return True
        strayed = abs(self._own - self._cleared_at) >= _UNPROVEN * self._rated
        return strayed and now_s - self._proven_s > _PROOF_LASTS_S

    @property
    def _at_rating(self) -> bool:
        return abs(self._steered) >= 0.9 * self._rated

    def _clear_doubt(self) -> None:
        if self._test:
            self._rested_s = self._sampled_s + _REST_S
        self._test, self._suspect_s, self._gains, self._overflows = None, inf, [], 0
        self._low = self._high = self._steered
        self._cleared_at = self._own
        self._quick.clear()
        self._quick.add(self._sampled_s, self._steered)

    def _distrust(self, now_s: float, gain: Gain) -> None:
        self.verdict, self._failed_s, self._proofs = gain, now_s, 0
        self._clear_doubt()
        self._rested_s = now_s + retest_pause_s(0.0)

    def due(self, now_s: float) -> bool:
        """Whether `steer` has work to do."""
        if self._test or not self._detector.samples or now_s < self._rested_s:
            return self.testing
        pinned = now_s - self._free_s > _REST_S
        waited = now_s - self._suspect_s > self._settle_s and (pinned or now_s >= self._spared_s)
        return waited or self.verdict is not None

    def steer(self, now_s: float, base: float, low: float, high: float, saturated: bool) -> float:
        """The test's power within the allowed band, or NaN. A new test begins at `base`.

        `saturated` says that a control loop wants more than the battery can give.
        """
        if self._test is None:
            if high - low < LEAST_STEP * self._rated:
                return nan
            size = TRIAL if self.verdict else USUAL_STEP
            self._test = StepTest(self._detector, self._rated, self._settle_s, base, size)
            self._test.gains, self._proofs = self._gains, 0
        test = self._test
        power = test.steer(now_s, low, high, saturated)
        if self.verdict:  # a retest, which ends early if the meter has answered
            if test.over or test.steps > 2:
                self._clear_doubt()
                self._rested_s = now_s + retest_pause_s(now_s - self._failed_s)
        elif test.finding:
            self._distrust(now_s, test.finding)
            return 0.0  # this cycle's own decision still rests on that meter
        elif test.over:
            self._note_cost(now_s, test)
            self._clear_doubt()
            if saturated and test.noisy:
                self.suspect(now_s)
        return nan if self._test is None else power

    def _note_cost(self, now_s: float, test: StepTest) -> None:
        """Long tests that find nothing cost real work, so from the second on they become rarer."""
        if test.noisy or test.steps >= _LONG_TEST:
            recent = now_s - self._spared_s < _PROOF_LASTS_S
            longer_s = min(max(2 * self._spare_s, _SPARE_S), _PROOF_LASTS_S)
            self._spare_s = longer_s if recent else 0.0
            self._spared_s = now_s + self._spare_s
