"""Finds one device that the site file names twice, so that its power would count twice."""

from collections.abc import Iterator
from itertools import combinations
from math import isclose

from drivers.address import parse_address
from ems.live.commissioning.snapshot import Reading
from ems.site.wiring import Wiring

_COUNTERS = "import_kwh", "export_kwh", "energy_kwh"
_METERS = {"grid_meter", "pv_meter"}


def same_registers(wiring: Wiring, readings: dict[str, Reading]) -> Iterator[str]:
    for first, second in _rivals(wiring, readings):
        if _place(wiring, readings, first) == _place(wiring, readings, second):
            yield (
                f"{second}: reads the same registers of the same device as {first}. "
                "Correct the address or the unit id of one, or remove it"
            )


def look_alikes(wiring: Wiring, readings: dict[str, Reading]) -> Iterator[str]:
    """A device may have two addresses, and many answer to any unit id."""
    for first, second in _rivals(wiring, readings):
        one, other = readings[first], readings[second]
        if _place(wiring, readings, first) == _place(wiring, readings, second):
            continue
        # Some makers give all their devices one serial number, so this is no failure.
        if one.serial and (one.serial, one.registers[1:]) == (other.serial, other.registers[1:]):
            shared = f"the serial number {one.serial!r}"
        elif wiring.grid_meter in (first, second) and _count_alike(one, other):
            shared = "the power and the energy counter"
        else:
            continue
        yield (
            f"{second}: has {shared} of {first}. If they are one device, "
            "correct the address or the unit id of one"
        )


def _rivals(wiring: Wiring, readings: dict[str, Reading]) -> Iterator[tuple[str, str]]:
    """An inverter may well be its own BMS, but a meter is in only one place."""
    for pair in combinations((name for name, each in readings.items() if each.registers), 2):
        roles = {wiring.specs[name].role for name in pair}
        if roles <= _METERS or roles in ({"inverter"}, {"bms"}, {"inverter", "pv_meter"}):
            yield pair


def _place(wiring: Wiring, readings: dict[str, Reading], name: str) -> object:
    return parse_address(wiring.specs[name].address), readings[name].registers


def _count_alike(one: Reading, other: Reading) -> bool:
    ours, theirs = ([each.values.get(key, 0.0) for key in _COUNTERS] for each in (one, other))
    powers_kw = (abs(each.values.get("power_kw", 0.0)) for each in (one, other))
    same = any(kwh and isclose(kwh, twin, rel_tol=1e-5) for kwh in ours for twin in theirs)
    return same and isclose(*powers_kw, rel_tol=0.02)
