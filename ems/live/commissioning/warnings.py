"""What one reading of each device makes doubtful, though the daemon could run."""

from collections.abc import Iterator
from contextlib import suppress

from drivers.address import parse_address
from drivers.spec import Values
from ems.live.commissioning.duplicates import look_alikes, same_registers
from ems.live.commissioning.failures import (
    CHECK_PROFILE,
    NO_TIMER,
    start_steps,
    unit_failure,
    wrong_ratings,
)
from ems.live.commissioning.snapshot import Reading
from ems.live.cycle.polling.plausibility import Implausible, checks_for
from ems.live.cycle.supervision.power_balance import HINT, Balance
from ems.site import Site
from ems.site.scale_slips import scale_slips
from ems.site.wiring import Wiring

_NOTICES = {
    "warning": "reports a warning. Look for the cause on its display",
    "no_charge": "forbids charging for now",
    "no_discharge": "forbids discharging for now",
    "starting": "is still starting",
}


def warnings(site: Site, wiring: Wiring, readings: dict[str, Reading]) -> list[str]:
    found = scale_slips(site)
    for name, reading in readings.items():
        if reading.asleep:
            found.append(f"{name}: has no value, like a PV inverter that is asleep. Check by day")
        elif reading.error is None:
            found += [f"{name}: {text}" for text in _about_device(site, wiring, name, reading)]
    for about in (_about_starts, _about_signs, _about_meters, _about_site):
        found += about(site, wiring, readings)
    if site.markets:
        found += site.markets.overruled(site.control.priority)
    return found


def _about_starts(site: Site, wiring: Wiring, readings: dict[str, Reading]) -> Iterator[str]:
    for unit in wiring.units:
        inverter, bms = readings[unit.inverter], readings[unit.bms]
        if inverter.error or bms.error or unit_failure(site, unit, readings):
            continue
        for name, step in start_steps(unit, inverter.values, bms.values):
            state = "in standby" if step == "wake" else "stopped"
            yield f"{name}: is {state} and not running. The daemon will start it"


def _about_device(site: Site, wiring: Wiring, name: str, reading: Reading) -> Iterator[str]:
    values, spec, checks = reading.values, wiring.specs[name], checks_for(site, wiring, name)
    with suppress(Implausible):  # that is a failure
        checks.check(values, 0.0)
        if checks.dropped:
            yield f"{checks.dropped}. {CHECK_PROFILE}"
    yield from (text for flag, text in _NOTICES.items() if values.get(flag))
    yield from (text for text, slip in wrong_ratings(wiring, name, values) if not slip)
    if "ac_kw" in values and name not in wiring.hybrids:
        yield "is a hybrid inverter. If it has PV, give its pv_kw and its ac_kw"
    if site.devices[name].allow_no_timer and not reading.has_timer:
        yield NO_TIMER
    shared = {parse_address(wiring.specs[unit.inverter].address) for unit in wiring.units}
    if parse_address(spec.address) in shared and spec.timeout_s > max(site.control.cycle_s, 1.0):
        yield (
            f"one lost reply would hold up an order of zero for its timeout_s of "
            f"{spec.timeout_s:g} s. Lower that to one cycle"
        )
    if spec.role == "bms":
        yield from _about_bms(site, values)


def _about_bms(site: Site, values: Values) -> Iterator[str]:
    if not {"charge_limit_kw", "discharge_limit_kw"} <= values.keys():
        yield "gives no live power limits, so only the rating and the SOC window protect the cells"
    elif not (values["charge_limit_kw"] or values["discharge_limit_kw"]):
        yield "allows no power either way. If it has no live limits, list both under its key ignore"
    battery, soc_pct = site.battery, values.get("soc_pct")
    if soc_pct is not None and not battery.soc_min_pct - 1 <= soc_pct <= battery.soc_max_pct + 1:
        yield f"its SOC of {soc_pct:g} % is outside the window; it will only be moved back in"


def _about_signs(site: Site, wiring: Wiring, readings: dict[str, Reading]) -> Iterator[str]:
    values = {name: reading.values for name, reading in readings.items()}
    for unit in wiring.units:
        ac_kw, dc_kw = (values[name].get("power_kw", 0.0) for name in (unit.inverter, unit.bms))
        if ac_kw * dc_kw < -((0.05 * site.battery.power_kw) ** 2):
            yield (
                f"{unit.inverter}: shows {ac_kw:g} kW and its BMS {dc_kw:g} kW. Discharge must be "
                "positive at the inverter: check against the movement of the SOC"
            )


def _about_meters(site: Site, wiring: Wiring, readings: dict[str, Reading]) -> Iterator[str]:
    yield from (twins := [*look_alikes(wiring, readings)])
    if twins or any(same_registers(wiring, readings)):
        return  # advice on their signs would only hide that
    values = {name: reading.values for name, reading in readings.items()}
    if found := Balance(site, wiring, HINT).imbalance(values):
        yield found.text


def _about_site(site: Site, wiring: Wiring, readings: dict[str, Reading]) -> Iterator[str]:
    parks = [readings[name].values for name in wiring.park_controllers]
    if wiring.grid_meter is None and not any("grid_kw" in values for values in parks):
        yield "no device measures the grid connection, so the strategies that need it will not act"
    limited = parks or wiring.hybrids or site.site.max_export_kw is not None
    if "curtailment" in site.control.priority and not limited:
        yield "curtailment is in control.priority, but no park_controller gives the limit"
