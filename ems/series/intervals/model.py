"""One column as means over intervals in UTC. They have no gaps, but may differ in length."""

from typing import NamedTuple

import numpy as np

from ems.series.catalogue import COLUMNS
from ems.series.model import Floats, Ints, span
from ems.series.tables.source import Source
from strategies.inputs import NO_LIMIT_KW

MAX_STEPS = 40_000_000


class Intervals(NamedTuple):
    source: Source
    column: str
    edges_ms: Ints  # one more than there are values
    values: Floats
    step_ms: int  # the finest resolution in it
    events: bool = False  # a list of events does not set the period or the step of a series

    @property
    def start_ms(self) -> int:
        return int(self.edges_ms[0])

    @property
    def end_ms(self) -> int:
        return int(self.edges_ms[-1])

    @property
    def period(self) -> str:
        return span(self.start_ms / 1000, self.end_ms / 1000)


def check_steps(source: Source, count: int) -> None:
    if count > MAX_STEPS:
        raise source.error(
            f"it would make {count:,} steps, over the limit of {MAX_STEPS:,}; look for a stray "
            "stamp, or use a shorter period or a coarser file"
        )


def padded_values(intervals: Intervals) -> Floats:
    """The values, between two of what lies outside them: the column's `absent`, or NaN."""
    absent = COLUMNS[intervals.column].absent
    return np.pad(intervals.values, 1, constant_values=np.nan if absent is None else absent)


def resample(intervals: Intervals, start_ms: int, step_ms: int, count: int) -> Floats:
    """The mean over each step, which conserves energy."""
    edges_ms, grid_ms = intervals.edges_ms, start_ms + step_ms * np.arange(count + 1)
    first = int(np.searchsorted(edges_ms, start_ms))
    if np.array_equal(edges_ms[first : first + count + 1], grid_ms):
        return intervals.values[first : first + count]
    values = padded_values(intervals)
    opening = np.searchsorted(edges_ms, grid_ms[:-1], "right")
    result = values[opening]
    mixed = np.flatnonzero(opening != np.searchsorted(edges_ms, grid_ms[1:], "left"))
    if len(mixed):
        cuts_ms = np.union1d(np.union1d(grid_ms[mixed], grid_ms[mixed + 1]), edges_ms)
        cuts_ms = cuts_ms[(cuts_ms >= start_ms) & (cuts_ms <= grid_ms[-1])]
        parts = values[np.searchsorted(edges_ms, cuts_ms[:-1], "right")]
        step = (cuts_ms[:-1] - start_ms) // step_ms
        if values[0] == NO_LIMIT_KW:  # a mean with "no limit" would be no limit
            np.minimum.at(result, step, parts)
            return result
        sums = np.bincount(step, np.nan_to_num(parts) * np.diff(cuts_ms), count)
        known = np.bincount(step, ~np.isnan(parts), count) > 0
        result[mixed] = np.where(known, sums / step_ms, np.nan)[mixed]
    return result
