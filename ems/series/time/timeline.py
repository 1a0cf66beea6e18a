"""From clock readings to UTC: the zone, the clock changes, and which end a stamp marks."""

from datetime import timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np

from ems.base.texts import _
from ems.series.model import DAY_MS, HOUR_MS, Flags, Ints
from ems.series.tables.table import Table
from ems.series.time.numeric import read_start
from ems.series.time.stamps import NO_OFFSET, WallClock
from ems.series.time.time_columns import TimeColumns
from ems.series.time.zones import UtcStamps, changes, find_zone, to_utc

_NIGHT_MS = 3 * HOUR_MS  # to either side of a change of the clocks


class Timeline(NamedTuple):
    """The file's rows in UTC, oldest first if the file was ordered either way."""

    rows: Ints
    stamp_ms: Ints
    end_ms: Ints | None
    zone: tzinfo
    marks_end: bool = False
    whole_days: bool = False


class Content(NamedTuple):
    """Which rows have a value, and which have one other than zero."""

    filled: Flags
    nonzero: Flags


def to_timeline(
    table: Table, times: TimeColumns, content: Content, site_zone: str, events: bool
) -> Timeline:
    """`events` may overlap and stand in any order."""
    source = table.source
    zone = find_zone(source, source.get("tz") or times.zone or site_zone)
    rows = np.arange(len(table.lines))
    asked = source.get("stamps")
    if times.elapsed:
        start = read_start(source)
        start_ms = _to_utc(start, zone).ms[0] if start else 0
        return Timeline(rows, times.stamps.ms + start_ms, None, zone, asked == "end")
    if source.get("start") or source.get("step"):
        raise source.error("it has stamps, so leave out start= and step=; year= moves it")
    oldest_first = slice(None, None, times.order)
    rows, stamps = rows[oldest_first], times.stamps.take(oldest_first)
    local = bool((stamps.offset_ms == NO_OFFSET).any())
    if times.slots:
        slots, step_ms = times.slots
        start_ms = _to_utc(stamps, zone).ms + slots[rows] * step_ms
        timeline = Timeline(rows, start_ms, start_ms + step_ms, zone)
    elif events and times.ends:
        start_ms = _to_utc(stamps, zone).ms
        timeline = Timeline(rows, start_ms, _to_utc(times.ends.take(rows), zone).ms, zone)
    else:
        content = Content(*(flags[oldest_first] for flags in content))
        timeline = _continuous_timeline(table, times, rows, stamps, content, zone)
    if local and timeline.zone == zone and not source.get("tz"):
        source.note(_("stamps read as {zone} time (else tz=ZONE)", zone=zone))
    if timeline.marks_end and not asked:
        source.note(_("stamps taken to mark the end of each interval (else stamps=start)"))
    elif local and not (asked or source.centred) and timeline.end_ms is None:
        source.note(_("stamps taken to mark the start of each interval (else stamps=end)"))
    return timeline


def _to_utc(
    stamps: WallClock, zone: tzinfo, in_order: bool = False, closing: bool = False
) -> UtcStamps:
    """A `closing` stamp is read on the clock of the interval that it ends: 02:00 in spring."""
    local = stamps.offset_ms == NO_OFFSET
    if not local.any():
        return UtcStamps(stamps.ms - stamps.offset_ms, local, local)
    if local.all() and not closing:
        return to_utc(stamps.ms, zone, in_order)
    utc = to_utc(stamps.ms - closing, zone, in_order)
    utc_ms = np.where(local, utc.ms + closing, stamps.ms - stamps.offset_ms * ~local)
    return UtcStamps(utc_ms, utc.skipped & local, utc.doubled & local)


def _continuous_timeline(
    table: Table, times: TimeColumns, rows: Ints, stamps: WallClock, content: Content, zone: tzinfo
) -> Timeline:
    asked = table.source.get("stamps")
    marks_end = asked == "end" if asked else times.marks_end or None  # None is not yet known
    if times.ends:
        marks_end = False
    else:
        stamps = _late_midnights(stamps)
    utc = _to_utc(stamps, zone, in_order=True)
    if marks_end is None:
        # The product's own format has starts, and so has a file of whole UTC days.
        has_starts = "time" in table.headers or not utc.ms[0] % DAY_MS
        has_offset = stamps.offset_ms[0] != NO_OFFSET
        marks_end = (not (has_starts and has_offset) and _ends_at_midnight(stamps)) or None
    if marks_end is not False:
        marks_end = _read_as_ends(stamps, utc, content, zone, known=bool(marks_end))
    if (utc.skipped & content.filled).any():
        kept = _zone_despite_spring(table, rows, stamps, utc, content, zone)
        if kept != zone:
            zone, utc = kept, _to_utc(stamps, kept)
    elif utc.doubled.any() and not table.source.get("tz"):
        _check_autumn(table, rows, stamps, utc, zone)
    exists = ~utc.skipped if utc.skipped.any() else slice(None)  # a slice makes no copy
    end_ms = _ends(stamps, times.ends.take(rows), utc, zone)[exists] if times.ends else None
    whole_days = not (stamps.ms % DAY_MS).any()
    return Timeline(rows[exists], utc.ms[exists], end_ms, zone, marks_end, whole_days)


def _read_as_ends(
    stamps: WallClock, utc: UtcStamps, content: Content, zone: tzinfo, known: bool
) -> bool:
    """Whether the stamps are ends. If so, each change of the clocks in `utc` is read as one.

    An end at the very change may show the old clock or the new one, and one file may do both.
    """
    if (stamps.offset_ms != NO_OFFSET).all():
        return known
    nights = []
    for change_ms in changes(zone, stamps.ms)[0]:
        rows = np.flatnonzero((utc.ms >= change_ms - _NIGHT_MS) & (utc.ms <= change_ms + _NIGHT_MS))
        if len(rows):
            old = _to_utc(stamps.take(rows), zone, in_order=True, closing=True)
            new = UtcStamps(utc.ms[rows], utc.skipped[rows], utc.doubled[rows])
            faults = [[_faults(each, flags[rows]) for flags in content] for each in (old, new)]
            known |= faults[0][0] < faults[1][0] and not (old.skipped & content.filled[rows]).any()
            if faults[0] <= faults[1]:
                nights.append((rows, old))
    for rows, old in nights if known else ():
        utc.ms[rows], utc.skipped[rows], utc.doubled[rows] = old
    return known


def _faults(utc: UtcStamps, filled: Flags) -> int:
    backwards = np.diff(utc.ms[~utc.skipped]) <= 0
    return int((utc.skipped & filled).sum() + backwards.sum())


def _late_midnights(stamps: WallClock) -> WallClock:
    """Some meters close a day with 00:00 under that day's date, meaning 24:00."""
    ms = stamps.ms
    if (ms[1:] >= ms[:-1]).all():
        return stamps
    back = np.append(0, -np.diff(ms))
    late = (ms % DAY_MS == 0) & (back >= 23 * HOUR_MS) & (back < DAY_MS)
    late &= np.append(np.diff(ms) > DAY_MS, True)
    for row in np.flatnonzero(late)[-1:]:  # a dated total below a day that has its own midnight
        late[row] = ms[row] not in ms[:row]
    return WallClock(ms + late * DAY_MS, stamps.offset_ms) if late.any() else stamps


def _ends_at_midnight(stamps: WallClock) -> bool:
    """Whole days of stamps that run from 00:15 to 24:00."""
    if len(stamps.ms) < 3:
        return False
    first, second, last = (int(stamps.ms[row]) for row in (0, 1, -1))
    return last % DAY_MS == 0 and 0 < first % DAY_MS == second - first <= HOUR_MS


def _standard_zone(zone: tzinfo, stamps: WallClock) -> tzinfo:
    return timezone(timedelta(milliseconds=int(changes(zone, stamps.ms)[1].min())))


def _zone_despite_spring(
    table: Table, rows: Ints, stamps: WallClock, utc: UtcStamps, content: Content, zone: tzinfo
) -> tzinfo:
    """Values in the hour that the clocks skip are filler, or the file keeps no summer time."""
    source, skipped = table.source, utc.skipped & content.filled
    line = int(table.lines[rows[skipped.argmax()]])
    repeated = stamps.ms[utc.doubled]
    if not source.get("tz"):
        if len(np.unique(repeated)) == len(repeated):
            standard = _standard_zone(zone, stamps)
            source.note(
                _(
                    "{place} lies in the hour that {zone} skips, so stamps are read as {standard} "
                    "all year (else tz=UTC, or tz={zone} if that hour is only filler)",
                    place=source.place(line),
                    zone=zone,
                    standard=standard,
                )
            )
            return standard
        if (skipped & content.nonzero).any():
            problem = (
                f"the clocks of {zone} skip this time, yet the file follows them in autumn; "
                "naming the zone drops the values of the skipped hour"
            )
            raise source.error(problem, f"tz={zone}", line=line)
    source.note(
        _(
            "{count} row(s) in the hour that {zone} skips dropped, from {place}",
            count=skipped.sum(),
            zone=zone,
            place=source.place(line),
        )
    )
    return zone


def _check_autumn(
    table: Table, rows: Ints, stamps: WallClock, utc: UtcStamps, zone: tzinfo
) -> None:
    """An autumn night without its second hour has either lost it, or keeps no summer time."""
    doubled = np.flatnonzero(utc.doubled)
    times, offsets = changes(zone, stamps.ms)
    springs = times[np.diff(offsets) > 0]
    proven = ((springs > utc.ms.min()) & (springs < utc.ms.max())).any()
    once = len(np.unique(stamps.ms[doubled])) == len(doubled)
    runs_on = (np.diff(stamps.ms[doubled[-1] :][:2]) <= HOUR_MS).any()
    if once and runs_on and not utc.doubled[-1] and not proven:
        raise table.source.error(
            f"the clocks of {zone} show this hour twice and the file has it once, so it may "
            "keep no summer time",
            *(f"tz={each}" for each in (zone, _standard_zone(zone, stamps), "UTC")),
            line=int(table.lines[rows[doubled[0]]]),
        )


def _ends(stamps: WallClock, ends: WallClock, utc: UtcStamps, zone: tzinfo) -> Ints:
    offset_ms = stamps.ms - utc.ms
    end_ms = ends.ms - np.where(ends.offset_ms == NO_OFFSET, offset_ms, ends.offset_ms)
    if not (np.append(stamps.ms, ends.ms) % DAY_MS).any():
        # "From 1 to 7 March" includes the 7th, unless the next row starts on it.
        included = not np.isin(ends.ms, stamps.ms[stamps.ms < ends.ms]).any()
        return _to_utc(WallClock(ends.ms + included * DAY_MS, ends.offset_ms), zone).ms
    _repair_ends(end_ms, offset_ms, utc)
    lengths_ms = end_ms - utc.ms
    for tick_ms in (1000, 60_000):  # 00:00 to 00:14:59, or to 00:14
        if np.median(lengths_ms) % 300_000 == 300_000 - tick_ms:
            end_ms += tick_ms * (lengths_ms % 300_000 == 300_000 - tick_ms)
    return end_ms


def _repair_ends(end_ms: Ints, offset_ms: Ints, utc: UtcStamps) -> None:
    """Publishers write the end at a clock change in every possible way, so trust the next start."""
    start_ms = utc.ms
    real = np.flatnonzero(~utc.skipped)
    row, following = real[:-1], real[1:]
    near = abs(end_ms[row] - start_ms[following]) <= HOUR_MS
    absurd = (end_ms[row] <= start_ms[row]) | (end_ms[row] - start_ms[row] > 22 * HOUR_MS)
    repair = (offset_ms[row] != offset_ms[following]) & (near | absurd)
    # netztransparenz also has lone ends that are an hour off on the day after.
    spacing_ms = np.diff(start_ms[real])
    over_ms = end_ms[row] - start_ms[following]
    slipped = (over_ms == HOUR_MS) | (absurd & (over_ms % DAY_MS == DAY_MS - HOUR_MS))
    repair |= slipped & (spacing_ms == np.roll(end_ms[row] - start_ms[row], 1))
    end_ms[row[repair]] = start_ms[following[repair]]
