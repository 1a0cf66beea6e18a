"""What a sizing without a site file tried and assumed."""

from ems.base.texts import _, joined
from ems.reports.blocks import Table
from ems.reports.wording import NO_VALUE, label, number
from ems.studies.sizing.appraisal import Candidate
from ems.studies.sizing.result import Survey


def named(uses: tuple[str, ...]) -> str:
    return joined(" + ", (_("Spot trading") if use == "plan" else label(use) for use in uses))


def table(survey: Survey) -> Table:
    header = (
        _("Use"),
        _("Pays"),
        "kW",
        "kWh",
        _("EUR a year"),
        _("NPV, EUR"),
        _("Pays up to, % of the price"),
    )
    rows = [[named(uses), *_cells(battery)] for uses, battery in survey.batteries.items()]
    note = _("Each row has its own best battery, or else the one that comes nearest to paying.")
    strong = [list(survey.batteries).index(survey.best)]
    return Table(header, rows, _("The uses that these data allow"), note, strong, text_columns=2)


def verdict(survey: Survey) -> str:
    battery, name = survey.batteries[survey.best], named(survey.best)
    if battery and battery.npv_eur > 0:
        return _("The use that pays best is: {name}.", name=name)
    if battery and battery.break_even_pct > 0:
        return _("The use that comes nearest to paying is: {name}.", name=name)
    return _("None of the uses that these data allow earns money.")


def lists(survey: Survey) -> list[Table]:
    titles = {
        _("What was assumed"): survey.assumed,
        _("What could raise the answer"): survey.further,
    }
    return [Table([title], [[line] for line in lines]) for title, lines in titles.items() if lines]


def _cells(battery: Candidate | None) -> list[str]:
    if battery is None:
        return [_("no"), *[NO_VALUE] * 5]
    return [
        _("yes") if battery.npv_eur > 0 else _("no"),
        *map(number, battery.size),
        number(battery.yearly.gain_eur, 0),
        number(battery.npv_eur, 0),
        number(battery.break_even_pct, 0) if battery.break_even_pct > 0 else NO_VALUE,
    ]
