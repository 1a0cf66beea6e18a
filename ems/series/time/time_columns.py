"""Which columns tell the time, in the many ways that files spread it over them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ems.base.texts import _
from ems.series.catalogue import plain
from ems.series.model import DAY_MS, HOUR_MS, Ints
from ems.series.tables.cells import by_shape, examples, text
from ems.series.tables.numbers import holds_numbers, read_numbers
from ems.series.tables.table import Table
from ems.series.time.numeric import numeric_time_column, read_numeric_time, time_from_step, unit_ms
from ems.series.time.stamps import NO_OFFSET, ZONE_HOURS, WallClock, is_clock, is_dated, read_range
from ems.series.time.zones import named_zone

_END = re.compile(r"\b(bis|end|ende|ending|to|until|stop)\b|end(time|date|zeit|datum)|[a-z]ende\b")
_START = re.compile(r"\b(von|from|ab)\b|start|begin")
_TITLE_ZONE = re.compile(r"(?i)(zeitzone|time ?zone).*|(time|zeit)\w*( are| sind)? (in |\()\S+")
_TITLE_END = re.compile(r"(?i)(stamp|stempel).*\b(intervall?)?ende?\b(?![;: ]*\d)")
_READ_AT = r"ablesezeit|reading time"  # a meter is read when the interval is over
_PRODUCT = re.compile(r"(POS|NEG|NEGPOS)_(\d\d_\d\d|\d{3})")
_DIGITS_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?")
_ORDINALS_MS = {"hour": HOUR_MS, "stunde": HOUR_MS, "viertelstunde": HOUR_MS // 4}


@dataclass
class TimeColumns:
    """What a table says of time, before any zone is applied."""

    stamps: WallClock
    ends: WallClock | None
    used: set[int]  # the columns that were read
    zone: str | None = None  # as the file names it
    marks_end: bool = False
    # Slots counted from midnight: `stamps` is that midnight, and these are added in UTC.
    slots: tuple[Ints, int] | None = None
    elapsed: bool = False  # counted from no known moment

    @property
    def order(self) -> int:
        """1 if the oldest row comes first, and -1 if the newest does."""
        earlier, later = self.stamps.ms[:-1], self.stamps.ms[1:]
        return -1 if (later < earlier).sum() > (later > earlier).sum() else 1


def read_time_columns(table: Table) -> TimeColumns:
    asked = table.source.get("time")
    chosen = table.find(asked, "time={}") if asked else None
    dates, clocks, zones, products, durations = _columns_by_kind(table, chosen)
    if not dates or (chosen is not None and chosen not in dates):
        return _without_dates(table, chosen)
    date, end_date = _pair(table, dates, chosen)
    stamps, ends = read_range(table, date)
    if end_date is not None and ends is None:
        ends = read_range(table, end_date)[0]
    if ends is not None and (ends.ms == stamps.ms).all() and (stamps.ms % DAY_MS).any():
        ends = None  # the same stamp twice is no interval
    header, used = table.headers[date], {*dates, *clocks, *zones}
    times = TimeColumns(stamps, ends, used, named_zone(header), _is_end(header))
    if dates_only := not (stamps.ms % DAY_MS).any():  # the time of day may stand in another column
        if products:
            return _products(table, products[0], stamps, used)
        if clocks:
            _add_clocks(table, times, clocks)
        for index, name in enumerate([] if clocks else table.plain_headers):
            if name in _ORDINALS_MS and holds_numbers(table.columns[index]):
                return _ordinals(table, index, stamps, used | {index})
    _add_zones(table, times, zones, header)
    if dates_only and clocks and times.ends and end_date is None:
        times.ends = times.ends.after(times.stamps)
    times.marks_end |= bool(_TITLE_END.search(table.title) or table.headed(_READ_AT, used))
    if durations and times.ends is None and not times.marks_end:
        times.ends = _after_duration(table, durations[0], times.stamps)
        table.source.note(_("each row lasts for its {column}", column=table.label(durations[0])))
    return replace(times, used={*used, *durations}, marks_end=times.marks_end and not times.ends)


def _columns_by_kind(table: Table, chosen: int | None) -> tuple[list[int], ...]:
    """The columns of dates, of times of day, of zones, of reserve products and of durations."""
    cells = list(map(examples, table.columns))

    def mostly(fits: Callable[[str], object]) -> list[int]:
        return [i for i, some in enumerate(cells) if 2 * len([*filter(fits, some)]) > len(some)]

    dates = mostly(is_dated) or [
        index
        for index in mostly(_DIGITS_DATE.fullmatch)
        if index in (0, chosen) or re.search(r"(?i)dat|time|zeit", table.headers[index])
    ]
    durations = table.headed(r"^(dauer|duration)\b")
    clocks = [index for index in mostly(is_clock) if index not in durations]
    zones = mostly(lambda cell: cell.lower() in ZONE_HOURS)
    return dates, clocks, zones, mostly(_PRODUCT.fullmatch), durations


def _add_clocks(table: Table, times: TimeColumns, clocks: list[int]) -> None:
    clock, end_clock = _pair(table, clocks, None, dated=False)
    of_day, end_of_day = read_range(table, clock, dated=False)
    if end_clock is not None:
        end_of_day = read_range(table, end_clock, dated=False)[0]
    times.ends = end_of_day.on_day_of(times.ends or times.stamps) if end_of_day else None
    times.stamps = of_day.on_day_of(times.stamps)
    times.zone = times.zone or named_zone(table.headers[clock])
    times.marks_end = _is_end(table.headers[clock])


def _add_zones(table: Table, times: TimeColumns, zones: list[int], date_header: str) -> None:
    """From columns that name each row's zone, and from the title."""
    if zones:
        times.stamps = _in_zones(table, zones[0], times.stamps)
    if zones[1:] and times.ends:
        times.ends = _in_zones(table, zones[1], times.ends)
    title_zone = _TITLE_ZONE.search(table.title)
    if title_zone and not re.search(r"(?i)lo[ck]al|ortszeit", date_header):
        times.zone = times.zone or named_zone(title_zone[0])


def _is_end(header: str) -> bool:
    return bool(_END.search(plain(header))) and not _START.search(plain(header))


def _pair(
    table: Table, found: list[int], chosen: int | None, dated: bool = True
) -> tuple[int, int | None]:
    """The column of starts and, if there is one, that of ends."""
    ends = [i for i in found if _is_end(table.headers[i]) and i != chosen]
    starts = [i for i in found if i not in ends] or ends
    if len(found) == 2 and not any(table.headers[i] for i in found):
        return found[0], found[1]

    def in_utc(index: int) -> bool:
        return named_zone(table.headers[index]) == "UTC"

    start = chosen if chosen is not None else max(starts, key=in_utc)
    if len(starts) > 1 and chosen is None and starts != ends:
        table.source.note(
            _("time taken from {column}", column=table.label(start)), "time=HEADER" * dated
        )
    return start, next((i for i in ends if i != start and in_utc(i) <= in_utc(start)), None)


def _after_duration(table: Table, index: int, stamps: WallClock) -> WallClock:
    if all(map(is_clock, examples(table.columns[index]))):
        return stamps._replace(ms=stamps.ms + read_range(table, index, dated=False)[0].ms)
    each_ms = unit_ms(table.plain_headers[index])
    if each_ms is None:
        raise table.source.error(f"{table.label(index)} names no unit; add (min) or (h) to it")
    lengths_ms = read_numbers(table, index) * each_ms
    valid = (lengths_ms >= 0) & (lengths_ms < 3660 * DAY_MS)
    table.refuse_cells(index, ~valid, "is not a duration; correct it")
    return stamps._replace(ms=stamps.ms + np.round(lengths_ms).astype(np.int64))


def _in_zones(table: Table, index: int, stamps: WallClock) -> WallClock:
    offset_ms = np.full(len(table.lines), NO_OFFSET)
    for shape, rows, _match in by_shape(table.columns[index]):
        if text(shape) not in ZONE_HOURS:
            raise table.cell_error(index, rows[0], "is not a zone such as CET or UTC; correct it")
        offset_ms[rows] = ZONE_HOURS[text(shape)] * HOUR_MS
    return WallClock(
        stamps.ms, np.where(stamps.offset_ms == NO_OFFSET, offset_ms, stamps.offset_ms)
    )


def _products(table: Table, index: int, days: WallClock, used: set[int]) -> TimeColumns:
    """regelleistung.net: POS_04_08 is a block of hours, NEG_017 a day's 17th quarter hour."""
    cells = table.columns[index]
    fields = []
    for row, cell in enumerate(cells.tolist()):
        match = _PRODUCT.fullmatch(text(cell))
        if not match or len(cell.split(b"_")) != len(cells[0].split(b"_")):
            raise table.cell_error(index, row, "is not a product like the first; delete the row")
        fields.append([int(part) for part in match[2].split("_")])
    numbers = np.array(fields)
    if numbers.shape[1] == 1:
        return TimeColumns(days, None, used, slots=(numbers[:, 0] - 1, HOUR_MS // 4))
    starts, ends = (WallClock.naive(days.ms + hours * HOUR_MS) for hours in numbers.T)
    return TimeColumns(starts, ends, used)


def _ordinals(table: Table, index: int, days: WallClock, used: set[int]) -> TimeColumns:
    step_ms = _ORDINALS_MS[table.plain_headers[index]]
    numbers = read_numbers(table, index)
    valid = (numbers >= 0) & (numbers * step_ms <= 25 * HOUR_MS)
    table.refuse_cells(index, ~valid, "is not a slot of a day; correct it")
    slots = numbers.astype(np.int64)
    if slots.min() == 0:
        return TimeColumns(WallClock.naive(days.ms + slots * step_ms), None, used)
    table.source.note(_("{column} taken to count from 1 at midnight", column=table.label(index)))
    return TimeColumns(days, None, used, slots=(slots - 1, step_ms))


def _without_dates(table: Table, chosen: int | None) -> TimeColumns:
    index = numeric_time_column(table) if chosen is None else chosen
    if index is None:
        return TimeColumns(time_from_step(table), None, set(), elapsed=True)
    stamps, elapsed = read_numeric_time(table, index)
    ends = [i for i, header in enumerate(table.headers) if _is_end(header)]
    end = next((i for i in ends if i != index), None)
    if end is None or elapsed or not holds_numbers(table.columns[end]):
        return TimeColumns(stamps, None, {index}, marks_end=index in ends, elapsed=elapsed)
    return TimeColumns(stamps, read_numeric_time(table, end)[0], {index, end})
