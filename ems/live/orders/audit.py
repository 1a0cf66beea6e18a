"""The audit trail: events of the kind `order`. What comes too often is summed up instead."""

import logging
from collections import defaultdict
from dataclasses import dataclass
from math import inf
from typing import Any

from ems.base.time_slots import stamp
from ems.live.alarms import Alarms
from ems.live.clock import Clock
from ems.live.orders.inputs import INPUTS
from ems.live.orders.order import TELECONTROL, Order, sender_of
from ems.live.orders.rate_limit import TokenBucket

SUMMARY_S = 900.0
BURST, PER_S = 60, 1 / 60
_CHANGE_S = 60.0


@dataclass
class _Summary:
    since_s: float
    due_s: float
    count: int = 0
    low: float = inf
    high: float = -inf
    cut_s: float = 0.0
    last_id: str | None = None


class Audit:
    def __init__(self, clock: Clock, alarms: Alarms) -> None:
        self._clock, self._alarms = clock, alarms
        # Refusals and the grid operator have their own allowances, so that none crowds out another.
        self._rates: dict[tuple[str, str, bool], TokenBucket] = defaultdict(
            lambda: TokenBucket(PER_S, BURST)
        )
        self._summaries: dict[tuple[str, str], _Summary] = {}
        self.entries = 0

    def arrived(self, order: Order, values: list[float], details: dict[str, Any]) -> None:
        outcome = order.verdict.outcome
        always = order.input == "manual_kw" and outcome != "refused"
        fast = INPUTS[order.input].fast and outcome != "refused"
        rate = self._rates[order.input, outcome, sender_of(order.source) == TELECONTROL]
        order.audited = always or (not fast and rate.allows(self._clock.monotonic_s()))
        if order.audited:
            what = f"{values[0]:g}" if values else ""
            what = f"a schedule of {len(values)} values" if order.scheduled else what
            self._write(order, f"{outcome} {what}".strip(), details)
            return
        summary = self._summary(order.input, outcome)
        summary.count, summary.last_id = summary.count + 1, order.id
        summary.low, summary.high = min([summary.low, *values]), max([summary.high, *values])

    def judged(self, order: Order) -> None:
        now_s, present = self._clock.monotonic_s(), (order.verdict.outcome, order.verdict.cut_by)
        if order.audited and present != order.told and now_s - order.told_s >= _CHANGE_S:
            order.told, order.told_s = present, now_s
            self._write(order, order.verdict.outcome)

    def ended(self, order: Order) -> None:
        if order.audited:
            self._write(order, f"ended ({order.ended}), {order.verdict.outcome}")
        elif order.cut_s:
            self._summary(order.input, "accepted").cut_s += order.cut_s

    def provided(self, name: str, source: str, count: int) -> None:
        data = {"input": name, "source": source, "outcome": "accepted", "values": count}
        self._event(name, f"{name} from {source}: accepted {count} values", data)

    def operator(self, action: str, by: str, reason: str, data: dict[str, Any]) -> None:
        """What an operator did that is no order, such as a stop. It is never summed up."""
        text = f"{action} by {by}" + (f": {reason}" if reason else "")
        known = {"action": action, "input": action, "source": by, "reason": reason}
        self._event(action, text, {"outcome": "accepted"} | data | known)

    def count_rejected(self, why: str) -> None:
        """A request that never became an order: anyone can send those, so they are only counted."""
        self._summary("access", why).count += 1

    def summarise(self, now_s: float) -> None:
        for (name, outcome), summary in list(self._summaries.items()):
            if now_s < summary.due_s:
                continue
            del self._summaries[name, outcome]
            since = stamp(summary.since_s)
            data = {"input": name, "outcome": outcome, "count": summary.count, "since": since}
            if summary.low <= summary.high:
                data |= {"low": summary.low, "high": summary.high}
            data |= {"cut_s": round(summary.cut_s, 3), "last_id": summary.last_id}
            self._event(name, f"{name}: {summary.count} {outcome} since {since}", data)

    def _summary(self, name: str, outcome: str) -> _Summary:
        fresh = _Summary(self._clock.utc_s(), self._clock.monotonic_s() + SUMMARY_S)
        return self._summaries.setdefault((name, outcome), fresh)

    def _write(self, order: Order, what: str, details: dict[str, Any] | None = None) -> None:
        text = (
            f"{order.input} {order.id or 'without an id'} from {order.by or order.source}: {what}"
        )
        if order.verdict.reason:
            text += f": {order.verdict.reason}"
        person = {key: said for key, said in (("by", order.by), ("why", order.why)) if said}
        self._event(order.input, text, order.report() | person | (details or {}))

    def _event(self, name: str, text: str, data: dict[str, Any]) -> None:
        self.entries += 1
        refused, operators = data["outcome"] == "refused", name == "manual_kw" or "action" in data
        level = logging.WARNING if refused else logging.INFO
        self._alarms.event("order", name, text, data, level, apart=operators and not refused)
