"""Reads each device once, and writes nothing."""

import asyncio
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import get_args

from drivers.device import Device
from drivers.devices import Devices
from drivers.profile.loader import SUNSPEC, load_profile
from drivers.spec import REQUIRED, DeviceError, Switch, Values
from drivers.sunspec.controls import find_control
from drivers.sunspec.device import SunSpecDevice, choose_locations
from drivers.sunspec.discovery import Discovery, ModelReader
from ems.site import Site
from ems.site.sun import SunTimes
from ems.site.wiring import Wiring


@dataclass(frozen=True)
class Reading:
    values: Values = field(default_factory=dict)
    has_timer: bool | None = None
    error: str | None = None
    asleep: bool = False  # a PV inverter without a value at night
    takes_orders: bool = False
    reads_renew_timer: bool = False
    switches: tuple[Switch, ...] = ()  # the steps of a start or stop that it can take
    registers: tuple[int, ...] = ()  # the unit id, SunSpec model and address of its main reading
    serial: str | None = None


async def read_once(site: Site, wiring: Wiring, utc_s: float) -> dict[str, Reading]:
    sun = SunTimes(site.site).at(utc_s)
    night = not sun.sunrise_s < utc_s < sun.sunset_s
    with closing(Devices(wiring.specs.values())) as devices:
        readings = await asyncio.gather(*(_read(each, night) for each in devices.values()))
        return dict(zip(devices, readings, strict=True))


async def _read(device: Device, night: bool) -> Reading:
    spec = device.spec
    try:
        values = await device.read()
        takes_orders = spec.role == "inverter" and await _takes_orders(device)
    except DeviceError as error:
        # A silent SunSpec device cannot say whether it is a meter or an inverter.
        may_sleep = device.sleeps or (spec.role == "pv_meter" and spec.profile == SUNSPEC)
        return Reading(error=str(error), asleep=night and may_sleep)
    registers, serial = await _identity(device)
    return Reading(
        values,
        device.has_timer,
        asleep=night and device.sleeps and "power_kw" not in values,
        takes_orders=takes_orders,
        reads_renew_timer=device.reads_renew_timer,
        switches=tuple(step for step in get_args(Switch) if device.can(step)),
        registers=registers,
        serial=serial,
    )


async def _identity(device: Device) -> tuple[tuple[int, ...], str | None]:
    spec = device.spec
    if not isinstance(device, SunSpecDevice):
        read = load_profile(spec.profile).section(spec.role).read
        # A hybrid's battery power may be worked out from its other powers.
        place = read.get(REQUIRED[spec.role]) or read["ac_kw"]
        unit = spec.unit if place.unit is None else place.unit
        return (unit, place.model or 0, *place.addresses), None
    registers: tuple[int, ...] = ()
    serial = None
    with suppress(DeviceError):  # the controller needs none of this
        locations = await Discovery(device.channel, spec.unit).run()
        main = choose_locations(spec, locations)[0]
        registers = spec.unit, main.model, main.address
        # A meter behind an inverter has a nameplate of its own, just before its model.
        plates = [each for each in locations if each.model == 1 and each.address < main.address]
        for plate in (await ModelReader(spec.unit, plates[-1:]).read(device.channel)).values():
            serial = plate.text("SN")
    return registers, serial


async def _takes_orders(device: Device) -> bool:
    spec = device.spec
    if not isinstance(device, SunSpecDevice):
        return bool(load_profile(spec.profile).section(spec.role).write_power)
    if device.has_timer:
        return True
    models = choose_locations(spec, await Discovery(device.channel, spec.unit).run())
    blocks = await ModelReader(spec.unit, models, merge=False).read(device.channel)
    try:
        find_control("write_power", 0.0, blocks, 1, spec)
    except DeviceError:
        return False
    return True
