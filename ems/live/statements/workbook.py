"""A statement as a spreadsheet."""

import io
from collections.abc import Sequence
from math import isfinite
from typing import Any

from ems.live.statements.periods import Period
from ems.live.statements.sheets import Sheet
from ems.site import Site

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_WIDTH, _TEXT_WIDTH, _WIDEST = 13, 12, 60


def as_workbook(site: Site, title: str, month: Period, sheets: Sequence[Sheet]) -> bytes:
    from xlsxwriter import Workbook  # most runs of the controller never need it

    data = io.BytesIO()
    heading = f"{site.site.name}: {title}, {month.name} ({site.site.timezone})"
    with Workbook(data, {"in_memory": True}) as book:
        for sheet in sheets:
            _write(book, heading, sheet)
    return data.getvalue()


def _write(book: Any, heading: str, sheet: Sheet) -> None:
    """Only `write_string` takes text, so that none of it can become a formula."""
    page = book.add_worksheet(sheet.title)
    page.write_string(0, 0, heading, book.add_format({"bold": True}))
    for place, column in enumerate(sheet.columns):
        is_text = column.digits is None
        style = {"bold": True, "text_wrap": True, "align": "left" if is_text else "right"}
        page.write_string(2, place, column.label, book.add_format(style))
        if is_text:
            longest = max((len(str(row[place] or "")) for row in sheet.rows), default=0)
            page.set_column(place, place, min(max(longest + 2, _TEXT_WIDTH), _WIDEST))
        else:
            pattern = f"#,##0.{'0' * (column.digits or 0)}".rstrip(".")
            page.set_column(place, place, _WIDTH, book.add_format({"num_format": pattern}))
    for line, row in enumerate(sheet.rows, 3):
        for place, value in enumerate(row):
            if isinstance(value, str):
                page.write_string(line, place, value)
            elif value is not None and isfinite(value):
                page.write_number(line, place, value)
    for line, note in enumerate(sheet.notes, len(sheet.rows) + 4):
        page.write_string(line, 0, note)
    page.freeze_panes(3, 0)
