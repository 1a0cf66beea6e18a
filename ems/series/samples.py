"""From a table to samples: numbers at moments in UTC, in the order of time."""

from typing import NamedTuple

import numpy as np

from ems.base.texts import _, all_of
from ems.series.catalogue import COLUMNS
from ems.series.columns.counters import total_beside
from ems.series.columns.limits import implied_limits, one_plant, wants_limit
from ems.series.columns.matching import choose_columns
from ems.series.columns.pv_models import with_model_conventions
from ems.series.columns.row_filters import conflict, select_rows
from ems.series.columns.tenders import with_tender_prices
from ems.series.columns.values import SampleColumn, drop_markers, unit_of
from ems.series.model import Floats
from ems.series.tables.numbers import read_numbers
from ems.series.tables.spool import spooled
from ems.series.tables.table import Table
from ems.series.tables.units import UNITS
from ems.series.time.dialects import normalise
from ems.series.time.time_columns import TimeColumns, read_time_columns
from ems.series.time.timeline import Content, Timeline, to_timeline


class Samples(NamedTuple):
    table: Table
    timeline: Timeline
    columns: list[SampleColumn]  # with a number for each row of the timeline
    events: bool  # the rows are curtailment events, which may overlap
    elapsed: bool  # the stamps count from no known moment


def to_samples(table: Table, timezone: str) -> Samples:
    table = with_model_conventions(table, timezone)
    table = with_tender_prices(select_rows(normalise(table)))
    if wants_limit(table):
        table = one_plant(table)
    times = read_time_columns(table)
    columns = _read_columns(table, times)
    events = times.ends is not None and len(columns) == 1 and COLUMNS[columns[0].target].limit
    filled = np.logical_or.reduce([~np.isnan(column.numbers) for column in columns])
    nonzero = np.logical_or.reduce([abs(column.numbers) > 0 for column in columns])
    timeline = to_timeline(table, times, Content(filled, nonzero), timezone, events)
    if not len(timeline.rows):
        raise table.source.error("it has no values; check the export")
    if not events and (timeline.stamp_ms[1:] <= timeline.stamp_ms[:-1]).any():
        timeline = _in_order(table, times.used, timeline, [each.numbers for each in columns])
    elapsed = times.elapsed
    del times  # its clock readings make room
    for i, each in enumerate(columns):  # one at a time, to save memory
        columns[i] = each._replace(numbers=spooled(each.numbers[timeline.rows]))
    timeline = timeline._replace(rows=spooled(timeline.rows))
    return Samples(table, timeline, columns, events, elapsed)


def _read_columns(table: Table, times: TimeColumns) -> list[SampleColumn]:
    if wants_limit(table):
        limits_pct = implied_limits(table, times.used, times.ends is not None)
        if limits_pct is not None:
            return [SampleColumn("limit_pct", 0, limits_pct, UNITS["%"])]
    chosen = choose_columns(table, times.used)
    for key in ("unit", "scale", "peak_kw", "yearly_kwh", "counter"):
        if len(chosen) > 1 and table.source.get(key):
            cures = [f"to={name}" for name in chosen]
            raise table.source.error(f"{key}= is for one column; say which", *cures)
    columns = []
    for target, indexes in chosen.items():
        for index in indexes:
            numbers = drop_markers(table, index, target, read_numbers(table, index))
            if target == "afrr_kw":
                numbers = _signed(table, index, numbers)
            if not np.isnan(numbers).all() or COLUMNS[target].absent is not None:
                is_power = COLUMNS[target].unit == "kW"
                total = total_beside(table, index, times.used) if is_power else None
                times.marks_end |= bool(total and total.marks_end)
                unit = unit_of(table, index, target, numbers[:: times.order], total)
                columns.append(SampleColumn(target, index, spooled(numbers), unit))
            else:
                table.source.note(_("{column} is empty and left out", column=table.label(index)))
        if len(indexes) > 1:
            table.source.note(
                _(
                    "{target} is the sum of {names}",
                    target=target,
                    names=all_of(map(table.label, indexes)),
                )
            )
    if not columns:
        raise table.source.error(f"there are no values for {', '.join(chosen)}; check the export")
    return columns


def _signed(table: Table, index: int, numbers: Floats) -> Floats:
    """Operators list downward activation without its sign."""
    downward = table.headed(COLUMNS["afrr_down_kw"].words, [index])
    if not downward or (numbers < 0).any():
        return numbers
    table.source.note(_("{column} counts as negative: charging", column=table.label(index)))
    return 0.0 - numbers


def _in_order(table: Table, used: set[int], timeline: Timeline, columns: list[Floats]) -> Timeline:
    """Sort by time and drop repeats. Of two rows for one stamp, one may lack the values."""
    empty = np.sum([np.isnan(numbers[timeline.rows]) for numbers in columns], axis=0)
    order = np.lexsort((empty, timeline.stamp_ms))
    rows, stamp_ms = timeline.rows[order], timeline.stamp_ms[order]
    new = np.append(True, np.diff(stamp_ms) > 0)
    kept = rows[np.flatnonzero(new)[np.cumsum(new) - 1]]
    for numbers in columns:
        differs = (numbers[rows] != numbers[kept]) & ~np.isnan(numbers[rows])
        if differs.any():
            pair = int(kept[differs.argmax()]), int(rows[differs.argmax()])
            raise conflict(table, used, pair, "the same time has another value on")
    if not new.all():
        table.source.note(_("{count} repeated row(s) dropped", count=(~new).sum()))
    if (np.diff(order[new]) < 0).any():
        table.source.note(_("rows sorted by time"))
    end_ms = None if timeline.end_ms is None else timeline.end_ms[order[new]]
    return timeline._replace(rows=rows[new], stamp_ms=stamp_ms[new], end_ms=end_ms)
