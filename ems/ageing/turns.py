"""Finds the turning points of a long array as fast as memory delivers it.

A sample between its neighbours changes nothing in the count that the next one would not.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import void
from numba.extending import intrinsic
from numpy.typing import NDArray

from ems.base.compiler import compiled

Floats = NDArray[np.float64]

_BLOCK = 128
_AHEAD = 1024
_SAMPLES_PER_CACHE_LINE = 8
# So many turns are still in the processor's cache when they are counted.
_TURNS_AT_ONCE = 100_000


def find_turns(socs: Floats) -> Iterator[Floats]:
    """Every turning point and a few other samples. Each array overwrites the one before."""
    kept, marks = np.empty(_TURNS_AT_ONCE), np.empty(_BLOCK, np.uint8)
    while len(socs):
        count, used = _kernel(socs, kept, marks)
        yield kept[:count]
        socs = socs[used:]


def _keep_turns(socs: Floats, kept: Floats, marks: NDArray[np.uint8]) -> tuple[int, int]:
    """Fill `kept` as far as it goes. Returns how many samples it holds and how many were read."""
    kept[0] = socs[0]
    count = used = 1
    words = marks.view(np.uint64)  # eight marks at a glance
    while used < len(socs) and count + _BLOCK < len(kept):
        for i in range(0, _BLOCK, _SAMPLES_PER_CACHE_LINE):
            _prefetch(socs, used + _AHEAD + i)
        # Each sample to judge has both its neighbours in the block.
        block = socs[used - 1 : used + _BLOCK + 1]
        used += _BLOCK
        if len(block) < _BLOCK + 2:
            # The rest is kept whole, so that the loops below have a fixed length.
            for i in range(1, len(block) - 1):
                kept[count] = block[i]
                count += 1
        elif not _is_steady(block):
            for i in range(_BLOCK):
                before, soc, after = block[i], block[i + 1], block[i + 2]
                rises, falls = (before < soc) & (soc < after), (before > soc) & (soc > after)
                marks[i] = not (rises | falls | (before == soc))
            for word in range(_BLOCK // 8):
                if words[word]:
                    # Noise would mispredict a branch: write each sample, move on only past a turn.
                    for i in range(8):
                        kept[np.uint64(count)] = block[8 * word + i + 1]
                        count += marks[8 * word + i]
    used = min(used, len(socs))
    kept[count] = socs[used - 1]
    return count + 1, used


def _is_steady(block: Floats) -> bool:
    """Whether it only rises or only falls. A count compiles to the fewest vector instructions."""
    steps = 0
    if block[0] < block[1]:
        for i in range(_BLOCK):
            steps += block[i + 1] < block[i + 2]
        return steps == _BLOCK
    for i in range(_BLOCK):
        steps += block[i + 1] > block[i + 2]
    return steps == _BLOCK and bool(block[0] > block[1])


def _define_prefetch(_: Any, array: Any, index: Any) -> Any:
    """Hint that `array[index]` will be read. It cannot fault, not even past the end."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.gep(data, [arguments[1]])
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(prefetch, [address, flag(0), flag(3), flag(1)])  # read, keep near, data
        return context.get_dummy_value()

    return void(array, index), generate


_prefetch: Any = intrinsic(_define_prefetch)
_kernel = compiled(_keep_turns, _nrt=False)
