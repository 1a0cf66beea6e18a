"""The feed-in limit: what others have set in the park controllers, and our own on top of it."""

from math import ceil, inf, nan

from drivers.spec import DeviceError, Values
from ems.live.alarms import Alarms
from ems.live.cycle.polling.polled_device import PolledDevice
from ems.live.cycle.polling.recent_values import Recent, median
from ems.live.saved_state import named_numbers, restore
from ems.live.store import Store
from ems.site import Site

_MARK_PCT = 0.01
_SAME_PCT = _MARK_PCT / 2
_DRIFT_PCT = 5.0  # the most that our limit moves away from the one on the disk


def measuring_park(parks: list[PolledDevice]) -> PolledDevice | None:
    # A ripple-control receiver only listens, and has no power reading.
    return next((each for each in parks if "power_kw" in each.values), None)


def _has_own_register(park: PolledDevice) -> bool:
    """Nobody else writes the register of our limit."""
    return not (park.driver.shares_limit or "operator_limit_pct" in park.values)


async def _has_changed(park: PolledDevice) -> bool:
    """Someone may have written a limit since the poll, and it would be overwritten unseen."""
    return (await park.driver.read()).get("limit_pct") != park.values["limit_pct"]


def _was_left_by_us(saved: dict[str, float], shown_pct: float, park: PolledDevice) -> bool:
    """After a crash, a limit that was moving is a little beyond the saved one."""
    if "pct" not in saved:
        return True
    covered_pct = saved.get("covered_pct", 100.0)
    is_round = abs(shown_pct - round(shown_pct)) < _SAME_PCT  # as others order them
    near = abs(shown_pct - saved["pct"]) <= _DRIFT_PCT and shown_pct < covered_pct - _SAME_PCT
    return bool(saved.get("moving")) and near and not (is_round and park.driver.shares_limit)


class _DebouncedLimit:
    """A lower limit acts at once, but it takes two samples to keep a limit or to lift one."""

    def __init__(self, kept_pct: float | None) -> None:
        self.kept_pct, self.latest_pct = kept_pct, kept_pct

    def take(self, pct: float) -> None:
        if self.latest_pct is not None:
            kept_pct = 100.0 if self.kept_pct is None else self.kept_pct
            self.kept_pct = median(kept_pct, self.latest_pct, pct)
        self.latest_pct = pct

    @property
    def settled(self) -> bool:
        return self.kept_pct == self.latest_pct

    def pct(self, fresh: bool) -> float | None:
        known = (self.kept_pct, self.latest_pct if fresh else None)
        return min((each for each in known if each is not None), default=None)


class FeedInLimit:
    def __init__(self, site: Site, parks: list[PolledDevice], store: Store, alarms: Alarms) -> None:
        self._parks, self._generation_kw = parks, site.site.generation_kw or inf
        self._store, self._alarms = store, alarms
        self._kept_pct = restore(store, alarms, "limits_pct", named_numbers) or {}
        self._others = {park.name: _DebouncedLimit(self._kept_pct.get(park.name)) for park in parks}
        self._read_s = dict.fromkeys(self._others, -inf)
        self._now_s = self._released_s = -inf
        # Saved, so that a limit left behind by a killed daemon is lifted by the next.
        self.holding_back = bool(store.state.get("holding_back"))
        saved = restore(store, alarms, "own_limit", named_numbers) or {}
        self._own = Recent(site.control.meter_lag_s + 3 * site.control.cycle_s)
        self._own.add(-inf, saved.get("pct", nan) if self.holding_back else nan)
        self._left = saved if self.holding_back else None  # until the park is first read
        self._saved_at_once = 100.0, False  # our limit, and whether it was moving
        self._refused = False
        # The limit that someone else has put into the register that we write.
        self._covered = _DebouncedLimit(
            saved.get("covered_pct", 100.0) if self.holding_back else 100.0
        )
        for park in parks:
            park.driver.own_timers_s.add(saved.get("timer_s", 0.0))
        self._writable: PolledDevice | None = None
        # For each park its name, the grid operator's limit, and the lowest that is not ours.
        self.set_in_parks: list[tuple[str, float, float]] = []

    def in_force_pct(self, now_s: float, ordered_pct: float) -> float:
        """The lowest limit wins, and a lost input keeps its last. NaN if one was never read."""
        self._now_s, lowest_pct = now_s, min(100.0, ordered_pct)
        self._writable = measuring_park(self._parks) or self._writable
        if not self.holding_back and now_s - self._released_s > self._own.window_s:
            self._own.clear()
        before_pct = {name: operators_pct for name, operators_pct, _ in self.set_in_parks}
        self.set_in_parks = []
        for park in self._parks:
            others, values = self._others[park.name], park.fresh(now_s)
            if values and park.read_s != self._read_s[park.name]:
                self._read_s[park.name] = park.read_s
                others.take(self._others_pct(park, values))
                self._keep(park, others)
            pct = others.pct(values is not None)
            if pct is not None:
                operators_pct = park.values.get("operator_limit_pct", pct)
                if not others.settled:  # a limit stays its sender's until its end is confirmed
                    operators_pct = min(operators_pct, before_pct.get(park.name, inf))
                self.set_in_parks.append((park.name, max(operators_pct, pct), pct))
            lowest_pct = nan if pct is None else min(lowest_pct, pct)  # min keeps a first NaN
        return lowest_pct

    def _keep(self, park: PolledDevice, others: _DebouncedLimit) -> None:
        if not (others.settled and self._covered.settled):
            park.poll_soon()
        if others.kept_pct is not None and others.kept_pct != self._kept_pct.get(park.name):
            self._kept_pct[park.name] = others.kept_pct
            self._store.save("limits_pct", self._kept_pct, urgent=True)

    def _others_pct(self, park: PolledDevice, values: Values) -> float:
        """The park shows the lowest limit, which may be our own."""
        shown_pct, operator_pct = values["limit_pct"], values.get("operator_limit_pct", inf)
        if self._writable not in (None, park):
            return shown_pct
        if self._left is not None and _was_left_by_us(self._left, shown_pct, park):
            self._own.add(self._now_s, shown_pct)
        self._left = None
        covered = self._covered
        # A register rounds our limit down to its own step.
        step_pct = max(park.driver.limit_step_pct, _SAME_PCT) if park.driver.shares_limit else 1.0
        own_pct = (pct for pct in self._own.values if pct < 100)
        if any(-0.999 * step_pct < shown_pct - pct < _SAME_PCT for pct in own_pct):
            if _has_own_register(park):  # the park would show any lower limit
                covered.take(100.0)
            else:
                covered.latest_pct = covered.kept_pct
        elif shown_pct < operator_pct - _SAME_PCT:
            covered.take(min(shown_pct, 100.0))
        else:
            covered.take(100.0)
            return shown_pct
        return min(operator_pct, 100.0 if covered.latest_pct is None else covered.latest_pct)

    def own_pct(self, ordered_pct: float, cap_kw: float) -> float | None:
        """The marketer's limit or a strategy's; None while the park is left alone."""
        pct = min(100.0, ordered_pct, 100 * cap_kw / self._generation_kw if cap_kw < inf else 100)
        due = pct < 100 or self.holding_back or self._refused
        return pct if due and self._writable else None

    async def leave(self, limit_pct: float, left_s: float) -> None:
        """At shutdown: a valid limit stays for the time that it has left, and any other goes."""
        if limit_pct < 100 or self.holding_back:
            await self.write(limit_pct, left_s or None)

    async def write(self, limit_pct: float, timer_s: float | None = None) -> None:
        if not (park := self._writable):
            return
        try:
            await self._write(park, limit_pct, timer_s)
        except DeviceError as error:
            self._refused = True
            self._alarms.set("write_failed", park.name, f"{park.name} takes no limit: {error}")
        else:
            self._refused = False
            self._alarms.set("write_failed", park.name, None)

    async def _write(self, park: PolledDevice, limit_pct: float, timer_s: float | None) -> None:
        driver, covered_pct = park.driver, self._covered.pct(fresh=True) or 0.0
        if not driver.takes_limit:  # so whatever it shows is someone else's
            self._hold(False)
            if limit_pct < 100:
                raise DeviceError("its profile is read-only")
            return
        if _has_own_register(park):
            covered_pct = 100.0
        elif not self._covered.settled:
            return
        lower = limit_pct < covered_pct
        if not (lower or self.holding_back):
            return
        if driver.shares_limit and await _has_changed(park):
            if park.fresh(self._now_s) is None:
                raise DeviceError("its present limit cannot be read")
            park.poll_soon()
            return
        if lower:
            if driver.shares_limit and driver.limit_step_pct <= _MARK_PCT <= limit_pct:
                # Just under the round figure, so that the same limit from someone else shows.
                limit_pct -= _MARK_PCT
            self._note_own(limit_pct, covered_pct, timer_s)
        own_timer = covered_pct >= 100 and (lower or not driver.shares_limit)
        await driver.write_limit(min(limit_pct, covered_pct), own_timer, timer_s if lower else None)
        if not lower:
            self._released_s = self._now_s
            self._hold(False)

    def _note_own(self, pct: float, covered_pct: float, timer_s: float | None) -> None:
        """The next controller must know the limit as ours, or it would never lift it."""
        self._own.add(self._now_s, pct)
        moving = any(abs(each - pct) > _SAME_PCT for each in self._own.values)
        saved_pct, was_moving = self._saved_at_once
        if urgent := moving != was_moving or abs(pct - saved_pct) > _DRIFT_PCT / 2:
            self._saved_at_once = pct, moving
        own = {"pct": pct, "covered_pct": covered_pct, "timer_s": ceil(timer_s or 0)}
        self._store.save("own_limit", own | {"moving": float(moving)}, urgent)
        self._hold(True)

    def _hold(self, holding_back: bool) -> None:
        if holding_back != self.holding_back:
            self.holding_back = holding_back
            self._store.save("holding_back", holding_back, urgent=True)
