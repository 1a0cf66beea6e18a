"""A backtest's tables, for the terminal and the report."""

from collections.abc import Callable, Iterable
from textwrap import fill

from ems.ageing.projection import capacity_after
from ems.base.languages import ENGLISH
from ems.base.texts import Text, _, joined, translated
from ems.base.time_text import period
from ems.reports.backtest import markets, verdict
from ems.reports.blocks import Summary, Table
from ems.reports.wording import digits_for, label, label_and_unit, number, with_unit
from ems.studies.backtest.outcome import Outcome
from ems.studies.backtest.result import Backtest

_BILL = {
    "import_eur": _("Energy bought"),
    "export_eur": _("Energy sold"),
    "demand_eur": _("Demand charge"),
    "grid_fee_step_eur": _("Grid fee at the low-use energy price"),
    "grid_fee_relief_eur": _("Grid fee relief, § 19(2) StromNEV"),
    "storage_relief_eur": _("Grid fee exemption, § 118(6) EnWG"),
    "reactive_eur": _("Reactive energy"),
    "premium_eur": _("Market premium"),
    "premium_extension_eur": _("Premium made up later, § 51a EEG, discounted"),
    "compensation_eur": _("Curtailment compensation"),
    "services_eur": _("Reserve, and trades beyond the tariff"),
}
_ENERGY = {
    "charged_kwh": _("Charged"),
    "discharged_kwh": _("Discharged"),
    "captured_kwh": _("Captured from curtailment"),
    "curtailed_kwh": _("Lost to curtailment"),
    "withheld_kwh": _("Held back by choice"),
    "import_kwh": _("Import"),
    "export_kwh": _("Export"),
}
_WITHIN_THE_GAIN = {
    "revenue_eur": _("Revenue beyond the tariff (within the gain)"),
    "demand_saved_eur": _("Demand saved (within the gain)"),
}
_ORIGINS = {
    "captured": _("Captured from curtailment"),
    "own": _("Own generation"),
    "grid": _("Grid"),
}
_RULES = {
    "": _("none", context="relief"),
    "atypical": _("atypical use"),
    "intensive": _("intensive use"),
}
_STANDINGS = {
    "kept": _("Warranty: kept"),
    "at_risk": _("Warranty: at risk"),
    "exceeded": _("Warranty: exceeded"),
    "ended": _("Warranty: ended"),
}


class Units:
    """One unit and one precision for all figures of a run, so that they can be compared."""

    def __init__(self, result: Backtest) -> None:
        outcome = result.outcome
        large = max(outcome.charged_kwh, outcome.discharged_kwh) >= 10_000
        self.energy_unit, self.per_kwh = ("MWh", 1e-3) if large else ("kWh", 1.0)
        self.eur_digits = verdict.eur_digits(result)

    def energy(self, kwh: float | None, signed: bool = False) -> str:
        return number(kwh and kwh * self.per_kwh, 1, signed=signed)

    def eur(self, eur: float, signed: bool = False) -> str:
        return number(eur, self.eur_digits, signed=signed)


def summary(result: Backtest, language: str = ENGLISH) -> Summary:
    series, health = result.series, result.outcome.health
    dates = period(series.start_s, series.end_s, result.site.site.timezone)
    cycles, years = number(health.full_cycles), number(health.life_years, 1)
    parts: Summary = [
        _("{dates}: {cycles} full cycles", dates=dates, cycles=cycles)
        if health.life_years is None
        else _(
            "{dates}: {cycles} full cycles, a life of {years} years",
            dates=dates,
            cycles=cycles,
            years=years,
        ),
        in_words(result, language=language),
        markets.table(result, verdict.eur_digits(result)),
        money(result),
        grid_fees(result),
        energy(result, ("curtailed_kwh", "import_kwh", "export_kwh")),
        warranty(result),
        tallies(result),
        comparison(result),
    ]
    return [translated(part, language) for part in parts]


def in_words(result: Backtest, *first: str, language: str = ENGLISH) -> str:
    texts = *first, *verdict.paragraphs(result)
    return "\n".join(fill(translated(text, language), 80) for text in texts)


def money(result: Backtest) -> Table:
    units, outcome = Units(result), result.outcome
    gain_eur, wear_eur = result.gain_eur, result.wear_of(outcome)

    def row(name: str, eur: float, charged: str = "", discharged: str = "") -> list[str]:
        return [name, charged, discharged, units.eur(eur, True)]

    def flows(charged_kwh: float, discharged_kwh: float) -> list[str]:
        return [units.energy(charged_kwh), units.energy(discharged_kwh)]

    rows = []
    for name, eur in result.gain_by_use_eur.items():
        tally = outcome.uses.get(name)
        moved = flows(tally["charged_kwh"], tally["discharged_kwh"]) if tally else []
        rows.append(row(label(name), eur, *moved))
    strong = [len(rows)]
    rows.append(
        row(
            _("Gain over no battery"), gain_eur, *flows(outcome.charged_kwh, outcome.discharged_kwh)
        )
    )
    if result.site.battery.replacement_eur_kwh:
        rows += [row(_("Wear"), -wear_eur), row(_("Gain after wear"), gain_eur - wear_eur)]
        strong.append(-1)
    notes = [
        _(
            "A use is credited with what the bill gained or lost in the steps that it decided, so "
            "one that charges may pay for what another earns. Auxiliaries are cooling and "
            "controls."
        )
    ]
    if (credited := result.peak_strategy) and result.site.tariff.demand_eur_kw:
        change = units.eur(result.demand_change_eur, True)
        notes.append(
            _(
                "{name} includes {change} EUR from the demand charge.",
                name=label(credited),
                change=change,
            )
        )
    if "other" in result.gain_by_use_eur:
        notes.append(_("Other is the rest, which no single use accounts for."))
    flowed = (with_unit(way, units.energy_unit) for way in (_("Charged"), _("Discharged")))
    return Table([_("Use"), *flowed, "EUR"], rows, note=joined(" ", notes), strong=strong)


def comparison(result: Backtest) -> Table | None:
    """The stack beside each strategy alone, and beside perfect foresight."""
    units, runs = Units(result), runs_compared(result)
    rows = [
        [
            name,
            units.eur(result.gain_of(each), True),
            units.eur(result.gain_of(each) - result.wear_of(each), True),
            units.energy(each.captured_kwh),
            number(each.health.full_cycles, 1),
        ]
        for name, each in runs.items()
    ]
    header = [
        _("Run"),
        _("Gain, EUR"),
        _("After wear"),
        with_unit(_("Captured"), units.energy_unit),
        _("Full cycles"),
    ]
    alone = _("Alone, a use has the whole battery and pays for all auxiliaries.")
    foresight = _(
        "Perfect foresight plans with the true future in place of forecasts: a yardstick that no "
        "plant can count on."
    )
    note = joined(" ", [alone if result.alone else "", foresight if result.ceiling else ""])
    return Table(header, rows, note=note, strong=[len(result.alone)]) if len(runs) > 1 else None


def runs_compared(result: Backtest) -> dict[str, Outcome]:
    runs: dict[str, Outcome] = {
        _("{name} alone", name=label(name)): each for name, each in result.alone.items()
    }
    runs[_("Full stack") if result.alone else _("As run")] = result.outcome
    if result.ceiling:
        runs[_("Perfect foresight")] = result.ceiling
    return runs


def _beside(name: str, ours: float, none: float, text: Callable[..., str]) -> list[str]:
    return [name, text(ours), text(none), text(ours - none, signed=True)]


def _kw(kw: float, signed: bool = False) -> str:
    return number(kw, 1, signed=signed)


def _header(first: str) -> list[str]:
    return [first, _("With battery"), _("Without"), _("Change")]


def energy(result: Backtest, keys: Iterable[str] = tuple(_ENERGY)) -> Table:
    units, ours, none = Units(result), result.outcome, result.baseline
    rows = [
        _beside(with_unit(_ENERGY[key], units.energy_unit), *pair, units.energy)
        for key in keys
        if any(pair := (getattr(ours, key), getattr(none, key)))
    ]
    peaks_kw = ours.peak_import_kw, none.peak_import_kw
    rows.append(_beside(_("Peak import, kW"), *peaks_kw, _kw))
    if result.site.tariff.high_load_windows:
        peaks_kw = ours.high_load_peak_kw, none.high_load_peak_kw
        rows.append(_beside(_("Peak in the high-load windows, kW"), *peaks_kw, _kw))
    note = ""
    if ours.auxiliary_kwh and none.curtailed_kwh:
        note = _("The auxiliaries, too, take energy that would have been curtailed.")
    return Table(_header(_("Energy")), rows, note=note)


def bill(result: Backtest) -> Table:
    units, ours, none = Units(result), result.outcome, result.baseline
    lost_eur = ours.bill.premium_lost_eur, none.bill.premium_lost_eur
    rows = []
    for key in (key for key in vars(ours.bill) if key != "premium_lost_eur"):
        pair = getattr(ours.bill, key), getattr(none.bill, key)
        if key == "premium_eur" and any(lost_eur):
            full = pair[0] + lost_eur[0], pair[1] + lost_eur[1]
            rows.append(_beside(_("Market premium in full"), *full, units.eur))
            rows.append(
                _beside(_("Lost at negative prices"), -lost_eur[0], -lost_eur[1], units.eur)
            )
        elif any(pair) or key in ("import_eur", "export_eur"):
            rows.append(_beside(_BILL[key], *pair, units.eur))
    rows.append(_beside(_("Cash"), ours.cash_eur, none.cash_eur, units.eur))
    note = _("Income is positive and cost negative.")
    return Table(_header("EUR"), rows, note=note, strong=[-1])


def grid_fees(result: Backtest) -> Table | None:
    """Which prices and which relief applied in each year."""
    if not result.site.tariff.has_yearly_rules:
        return None
    rows = [
        [
            Text("{year}, {name}", year=year, name=name),
            _("low use") if fee.low_use else _("standard"),
            _RULES[fee.rule],
            number(fee.full_load_h, 0),
            number(fee.relief_eur, 0),
        ]
        for year, *fees in verdict.yearly_fees(result)
        for name, fee in zip((_("with battery"), _("without")), fees, strict=True)
    ]
    header = [_("Grid fee"), _("Prices"), _("Relief for"), _("Full-load hours"), _("Relief, EUR")]
    note = _("A year that the series covers in part is judged as if it went on alike.")
    return Table(header, rows, note=note, text_columns=3)


def balance(result: Backtest) -> Table:
    units, outcome = Units(result), result.outcome
    rows = (
        (_("Stored at the start"), outcome.stored_start_kwh),
        (_("Charged"), outcome.charged_kwh),
        (_("Discharged"), -outcome.discharged_kwh),
        (_("Lost in inverter and cells"), -outcome.losses_kwh),
        (_("Stored at the end"), outcome.stored_end_kwh),
    )
    drawn, unit = units.energy(outcome.auxiliary_kwh), units.energy_unit
    note = _(
        "Charge and discharge are at the AC terminals. The auxiliaries drew another {drawn} "
        "{unit} from the site.",
        drawn=drawn,
        unit=unit,
    )
    cells = [[name, units.energy(kwh)] for name, kwh in rows]
    return Table([_("The battery's balance"), units.energy_unit], cells, note=note, strong=[-1])


def origins(result: Backtest) -> Table:
    units, outcome = Units(result), result.outcome
    rows = [
        [
            _ORIGINS[key],
            units.energy(kwh),
            number(100 * kwh / outcome.charged_kwh if outcome.charged_kwh else None, 1),
            number(outcome.stored_by_origin_kwh[key], 1),
        ]
        for key, kwh in outcome.charged_by_origin_kwh.items()
    ]
    header = [
        _("Origin"),
        with_unit(_("Charged"), units.energy_unit),
        _("Share, %"),
        _("Stored at the end, kWh"),
    ]
    note = _("What the battery held at the start counts as own generation.")
    return Table(header, rows, note=note)


def tallies(result: Backtest) -> Table | None:
    """Whatever else the strategies count."""
    rows = []
    for name, tally in result.outcome.uses.items():
        for key, value in tally.items():
            idle = result.outcome.trading and abs(value) < 0.5  # reserves count many things
            if key not in ("charged_kwh", "discharged_kwh", "gain_eur") and not idle:
                what, unit = label_and_unit(key)
                what = _WITHIN_THE_GAIN.get(key, what)
                text = number(value, 3 if "gsc" in key else None)
                rows.append([label(name), with_unit(what, unit), text])
    return Table([_("Use"), _("Figure"), _("Value")], rows, text_columns=2) if rows else None


def warranty(result: Backtest) -> Table | None:
    standing = result.outcome.warranty
    if standing is None:
        return None
    limit_mwh = standing.throughput_kwh and standing.throughput_kwh / 1000
    rows = [
        (_("Most cycles in a year"), standing.most_cycles_in_a_year, standing.cycles_per_year),
        (_("Discharged, MWh"), standing.discharged_kwh / 1000, limit_mwh),
    ]
    if (years := result.site.warranty.years) and standing.years_left is not None:
        rows.append((_("Years"), years - standing.years_left, years))
    cells = [[name, number(used, 1), number(limit, 1)] for name, used, limit in rows]
    note = _("A cycle of the warranty discharges the rated capacity once.")
    return Table([_STANDINGS[standing.state], _("Used"), _("Limit")], cells, note=note)


def ageing(result: Backtest) -> Table:
    outcome = result.outcome
    health, used_pct, life = outcome.health, 100 * outcome.damage, result.site.ageing.life
    rows = [
        [_("Equivalent full cycles"), number(health.full_cycles)],
        [_("Cycle life used in this period, %"), number(used_pct, max(digits_for(used_pct), 2))],
        [_("Health index at the end (1 is new)"), number(health.soh_index, 3)],
        [_("Capacity at the end, % of new"), number(health.capacity_pct, 1)],
        *(
            [
                _("Capacity after {years} years of such use, %", years=years),
                number(100 * capacity_after(life, outcome.stress_per_year, years), 1),
            ]
            for years in (5, 10)
            if years <= (health.life_years or 0)
        ),
        [_("Life of a new battery used like this, years"), number(health.life_years, 1)],
        [_("Life left at the end, years"), number(health.remaining_years, 1)],
    ]
    note = _(
        "The health index counts cycles by the rainflow method and weighs them by depth. "
        "Capacity also fades with time. Life ends by age, by cycling or by lost capacity, "
        "whichever comes first, and needs a period of at least 12 hours."
    )
    return Table([_("Ageing"), _("Value")], rows, note=note)
