"""Keeps long columns in a temporary file, so that only those being worked on take memory."""

import tempfile
import weakref
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from ems.base.errors import InputError

LONG_BYTES = 16 << 20  # less than this stays in memory
_Array = TypeVar("_Array", bound=NDArray[Any])


class Part(NamedTuple):
    offset: int
    dtype: np.dtype[Any]
    rows: int


class Spool:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(LONG_BYTES)  # noqa: SIM115
        self._size = 0
        weakref.finalize(self, self._file.close)

    def write(self, rows: NDArray[Any]) -> Part:
        part = Part(self._size, rows.dtype, len(rows))
        try:
            if self._size + rows.nbytes > LONG_BYTES:
                self._file.rollover()  # before the write, which would make a copy in memory
            self._file.seek(self._size)
            self._size += self._file.write(np.ascontiguousarray(rows).view(np.uint8).data)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"a long series needs room in the temporary folder ({error.strerror}); free some, "
                "or name another folder in the variable TMPDIR"
            ) from None
        return part

    def read(self, part: Part, first: int, into: NDArray[Any]) -> None:
        rows = into if into.dtype == part.dtype else np.empty(len(into), part.dtype)
        self._file.seek(part.offset + first * part.dtype.itemsize)
        self._file.readinto(rows.view(np.uint8).data)
        if rows is not into:  # a block whose cells are narrower than the column's
            into[:] = rows

    def column(self, parts: list[Part]) -> NDArray[Any]:
        """The parts as one array, which must not be written to."""
        column = _Spooled(self, parts)
        return cast(NDArray[Any], column) if self._size > LONG_BYTES else column[:]


def spooled(rows: _Array) -> _Array:
    """The same rows, which must not be written to any more. `rows[:]` brings them back."""
    if rows.nbytes <= LONG_BYTES:
        return rows
    spool = Spool()
    return cast(_Array, spool.column([spool.write(rows)]))


class _Spooled(NDArrayOperatorsMixin):
    """Stands in for an array. A row or a slice is read alone; anything else reads all rows."""

    def __init__(self, spool: Spool, parts: list[Part]) -> None:
        self._spool, self._parts = spool, parts
        self._firsts = [0, *accumulate(part.rows for part in parts)]
        self.dtype = max((part.dtype for part in parts), key=lambda each: each.itemsize)

    def __len__(self) -> int:
        return self._firsts[-1]

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, int | np.integer):
            row = range(len(self))[key]
            return self._read(row, row + 1)[0]
        if isinstance(key, slice) and key.step is None:
            first, end, _ = key.indices(len(self))
            return self._read(first, max(first, end))
        return self[:][key]

    def _read(self, first: int, end: int) -> NDArray[Any]:
        rows, row = np.empty(end - first, self.dtype), first
        while row < end:
            index = bisect_right(self._firsts, row) - 1
            stop = min(end, self._firsts[index + 1])
            into = rows[row - first : stop - first]
            self._spool.read(self._parts[index], row - self._firsts[index], into)
            row = stop
        return rows

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:], dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        arrays = (each[:] if isinstance(each, _Spooled) else each for each in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __iter__(self) -> Iterator[Any]:
        yield from self[:]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # numpy must not be handed the address of a passing array
            raise AttributeError(name)
        return getattr(self[:], name)
