"""From the intervals of any number of files to one series."""

import math
from collections.abc import Iterator

import numpy as np

from ems.base.errors import InputError
from ems.base.texts import _
from ems.series.catalogue import COLUMNS
from ems.series.intervals.gaps import WithGaps, close_gaps
from ems.series.intervals.model import Intervals, check_steps, padded_values, resample
from ems.series.model import Series, iso, span
from ems.series.time.steps import duration

_QUARTER_HOUR_MS = 900_000


def align(parts: list[Intervals], beyond_s: float = 0.0) -> Series:
    """The period that all columns share, at the finest resolution among them."""
    names = dict.fromkeys(part.column for part in parts)
    columns = [_join([part for part in parts if part.column == name]) for name in names]
    continuous = [each for each in columns if not each.events] or columns
    # A limit or a signal is known where its file is silent, so it shortens nothing.
    binding = [each for each in columns if COLUMNS[each.column].absent is None] or continuous
    latest = max(binding, key=lambda each: each.start_ms)
    earliest = min(binding, key=lambda each: each.end_ms)
    # Of two equally fine grids the round one is kept, as prices are on it.
    finest = min(continuous, key=lambda each: (each.step_ms, each.start_ms % each.step_ms > 0))
    step_ms = _step_ms(finest, columns)
    start_ms = latest.start_ms + (finest.start_ms - latest.start_ms) % step_ms
    count = (earliest.end_ms - start_ms) // step_ms
    if count < 1:
        raise _apart(latest, earliest)
    check_steps(finest.source, count)
    for each in columns:
        if each.end_ms <= start_ms or each.start_ms >= start_ms + count * step_ms:
            raise _apart(each, latest)
    values = {each.column: resample(each, start_ms, step_ms, count) for each in columns}
    end_ms, most = start_ms + count * step_ms, int(1000 * beyond_s) // step_ms
    more = ((each, min((each.end_ms - end_ms) // step_ms, most)) for each in binding)
    beyond = {x.column: resample(x, end_ms, step_ms, steps) for x, steps in more if steps > 0}
    if beyond_s:  # the ends are kept, so only an earlier start needs a note
        binding = [each for each in binding if each.start_ms < start_ms]
    notes = _notes(columns, binding, start_ms, step_ms, count)
    return Series(start_ms / 1000, step_ms / 1000, values, tuple(notes), beyond=beyond)


def _step_ms(finest: Intervals, columns: list[Intervals]) -> int:
    """Events that begin or end within a coarser step bring it down to a quarter hour."""
    step_ms = finest.step_ms
    events_ms = [each.edges_ms for each in columns if each.events and each is not finest]
    off_grid = any(((edges_ms - finest.start_ms) % step_ms).any() for edges_ms in events_ms)
    return _QUARTER_HOUR_MS if off_grid and step_ms % _QUARTER_HOUR_MS == 0 else step_ms


def _notes(
    columns: list[Intervals], binding: list[Intervals], start_ms: int, step_ms: int, count: int
) -> Iterator[str]:
    end_ms = start_ms + count * step_ms
    for each in columns:
        if each.events and ((each.edges_ms - start_ms) % step_ms).any():
            if each.column == "limit_pct":
                yield _("A step in which {column} changes has its mean value.", column=each.column)
            else:
                yield _(
                    "A step in which {column} changes has its lowest value.", column=each.column
                )
        elif not each.events and (each.start_ms > start_ms or each.end_ms < end_ms):
            if math.isnan(COLUMNS[each.column].absent or 0):
                yield _(
                    "{column} covers {period}; outside that there is no signal.",
                    column=each.column,
                    period=each.period,
                )
            else:
                yield _(
                    "{column} covers {period}; outside that there is no limit.",
                    column=each.column,
                    period=each.period,
                )
    if any(each.end_ms - each.start_ms >= (count + 1) * step_ms for each in binding):
        period = span(start_ms / 1000, end_ms / 1000)
        yield _("Only the period that all columns share is used, {period}.", period=period)
    grids = {(x.step_ms, (x.start_ms - start_ms) % step_ms) for x in columns if not x.events}
    if grids - {(step_ms, 0)}:
        yield _(
            "All columns are put on steps of {duration}, conserving energy.",
            duration=duration(step_ms),
        )


def _apart(one: Intervals, other: Intervals) -> InputError:
    year = iso((other.start_ms + other.end_ms) / 2000)[:4]
    return one.source.error(
        f"{one.column} runs from {one.period}, and {other.column} in {other.source.path} from "
        f"{other.period}, so they share no step; use files of one period, or move one",
        f"year={year}",
    )


def _join(parts: list[Intervals]) -> Intervals:
    """Files that continue each other. Where they overlap they must agree."""
    if len(parts) == 1:
        return parts[0]
    if any(part.events for part in parts):
        return _lowest(parts)
    last, *rest = sorted(parts, key=lambda part: part.start_ms)
    edges, values = [last.edges_ms], [last.values]
    for part in rest:
        if part.start_ms > last.end_ms and COLUMNS[part.column].limit:
            edges.append(part.edges_ms[:1])
            values.append(np.array([COLUMNS[part.column].absent], float))
        elif part.start_ms > last.end_ms:
            seam = WithGaps(
                np.array([last.edges_ms[-2], part.start_ms]),
                np.array([last.end_ms, part.edges_ms[1]]),
                np.array([last.values[-1], part.values[0]]),
            )
            filled = close_gaps(part.source, part.column, seam, part.step_ms)
            edges.append(filled.edges_ms[2:-1])
            values.append(filled.values[1:-1])
        elif part.start_ms < last.end_ms:
            _check_agreement(last, part)
        if part.end_ms > last.end_ms:
            first = max(1, int(np.searchsorted(part.edges_ms, last.end_ms, "right")))
            edges.append(part.edges_ms[first:])
            values.append(part.values[first - 1 :])
            last = part
    step_ms = min(part.step_ms for part in parts)
    return last._replace(
        edges_ms=np.concatenate(edges), values=np.concatenate(values), step_ms=step_ms
    )


def _lowest(parts: list[Intervals]) -> Intervals:
    edges_ms = np.unique(np.concatenate([part.edges_ms for part in parts]))
    limits = [padded_values(x)[np.searchsorted(x.edges_ms, edges_ms[:-1], "right")] for x in parts]
    step_ms = min(part.step_ms for part in parts)
    values = np.min(limits, axis=0)
    return parts[0]._replace(edges_ms=edges_ms, values=values, step_ms=step_ms, events=True)


def _check_agreement(earlier: Intervals, later: Intervals) -> None:
    step_ms = min(earlier.step_ms, later.step_ms)
    count = max(1, (min(earlier.end_ms, later.end_ms) - later.start_ms) // step_ms)
    check_steps(later.source, count)
    one, other = (resample(part, later.start_ms, step_ms, count) for part in (earlier, later))
    if (differs := ~np.isclose(one, other, rtol=1e-9, equal_nan=True)).any():
        moment = iso((later.start_ms + int(differs.argmax()) * step_ms) / 1000)
        raise later.source.error(
            f"{later.column} at {moment} differs from that in {earlier.source.path}; leave one "
            "file out, or take only other columns from it with to=COLUMN"
        )
