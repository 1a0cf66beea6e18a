"""Excel workbooks."""

import datetime as dt
import io
import re
import zipfile

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from ems.base.texts import _
from ems.series.formats.layout import HEAD_ROWS, MAX_FOOTER_ROWS, Layout, find_layout, note_footer
from ems.series.formats.unpack import MIB, ZIP, ZIP_FAULTS, check_size, read_member
from ems.series.tables.source import Source, closest
from ems.series.tables.table import Table, to_columns, typed_text

MAX_WORKBOOK_BYTES = 200 * MIB
MAX_SHEET_CELLS = 10_000_000


def read(source: Source, data: bytes) -> Table:
    source.row_word = _("row", context="place in a file")
    try:
        _check_size(source, data)
        name, rows, layout = _sheet(source, CalamineWorkbook.from_filelike(io.BytesIO(data)))
    except (CalamineError, *ZIP_FAULTS) as error:
        raise source.error(f"the workbook cannot be read ({error}); save it again") from None
    while not any(rows[-1]):
        rows.pop()
    end = len(rows)
    while layout.is_footer(rows[end - 1]):
        end -= 1
    end = end if len(rows) - end <= MAX_FOOTER_ROWS else len(rows)
    note_footer(source, rows[end:])
    if name:
        source.note(_('read from the sheet "{name}"', name=name))
    columns = to_columns(rows[layout.first : end], len(layout.headers))
    return layout.table(source, columns, np.arange(layout.first, end) + 1)


def _check_size(source: Source, data: bytes) -> None:
    check_size(source, len(data), MAX_WORKBOOK_BYTES)
    if not data.startswith(ZIP):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(source, sum(entry.file_size for entry in archive.infolist()), MAX_WORKBOOK_BYTES)
        longest = uses = 0
        for entry in archive.infolist():
            xml = read_member(source, archive, entry)
            if b"sheetData" in xml:
                _check_span(source, xml)
                uses += xml.count(b'"s"') + xml.count(b"'s'")
            elif entry.filename.lower().endswith("sharedstrings.xml"):
                ends = [0, *(match.end() for match in re.finditer(rb"[/:]si>", xml)), len(xml)]
                longest = max(longest, int(np.diff(ends).max()))
    # A shared text is copied into every cell that uses it.
    if longest > 2000 and longest * uses > 5 * MAX_WORKBOOK_BYTES:
        raise source.error("it has very long texts in many cells; save the data as CSV")


def _check_span(source: Source, xml: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one far cell can take gigabytes."""
    letters = set(re.findall(rb"""\sr\s*=\s*["']([A-Za-z]{1,7})\d""", xml))
    width = max((_column_number(each.upper()) for each in letters), default=1)
    rows = set(re.findall(rb"""\sr\s*=\s*["'][A-Za-z]{0,7}(\d{1,12})""", xml))
    height = max(map(int, rows), default=1)
    if width * height > MAX_SHEET_CELLS:
        raise source.error(
            f"a sheet spans {height:,} rows by {width:,} columns, over the limit of "
            f"{MAX_SHEET_CELLS:,} cells; delete stray cells, or save the data as CSV"
        )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _sheet(source: Source, book: CalamineWorkbook) -> tuple[str, list[list[str]], Layout]:
    """The sheet with the data; its name is given only if that was a choice."""
    asked = source.get("sheet")
    if asked and asked not in book.sheet_names:
        raise source.error(f'there is no sheet "{asked}"; {closest(asked, book.sheet_names)}')
    names = [asked] if asked else book.sheet_names
    layouts = {}
    for name in names:
        sheet = book.get_sheet_by_name(name)
        head = sheet.to_python(skip_empty_area=False, nrows=HEAD_ROWS) if sheet.height else []
        if layout := find_layout([list(map(_text, row)) for row in head]):
            layouts[name] = layout, sheet
    if not layouts:
        raise source.error("no sheet has rows of data; a row needs a stamp and a value")
    best = max(layout.score for layout, _ in layouts.values())
    full = [name for name, (layout, _) in layouts.items() if layout.score >= min(best, 16)]
    if len(full) > 1:
        raise source.error("several sheets hold data", *(f"sheet={name}" for name in full))
    layout, sheet = layouts[full[0]]
    rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    return full[0] if len(names) > 1 else "", rows, layout


def _text(value: object) -> str:
    if isinstance(value, dt.timedelta):  # how 24:00 arrives
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, dt.datetime):
        # Stamps made by adding fractions of a day are a few milliseconds off.
        value += dt.timedelta(milliseconds=5)
        value = value.replace(microsecond=value.microsecond // 10_000 * 10_000)
        if value.year <= 1900:  # a time of day that reached 24:00
            return f"{value.hour + 24}:{value:%M:%S}"
    return typed_text(value).replace("\u00a0", " ")
