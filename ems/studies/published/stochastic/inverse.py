"""The inverse of a simplex basis, kept whole.

In a day's programme an hour reaches few others, so nearly all of the inverse is zero. Bits mark
what may not be, and a pivot touches only that. This needs no factorisation.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from ems.series.model import Floats

Places = NDArray[np.uint32]  # unsigned, so that compiled code does not look for negative ones
Bits = NDArray[np.uint64]

NOISE = 1e-9  # what remains when two entries cancel
_ONE = np.uint64(1)


class Inverse(NamedTuple):
    entries: Floats
    in_row: Bits  # for each row, the columns that may hold something
    in_column: Bits
    norms: Floats  # the squared length of each row


class Sparse(NamedTuple):
    """A vector as a list of its entries, whose count is passed beside it."""

    places: Places
    values: Floats


def new_inverse(rows: int) -> Inverse:
    in_row, in_column = np.zeros((2, rows, rows // 64 + 1), np.uint64)
    return Inverse(np.zeros((rows, rows)), in_row, in_column, np.zeros(rows))


def new_sparse(length: int) -> Sparse:
    return Sparse(np.zeros(length + 1, np.uint32), np.zeros(length + 1))


def wipe(inverse: Inverse) -> None:
    for row in range(len(inverse.norms)):
        for word in range(inverse.in_row.shape[1]):
            bits = inverse.in_row[row, word]
            inverse.in_row[row, word] = inverse.in_column[row, word] = 0
            while bits:
                inverse.entries[row, np.uint64(64 * word) + trailing_zeros(bits)] = 0.0
                bits &= bits - _ONE


def add_unit_row(inverse: Inverse, row: int) -> None:
    inverse.entries[row, row] = inverse.norms[row] = 1.0
    inverse.in_row[row, row >> 6] |= _ONE << np.uint64(row & 63)
    inverse.in_column[row, row >> 6] |= _ONE << np.uint64(row & 63)


def read_row(inverse: Inverse, row: int, into: Sparse) -> int:
    return _read(inverse.entries[row], inverse.in_row[row], into)


def read_column(inverse: Inverse, column: int, into: Sparse) -> int:
    return _read(inverse.entries[:, column], inverse.in_column[column], into)


def _read(entries: Floats, marks: Bits, into: Sparse) -> int:
    """List a row or a column in order, and unmark what has cancelled since it was last read."""
    count = np.uint64(0)
    for word in range(len(marks)):
        bits = marks[word]
        if bits:
            kept = np.uint64(0)
            while bits:
                bit = trailing_zeros(bits)
                bits &= bits - _ONE
                place = np.uint64(64 * word) + bit
                value = entries[place]
                counts = abs(value) > NOISE
                entries[place] = value if counts else 0.0
                into.places[count], into.values[count] = place, value
                kept |= np.uint64(counts) << bit
                count += np.uint64(counts)
            marks[word] = kept
    return np.int64(count)  # type: ignore[return-value]


def subtract(inverse: Inverse, column: Sparse, height: int, row: Sparse, width: int) -> None:
    """Take away the product of a column and a row."""
    for down in range(height):
        at, factor, growth = column.places[down], column.values[down], 0.0
        for across in range(width):
            old = inverse.entries[at, row.places[across]]
            new = old - factor * row.values[across]
            inverse.entries[at, row.places[across]] = new
            growth += new * new - old * old
        inverse.norms[at] = max(inverse.norms[at] + growth, 1e-8)
    _mark(inverse.in_row, column.places, height, row.places, width)
    _mark(inverse.in_column, row.places, width, column.places, height)


def _mark(marks: Bits, lines: Places, line_count: int, places: Places, count: int) -> None:
    """Neighbouring places share a word, which is then written once to each line."""
    bits = np.uint64(0)
    for each in range(count):
        word = places[each] >> np.uint32(6)
        bits |= _ONE << np.uint64(places[each] & 63)
        if each + 1 == count or places[each + 1] >> np.uint32(6) != word:
            for line in range(line_count):
                marks[lines[line], word] |= bits
            bits = np.uint64(0)
