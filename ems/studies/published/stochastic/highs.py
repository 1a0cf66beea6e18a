"""HiGHS, fed from arrays."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from ems.base.errors import InputError
from ems.series.model import Flags, Floats, Ints

_ALWAYS = {"output_flag": False, "threads": 1, "mip_rel_gap": 1e-9}
# For a day's programme, presolve, scaling and steepest-edge weights cost more than they save.
_SMALL_AND_MANY = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
}


class Matrix(NamedTuple):
    """Rows in compressed form."""

    starts: Ints
    columns: Ints
    values: Floats


def dense_rows(columns: Ints, values: Floats) -> Matrix:
    """Rows of equal length, from two arrays of the same shape."""
    return Matrix(np.arange(len(values)) * values.shape[1], columns.ravel(), values.ravel())


class Highs:
    """One programme at a time. After a change it starts from the last basis."""

    def __init__(self, presolve: bool = False) -> None:
        self.highs: Any = highspy.Highs()
        self._options = {} if presolve else _SMALL_AND_MANY
        self._set_options(self._options)

    def clear(self) -> None:
        self.highs.clearModel()

    def add_columns(self, costs: Floats, lower: ArrayLike, upper: ArrayLike) -> Ints:
        first, count = self.highs.getNumCol(), len(costs)
        none = np.zeros(0, dtype=np.int32)
        bounds = np.full(count, lower, dtype=float), np.full(count, upper, dtype=float)
        _check(self.highs.addCols(count, costs, *bounds, 0, none, none, np.zeros(0)))
        return np.arange(first, first + count)

    def add_rows(self, matrix: Matrix, lower: ArrayLike, upper: ArrayLike) -> Ints:
        first, count = self.highs.getNumRow(), len(matrix.starts)
        bounds = np.full(count, lower, dtype=float), np.full(count, upper, dtype=float)
        _check(self.highs.addRows(count, *bounds, len(matrix.values), *matrix))
        return np.arange(first, first + count)

    def bound(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        _check(self.highs.changeColsBounds(len(columns), columns, lower, upper))

    def price(self, columns: Ints, costs: Floats) -> None:
        _check(self.highs.changeColsCost(len(columns), columns, costs))

    def basis(self) -> Flags:
        """HiGHS takes as long to be told a basis as to find one, so none is kept."""
        return np.zeros(0, dtype=bool)

    def start_from(self, basis: Flags) -> None:
        pass

    def make_integer(self, columns: Ints) -> None:
        self.highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))

    def minimum(self) -> float:
        self.highs.run()
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            # Rounding has defeated the quick way; start afresh, with scaling and presolve.
            self._set_options({})
            self.highs.clearSolver()
            self.highs.run()
            self._set_options(self._options)
            if (status := self.highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
                raise _failure(self.highs.modelStatusToString(status))
        return float(self.highs.getObjectiveValue())

    def values(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)

    def duals(self) -> tuple[Floats, Floats]:
        """Of the columns and of the rows."""
        solution = self.highs.getSolution()
        return np.array(solution.col_dual), np.array(solution.row_dual)

    def _set_options(self, options: dict[str, Any]) -> None:
        self.highs.resetOptions()
        for name, value in (_ALWAYS | options).items():
            self.highs.setOptionValue(name, value)


def _check(status: object) -> None:
    if status == highspy.HighsStatus.kError:
        raise _failure("a number is out of range")


def _failure(cause: str) -> InputError:
    return InputError(
        f"the solver failed ({cause}); check the units of the series and of the study file, "
        "whose sizes may lie too many powers of ten apart"
    )
