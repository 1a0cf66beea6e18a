"""A meter's running total: the marks by which it is known, and its faulty readings."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ems.base.errors import InputError
from ems.base.texts import _
from ems.series.model import Flags, Floats
from ems.series.tables.numbers import holds_numbers, read_numbers
from ems.series.tables.table import Table

_COUNTER = r"z(ä|ae)hlerstand|counter|cumulat|kumul"
_SAMPLE_ROWS = 2000


class Total(NamedTuple):
    """The column whose steps are the values of another."""

    position: int
    marks_end: bool  # each value is the step up to its own row, and not from it


def is_counter(table: Table, index: int) -> bool:
    """Whether the user or the header says so."""
    asked = table.source.get("counter")
    return asked == "yes" if asked else bool(table.headed(_COUNTER, [index]))


def keeps_rising(numbers: Floats) -> bool:
    """A total rises for long with hardly a fall, or by steps that are small beside it."""
    known = numbers[~np.isnan(numbers)]
    rises, falls = int((known[1:] > known[:-1]).sum()), int((known[1:] < known[:-1]).sum())
    if rises < 2 or 20 * falls > rises:
        return False
    steps = np.diff(known)
    return rises >= 24 or len(steps) > 200 or bool(known[0] / 30 > steps[steps > 0].mean())


def may_be_counter(table: Table, index: int) -> bool:
    numbers = _first_numbers(table, index)
    return is_counter(table, index) or keeps_rising(numbers) or keeps_rising(numbers[::-1])


def total_beside(table: Table, index: int, time_columns: set[int]) -> Total | None:
    others = [i for i in range(len(table.columns)) if i != index and i not in time_columns]
    values = _first_numbers(table, index) if others else np.empty(0)
    for other in others:
        totals = _first_numbers(table, other)
        order = -1 if np.nansum(np.diff(totals)) < 0 else 1  # the newest row may come first
        steps, own = np.diff(totals[::order]), values[::order]
        ends, starts = _agree(steps, own[1:]), _agree(steps, own[:-1])
        if ends != starts and not (steps < 0).sum() > len(steps) // 20:
            return Total(other, ends)
    return None


def stray_readings(totals: Floats) -> Flags:
    """Lone readings out of line, where the next one continues the one before."""
    before, own, after = totals[:-2], totals[1:-1], totals[2:]
    dips, spikes = np.zeros((2, len(totals)), np.bool_)
    dips[1:-1] = (own < before) & (before <= after)
    spikes[1:-1] = (own > after) & (before <= after) & ~dips[2:]
    return dips | spikes


def steps_of(table: Table, totals: Floats) -> Floats:
    """A total that falls to no more than one step has started again from zero, as a day's does."""
    steps = np.diff(totals)
    anew = (steps < 0) & (totals[1:] >= 0) & (totals[1:] <= steps.max(initial=0))
    if anew.any():
        table.source.note(
            _("the total is taken to start again from zero {count} time(s)", count=anew.sum())
        )
    return np.where(anew, totals[1:], steps)


def _agree(steps: Floats, values: Floats) -> bool:
    """A true total also moves whenever there is a value."""
    moved = ((steps > 0) | (values > 0)) & ~np.isnan(steps + values)
    return bool(moved.any() and np.isclose(steps[moved], values[moved], rtol=0.01).mean() > 0.9)


def _first_numbers(table: Table, index: int) -> Floats:
    """A look at a column that leaves no note and refuses nothing."""
    head = replace(table.take(slice(_SAMPLE_ROWS)), source=replace(table.source, notes=[]))
    try:
        if holds_numbers(head.columns[index]):
            numbers = read_numbers(head, index)
            return np.where(np.isfinite(numbers), numbers, np.nan)
    except InputError:
        pass
    return np.full(len(head.lines), np.nan)
