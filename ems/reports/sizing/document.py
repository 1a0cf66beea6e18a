"""The sizing report."""

import math
from collections.abc import Iterable, Sequence

from ems.base.texts import Text, _, _n, joined
from ems.base.time_text import duration, period
from ems.reports import blocks
from ems.reports.assumptions import Pairs, files_and_notes, site_settings
from ems.reports.blocks import Block, Figure, Line, LineChart, Table
from ems.reports.sizing import case_text, summary, uses
from ems.reports.wording import as_sentence, label, number
from ems.studies.investment import economics, sensitivity
from ems.studies.sizing.appraisal import Candidate
from ems.studies.sizing.business_case import BusinessCase
from ems.studies.sizing.peak_shaving import PeakStudy
from ems.studies.sizing.result import Sizing
from ems.studies.sizing.what_if import Curtailments, PeakRatio

_MAP_ROWS, _MAP_COLUMNS = 32, 80
_METHOD = (
    _(
        "Every candidate ran the series under the plant's own control law, with losses, "
        "auxiliaries and ageing. Its income is the cash against the same site with no battery."
    ),
    _(
        "Every year is taken to be like the series, at constant prices and before tax. A faded "
        "battery earns what a new one of that capacity does."
    ),
    _(
        "Each year or half of the series runs with the peak-shaving limit that was fitted on "
        "another. Figures that were fitted in hindsight are called ceilings."
    ),
    _(
        "The settings below are for the site file's battery. Awards, reserves and auxiliaries "
        "keep their proportion to it."
    ),
)


def document(sizing: Sizing, sources: Sequence[str] = ()) -> blocks.Document:
    site, series = sizing.assumptions.site, sizing.history.series
    shown, case, what_ifs = sizing.best or sizing.nearest, sizing.case, sizing.what_ifs
    asides = list(sizing.asides)
    warnings = [note for note in sizing.notes if note not in asides]
    hindsight = case_text.hindsight(sizing)
    opening: list[Block | None] = [
        _headlines(sizing),
        blocks.Paragraph(joined(" ", summary.verdict(sizing))),
        *([uses.table(sizing.survey), *uses.lists(sizing.survey)] if sizing.survey else []),
        blocks.Paragraph(hindsight, warning=True) if hindsight else None,
        *map(blocks.Paragraph, case_text.sentences(sizing)),
        *([case_text.markets(case), case_text.drivers(case)] if case else []),
        *(blocks.Paragraph(as_sentence(x, site.control.priority), warning=True) for x in warnings),
    ]
    sections: blocks.Sections = {
        "": opening,
        _("Candidates"): [
            *_maps(sizing, shown),
            summary.ranking(sizing, 8),
            summary.optima(sizing),
        ],
        _("Cash flow"): _cash_flow(case) if case else [],
        _("Single and stacked uses"): _alone(what_ifs.alone, case.battery)
        if case and what_ifs
        else [],
        _("Sensitivity"): _sensitivity(case) if case else [],
        _("Peak shaving"): _peak_shaving(sizing.peaks) if sizing.peaks else [],
        _("Other sites"): [_by_peak_ratio(what_ifs.peak_ratios), _by_events(what_ifs.curtailments)]
        if what_ifs
        else [],
        summary.RATIOS_TITLE: [summary.ratios(sizing)],
        _("Assumptions"): [_assumptions(sizing, sources, asides)],
    }
    dates = period(series.start_s, series.end_s, site.site.timezone)
    subtitle = _n(
        "1 candidate · {dates}", "{n:,} candidates · {dates}", len(sizing.candidates), dates=dates
    )
    name = uses.named(sizing.survey.best) if sizing.survey else site.site.name
    return blocks.Document(_("Battery sizing: {name}", name=name), subtitle, sections)


def _headlines(sizing: Sizing) -> blocks.Headlines:
    if (case := sizing.case) is None:
        return blocks.Headlines([Figure(_("Recommendation"), _("No battery"), tone="bad")])
    shown, pays = case.battery, sizing.best is not None
    figures = shown.as_dict()
    irr = (
        ""
        if figures["irr_pct"] is None
        else _("IRR {irr_pct} %", irr_pct=number(figures["irr_pct"], 1))
    )
    payback = (
        _("paid back in year {payback_years}", payback_years=figures["payback_years"])
        if pays
        else _("never paid back")
    )
    title = _("Best battery") if pays else _("None pays; the nearest")
    low, high = (number(each, 0) for each in case.range.ends_eur)
    span = _("range {low} to {high}", low=low, high=high)
    npv = _("NPV, in hindsight") if len(sizing.candidates) > 1 else _("NPV")
    lcos = (
        _("LCOS {lcos_eur_mwh} EUR/MWh", lcos_eur_mwh=number(case.lcos_eur_mwh, 0))
        if case.lcos_eur_mwh
        else ""
    )
    return blocks.Headlines(
        [
            Figure(
                title,
                number(shown.power_kw),
                "kW",
                _("and {capacity_kwh} kWh", capacity_kwh=number(shown.capacity_kwh)),
            ),
            Figure(npv, number(shown.npv_eur, 0), "EUR", span, "good" if pays else "bad"),
            Figure(
                _("Investment"),
                number(figures["capex_eur"], 0),
                "EUR",
                joined(", ", [irr, payback]),
            ),
            Figure(_("Income a year"), number(figures["gain_eur"], 0), "EUR", lcos),
        ]
    )


def _maps(sizing: Sizing, shown: Candidate | None) -> list[Block]:
    if not sizing.candidates:
        return []
    by_size = {each.size: each for each in reversed(sizing.candidates)}  # with its best ramp
    power_kw, capacity_kwh = (shown or sizing.candidates[0]).size
    all_kw, all_kwh = ({size[axis] for size in by_size} for axis in (0, 1))
    rows = _drawn(all_kw, power_kw, _MAP_ROWS)[::-1]
    columns = _drawn(all_kwh, capacity_kwh, _MAP_COLUMNS)
    note = _(
        "The axes list the sizes tried, so their steps may be uneven. Blank sizes were left out."
    )
    if len(rows) * len(columns) < len(all_kw) * len(all_kwh):
        note = joined(" ", [note, _("Not every size is drawn; the CSV table has them all.")])

    def heat_map(title: str, unit: str, key: str, note: str) -> blocks.HeatMap:
        return blocks.HeatMap(
            title,
            unit,
            _("Capacity, kWh"),
            _("Power, kW"),
            list(map(number, columns)),
            list(map(number, rows)),
            [[getattr(by_size.get((kw, kwh)), key, math.nan) for kwh in columns] for kw in rows],
            note,
            (rows.index(power_kw), columns.index(capacity_kwh)) if shown else None,
            _("best") if sizing.best else _("nearest to paying"),
        )

    maps: list[Block] = [heat_map(_("Net present value"), "EUR", "npv_eur", note)]
    if shown and not sizing.best:
        unit = _("% of the prices assumed")
        maps.append(heat_map(_("The price at which each would pay"), unit, "break_even_pct", ""))
    return maps


def _drawn(values: set[float], marked: float, most: int) -> list[float]:
    """The losses of far larger batteries would bleach the part that matters."""
    near = [each for n, each in enumerate(sorted(values)) if each <= 20 * marked or n < most / 2]
    stride = math.ceil(len(near) / most)
    return near[near.index(marked) % stride :: stride]


def _cash_flow(case: BusinessCase) -> list[Block]:
    project = case.battery.project
    plain, discounted = (
        economics.running_total_eur(project.flows_eur(), rate) for rate in (0.0, project.terms.rate)
    )
    years = zip(project.by_year(), [100.0, *case.capacity_pct], discounted, strict=True)
    rows = [
        [str(place), number(left_pct, 1), *(number(x, 0) for x in (*year, sum(year), total_eur))]
        for place, (year, left_pct, total_eur) in enumerate(years)
    ]
    header = [_("Year"), _("Capacity, %"), *case_text.PAYMENTS, _("Cash"), _("Total, discounted")]
    lines = [Line(_("Discounted"), discounted), Line(_("Not discounted"), plain, "dashed")]
    title = _("Running total for {battery}", battery=case_text.named(case.battery))
    return [
        LineChart(title, _("Year"), "EUR", range(len(plain)), lines),
        Table(header, rows, _("Year by year, EUR")),
        case_text.figures(case),
    ]


def _alone(alone: dict[str, Candidate | None], battery: Candidate) -> list[Block]:
    if not alone:
        return []
    cases = {_("{name} alone", name=label(name)): each for name, each in alone.items()}
    cases[_("Stacked")] = battery
    income_eur = [each.yearly.gain_eur if each else math.nan for each in cases.values()]
    npv_eur = [each.npv_eur if each else math.nan for each in cases.values()]
    name = case_text.named(battery)
    note = _("Each use alone has the whole battery to itself, and bears all of its auxiliaries.")
    return [
        blocks.Bars(
            _("Yearly income of {name}", name=name),
            "EUR",
            list(cases),
            {_("Income"): income_eur},
            note,
        ),
        blocks.Bars(_("Net present value"), "EUR", list(cases), {_("NPV"): npv_eur}),
    ]


def _sensitivity(case: BusinessCase) -> list[Block]:
    found = {case_text.assumption(each): [*each.npv_eur.values()] for each in case.sensitivities}
    shares_pct = [100 * factor for factor in sensitivity.FACTORS]
    lines = [Line(name, npv_eur) for name, npv_eur in found.items()]
    rows = [[name, *(number(eur, 0) for eur in npv_eur)] for name, npv_eur in found.items()]
    cases = [(name, number(eur, 0)) for name, eur in case.range.npv_eur.items()]
    title = _("NPV of {battery}", battery=case_text.named(case.battery))
    note = _("Each assumption is changed by itself, and the battery is taken to run as before.")
    heading = _("If every year were like") if case.range.basis == "years" else _("Scenario")
    return [
        Table((heading, _("NPV, EUR")), cases, _("The range")),
        LineChart(title, _("Share of the assumed value, %"), "EUR", shares_pct, lines),
        Table(
            [_("NPV, EUR"), *(Text("{each:.0f} %", each=each) for each in shares_pct)],
            rows,
            note=note,
        ),
    ]


def _drawable(values: Iterable[float | None]) -> list[float]:
    return [math.nan if each is None else each for each in values]


def _by_peak_ratio(found: list[PeakRatio]) -> Block | None:
    if not found:
        return None
    lines = [Line(_("Demand charge alone"), _drawable(each.npv_eur for each in found))]
    for hours in sorted({hours for each in found for hours in each.fee_npv_eur}):
        lines.append(
            Line(
                Text("{hours} h", hours=hours),
                _drawable(each.fee_npv_eur.get(hours) for each in found),
            )
        )
    note = _(
        "The load keeps its energy and its pattern, and swings more or less about its mean. "
        "Each point has its own best battery, sized in hindsight."
    )
    title, ratios = _("Ceiling: NPV by the ratio of peak to mean load"), [x.ratio for x in found]
    return LineChart(title, _("Peak over mean"), "EUR", ratios, lines, note)


def _by_events(found: Curtailments | None) -> Block | None:
    if not found:
        return None
    note = _(
        "The series has {per_year} curtailments a year, and each adds {event_eur} EUR. The "
        "line runs through a simulation with them and one without.",
        per_year=number(found.per_year, 0),
        event_eur=number(found.event_eur),
    )
    if found.break_even:
        note = joined(
            " ",
            [
                note,
                _(
                    "The battery would pay from {break_even} a year.",
                    break_even=number(found.break_even, 0),
                ),
            ],
        )
    lines = [Line(_("NPV"), found.npv_eur)]
    title = _("NPV by the number of curtailments")
    return LineChart(title, _("Curtailments a year"), "EUR", found.counts, lines, note)


def _peak_shaving(peaks: PeakStudy) -> list[Block | None]:
    hours, load_kw = zip(*peaks.duration_curve, strict=True)
    curve = [Line(_("Import without a battery"), load_kw)]
    marked = {_("Best by NPV"): peaks.best, _("Kink"): peaks.kink}
    if peaks.best is peaks.kink:
        marked = {_("Best by NPV, and the kink"): peaks.best}
    chosen = {name: each for name, each in marked.items() if each}
    curve += [Line(name, [b.limit_kw] * 2, "dashed", [0, hours[-1]]) for name, b in chosen.items()]
    # Far beyond the best limit the capacity grows so fast that it would flatten all else.
    most_kwh = 12 * max(each.capacity_kwh for each in (*chosen.values(), peaks.limits[0]))
    near = [each for each in peaks.limits if each.capacity_kwh <= most_kwh]

    def over_limits(title: str, unit: str, key: str) -> LineChart:
        lines = [Line(_("Smallest battery"), [getattr(each, key) for each in near])]
        lines += [Line(n, [getattr(b, key)], "points", [b.limit_kw]) for n, b in chosen.items()]
        return LineChart(title, _("Limit, kW"), unit, [each.limit_kw for each in near], lines)

    return [
        summary.load(peaks),
        LineChart(_("Duration curve"), _("Hours a year"), "kW", hours, curve),
        summary.best_limits(peaks),
        over_limits(_("Capacity needed"), "kWh", "capacity_kwh"),
        over_limits(_("Ceiling: net present value in hindsight"), "EUR", "npv_eur"),
        summary.all_limits(peaks),
        summary.fee_steps(peaks),
    ]


def _assumptions(sizing: Sizing, sources: Sequence[str], asides: list[str]) -> blocks.Assumptions:
    site, prices = sizing.assumptions.site, sizing.assumptions.prices
    costs = prices.costs((sizing.chosen or site.battery).capacity_kwh)
    files, notes = files_and_notes(site, sources, asides)
    groups: dict[str, Pairs] = {
        _("This run"): [
            *files,
            (_("Time between decisions"), duration(sizing.history.axis.step_s)),
        ],
        _("Economics"): [
            (_("Prices"), prices.source),
            (_("Capacity at this size, EUR/kWh"), number(costs.capacity_eur_kwh)),
            (_("Power at this size, EUR/kW"), number(costs.power_eur_kw)),
            (_("Overhead, %"), number(100 * costs.overhead)),
            (_("Fixed cost, EUR"), number(site.economics.fixed_eur)),
            (_("Upkeep, % a year"), number(100 * costs.upkeep)),
            (_("Fixed running cost, EUR a year"), number(site.economics.running_eur)),
            (_("Interest, %"), number(site.economics.interest_pct)),
            (_("The cells' limit, kW for each kWh"), number(sizing.assumptions.max_c_rate)),
        ],
    }
    return blocks.Assumptions(groups | site_settings(site), [*_METHOD, *notes])
