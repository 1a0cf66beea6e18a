"""Where the data stands among title rows, headers, unit rows and footers."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ems.base.texts import _
from ems.series.tables.cells import Cells
from ems.series.tables.numbers import is_number
from ems.series.tables.source import Source
from ems.series.tables.table import Lines, Table
from ems.series.tables.units import find_unit
from ems.series.time.stamps import is_clock, is_dated

HEAD_ROWS = 120
MAX_FOOTER_ROWS = 50
MAX_COLUMNS = 2000
Row = Sequence[str]
_TIME_WORD = re.compile(r"^$|time|zeit|dat|tag", re.IGNORECASE)


class Layout(NamedTuple):
    first: int  # the first row of data
    key: int  # the column that every row of data fills: its time, date or first number
    headers: list[str]
    header_rows: list[Row]
    title: str
    score: int  # how much this looks like a series, to choose between delimiters

    def is_footer(self, row: Row) -> bool:
        # A damaged stamp still starts with a digit, and must be refused instead of skipped.
        cell = row[self.key].strip() if self.key < len(row) else ""
        return not (cell[:1].isdigit() or is_dated(cell) or is_number(cell))

    def table(
        self, source: Source, columns: list[Cells], lines: Lines, delimiter: str = ""
    ) -> Table:
        """The table without empty rows, comments, and headers repeated where files were joined."""
        table = Table(source, self.headers, columns, lines, self.title, delimiter)
        skip = np.logical_and.reduce([cells == b"" for cells in columns])
        if len(columns) > 1:
            skip |= np.strings.startswith(columns[0], b"#")
        for row in self.header_rows:
            same = [cells == cell.encode() for cells, cell in zip(columns, row, strict=False)]
            skip |= np.logical_and.reduce(same)
        if self.title:
            count = self.title.count("\n") + 1
            source.note(
                _(
                    "{count} title {row_word}(s) above the data skipped",
                    count=count,
                    row_word=source.row_word,
                )
            )
        return table.take(~skip) if skip.any() else table


def _key(row: Row) -> tuple[bool, int] | None:
    """Whether a row has a date, and where that or its first number is."""
    for index, cell in enumerate(row[1:3], 1):  # the date may stand only in a day's first row
        if is_clock(cell) and (is_dated(row[index - 1]) or not any(row[:index])):
            return True, index
    for dated, test in ((True, is_dated), (False, is_number)):
        for index, cell in enumerate(row):
            if test(cell):
                return dated, index
    return None


def find_layout(head: Sequence[Row]) -> Layout | None:
    """The data is the longest run of rows that are built alike."""
    rows = {
        index: [" ".join(cell.split()) for cell in row[:MAX_COLUMNS]]
        for index, row in enumerate(head)
        if any(map(str.strip, row)) and not is_comment(row)
    }
    keys = {index: _key(row) for index, row in rows.items()}
    runs = [(key, list(run)) for key, run in groupby(keys, keys.get) if key]
    if not runs:
        return None

    def score(key: tuple[bool, int], run: list[int]) -> int:
        valued = any(any(map(is_number, rows[index])) for index in run)
        return len(run) * (8 if key[0] and valued else 1)

    key, run = max(reversed(runs), key=lambda each: score(*each))
    # A second table to the left gives the first rows another key, but they are data all the same.
    stamped = {i for i, row in rows.items() if key[0] and any(map(is_dated, row[key[1] :][:1]))}
    alike = [i for i in rows if (keys[i] == key or i in stamped) and any(map(is_number, rows[i]))]
    first = min([run[0], *alike])
    width = max(len(rows[index]) for index in run)
    above = [[cell.strip() for cell in row] for row in head[:first] if any(map(str.strip, row))]
    header_rows = _header_rows(above, rows[first], key[1])
    headers = [
        " ".join(" ".join(row[i] for row in header_rows if i < len(row)).split())
        for i in range(max(map(len, header_rows), default=width))
    ]
    headers[0] = headers[0].removeprefix("#").strip()
    title = "\n".join(" ".join(row).strip() for row in above if row not in header_rows)
    return Layout(first, key[1], headers, header_rows, title, score(key, run))


def is_comment(row: Row) -> bool:
    return bool(row) and row[0].lstrip().startswith("#") and row[0].strip() not in ("#N/A", "#NV")


def _header_rows(above: Sequence[Row], data: Row, key: int) -> list[Row]:
    def filled(row: Row) -> int:
        return sum(map(bool, row))

    # Rules and remarks may stand between the header and the data.
    rows = [row for row in above if re.search(r"\w|%", "".join(row))]
    while len(rows) > 1 and is_comment(rows[-1]) and filled(rows[-1]) < filled(rows[-2]):
        rows.pop()
    if not rows:
        return []
    last = rows[-1]
    if filled(last) == 1 and last[0] and filled(data) > 1:
        return []  # a title
    if key >= len(last) or (any(map(is_number, last)) and not _TIME_WORD.search(last[key])):
        return []  # such as "Meter;4711"
    units = any(map(find_unit, last))
    if units and len(rows) > 1 and filled(rows[-2]) >= max(2, filled(last)):
        names_units = not last[key] or re.search(r"(?i)einheit|unit|yy|jj|hh|^[\[(-]", last[key])
        if names_units or all(len(cell) < 9 and find_unit(cell) for cell in last[key + 1 :]):
            return rows[-2:] if names_units or _TIME_WORD.search(rows[-2][0]) else [last]
    return [last]


def note_footer(source: Source, rows: Sequence[Row]) -> None:
    filled = [" ".join(row).strip() for row in rows if any(map(str.strip, row))]
    if filled:
        source.note(
            _(
                '{count} footer {row_word}(s) skipped, from "{filled}"',
                count=len(filled),
                row_word=source.row_word,
                filled=filled[0][:40],
            )
        )
