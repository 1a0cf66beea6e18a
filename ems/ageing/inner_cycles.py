"""Takes the cycles that lie within their neighbours out of a run of samples.

The streaming counter would close just these, and be left in the same state. On noise it must guess
at every sample whether a cycle closes, and half of its time goes to wrong guesses. This does not.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ems.ageing.life import Life, cycle_damage
from ems.ageing.rainflow import Counter, add_cycle, read_head, room, step, write_head
from ems.base.compiler import compiled

Floats = NDArray[np.float64]

_AT_ONCE = 2048  # so many stay in the processor's first cache
_FEW = 32
# The damage is kept for 256 depths in each octave, which are the leading bits of a float.
_DROPPED_BITS, _KNOWN = 44, 24 * 256
_BITS_OF_ONE = 1023 << 52


class _Scratch(NamedTuple):
    rest: Floats
    depths: Floats
    marks: NDArray[np.uint8]
    damages: Floats  # 0 until first needed


def feed_turns(counter: Floats, life: Life, socs: Floats) -> None:
    """Like `feed` for each sample, but sums add up in another order and so round differently."""
    rest, depths = np.empty((2, _AT_ONCE))
    marks, damages = np.empty(_AT_ONCE, np.uint8), np.zeros(_KNOWN)
    _kernel(counter, life, socs, _Scratch(rest, depths, marks, damages))


def _feed_turns(counter: Counter, life: Life, socs: Floats, scratch: _Scratch) -> None:
    for first in range(0, len(socs), _AT_ONCE):
        given = socs[first : first + _AT_ONCE]
        rest, cycles, passes = given, 0, 0
        while len(rest) > _FEW:
            before = len(rest)
            kept = _take_out(rest, scratch, cycles)
            rest, cycles, passes = scratch.rest[:kept], cycles + (before - kept) // 2, passes + 1
            if 8 * kept > 7 * before:
                break
        if len(rest) + 2 * passes >= room(counter):
            rest, cycles = given, 0  # a full stack closes cycles early, which only `step` can tell
        for depth in scratch.depths[:cycles]:
            if depth > life.gate:
                add_cycle(counter, depth, 1.0, _damage(life, depth, scratch.damages))
        head = read_head(counter)
        for soc in rest:
            head, _ = step(counter, life, head, soc)
        write_head(counter, head)


def _take_out(socs: Floats, scratch: _Scratch, cycles: int) -> int:
    """One pass. Adds depths after the `cycles` known ones, and returns how many samples stay."""
    rest, depths, marks, _ = scratch
    count = len(socs)
    starts, turns, afters, marked = socs[1:], socs[2:], socs[3:], marks[1:]
    for i in range(len(afters)):
        before, start, turn, after = socs[i], starts[i], turns[i], afters[i]
        down = (turn < start) & (start - before > start - turn) & (after >= start)
        up = (turn > start) & (before - start > turn - start) & (after <= start)
        marked[i] = down | up
    marks[count - 2] = marks[count - 1] = 0
    rest[0] = socs[0]
    kept, found, was = np.uint64(1), np.uint64(cycles), np.uint64(0)
    for i in range(1, count - 1):
        # Each is written, but the place moves on only if it counts.
        soc, mark = socs[np.uint64(i)], np.uint64(marks[np.uint64(i)])
        depths[found] = abs(socs[np.uint64(i + 1)] - soc)
        rest[kept] = soc
        kept, found, was = kept + np.uint64(not mark | was), found + mark, mark
    rest[kept] = socs[count - 1]
    return np.int64(kept) + 1  # type: ignore[return-value]


def _damage(life: Life, depth: float, damages: Floats) -> float:
    """`cycle_damage`, from that of a depth just below, which saves the logarithm."""
    leading = np.float64(depth).view(np.int64) >> _DROPPED_BITS
    place = np.uint64((_BITS_OF_ONE >> _DROPPED_BITS) - leading)
    if life.class_sum or depth > life.shallow_depth or place >= _KNOWN:
        return cycle_damage(life, depth)
    near = float(np.int64(leading << _DROPPED_BITS).view(np.float64))
    if not damages[place]:
        damages[place] = cycle_damage(life, near)
    more, growth = (depth - near) / near, 1.0
    for term in range(6, 0, -1):  # the binomial series of (1 + more) ** power
        growth = 1.0 + growth * (more * ((life.power - term + 1) * (1 / term)))
    return float(damages[place]) * growth


_kernel: Any = compiled(_feed_turns, _nrt=False)
