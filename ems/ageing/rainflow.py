"""Streaming rainflow counting (ASTM E1049) behind a hysteresis gate.

A counter is a flat run of floats: a list in the daemon, a float64 array when compiled. It holds
the totals of the closed cycles, a stack of confirmed reversals, and the tip: the furthest point
of the present movement. The tip is confirmed once the SOC has come back by more than the gate.
Everything from `feed` to `closed_cycles` is plain Python that can be compiled. Give numba
`_nrt=False`: counting references to the array makes `feed` 20 times slower.
"""

import math
from typing import Any, NamedTuple

from ems.ageing.life import CLASSES, Life, cycle_damage, depth_class

Counter = list[float]
# Direction, tip, last reversal, span and the stack's height: what a step needs first.
Head = tuple[float, float, float, float, int]

_FORMAT = 1.0
_VERSION = 0
_DIRECTION = 1  # +1 rising, -1 falling, 0 until the SOC first leaves the gate
_TIP = 2
_LAST = 3  # the reversal on top of the stack
_SPAN = 4  # the range that ends at it, and closes when the tip has come as far back
_HEIGHT = 5
_DAMAGE = 6
_DEPTH_SUM = 7
_HISTOGRAM = 8
_STACK = _HISTOGRAM + CLASSES
_STACK_SIZE = 1024
# Finite, because JSON has no infinity.
_FAR = 1e100


class Totals(NamedTuple):
    damage: float
    full_cycles: float
    histogram: tuple[float, ...]


def new_counter(stack_size: int = _STACK_SIZE) -> Counter:
    if stack_size < 4:
        raise ValueError(f"stack_size is {stack_size}; it must be at least 4")
    counter = [0.0] * (_STACK + stack_size)
    counter[_VERSION] = _FORMAT
    return counter


def feed(counter: Counter, life: Life, soc: float) -> bool:
    """Take one sample (0-1; NaN is skipped). True if the counter is now worth saving."""
    head, counted = step(counter, life, read_head(counter), soc)
    direction, tip, _, _, _ = head
    if counted or direction == 0.0:
        write_head(counter, head)
    else:
        counter[_TIP] = tip
    return counted


def read_head(counter: Counter) -> Head:
    return counter[_DIRECTION], counter[_TIP], counter[_LAST], counter[_SPAN], int(counter[_HEIGHT])


def write_head(counter: Counter, head: Head) -> None:
    counter[_DIRECTION], counter[_TIP], counter[_LAST], counter[_SPAN], height = head
    counter[_HEIGHT] = float(height)


def step(counter: Counter, life: Life, head: Head, soc: float) -> tuple[Head, bool]:
    """`feed` with the head passed in and out, so that a long loop can hold it in registers."""
    direction, tip, last, span, height = head
    advance = (soc - tip) * direction
    if advance > 0.0:
        if abs(soc - last) < span:
            return (direction, soc, last, span, height), False
    elif -advance <= life.gate and direction != 0.0:
        return head, False
    if not abs(soc) < _FAR:
        return head, False
    if direction == 0.0:
        return _start(counter, life.gate, head, soc)

    if advance < 0.0:
        direction, last, span = -direction, tip, abs(tip - last)
        if _STACK + height < len(counter):
            counter[_STACK + height] = last
            height += 1
        else:
            # No room: close the innermost range early, which keeps the distance travelled.
            _book(counter, life, span, 1.0)
            height -= 1
            last, span = _top(counter, height)
    while abs(soc - last) >= span and height > 1:
        depth = span
        if height == 2:
            # The standard counts a range that holds the starting point as half a cycle.
            counter[_STACK] = last
            height, count = 1, 0.5
        else:
            height, count = height - 2, 1.0
        last, span = _top(counter, height)
        _book(counter, life, depth, count)
    return (direction, soc, last, span, height), True


def _start(counter: Counter, gate: float, head: Head, soc: float) -> tuple[Head, bool]:
    """Until the SOC leaves the gate, the stack holds the lowest sample and the tip the highest."""
    _, tip, _, _, height = head
    low, high = (min(counter[_STACK], soc), max(tip, soc)) if height else (soc, soc)
    if high - low <= gate:
        counter[_STACK] = low
        return (0.0, high, low, _FAR, 1), False
    direction, first = (1.0, low) if soc == high else (-1.0, high)
    counter[_STACK] = first
    return (direction, soc, first, _FAR, 1), True


def _top(counter: Counter, height: int) -> tuple[float, float]:
    """The last reversal, and the range that ends at it."""
    last = counter[_STACK + height - 1]
    return last, abs(last - counter[_STACK + height - 2]) if height > 1 else _FAR


def _book(counter: Counter, life: Life, depth: float, count: float) -> None:
    add_cycle(counter, depth, count, cycle_damage(life, depth))


def add_cycle(counter: Counter, depth: float, count: float, damage: float) -> None:
    counter[_DAMAGE] += count * damage
    counter[_DEPTH_SUM] += count * depth
    counter[_HISTOGRAM + depth_class(depth)] += count


def room(counter: Counter) -> int:
    """The reversals that the stack can still take."""
    return len(counter) - _STACK - int(counter[_HEIGHT])


def shift(counter: Counter, jump: float) -> None:
    """Follow a recalibration of the SOC by `jump` (new minus old), so that it is no cycle."""
    if abs(jump) < _FAR:
        counter[_TIP] += jump
        counter[_LAST] += jump
        for i in range(_STACK, _STACK + int(counter[_HEIGHT])):
            counter[i] += jump


def closed_damage(counter: Counter) -> float:
    """The damage of the closed cycles, without the initial damage."""
    return counter[_DAMAGE]


def closed_cycles(counter: Counter) -> tuple[float, list[float]]:
    """Their full-cycle equivalents and their histogram."""
    return counter[_DEPTH_SUM], counter[_HISTOGRAM:_STACK]


def open_points(counter: Counter) -> list[float]:
    """The reversals that no cycle has taken yet, oldest first, and then the tip."""
    if counter[_DIRECTION] == 0.0:
        return []
    stack = counter[_STACK : _STACK + int(counter[_HEIGHT])]
    return [float(point) for point in (*stack, counter[_TIP])]


def totals(counter: Counter, life: Life) -> Totals:
    """The count if the series ended here, with each open range as half a cycle."""
    ended = [float(value) for value in counter[:_STACK]]
    points = open_points(counter)
    for i in range(1, len(points)):
        _book(ended, life, abs(points[i] - points[i - 1]), 0.5)
    return Totals(ended[_DAMAGE], ended[_DEPTH_SUM], tuple(ended[_HISTOGRAM:]))


def dump_counter(counter: Counter) -> list[float]:
    """A short copy for JSON, without the unused part of the stack."""
    return [float(value) for value in counter[: _STACK + int(counter[_HEIGHT])]]


def load_counter(saved: Any) -> Counter:
    """The counter that `dump_counter` saved. Anything else raises ValueError."""
    if not isinstance(saved, list) or not saved:
        raise ValueError("the saved cycle counter is not a list of numbers")
    if saved[_VERSION] != _FORMAT:
        raise ValueError(
            f"the saved cycle counter has format {saved[_VERSION]!r}, and this version of "
            f"Pagoda EMS reads format {_FORMAT:g}; run the version that saved it"
        )
    if not (
        len(saved) >= _STACK
        and all(isinstance(value, int | float) and math.isfinite(value) for value in saved)
        and saved[_DIRECTION] in (-1, 0, 1)
        and abs(saved[_DIRECTION]) <= saved[_HEIGHT] <= len(saved) - _STACK
        and min(saved[_SPAN:_STACK]) >= 0
    ):
        raise ValueError("the saved cycle counter is damaged")
    return [float(value) for value in saved] + [0.0] * (_STACK + _STACK_SIZE - len(saved))
