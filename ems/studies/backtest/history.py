"""A series laid out for the kernel: its axis and its columns."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ems.accounting.grid_fee import Usage
from ems.accounting.tariff import billing_period_s, is_high_load, utc_offset_s
from ems.ageing.health import YEAR_S
from ems.base.errors import InputError
from ems.base.texts import _
from ems.planning.caps import cap_columns
from ems.series import Series
from ems.series.model import Floats
from ems.series.ratings import against_ratings
from ems.site import Site
from ems.site.scale_slips import scale_slips
from ems.site.site import build_stack
from ems.site.sun import DAY_S, SunTimes
from ems.studies.backtest import kernel
from ems.studies.backtest.caveats import above_import_cap, caveats
from ems.studies.backtest.kernel import Axis, Columns
from ems.studies.backtest.unused import Run, unused
from strategies.inputs import NO_LIMIT_KW
from strategies.registry import STRATEGIES, Inputs
from strategies.view import QUARTER_S

_MAX_STEPS = 2e10
_MAX_TRACE_LINES = 600_000


@dataclass(frozen=True)
class History:
    """It depends on the site's place and tariff but not on its battery, so runs can share it."""

    series: Series
    axis: Axis
    columns: Columns
    cut_at_generator_kwh: float
    ordered_at_generator_kwh: float  # the part of that which the site could have exported
    warnings: tuple[str, ...]  # the notes that belong beside the result
    notes: tuple[str, ...]

    @property
    def steps(self) -> int:
        return len(self.series) * self.axis.steps_per_row

    @cached_property
    def idle_usage(self) -> list[Usage]:
        """Of each billing period, without the battery."""
        series, columns, axis = self.series, self.columns, self.axis
        import_kw = np.broadcast_to(
            np.maximum(columns.load_kw - columns.available_kw, 0), len(series)
        )
        span_s = max(series.step_s, 900.0)
        first_s = series.start_s if series.step_s >= 900 else series.start_s // 900 * 900
        edges_s = np.arange(first_s, series.end_s + span_s - 1e-3, span_s)
        rows = (edges_s - series.start_s) / series.step_s
        sums_kw = np.interp(rows, np.arange(len(series) + 1), np.append(0.0, np.cumsum(import_kw)))
        means_kw = np.diff(sums_kw) * series.step_s / span_s
        last_rows = np.minimum(np.ceil(rows[1:] - 1e-6).astype(int), len(columns.high_load)) - 1
        periods = np.searchsorted(axis.period_starts_s, edges_s[:-1], "right") - 1
        meter = np.zeros((len(axis.period_starts_s) - 1, kernel.METER_SIZE))
        np.add.at(meter[:, kernel.IMPORT_KWH], periods, means_kw * span_s / 3600)
        np.maximum.at(meter[:, kernel.PEAK_KW], periods, means_kw)
        billed_kw = means_kw * columns.high_load[last_rows]
        np.maximum.at(meter[:, kernel.HIGH_LOAD_PEAK_KW], periods, billed_kw)
        return self.usage(meter)

    def usage(self, meter: Floats) -> list[Usage]:
        """Of each billing period, from the kernel's meter."""
        return [
            Usage(kwh, peak_kw, high_load_kw if has_window else peak_kw, covered)
            for (peak_kw, high_load_kw, kwh), (covered, has_window) in zip(
                meter.tolist(), self._periods, strict=True
            )
        ]

    @cached_property
    def _periods(self) -> list[tuple[float, bool]]:
        """The share of each billing period that is covered, and whether that has a window."""
        series, starts_s = self.series, self.axis.period_starts_s
        edges_s = np.clip(starts_s, series.start_s, series.end_s)
        rows = np.ceil((edges_s - series.start_s) / series.step_s - 1e-6).astype(int)
        high_load = np.broadcast_to(self.columns.high_load, len(series))
        windows = [bool(high_load[first:last].any()) for first, last in pairwise(rows)]
        return list(zip((np.diff(edges_s) / np.diff(starts_s)).tolist(), windows, strict=True))

    @cached_property
    def premium_basis(self) -> tuple[float, float]:
        """The hours without premium, and the yearly export that earns it with no battery."""
        columns, series = self.columns, self.series
        export_kw = np.minimum(columns.available_kw - columns.load_kw, columns.limit_kw)
        paid_kwh = _kwh(series, export_kw * (1 - columns.premium_lost))
        yearly_kwh = paid_kwh * YEAR_S / (series.end_s - series.start_s)
        return float(columns.premium_lost.sum()) * series.step_s / 3600, yearly_kwh

    def with_one_step_per_row(self) -> "History":
        axis = self.axis._replace(step_s=float(self.series.step_s), steps_per_row=1)
        return replace(self, axis=axis)


def longest_step_s(site: Site, row_s: float) -> float:
    """A reserve counts as available only if it lasts a whole step, and FCR owes a quarter hour."""
    bids_fcr = site.markets and "fcr" in site.markets.trade
    return QUARTER_S if bids_fcr and row_s % QUARTER_S == 0 else row_s


def lay_out(site: Site, series: Series, step_s: float | None = None) -> History:
    row_s = series.step_s
    series, steps_per_row = _at_step(series, step_s or longest_step_s(site, row_s))
    given = series.columns
    if site.tariff.uses_spot and "price_eur_mwh" not in given:
        raise InputError(
            f'{site.file}: the tariff says "spot", and the series has no price_eur_mwh; '
            "add a price file to --series"
        )
    output_kw = _column(series, "pv_kw", 0.0) + _column(series, "wind_kw", 0.0)
    # A plant that draws power in a calm or at night is a load.
    load_kw = _column(series, "load_kw", 0.0) - np.minimum(output_kw, 0.0)
    available_kw = np.maximum(output_kw, 0.0)
    limit_kw, (import_cap_kw, own_limit_kw) = _limit_kw(site, series), _caps_kw(site, series)
    free_kw = np.minimum(available_kw, own_limit_kw + load_kw)
    if site.site.limit_at == "generator":
        cut_kwh, ordered_kwh = (_kwh(series, kw - limit_kw) for kw in (available_kw, free_kw))
        at_generator_kwh = cut_kwh, ordered_kwh
        available_kw, limit_kw = np.minimum(available_kw, limit_kw), np.array([math.inf])
    else:
        at_generator_kwh, ordered_kwh = (0.0, 0.0), _kwh(series, free_kw - load_kw - limit_kw)
    limit_kw = np.minimum(limit_kw, own_limit_kw)
    absent = dict.fromkeys(Inputs._fields, math.nan) | _at_rest(site)
    inputs = Inputs._make(_column(series, name, value) for name, value in absent.items())
    inputs = inputs._replace(max_import_kw=import_cap_kw, max_export_kw=own_limit_kw)
    lost, high_load = _premium_lost(site, series), _high_load(site, series)
    columns = Columns(available_kw, load_kw, limit_kw, lost, high_load, inputs)
    axis = _axis(site, series, steps_per_row)
    warnings = tuple(caveats(site, given, row_s, axis.step_s, ordered_kwh))
    warnings += above_import_cap(site, series, load_kw - available_kw, import_cap_kw)
    warnings += tuple(against_ratings(series, site.site.generation_kw, site.battery.power_kw))
    warnings += tuple(scale_slips(site))
    notes = (*series.notes, *warnings, *unused(Run(site, given, axis.step_s)))
    return History(series, axis, columns, *at_generator_kwh, warnings, notes)


def _at_rest(site: Site) -> dict[str, float]:
    """What stands in for the frequency or the calls where a series has none."""
    values: dict[str, float] = {}
    for name, strategy in zip(site.control.priority, build_stack(site), strict=True):
        if at_rest := STRATEGIES[name].at_rest:
            values |= at_rest(strategy)
    return values


def _kwh(series: Series, power_kw: Floats) -> float:
    """Of the positive part."""
    return float(np.maximum(power_kw, 0.0).mean()) * (series.end_s - series.start_s) / 3600


def _column(series: Series, name: str, absent: float) -> Floats:
    values = series.columns.get(name, np.array([absent]))
    return np.require(values, np.float64, ("C", "W"))  # one compiled type for all


def _limit_kw(site: Site, series: Series) -> Floats:
    limit_pct = _column(series, "limit_pct", 100.0)
    if site.site.generation_kw is None and limit_pct.min() < 100:
        raise InputError(
            f"{site.file}: site.generation_kw: missing. The series has limit_pct, which is a "
            "share of the installed generation; add it under [site]"
        )
    return np.where(limit_pct < 100, limit_pct / 100 * (site.site.generation_kw or 0), math.inf)


def _caps_kw(site: Site, series: Series) -> list[Floats]:
    """On import and on export: the site file's, or the series' where those are lower."""
    agreed = cap_columns(site, series.start_s, series.step_s, len(series))
    called = (_column(series, name, math.inf) for name in ("max_import_kw", "max_export_kw"))
    return [
        np.minimum(agreed_kw, np.where(called_kw < NO_LIMIT_KW, called_kw, math.inf))
        for agreed_kw, called_kw in zip(agreed, called, strict=True)
    ]


def _premium_lost(site: Site, series: Series) -> Floats:
    """1 throughout each run of negative prices that is long enough (EEG section 51)."""
    negative = _column(series, "price_eur_mwh", 0.0) < 0
    edges = np.flatnonzero(np.diff(negative, prepend=False, append=False))
    lost = np.zeros(len(negative))
    for start, end in edges.reshape(-1, 2):
        lost[start:end] = (end - start) * series.step_s >= site.tariff.premium_lost_after_h * 3600
    return lost


def _high_load(site: Site, series: Series) -> Floats:
    """1 in each row that reaches into a high-load window, or for short rows, begins in one."""
    if not site.tariff.high_load_windows:
        return np.ones(1)
    first_s = series.start_s // 900 * 900
    quarters_s = np.arange(first_s, series.end_s, 900).tolist()
    counts = np.cumsum([0, *(is_high_load(site, time_s) for time_s in quarters_s)])
    edges = (series.start_s - first_s + series.step_s * np.arange(len(series) + 1)) / 900
    firsts, lasts = np.floor(edges[:-1] + 1e-9), np.ceil(edges[1:] - 1e-9)
    if series.step_s < 900:  # such a row ends the quarter hour that it began in, which is billed
        lasts = firsts + 1
    return np.asarray(counts[lasts.astype(int)] > counts[firsts.astype(int)], np.float64)


def _at_step(series: Series, step_s: float) -> tuple[Series, int]:
    """A shorter step holds each row's values; a longer one takes the rows' mean."""
    ratio = max(series.step_s / step_s, step_s / series.step_s)
    count = round(ratio)
    if abs(ratio - count) > 1e-6 * ratio:
        raise InputError(
            f"--step {step_s:g}s does not fit the series' step of {series.step_s:g} s; "
            "choose a step that divides it, or a multiple of it"
        )
    if step_s <= series.step_s:
        if len(series) * count > _MAX_STEPS:
            raise InputError(f"--step {step_s:g}s makes too many steps; choose a longer one")
        return series, count
    rows = len(series) // count
    if rows == 0:
        raise InputError(f"--step {step_s:g}s is longer than the series; choose a shorter one")
    columns = {
        name: np.nan_to_num(values[: rows * count]).reshape(rows, count).mean(axis=1)
        for name, values in series.columns.items()
    }
    left = len(series) - rows * count
    notes = (
        (_("the last {left} rows fill no whole step and are left out", left=left),) if left else ()
    )
    return Series(series.start_s, step_s, columns, series.notes + notes), 1


def _axis(site: Site, series: Series, steps_per_row: int) -> Axis:
    sun = SunTimes(site.site)
    days = range(sun.day(series.start_s), sun.day(series.end_s) + 2)
    starts_s = list(billing_period_s(site, series.start_s))
    while starts_s[-1] < series.end_s:
        starts_s.append(billing_period_s(site, starts_s[-1])[1])
    return Axis(
        start_s=float(series.start_s),
        step_s=series.step_s / steps_per_row,
        steps_per_row=steps_per_row,
        rows_per_trace=math.ceil(len(series) / _MAX_TRACE_LINES),
        first_midnight_s=float(days[0] * DAY_S - sun.offset_s),
        sun_s=np.array([sun.rise_and_set_s(day) for day in days], np.float64),
        period_starts_s=np.array(starts_s),
        utc_offsets_s=_utc_offsets_s(site, series),
    )


def _utc_offsets_s(site: Site, series: Series) -> Floats:
    """Clocks change on a quarter hour, and never twice in a day."""
    rows = []
    time_s = series.start_s // 900 * 900
    offset_s = utc_offset_s(site, time_s)
    while time_s < series.end_s:
        time_s += DAY_S if utc_offset_s(site, time_s + DAY_S) == offset_s else 900
        if utc_offset_s(site, time_s) != offset_s:
            rows.append((time_s, offset_s))
            offset_s = utc_offset_s(site, time_s)
    return np.array([*rows, (math.inf, offset_s)], np.float64)
