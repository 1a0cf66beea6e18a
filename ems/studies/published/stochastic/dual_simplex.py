"""The dual simplex method with steepest edges and bound flipping, as Koberstein (2005) has it.

It minimises `costs @ x` under `matrix @ x = 0` and finite bounds. Any basis can then be a start,
because a variable whose reduced cost has the wrong sign simply moves to its other bound.
"""

import numpy as np

from ems.series.model import Floats
from ems.studies.published.stochastic.inverse import Sparse, read_column
from ems.studies.published.stochastic.programme import FAR, Lines, Programme
from ems.studies.published.stochastic.tableau import (
    Basis,
    Scratch,
    exchange,
    tableau_column,
    tableau_row,
)

_PRIMAL, _DUAL, _LEAST_PIVOT = 1e-7, 1e-8, 1e-7  # tolerances
_ROUNDS = 8
_BLOCK = 32  # rows


def solve(lp: Programme, basis: Basis, work: Scratch, rows: int, columns: int) -> float:
    """The minimum, or NaN. It is checked on the matrix, so rounding in the inverse cannot pass."""
    for _ in range(_ROUNDS):
        exact = _mend_duals(lp, basis, work, rows, columns)
        exact &= _mend_values(lp, basis, work, rows)
        pivots, leaving = 0, _worst_row(basis, rows)
        if exact and leaving < 0:
            return _cost(lp, basis, columns)
        while leaving >= 0 and pivots < 2 * rows and _pivot(lp, basis, work, leaving):
            pivots, leaving = pivots + 1, _worst_row(basis, rows)
    return np.nan


def _cost(lp: Programme, basis: Basis, columns: int) -> float:
    total, bounded = 0.0, True
    for variable in range(columns):
        total += lp.costs[variable] * basis.values[variable]
        bounded &= abs(basis.values[variable]) < FAR / 2
    return total if bounded else np.nan


def _mend_duals(lp: Programme, basis: Basis, work: Scratch, rows: int, columns: int) -> bool:
    """Follow new costs and bounds, and undo rounding. True if the duals were right already."""
    exact, reduced = True, basis.reduced_costs
    for variable in range(columns):
        reduced[variable] = lp.costs[variable] - _dot(lp.columns, variable, basis.row_duals)
    for row in range(rows):
        error = reduced[basis.basic[row]]
        if not abs(error) <= _DUAL / 100:
            exact &= abs(error) <= _DUAL
            width, count = tableau_row(lp, basis, work, row)
            _move_duals(basis, work, width, count, error)
    for variable in range(columns):
        if not basis.is_basic[variable]:
            lower, upper, cost = lp.lower[variable], lp.upper[variable], reduced[variable]
            stays_up = (basis.sides[variable] < 0) & (upper < FAR) | (lower <= -FAR)
            up = cost < (2 * _DUAL if stays_up else -2 * _DUAL)
            basis.values[variable] = upper if up else lower
            basis.sides[variable] = (1.0 - 2.0 * up) * (lower < upper)
    return exact


def _mend_values(lp: Programme, basis: Basis, work: Scratch, rows: int) -> bool:
    """Make the basic variables satisfy the rows. True if they did already."""
    exact = True
    for row in range(rows):
        work.choices.values[row] = _dot(lp.rows, row, basis.values)
    for row in range(rows):
        error = work.choices.values[row]
        if not abs(error) <= _PRIMAL / 100:
            exact &= abs(error) <= _PRIMAL
            for each in range(read_column(basis.inverse, row, work.part)):
                basis.values[basis.basic[work.part.places[each]]] -= error * work.part.values[each]
    for row in range(rows):
        _rate(lp, basis, np.uint32(row))
    return exact


def _dot(lines: Lines, line: int, vector: Floats) -> float:
    total = 0.0
    for entry in range(np.uint64(lines.starts[line]), np.uint64(lines.starts[line + 1])):
        total += lines.values[entry] * vector[lines.places[entry]]
    return total


def _rate(lp: Programme, basis: Basis, row: np.uint32) -> None:
    variable = basis.basic[row]
    value = basis.values[variable]
    excess = max(lp.lower[variable] - value, value - lp.upper[variable])
    merit = excess * excess / basis.inverse.norms[row] * (excess > _PRIMAL)
    basis.merits[row] = merit
    block = np.uint64(row) // np.uint64(_BLOCK)
    basis.block_merits[block] = max(basis.block_merits[block], merit)


def _worst_row(basis: Basis, rows: int) -> int:
    """The row to leave the basis, or -1 if all are within their bounds. Near enough does."""
    while True:
        block, bound = _highest(basis.block_merits, 0, rows // _BLOCK + 1)
        if block < 0:
            return -1
        first = _BLOCK * block
        row, basis.block_merits[block] = _highest(basis.merits, first, min(_BLOCK, rows - first))
        if basis.block_merits[block] >= 0.5 * bound:
            return row


def _highest(values: Floats, first: int, count: int) -> tuple[int, float]:
    place, highest = -1, 0.0
    for each in range(first, first + count):
        value = values[np.uint64(each)]
        place, highest = (each if value > highest else place), max(highest, value)
    return place, highest


def _pivot(lp: Programme, basis: Basis, work: Scratch, row: int) -> bool:
    """Send the row's variable to the bound that it has passed. False if nothing can enter."""
    leaving = basis.basic[row]
    side = 1.0 if basis.values[leaving] < lp.lower[leaving] else -1.0
    bound = lp.lower[leaving] if side > 0 else lp.upper[leaving]
    width, count = tableau_row(lp, basis, work, row)
    choices = _list_choices(basis, work, count, side)
    while True:
        if not choices:
            return False
        best = _cheapest(basis, work.choices, choices)
        entering, pull = work.choices.places[best], work.choices.values[best]
        way, span = basis.sides[entering], lp.upper[entering] - lp.lower[entering]
        wanted = side * (bound - basis.values[leaving]) / pull
        enters = wanted <= span + _PRIMAL
        step = way * (wanted if enters else span)
        height = tableau_column(lp, basis, work, entering)
        basis.values[entering] += step
        for each in range(height):
            basis.values[basis.basic[work.column.places[each]]] -= step * work.column.values[each]
        if enters:
            break
        basis.sides[entering] = -way
        for each in range(height):
            _rate(lp, basis, work.column.places[each])
        choices -= 1
        work.choices.places[best] = work.choices.places[choices]
        work.choices.values[best] = work.choices.values[choices]
    rise = max(way * basis.reduced_costs[entering], 0.0) / pull
    _move_duals(basis, work, width, count, -side * rise)
    exchange(basis, work, row, entering, -side * way * pull, height, width)
    basis.values[leaving] = bound
    basis.sides[leaving] = side * (lp.lower[leaving] < lp.upper[leaving])
    for each in range(height):
        _rate(lp, basis, work.column.places[each])
    return True


def _list_choices(basis: Basis, work: Scratch, count: int, side: float) -> int:
    """The variables that can move the leaving one towards its bound, and how hard each pulls."""
    choices = 0
    for each in range(count):
        variable = work.slopes.places[each]
        pull = -side * basis.sides[variable] * work.slopes.values[each]
        work.choices.places[np.uint64(choices)] = variable
        work.choices.values[np.uint64(choices)] = pull
        choices += int(pull > _LEAST_PIVOT)
    return choices


def _cheapest(basis: Basis, choices: Sparse, count: int) -> int:
    """Of those whose reduced cost reaches zero about first, the largest pivot (Harris 1973)."""
    reach = np.inf
    for each in range(count):
        variable = choices.places[each]
        room = max(basis.sides[variable] * basis.reduced_costs[variable] + _DUAL, 0.0)
        reach = min(reach, room / choices.values[each])
    best, largest = 0, 0.0
    for each in range(count):
        variable, pull = choices.places[each], choices.values[each]
        pull *= basis.sides[variable] * basis.reduced_costs[variable] <= reach * pull
        best, largest = (each if pull > largest else best), max(largest, pull)
    return best


def _move_duals(basis: Basis, work: Scratch, width: int, count: int, step: float) -> None:
    for each in range(width):
        basis.row_duals[work.row.places[each]] += step * work.row.values[each]
    for each in range(count):
        basis.reduced_costs[work.slopes.places[each]] -= step * work.slopes.values[each]
