"""A portfolio as one table, for the terminal, the report and a spreadsheet."""

from pathlib import Path
from textwrap import fill

from ems.base.csv_text import csv_lines
from ems.base.languages import ENGLISH
from ems.base.output_files import writing
from ems.base.texts import _, _n, translated
from ems.reports.blocks import Assumptions, Bars, Document, Paragraph, Summary, Table
from ems.reports.wording import NO_VALUE, number
from ems.studies.portfolio import Backtests, Figures, Portfolio

_COLUMNS = {  # key: heading and decimals
    "power_kw": ("kW", None),
    "capacity_kwh": ("kWh", None),
    "gain_eur": (_("Gain, EUR"), 0),
    "wear_eur": (_("Wear, EUR"), 0),
    "discharged_kwh": (_("Discharged, kWh"), 0),
    "full_cycles": (_("Full cycles"), 1),
    "life_years": (_("Life, years"), 1),
}
_SIZING_COLUMNS = _COLUMNS | {
    "capex_eur": (_("Cost, EUR"), 0),
    "gain_eur": (_("EUR a year"), 0),
    "npv_eur": (_("NPV, EUR"), 0),
    "irr_pct": (_("IRR, %"), 1),
    "break_even_pct": (_("Break-even, %"), 0),
}
_DESCRIPTION = "file", "name", "start", "end"


def summary(portfolio: Portfolio, language: str = ENGLISH) -> Summary:
    sentences = (fill(translated(each, language), 96) for each in _sentences(portfolio))
    return [translated(_table(portfolio), language), "\n".join(sentences)]


def document(portfolio: Portfolio) -> Document:
    backtests = isinstance(portfolio.study, Backtests)
    key, title = ("gain_eur", _("Gain by site")) if backtests else ("npv_eur", _("NPV by site"))
    values = {
        name: value
        for name, row in zip(_names(portfolio), portfolio.rows, strict=True)
        if row.finding and (value := row.finding.figures[key]) is not None
    }
    opening = [
        *(Paragraph(each.error, warning=True) for each in portfolio.failed),
        _table(portfolio),
        *map(Paragraph, _sentences(portfolio)),
        Bars(title, "EUR", list(values), {title: list(values.values())}) if values else None,
    ]
    notes = [Assumptions({}, portfolio.notes)] if portfolio.notes else []
    return Document(
        _("Backtest of a portfolio") if backtests else _("Sizing of a portfolio"),
        _n("{n} site", "{n} sites", len(portfolio.rows)),
        {"": opening, _("Notes"): notes},
    )


def write_table(portfolio: Portfolio, path: Path) -> None:
    """A row for each site, and no total, so that a column can be summed."""
    keys = portfolio.study.columns
    rows: list[list[object]] = [[*_DESCRIPTION, *keys, "error"]]
    for row in portfolio.rows:
        described, figures = row.as_dict(), row.finding.figures if row.finding else {}
        rows.append([*map(described.get, _DESCRIPTION), *map(figures.get, keys), row.error])
    with writing(path) as file:
        file.write(csv_lines(rows))


def _table(portfolio: Portfolio) -> Table:
    keys = portfolio.study.columns
    columns = _COLUMNS if isinstance(portfolio.study, Backtests) else _SIZING_COLUMNS

    def cells(figures: Figures) -> list[str]:
        return [number(figures[key], columns[key][1]) if key in figures else "" for key in keys]

    rows = [
        [name, number((found.end_s - found.start_s) / 86400, 0), *cells(found.figures)]
        if found
        else [name, _("failed"), *[NO_VALUE] * len(keys)]
        for name, (_file, found, _error) in zip(_names(portfolio), portfolio.rows, strict=True)
    ]
    header = _("Site"), _("Days"), *(columns[key][0] for key in keys)
    return Table(header, [*rows, [_("Total"), "", *cells(portfolio.total)]], strong=[-1])


def _names(portfolio: Portfolio) -> list[str]:
    """The sites' names, or their files if the names do not tell them apart."""
    names = [each.finding.name if each.finding else each.file for each in portfolio.rows]
    return names if len(set(names)) == len(names) else [each.file for each in portfolio.rows]


def _sentences(portfolio: Portfolio) -> list[str]:
    if isinstance(portfolio.study, Backtests):
        meaning = _(
            "Each gain is against the same site with no battery, and before wear, investment, "
            "upkeep and tax."
        )
    else:
        meaning = _(
            "A site shows a battery only if one pays. Break-even is the share of the assumed "
            "prices up to which that battery pays, or else the one that is nearest to paying."
        )
    return [meaning, *(each.reason for each in portfolio.ceilings), *portfolio.caveats]
