"""The battery that a study looks at: a technology and a size, for the optimiser or for a replay."""

import math
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, replace
from datetime import date
from itertools import count
from typing import Any

from pydantic import ValidationError

from ems.base.errors import InputError
from ems.planning.optimiser.problem import Storage, simple_storage
from ems.planning.optimiser.wear import flat_wear
from ems.site import Site, plant
from ems.site.battery_model import losses_of
from ems.site.loading import explain_errors
from ems.site.section import Section, key
from ems.studies.backtest.history import History
from ems.studies.backtest.replay import WORTH_COMPILING_STEPS, Replay
from ems.studies.investment.technologies import TECHNOLOGIES, UTILITY, Technology, technology

SPOT = {"import_eur_mwh": "spot", "export_eur_mwh": "spot", "grid_charging": True}
"""The tariff that settles all energy at the series' price."""

_OWN = "-own"


class _Changes(Section):
    capacity_eur_kwh: float | None = key(None, "Price of installed capacity", gt=0, le=1e6)
    power_eur_kw: float | None = key(None, "Price of power", ge=0, le=1e6)
    overhead_pct: float | None = key(None, "On top of both", ge=0, le=1000)
    upkeep_pct: float | None = key(None, "Of the investment, each year", ge=0, le=100)
    round_trip_pct: float | None = key(None, "From the grid and back", ge=10, le=100)
    depth_pct: float | None = key(None, "The usable share of the capacity", ge=5, le=100)
    self_discharge_pct_day: float | None = key(None, "Of the store's content", ge=0, le=100)
    cycles: float | None = key(None, "Full cycles to the end of life", ge=1, le=1e7)
    calendar_years: float | None = key(None, "Calendar life of the cells", ge=0.1, le=100)
    power_years: float | None = key(None, "Life of the power unit", ge=0.1, le=100)
    max_c_rate: float | None = key(None, "The cells' limit, in kW for each kWh", gt=0, le=100)


def parse_technology(text: str, taken: Collection[str] = ()) -> Technology:
    """A preset, with changes after commas: `li-ion-2023,capacity_eur_kwh=150`.

    A changed one is called `li-ion-2023-own`, with a number if that name is `taken`.
    """
    name, *parts = (part.strip() for part in text.split(","))
    preset = technology(name.lower())
    changes: dict[str, Any] = {}
    for part in parts:
        setting, _, value = part.partition("=")
        try:
            changes[setting.strip().replace("-", "_")] = float(value)
        except ValueError:
            raise InputError(
                f"--technology: {part!r} is no change; write capacity_eur_kwh=150.5, with a point"
            ) from None
    try:
        _Changes.model_validate(changes)
    except ValidationError as error:
        raise InputError(f"--technology: {explain_errors(_Changes, error.errors())}") from None
    names = (preset.name + _OWN + f"-{place}" * (place > 1) for place in count(1))
    name = next(each for each in names if each not in taken) if changes else preset.name
    return replace(preset, name=name, **changes)


@dataclass(frozen=True)
class Battery:
    """`as_published` is Klempp's battery: its power is limited at the cells, and it loses an hour's
    self-discharge on each way in or out, but nothing while it holds.
    """

    technology: Technology
    power_kw: float
    capacity_kwh: float  # usable
    as_published: bool = False

    @property
    def efficiency(self) -> float:
        """One way."""
        round_trip_pct = self.technology.round_trip_pct
        if round_trip_pct is None:  # the default inverter, at its rating
            return 1 / losses_of(plant.Battery(power_kw=1, capacity_kwh=1)).dc_kw(1)
        return math.sqrt(round_trip_pct / 100) * (1 - self._hourly_loss if self.as_published else 1)

    @property
    def _hourly_loss(self) -> float:
        return self.technology.self_discharge_pct_day / 100 / 24

    def storage(self, hurdle_eur_mwh: float) -> Storage:
        efficiency, loss = self.efficiency, 0.0 if self.as_published else self._hourly_loss
        terminals = efficiency if self.as_published else 1.0
        return simple_storage(
            self.capacity_kwh,
            self.power_kw / terminals,
            self.power_kw * terminals,
            efficiency,
            efficiency,
            loss / (1 - loss) / 3600,
            flat_wear(hurdle_eur_mwh),
        )

    def site(self, strategies: dict[str, dict[str, Any]], start_pct: float, **tables: Any) -> Site:
        """This battery with no fade and no auxiliaries, where energy at the meter costs nothing."""
        battery = {
            "power_kw": self.power_kw,
            "capacity_kwh": self.capacity_kwh,
            "soc_min_pct": 0,
            "soc_max_pct": 100,
            "soc_start_pct": start_pct,
            "round_trip_pct": min(max(100 * self.efficiency**2, 10), 100),
            "self_discharge_pct_day": self.technology.self_discharge_pct_day,
            "auxiliary_kw": 0,
            "peukert": 1,
        }
        own = {
            "battery": battery,
            "ageing": {"end_capacity_pct": 100},
            "tariff": {"import_eur_mwh": 0, "export_eur_mwh": 0, "grid_charging": True},
            "control": {"priority": list(strategies)},
            "strategies": strategies,
        }
        return Site.model_validate(own | tables)

    @property
    def investment_eur(self) -> float:
        return self.technology.investment_eur(self.power_kw, self.capacity_kwh)

    @property
    def c_rate(self) -> float:
        return self.power_kw / self.capacity_kwh

    def yearly_cost_eur(self, cycles_per_year: float, interest_pct: float) -> float:
        return self.technology.yearly_cost_eur(
            self.power_kw, self.capacity_kwh, cycles_per_year, interest_pct / 100
        )

    def refill_eur(self, start_kwh: float, end_kwh: float, price_eur_mwh: float) -> float:
        """What it costs to end as full as at the start. That energy was no gift."""
        return max(start_kwh - end_kwh, 0.0) / self.efficiency * max(price_eur_mwh, 0.0) / 1000

    def rate_notes(self) -> list[str]:
        rate, kind = self.c_rate, self.technology
        if rate <= kind.max_c_rate * (1 + 1e-9):
            return []
        return [f"{kind.name} is rated for {kind.max_c_rate:g} kW a kWh, and runs at {rate:.3g}"]


def assumed(kind: Technology) -> dict[str, Any]:
    """What a study assumed of a technology."""
    names = *_Changes.model_fields, "source", "year"
    return {name: value for name, value in asdict(kind).items() if name in names}


def preset_of(kind: Technology) -> Technology:
    return TECHNOLOGIES[kind.name.partition(_OWN)[0]]


def changes_of(kind: Technology) -> list[str]:
    """The keys in which it differs from its preset."""
    preset = preset_of(kind)
    return [name for name in _Changes.model_fields if getattr(kind, name) != getattr(preset, name)]


def price_notes(kinds: Iterable[Technology]) -> list[str]:
    """One warning for all presets that still have their old price of capacity."""
    notes = [
        note
        for kind in kinds
        if "capacity_eur_kwh" not in changes_of(kind)
        and (note := preset_of(kind).price_note(date.today().year))
    ]
    if not notes:
        return []
    fact = notes[0] if len(notes) == 1 else "the presets' prices are old"
    yours = "NAME,capacity_eur_kwh=150,power_eur_kw=100"
    return [f"{fact}; choose --technology {UTILITY.name}, or give yours as --technology {yours}"]


def replay_of(site: Site, history: History, runs: int, *, with_battery: bool = True) -> Replay:
    """Compiled only if that pays for `runs` of this length."""
    worth_it = runs * history.steps > WORTH_COMPILING_STEPS
    return Replay(site, history, with_battery=with_battery, compile=worth_it)
