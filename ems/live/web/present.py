"""All that the page shows of the present. Its texts are still to be translated."""

from functools import partial
from typing import Any

from ems.base.texts import declared
from ems.live.cycle.controller import Controller
from ems.live.cycle.status import status
from ems.live.cycle.units.manual_reset import resettable
from ems.live.statements import STATEMENTS
from ems.live.web.events import order_name, why_stopped
from ems.live.web.modes import modes
from ems.live.web.retelling import as_sentence, retold
from ems.live.web.terms import term
from ems.live.web.wording import sentence


def present(controller: Controller) -> dict[str, Any]:
    site, now_s = controller.site, controller.clock.utc_s()
    now = _reworded(status(controller), site.site.timezone)
    for alarm in now["alarms"]:
        alarm["resettable"] = bool(resettable(controller.units, alarm["kind"], alarm["subject"]))
    tallies = [key for use in now["uses"].values() for key in use]
    return {
        "status": now,
        "sentence": sentence(controller),
        "modes": [each._asdict() for each in modes(controller)],
        "titles": {key: term(key) for key in (*controller.stack.names, *tallies)},
        "plan_made": controller.plan and controller.plan.get("made"),
        "bids_version": site.markets and controller.orders.auctions.version(site.markets, now_s),
        "statements": {name: each.title for name, each in STATEMENTS.items() if each.applies(site)},
        "plant": {
            "timezone": site.site.timezone,
            "generation_kw": site.site.generation_kw,
            "power_kw": site.battery.power_kw,
            "soc_min_pct": site.battery.soc_min_pct,
            "soc_max_pct": site.battery.soc_max_pct,
        },
    }


def bids(controller: Controller) -> dict[str, Any]:
    site, now_s = controller.site, controller.clock.utc_s()
    days = controller.orders.auctions.report(site.markets, now_s)["days"] if site.markets else []
    for gate in (gate for day in days for gate in day["gates"]):
        gate["title"] = term(gate["market"])
        _retell(site.site.timezone, gate, "problem")
    return {"days": days}


def _retell(zone: str, item: dict[str, Any] | None, *keys: str) -> None:
    for key in keys:
        if item and item.get(key):
            item[key] = retold(item[key], zone)


def _reworded(now: dict[str, Any], zone: str) -> dict[str, Any]:
    retell = partial(_retell, zone)
    if stop := now["stop"]:
        stop["reason"] = why_stopped(stop["by"], stop["reason"], zone)
    retell(stop, "by")
    for alarm in now["alarms"]:
        alarm["text"] = as_sentence(retold(alarm["text"], zone))
        alarm["next_step"] = declared(alarm["next_step"])
        retell(alarm["acknowledged"], "by")
    for order in now["orders"]:
        order["name"] = order_name(order)
        retell(order, "source", "reason")
    for each in (*now["devices"], *now["links"].values()):
        retell(each, "problem")
    return now
