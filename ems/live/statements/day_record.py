"""Enters into the ledger how far the books moved on each local day, and how the plant fared.

Nothing is priced here. A day's figures are differences of the books, so the days add up to them.
"""

import secrets
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import inf, isfinite
from typing import Any

from ems.live.cycle.bookkeeping import Figures
from ems.live.cycle.controller import Controller
from ems.live.cycle.status import unit_report
from ems.live.saved_state import named_numbers, numbers, restore
from ems.live.statements.periods import day_at
from strategies.peak_meter import PeakMeter

KIND = "day"  # of its entries, and the key of its saved state
HEALTH = ("full_cycles", "soh_index", "capacity_pct", "bms_soh_pct", "measured_capacity_pct")
_ENTER_S = 5.0
_HEALTH_S = 300.0  # it changes slowly, and is costly to work out


@dataclass
class _Day:
    """One stay in a day. Restarts go on with it; a clock that returns to a day opens another."""

    label_s: float
    key: str
    first_s: float
    last_s: float
    sums: Figures = field(default_factory=dict)
    levels: Figures = field(default_factory=dict)  # as they stood last

    def add(self, name: str, amount: float) -> None:
        if amount and isfinite(amount):
            self.sums[name] = self.sums.get(name, 0.0) + amount


class DayRecord:
    def __init__(self, controller: Controller) -> None:
        self._controller, self._accounts = controller, controller.accounts
        self._counted = self._accounts.running_counters()
        self._cycles = {each.name: each.ageing.health().full_cycles for each in controller.units}
        self._alarms: set[tuple[str, float]] = set()
        self._recorded_s, self._entered_s, self._health_s = self._accounts.recorded_s, -inf, -inf
        self._span_s = (inf, inf)  # of the open day, once this run has had a cycle
        saved = restore(controller.store, controller.alarms, KIND, _read)
        self._day: _Day | None = saved[0] if saved else None
        self._all_time: Figures = saved[1] if saved else {}
        if self._day and self._all_time:
            # A crash leaves the books a few seconds apart from the day. Books that were set aside
            # have started afresh, and are no measure for it.
            if not any(kind == "store_recovered" for kind, _ in controller.alarms.active):
                for name, value in self._accounts.counters().items():
                    self._day.add(name, value - self._all_time.get(name, 0.0))
            self._enter(self._day)

    def note(self) -> None:
        """After each cycle, which has booked the time since the one before."""
        cycle = self._controller.last
        assert cycle is not None
        time_s = cycle.view.time_s
        if self._span_s[0] == inf:
            self._open(time_s)
        assert self._day
        self._add_time(self._day)
        if not self._span_s[0] <= time_s < self._span_s[1]:
            self.settle()
            self._open(time_s)
        self._day.last_s = time_s
        if cycle.now_s - self._health_s >= _HEALTH_S:
            self._health_s = cycle.now_s
            self._add_health(self._day)
        if cycle.now_s - self._entered_s >= _ENTER_S:
            self._entered_s = cycle.now_s
            self._add_books(self._day)

    def settle(self) -> None:
        if self._day and self._span_s[0] < inf:
            self._add_health(self._day)
            self._add_books(self._day)

    def _open(self, time_s: float) -> None:
        day = day_at(time_s, self._controller.site.site.timezone)
        self._span_s = day.start_s, day.end_s
        if self._day is None or self._day.label_s != day.label_s:
            self._day = _Day(day.label_s, secrets.token_hex(4), time_s, time_s)
            self._entered_s = self._health_s = -inf

    def _add_time(self, day: _Day) -> None:
        controller, units = self._controller, self._controller.units
        span_s = self._accounts.recorded_s - self._recorded_s
        self._recorded_s += span_s
        if controller.observing:
            day.add("observing_s", span_s)
        elif controller.stopped:
            day.add("stopped_s", span_s)
        else:
            ready_kw = sum(unit.rated_kw for unit in units if unit.available)
            day.add("available_s", span_s * ready_kw / sum(unit.rated_kw for unit in units))
        alarms = {(alarm.name, alarm.since_s) for alarm in controller.alarms.active.values()}
        for name, _ in alarms - self._alarms:
            day.add(f"alarm_count {name}", 1)
        for name, _ in self._alarms:
            day.add(f"alarm_s {name}", span_s)
        self._alarms = alarms

    def _add_health(self, day: _Day) -> None:
        levels: dict[str, float | None] = {}
        for unit in self._controller.units:
            report, name = unit_report(unit), unit.name
            report |= report["health"]
            day.add(f"full_cycles {name}", report["full_cycles"] - self._cycles[name])
            self._cycles[name] = report["full_cycles"]
            levels |= {f"{key} {name}": report[key] for key in HEALTH}
        for meter in self._controller.stack.memories:
            if isinstance(meter, PeakMeter):
                # The cycle that closes a day may have opened the next billing period.
                period = meter.period if meter.period.start_s <= day.last_s else meter.previous
                levels |= {"peak_kw": period.peak_kw, "unshaved_peak_kw": period.unshaved_peak_kw}
        day.levels |= {k: round(v, 6) for k, v in levels.items() if v is not None and isfinite(v)}

    def _add_books(self, day: _Day) -> None:
        counted, before = self._accounts.running_counters(), defaultdict(float, self._counted)
        for name, value in counted.items():
            day.add(name, value - before[name])
        self._counted = counted
        self._enter(day)

    def _enter(self, day: _Day) -> None:
        if self._accounts.complete:  # a strategy that has left the site file keeps its sums
            self._all_time |= self._accounts.counters()
        store = self._controller.store
        data = {"first_s": day.first_s, "last_s": day.last_s, "sums": day.sums}
        with store.together():
            store.enter(KIND, day.label_s, day.key, data | {"levels": day.levels})
            store.save(KIND, {"day": vars(day), "all_time": self._all_time})


def _read(saved: Any) -> tuple[_Day, Figures]:
    day = saved["day"]
    label_s, first_s, last_s = numbers([day["label_s"], day["first_s"], day["last_s"]])
    sums, levels = named_numbers(day["sums"]), named_numbers(day["levels"])
    restored = _Day(label_s, str(day["key"]), first_s, last_s, sums, levels)
    return restored, named_numbers(saved["all_time"])


@contextmanager
def recording_days(controller: Controller) -> Iterator[None]:
    record = DayRecord(controller)
    controller.listeners.append(record.note)
    try:
        yield
    finally:
        record.settle()
