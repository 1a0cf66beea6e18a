"""An operator's reset of a tripped inverter."""

from typing import Any

from drivers.spec import DeviceError
from ems.live.alarms import Alarm
from ems.live.cycle.controller import Controller
from ems.live.cycle.units.manual_reset import obstacle_to_reset, resettable
from ems.live.links.intake.acknowledgements import named_alarm
from ems.live.orders.request import Refusal


async def reset(controller: Controller, body: bytes, source: str) -> dict[str, Any]:
    """Returns the alarm's report once the inverter has the command. Raises Refusal."""
    alarm, by = named_alarm(controller, body, source)
    data = {"kind": alarm.kind, "subject": alarm.subject}
    if problem := await _try(controller, alarm):
        controller.orders.audit.operator("reset", by, problem, data | {"outcome": "refused"})
        raise Refusal("conflict", problem)
    controller.orders.audit.operator("reset", by, alarm.text, data)
    return alarm.report()


async def _try(controller: Controller, alarm: Alarm) -> str | None:
    """Returns why the inverter was not reset."""
    now_s = controller.clock.monotonic_s()
    if controller.observing:
        return "the daemon only observes; start it without --observe"
    if controller.stop_report():  # somebody may be at work on the plant
        return "the battery is stopped; resume it first"
    if not (unit := resettable(controller.units, alarm.kind, alarm.subject)):
        return "only an inverter that has tripped can be reset"
    if problem := obstacle_to_reset(unit, now_s):
        return problem
    unit.ageing.save(urgent=True)
    try:
        await unit.trips.reset_by_hand(now_s)
    except DeviceError as error:
        return f"{unit.inverter.name} did not take the reset: {error}"
    return None
