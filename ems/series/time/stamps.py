"""Dates and times as people write them, read into what the clock on the wall showed."""

import re
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ems.base.texts import _
from ems.series.model import DAY_MS, HOUR_MS, Flags, Ints
from ems.series.tables.cells import Cells, Letters, by_shape, integers, text
from ems.series.tables.table import Table

Shorts = NDArray[np.int16]

NO_OFFSET = np.iinfo(np.int64).min
ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
ZONE_HOURS |= {"west": 1, "bst": 1, "eet": 2, "eest": 3}

_MONTHS = re.split(" ", "jan feb mar|mär|mrz apr may|mai jun jul aug sep oct|okt nov dec|dez")
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*"
_WEEKDAY = r"(?:(?:mo|di|mi|do|fr|sa|so|tu|we|th|su)[a-z]*[.,]* )?"
_DATES = (
    r"(?P<Y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
    r"(?P<d>\d\d?)(?P<mark>[-/.]) ?(?P<m>\d\d?)[-/.] ?(?P<Y>\d{4}|\d\d)",
    rf"(?P<d>\d\d?)[-. ]+{_NAME}[-., ]+(?P<Y>\d{{4}}|\d\d)",
    rf"{_NAME}\.? (?P<d>\d\d?),? (?P<Y>\d{{4}})",
)
# "2A" and "2B" name the doubled hour; the order of the rows says the same.
_TIME = (
    r"(?P<H>\d\d?)[ab]?[:.](?P<M>\d\d)(?:(?::|\.(?=\d\d))(?P<S>\d\d?)(?:[.,](?P<f>\d{1,3})\d*)?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?| ?uhr| ?h| [ab])?"
)
_ZONE = (
    rf" ?\(?(?P<zone>{'|'.join(ZONE_HOURS)})?"
    r"(?:(?P<sign>[-+])(?P<zH>\d\d?)(?::?(?P<zM>\d\d))?)?\)?(?:\[[\w/]+\])?"
)
_COMPACT = r"(?P<Y>\d{4})(?P<m>\d\d)(?P<d>\d\d)(?:[t _:]?(?P<H>\d\d):?(?P<M>\d\d)?:?(?P<S>\d\d)?)?"
_FORMS = [
    re.compile(form.encode())
    for form in (
        *(rf"{_WEEKDAY}{date}(?:(?:[t_]|,? +){_TIME}{_ZONE})?" for date in _DATES),
        _TIME + _ZONE,
        _COMPACT + _ZONE,
    )
]
_DATED = re.compile(
    "|".join(_WEEKDAY + re.sub(r"\?P<\w+>", "?:", date) + r"(?![\d.])" for date in _DATES)
    + r"|\d{8}[t _:]\d\d:?\d\d"
)


class WallClock(NamedTuple):
    """Clock readings in ms since 1970, and their offsets from UTC where the file gives them."""

    ms: Ints
    offset_ms: Ints

    def take(self, rows: Ints | slice) -> "WallClock":
        return WallClock(self.ms[rows], self.offset_ms[rows])

    def on_day_of(self, dates: "WallClock") -> "WallClock":
        return self._replace(ms=dates.ms // DAY_MS * DAY_MS + self.ms)

    def after(self, starts: "WallClock") -> "WallClock":
        """An end without a date lies within a day after its start, each in its own zone."""
        zoned = (self.offset_ms != NO_OFFSET) & (starts.offset_ms != NO_OFFSET)
        start_ms = starts.ms + self.offset_ms * zoned - starts.offset_ms * zoned
        return self._replace(ms=start_ms + (self.ms - start_ms - 1) % DAY_MS + 1)

    @classmethod
    def naive(cls, ms: Ints) -> Self:
        return cls(ms, np.broadcast_to(NO_OFFSET, ms.shape))


def is_dated(cell: str) -> bool:
    return bool(_DATED.match(cell.lower()))


def is_clock(cell: str) -> bool:
    return bool(re.match(r"\d\d?[abAB]?:\d\d", cell))


def read_range(table: Table, index: int, dated: bool = True) -> tuple[WallClock, WallClock | None]:
    """A column's stamps, and their ends if its cells hold both."""
    left, right = _split_range(table.columns[index])
    stamps = read_stamps(table, index, left, dated)
    if right is None:
        return stamps, None
    end_dated = is_dated(text(right[0]))
    ends = read_stamps(table, index, right, end_dated)
    return stamps, ends.on_day_of(stamps).after(stamps) if dated and not end_dated else ends


def _split_range(cells: Cells) -> tuple[Cells, Cells | None]:
    """The two sides of cells such as `01.01.2025 00:00 - 01.01.2025 00:15`."""
    head = cells[:5].tolist()
    marks = [mark for mark in map(str.encode, (" - ", "–", " bis ", " to ")) if mark in head[0]]
    if re.search(rb"T.*/\d{4}-", head[0]):
        marks.append(b"/")
    # A bare "-00:15" ends a range, unless it stays the same as an offset from UTC does.
    bare = re.search(rb"\d:\d\d-\d\d?:\d\d(:\d\d)?$", head[0]) and b"T" not in head[0]
    if bare and (
        is_clock(text(head[0])) or len({cell[-6:] for cell in head}) > min(2, len(head) - 1)
    ):
        marks.append(b"-")
    if not marks:
        return cells, None
    left, _, right = np.strings.rpartition(cells, np.bytes_(marks[0]))
    sides: tuple[Cells, Cells] = np.where(left == b"", cells, left), right
    return np.strings.strip(sides[0]), np.strings.strip(sides[1])


def read_stamps(table: Table, index: int, cells: Cells, dated: bool = True) -> WallClock:
    """Stamps from `cells`, which are column `index` or one side of it; or only times of day."""
    count = len(cells)
    year, month, day = (np.ones(count, np.int16) for _ in range(3))
    clock_ms, offset_ms = np.zeros(count, np.int64), np.full(count, NO_OFFSET)
    ambiguous, dotted = np.zeros(count, np.bool_), True
    for shape, rows, letters in by_shape(cells):
        match = next(filter(None, (form.fullmatch(shape) for form in _FORMS)), None)
        if not match or ("Y" in match.groupdict()) != dated:
            example = "a stamp such as 2025-01-31 12:00" if dated else "a time such as 12:00"
            raise table.cell_error(index, rows[0], f"is not {example}; correct or delete the row")
        clock_ms[rows], offset_ms[rows] = _clock_ms(match, letters), _offset_ms(match, letters)
        if dated:
            year[rows], month[rows], day[rows] = _date(match, letters)
        if mark := match.groupdict().get("mark"):
            if len(match["Y"]) == 2 and table.source.get("dates") == "ymd":
                year[rows], day[rows] = 2000 + day[rows], year[rows] % 100
                continue
            if len(match["Y"]) == 2 and mark == b"-" and not table.source.get("dates"):
                cures = [f"dates={order}" for order in ("ymd", "dmy", "mdy")]
                raise table.cell_error(index, rows[0], "may have the year first or last", *cures)
            ambiguous[rows], dotted = True, dotted and mark == b"."
    if count and (offset_ms == offset_ms[0]).all():  # kept once, to save memory
        offset_ms = np.broadcast_to(offset_ms[0], count)
    table.refuse_cells(index, clock_ms < 0, "is no time of day; correct it")
    if dated:
        order = table.source.get("dates") or ("dmy" if dotted else None)
        clock_ms += DAY_MS * _days_in_order(table, index, (year, month, day), ambiguous, order)
    return WallClock(clock_ms, offset_ms)


def _days_in_order(
    table: Table, index: int, date: tuple[Shorts, ...], ambiguous: Flags, order: str | None
) -> Ints:
    """Days since 1970. The `ambiguous` rows were read day first, and may be meant month first."""
    year, month, day = date
    days = _days(year, month, day)
    if ambiguous.any() and order != "dmy":
        swapped = np.where(ambiguous, _days(year, day, month), days)
        if order == "mdy" or _month_first(table, index, days, swapped):
            days = swapped
    if (wrong := days < 0).any():
        row = int(wrong.argmax())
        may_swap = ambiguous[row] and order and (month[row] > 12 or order == "mdy")
        cures = ["dates=dmy" if order == "mdy" else "dates=mdy"] if may_swap else []
        raise table.cell_error(index, row, "is no date from 1970 to 2199; correct it", *cures)
    return days


def _field(match: re.Match[bytes], letters: Letters, name: str) -> Ints:
    return integers(letters, range(*match.span(name)) if name in match.re.groupindex else ())


def _date(match: re.Match[bytes], letters: Letters) -> tuple[Ints, Ints, Ints]:
    year, month, day = (_field(match, letters, name) for name in "Ymd")
    if name := match.groupdict().get("name"):
        month += 1 + next(i for i, names in enumerate(_MONTHS) if text(name) in names)
    if len(match["Y"]) == 2:
        year += np.where(year < 70, 2000, 1900)
    return year, month, day


def _clock_ms(match: re.Match[bytes], letters: Letters) -> Ints:
    """Negative where there is no such time."""
    hour, minute, second, part = (_field(match, letters, name) for name in "HMSf")
    groups = match.groupdict()
    valid = (minute < 60) & (second < 60)
    if half := groups.get("half"):
        valid &= hour <= 12
        hour = hour % 12 + 12 * (half == b"p")
    part_ms = part * 10 ** (3 - len(groups.get("f") or b""))
    ms = ((hour * 60 + minute) * 60 + second) * 1000 + part_ms
    return np.where(valid & (ms <= DAY_MS) & (abs(_field(match, letters, "zH")) < 15), ms, -1)


def _offset_ms(match: re.Match[bytes], letters: Letters) -> Ints | int:
    if match["sign"]:
        minutes = _field(match, letters, "zH") * 60 + _field(match, letters, "zM")
        return minutes * (-60_000 if match["sign"] == b"-" else 60_000)
    return ZONE_HOURS[text(match["zone"])] * HOUR_MS if match["zone"] else NO_OFFSET


def _days(year: Shorts, month: Shorts, day: Shorts) -> Ints:
    """Days since 1970; negative where there is no such date."""
    firsts = np.arange(230 * 12 + 1).astype("M8[M]").astype("M8[D]").astype(np.int64)
    valid = (year >= 1970) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0)
    valid &= day <= np.diff(firsts).astype(np.int16)[months]
    days: Ints = firsts[months]
    days += day - 1
    days[~valid] = -1
    return days


def _month_first(table: Table, index: int, day_first: Ints, month_first: Ints) -> bool:
    faults = int((day_first < 0).sum()), int((month_first < 0).sum())
    if any(faults) or (day_first == month_first).all():
        return faults[1] < faults[0]
    # Rows finer than a day run on into the next day, and not into the next month.
    spans = [int(np.ptp(days)) + 1 for days in (day_first, month_first)]
    dates = len(np.unique(day_first))
    if 1 < dates < len(day_first) / 2 and min(spans) == dates < max(spans):
        if spans[1] < spans[0]:
            table.source.note(_("dates read with the month first, since the days then run on"))
            return True
        table.source.note(_("dates read with the day first, since the days then run on"))
        return False
    row = int((day_first != month_first).argmax())
    problem = "may have the day or the month first"
    raise table.cell_error(index, row, problem, "dates=dmy", "dates=mdy")
