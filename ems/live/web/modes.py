"""Whatever keeps the plant from running freely, which the page shows above all figures."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from ems.base.texts import Text, _, joined, listed
from ems.live.clock import SimulatorClock
from ems.live.cycle.controller import Controller
from ems.live.cycle.limits import limits_in_force
from ems.live.cycle.result import Cycle
from ems.live.web.retelling import retold
from ems.live.web.terms import amount, moment, power
from ems.site.caps import permanent_caps
from strategies.inputs import NO_LIMIT_KW


class Mode(NamedTuple):
    kind: str  # finished, observing, manual or limited
    title: str
    text: str
    left_s: float | None = None


def modes(controller: Controller) -> list[Mode]:
    """The one that matters most comes first. A stop has a banner of its own."""
    if has_finished(controller):
        text = _("The page shows its last moment, and the history has the whole day.")
        return [Mode("finished", _("The simulated day is over"), text)]
    found = []
    if controller.observing:
        text = _("The controller writes nothing to the plant. It only shows what it would do.")
        found.append(Mode("observing", _("Observing only"), text))
    if cycle := controller.last:
        found += [*_manual(controller, cycle), *_feed_in(controller, cycle)]
        found += [*_caps(controller, cycle), *_draw(controller)]
    return found


def has_finished(controller: Controller) -> bool:
    return isinstance(controller.clock, SimulatorClock) and controller.clock.ended


def _manual(controller: Controller, cycle: Cycle) -> Iterator[Mode]:
    now_s, zone = controller.clock.monotonic_s(), controller.site.site.timezone
    found = controller.orders.by_owner("manual_kw", now_s).get(None)
    if not found or not found[1]:
        return
    order, power_kw = found
    title = _("Manual: discharging at {power}", power=power(power_kw))
    if power_kw < 0:
        title = _("Manual: charging at {power}", power=power(power_kw))
    left_s = order.slots[-1][1] - now_s
    by, end = retold(order.by or order.source, zone), controller.clock.utc_s() + left_s
    parts: list[str] = [_("Ordered by {by}, until {time}.", by=by, time=moment(end, zone))]
    verdict = order.verdict
    if verdict.outcome == "cut" and verdict.reason:
        given, why = power(cycle.decision.setpoint_kw), retold(verdict.reason, zone)
        parts.append(_("The set-point is only {power}: {why}.", power=given, why=why))
    if order.why:
        parts.append(_("Reason: {why}", why=order.why))
    yield Mode("manual", title, joined(" ", parts), left_s)


def _feed_in(controller: Controller, cycle: Cycle) -> Iterator[Mode]:
    site, limits = controller.site.site, limits_in_force(controller, cycle.now_s)
    limit_pct = min((each.pct for each in limits), default=100.0)
    if limit_pct >= 100:
        return
    limit: str = amount("limit_pct", round(limit_pct, 1))
    if site.generation_kw:
        limit = Text("{pct} ({kw})", pct=limit, kw=power(site.generation_kw * limit_pct / 100))
    title = _("Feed-in limited to {limit}", limit=limit)
    if site.limit_at != "grid":
        title = _("Generation limited to {limit}", limit=limit)
    sources = dict.fromkeys(each.source for each in limits if each.pct == limit_pct)
    yield _limited(title, listed(retold(each, site.timezone) for each in sources))


def _caps(controller: Controller, cycle: Cycle) -> Iterator[Mode]:
    """The connection's permanent ratings are no news."""
    demands, lasting = controller.demands, permanent_caps(controller.site)
    for way, name in enumerate(("max_import_kw", "max_export_kw")):
        cap_kw = demands.caps[way]
        if cap_kw >= min(lasting[way], NO_LIMIT_KW):
            continue
        title = _("Import capped at {power}", power=power(cap_kw))
        if way:
            title = _("Export capped at {power}", power=power(cap_kw))
        source: str = _("a time window in the site file")
        if cap_kw < demands.agreed[way]:
            source = _sender(controller, name)
        yield _limited(title, source)


def _draw(controller: Controller) -> Iterator[Mode]:
    demands = controller.demands
    if demands.draw_kw < NO_LIMIT_KW:
        title = _("Charging from the grid limited to {power}", power=power(demands.draw_kw))
        source = retold(demands.draw_source, controller.site.site.timezone)
        ordered = demands.draw_source == "an order"
        yield _limited(title, _sender(controller, "import_limit_kw") if ordered else source)


def _sender(controller: Controller, name: str) -> str:
    """Of the lowest limit that is ordered. With no order, it comes from the simulator."""
    orders = controller.orders.by_owner(name, controller.last.now_s if controller.last else inf)
    lowest = min(orders.values(), key=lambda each: each[1], default=None)
    return retold(lowest[0].source if lowest else "simulator", controller.site.site.timezone)


def _limited(title: Text, source: str) -> Mode:
    return Mode("limited", title, _("Set by {source}.", source=source))
