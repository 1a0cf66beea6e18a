"""Enters into the ledger who limited the feed-in, and what the park and the battery then did."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import inf, isnan, nan
from typing import Any, NamedTuple

from ems.live.cycle.controller import Controller
from ems.live.cycle.limits import Limit, limits_in_force, stated_available_kw
from ems.live.cycle.result import Cycle
from ems.live.orders.order import FALLBACK
from ems.live.saved_state import restore
from ems.live.statements.curtailment_tally import KIND, WHOLE_S, Part, Tally
from sim_plant.physics import park_output_kw
from strategies.view import QUARTER_S

MOST_ORDERS = 8  # of one sender in a quarter hour; further ones are counted with the last

_ENTER_S = 5.0
_BRIDGED_CYCLES = 3  # nobody knows what flowed in a longer stall
_CLEAR_SHARE = 0.01  # of the installed power: so far below a limit, the park is not held by it


class _Held(NamedTuple):
    """A sender's limit, and the order under which it is counted."""

    latest: Limit
    first: Limit
    since_s: float


class _Flows(NamedTuple):
    available_kw: float
    output_kw: float
    load_kw: float
    charge_kw: float
    own_limit_kw: float
    installed_kw: float
    at_grid: bool

    def ceiling_kw(self, pct: float) -> float:
        return pct / 100 * self.installed_kw + self.load_kw * self.at_grid

    def under(self, pct: float, charging: bool) -> float:
        """The output under a limit. A park that does not obey has lost nothing."""
        charge_kw, limit_kw = self.charge_kw * charging, pct / 100 * self.installed_kw
        available_kw = self.available_kw if self.at_grid else min(self.available_kw, limit_kw)
        limit_kw = min(limit_kw if self.at_grid else inf, self.own_limit_kw)
        least_kw = self.output_kw - (self.charge_kw - charge_kw) * (limit_kw < inf)
        return max(park_output_kw(available_kw, self.load_kw, -charge_kw, limit_kw), least_kw)

    def between(self, upper_pct: float, lower_pct: float, charging: bool) -> float:
        return max(self.under(upper_pct, charging) - self.under(lower_pct, charging), 0.0)


class CurtailmentRecord:
    def __init__(self, controller: Controller) -> None:
        self._controller, self._site = controller, controller.site
        saved = restore(controller.store, controller.alarms, KIND, _read)
        self._held, self._before_kw = saved or ({}, None)
        self._last: Cycle | None = None
        self._tally, self._quarter_s, self._opened_s, self._entered_s = Tally(), nan, 0.0, -inf

    def note(self) -> None:
        """After each cycle. Its measurement shows what became of the limits of the one before."""
        cycle, before = self._controller.last, self._last
        assert cycle is not None
        if before:
            span_s, step_s = cycle.now_s - before.now_s, before.view.step_s
            self._add(before, cycle, span_s if span_s <= _BRIDGED_CYCLES * step_s else step_s)
        self._last, time_s = cycle, cycle.view.time_s
        limits = list(map(_as_claimed, limits_in_force(self._controller, cycle.now_s)))
        if not before:  # only the very same order goes on after a restart
            self._held = {name: each for name, each in self._held.items() if each.latest in limits}
        self._follow(limits, time_s)
        if time_s // QUARTER_S * QUARTER_S != self._quarter_s:
            self._open(time_s)
        elif self._tally.parts and abs(time_s - self._entered_s) >= _ENTER_S:
            self._entered_s = time_s
            self.enter()

    def enter(self) -> None:
        tally = self._tally
        if not isnan(self._quarter_s) and (tally.parts or tally.output_kw.value > 0):
            key = f"{self._opened_s:.1f}"
            self._controller.store.enter(KIND, self._quarter_s, key, tally.pack())

    def _open(self, time_s: float) -> None:
        self.enter()
        if self._tally.output_kw.seconds >= WHOLE_S and not self._tally.parts:
            self._before_kw = self._tally.output_kw.value
            self._save()
        self._quarter_s, self._opened_s = time_s // QUARTER_S * QUARTER_S, time_s
        self._tally = Tally(before_kw=self._before_kw)

    def _follow(self, limits: list[Limit], time_s: float) -> None:
        held = {}
        for limit in limits:
            known = self._held.get(limit.sender)
            if known and known.latest != limit:
                crowded = sum(each.source == limit.source for each in self._tally.parts)
                if known.latest.pct == limit.pct or crowded >= MOST_ORDERS:
                    known = known._replace(latest=limit)
                    self._part(known).repeats += 1
                else:
                    known = None
            held[limit.sender] = known or _Held(limit, limit, time_s)
        if held != self._held:
            lasting = {(each.first.source, each.since_s) for each in held.values()}
            for part in self._tally.parts:
                part.ended = (part.source, part.since_s) not in lasting
            self._tell(held)
            self._held = held
            self._save()
            self.enter()

    def _tell(self, held: dict[str, _Held]) -> None:
        """Only of the first limit and the end of the last; the statement has the steps between."""
        event = self._controller.alarms.event
        if not held:
            event(KIND, "ended", "The feed-in limit has ended.")
        elif not self._held:
            limit = min((each.latest for each in held.values()), key=lambda each: each.pct)
            text = f"The feed-in is limited to {limit.pct:g} % by {limit.source}."
            event(KIND, "began", text, {"source": limit.source, "limit_pct": limit.pct})

    def _part(self, held: _Held) -> Part:
        first, parts = held.first, self._tally.parts
        for part in reversed(parts):
            if (part.source, part.since_s) == (first.source, held.since_s):
                return part
        claims = first.sender.split()[0] in self._site.redispatch.senders
        parts.append(Part(first.source, held.since_s, first.id, held.latest.pct, claims))
        return parts[-1]

    def _add(self, before: Cycle, cycle: Cycle, span_s: float) -> None:
        tally, orders = self._tally, [(e.latest.pct, self._part(e)) for e in self._held.values()]
        for pct, part in orders:
            part.pct, part.last_s = min(part.pct, pct), before.view.time_s + span_s
        weather = self._controller.orders.value(self._site.redispatch.weather, cycle.now_s)
        if not isnan(weather):
            tally.weather.add(weather, span_s)
        stated_kw = stated_available_kw(self._controller, cycle.now_s)
        if (flows := self._flows(before, cycle, stated_kw)) is None:
            return
        tally.output_kw.add(flows.output_kw, span_s)
        if orders:
            self._add_orders(orders, flows, span_s, stated=not isnan(stated_kw))

    def _add_orders(
        self, orders: list[tuple[float, Part]], flows: _Flows, span_s: float, stated: bool
    ) -> None:
        """The marketer's limit comes first: what it cuts anyway, the grid operator does not."""
        tally, hours, upper_pct = self._tally, span_s / 3600, inf
        lowest_pct = min(pct for pct, _ in orders)
        idle_kw = min(flows.under(lowest_pct, charging=False), flows.output_kw)
        tally.raised_kwh += (flows.output_kw - idle_kw) * hours
        if flows.own_limit_kw < inf:
            tally.own_ceiling_kw.add(flows.own_limit_kw + flows.load_kw, span_s)
        clear_kw = flows.ceiling_kw(lowest_pct) - _CLEAR_SHARE * flows.installed_kw
        for _, part in orders:
            part.metered_s += span_s
            part.known_s += span_s * (stated or flows.output_kw < clear_kw)
        for claims in (False, True):
            group = [each for each in orders if each[1].from_grid_operator == claims]
            if not group:
                continue
            pct, part = min(group, key=lambda each: (each[0], each[1].since_s))
            cut_kw, lost_kw = (flows.between(upper_pct, pct, each) for each in (False, True))
            part.binding_s += span_s
            part.cut_kwh += cut_kw * hours
            part.captured_kwh += max(cut_kw - lost_kw, 0.0) * hours
            if claims:
                tally.below_order_kwh += (flows.ceiling_kw(pct) - idle_kw) * hours
            else:
                tally.market_ceiling_kw.add(flows.ceiling_kw(pct), span_s)
            upper_pct = pct

    def _flows(self, before: Cycle, cycle: Cycle, stated_kw: float) -> _Flows | None:
        metered, place = cycle.metered, self._site.site
        battery_kw = 0.0 if isnan(cycle.battery_kw) else cycle.battery_kw
        output_kw = metered.generation_kw
        if isnan(output_kw):
            output_kw = metered.load_kw - metered.grid_kw - battery_kw
        if isnan(output_kw + metered.load_kw):
            return None
        return _Flows(
            max(output_kw, metered.available_kw if isnan(stated_kw) else stated_kw),
            output_kw,
            metered.load_kw,
            max(-battery_kw, 0.0),
            min(before.rates.own_limit_kw, before.decision.export_cap_kw),
            place.generation_kw or 0.0,
            place.limit_at == "grid",
        )

    def _save(self) -> None:
        saved = {"held": list(self._held.values()), "before_kw": self._before_kw}
        self._controller.store.save(KIND, saved)


def _as_claimed(limit: Limit) -> Limit:
    """A fallback acts in the grid operator's place, but is the plant's own decision."""
    return limit._replace(sender="fallback") if limit.source == FALLBACK else limit


def _read(saved: Any) -> tuple[dict[str, _Held], float | None]:
    held = [_Held(Limit(*a), Limit(*b), float(since_s)) for a, b, since_s in saved["held"]]
    before_kw = saved["before_kw"]
    return {each.latest.sender: each for each in held}, before_kw and float(before_kw)


@contextmanager
def recording_curtailment(controller: Controller) -> Iterator[None]:
    record = CurtailmentRecord(controller)
    if controller.site.site.generation_kw is not None:
        controller.listeners.append(record.note)
    try:
        yield
    finally:
        record.enter()
