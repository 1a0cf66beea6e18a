"""Time without dates: epoch stamps, spreadsheet days, elapsed time, or only the order of rows."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np

from ems.base.texts import _
from ems.series.model import DAY_MS, HOUR_MS, Floats, Ints
from ems.series.tables.cells import examples
from ems.series.tables.numbers import holds_numbers, read_numbers
from ems.series.tables.source import Source
from ems.series.tables.table import Table
from ems.series.time.stamps import NO_OFFSET, WallClock

_HEADER = r"time|zeit|\bdat(e|um)\b|epoch|unix|elapsed|^(t|ts|start|sec|seconds|minutes|hours?)\b"
_UNITS_MS = {
    r"ms|milliseconds?": 1,
    r"s|secs?|seconds?|sekunden?": 1000,
    r"m|mins?|minutes?|minuten?": 60_000,
    r"h|hours?|stunden?": HOUR_MS,
    r"d|days?|tage?": DAY_MS,
}
_EPOCH_S = (6e8, 7e9)  # 1989 to 2191, and more than any run's elapsed seconds
_SPREADSHEET_1970 = 25_569


def numeric_time_column(table: Table) -> int | None:
    for index in table.headed(_HEADER):
        if holds_numbers(table.columns[index]):
            return index
    epochs = all(re.fullmatch(r"1\d{9}(\d{3})*(\.\d+)?", x) for x in examples(table.columns[0]))
    return 0 if epochs and len(table.columns) > 1 else None


def read_numeric_time(table: Table, index: int) -> tuple[WallClock, bool]:
    """The stamps, and whether they are elapsed time, which has no known start."""
    source, counts = table.source, read_numbers(table, index)
    table.refuse_cells(index, ~np.isfinite(counts), "is not a time; correct or delete the row")
    middle = float(np.median(counts))
    for per_s in (1, 1e3, 1e6, 1e9):
        if _EPOCH_S[0] < middle / per_s < _EPOCH_S[1] and not source.get("start"):
            ms = _whole_ms(table, index, counts * (1000 / per_s), _EPOCH_S[0] * 1000)
            return _in_utc(ms), False
    each_ms = unit_ms(table.plain_headers[index])
    in_days = 30_000 < counts.min() < 80_000 and 0 < np.ptp(counts) < len(counts) - 1
    if each_ms is None and in_days and not source.get("start"):
        source.note(_("{column} read as a spreadsheet's day numbers", column=table.label(index)))
        seconds = np.round((counts - _SPREADSHEET_1970) * 86_400)
        return WallClock.naive(_whole_ms(table, index, seconds * 1000, 0)), False
    if each_ms is None and source.get("step"):
        return time_from_step(table), True
    if each_ms is None:
        source.note(
            _("{column} taken as elapsed seconds (else step=15min)", column=table.label(index))
        )
    return _in_utc(_whole_ms(table, index, counts * (each_ms or 1000), -1e12)), True


def time_from_step(table: Table) -> WallClock:
    source, step = table.source, table.source.get("step")
    if step is None:
        problem = "no column holds dates; name one with time=HEADER, or say when the rows start"
        raise source.error(f"{problem} and their step", "start=2025-01-01,step=15min")
    match = re.fullmatch(r"(\d{1,6}(?:\.\d+)?) ?([a-z]+)", step.lower())
    step_ms = round(float(match[1]) * (unit_ms(match[2]) or 0)) if match else 0
    if not 0 < step_ms * len(table.lines) < 100 * 365 * DAY_MS:
        raise source.error(f"step={step} is not a usable step; write it like 1s, 15min or 1h")
    spacing = np.diff(table.lines)
    if len(spacing) and not source.get("where") and (uneven := spacing != spacing.min()).any():
        problem = "an empty row in a file without stamps may be a missing value; write NaN in it"
        raise source.error(f"{problem} or delete it", line=int(table.lines[uneven.argmax()]) + 1)
    return _in_utc(np.arange(len(table.lines)) * step_ms)


def unit_ms(text: str) -> int | None:
    words = text.split()
    found = (ms for names, ms in _UNITS_MS.items() for word in words if re.fullmatch(names, word))
    return next(found, None)


def _whole_ms(table: Table, index: int, ms: Floats, low_ms: float) -> Ints:
    far = (ms < low_ms) | (ms > _EPOCH_S[1] * 1000)
    table.refuse_cells(index, far, "is far from the other times; correct it")
    return np.round(ms).astype(np.int64)


def _in_utc(ms: Ints) -> WallClock:
    return WallClock(ms, np.zeros_like(ms))


def read_start(source: Source) -> WallClock | None:
    text = source.get("start")
    if text is None:
        return None
    try:
        start = datetime.fromisoformat(text)
    except ValueError:
        start = None
    if start is None or not 1970 <= start.year < 2200:
        raise source.error(f"start={text} is not a moment; write it like 2025-01-31T12:00")
    offset = start.utcoffset()
    offset_ms = NO_OFFSET if offset is None else offset // timedelta(milliseconds=1)
    wall_ms = round(start.replace(tzinfo=UTC).timestamp() * 1000)
    return WallClock(np.array([wall_ms]), np.array([offset_ms]))
