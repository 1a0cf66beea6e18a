"""What a battery of each size costs: today's prices, a published preset, or the user's offer."""

import math
from datetime import date
from typing import NamedTuple

from ems.base.texts import _, all_of
from ems.site import Site
from ems.site.economics import TODAY
from ems.studies.investment.cash_flow import Terms
from ems.studies.investment.economics import Costs
from ems.studies.investment.technologies import COMMERCIAL, UTILITY, Technology, technology

SMALL_KWH, LARGE_KWH = 250.0, 10_000.0
_PRICES = ("capacity_eur_kwh", "power_eur_kw")


class PriceList(NamedTuple):
    small: Costs  # up to SMALL_KWH
    large: Costs  # from LARGE_KWH
    source: str
    year: int | None  # None for the user's own prices
    notes: tuple[str, ...] = ()

    def costs(self, capacity_kwh: float) -> Costs:
        """In between, each doubling of capacity goes the same part of the way."""
        if capacity_kwh <= SMALL_KWH or self.small == self.large:
            return self.small
        way = min(math.log(capacity_kwh / SMALL_KWH, LARGE_KWH / SMALL_KWH), 1.0)
        return Costs(*(a + way * (b - a) for a, b in zip(self.small, self.large, strict=True)))


def presets_of(site: Site) -> tuple[Technology, Technology]:
    """For small batteries and for large ones. They differ only in their prices."""
    name = site.economics.technology
    return (COMMERCIAL, UTILITY) if name == TODAY else (technology(name),) * 2


def terms_of(site: Site) -> Terms:
    given = site.economics
    return Terms(
        rate=given.interest_pct / 100,
        years=given.years,
        fixed_eur=given.fixed_eur,
        running_eur=given.running_eur,
        new_cells_eur_kwh=given.new_cells_eur_kwh,
        residual=None if given.residual_pct is None else given.residual_pct / 100,
    )


def price_list_of(site: Site) -> PriceList:
    given, presets = site.economics, presets_of(site)
    small, large = (_with_own_prices(site, preset.costs) for preset in presets)
    sources = all_of(dict.fromkeys(preset.source for preset in presets))
    listed = PriceList(
        small,
        large,
        _("the preset {technology} ({sources})", technology=given.technology, sources=sources),
        presets[0].year,
    )
    if given.offer_eur is not None:
        size = site.battery.power_kw, site.battery.capacity_kwh
        factor = given.offer_eur / listed.costs(size[1]).investment_eur(*size)
        return PriceList(small.times(factor), large.times(factor), _("your offer"), None)
    missing = [name for name in _PRICES if getattr(given, name) is None]
    if not missing:
        return listed._replace(source=_("your offer"), year=None)
    notes = []
    if old := presets[0].price_note(date.today().year):
        notes.append(
            _("{old}; set {names} under [economics] from an offer", old=old, names=all_of(missing))
        )
    if len(missing) == 1:
        listed = listed._replace(
            source=_(
                "your offer, with {missing} from {source}", missing=missing[0], source=listed.source
            )
        )
    if missing == ["power_eur_kw"]:
        notes.append(
            _(
                "the preset's price of power is added to your price of capacity; if yours is the "
                "whole price, set power_eur_kw = 0 under [economics]"
            )
        )
    return listed._replace(notes=tuple(notes))


def _with_own_prices(site: Site, preset: Costs) -> Costs:
    """The preset's overhead belongs to its own prices, and is never added to the user's."""
    given = site.economics
    own = given.model_dump(include=set(_PRICES), exclude_none=True)
    if given.overhead_pct is not None:
        own["overhead"] = given.overhead_pct / 100
    elif own:
        preset = preset.times(1 + preset.overhead)._replace(overhead=0.0)
    if given.upkeep_pct is not None:
        own["upkeep"] = given.upkeep_pct / 100
    return preset._replace(**own)
