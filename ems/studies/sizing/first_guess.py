"""The sites to try when there is no site file: one for each use that the series allows."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ems.base.errors import InputError
from ems.base.texts import Text, _, declared
from ems.series import Series
from ems.series.model import Floats
from ems.site import Site, vary_site
from ems.site.plant import Place, known_zone
from ems.site.site import NO_FILE
from ems.site.tariff import Tariff
from ems.studies.sizing.search_space import rounded_up
from strategies.registry import STRATEGIES

_DEMAND_EUR_KW, _SURCHARGE_EUR_MWH = 100.0, 100.0
_METERED_KWH = 100_000  # a year; smaller German sites seldom pay a demand charge
_OWN_DEMAND = 0.05  # of the generation; a site with less load is a park, and no factory
_SHARE_OF_PEAK, _MERCHANT_KW, _HOURS = 0.25, 1000.0, 2.0
_RESERVES = {"fcr": ("fcr_eur_mw_h",), "afrr": ("afrr_up_eur_mw_h", "afrr_down_eur_mw_h")}
_FROM_THE_GRID = {"peak_shaving", "plan", *_RESERVES}
_PLANNED = {"plan", *_RESERVES}
_RANGES = {
    **dict.fromkeys(("demand_eur_kw", "power_eur_kw"), (0.0, 1e5)),
    **dict.fromkeys(("import_eur_mwh", "export_eur_mwh", "surcharge_eur_mwh"), (-1000.0, 1e5)),
    "capacity_eur_kwh": (1.0, 1e5),
    "generation_kw": (0.001, 1e9),
}


class Given(NamedTuple):
    """What the user knows of the site. Each is a flag of `ems size`; None is assumed."""

    demand_eur_kw: float | None = None
    import_eur_mwh: float | None = None
    export_eur_mwh: float | None = None
    surcharge_eur_mwh: float | None = None
    capacity_eur_kwh: float | None = None
    power_eur_kw: float | None = None
    generation_kw: float | None = None
    timezone: str | None = None

    @property
    def zone(self) -> str:
        return self.timezone or Place().timezone


class Guess(NamedTuple):
    sites: dict[tuple[str, ...], Site]  # by their uses; each alone comes before any stack
    assumed: tuple[str, ...]
    further: tuple[str, ...]  # the data that would open another use


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def check_given(given: Given) -> None:
    for name, (low, high) in _RANGES.items():
        value = getattr(given, name)
        if value is not None and not low <= value <= high:
            raise InputError(f"{flag_of(name)} is {value:g}; give from {low:g} to {high:,.0f}")
    try:
        known_zone(given.zone)
    except ValueError as error:
        raise InputError(f"--timezone {error}") from None


def first_guess(series: Series, given: Given) -> Guess:
    site, assumed = _common_site(series, given)
    uses = list(_uses(series, site))
    further = tuple(_further(series, site))
    if not uses:
        raise InputError(f"these data give a battery nothing to do. {' '.join(further)}")
    stacks = dict.fromkeys([*((use,) for use in uses), *_stacks(uses)])
    if _FROM_THE_GRID & {*uses}:
        assumed.append(_("The battery may charge from the grid to shave peaks or to trade."))
    if "peak_shaving" in uses and len(uses) > 1:
        assumed.append(_("In a stack, peak shaving keeps half of the capacity for itself."))
    if _RESERVES.keys() & {*uses}:
        assumed.append(_("Reserves go into a pool that takes any size and keeps no share."))
    trading = site
    fees_assumed = given.surcharge_eur_mwh is None and site.tariff.import_surcharge_eur_mwh
    if fees_assumed and _is_park(series) and _PLANNED & {*uses}:
        # The fees of a small supply would forbid all charging from the grid.
        trading = vary_site(site, tariff={"import_surcharge_eur_mwh": 0.0})
        assumed.append(_("At a park, trading is taken to pay no fees (--surcharge-eur-mwh)."))
    sites = {x: _site_for(x, trading if _PLANNED & {*x} else site, series) for x in stacks}
    return Guess(sites, tuple(assumed), further)


def _is_park(series: Series) -> bool:
    load_kw = np.mean(series.columns.get("load_kw", 0.0))
    return bool(load_kw < _OWN_DEMAND * _generation_kw(series).mean())


def _generation_kw(series: Series) -> Floats:
    none = np.zeros(len(series))
    return series.columns.get("pv_kw", none) + series.columns.get("wind_kw", none)


def highest_generation_kw(series: Series) -> float | None:
    most_kw = float(_generation_kw(series).max())
    return rounded_up(most_kw, 3) if most_kw > 0 else None


def _net_kw(series: Series) -> Floats:
    return series.columns.get("load_kw", 0.0) - _generation_kw(series)


def _common_site(series: Series, given: Given) -> tuple[Site, list[str]]:
    """All that the uses share, and a sentence for each figure that the user did not give."""
    assumed: list[str] = []

    def taken(name: str, default: Any, sentence: str) -> Any:
        if (value := getattr(given, name)) is not None:
            return value
        assumed.append(Text("{sentence} ({flag}).", sentence=sentence, flag=flag_of(name)))
        return default

    net_kw, columns = _net_kw(series), series.columns
    loaded, priced = "load_kw" in columns, "price_eur_mwh" in columns
    tariff: dict[str, Any] = {"demand_eur_kw": given.demand_eur_kw or 0.0}
    if loaded and not _is_park(series) and 8760 * np.maximum(net_kw, 0).mean() > _METERED_KWH:
        text = _("The year's highest quarter hour costs {price:g} EUR/kW", price=_DEMAND_EUR_KW)
        tariff["demand_eur_kw"] = taken("demand_eur_kw", _DEMAND_EUR_KW, text)
    for name, (price, text) in _usual_prices(priced).items():
        tariff[name] = taken(name, price, text)
    if tariff["import_eur_mwh"] == "spot" or given.surcharge_eur_mwh is not None:
        fees = _SURCHARGE_EUR_MWH if loaded else 0.0
        text = _("Fees and levies add {fees:g} EUR/MWh to the price of import", fees=fees)
        tariff["import_surcharge_eur_mwh"] = taken("surcharge_eur_mwh", fees, text)
    text = _("The site's time zone is {zone}", zone=given.zone)
    place = {"timezone": taken("timezone", given.zone, text)}
    if given.generation_kw is not None:
        place["generation_kw"] = given.generation_kw
    elif "limit_pct" in columns and (rated_kw := highest_generation_kw(series)):
        text = _("The feed-in limit refers to the highest generation, {kw:,g} kW", kw=rated_kw)
        place["generation_kw"] = taken("generation_kw", rated_kw, text)
    prices = {name: getattr(given, name) for name in ("capacity_eur_kwh", "power_eur_kw")}
    if missing := [flag_of(name) for name, price in prices.items() if price is None]:
        assumed.append(
            _("The battery is bought at the preset's prices ({flags}).", flags=", ".join(missing))
        )
    assumed.append(_("The cells give at most 1 kW for each kWh."))
    peak_kw = float(np.abs(net_kw).max())
    power_kw = rounded_up(_SHARE_OF_PEAK * peak_kw, 2) if peak_kw else _MERCHANT_KW
    battery = {"power_kw": power_kw, "capacity_kwh": _HOURS * power_kw}
    site = Site.model_validate({"battery": battery, "control": {"priority": []}})
    site._file = NO_FILE
    economics = {name: price for name, price in prices.items() if price is not None}
    economics["max_c_rate"] = 1.0
    return vary_site(site, site=place, tariff=tariff, economics=economics), assumed


def _usual_prices(at_spot: bool) -> dict[str, tuple[str | float, Text]]:
    if at_spot:
        return {
            "import_eur_mwh": ("spot", _("Import costs the spot price")),
            "export_eur_mwh": ("spot", _("Export earns the spot price")),
        }
    buys, sells = Tariff().import_eur_mwh, Tariff().export_eur_mwh
    return {
        "import_eur_mwh": (buys, _("Import costs {price:g} EUR/MWh", price=buys)),
        "export_eur_mwh": (sells, _("Export earns {price:g} EUR/MWh", price=sells)),
    }


def _uses(series: Series, site: Site) -> Iterator[str]:
    """The strategies that have something to act on, highest priority first."""
    net_kw, columns, tariff = _net_kw(series), series.columns, site.tariff
    limited = "limit_pct" in columns and columns["limit_pct"].min() < 100
    if net_kw.min() < 0 and (limited or "max_export_kw" in columns):
        yield "curtailment"
    if tariff.demand_eur_kw and "load_kw" in columns and net_kw.max() > 0:
        yield "peak_shaving"
    if "load_kw" in columns and net_kw.min() < 0 < net_kw.max():
        yield "self_consumption"
    if "signal_kw" in columns:
        yield "intraday"
    if "schedule_kw" in columns and net_kw.min() < 0:
        yield "firming"
    yield from (name for name, needs in _RESERVES.items() if columns.keys() >= {*needs})
    if tariff.uses_spot:
        yield "plan"


def _stacks(uses: list[str]) -> Iterator[tuple[str, ...]]:
    """All the rules together, and all that a plan does not replace."""
    for left_out in (_PLANNED, {"self_consumption", "intraday", "firming"}):
        stack = tuple(use for use in uses if use not in left_out)
        if len(stack) > 1 and _PLANNED & {*left_out, *stack}:
            yield stack


def _site_for(uses: tuple[str, ...], site: Site, series: Series) -> Site:
    net_kw, reserves = _net_kw(series), [use for use in uses if use in _RESERVES]
    priority = list(dict.fromkeys([*uses, *["plan"] * bool(reserves)]))
    tables: dict[str, dict[str, Any]] = {"control": {"priority": priority}}
    tables["tariff"] = {"grid_charging": bool(_FROM_THE_GRID & {*priority})}
    if "peak_shaving" in uses:
        shaving = {"limit_kw": rounded_up(0.9 * float(net_kw.max()), 3)}
        if len(uses) > 1:
            shaving["reserve_kwh"] = site.battery.capacity_kwh / 2
        tables["strategies"] = {"peak_shaving": shaving}
    # A battery with no site behind it has no supplier's tariff, and must bid before the auction.
    merchant = not net_kw.any() and site.tariff.import_eur_mwh == site.tariff.export_eur_mwh
    if reserves or ("plan" in uses and merchant):
        tables["markets"] = {"trade": [*reserves, *["day_ahead"] * ("plan" in uses)]}
        tables["markets"] |= {"pooled": True} if reserves else {}
    return vary_site(site, **tables)


def _further(series: Series, site: Site) -> Iterator[str]:
    columns = series.columns
    generates = bool(_generation_kw(series).any())
    if "load_kw" not in columns:
        yield _("A file of the site's load (load_kw) would add peak shaving and self-consumption.")
    elif not site.tariff.demand_eur_kw:
        yield _("A demand charge (--demand-eur-kw) would add peak shaving.")
    if "load_kw" in columns and not generates:
        yield _("A file of PV or wind generation (pv_kw, wind_kw) would add self-consumption.")
    if generates and not {"limit_pct", "max_export_kw"} & columns.keys():
        yield _("A file of feed-in limits (limit_pct) would add the capture of curtailed energy.")
    if "price_eur_mwh" not in columns:
        yield _("A file of day-ahead prices (price_eur_mwh) would add trading at spot prices.")
    elif not site.tariff.uses_spot:
        yield _(
            "Leaving out --import-eur-mwh or --export-eur-mwh would add trading at spot prices."
        )
    for reserve, needs in _RESERVES.items():
        if missing := ", ".join(name for name in needs if name not in columns):
            yield _(
                "A file of reserve prices ({columns}) would add {reserve}.",
                columns=missing,
                reserve=declared(STRATEGIES[reserve].title),
            )
