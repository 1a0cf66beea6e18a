"""From a file's samples to the intervals of each of its columns."""

import numpy as np

from ems.base.texts import _
from ems.series.catalogue import COLUMNS
from ems.series.columns.counters import is_counter, steps_of, stray_readings
from ems.series.columns.row_filters import conflict
from ems.series.columns.values import SampleColumn, convert
from ems.series.intervals.borrowed_profile import scale_to_peak, scale_to_yearly
from ems.series.intervals.gaps import WithGaps, close_gaps
from ems.series.intervals.model import Intervals
from ems.series.intervals.modelled_year import in_asked_year
from ems.series.model import DAY_MS, HOUR_MS, Flags, Ints
from ems.series.samples import Samples
from ems.series.tables.spool import spooled
from ems.series.time.steps import duration, ends_ms, snap, steps_ms
from ems.series.time.zones import to_utc, to_wall


def to_intervals(samples: Samples) -> list[Intervals]:
    """Uses up the columns of `samples`, so that no values are held twice."""
    source, zone = samples.table.source, samples.timeline.zone
    if samples.elapsed and not source.get("start"):
        raise source.error("it has no dates; say when it starts", "start=2025-01-01T00:00")
    if samples.events and samples.timeline.end_ms is not None:
        columns = [_from_events(samples, samples.timeline.end_ms)]
    else:
        columns = _from_columns(samples)
    del samples  # its timeline makes room for the values
    columns = [each._replace(values=each.values[:]) for each in columns]
    if len(columns) > 1 and columns[0].column == columns[1].column:
        columns = [_sum(columns)]
    return [scale_to_peak(scale_to_yearly(in_asked_year(each, zone))) for each in columns]


def _from_columns(samples: Samples) -> list[Intervals]:
    """With their values spooled."""
    bounds = _bounds(samples)
    columns: list[Intervals] = []
    while samples.columns:
        part = _from_rows(samples, samples.columns.pop(0), *bounds)
        if columns and np.array_equal(part.edges_ms, columns[0].edges_ms):
            part = part._replace(edges_ms=columns[0].edges_ms)
        part = part._replace(values=spooled(part.values))
        columns.append(part)
    return columns


def _from_events(samples: Samples, end_ms: Ints) -> Intervals:
    """Where events overlap the lowest limit holds, and between them there is none."""
    table, source, column = samples.table, samples.table.source, samples.columns[0]
    rows, start_ms = samples.timeline.rows, samples.timeline.stamp_ms
    empty = np.isnan(column.numbers)
    table.refuse_rows(rows[empty], "the event has no level; fill it in or delete the row")
    if column.unit.per_interval:
        raise source.error(f"a limit is a power, not {column.unit.name}", "unit=kW")
    limits = convert(table, column, rows)
    table.refuse_rows(rows[end_ms < start_ms], "the event ends before it starts; correct it")
    edges_ms = np.union1d(start_ms, end_ms)
    if len(edges_ms) < 2:
        raise source.error("no event in it lasts any time; check the ends")
    values = np.full(len(edges_ms) - 1, COLUMNS[column.target].absent, float)
    firsts, lasts = np.searchsorted(edges_ms, start_ms), np.searchsorted(edges_ms, end_ms)
    for row in np.argsort(-limits):
        values[firsts[row] : lasts[row]] = limits[row]
    source.note(
        _("{count} curtailment event(s); outside them there is no limit", count=len(start_ms))
    )
    step_ms = int(np.gcd.reduce(edges_ms, initial=900_000))
    return Intervals(source, column.target, edges_ms, values, step_ms, events=True)


def _bounds(samples: Samples) -> tuple[Ints, Ints, int]:
    """The start and the end of each row, and the finest step."""
    table, timeline = samples.table, samples.timeline
    source, start_ms = table.source, timeline.stamp_ms
    if timeline.end_ms is not None:
        end_ms = timeline.end_ms
        backwards = timeline.rows[end_ms <= start_ms]
        table.refuse_rows(backwards, "the interval does not end after it starts; correct it")
        if (wrong := end_ms[:-1] > start_ms[1:]).any():
            one, other = map(int, timeline.rows[wrong.argmax() :][:2])
            raise conflict(table, set(), (one, other), "the interval overlaps that on")
        step_ms = end_ms - start_ms
    elif len(start_ms) < 2:
        problem = "one stamp does not tell how long its value lasts; add a row or a column of ends"
        raise source.error(problem, line=int(table.lines[timeline.rows[0]]))
    else:
        start_ms, end_ms, step_ms = _bounds_from_stamps(samples)
    finest_ms, coarsest_ms = int(step_ms.min()), int(step_ms.max())
    if finest_ms > HOUR_MS:
        # Days and blocks of hours differ in length where the clocks change.
        common_ms = int(np.gcd.reduce(np.append(start_ms, end_ms) - start_ms[0]))
        return start_ms, end_ms, common_ms if common_ms >= HOUR_MS else finest_ms
    if finest_ms != coarsest_ms:
        row = int((step_ms != step_ms[0]).argmax())
        source.note(
            _(
                "the step changes from {old} to {new} at {place}",
                old=duration(int(step_ms[0])),
                new=duration(int(step_ms[row])),
                place=source.place(int(table.lines[timeline.rows[row]])),
            )
        )
    return start_ms, end_ms, finest_ms


def _bounds_from_stamps(samples: Samples) -> tuple[Ints, Ints, Ints]:
    timeline = samples.timeline
    stamp_ms = snap(timeline.stamp_ms)
    if moved := int((stamp_ms != timeline.stamp_ms).sum()):
        samples.table.source.note(
            _("{moved} stamp(s) slightly off the grid moved onto it", moved=moved)
        )
    # Stamps at the end are stamps at the start with time running backwards.
    sign = -1 if timeline.marks_end else 1
    ahead_ms = -stamp_ms[::-1] if timeline.marks_end else stamp_ms
    step_ms = steps_ms(ahead_ms)
    other_ms = ends_ms(ahead_ms, step_ms)[::sign]
    other_ms *= sign
    if timeline.whole_days:
        outer = 0 if timeline.marks_end else -1
        other_ms[outer] = _day_after(samples, stamp_ms[[outer]], sign * int(step_ms[-1]))
    elif uneven := int((abs(other_ms - stamp_ms) != step_ms[::sign]).sum()):
        samples.table.source.note(
            _("{uneven} unevenly spaced row(s) averaged onto an even step", uneven=uneven)
        )
    start_ms, end_ms = (other_ms, stamp_ms) if timeline.marks_end else (stamp_ms, other_ms)
    return start_ms, end_ms, step_ms[::sign]


def _day_after(samples: Samples, stamp_ms: Ints, step_ms: int) -> int:
    """The midnight that closes the last day, week or month."""
    zone, days = samples.timeline.zone, round(step_ms / DAY_MS)
    wall = to_wall(stamp_ms, zone).astype("M8[ms]")
    if 28 <= abs(days) <= 31:
        month = wall.astype("M8[M]")
        wall = (month + np.sign(days)) + (wall - month)
    else:
        wall = wall + np.timedelta64(days, "D")
    return int(to_utc(wall.astype(np.int64), zone).ms[0])


def _from_rows(
    samples: Samples, column: SampleColumn, start_ms: Ints, end_ms: Ints, step_ms: int
) -> Intervals:
    table, rows, name = samples.table, samples.timeline.rows, column.target
    source, amounts = table.source, column.unit.per_interval
    if amounts and is_counter(table, column.position):
        # Readings are moments, and the energy between two of them is known even over a gap.
        known = _sound_readings(samples, column)
        at_ms = (end_ms if samples.timeline.marks_end else start_ms)[known]
        start_ms, end_ms, rows = at_ms[:-1], at_ms[1:], rows[known][1:]
        column = column._replace(numbers=steps_of(table, column.numbers[known]))
        if (falls := column.numbers < 0).any() or not len(rows):
            problem = "does not continue a total; correct the row"
            raise table.cell_error(column.position, rows[falls][0] if len(rows) else 0, problem)
    values = convert(table, column, rows, (end_ms - start_ms) / HOUR_MS if amounts else None)
    missing, absent = np.isnan(values), COLUMNS[name].absent
    if absent is not None:
        values[missing] = absent
        if missing.any() and COLUMNS[name].limit:
            source.note(
                _(
                    "{count} empty cell(s) of {name} taken as no limit",
                    count=missing.sum(),
                    name=name,
                )
            )
    elif missing.any():
        if missing[0] or missing[-1]:
            source.note(_("rows without {name} at the start or the end left out", name=name))
        known = ~missing
        start_ms, end_ms, values, rows = start_ms[known], end_ms[known], values[known], rows[known]
    elif name in ("pv_kw", "wind_kw", "load_kw") and values.max() <= 0 > values.min():
        source.note(_("{name} is never positive (scale=-1 turns the sign)", name=name))
    return close_gaps(source, name, WithGaps(start_ms, end_ms, values, table.lines[rows]), step_ms)


def _sound_readings(samples: Samples, column: SampleColumn) -> Flags:
    table, known = samples.table, ~np.isnan(column.numbers)
    stray = np.flatnonzero(known)[stray_readings(column.numbers[known])]
    if len(stray):
        first = table.source.place(int(table.lines[samples.timeline.rows[stray[0]]]))
        table.source.note(
            _(
                "{count} reading(s) that do not continue the total left out, the first at {first}",
                count=len(stray),
                first=first,
            )
        )
    known[stray] = False
    return known


def _sum(parts: list[Intervals]) -> Intervals:
    """Over the period that all of them cover."""
    edges_ms = np.unique(np.concatenate([part.edges_ms for part in parts]))
    for part in parts:
        edges_ms = edges_ms[(edges_ms >= part.start_ms) & (edges_ms <= part.end_ms)]
    if len(edges_ms) < 2:
        raise parts[0].source.error("the columns to be summed never have values at one time")
    values = [x.values[np.searchsorted(x.edges_ms, edges_ms[:-1], "right") - 1] for x in parts]
    return parts[0]._replace(edges_ms=edges_ms, values=np.sum(values, axis=0))
