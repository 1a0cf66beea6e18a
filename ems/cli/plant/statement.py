"""`ems statement`: a month's statement from the store."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ems.base.errors import InputError
from ems.base.output_files import check_outputs, writing
from ems.cli.options import JsonOption, LanguageOption, SiteArgument
from ems.cli.output import print_json, show_notes, show_table
from ems.cli.plant.store import StoreOption, site_and_store

if TYPE_CHECKING:
    from ems.live.statements.sheets import Sheet


def statement(
    site_file: SiteArgument,
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="owner, delivery, curtailment or dimming.")
    ],
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="By default the present month.")
    ] = None,
    xlsx: Annotated[
        Path | None, typer.Option(metavar="FILE.xlsx", help="Write all of it as a spreadsheet.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write all of it as a page to print.")
    ] = None,
    language: LanguageOption = "en",
    weather: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="For curtailment: the month's irradiance or wind speed."),
    ] = None,
    as_json: JsonOption = False,
    store: StoreOption = None,
) -> None:
    """Show a month's report for the owner, or another statement. The controller may be running."""
    from ems.base.texts import translated
    from ems.live.statements import STATEMENTS
    from ems.live.statements.periods import month_of
    from ems.live.statements.printable import as_html
    from ems.live.statements.sheets import as_dict
    from ems.live.statements.workbook import as_workbook
    from ems.live.store.recovery import open_to_read
    from ems.site.installed import as_owner_of

    if name not in STATEMENTS:
        raise InputError(f"there is no statement {name!r}; use {' or '.join(STATEMENTS)}")
    if weather and name != "curtailment":
        raise InputError("--weather belongs to the statement curtailment; leave it out")
    site, path = site_and_store(site_file, store)
    now_s, chosen = time.time(), STATEMENTS[name]
    check_outputs([xlsx, report], [site_file, path, *([weather] if weather else [])])
    try:
        span = month_of(month, site.site.timezone, now_s)
    except ValueError as error:
        raise InputError(f"--month {error}") from None
    with as_owner_of(path):
        db = open_to_read(path)
    try:
        with closing(db):
            db.execute("BEGIN")
            found = chosen.gather(db, site, span, now_s)
    except sqlite3.Error as error:
        raise InputError(f"cannot read {path}: {error}; check the disk") from None
    if weather:
        from ems.cli.plant.weather_file import with_weather

        found, notes = with_weather(site, found, weather)
        show_notes(notes)
    english = chosen.sheets(site, found, now_s)
    title, sheets = translated((chosen.title, english), language)
    if xlsx:
        with writing(xlsx) as file:
            file.buffer.write(as_workbook(site, title, span, sheets))
    if report:
        with writing(report) as file:
            file.buffer.write(as_html(site, title, span, sheets, language))
    if as_json:
        return print_json(as_dict(site, chosen.title, span, english))
    _show(f"{title}, {span.name}", sheets[0], language)
    show_notes([*sheets[0].notes, *(f"wrote {each}" for each in (xlsx, report) if each)])


def _show(title: str, sheet: "Sheet", language: str) -> None:
    from ems.live.statements.sheets import shown
    from ems.reports.blocks import Table

    if not sheet.rows:
        return print(f"{title}: the store holds nothing for this month.")
    columns = sheet.columns
    rows = [[shown(*x, language) for x in zip(row, columns, strict=True)] for row in sheet.rows]
    texts = next((at for at, each in enumerate(columns) if each.digits is not None), len(columns))
    show_table(Table([each.label for each in columns], rows, title, text_columns=texts))
