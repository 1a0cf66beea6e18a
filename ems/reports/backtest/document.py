"""The backtest report, from its headlines to its assumptions."""

from collections.abc import Sequence

from ems.base.texts import Text, _
from ems.base.time_text import duration, period
from ems.reports.ageing import LIMITS
from ems.reports.assumptions import Pairs, files_and_notes, site_settings
from ems.reports.backtest import markets, operation, tables, verdict
from ems.reports.blocks import Assumptions, Bars, Document, Figure, Headlines, Paragraph
from ems.reports.wording import label, number
from ems.studies.backtest.result import Backtest
from ems.studies.backtest.trace import trace_of

_METHOD = (
    _(
        "The plant's own control law decided every step, and a model of the inverter and the "
        "cells carried it out. Meters have no lag in this model, and no device fails."
    ),
    _(
        "The gain is cash against the same site with no battery. It leaves out the investment, "
        "upkeep, financing and tax, and puts no price on what is stored at the start or the end."
    ),
    _("A billing period that the series covers in part bears that part of the demand charge."),
)


def document(result: Backtest, sources: Sequence[str] = ()) -> Document:
    site, series, trace = result.site, result.series, trace_of(result)
    zone, battery = site.site.timezone, site.battery
    dates = period(series.start_s, series.end_s, zone)
    return Document(
        _("Battery backtest: {name}", name=site.site.name),
        _(
            "{power_kw} kW and {capacity_kwh} kWh · {dates}",
            power_kw=number(battery.power_kw),
            capacity_kwh=number(battery.capacity_kwh),
            dates=dates,
        ),
        {
            "": [_headlines(result), *_in_words(result)],
            _("Markets"): [markets.table(result, verdict.eur_digits(result))],
            _("Money"): [_money_bars(result), tables.money(result), tables.tallies(result)],
            _("Comparison"): [_comparison_bars(result), tables.comparison(result)],
            _("The bill"): [tables.bill(result), tables.grid_fees(result)],
            _("Energy"): [tables.energy(result), tables.origins(result), tables.balance(result)],
            _("Operation"): [operation.time_chart(trace, zone), operation.hour_by_day(trace, zone)],
            _("Ageing and life"): [
                _histogram(result),
                tables.ageing(result),
                tables.warranty(result),
            ],
            _("Assumptions"): [_assumptions(result, sources)],
        },
    )


def _headlines(result: Backtest) -> Headlines:
    units, outcome, gain_eur = tables.Units(result), result.outcome, result.gain_eur
    health, elapsed_s = outcome.health, result.series.end_s - result.series.start_s

    def cash(name: str, eur: float, note: str) -> Figure:
        return Figure(name, units.eur(eur, True), "EUR", note, "bad" if eur < 0 else "good")

    figures = [
        cash(_("Gain over no battery"), gain_eur, _("in {duration}", duration=duration(elapsed_s)))
    ]
    if price := result.site.battery.replacement_eur_kwh:
        after_eur = gain_eur - result.wear_of(outcome)
        figures.append(
            cash(
                _("Gain after wear"), after_eur, _("cells at {price} EUR/kWh", price=number(price))
            )
        )
    figures += markets.headlines(result)
    if cut_kwh := result.baseline.curtailed_kwh:
        pct = number(100 * outcome.captured_kwh / cut_kwh, 1)
        share = _("{pct} % of what was curtailed", pct=pct)
        figures.append(
            Figure(_("Captured"), units.energy(outcome.captured_kwh), units.energy_unit, share)
        )
    if result.site.tariff.demand_eur_kw:
        without = _(
            "{high_load_peak_kw} kW without",
            high_load_peak_kw=number(result.baseline.high_load_peak_kw),
        )
        name = (
            _("Peak in the windows") if result.site.tariff.high_load_windows else _("Peak import")
        )
        figures.append(Figure(name, number(outcome.high_load_peak_kw), "kW", without))
    cycles = _("{full_cycles} full cycles", full_cycles=number(health.full_cycles))
    figures.append(
        Figure(_("Discharged"), units.energy(outcome.discharged_kwh), units.energy_unit, cycles)
    )
    if health.life_years is not None:
        bound = LIMITS[health.limited_by]
        figures.append(Figure(_("Projected life"), number(health.life_years, 1), _("years"), bound))
    return Headlines(figures)


def _in_words(result: Backtest) -> list[Paragraph]:
    warnings = [Paragraph(text, warning=True) for text in verdict.warnings(result)]
    return [*map(Paragraph, verdict.paragraphs(result)), *warnings]


def _money_bars(result: Backtest) -> Bars:
    parts, digits = result.gain_by_use_eur, tables.Units(result).eur_digits
    names = [label(name) for name in parts]
    gains: dict[str, list[float]] = {_("Gain"): list(parts.values())}
    return Bars(_("Where the gain comes from"), "EUR", names, gains, digits=digits)


def _comparison_bars(result: Backtest) -> Bars | None:
    runs = tables.runs_compared(result)
    groups: dict[str, list[float]] = {
        _("Gain"): [result.gain_of(each) for each in runs.values()],
        _("After wear"): [result.gain_of(each) - result.wear_of(each) for each in runs.values()],
    }
    digits = tables.Units(result).eur_digits
    bars = Bars(_("Gain over no battery"), "EUR", list(runs), groups, digits=digits)
    return bars if len(runs) > 1 else None


def _histogram(result: Backtest) -> Bars:
    counts = result.outcome.health.histogram
    classes = [f"≤{100 * place // len(counts)}" for place in range(1, len(counts) + 1)]
    note = _("Depth in % of the capacity. A swing that has not come back counts as half a cycle.")
    return Bars(_("Cycles by depth"), "", classes, {_("Cycles"): counts}, note, True, 1)


def _assumptions(result: Backtest, sources: Sequence[str]) -> Assumptions:
    series, replay = result.series, result.replay
    files, notes = files_and_notes(result.site, sources, result.notes)
    run: Pairs = [
        *files,
        (_("Columns in the series"), ", ".join(series.columns)),
        (_("Resolution of the series"), duration(series.step_s)),
        (_("Time between decisions"), duration(replay.history.axis.step_s)),
        (_("Decisions"), number(result.outcome.steps)),
        (
            _("Auxiliaries as modelled"),
            Text("{auxiliary_kw} kW", auxiliary_kw=number(replay.model.hardware.auxiliary_kw)),
        ),
    ]
    return Assumptions({_("This run"): run, **site_settings(result.site)}, [*_METHOD, *notes])
