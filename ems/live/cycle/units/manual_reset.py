"""Which trips an operator may reset, and what forbids it."""

from collections.abc import Sequence

from ems.live.cycle.units.start_sequence import cause_of_stop
from ems.live.cycle.units.trip_resets import TAKES_S
from ems.live.cycle.units.unit import BatteryUnit


def resettable(units: Sequence[BatteryUnit], kind: str, subject: str) -> BatteryUnit | None:
    """The unit whose tripped inverter this alarm is about."""
    tripped = (unit for unit in units if unit.commandable and unit.inverter.values.get("tripped"))
    return next((x for x in tripped if (kind, subject) == ("device_fault", x.inverter.name)), None)


def obstacle_to_reset(unit: BatteryUnit, now_s: float) -> str | None:
    """The same as for the controller's own resets. A device's alarm goes with its trip."""
    if 0 <= now_s - unit.trips.by_hand_s < TAKES_S:
        return f"the last reset was less than {TAKES_S:g} s ago; wait for its effect"
    for device in (unit.inverter, unit.bms):
        if not (values := device.fresh(now_s)):
            return f"{device.name} gives no reading; put that right first"
        if device is unit.inverter:
            values = {flag: values.get(flag, 0.0) for flag in ("local", "shutdown")}
        if cause := cause_of_stop(values):
            return f"{device.name} {cause}; put that right first"
    return None
