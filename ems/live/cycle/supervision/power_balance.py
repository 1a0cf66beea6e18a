"""Whether the meters add up. It needs no step of the battery, so it serves while none is made."""

from collections.abc import Iterator, Mapping
from math import inf, isnan, nan
from typing import NamedTuple

from drivers.spec import Values
from ems.live.alarms import Alarms
from ems.live.cycle.polling.polled_device import PolledDevice
from ems.site import Site
from ems.site.wiring import Wiring

_OFFSET = 0.02  # of the installed generation: more than a plant draws at rest
_WRONG_SCALE = 0.15
_CONFIRM_S = 60.0
_DAYLIGHT = 0.05  # of the installed generation


class Margin(NamedTuple):
    """How far sound meters may disagree."""

    of_battery: float
    of_generation: float  # installed
    of_flow: float


HINT, PROOF = Margin(0.002, 0.0, 0.01), Margin(0.02, 0.01, 0.05)


class Imbalance(NamedTuple):
    kind: str
    text: str
    certain: bool = True  # no sound plant could show it for long


class Flows(NamedTuple):
    """NaN where nothing measures it."""

    grid_kw: float
    generation_kw: float
    battery_kw: float  # with the PV of hybrid inverters
    park_grid_kw: float
    park_kw: float


class Balance:
    def __init__(self, site: Site, wiring: Wiring, margin: Margin) -> None:
        self._site, self._wiring, self._margin = site, wiring, margin
        self._grid, self._pv = wiring.grid_meter, " and ".join(wiring.pv_meters)
        self._park = " and ".join(wiring.park_controllers)

    def flows(self, readings: Mapping[str, Values]) -> Flows:
        wiring = self._wiring
        parks = (readings[name] for name in wiring.park_controllers)
        park = next((values for values in parks if "power_kw" in values), {})
        # Nothing says whether a park controller's power includes a hybrid.
        park_kw = nan if wiring.hybrids else park.get("power_kw", nan)
        generation_kw = park_kw if wiring.other_generation_kw else 0.0
        if wiring.pv_meters:
            generation_kw = sum(readings[name].get("power_kw", nan) for name in wiring.pv_meters)
        inverters = (readings[unit.inverter] for unit in wiring.units)
        battery_kw = sum(each.get("ac_kw", each.get("power_kw", nan)) for each in inverters)
        grid_kw = readings[self._grid].get("power_kw", nan) if self._grid else nan
        return Flows(grid_kw, generation_kw, battery_kw, park.get("grid_kw", nan), park_kw)

    def imbalance(self, readings: Mapping[str, Values]) -> Imbalance | None:
        """Only the likeliest cause, since one wrong meter upsets every sum that it is in."""
        flows = self.flows(readings)
        flow_kw = max(0.0, abs(flows.grid_kw), abs(flows.generation_kw), abs(flows.battery_kw))
        error_kw = self._margin.of_battery * self._site.battery.power_kw
        error_kw += self._margin.of_generation * self._wiring.other_generation_kw
        error_kw += self._margin.of_flow * flow_kw
        for found in (
            self._swapped(flows, error_kw),
            self._reversed_generation(readings, flows),
            self._against_park(flows, error_kw),
            self._demand(flows, error_kw),
        ):
            for each in found:
                return each
        return None

    def _swapped(self, flows: Flows, error_kw: float) -> Iterator[Imbalance]:
        """By size alone, as someone may have turned the signs to make them fit."""
        grid_kw, pv_kw, _, park_grid_kw, park_kw = flows

        def gap_kw(one_kw: float, other_kw: float) -> float:
            return abs(abs(one_kw) - abs(park_grid_kw)) + abs(abs(other_kw) - abs(park_kw))

        signed_kw = abs(grid_kw - park_grid_kw) + abs(pv_kw - park_kw)
        crossed = gap_kw(pv_kw, grid_kw) < min(error_kw, gap_kw(grid_kw, pv_kw) / 2)
        if self._pv and crossed and signed_kw > 2 * error_kw:
            text = (
                f"{self._grid}: shows {grid_kw:g} kW and {self._pv} {pv_kw:g} kW, but {self._park} "
                f"has {park_grid_kw:g} kW at the grid and {park_kw:g} kW of generation. The "
                "meters look swapped: check their addresses and unit ids before their signs"
            )
            yield Imbalance("swapped", text)

    def _reversed_generation(
        self, readings: Mapping[str, Values], flows: Flows
    ) -> Iterator[Imbalance]:
        for name in self._wiring.pv_meters:
            output_kw = readings[name].get("power_kw", nan)
            if output_kw < -_OFFSET * (self._wiring.specs[name].rated_kw or 0):
                text = f"{name}: shows {output_kw:g} kW of generation. "
                if flows.grid_kw > 0 and isnan(flows.park_grid_kw):
                    text += f"First check that it is not swapped with {self._grid}. "
                yield Imbalance("generation", text + self._flip(name, "consumption"))

    def _against_park(self, flows: Flows, error_kw: float) -> Iterator[Imbalance]:
        grid_kw, pv_kw, _, park_grid_kw, park_kw = flows
        if grid_kw * park_grid_kw < 0 and min(abs(grid_kw), abs(park_grid_kw)) > error_kw:
            text = f"{self._grid}: shows {grid_kw:g} kW of import and {self._park} "
            text += f"{park_grid_kw:g} kW. {self._flip(self._grid, 'export')}"
            yield Imbalance(f"sign {grid_kw > 0}", text)
        pairs = (self._pv, pv_kw, park_kw), (self._grid, grid_kw, park_grid_kw)
        offset_kw = error_kw + _OFFSET * self._wiring.other_generation_kw
        for name, own_kw, other_kw in pairs:
            # A logger that has no meter of its own may serve zero.
            if other_kw and abs(own_kw - other_kw) > offset_kw + _WRONG_SCALE * abs(other_kw):
                text = f"{name}: shows {own_kw:g} kW and {self._park} {other_kw:g} kW. "
                text += "If that lasts, check its scale, its transformers and where it measures"
                yield Imbalance(f"scale {name} {own_kw > other_kw}", text)

    def _demand(self, flows: Flows, error_kw: float) -> Iterator[Imbalance]:
        grid, grid_kw = self._grid, flows.grid_kw
        supply_kw = flows.generation_kw + flows.battery_kw
        demand_kw = grid_kw + supply_kw
        if demand_kw < -error_kw:
            text = f"{grid}: shows {grid_kw:g} kW of import while generation and battery give "
            text += f"{supply_kw:g} kW, which leaves a demand of {demand_kw:g} kW. "
            if self._pv and grid_kw < 0 < flows.generation_kw:
                text += f"Check that it is not swapped with {self._pv}, the scale of both, and "
                text += "that all generation is metered"
            else:
                text += f"Check that all generation is metered. {self._flip(grid, 'export')}"
            # A site file need not mention a PV plant that has no meter.
            yield Imbalance("demand", text, certain=self._site.site.generation_kw is not None)
        mirrors = supply_kw > 5 * error_kw and 0.8 * supply_kw < grid_kw <= 1.1 * supply_kw
        if mirrors and isnan(flows.park_grid_kw):
            text = f"{grid}: shows as much import as is generated, which looks like export. "
            if self._pv and grid_kw > supply_kw:
                text += f"First check that it is not swapped with {self._pv}. "
            yield Imbalance("mirror", text + self._flip(grid, "export"), certain=False)

    def _flip(self, name: str | None, other: str) -> str:
        inverted = name and self._site.devices[name].inverted
        cure = "remove its key positive" if inverted else f'set positive = "{other}"'
        return f"If its sign is wrong, {cure}"


class BalanceAlarm:
    """For an observing controller, which cannot test a meter with steps."""

    def __init__(
        self, site: Site, wiring: Wiring, devices: Mapping[str, PolledDevice], alarms: Alarms
    ) -> None:
        self._balance, self._devices, self._alarms = Balance(site, wiring, PROOF), devices, alarms
        self._subject = f"{wiring.grid_meter or 'meters'}.balance"
        self._daylight_kw = _DAYLIGHT * wiring.other_generation_kw
        self._confirm_s = _CONFIRM_S + 2 * max(each.poll_s for each in devices.values())
        self._kind: str | None = None
        self._since_s = inf

    def watch(self, now_s: float) -> None:
        readings = {name: _reading(each, now_s) for name, each in self._devices.items()}
        found = self._balance.imbalance(readings)
        kind = found.kind if found and found.certain else None
        if not found:
            flows = self._balance.flows(readings)
            # At night most wrong meters add up, so only daylight clears them.
            dark = flows.generation_kw < self._daylight_kw
            kind = None if dark or isnan(flows.grid_kw) else "sound"
        if kind != self._kind:
            self._kind, self._since_s = kind, now_s
        elif kind and now_s - self._since_s >= self._confirm_s:
            self._alarms.set("meter_wrong", self._subject, found.text if found else None)


def _reading(device: PolledDevice, now_s: float) -> Values:
    if device.asleep:
        return {"power_kw": 0.0}
    return (device.fresh(now_s) or {}) if device.supervised else {}
