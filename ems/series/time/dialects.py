"""Rewrites tables with an unusual layout of time into a column of dates and one of times."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ems.base.texts import _
from ems.series.tables.cells import Cells, examples, text
from ems.series.tables.table import Table
from ems.series.time.stamps import is_clock, is_dated


def normalise(table: Table) -> Table:
    if not _has_dates(table):
        table = _join(table, ("year|jahr", "month|monat", "day|tag"), "date", b"-")
    table = _join(table, ("hour|stunde", "minute"), "time of day", b":")
    return _repeat_dates(_bare_clocks(_unfold_days(_longest_table(table))))


def _longest_table(table: Table) -> Table:
    """Of tables side by side, such as daily sums and quarter hours, the short ones are left out."""
    dates = [i for i, cells in enumerate(table.columns) if len(cells) and is_dated(text(cells[0]))]
    half = (len(table.lines) + 1) // 2
    short = [index for index in dates if (table.columns[index][half:] == b"").all()]
    if len(short) in (0, len(dates)):
        return table
    headers, columns, inside = list(table.headers), list(table.columns), False
    for index, cells in enumerate(table.columns):
        inside = index in short if index in dates else inside
        if inside and (cells[half:] == b"").all():
            headers[index], columns[index] = "", np.zeros(len(cells), "S1")
    table.source.note(
        _("the shorter table that begins in column {short} is left out", short=short[0] + 1)
    )
    return replace(table, headers=headers, columns=columns)


def _has_dates(table: Table) -> bool:
    return any(is_dated(cell) for cells in table.columns for cell in examples(cells[:5]))


def _join(table: Table, parts: tuple[str, ...], header: str, mark: bytes) -> Table:
    """Columns such as year, month and day become one."""
    found = [next(iter(table.headed(f"^({part})$")), -1) for part in parts]
    if -1 in found or not len(table.lines):
        return table
    joined, *rest = (np.strings.zfill(table.columns[index], 2) for index in found)
    for cells in rest:
        joined = np.strings.add(np.strings.add(joined, mark), cells)
    # The other parts stay as empty columns, so that from=NUMBER counts as the file does.
    headers, columns = list(table.headers), list(table.columns)
    for index in found:
        headers[index], columns[index] = "", np.zeros(len(joined), "S1")
    headers[found[0]], columns[found[0]] = header, joined
    return replace(table, headers=headers, columns=columns)


def _bare_clocks(table: Table) -> Table:
    """Beside a column of dates, 13.45 and 1345 under a header for time are times of day."""
    if not _has_dates(table):
        return table
    columns = list(table.columns)
    for index in table.headed("^((uhr)?zeit|time|von|bis)$"):
        some = examples(columns[index])
        fits = all(re.fullmatch(r"([012]?\d\.?)?[0-5]?[05]", cell) for cell in some)
        if fits and any(len(cell) > 2 for cell in some):
            columns[index] = _with_colon(columns[index])
    return replace(table, columns=columns)


def _repeat_dates(table: Table) -> Table:
    """Merged cells leave a day's date in its first row only."""
    columns = list(table.columns)
    for index, (dates, clocks) in enumerate(pairwise(table.columns[:3])):
        if len(dates) and is_dated(text(dates[0])) and is_clock(text(clocks[0])):
            known = (dates != b"") | (clocks == b"")
            columns[index] = dates[np.maximum.accumulate(np.arange(len(dates)) * known)]
    return replace(table, columns=columns)


def _with_colon(cells: Cells) -> Cells:
    kinds, rows = np.unique(cells, return_inverse=True)
    clocks = []
    for cell in kinds.tolist():
        hour, dot, minute = cell.partition(b".")
        hour, minute = (hour, minute) if dot else (cell.zfill(4)[:-2], cell.zfill(4)[-2:])
        clocks.append(hour + b":" + minute if cell else cell)
    return np.array(clocks)[rows]


def _unfold_days(table: Table) -> Table:
    """A row for each day and a column for each time of day becomes one row for each value."""
    slots = [index for index, header in enumerate(table.headers) if is_clock(header)]
    dates = [i for i, cells in enumerate(table.columns) if len(cells) and is_dated(text(cells[0]))]
    if len(slots) < 23 or not dates:
        return table
    values = np.stack([table.columns[index] for index in slots], axis=1).ravel()
    clocks = np.tile([table.headers[index].encode() for index in slots], len(table.lines))
    columns = [np.repeat(table.columns[dates[0]], len(slots)), clocks, values]
    lines = np.repeat(table.lines, len(slots))
    unfolded = replace(table, headers=["date", "", "value"], columns=columns, lines=lines)
    return unfolded.take(values != b"")
