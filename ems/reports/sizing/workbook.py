"""The chosen battery's cash flows as a workbook whose formulas give its NPV.

Each formula also carries the study's own result, for programs that show a file without
calculating it.
"""

import io
from pathlib import Path
from typing import Any, NamedTuple

from xlsxwriter import Workbook

from ems.base.errors import InputError
from ems.base.languages import ENGLISH
from ems.base.output_files import writing
from ems.base.texts import _, translated
from ems.reports.sizing import case_text
from ems.reports.wording import with_unit
from ems.series.sample_label import sample_label
from ems.studies.investment import cash_flow, economics
from ems.studies.sizing.business_case import BusinessCase
from ems.studies.sizing.result import Sizing

_SUMMARY, _YEARS = _("Summary"), _("Cash flows")
_WHOLE, _FINE, _SHARE = "#,##0", "#,##0.00", "0.00%"
_LETTERS_A_LINE = 70


class _Cell(NamedTuple):
    label: str
    value: float | str
    formula: str = ""
    style: str = _WHOLE
    name: str = ""  # by which formulas know it


def write_workbook(sizing: Sizing, path: Path, language: str = ENGLISH) -> None:
    if sizing.case is None:
        raise InputError(
            f"{path}: no size can do what the site file asks, so there is no cash flow"
        )
    data = io.BytesIO()
    with Workbook(data, {"in_memory": True}) as book:
        _summary(book, sizing, sizing.case, language)
        _years(book, sizing.case, language)
    with writing(path) as file:
        file.buffer.write(data.getvalue())


def _summary(book: Any, sizing: Sizing, case: BusinessCase, language: str) -> None:
    sheet, bold = (
        book.add_worksheet(translated(_SUMMARY, language)),
        book.add_format({"bold": True}),
    )
    sheet.set_column(0, 0, 52)
    sheet.set_column(1, 1, 18)
    sheet.write_string(0, 0, sizing.assumptions.site.site.name, bold)
    for label in translated(sample_label(sizing.notes), language):
        sheet.write_string(1, 0, label, bold)
    groups = {
        _("Results"): _results(case, language),
        _("Assumptions that you can change here"): _inputs(case),
        _("From the simulation; run ems size again to change these"): _simulated(case),
    }
    row = 2
    for place, (title, cells) in enumerate(translated(groups, language).items()):
        sheet.write_string(row, 0, title, bold)
        for cell in cells:
            row += 1
            sheet.write_string(row, 0, cell.label)
            _write(book, sheet, row, 1, cell, font_color="blue" if place == 1 else "black")
            if cell.name:
                book.define_name(cell.name, f"={sheet.name}!$B${row + 1}")
        row += 2
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    sheet.write_string(row, 0, translated(_("As the study was run"), language), bold)
    texts = filter(None, [case_text.hindsight(sizing), *case_text.sentences(sizing)])
    for line, text in enumerate(translated(list(texts), language), row + 1):
        sheet.merge_range(line, 0, line, 1, "", wrapped)
        sheet.write_string(line, 0, text, wrapped)
        sheet.set_row(line, 15 * (len(text) // _LETTERS_A_LINE + 2))


def _results(case: BusinessCase, language: str) -> list[_Cell]:
    years, none, never = translated((_YEARS, _("none", context="figure"), _("never")), language)
    project, found = case.battery.project, case.as_dict()
    last = len(project.income_eur) + 2

    def column(letter: str, first: int = 2) -> str:
        return f"'{years}'!{letter}{first}:{letter}{last}"

    def worth(*letters: str) -> str:
        return "+".join(f"NPV(interest,{column(letter, 3)})" for letter in letters)

    irr = none if found["irr_pct"] is None else found["irr_pct"] / 100
    guess = 0.1 if isinstance(irr, str) else round(irr, 2)
    owing = f"SUMPRODUCT(MAX(({column('M')}<0)*{column('A')}))"
    lcos = f"1000*(investment-({worth('H', 'I', 'J')})+{worth('O')})/{worth('N')}"
    return [
        _Cell(
            _("Investment, EUR"),
            project.capex_eur,
            "(1+overhead)*(power_price*power_kw+capacity_price*capacity_kwh)+fixed_cost",
            name="investment",
        ),
        _Cell(_("NPV, EUR"), found["npv_eur"], f"'{years}'!K2+{worth('K')}"),
        _Cell(_("IRR"), irr, f'IFERROR(IRR({column("K")},{guess}),"{none}")', _SHARE),
        _Cell(
            _("Paid back in year"),
            found["payback_years"] or never,
            f"IF('{years}'!M{last}<0,\"{never}\",{owing}+1)",
        ),
        _Cell(
            _("Levelised cost of storage, EUR/MWh"),
            none if case.lcos_eur_mwh is None else case.lcos_eur_mwh,
            f'IFERROR({lcos},"{none}")',
        ),
    ]


def _inputs(case: BusinessCase) -> list[_Cell]:
    project = case.battery.project
    costs, terms = project.costs, project.terms
    first_price = "(1+overhead)*capacity_price"
    cells = first_price if terms.new_cells_eur_kwh is None else ""
    residual = f"unused_life*{'cell_price' if project.sets > 1 else first_price}*capacity_kwh"
    if terms.residual is not None:
        residual = f"{terms.residual!r}*investment"
    cells_eur_kwh = project.new_cells_eur / project.capacity_kwh
    return [
        _Cell(_("Price of capacity, EUR/kWh"), costs.capacity_eur_kwh, "", _FINE, "capacity_price"),
        _Cell(_("Price of power, EUR/kW"), costs.power_eur_kw, "", _FINE, "power_price"),
        _Cell(_("Overhead on both prices"), costs.overhead, "", _SHARE, "overhead"),
        _Cell(_("Fixed cost, EUR"), terms.fixed_eur, name="fixed_cost"),
        _Cell(_("Yearly upkeep, of the investment"), costs.upkeep, "", _SHARE, "upkeep"),
        _Cell(_("Fixed running cost, EUR a year"), terms.running_eur, name="running_cost"),
        _Cell(_("Price of new cells, EUR/kWh"), cells_eur_kwh, cells, _FINE, "cell_price"),
        _Cell(_("Residual value, EUR"), project.residual_eur, residual, name="residual_value"),
        _Cell(_("Interest"), terms.rate, "", _SHARE, "interest"),
        _Cell(_("Income, of the simulated one"), 1.0, "", _SHARE, "income_share"),
    ]


def _simulated(case: BusinessCase) -> list[_Cell]:
    project = case.battery.project
    return [
        _Cell(_("Power, kW"), project.power_kw, "", _FINE, "power_kw"),
        _Cell(_("Capacity, kWh"), project.capacity_kwh, "", _FINE, "capacity_kwh"),
        _Cell(_("Length of the project, years"), project.years, "", _FINE),
        _Cell(_("Life of the cells, years"), project.life_years, "", _FINE),
        _Cell(_("Unused life of the last cells"), project.unused_life, "", _SHARE, "unused_life"),
    ]


def _years(book: Any, case: BusinessCase, language: str) -> None:
    sheet, project = book.add_worksheet(translated(_YEARS, language)), case.battery.project
    years, rate = project.by_year(), project.terms.rate
    totals_eur = economics.running_total_eur(project.flows_eur(), rate)
    simulated = zip(
        [0.0, *cash_flow.shares(project.years)],
        [100.0, *case.capacity_pct],
        [0.0, *project.income_eur],
        [0, *project.replacements()],
        [0.0, *case.battery.discharged_kwh],
        [0.0, *case.energy_eur],
        strict=True,
    )
    for year, (share, left_pct, income_eur, sets, given_kwh, energy_eur) in enumerate(simulated):
        n, cash_eur = year + 2, sum(years[year])
        formulas = (
            "" if year else "-investment",
            f"B{n}*D{n}*income_share",
            f"-B{n}*(upkeep*investment+running_cost)",
            f"-E{n}*cell_price*capacity_kwh",
            "residual_value" if year == len(years) - 1 else "",
        )
        payments = zip(case_text.PAYMENTS, years[year], formulas, strict=True)
        cells = [
            _Cell(_("Year"), year),
            _Cell(_("Share of the year"), share, style=_SHARE),
            _Cell(_("Capacity left"), left_pct / 100, style=_SHARE),
            _Cell(_("Simulated income of a whole year, EUR"), income_eur),
            _Cell(_("Sets of new cells"), sets),
            *(_Cell(with_unit(label, "EUR"), eur, formula) for label, eur, formula in payments),
            _Cell(_("Cash, EUR"), cash_eur, f"SUM(F{n}:J{n})"),
            _Cell(_("Discounted, EUR"), cash_eur / (1 + rate) ** year, f"K{n}/(1+interest)^A{n}"),
            _Cell(_("Running total, EUR"), totals_eur[year], f"SUM(L$2:L{n})"),
            _Cell(_("Discharged, kWh"), share * given_kwh),
            _Cell(_("Energy cost within the income, EUR"), share * energy_eur),
        ]
        for column, cell in enumerate(cells):
            _write(book, sheet, year + 1, column, cell)
    heading = book.add_format({"bold": True, "text_wrap": True, "align": "right"})
    sheet.write_row(0, 0, [translated(cell.label, language) for cell in cells], heading)
    sheet.set_row(0, 48)
    sheet.set_column(0, len(cells) - 1, 14)
    sheet.freeze_panes(1, 1)


def _write(book: Any, sheet: Any, row: int, column: int, cell: _Cell, **style: str) -> None:
    shown = book.add_format({"num_format": cell.style, "align": "right", **style})
    if cell.formula:
        sheet.write_formula(row, column, f"={cell.formula}", shown, cell.value)
    else:
        sheet.write_number(row, column, cell.value, shown)
