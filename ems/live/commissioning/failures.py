"""What would keep the daemon from running the plant, each with its cause and its cure."""

from collections.abc import Iterator

from drivers.devices import why_uncontrollable
from drivers.spec import Role, Switch, Values
from ems.live.commissioning.duplicates import same_registers
from ems.live.commissioning.snapshot import Reading
from ems.live.cycle.polling.plausibility import Implausible, checks_for
from ems.live.cycle.units.start_sequence import next_step, obstacle
from ems.site import Site
from ems.site.wiring import Unit, Wiring

CHECK_PROFILE = "Check its unit id, profile and scale, and the ratings in the site file"
NO_TIMER = (
    "has no revert timer, so it would keep its last order if the daemon died. "
    "Give it another way to stop"
)
_SLIP = 100  # no derating makes ratings differ by this factor; MW for kW makes 1,000
_FAULT_CURE = "Remove the cause, and reset it at the device"
_CURES = {  # in the order in which `obstacle` names the causes
    "tripped": _FAULT_CURE,
    "alarm": _FAULT_CURE,
    "local": "Switch it to remote when the work on it is done",
    "shutdown": "Find out who shut it down, and release it at the device",
    "grid_fault": "Check the grid connection and its protection relay",
    "stop_request": "Look for the cause on the BMS's display",
}


def failures(site: Site, wiring: Wiring, readings: dict[str, Reading]) -> list[str]:
    found = [
        f"{name}: {text}"
        for name, reading in readings.items()
        if not reading.asleep
        for text in _about_device(site, wiring, name, reading)
    ]
    found += same_registers(wiring, readings)
    return found + [text for unit in wiring.units if (text := unit_failure(site, unit, readings))]


def _about_device(site: Site, wiring: Wiring, name: str, reading: Reading) -> Iterator[str]:
    if reading.error:
        yield reading.error
        return
    yield from (text for text, slip in wrong_ratings(wiring, name, reading.values) if slip)
    try:
        checks_for(site, wiring, name).check(reading.values, 0.0)
    except Implausible as error:
        yield f"{error}. {CHECK_PROFILE}"
    if wiring.specs[name].role != "inverter":
        return
    bms = next(unit.bms for unit in wiring.units if unit.inverter == name)
    if cause := why_uncontrollable(wiring.specs[name], wiring.specs[bms]):
        yield cause
    elif not reading.takes_orders:
        yield "takes no power order. Enable external control in it, or choose another profile"
    elif not (reading.has_timer or site.devices[name].allow_no_timer):
        yield f"{NO_TIMER}, and then set allow_no_timer = true"


def wrong_ratings(wiring: Wiring, name: str, values: Values) -> Iterator[tuple[str, bool]]:
    """Where a device's own ratings differ from the site file's, and whether by a slip of scale."""
    spec = wiring.specs[name]
    power_key = "site.generation_kw" if spec.role == "park_controller" else "power_kw"
    capacity_kwh = next((unit.capacity_kwh for unit in wiring.units if unit.bms == name), None)
    for own, key, given, unit in (
        (values.get("rated_kw"), power_key, spec.rated_kw, "kW"),
        (values.get("capacity_kwh"), "capacity_kwh", capacity_kwh, "kWh"),
    ):
        if own is not None and given and abs(own - given) > 0.05 * given:
            text = f"is rated {own:g} {unit}, but {key} makes it {given:g} {unit}"
            slip = own > 0 and not 1 / _SLIP < own / given < _SLIP
            yield text + f". Write it in {unit}, or correct the profile's scale" * slip, slip


def unit_failure(site: Site, unit: Unit, readings: dict[str, Reading]) -> str | None:
    """Why the daemon could neither run this unit nor start it."""
    inverter, bms = readings[unit.inverter].values, readings[unit.bms].values
    if stop := stop_signal(site, unit, inverter, bms):
        return stop
    if readings[unit.inverter].error or readings[unit.bms].error:
        return None
    for name, step in start_steps(unit, inverter, bms):
        if not site.control.auto_start:
            return (
                f"{name}: is not running, and control.auto_start is false. "
                "Start it by hand, or set auto_start = true"
            )
        # The daemon also tries a start on an inverter that cannot be woken.
        if not {step, "start"} & set(readings[name].switches):
            return (
                f"{name}: is not running, and has no register by which to {step} it. "
                f"Start it by hand, or add `{step}` to a profile for it"
            )
    return None


def stop_signal(site: Site, unit: Unit, inverter: Values, bms: Values) -> str | None:
    if found := obstacle(inverter, bms):
        role, why = found
        values = inverter if role == "inverter" else bms
        cure = next((cure for flag, cure in _CURES.items() if values.get(flag)), _FAULT_CURE)
        return f"{name_of(unit, role)}: {why}. {cure}"
    if bms.get("temperature_c", -273.0) >= site.battery.stop_c:
        return (
            f"{unit.bms}: its cells are at {bms['temperature_c']:g} °C, and battery.stop_c is "
            f"{site.battery.stop_c:g}. Check the cooling"
        )
    return None


def start_steps(unit: Unit, inverter: Values, bms: Values) -> list[tuple[str, Switch]]:
    """The commands that a start still needs, each with its device."""
    steps = next_step(inverter, bms), next_step(inverter, bms | {"running": 1.0})
    return [
        (name_of(unit, role), step)
        for role, step in dict.fromkeys(filter(None, steps))
        if not (inverter if role == "inverter" else bms).get("starting")
    ]


def name_of(unit: Unit, role: Role) -> str:
    return unit.inverter if role == "inverter" else unit.bms
