"""A sizing in sentences and tables, for the terminal, the report and a spreadsheet."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path

from ems.accounting import grid_fee
from ems.base.languages import ENGLISH
from ems.base.output_files import writing
from ems.base.texts import Text, _, joined, translated
from ems.reports.blocks import Summary, Table
from ems.reports.sizing import case_text, uses
from ems.reports.sizing.case_text import named
from ems.reports.wording import NO_VALUE, label, number
from ems.series.sample_label import sample_label
from ems.studies.sizing import ratio_sweep
from ems.studies.sizing.appraisal import Candidate
from ems.studies.sizing.business_case import BusinessCase
from ems.studies.sizing.peak_shaving import PeakStudy
from ems.studies.sizing.result import Sizing
from ems.studies.sizing.runner import limit_keys

RATIOS_TITLE = label(ratio_sweep.STRATEGY)
_COLUMNS: dict[str, tuple[str, int | None]] = {  # key: heading and decimals
    "limit_kw": (_("Limit, kW"), 1),
    "power_kw": ("kW", None),
    "capacity_kwh": ("kWh", None),
    "ramp_kw_s": ("kW/s", None),
    "capex_eur": (_("Cost, EUR"), 0),
    "gain_eur": (_("EUR a year"), 0),
    "life_years": (_("Life, years"), 1),
    "irr_pct": (_("IRR, %"), 1),
    "npv_eur": (_("NPV, EUR"), 0),
}


def summary(sizing: Sizing, language: str = ENGLISH) -> Summary:
    tables = [optima(sizing), ranking(sizing, 5), ratios(sizing)]
    if peaks := sizing.peaks:
        tables = [load(peaks), best_limits(peaks), *tables]
        if any(step.saving_eur > 0 for step, _ in peaks.fee_cases):
            tables.append(fee_steps(peaks))
    if case := sizing.case:
        tables += [case_text.markets(case), case_text.figures(case), case_text.drivers(case)]
    lines = [*verdict(sizing), case_text.hindsight(sizing), *case_text.sentences(sizing)]
    if survey := sizing.survey:
        tables += [uses.table(survey), *uses.lists(survey)]
    tables, lines = translated((tables, lines), language)
    return [*tables, *(textwrap.fill(line, 96) for line in lines if line)]


def write_table(sizing: Sizing, path: Path) -> None:
    """Every candidate as CSV, the highest NPV first."""
    with writing(path) as file:
        for place, row in enumerate(each.as_dict() for each in sizing.candidates):
            if place == 0:
                print(*row, sep=",", file=file)
            print(*("" if x is None else f"{x:.10g}" for x in row.values()), sep=",", file=file)


def verdict(sizing: Sizing) -> list[str]:
    """The recommendation, a sentence or two for each finding."""
    lines = [_paying(sizing, sizing.case) if sizing.best and sizing.case else _not_paying(sizing)]
    if sizing.survey:
        lines.insert(0, uses.verdict(sizing.survey))
    lines[:0] = sample_label(sizing.notes)
    best_eur = sizing.best.npv_eur if sizing.best else 0.0
    if sizing.peaks and (alone := sizing.peaks.tested) and alone.npv_eur > 1.01 * best_eur:
        lines.append(
            _(
                "With peak shaving as the only use, {battery} at a limit of {limit_kw} kW do "
                "better: an NPV of up to {npv_eur} EUR.",
                battery=named(alone),
                limit_kw=number(alone.limit_kw, 1),
                npv_eur=number(alone.npv_eur, 0),
            )
        )
    cases = sizing.peaks.fee_cases if sizing.peaks else []
    steps = [(step, battery) for step, battery in cases if step.saving_eur > 0 and battery]
    if steps:
        step, battery = max(steps, key=lambda case: case[1].npv_eur)
        if battery.npv_eur > best_eur:
            lines.append(
                _(
                    "If the site can claim the reduced grid fee from {hours} full-load hours, "
                    "{battery} at a limit of {limit_kw} kW do better: an NPV of up to {npv_eur} "
                    "EUR, sized in hindsight.",
                    hours=step.hours,
                    battery=named(battery),
                    limit_kw=number(step.limit_kw),
                    npv_eur=number(battery.npv_eur, 0),
                )
            )
    if sizing.ratios:
        hours = number(sizing.ratios.best.hours, 1)
        lines.append(
            _(
                "For {use} the best ratio of capacity to power is {hours} h.",
                use=RATIOS_TITLE,
                hours=hours,
            )
        )
    return lines


def _whole_price(sizing: Sizing, battery: Candidate) -> str | None:
    """At which it breaks even, where prices by size do not make up the investment."""
    given = sizing.assumptions.site.economics
    price_eur = battery.break_even_pct / 100 * battery.project.capex_eur
    whole = given.offer_eur or given.fixed_eur
    return _("a whole price of {price_eur} EUR", price_eur=number(price_eur, 0)) if whole else None


def _paying(sizing: Sizing, case: BusinessCase) -> str:
    best, figures = case.battery, case.battery.as_dict()
    most = _whole_price(sizing, best) or Text(
        "{break_even_eur_kwh} EUR/kWh", break_even_eur_kwh=number(figures["break_even_eur_kwh"])
    )
    text = _(
        "The best battery has {battery}. It costs {capex_eur} EUR, pays back in year "
        "{payback_years} and has an NPV of {npv_eur} EUR over {years} years. It pays up to "
        "{most}.",
        battery=named(best),
        capex_eur=number(figures["capex_eur"], 0),
        payback_years=figures["payback_years"],
        npv_eur=number(best.npv_eur, 0),
        years=number(best.project.years),
        most=most,
    )
    if best.limit_kw is None:
        return text
    limit = Text("{limit_kw} kW", limit_kw=number(best.limit_kw, 1))
    shaving = sizing.assumptions.site.strategies.peak_shaving  # type: ignore[attr-defined]
    if hours := limit_keys(shaving, best.limit_kw).get("full_load_h"):
        limit = Text("{limit} (full_load_h = {hours})", limit=limit, hours=math.floor(hours + 1e-6))
    advice = _("Set the peak-shaving limit to {limit}.", limit=limit)
    if case.old_limit_kw and case.old_limit_kw > best.limit_kw + 0.1:
        advice = _(
            "Set the peak-shaving limit to {limit}, and raise it to {old_limit_kw} kW as the "
            "cells fade.",
            limit=limit,
            old_limit_kw=number(case.old_limit_kw, 1),
        )
    return joined(" ", [text, advice])


def _not_paying(sizing: Sizing) -> str:
    nearest = sizing.nearest
    if not sizing.candidates:
        return _("No battery pays: none of these sizes can do what the site file asks of it.")
    if nearest is None:
        return _("No battery pays, at any price: none earns more than it costs to run.")
    if whole := _whole_price(sizing, nearest):
        return _(
            "No battery pays. The nearest, {battery}, costs {capex_eur} EUR. It would pay "
            "below {whole}.",
            battery=named(nearest),
            capex_eur=number(nearest.project.capex_eur, 0),
            whole=whole,
        )
    costs, share = nearest.project.costs, nearest.break_even_pct / 100
    eur_kwh, eur_kw = share * costs.capacity_eur_kwh, share * costs.power_eur_kw
    text = _(
        "No battery pays at {capacity_eur_kwh} EUR/kWh and {power_eur_kw} EUR/kW. The "
        "nearest, {battery}, would at {share} % of these prices: {eur_kwh} EUR/kWh and "
        "{eur_kw} EUR/kW.",
        capacity_eur_kwh=number(costs.capacity_eur_kwh),
        power_eur_kw=number(costs.power_eur_kw),
        battery=named(nearest),
        share=number(100 * share, 0),
        eur_kwh=number(eur_kwh),
        eur_kw=number(eur_kw),
    )
    by_cells = max(sizing.candidates, key=lambda each: each.project.break_even_eur_kwh())
    if (price_eur_kwh := by_cells.project.break_even_eur_kwh()) <= 0:
        return joined(" ", [text, _("Cheaper cells alone would not do, even free ones.")])
    cheaper = _(
        "If only the cells get cheaper, {battery} would pay below {price_eur_kwh} EUR/kWh.",
        battery=named(by_cells),
        price_eur_kwh=number(price_eur_kwh),
    )
    return joined(" ", [text, cheaper])


def optima(sizing: Sizing) -> Table | None:
    rows = [
        [
            label(each.demand),
            *map(number, each.knee[:2]),
            Text("{ramp:.3g}", ramp=each.knee.ramp_kw_s),
            number(each.time_pct, 0),
            number(each.battery.npv_eur if each.battery else None, 0),
        ]
        for each in sizing.optima
    ]
    header = _("Demand"), "kW", "kWh", "kW/s", _("Time served, %"), _("NPV, EUR")
    note = _(
        "Beyond these values, the size grows faster than the share of the time that it serves."
    )
    return (
        Table(header, rows, _("The technical optimum, which needs no prices"), note)
        if rows
        else None
    )


def ranking(sizing: Sizing, count: int) -> Table | None:
    """When nothing pays the highest NPV is just the smallest battery, which tells nothing."""
    if len(sizing.candidates) == 1:
        return None
    tried = len(sizing.candidates)
    if sizing.best or not sizing.nearest:
        title = (
            _("The best of {tried:,} candidates", tried=tried)
            if sizing.best
            else _("The smallest losses of {tried:,} candidates", tried=tried)
        )
        return _table(title, [("", each) for each in sizing.candidates[:count]])
    # Below zero the share only favours the dearest battery.
    earning = (each for each in sizing.candidates if each.break_even_pct > 0)
    nearest = sorted(earning, key=lambda each: -each.break_even_pct)[:count]
    return _table(
        _("The nearest to paying of {tried:,} candidates", tried=tried),
        [("", each) for each in nearest],
    )


def load(peaks: PeakStudy) -> Table:
    found = peaks.load
    rows = [
        (_("Energy, MWh a year"), found.yearly_kwh / 1000),
        (_("Energy, kWh a day"), found.daily_kwh),
        (_("Peak, kW"), found.peak_kw),
        (_("Mean, kW"), found.mean_kw),
        (_("Lowest, kW"), found.base_kw),
        (_("Full-load hours"), found.full_load_h),
        (_("Hours at 80 % of the peak or more"), found.near_peak_h),
        (_("Variation of power, %"), found.variation_pct),
        (_("Variation of daily energy, %"), found.daily_variation_pct),
    ]
    return Table((_("Import without a battery"), ""), [(name, number(each)) for name, each in rows])


def best_limits(peaks: PeakStudy) -> Table | None:
    rules = [(_("By NPV"), peaks.best), (_("By the kink rule"), peaks.kink)]
    note = _("The kink is the deepest cut at which power, not energy, sets the battery's size.")
    return _table(_("Ceiling: the best limit in hindsight, with peak shaving alone"), rules, note)


def all_limits(peaks: PeakStudy) -> Table | None:
    rows = [("", each) for each in peaks.limits]
    return _table(
        _("Ceiling: the smallest battery for each limit, in hindsight"), rows, strong=peaks.best
    )


def fee_steps(peaks: PeakStudy) -> Table | None:
    note = _(
        "The yearly income includes the reduced fee. Each battery holds its limit at all "
        "hours, and also when old."
    )
    if peaks.load.yearly_kwh <= grid_fee.LEAST_YEARLY_KWH:
        note = _(
            "The fee is reduced only above 10 GWh a year, so these figures include no discount."
        )
    rows = [
        (
            _(
                "{hours} h: {pct:.0f} % of the fee",
                hours=step.hours,
                pct=100 * grid_fee.SHARES[step.hours],
            ),
            battery,
        )
        for step, battery in peaks.fee_cases
    ]
    return _table(
        _("Ceiling: grid-fee steps (section 19(2) StromNEV), sized in hindsight"), rows, note
    )


def ratios(sizing: Sizing) -> Table | None:
    if not sizing.ratios:
        return None
    rows = [(Text("{hours:.1f} h", hours=each.hours), each) for each in sizing.ratios.batteries]
    return _table(_("Capacity over power"), rows, strong=sizing.ratios.best)


def _table(
    title: str,
    rows: Sequence[tuple[str, Candidate | None]],
    note: str = "",
    strong: Candidate | None = None,
) -> Table | None:
    figures = [battery.as_dict() if battery else {} for _, battery in rows]
    columns = {k: v for k, v in _COLUMNS.items() if any(f.get(k) is not None for f in figures)}
    if not columns:
        return None
    named_rows = int(any(name for name, _ in rows))
    return Table(
        [""] * named_rows + [heading for heading, _ in columns.values()],
        [
            [name] * named_rows
            + [number(each[k], digits) if each else NO_VALUE for k, (_, digits) in columns.items()]
            for (name, _), each in zip(rows, figures, strict=True)
        ],
        title,
        note,
        strong=[place for place, (_, battery) in enumerate(rows) if strong and battery is strong],
        text_columns=named_rows,
    )
