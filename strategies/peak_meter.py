"""Meters import as it is billed: the highest quarter-hour mean of each billing period.

Only what was measured counts, so a gap never makes a peak that was not billed.
"""

from dataclasses import dataclass
from math import inf

from strategies.view import QUARTER_S, View

_STALL_S = 10.0  # after a longer pause one reading says nothing about the time between


@dataclass(slots=True)
class QuarterHour:
    metered_s: float
    import_kws: float
    unshaved_kws: float  # the import as it would have been without the battery
    opening_kw: float  # the lowest import at its start, while a late meter still showed the last
    off_peak: float  # 1 outside the high-load windows, where no peak is billed


@dataclass(slots=True)
class BillingPeriod:
    start_s: float
    peak_kw: float
    unshaved_peak_kw: float
    off_peak_kw: float  # the highest quarter hour outside the high-load windows


@dataclass(slots=True)
class PeakMeter:
    read_s: float  # when the grid meter was last read
    quarter: QuarterHour
    period: BillingPeriod
    previous: BillingPeriod  # kept in case the clock is set back into it


def meter_import(meter: PeakMeter, view: View, lag_s: float, billed: bool) -> None:
    span_s = _measured_span_s(meter.read_s, view)
    if meter.read_s // QUARTER_S != view.time_s // QUARTER_S:
        new_s = min(view.time_s % QUARTER_S, span_s) if view.step_s < QUARTER_S else 0.0
        _add_import(meter.quarter, view, span_s - new_s)
        _close_quarter(meter.quarter, meter.period)
        span_s = new_s
    _note_opening(meter.quarter, view.grid_kw, lag_s)
    _add_import(meter.quarter, view, span_s)
    _follow_billing_period(meter.period, meter.previous, view.tariff.billing_period_s)
    meter.read_s, meter.quarter.off_peak = view.time_s, 0.0 if billed else 1.0


def _measured_span_s(read_s: float, view: View) -> float:
    """The time that the present reading stands for."""
    span_s = view.time_s - read_s
    recent = read_s > 0 and 0 < span_s <= max(2 * view.step_s, _STALL_S)
    return span_s if recent and abs(view.grid_kw + view.setpoint_kw) < inf else 0.0


def _add_import(quarter: QuarterHour, view: View, span_s: float) -> None:
    if span_s > 0:
        quarter.metered_s += span_s
        quarter.import_kws += max(view.grid_kw, 0.0) * span_s
        quarter.unshaved_kws += max(view.grid_kw + view.setpoint_kw - view.unsent_kw, 0.0) * span_s


def _close_quarter(quarter: QuarterHour, period: BillingPeriod) -> None:
    billed_s = max(quarter.metered_s, QUARTER_S)
    if quarter.off_peak > 0:
        period.off_peak_kw = max(period.off_peak_kw, quarter.import_kws / billed_s)
    else:
        period.peak_kw = max(period.peak_kw, quarter.import_kws / billed_s)
        period.unshaved_peak_kw = max(period.unshaved_peak_kw, quarter.unshaved_kws / billed_s)
    quarter.metered_s = quarter.import_kws = quarter.unshaved_kws = 0.0


def _note_opening(quarter: QuarterHour, grid_kw: float, lag_s: float) -> None:
    lower = quarter.metered_s < lag_s and grid_kw < quarter.opening_kw
    if (lower or quarter.metered_s == 0) and abs(grid_kw) < inf:
        quarter.opening_kw = max(grid_kw, 0.0)


def _follow_billing_period(period: BillingPeriod, previous: BillingPeriod, start_s: float) -> None:
    # Only a later period starts afresh: a clock that boots in 1970 must not erase the year's peak.
    if period.start_s < start_s < inf:
        previous.start_s, period.start_s = period.start_s, start_s
        previous.peak_kw, period.peak_kw = period.peak_kw, 0.0
        previous.unshaved_peak_kw, period.unshaved_peak_kw = period.unshaved_peak_kw, 0.0
        previous.off_peak_kw, period.off_peak_kw = period.off_peak_kw, 0.0
    elif 0 < previous.start_s <= start_s < period.start_s:  # the clock was ahead, and is back
        period.start_s = start_s
        if start_s == previous.start_s:
            period.peak_kw = max(period.peak_kw, previous.peak_kw)
            period.unshaved_peak_kw = max(period.unshaved_peak_kw, previous.unshaved_peak_kw)
            period.off_peak_kw = max(period.off_peak_kw, previous.off_peak_kw)
