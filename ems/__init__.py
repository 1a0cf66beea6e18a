"""Pagoda EMS. Only the names in `__all__` are public; every submodule is internal."""

from importlib import import_module
from typing import TYPE_CHECKING

from ems.base.errors import InputError
from ems.base.own_packages import rename_if_hidden

__all__ = [
    "Backtest",
    "InputError",
    "Plan",
    "Series",
    "Site",
    "Sizing",
    "backtest",
    "load_site",
    "make_series",
    "plan",
    "read_series",
    "size",
]

rename_if_hidden()

if TYPE_CHECKING:
    from ems.api import (
        Backtest,
        Plan,
        Series,
        Site,
        Sizing,
        backtest,
        load_site,
        make_series,
        plan,
        read_series,
        size,
    )
else:
    # The daemon imports this package, and must not pay for numpy or numba.
    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module 'ems' has no attribute {name!r}")
        return getattr(import_module("ems.api"), name)

    def __dir__():
        return sorted({*globals(), *__all__})
