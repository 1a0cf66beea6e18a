"""A simplex basis: how it is set up, how its tableau is read, and how a variable enters it."""

from typing import NamedTuple

import numpy as np

from ems.series.model import Flags, Floats
from ems.studies.published.stochastic.inverse import (
    NOISE,
    Inverse,
    Places,
    Sparse,
    add_unit_row,
    new_inverse,
    new_sparse,
    read_column,
    read_row,
    subtract,
    wipe,
)
from ems.studies.published.stochastic.programme import Programme, transpose


class Basis(NamedTuple):
    inverse: Inverse
    basic: Places  # the variable of each row of the inverse
    is_basic: Flags
    sides: Floats  # 1 at the lower bound, -1 at the upper, 0 if basic or fixed
    values: Floats
    reduced_costs: Floats
    row_duals: Floats
    merits: Floats  # of a row as the next to leave; 0 if its variable is within its bounds
    block_merits: Floats  # at least the highest in each block of rows


class Scratch(NamedTuple):
    row: Sparse  # of the inverse
    part: Sparse  # a column of the inverse
    column: Sparse  # of the tableau
    slopes: Sparse  # a row of the tableau
    choices: Sparse
    sums: Floats  # zero between uses


def new_basis(rows: int, columns: int) -> Basis:
    basic, is_basic = np.zeros(rows, np.uint32), np.zeros(columns, bool)
    return Basis(new_inverse(rows), basic, is_basic, *np.zeros((3, columns)), *np.zeros((3, rows)))


def new_scratch(columns: int) -> Scratch:
    row, part, column, slopes, choices = (new_sparse(columns) for _ in range(5))
    return Scratch(row, part, column, slopes, choices, np.zeros(columns))


def extend(
    lp: Programme, basis: Basis, work: Scratch, known: int, rows: int, columns: int, start: Flags
) -> None:
    """Take in the rows after the `known` ones. If none is known, begin with the basis `start`."""
    transpose(lp.rows, rows, lp.columns, columns)
    if not known:
        wipe(basis.inverse)
        for variable in range(len(basis.sides)):
            basis.is_basic[variable], basis.sides[variable] = False, 0.0
        for row in range(len(basis.block_merits)):
            basis.block_merits[row] = 0.0
    for row in range(known, rows):
        add_unit_row(basis.inverse, row)
        slack = lp.rows.places[lp.rows.starts[row + 1] - 1]
        basis.basic[row], basis.is_basic[slack] = slack, True
        basis.values[slack] = basis.row_duals[row] = 0.0
    for row in range(known):
        variable, height = basis.basic[row], 0
        for entry in range(lp.columns.starts[variable], lp.columns.starts[variable + 1]):
            work.column.places[height] = lp.columns.places[entry]
            work.column.values[height] = lp.columns.values[entry]
            height += lp.columns.places[entry] >= known
        if height:
            width = read_row(basis.inverse, row, work.row)
            subtract(basis.inverse, work.column, height, work.row, width)
    if not known:
        _adopt(lp, basis, work, start)


def _adopt(lp: Programme, basis: Basis, work: Scratch, start: Flags) -> None:
    """Make basic as many of the flagged variables as are independent of each other."""
    for variable in range(len(start)):
        if start[variable] and not basis.is_basic[variable]:
            height, row, pivot, best = tableau_column(lp, basis, work, variable), -1, 0.0, 1e-7
            for each in range(height):
                holder, entry = basis.basic[work.column.places[each]], work.column.values[each]
                # The slacks of rows that `start` does not know go last.
                weight = 1e-4 if holder >= len(start) else 1.0 - start[holder]
                if weight * abs(entry) > best:
                    row, pivot, best = work.column.places[each], entry, weight * abs(entry)
            if row >= 0:
                width = read_row(basis.inverse, row, work.row)
                exchange(basis, work, row, variable, pivot, height, width)
                basis.values[variable] = 0.0


def exchange(
    basis: Basis, work: Scratch, row: int, entering: int, pivot: float, height: int, width: int
) -> None:
    """`work.row` holds that row of the inverse, and `work.column` the entering one's column."""
    column, scale = work.column, 1 / pivot
    for each in range(height):
        column.values[each] = (column.values[each] - (column.places[each] == row)) * scale
    subtract(basis.inverse, column, height, work.row, width)
    basis.is_basic[basis.basic[row]], basis.is_basic[entering] = False, True
    basis.basic[row], basis.sides[entering] = entering, 0.0


def tableau_row(lp: Programme, basis: Basis, work: Scratch, row: int) -> tuple[int, int]:
    """Fills `work.row` and `work.slopes`, and returns their lengths."""
    width, count = read_row(basis.inverse, row, work.row), 0
    for each in range(width):
        line, factor = work.row.places[each], work.row.values[each]
        for entry in range(np.uint64(lp.rows.starts[line]), np.uint64(lp.rows.starts[line + 1])):
            term = factor * lp.rows.values[entry]
            count = _add(work.sums, work.slopes, count, lp.rows.places[entry], term)
    return width, _collect(work.sums, work.slopes, count)


def tableau_column(lp: Programme, basis: Basis, work: Scratch, variable: int) -> int:
    """Fills `work.column`, and returns its length."""
    count = 0
    for entry in range(lp.columns.starts[variable], lp.columns.starts[variable + 1]):
        for each in range(read_column(basis.inverse, lp.columns.places[entry], work.part)):
            term = lp.columns.values[entry] * work.part.values[each]
            count = _add(work.sums, work.column, count, work.part.places[each], term)
    return _collect(work.sums, work.column, count)


def _add(sums: Floats, into: Sparse, count: int, place: int, term: float) -> int:
    before = float(sums[place])
    into.places[np.uint64(count)] = place
    sums[place] = (before + term) + 1e-100  # a sum that cancels is still known as listed
    return count + (before == 0.0)


def _collect(sums: Floats, into: Sparse, count: int) -> int:
    kept = 0
    for each in range(count):
        place = into.places[each]
        value, sums[place] = sums[place], 0.0
        into.places[np.uint64(kept)], into.values[np.uint64(kept)] = place, value
        kept += abs(value) > NOISE
    return kept
