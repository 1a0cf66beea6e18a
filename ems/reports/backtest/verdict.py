"""A run in plain words: what the battery earns, from what, against what, assuming what."""

from collections.abc import Callable, Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

from ems.accounting.grid_fee import GridFee
from ems.ageing.health import YEAR_S
from ems.base.texts import Text, _, joined, listed
from ems.base.time_text import duration
from ems.reports.assumptions import shown
from ems.reports.backtest import markets
from ems.reports.wording import as_sentence, label, label_and_unit, number
from ems.series import Series
from ems.series.sample_label import sample_label
from ems.site import Site
from ems.studies.backtest.baseline import holds_back
from ems.studies.backtest.result import Backtest
from ems.studies.backtest.unused import Run, unused_settings

_RULES = {
    "low_use_grid_fee_eur_mwh": _("few full-load hours"),
    "high_load_windows": _("atypical use"),
    "intensive_use": _("intensive use"),
    "storage_fee_exempt": _("the exemption of storage"),
    "premium_extension": _("the extension of the premium"),
}
_RELIEFS = {
    "": _("no relief"),
    "atypical": _("relief for atypical use"),
    "intensive": _("relief for intensive use"),
}
_BREACHES = {
    "at_risk": _("At this pace the battery would exceed the limits of its warranty."),
    "exceeded": _("The battery exceeds the limits of its warranty."),
}


def paragraphs(result: Backtest) -> list[str]:
    bidding = markets.in_words(result, eur_digits(result))
    texts = earnings(result), bidding, rival(result), assumed(result)
    return [*sample_label(result.series.notes), *filter(None, texts)]


def earnings(result: Backtest) -> str:
    gain_eur, wear_eur = result.gain_eur, result.wear_of(result.outcome)
    digits = eur_digits(result)
    ranked = sorted(result.gain_by_use_eur.items(), key=lambda part: -part[1])
    parts = [(label(name), eur) for name, eur in ranked if round(eur, digits)]
    named = [
        Text("{name} {eur}", name=name, eur=number(eur, digits, signed=True)) for name, eur in parts
    ]
    elapsed, eur = duration(result.outcome.elapsed_s), number(abs(gain_eur), digits)
    if gain_eur < 0:
        texts = [
            _(
                "In {elapsed} the battery loses {eur} EUR, before investment, upkeep and tax.",
                elapsed=elapsed,
                eur=eur,
            )
        ]
    else:
        texts = [
            _(
                "In {elapsed} the battery earns {eur} EUR, before investment, upkeep and tax.",
                elapsed=elapsed,
                eur=eur,
            )
        ]
    if round(wear_eur, digits):
        texts.append(
            _(
                "That is also before wear, which costs {wear_eur} EUR.",
                wear_eur=number(wear_eur, digits),
            )
        )
    if len(named) > 1:
        texts.append(_("The parts, in EUR, are {parts}.", parts=listed(named)))
    elif named:
        texts.append(_("It all comes from one part: {part}.", part=parts[0][0]))
    return joined(" ", texts)


def rival(result: Backtest) -> str:
    texts = [_("The baseline is the same site with the same tariff and no battery.")]
    if holds_back(result.site):
        texts.append(_("It too holds the park back while export costs money."))
    digits = eur_digits(result)
    idle_eur, own_eur = (number(x.cash_eur, digits) for x in (result.baseline, result.outcome))
    texts.append(
        _(
            "Its energy income less its energy cost is {idle_eur} EUR, against {own_eur} EUR with "
            "the battery.",
            idle_eur=idle_eur,
            own_eur=own_eur,
        )
    )
    return joined(" ", [*texts, *_rules_met(result)])


def yearly_fees(result: Backtest) -> Iterator[tuple[int, GridFee, GridFee]]:
    """Each year with its grid fee, with the battery and without it."""
    zone, starts_s = ZoneInfo(result.site.site.timezone), result.replay.history.axis.period_starts_s
    years = (datetime.fromtimestamp(start_s, zone).year for start_s in starts_s)
    return zip(years, result.outcome.grid_fees, result.baseline.grid_fees, strict=False)


def assumed(result: Backtest) -> str:
    site, battery = result.site, result.site.battery
    auxiliary_kw = result.replay.model.hardware.auxiliary_kw
    texts, kw = [prices(site, result.series)], number(auxiliary_kw)
    if auxiliary_kw and battery.auxiliary_kw is None:
        texts.append(
            _("The battery's auxiliaries draw {kw} kW, the default of 1 % of its power.", kw=kw)
        )
    elif auxiliary_kw:
        texts.append(_("The battery's auxiliaries draw {kw} kW.", kw=kw))
    if result.replay.model.fades:
        pct = number(result.outcome.health.capacity_pct, 1)
        texts.append(_("Capacity fades to {pct} % of the rating.", pct=pct))
    if price := battery.replacement_eur_kwh:
        texts.append(_("New cells cost {price} EUR/kWh.", price=number(price)))
    else:
        texts.append(_("Wear has no price."))
    return joined(" ", texts)


def warnings(result: Backtest) -> list[str]:
    outcome = result.outcome
    priority = result.site.control.priority
    texts = [as_sentence(text, priority) for text in result.replay.history.warnings]
    if outcome.warranty and outcome.warranty.state in _BREACHES:
        texts.append(_BREACHES[outcome.warranty.state])
    texts += [
        _(
            "For {pct} % of the time the battery could not have delivered the whole award of "
            "{name}. It is paid for what it could deliver, and no penalty is counted.",
            pct=number(100 * short_s / outcome.elapsed_s, 0),
            name=label(name),
        )
        for name, tally in outcome.uses.items()
        if (short_s := tally.get("unavailable_s", 0)) >= 0.01 * outcome.elapsed_s
    ]
    if outcome.elapsed_s < 0.95 * YEAR_S:
        texts.append(
            _(
                "This covers {duration}, not a year. Sun, load and prices change with the "
                "seasons, so do not scale it up.",
                duration=duration(outcome.elapsed_s),
            )
        )
    change_kwh = outcome.stored_end_kwh - outcome.stored_start_kwh
    if abs(change_kwh) > 0.05 * max(outcome.charged_kwh, outcome.discharged_kwh) > 0:
        kwh = number(abs(change_kwh))
        texts.append(
            _(
                "The battery ends with {kwh} kWh more than it began with, and the gain puts no "
                "price on that.",
                kwh=kwh,
            )
            if change_kwh > 0
            else _(
                "The battery ends with {kwh} kWh less than it began with, and the gain puts no "
                "price on that.",
                kwh=kwh,
            )
        )
    return texts


def eur_digits(result: Backtest) -> int:
    return 0 if max(map(abs, result.gain_by_use_eur.values())) >= 100 else 2


def prices(site: Site, series: Series) -> str:
    texts = [_prices(site)]
    if rules := [rule for key, rule in _RULES.items() if getattr(site.tariff, key)]:
        texts.append(_("The bill applies the rules for {rules}.", rules=listed(rules)))
    return joined(" ", [*texts, *_strategies_prices(site, series)])


def _rules_met(result: Backtest) -> Iterator[str]:
    """A gain can hang on a threshold that only one of the two cases reaches."""
    tariff = result.site.tariff

    def prices(fee: GridFee) -> str:
        if not fee.low_use:
            return _(
                "the standard price of {demand_eur_kw:,g} EUR/kW",
                demand_eur_kw=tariff.demand_eur_kw,
            )
        eur_kw, eur_mwh = tariff.low_use_demand_eur_kw, tariff.low_use_grid_fee_eur_mwh
        return _(
            "the low-use prices of {eur_kw:,g} EUR/kW and {eur_mwh:,g} EUR/MWh",
            eur_kw=eur_kw,
            eur_mwh=eur_mwh,
        )

    if tariff.low_use_demand_eur_kw is not None:
        for years, own, idle in _years_alike(result, prices):
            if own == idle:
                yield _(
                    "In {years} the site pays {own}, with the battery or without it.",
                    years=years,
                    own=own,
                )
            else:
                yield _(
                    "In {years} the site pays {own} with the battery, and {idle} without it.",
                    years=years,
                    own=own,
                    idle=idle,
                )
    if tariff.intensive_use or tariff.high_load_windows:
        for years, own, idle in _years_alike(result, lambda fee: _RELIEFS[fee.rule]):
            if own == idle:
                yield _(
                    "In {years} the site gets {own}, with the battery or without it.",
                    years=years,
                    own=own,
                )
            else:
                yield _(
                    "In {years} the site gets {own} with the battery, and {idle} without it.",
                    years=years,
                    own=own,
                    idle=idle,
                )


def _years_alike(result: Backtest, words: Callable[[GridFee], str]) -> list[tuple[str, str, str]]:
    """The years that read the same, with their words for the battery and for the baseline."""
    years: dict[tuple[str, str], list[int]] = {}
    for year, fee, idle_fee in yearly_fees(result):
        years.setdefault((words(fee), words(idle_fee)), []).append(year)
    return [(listed(alike), own, idle) for (own, idle), alike in years.items()]


def _prices(site: Site) -> str:
    tariff = site.tariff
    bought, sold = _price(tariff.import_eur_mwh), _price(tariff.export_eur_mwh)
    if fees := tariff.import_surcharge_eur_mwh:
        bought = _("{price} plus {fees:,g} EUR/MWh of fees", price=bought, fees=fees)
    if premium := tariff.premium_eur_mwh:
        sold = _("{price} plus {premium:,g} EUR/MWh of premium", price=sold, premium=premium)
    if not (eur_kw := tariff.demand_eur_kw):
        return _("The site buys at {bought} and sells at {sold}.", bought=bought, sold=sold)
    peak = _("each month's peak") if tariff.billing_period == "month" else _("each year's peak")
    if tariff.has_yearly_rules:
        return _(
            "The site buys at {bought}, sells at {sold} and has a standard price of {eur_kw:,g} "
            "EUR/kW for {peak}.",
            bought=bought,
            sold=sold,
            eur_kw=eur_kw,
            peak=peak,
        )
    return _(
        "The site buys at {bought}, sells at {sold} and pays {eur_kw:,g} EUR/kW for {peak}.",
        bought=bought,
        sold=sold,
        eur_kw=eur_kw,
        peak=peak,
    )


def _price(eur_mwh: float | str) -> str:
    if isinstance(eur_mwh, str):
        return _("the spot price")
    return _("{eur_mwh:,g} EUR/MWh", context="at a price of", eur_mwh=eur_mwh)


def _strategies_prices(site: Site, series: Series) -> Iterator[str]:
    """Those that the site file gives, and the run uses."""
    unused = dict(unused_settings(Run(site, series.columns, series.step_s)))
    for name in site.control.priority:
        prices = [
            Text("{what!l} {value}", what=label_and_unit(key)[0], value=shown(key, value))
            for key, value in getattr(site.strategies, name)
            if "_eur_" in key and value and f"strategies.{name}.{key}" not in unused
        ]
        if prices:
            yield _(
                "The prices for {name} are: {prices}.",
                name=label(name),
                prices=joined(", ", prices),
            )
