"""Fills the gaps between intervals."""

from typing import NamedTuple

import numpy as np

from ems.base.texts import _
from ems.series.catalogue import COLUMNS
from ems.series.intervals.model import Intervals, check_steps
from ems.series.model import Floats, Ints, iso, stamp
from ems.series.tables.source import Source
from ems.series.tables.table import Lines
from ems.series.time.steps import duration


class WithGaps(NamedTuple):
    """Intervals in order that do not overlap, but may leave gaps."""

    start_ms: Ints
    end_ms: Ints
    values: Floats
    lines: Lines | None = None


def close_gaps(source: Source, name: str, rows: WithGaps, step_ms: int) -> Intervals:
    """Fill short gaps and say so; stop at a long one unless the user said how to fill it."""
    edges_ms, values = np.append(rows.start_ms, rows.end_ms[-1]), rows.values
    after = np.flatnonzero(rows.start_ms[1:] > rows.end_ms[:-1])
    if not len(after):
        return Intervals(source, name, edges_ms, values, step_ms)
    from_ms = rows.end_ms[after]
    gaps_ms = rows.start_ms[after + 1] - from_ms
    lines = None if rows.lines is None else rows.lines[after + 1]
    method = _method(source, name, from_ms, gaps_ms, lines)
    counts = -(-gaps_ms // step_ms) if method == "linear" else np.ones_like(gaps_ms)
    check_steps(source, int(counts.sum()))
    gap = np.repeat(np.arange(len(after)), counts)
    position = np.arange(len(gap)) - (np.cumsum(counts) - counts)[gap]
    fill = values[after][gap]
    if method == "linear":
        fill += (values[after + 1][gap] - fill) * (position + 1) / (counts[gap] + 1)
    elif method != "hold":
        fill[:] = 0 if method == "zero" else np.nan
    source.note(
        _(
            "{count} gap(s) in {name} filled ({method}), {duration} in all, the longest from "
            "{stamp}",
            count=len(after),
            name=name,
            method=method,
            duration=duration(int(gaps_ms.sum())),
            stamp=stamp(from_ms[gaps_ms.argmax()] / 1000),
        )
    )
    edges_ms = np.insert(edges_ms, after[gap] + 1, from_ms[gap] + position * step_ms)
    return Intervals(source, name, edges_ms, np.insert(values, after[gap] + 1, fill), step_ms)


def _method(source: Source, name: str, from_ms: Ints, gaps_ms: Ints, lines: Lines | None) -> str:
    column, asked = COLUMNS[name], source.get("gaps")
    if asked == "zero" and column.low > 0:
        raise source.error(f"{name} cannot be zero", "gaps=linear", "gaps=hold")
    if asked and asked != "refuse":
        return asked
    if not asked and name == "signal_kw":
        return "no signal"
    if (long := gaps_ms > (0 if asked else 1000 * column.short_gap_s)).any():
        first = int(long.argmax())
        raise source.error(
            f"{name} is missing for {duration(int(gaps_ms[first]))} from "
            f"{iso(from_ms[first] / 1000)}"
            + (f", the first of {long.sum()} such gaps" if long.sum() > 1 else "")
            + "; add the values, or say how to fill them",
            *(f"gaps={each}" for each in ("linear", "hold", "zero")[: 3 - (column.low > 0)]),
            line=None if lines is None else int(lines[first]),
        )
    return "hold" if column.steps else "linear"
