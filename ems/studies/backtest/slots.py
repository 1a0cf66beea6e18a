"""A history in the markets' slots: quarter hours, or its own rows where those are longer."""

import numpy as np

from ems.base.errors import InputError
from ems.planning.markets.bids import PRODUCTS
from ems.series import Series
from ems.series.model import Floats, Ints, iso
from ems.site import Site
from ems.site.battery_model import hardware_of
from ems.site.outside_forecasts import FORECAST_COLUMNS
from ems.studies.backtest.history import History
from strategies.plan import SLOT_S


def slots_of(site: Site, history: History) -> Series:
    """With the prices, and the plant's columns as the planner names them."""
    series, columns = history.series, history.columns
    slot_s = max(series.step_s, SLOT_S)
    _check(site, series, slot_s)
    named = {x: series.columns[x] for x in series.columns if "_eur_" in x or x in FORECAST_COLUMNS}
    named |= {
        "generation_kw": columns.available_kw,
        "load_kw": columns.load_kw + hardware_of(site).auxiliary_kw,
        "limit_kw": columns.limit_kw,
        "import_limit_kw": columns.inputs.import_limit_kw,
    }
    means = {name: slot_means(series, slot_s, values) for name, values in named.items()}
    return Series(series.start_s // slot_s * slot_s, slot_s, means)


def first_rows(series: Series, slot_s: float) -> Ints:
    """Of each slot. The series may begin and end within one."""
    starts_s = np.arange(series.start_s // slot_s * slot_s, series.end_s - 1e-3, slot_s)
    return np.maximum(np.rint((starts_s - series.start_s) / series.step_s), 0).astype(int)


def slot_means(series: Series, slot_s: float, values: Floats) -> Floats:
    return means_from(first_rows(series, slot_s), len(series), values)


def means_from(firsts: Ints, rows: int, values: Floats) -> Floats:
    """Of the slots that begin at these rows. A single value stands for every row."""
    if len(values) == 1:
        return np.full(len(firsts), values[0])
    return np.asarray(np.add.reduceat(values, firsts) / np.diff(firsts, append=rows))


def _check(site: Site, series: Series, slot_s: float) -> None:
    assert site.markets is not None
    for product in PRODUCTS.values():
        if product.market in site.markets.trade and product.price not in series.columns:
            raise InputError(
                f"{site.file}: markets.trade has {product.market}, and the series has no "
                f"{product.price}; add a file with those prices to --series"
            )
    if not all(_whole(x / series.step_s) for x in (3600, slot_s, series.start_s % slot_s)):
        raise InputError(
            f"the series has steps of {series.step_s:g} s from {iso(series.start_s)}, which do not "
            "fit the markets' quarter hours; use steps that divide 15 minutes, or of one hour"
        )
    if "intraday" in site.control.priority and "signal_kw" in series.columns:
        raise InputError(
            f"{site.file}: the battery cannot both bid under [markets] and follow a marketer's "
            'signal_kw; remove "intraday" from control.priority, or the table [markets]'
        )


def _whole(number: float) -> bool:
    return abs(number - round(number)) < 1e-6
