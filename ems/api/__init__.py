"""The public Python API. Its names and keys are kept; see docs/how-to/python.md."""

from ems.api.inputs import Series, load_site, make_series, read_series
from ems.api.results import Backtest, Plan, Sizing
from ems.api.studies import backtest, plan, size
from ems.site import Site

__all__ = [
    "Backtest",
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
