"""Who limits the feed-in at the moment, and what the park could give without them."""

from math import nan
from typing import NamedTuple

from ems.live.cycle.controller import Controller
from ems.live.cycle.metering.feed_in_limit import measuring_park
from ems.live.orders.order import sender_of

BY_DEVICE, BY_THIRD_PARTY = "device ", "a third party, by device "  # sources, before the name


class Limit(NamedTuple):
    sender: str  # it has one limit at a time
    source: str
    pct: float
    id: str | None = None


def limits_in_force(controller: Controller, now_s: float) -> list[Limit]:
    """All below 100 %, whether or not a lower one overrules them."""
    ordered = controller.orders.by_owner("limit_pct", now_s).values()
    limits = [Limit(sender_of(each.source), each.source, pct, each.id) for each, pct in ordered]
    limits.append(Limit("simulator", "simulator", controller.orders.simulated("limit_pct")))
    for name, operators_pct, others_pct in controller.feed_in_limit.set_in_parks:
        limits.append(Limit(f"park {name}", BY_DEVICE + name, operators_pct))
        if others_pct < operators_pct:
            limits.append(Limit(f"others {name}", BY_THIRD_PARTY + name, others_pct))
    return [each for each in limits if each.pct < 100]


def stated_available_kw(controller: Controller, now_s: float) -> float:
    """As the park controller states it. NaN if it does not."""
    parks = [each for each in controller.devices.values() if each.role == "park_controller"]
    park = measuring_park(parks)
    return ((park and park.fresh(now_s)) or {}).get("available_kw", nan)
