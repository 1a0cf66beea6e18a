"""The site file with a technology preset behind it. What the file says wins."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ems.base.texts import _
from ems.site import Site, vary_site
from ems.studies.investment.cash_flow import Terms
from ems.studies.investment.price_list import PriceList, presets_of, price_list_of, terms_of
from ems.studies.investment.technologies import Technology

_OWN_FADE = {"fade", "chemistry", "temperature_c", "idle_loss_pct"}
_PAST = {"ageing": ("initial_damage",), "warranty": ("used_years", "used_mwh")}


@dataclass(frozen=True)
class Assumptions:
    given: Site
    site: Site  # with a new battery of the technology
    prices: PriceList
    terms: Terms
    max_c_rate: float
    notes: tuple[str, ...]
    rough: bool = False  # a first answer, from about half as many limits and sizes

    @property
    def window(self) -> float:
        return (self.site.battery.soc_max_pct - self.site.battery.soc_min_pct) / 100


def assumptions_of(site: Site) -> Assumptions:
    given, (preset, _) = site, presets_of(site)
    prices, new = price_list_of(site), {x: dict.fromkeys(keys, 0.0) for x, keys in _PAST.items()}
    notes = (*prices.notes, *_notes(site, preset))
    site = vary_site(site, battery=_battery(site, preset), ageing=_ageing(site, preset))
    site = vary_site(site, **new)
    c_rate = preset.max_c_rate
    if site.economics.offer_eur is not None:  # what is offered can be built
        c_rate = max(c_rate, site.battery.power_kw / site.battery.capacity_kwh)
    c_rate = site.economics.max_c_rate or c_rate
    return Assumptions(given, site, prices, terms_of(site), c_rate, notes)


def _notes(site: Site, preset: Technology) -> Iterator[str]:
    asked = sorted(site.ageing.model_fields_set & _OWN_FADE)
    if preset.linear_fade and asked and not {"fade", "chemistry"} & {*asked}:
        yield (
            _(
                "with ageing.{asked}, the capacity fades by the model of LFP cells, not as the "
                "preset {technology} has it",
                asked=asked[0],
                technology=site.economics.technology,
            )
        )


def _battery(site: Site, preset: Technology) -> dict[str, Any]:
    given = site.battery.model_fields_set
    keys: dict[str, Any] = {}
    if "self_discharge_pct_day" not in given:
        keys["self_discharge_pct_day"] = preset.self_discharge_pct_day
    if not given & {"round_trip_pct", "efficiency"}:
        keys["round_trip_pct"] = preset.round_trip_pct
    if preset.depth_pct < 100 and not given & {"soc_min_pct", "soc_max_pct"}:
        keys |= {"soc_min_pct": 100 - preset.depth_pct, "soc_max_pct": 100.0}
    return keys


def _ageing(site: Site, preset: Technology) -> dict[str, Any]:
    given = site.ageing.model_fields_set
    # The preset counts cycles over the depth that it allows, the life curve at full depth.
    cycles = preset.cycles / (preset.depth_pct / 100) ** site.ageing.exponent
    keys: dict[str, Any] = {"calendar_years": preset.calendar_years}
    if not site.ageing.table:
        keys["cycles"] = cycles
    keys = {name: value for name, value in keys.items() if name not in given}
    if preset.linear_fade and not given & _OWN_FADE:
        keys["fade"] = [[100.0, site.ageing.end_capacity_pct]]
    return keys
