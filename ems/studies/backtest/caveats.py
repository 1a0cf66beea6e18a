"""What a run assumes, where that changes how its money is to be read."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from ems.accounting.grid_fee import fee_eur_mwh
from ems.base.texts import Text, _, alternatives
from ems.series.model import Floats, Series
from ems.site import Site
from ems.site.caps import permanent_caps
from ems.site.outside_forecasts import SITE_POWERS
from ems.site.reserves import fcr_beyond_rating
from ems.studies.backtest.market_caveats import market_caveats
from ems.studies.backtest.ramp import hides_ramp, step_for_ramp_s
from strategies.registry import STRATEGIES


def caveats(
    site: Site, columns: Mapping[str, Floats], row_s: float, step_s: float, ordered_cut_kwh: float
) -> Iterator[str]:
    tariff = site.tariff
    if ordered_cut_kwh > 0:
        yield _compensation(site, ordered_cut_kwh)
    if tariff.grid_charging and tariff.premium_eur_mwh:
        yield (
            _(
                "the battery may charge from the grid, and the gain still counts the premium on "
                "stored generation. Under the exclusivity option (§ 19(3a) EEG) any grid charging "
                "forfeits that premium; set tariff.grid_charging = false unless you meter the "
                "two apart"
            )
        )
    if hides_ramp(site, row_s, step_s):
        ramp = "connection.ramp_kw_min" if site.connection.ramp_kw_min else "battery.ramp_kw_s"
        step = f"{step_for_ramp_s(site, row_s):g}"
        yield (
            _(
                "steps of {step_s:g} s hide most of what {ramp} costs; a backtest with --step "
                "{step}s shows it",
                step_s=step_s,
                ramp=ramp,
                step=step,
            )
        )
    for name in site.control.priority:
        if STRATEGIES[name].charges_from_grid and not tariff.grid_charging:
            yield (
                _(
                    "{name} can charge only from the site's surplus, since tariff.grid_charging "
                    "is false",
                    name=name,
                )
            )
    if site.markets:
        yield from market_caveats(site, site.markets, columns)
    awarded_kw = float(columns["fcr_kw"].max()) if "fcr_kw" in columns else None
    if text := fcr_beyond_rating(site, awarded_kw):
        yield text
    yield from _held_at_rest(site, columns)
    yield from _settled_at_the_tariff(site, columns)
    yield from _grid_fee(site)
    if "plan" in site.control.priority:
        yield from _planned(site)
        yield from _measured_as_forecast(columns)


def above_import_cap(site: Site, series: Series, net_kw: Floats, cap_kw: Floats) -> tuple[str, ...]:
    """The permanent cap is only a bound on charging, and promises nothing about the load."""
    binds = cap_kw < permanent_caps(site).import_kw
    if not binds.any():
        return ()
    above_kw = np.broadcast_to(np.where(binds, net_kw - cap_kw, 0.0), len(series))
    if not (hours := np.count_nonzero(above_kw > 0) * series.step_s / 3600):
        return ()
    cure = _("add import_cap to control.priority to cover that from the battery")
    if "import_cap" in site.control.priority:
        cure = _("the shortfall of import_cap is what the battery did not cover")
    most_kw = above_kw.max()
    return (
        _(
            "without a battery, import is above its cap for {hours:,.2f} h, by up to "
            "{most_kw:,.1f} kW; {cure}",
            hours=hours,
            most_kw=most_kw,
            cure=cure,
        ),
    )


def _compensation(site: Site, cut_kwh: float) -> str:
    tariff = site.tariff
    energy = (
        Text("{mwh:,.0f} MWh", mwh=cut_kwh / 1000)
        if cut_kwh >= 10_000
        else Text("{cut_kwh:,.0f} kWh", cut_kwh=cut_kwh)
    )
    if not tariff.compensation_eur_mwh:
        return _(
            "without a battery the grid operator's limit cuts {energy}, and no compensation "
            "is assumed. If the cut is paid for, capturing it earns less; set "
            "tariff.compensation_eur_mwh",
            energy=energy,
        )
    captured = _("Energy that the battery captures loses that compensation")
    if tariff.compensation_kept:
        captured = _("Energy that the battery captures is still compensated")
    return _(
        "without a battery the grid operator's limit cuts {energy}, compensated at "
        "{compensation_eur_mwh:g} EUR/MWh. {captured}",
        energy=energy,
        compensation_eur_mwh=tariff.compensation_eur_mwh,
        captured=captured,
    )


def _held_at_rest(site: Site, columns: Collection[str]) -> Iterator[str]:
    for name in site.control.priority:
        needs = STRATEGIES[name].columns
        unsold = site.markets and name not in site.markets.trade
        if STRATEGIES[name].at_rest and not unsold and not any(each in columns for each in needs):
            yield (
                _(
                    "{name} is held and paid as awarded, but moves no energy, since the series "
                    "has no {names}. Its losses, wear and restoring trades are left out",
                    name=name,
                    names=alternatives(needs),
                )
            )


def _settled_at_the_tariff(site: Site, columns: Collection[str]) -> Iterator[str]:
    for name in site.control.priority:
        acts = any(each in columns for each in STRATEGIES[name].columns)
        for each in STRATEGIES[name].inputs:
            if acts and each.name.endswith("_eur_mwh") and each.name not in columns:
                yield _(
                    "{name} is settled at the tariff, since the series has no {column}",
                    name=name,
                    column=each.name,
                )


def _grid_fee(site: Site) -> Iterator[str]:
    tariff = site.tariff
    given = tariff.grid_fee_eur_mwh is not None or fee_eur_mwh(site)
    if tariff.low_use_grid_fee_eur_mwh and not given:
        yield (
            _(
                "all of tariff.low_use_grid_fee_eur_mwh is added to the import price. If that "
                "price holds a grid fee already, set tariff.grid_fee_eur_mwh"
            )
        )
    shaves = "peak_shaving" in site.control.priority
    by_limit = shaves and site.strategies.peak_shaving.full_load_h is None  # type: ignore[attr-defined]
    if by_limit and tariff.intensive_use and tariff.high_load_windows:
        yield (
            _(
                "{name} holds limit_kw only in the high-load windows, so it does not aim at "
                "intensive use. For that, give full_load_h and yearly_kwh instead",
                name="peak_shaving",
            )
        )


def _planned(site: Site) -> Iterator[str]:
    if site.tariff.uses_spot and not site.markets:
        yield (
            _(
                "the plan trades at day-ahead prices that are published after bids have closed. "
                "That suits a dynamic tariff; a merchant who must bid beforehand earns less. "
                'For that, add [markets] with trade = ["day_ahead"]'
            )
        )
    if site.tariff.has_yearly_rules:
        yield (
            _(
                "the plan weighs the whole year's peak at tariff.demand_eur_kw. The bill applies "
                "the 2,500-hour step and § 19(2) StromNEV, but the plan does not aim at them"
            )
        )


def _measured_as_forecast(columns: Mapping[str, Floats]) -> Iterator[str]:
    for forecast, measured in SITE_POWERS.items():
        both = forecast in columns and measured in columns
        if both and (columns[forecast] == columns[measured]).all():
            yield (
                _(
                    "{forecast} is the same as {measured}, so the plan sees the future. A real "
                    "forecast earns less",
                    forecast=forecast,
                    measured=measured,
                )
            )
