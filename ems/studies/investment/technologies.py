"""Battery technologies at today's prices and as studies describe them, with source and year."""

from dataclasses import dataclass, replace
from typing import Any

from ems.ageing.life import DEFAULT_CALENDAR_YEARS, DEFAULT_CYCLES
from ems.base.errors import InputError
from ems.base.texts import _
from ems.site.suggest import did_you_mean
from ems.studies.investment import economics
from ems.studies.investment.economics import Costs

_OLD_AFTER_YEARS = 3


@dataclass(frozen=True)
class Technology:
    """Change any figure with `dataclasses.replace`."""

    name: str
    label: str
    source: str
    year: int  # that the prices are for
    published: int
    capacity_eur_kwh: float  # of installed capacity
    power_eur_kw: float
    overhead_pct: float
    upkeep_pct: float
    round_trip_pct: float | None  # None leaves it to the inverter's curve
    depth_pct: float  # the share of the installed capacity that may be used
    self_discharge_pct_day: float
    cycles: float  # full ones, over that share
    calendar_years: float
    power_years: float  # the life of the power unit
    max_c_rate: float  # kW for each kWh
    linear_fade: bool = True  # with cycles alone, as the studies have it

    @property
    def costs(self) -> Costs:
        return Costs(
            self.capacity_eur_kwh, self.power_eur_kw, self.overhead_pct / 100, self.upkeep_pct / 100
        )

    def installed_kwh(self, usable_kwh: float) -> float:
        return usable_kwh * 100 / self.depth_pct

    def life_years(self, cycles_per_year: float) -> float:
        return economics.service_life_years(self.calendar_years, cycles_per_year / self.cycles)

    def investment_eur(self, power_kw: float, usable_kwh: float) -> float:
        return self.costs.investment_eur(power_kw, self.installed_kwh(usable_kwh))

    def yearly_cost_eur(
        self, power_kw: float, usable_kwh: float, cycles_per_year: float, rate: float
    ) -> float:
        """Annuity and upkeep, with cells and power unit each written off over its own life."""
        installed_kwh, years = self.installed_kwh(usable_kwh), self.life_years(cycles_per_year)
        return self.costs.yearly_eur(power_kw, installed_kwh, rate, years, self.power_years)

    def price_note(self, this_year: int) -> str | None:
        """A warning if the prices are too old to buy by. A forecast is as old as its study."""
        if this_year - min(self.year, self.published) <= _OLD_AFTER_YEARS:
            return None
        if self.year > self.published:
            return _(
                "the prices of the preset {name} are old: a forecast of {published} for {year}",
                name=self.name,
                published=self.published,
                year=self.year,
            )
        return _(
            "the prices of the preset {name} are old: from {year}", name=self.name, year=self.year
        )


_LABELS = {
    "li-ion": "Lithium-ion",
    "lead-acid": "Lead-acid",
    "redox-flow": "Vanadium redox flow",
    "sodium-sulphur": "Sodium-sulphur",
}


_BALISCHEWSKI = Technology(
    name="li-ion-2020",
    label=_LABELS["li-ion"],
    source=_("Balischewski 2020, sections 3.2 and 3.3"),
    year=2020,
    published=2020,
    capacity_eur_kwh=600.0,
    power_eur_kw=180.0,
    overhead_pct=20.0,
    upkeep_pct=0.0,
    round_trip_pct=None,
    depth_pct=100.0,
    self_discharge_pct_day=0.0,
    cycles=6000.0,
    calendar_years=12.0,
    power_years=12.0,
    max_c_rate=3.0,
)
# 450 EUR/kWh at two hours, the middle of 400 to 500. The split between the two prices is ours.
COMMERCIAL = replace(
    _BALISCHEWSKI,
    name="lfp-commercial-2026",
    label="Lithium iron phosphate",
    source=_("German vendors, April 2026"),
    year=2026,
    published=2026,
    capacity_eur_kwh=375.0,
    power_eur_kw=150.0,
    overhead_pct=0.0,
    upkeep_pct=2.0,  # Ember, December 2025
    cycles=DEFAULT_CYCLES,
    calendar_years=DEFAULT_CALENDAR_YEARS,
    linear_fade=False,
)
# The line through 700 EUR/kW at two hours and 935 EUR/kW at four.
UTILITY = replace(
    COMMERCIAL,
    name="lfp-utility-2026",
    source=_("Modo Energy, Germany"),
    capacity_eur_kwh=117.5,
    power_eur_kw=465.0,
)
_PAUL = {"source": _("Paul 2020, tables 3.1 and 3.2"), "published": 2020, "upkeep_pct": 2.0}
_KLEMPP = {
    "source": _("Klempp 2015, table 3-2, after Sauer, Lunz and Magnor 2013 and ETG-VDE 2012"),
    "published": 2013,
    "upkeep_pct": 1.0,
}
_COLUMNS = (
    *("round_trip_pct", "depth_pct", "self_discharge_pct_day", "cycles", "calendar_years"),
    *("power_years", "capacity_eur_kwh", "power_eur_kw", "max_c_rate"),
)


def _preset(study: dict[str, Any], kind: str, year: int, *row: float) -> Technology:
    figures: dict[str, Any] = study | dict(zip(_COLUMNS, map(float, row), strict=True))
    label = _LABELS[kind.removesuffix("-building")]
    return Technology(f"{kind}-{year}", label, year=year, overhead_pct=0.0, **figures)


_PRESETS = (
    COMMERCIAL,
    UTILITY,
    _BALISCHEWSKI,
    # Paul prices usable capacity, so the depth is 100 %.
    _preset(_PAUL, "li-ion-building", 2020, 94, 100, 0.0245, 6000, 15, 15, 900, 150, 1),
    _preset(_PAUL, "lead-acid-building", 2020, 81.5, 100, 0.17, 2500, 10, 10, 355, 150, 0.1),
    # Klempp states no limit on power, and runs them all at one hour.
    _preset(_KLEMPP, "lead-acid", 2013, 73, 70, 0.13, 1250, 10, 25, 175, 175, 1),
    _preset(_KLEMPP, "li-ion", 2013, 83, 100, 0.13, 3000, 12.5, 25, 550, 175, 1),
    _preset(_KLEMPP, "redox-flow", 2013, 75, 100, 0.01, 10000, 13, 25, 400, 1250, 1),
    _preset(_KLEMPP, "sodium-sulphur", 2013, 72, 90, 15, 7500, 18, 25, 500, 175, 1),
    _preset(_KLEMPP, "lead-acid", 2023, 76, 80, 0.1, 2500, 14, 25, 100, 125, 1),
    _preset(_KLEMPP, "li-ion", 2023, 88, 100, 0.1, 6000, 17.5, 25, 275, 125, 1),
    _preset(_KLEMPP, "redox-flow", 2023, 78, 100, 0.01, 10000, 18, 25, 200, 1000, 1),
    _preset(_KLEMPP, "sodium-sulphur", 2023, 81, 90, 7.5, 7500, 22, 25, 200, 125, 1),
)
TECHNOLOGIES = {each.name: each for each in _PRESETS}


def technology(name: str) -> Technology:
    """The preset of that name."""
    if name not in TECHNOLOGIES:
        raise InputError(f"{name!r} is no technology. {did_you_mean(name, TECHNOLOGIES)}")
    return TECHNOLOGIES[name]
