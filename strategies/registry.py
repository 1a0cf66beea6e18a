"""Every strategy that a site file may name, and all their inputs."""

from collections import namedtuple
from importlib import import_module
from math import nan
from typing import Any, cast

from strategies.definition import Definition
from strategies.inputs import COMMON_INPUTS, Input

_MODULES = (
    "curtailment",
    "self_consumption",
    "intraday",
    "plan",
    "peak_shaving",
    "fcr",
    "afrr",
    "grid_support",
    "firming",
    "reactive_power",
    "import_cap",
)

STRATEGIES: dict[str, Definition] = {
    name: import_module(f"{__package__}.{name}").DEFINITION for name in _MODULES
}
INPUTS: tuple[Input, ...] = sum((each.inputs for each in STRATEGIES.values()), COMMON_INPUTS)

_NAMES = [each.name for each in INPUTS]
Inputs = cast(Any, namedtuple("Inputs", _NAMES, defaults=[nan] * len(_NAMES)))
"""A value for each input, as `view.inputs` holds them. It refuses a name that is declared twice."""
