"""A Python function as machine code, bound to its arguments."""

import ctypes
import os
import threading
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, cast

import numpy as np

from ems.base.native import machine
from ems.base.native.arguments import Arguments, Shape, aligned, declared
from ems.base.native.code import NUMBER, Code, Value
from ems.base.native.statements import write_call

_Entry = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_double, ctypes.c_double)
_entries: dict[tuple[Any, ...], Callable[..., None]] = {}
_lock = threading.Lock()
if hasattr(os, "register_at_fork"):  # a child must not inherit half of a thread's compilation
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


class Program:
    """Runs `function(*call, first, last)` for all calls at once, each in a lane of its own.

    The function gives its results by writing to arrays and records, of which each lane needs its
    own. `tuned` code takes every flag, and every number that is 0, 1, infinite or NaN, as a
    constant. It runs faster, but other settings may need a compilation of their own.
    """

    def __init__(
        self, function: Callable[..., None], calls: Sequence[tuple[Any, ...]], tuned: bool = False
    ) -> None:
        self._arguments = arguments = Arguments(calls, tuned)
        self._numbers = aligned((len(arguments.numbers),))
        self._numbers[:] = arguments.numbers
        self._pointers = np.array([each.ctypes.data for each in arguments.arrays], np.uintp)
        self._addresses = self._numbers.ctypes.data, self._pointers.ctypes.data
        key = function, arguments.shape, len(arguments.arrays), len(calls)
        with _lock:
            if (entry := _entries.get(key)) is None:
                entry = _entries[key] = _Entry(machine.address_of(_text(*key), "run"))
        self._entry = entry

    def __call__(self, first: int, last: int) -> None:
        """Other threads run meanwhile."""
        self._arguments.copy_in()
        self._entry(*self._addresses, first, last)
        self._arguments.copy_out()


def _text(function: Callable[..., None], shape: Shape, arrays: int, lanes: int) -> str:
    code, bounds = Code(lanes), (Value("%first", NUMBER), Value("%last", NUMBER))
    write_call(code, cast(FunctionType, function), *declared(code, shape), *bounds)
    # Only a parameter can be marked as sharing its memory with no other, hence two functions.
    names = ["%numbers", *(f"%array{place}" for place in range(arrays))]
    parameters = "".join(f"ptr noalias {name}, " for name in names) + "double %first, double %last"
    loads = (
        f"%at{place} = getelementptr ptr, ptr %arrays, i64 {place}\n"
        f"%array{place} = load ptr, ptr %at{place}"
        for place in range(arrays)
    )
    lines = [
        *sorted(code.declarations),
        f"define internal void @body({parameters}) noinline nounwind alignstack(64) {{\nentry:",
        *code.piece.lines,
        "ret void\n}",
        "define void @run(ptr %numbers, ptr %arrays, double %first, double %last) nounwind {",
        *loads,
        f"call void @body({parameters})\nret void\n}}",
    ]
    return "\n".join(lines)
