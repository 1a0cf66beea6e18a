"""A linear programme as the dual simplex needs it: every row is an equation with its own slack."""

from typing import NamedTuple

import numpy as np

from ems.series.model import Floats, Ints
from ems.studies.published.stochastic.inverse import Places

FAR = 1e9  # stands for a missing bound


class Lines(NamedTuple):
    """A matrix by rows or by columns, in compressed form."""

    starts: Places
    places: Places
    values: Floats


class Programme(NamedTuple):
    """The arrays are longer than the programme, so that it can grow."""

    costs: Floats
    lower: Floats
    upper: Floats
    rows: Lines  # each ends with a 1 for its slack
    columns: Lines


def new_programme(rows: int, columns: int, entries: int) -> Programme:
    def lines(count: int) -> Lines:
        starts, places = np.zeros(count + 2, np.uint32), np.zeros(entries, np.uint32)
        return Lines(starts, places, np.zeros(entries))

    costs, lower, upper = np.zeros((3, columns))
    return Programme(costs, lower, upper, lines(rows), lines(columns))


def append_rows(
    rows: Lines, height: int, first_slack: int, starts: Ints, columns: Ints, values: Floats
) -> None:
    at = np.uint64(rows.starts[height])
    for row in range(len(starts)):
        for entry in range(starts[row], starts[row + 1] if row + 1 < len(starts) else len(values)):
            rows.places[at], rows.values[at] = columns[entry], values[entry]
            at += np.uint64(values[entry] != 0)
        rows.places[at], rows.values[at] = first_slack + row, 1.0
        at += np.uint64(1)
        rows.starts[height + row + 1] = at


def transpose(rows: Lines, height: int, columns: Lines, width: int) -> None:
    for column in range(width + 2):
        columns.starts[column] = 0
    for entry in range(rows.starts[height]):
        columns.starts[rows.places[entry] + 2] += 1
    for column in range(width):
        columns.starts[column + 2] += columns.starts[column + 1]
    for row in range(height):
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            at = columns.starts[rows.places[entry] + 1]
            columns.places[at], columns.values[at] = row, rows.values[entry]
            columns.starts[rows.places[entry] + 1] = at + 1
