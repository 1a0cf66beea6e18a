"""Compiles the planner's loops for a study. The controller's worker runs them as they are.

One plan takes a fraction of a second either way, and numba would cost the worker 100 MiB.
"""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any, TypeVar

from sim_plant.losses import Losses

_Function = TypeVar("_Function", bound=Callable[..., Any])


def runnable(function: _Function, compile: bool) -> _Function:
    return _compiled(function) if compile else function


@cache
def _compiled(function: Any) -> Any:
    from ems.base.compiler import compiled

    import_module("ems.planning.optimiser.lanes_compiled")
    return compiled(function, (Losses,), _nrt=False)
