"""Arithmetic on many levels at once, so that one optimiser is quick with and without a compiler.

Here the lanes are a numpy array that spans a whole row. In compiled code they are `WIDTH` numbers
in the processor's vector registers (`lanes_compiled.py`). Both round alike, so the results are
equal. Lanes have +, - and *, with each other and with floats. They are never changed in place.
"""

from typing import Any

import numpy as np

Lanes = Any
WIDTH = 16  # a row of levels is a multiple of this


def width(levels: int) -> int:
    """How many levels of a row are handled at once."""
    return levels


def load(row: Any, first: int, count: int) -> Lanes:
    return row[first : first + count]


def store(row: Any, first: int, lanes: Lanes) -> None:
    row[first : first + len(lanes)] = lanes


def repeated(value: float, count: int) -> Lanes:
    return np.full(count, value)


def pick(row: Any, places: Lanes) -> Lanes:
    """`places` are whole numbers, and none is negative."""
    return row[places.astype(np.intp)]


def whole(places: Lanes) -> Lanes:
    return np.floor(places)


def higher(one: Lanes, other: Lanes) -> Lanes:
    return np.maximum(one, other)


def lower(one: Lanes, other: Lanes) -> Lanes:
    return np.minimum(one, other)


def highest(lanes: Lanes) -> float:
    return float(lanes.max())


def where_above(one: Lanes, other: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(one > other, then, otherwise)


def any_above(one: Lanes, other: Lanes) -> bool:
    return bool(np.count_nonzero(one > other))
