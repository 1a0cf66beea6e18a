"""Lays out a call's arguments for machine code, and describes them for the compiler."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ems.base.native.arithmetic import truth
from ems.base.native.code import Code
from ems.base.native.storage import Array, Place, Record, Shuffled

# A setting at one of these usually turns something off.
_SWITCHES = (0, 1, math.inf, -math.inf)

Shape = tuple[Any, ...]
"""What the code depends on: a function below that makes the compiler's object, and its values."""


class Scratch(NamedTuple):
    """Stands for an array of zeros that the caller never reads, so it can stay in registers."""

    rows: int
    columns: int


class Arguments:
    """Of one call for each lane. What the lanes have in common is laid out only once."""

    def __init__(self, calls: Sequence[tuple[Any, ...]], tuned: bool) -> None:
        self._tuned = tuned
        self.numbers: list[float] = []
        self.arrays: list[Any] = []
        self._copies: list[tuple[Any, Sequence[Any]]] = []
        self.shape = self._tuple(calls)

    def copy_in(self) -> None:
        for together, arrays in self._copies:
            for lane, array in enumerate(arrays):
                together[..., lane] = array

    def copy_out(self) -> None:
        for together, arrays in self._copies:
            for lane, array in enumerate(arrays):
                array[...] = together[..., lane]

    def _lay_out(self, values: Sequence[Any]) -> Shape:
        first = values[0]
        if isinstance(first, float | int | np.number | np.bool):
            return self._number(values)
        if isinstance(first, np.ndarray):
            return _array, *self._place(values), self._number([len(first)]), first.shape[1:]
        if isinstance(first, np.void):
            floats = [np.frombuffer(each.base) for each in values]
            return _record, *self._place(floats), first.dtype
        if isinstance(first, Scratch):
            return _scratch, *first
        if isinstance(first, Shuffled):
            items = self._tuple([each.items for each in values])
            return _shuffled, items, self._lay_out([first.order])
        if type(first) is tuple and first and all(isinstance(each, float) for each in first):
            return self._row(values)
        if isinstance(first, tuple):
            return self._tuple(values)
        raise TypeError(f"compiled code takes no {type(first).__name__}; use numbers and tuples")

    def _tuple(self, values: Sequence[Any]) -> Shape:
        values = values[:1] if all(each is values[0] for each in values) else values
        return _tuple, type(values[0]), *map(self._lay_out, zip(*values, strict=True))

    def _number(self, values: Sequence[Any]) -> Shape:
        first = values[0]
        flag, nan = isinstance(first, bool | np.bool), first != first
        if all(each != each for each in values) if nan else values.count(first) == len(values):
            if self._tuned and (nan or first in _SWITCHES):
                kind = bool if flag else int if isinstance(first, int | np.integer) else float
                return _constant, kind, repr(float(first))
            values = [first]
        return _number, self._number_at(*values), len(values) > 1, flag

    def _row(self, values: Sequence[tuple[float, ...]]) -> Shape:
        """It becomes an array, which takes any index at no cost."""
        values = values[:1] if values.count(values[0]) == len(values) else values
        numbers = (number for column in zip(*values, strict=True) for number in column)
        return _row, self._number_at(*numbers), len(values) > 1, len(values[0])

    def _number_at(self, *numbers: float) -> int:
        self.numbers += numbers
        return len(self.numbers) - len(numbers)

    def _place(self, arrays: Sequence[Any]) -> tuple[int, bool]:
        array = arrays[0]
        if array.dtype != np.float64 or not array.flags.c_contiguous:
            raise TypeError("compiled code takes only contiguous arrays of float64")
        if own := any(each is not array for each in arrays):
            array = aligned((*array.shape, len(arrays)))
            self._copies.append((array, arrays))
        self.arrays.append(array)
        return len(self.arrays) - 1, own


def aligned(shape: tuple[int, ...]) -> Any:
    """An array that begins on a cache line. A vector that lies across two is slow to store."""
    spare = np.empty(math.prod(shape) + 7)
    return spare[-spare.ctypes.data // 8 % 8 :][: math.prod(shape)].reshape(shape)


def declared(code: Code, shape: Shape) -> Any:
    return shape[0](code, *shape[1:])


def _constant(code: Code, kind: type, text: str) -> Any:
    return kind(float(text))


def _among_numbers(code: Code, place: int, own: bool) -> Place:
    return Place(code.let(f"getelementptr double, ptr %numbers, i64 {place}"), own)


def _number(code: Code, place: int, own: bool, flag: bool) -> Any:
    value = _among_numbers(code, place, own).load(code)
    return truth(code, value) if flag else value


def _row(code: Code, place: int, own: bool, length: int) -> Array:
    return Array(_among_numbers(code, place, own), length)


def _array(code: Code, place: int, own: bool, length: Shape, inner: tuple[int, ...]) -> Array:
    return Array(Place(f"%array{place}", own), declared(code, length), inner)


def _scratch(code: Code, rows: int, columns: int) -> Array:
    size = 8 * rows * columns * code.lanes
    base = code.let(f"alloca [{size} x i8], align 64")
    code.do(f"call void @llvm.memset.p0.i64(ptr {base}, i8 0, i64 {size}, i1 0)")
    code.declarations.add("declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)")
    return Array(Place(base, code.lanes > 1), rows, (columns,))


def _record(code: Code, place: int, own: bool, type: np.dtype[np.void]) -> Record:
    return Record(Place(f"%array{place}", own), type)


def _shuffled(code: Code, items: Shape, order: Shape) -> Shuffled:
    return Shuffled(declared(code, items), declared(code, order))


def _tuple(code: Code, kind: type[tuple[Any, ...]], *parts: Shape) -> Any:
    return tuple.__new__(kind, [declared(code, part) for part in parts])
