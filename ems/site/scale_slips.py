"""Finds values that were probably written in another unit, such as MW for kW.

A key's name ends in its unit, and the unit tells which sizes are usual. So a new key is covered
without an entry here. Powers and energies are judged against the battery, which suits a house as
well as a park. Zero is the same in every unit.
"""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from pydantic import BaseModel

from ems.base.texts import _, joined
from ems.site.site import Site


class _Unit(NamedTuple):
    low: float
    high: float
    others: dict[str, float]  # the units that it is mistaken for, each with its worth in this one
    beside: str = ""  # the battery's key of which `low` and `high` are multiples


_KILO = {"MW": 1e3, "W": 1e-3}
_UNITS = {  # the first ending that fits counts
    "eur_mwh": _Unit(1, 3000, {"EUR/kWh": 1e3, "ct/kWh": 10}),
    "eur_mvarh": _Unit(0.5, 1000, {"EUR/kvarh": 1e3}),
    "eur_mw_h": _Unit(0.2, 500, {"EUR/kW": 1e3, _("EUR/MW a year"): 1 / 8760}),
    "eur_kwh": _Unit(5, 5000, {"EUR/MWh": 1e-3, "EUR/Wh": 1e3}),
    "eur_kw": _Unit(1, 3000, {"EUR/MW": 1e-3, "EUR/W": 1e3}),
    "kw_min": _Unit(0.005, 6000, {"MW/min": 1e3, "W/min": 1e-3}, "power_kw"),
    "kw_s": _Unit(0.0011, 100, {"MW/s": 1e3, "W/s": 1e-3}, "power_kw"),
    "kw": _Unit(0.005, 200, _KILO, "power_kw"),
    "kva": _Unit(0.005, 10, {"MVA": 1e3, "VA": 1e-3}, "power_kw"),
    "kvar": _Unit(0.002, 20, {"Mvar": 1e3, "var": 1e-3}, "power_kw"),
    "kwh": _Unit(0.002, 10, {"MWh": 1e3, "Wh": 1e-3}, "capacity_kwh"),
    "mwh": _Unit(0, 50, {"kWh": 1e-3}, "capacity_kwh"),
    "pct": _Unit(1, inf, {_("parts of 1"): 100}),
    "mhz": _Unit(1, inf, {"Hz": 1e3}),
    "c": _Unit(0, 90, {}),
}
_LONG_S = _Unit(61, inf, {_("minutes"): 60})
_DAILY_S = _Unit(61, inf, {_("hours"): 3600})
_SMALL_KW = _Unit(1e-4, 2, _KILO, "power_kw")


def _like(unit: str, low: float, high: float | None = None) -> _Unit:
    return _UNITS[unit]._replace(low=low, high=high or _UNITS[unit].high)


# Keys that are usually smaller or larger than their unit suggests, or whose name has no unit.
_KEYS = {
    "import_eur_mwh": _like("eur_mwh", 45),
    "export_eur_mwh": _like("eur_mwh", 15),
    "compensation_eur_mwh": _like("eur_mwh", 15),
    "energy_fee_eur_mwh": _like("eur_mwh", 0.01),
    "hurdle_eur_mwh": _like("eur_mwh", 0.1),
    "deviation_fee_eur_mwh": _like("eur_mwh", 0.1),
    "energy_up_eur_mwh": _like("eur_mwh", 1, 15_000),
    "energy_down_eur_mwh": _like("eur_mwh", 1, 15_000),
    "offer_eur": _Unit(20, 10_000, {_("thousands"): 1e3, _("millions"): 1e6}, "capacity_kwh"),
    "generation_kw": _like("kw", 0.05, 500),
    "limit_kw": _like("kw", 0.05, 500),
    "max_import_kw": _like("kw", 0.03, 500),
    "max_export_kw": _like("kw", 0.02, 500),
    "auxiliary_kw": _like("kw", 1e-4, 0.3),
    "margin_kw": _SMALL_KW,
    "limit_margin_kw": _SMALL_KW,
    "tolerance_kw": _SMALL_KW,
    "night_load_kw": _like("kw", 5e-4, 20),
    # The market's and the law's figures are the same for a battery of any size.
    "reserve_lot_kw": _Unit(10, 50_000, _KILO),
    "energy_lot_kw": _Unit(2, 50_000, _KILO),
    "atypical_least_kw": _Unit(2, 50_000, _KILO),
    "yearly_kwh": _like("kwh", 100, 2e6)._replace(beside="power_kw"),
    "throughput_mwh": _Unit(0.1, 50, {"kWh": 1e-3, "GWh": 1e3}, "capacity_kwh"),
    "interest_pct": _like("pct", 0.25),
    "upkeep_pct": _like("pct", 0.1),
    "gate_pct": _like("pct", 0.05),
    "dead_band_pct": _like("pct", 0.06),
    "hold_s": _LONG_S,
    "lead_s": _LONG_S,
    "buffer_s": _DAILY_S,
    "recovery_s": _DAILY_S,
    "restore_s": _DAILY_S,
    "window_s": _DAILY_S,
    "start_timeout_s": _Unit(0, 1800, {_("milliseconds"): 1e-3}),
    "low_use_h": _Unit(10, inf, {_("thousands"): 1e3}),  # 2.500, as Germans write it
    "full_load_h": _Unit(10, inf, {_("thousands"): 1e3}),
    "cycles": _Unit(50, inf, {_("thousands"): 1e3}),
}
# The unit of each column in a list of rows. A column is judged by its largest value.
_PERCENT = _like("pct", 1.6)
_ROWS = {
    "efficiency": (_PERCENT, None),
    "table": (_PERCENT, _KEYS["cycles"]),
    "fade": (_PERCENT, _PERCENT),
    "power_curve": (None, _KEYS["generation_kw"]),
    "q_u": (_PERCENT, _PERCENT),
    "q_p": (_PERCENT, _PERCENT),
    "q_voltage_limit": (_PERCENT, _PERCENT),
    "alert": (_UNITS["mhz"], None),
}
_HOURS = 0.05, 100  # of capacity at the rated power


def scale_slips(site: Site) -> list[str]:
    """A warning for each value whose size is unusual for its unit."""
    battery = site.battery
    hours = battery.capacity_kwh / battery.power_kw
    sound = _HOURS[0] <= hours <= _HOURS[1]
    text = _(
        "battery.capacity_kwh = {kwh} lasts {hours:.3g} hours at battery.power_kw = {kw}. "
        "Check that they are in kWh and kW",
        kwh=f"{battery.capacity_kwh:.10g}",
        hours=hours,
        kw=f"{battery.power_kw:.10g}",
    )
    found: list[str] = [] if sound else [text]
    for place, value, unit in _numbers(site, ""):
        if value and (sound or not unit.beside):  # a wrong battery would put the blame on all
            found += _judge(site, place, value, unit)
    return found


def _numbers(table: BaseModel, path: str) -> Iterator[tuple[str, float, _Unit]]:
    """Each number that the file states, with its place and its unit."""
    for name, value in table:
        place = path + name
        if name not in table.model_fields_set:
            continue
        if isinstance(value, BaseModel):
            yield from _numbers(value, f"{place}.")
        elif isinstance(value, int | float) and (unit := _unit_of(name)):
            yield f"{place} = {value:.10g}", value, unit
        elif name in _ROWS and value:
            for column, unit in zip(zip(*value, strict=False), _ROWS[name], strict=False):
                if unit:
                    most = max(column, key=abs)
                    yield f"{most:.10g} in {place}", most, unit
        elif isinstance(value, dict | list):
            for label, each in value.items() if isinstance(value, dict) else enumerate(value, 1):
                if isinstance(each, BaseModel):
                    yield from _numbers(each, f"{place}.{label}.")


def _unit_of(name: str) -> _Unit | None:
    by_ending = (unit for ending, unit in _UNITS.items() if name.endswith(f"_{ending}"))
    return _KEYS.get(name) or next(by_ending, None)


def _judge(site: Site, place: str, value: float, unit: _Unit) -> Iterator[str]:
    base = getattr(site.battery, unit.beside) if unit.beside else 1.0

    def usual(number: float) -> bool:
        return unit.low * base <= abs(number) <= unit.high * base

    if usual(value):
        return
    size = _("unusually small") if abs(value) < unit.low * base else _("unusually large")
    text = _("{place} is {size}", place=place, size=size)
    if unit.beside:
        other = f"battery.{unit.beside} = {base:.10g}"
        text = _("{place} is {size} beside {other}", place=place, size=size, other=other)
    cures = (  # the numbers keep the point that the site file needs
        _("If that is in {unit}, write {number}", unit=name, number=f"{value * worth:.10g}")
        for name, worth in unit.others.items()
        if usual(value * worth)
    )
    yield joined(". ", [text, next(cures, _("Check its unit"))])
