"""Takes orders, prices and forecasts, saves them, and tells what becomes of each order."""

from collections.abc import Callable, Iterable
from functools import partial
from math import inf, isnan, nan

from ems.base.time_slots import Slot, lowest, overlay, shifted, stamp, until, value_at
from ems.live.alarms import Alarms
from ems.live.clock import Clock
from ems.live.orders import persistence
from ems.live.orders.auctions import Auctions
from ems.live.orders.audit import Audit
from ems.live.orders.forecasts import MOST_SLOTS, Forecasts, in_order
from ems.live.orders.ids import UsedIds
from ems.live.orders.inputs import INPUTS
from ems.live.orders.order import TELECONTROL, Order, Report, Verdict, sender_of
from ems.live.orders.order_book import MOST_ENDED, MOST_ORDERS, OrderBook
from ems.live.orders.request import Refusal, Request
from ems.live.saved_state import restore
from ems.live.store import Store

_SAVE_S = 60.0


class Orders:
    def __init__(self, clock: Clock, store: Store, alarms: Alarms) -> None:
        self._clock, self._store = clock, store
        self._ids, self.audit = UsedIds(store), Audit(clock, alarms)
        self._book = OrderBook(self._note_end)
        self._forecasts = Forecasts(store, alarms)
        self.auctions = Auctions(store, alarms)
        self._simulated: dict[str, float] = {}
        self._used: dict[str, tuple[Order, float]] = {}
        self._saved_s = clock.monotonic_s()
        self._offset_s = clock.utc_s() - self._saved_s
        self.latest: dict[str, Order] = {}  # by input, refused ones too
        self.listeners: list[Callable[[Report], None]] = []  # hear of each change of an outcome
        self.revision = 0  # rises when prices, forecasts or limits arrive
        for name in INPUTS:
            unpack = partial(persistence.unpack, name, clock=clock)
            if orders := restore(store, alarms, f"orders.{name}", unpack):
                self._book.current[name], self.latest[name] = orders, orders[0]

    def value(self, name: str, now_s: float) -> float:
        """NaN if there is none. `now_s` is monotonic."""
        if name in self._book.current and (found := self._book.in_force(name, now_s)):
            self._used[name] = found
            return min(found[1], self.simulated(name)) if INPUTS[name].limit else found[1]
        if name in self._forecasts.slots:
            utc_s = self._clock.utc_s() + (now_s - self._clock.monotonic_s())
            if not isnan(value := value_at(self._forecasts.slots[name], utc_s)):
                return value
        return self.simulated(name)

    def simulated(self, name: str) -> float:
        return self._simulated.get(name, nan)

    def by_owner(self, name: str, now_s: float) -> dict[str | None, tuple[Order, float]]:
        return self._book.by_owner(name, now_s)

    def grid_operators(self, name: str) -> float:
        """What the grid operator has ordered, whether or not it wins. NaN if nothing."""
        found = self.by_owner(name, self._clock.monotonic_s()).get(TELECONTROL)
        return found[1] if found else nan

    def timed_stop(self, now_s: float) -> Order | None:
        found = self._book.in_force("manual_kw", now_s)
        return found[0] if found and found[1] == 0 else None

    def knows_manual(self, received_s: float | None) -> bool:
        return any(
            each.received_s == received_s for each in self._book.current.get("manual_kw", ())
        )

    def end_manual(self, how: str) -> None:
        self._cut_short("manual_kw", -inf, how)
        self._save("manual_kw")

    def slots(self, name: str, standing_s: float = 0.0) -> list[Slot]:
        """What is known of a name, as (start, end, value) in UTC, sorted and without overlap.

        An order without an expiry counts for `standing_s` from now.
        """
        now_s, utc_s = self._clock.monotonic_s(), self._clock.utc_s()
        by_owner: dict[str | None, list[Slot]] = {None: list(self._forecasts.slots.get(name, ()))}
        for order in reversed(self._book.current.get(name, ())):
            ending = ((a, b if b < inf else now_s + standing_s, v) for a, b, v in order.slots)
            ahead = [(max(a, now_s), b, v) for a, b, v in ending if now_s < b]
            # Rounded, since the two clocks are read a moment apart.
            own = [(round(a, 2), round(b, 2), v) for a, b, v in shifted(ahead, utc_s - now_s)]
            own = [slot for slot in own if slot[0] < slot[1]]
            by_owner[order.owner] = overlay(by_owner.get(order.owner, []), own)
        return lowest([slots for slots in by_owner.values() if slots])

    def simulate(self, inputs: dict[str, float]) -> None:
        """Take the simulator's new inputs. Real orders lie above them, but lift no limit."""
        self._simulated = dict(inputs)

    def provide(self, name: str, slots: Iterable[Slot], source: str) -> None:
        """Merge prices or a forecast that the daemon fetched itself."""
        given = in_order(slots)
        if self._merge(name, given):
            self.audit.provided(name, source, len(given))

    def repeated(self, request: Request, source: str, replayed: bool) -> Report | None:
        """The first order's report, if this one only repeats it. Raises Refusal."""
        if request.id is None:
            return None
        now_s = self._clock.utc_s()
        if request.stops:  # it acts whatever its id, unless that very stop holds already
            stop = self.timed_stop(self._clock.monotonic_s())
            holds = stop and (stop.id, stop.until_s) == (request.id, request.until_s)
            if not (holds or (replayed and self._ids.known(request))):
                return None
        elif not self._ids.repeated(request, _is_operators_limit(request, source), now_s):
            return None
        known = self.find(request.id, request.input, refused=False)
        return (known or {"id": request.id, "input": request.input}) | {"repeated": True}

    def place(self, request: Request, source: str, operator: bool = False) -> Order:
        """Take a request that has passed its checks. Raises Refusal.

        Unless the order is `saving`, its listeners have heard of it. Otherwise call `confirm`.
        """
        self.follow_clock()
        name, now_s, utc_s = request.input, self._clock.monotonic_s(), self._clock.utc_s()
        order, before = _new_order(request, source, utc_s), self._book.in_force(name, now_s)
        details: Report = {}
        values = [] if request.value is None else [request.value]
        if request.value is not None:
            if request.until_s < inf or not request.stops:  # a lasting stop is kept by the latch
                order.slots = [(-inf, request.until_s - utc_s + now_s, request.value)]
            if renewed := self._renew(order):
                return renewed
            self._cut_short(name, -inf, "replaced", order.owner, schedules=False)
        elif request.schedule is not None:
            slots = until(request.schedule, request.until_s)
            values, order.scheduled = [slot[2] for slot in slots], True
            details = {"start": stamp(slots[0][0]), "end": stamp(slots[-1][1])}
            details |= {"values": len(values), "low": min(values), "high": max(values)}
            self._schedule(order, slots, now_s - utc_s)
        elif request.result:
            details = self.auctions.award(request.result)
        else:
            self._cancel(order, None if operator else order.owner)

        if request.id is not None:
            self._ids.remember(request, _is_operators_limit(request, source), utc_s)
        self._keep(order)
        if order.slots and (order.scheduled or not INPUTS[name].live):
            self.revision += before is None or request.value != before[1]
        self.audit.arrived(order, values, details)
        self._save(name)
        # A value that comes every second, and ends with the daemon, would only wear the disk.
        order.saving = order.audited or request.value is None or not INPUTS[name].live
        self._notify(order)
        return order

    def impose(self, request: Request, source: str) -> None:
        """Take an order that follows from the site file, and that nobody waits for."""
        order = self.place(request, source)
        order.saving = False
        self._notify(order)

    def _keep(self, order: Order) -> None:
        self.latest[order.input] = order
        self._book.add(order)

    def confirm(self, order: Order, saved: bool) -> Report:
        order.saving, order.saved = False, saved
        return self._notify(order)

    def refuse(self, name: str, order_id: str | None, source: str, refusal: Refusal) -> Refusal:
        order = Order(order_id, name, source, self._clock.utc_s(), None, [], ended="refused")
        order.verdict = Verdict("refused", str(refusal))
        self._keep(order)
        self.audit.arrived(order, [], {})
        refusal.report = self._notify(order)
        return refusal

    def reports(self, most: int | None = None, most_ended: int = MOST_ENDED) -> list[Report]:
        return self._book.reports(most, most_ended)

    def find(self, order_id: str, name: str | None = None, refused: bool = True) -> Report | None:
        return self._book.find(order_id, name, refused)

    def take_used(self) -> dict[str, tuple[Order, float]]:
        """The orders whose values were asked for since the last call."""
        used, self._used = self._used, {}
        return {name: each for name, each in used.items() if not each[0].ended}

    def judge(self, order: Order, verdict: Verdict, step_s: float) -> None:
        changed, order.verdict = order.verdict[:3] != verdict[:3], verdict
        if verdict.outcome == "cut":
            order.cut_s, order.last_cut = order.cut_s + step_s, verdict
        elif verdict.outcome == "followed":
            order.followed_s += step_s
        self.audit.judged(order)
        if changed:
            self._notify(order)

    def follow_clock(self) -> None:
        """A schedule belongs to the time of day, so a step of the wall clock moves it."""
        now_s = self._clock.monotonic_s()
        step_s = self._clock.utc_s() - now_s - self._offset_s
        if abs(step_s) <= 1:
            return
        self._offset_s += step_s
        self._book.move_schedules(-step_s, now_s)
        self.revision += 1
        self._save_all()  # what is on the disk counts from a wall time

    def expire(self, now_s: float) -> None:
        """End what has run out, and save what is due."""
        for name, orders in self._book.current.items():
            if over := [each for each in orders if not each.slots or each.slots[-1][1] <= now_s]:
                for order in over:
                    self._book.end(order, order.ending)
                self._save(name)
        self.audit.summarise(now_s)
        if now_s - self._saved_s >= _SAVE_S:
            self._saved_s = now_s
            self._save_all()

    def close(self) -> None:
        self.audit.summarise(inf)
        self.follow_clock()
        self._save_all()

    def _renew(self, order: Order) -> Order | None:
        """The same value again without an id only moves the expiry."""
        last = next(self._book.of_same_owner(order), None)
        if order.input == "manual_kw":  # each is audited, and a lasting stop has no slots
            return None
        if not (last and last.slots) or last.scheduled or last.id or order.id:
            return None
        if (last.slots[0][2], last.source) != (order.slots[0][2], order.source):
            return None
        # The batch that is due anyway saves a short step, as a value written each second makes.
        last.saving |= abs(order.slots[0][1] - last.slots[0][1]) > _SAVE_S
        last.slots, last.until_s, last.ending = order.slots, order.until_s, order.ending
        self.latest[order.input] = last
        self._save(order.input)
        return last

    def _cancel(self, order: Order, owner: str | None) -> None:
        name, whose = order.input, "the sender's own" if owner else "the"
        order.verdict = Verdict(reason=f"it cancels {whose} earlier orders")
        self.revision += bool(self._book.current.get(name) or self._forecasts.slots.get(name))
        self._cut_short(name, -inf, "cancelled", owner)
        self._forecasts.drop(name)

    def _schedule(self, order: Order, slots: list[Slot], offset_s: float) -> None:
        name, now_s, start_s = order.input, self._clock.monotonic_s(), slots[0][0] + offset_s
        if INPUTS[name].series:
            self._merge(name, slots)
            if start_s <= now_s:
                self._cut_short(name, -inf, "replaced")
            return
        order.slots = [s for s in shifted(slots, offset_s) if s[1] > now_s - persistence.PAST_S]
        held = [
            order.slots,
            *(until(each.slots, start_s) for each in self._book.of_same_owner(order)),
        ]
        ahead = [count for each in held if (count := sum(slot[1] > now_s for slot in each))]
        if len(ahead) > MOST_ORDERS or sum(ahead) > MOST_SLOTS:
            text = f"{name} holds at most {MOST_ORDERS} schedules with {MOST_SLOTS} values in all"
            raise Refusal("too_large", f"{text}; send this one later")
        self._cut_short(name, start_s, "replaced", order.owner)

    def _merge(self, name: str, slots: list[Slot]) -> bool:
        changed = self._forecasts.merge(name, slots, self._clock.utc_s())
        self.revision += changed
        return changed

    def _cut_short(
        self, name: str, at_s: float, how: str, owner: str | None = None, schedules: bool = True
    ) -> None:
        self._book.cut_short(name, self._clock.monotonic_s(), at_s, how, owner, schedules)

    def _note_end(self, order: Order, listed: bool) -> None:
        self.audit.ended(order)
        if listed:
            self._notify(order)

    def _notify(self, order: Order) -> Report:
        report = order.report()
        for listener in () if order.saving else self.listeners:
            listener(report)
        return report

    def _save(self, name: str) -> None:
        self._store.save(
            f"orders.{name}", persistence.pack(self._book.current.get(name, []), self._clock)
        )

    def _save_all(self) -> None:
        for name, orders in self._book.current.items():
            if orders:
                self._save(name)


def _new_order(request: Request, source: str, utc_s: float) -> Order:
    until_s = request.until_s if request.until_s < inf else None
    order = Order(request.id, request.input, source, utc_s, until_s, [], why=request.reason)
    order.by = request.by and f"{request.by} via {source}"
    order.verdict = Verdict(asked=request.value)
    return order


def _is_operators_limit(request: Request, source: str) -> bool:
    return INPUTS[request.input].limit and sender_of(source) == "operator"
