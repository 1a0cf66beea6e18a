"""What the battery did when, as charts and as CSV."""

from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from ems.base.output_files import writing
from ems.base.texts import Text, _, joined
from ems.reports.blocks import HeatMap, Line, Panel, TimeChart
from ems.reports.series_csv import write_series
from ems.series import Series
from ems.series.model import Floats
from ems.studies.backtest.result import Backtest
from ems.studies.backtest.trace import Trace, trace_of

_WEEK_S = 7 * 86400


def write_trace(result: Backtest, path: Path) -> None:
    trace = trace_of(result)
    for values in trace.columns.values():
        values[:] = values.round(4) + 0.0  # adding zero turns -0 into 0
    with writing(path) as file:
        series = Series(trace.start_s, trace.step_s, trace.columns, result.series.notes)
        write_series(series, file, digits=15, reason=trace.reasons)


def time_chart(trace: Trace, timezone: str) -> TimeChart:
    columns = trace.columns
    site = [Line(_("Grid"), columns["grid_kw"], "steps")]
    if columns["available_kw"].any():
        site.append(Line(_("Generation available"), columns["available_kw"], "area"))
        site.append(Line(_("Generation used"), columns["generation_kw"], "steps"))
    if columns["load_kw"].any():
        site.append(Line(_("Load"), columns["load_kw"], "steps"))
    panels = [
        Panel(_("Battery, kW"), [Line(_("Battery"), columns["battery_kw"], "area")]),
        Panel(_("SOC, %"), [Line(_("State of charge"), columns["soc_pct"], "steps")], (0, 100)),
        Panel(_("Site, kW"), site),
    ]
    if np.isfinite(columns["price_eur_mwh"]).any():
        panels.append(
            Panel("EUR/MWh", [Line(_("Day-ahead price"), columns["price_eur_mwh"], "steps")])
        )
    opening_s = _busiest_week_s(trace)
    note = _(
        "Grid power is positive when importing, battery power when discharging. The state of "
        "charge is that at the end of each interval."
    )
    if opening_s:
        note = joined(" ", [note, _("The chart opens on the battery's busiest week.")])
    return TimeChart(
        _("Power and charge"), trace.start_s, trace.step_s, timezone, panels, note, opening_s
    )


def _busiest_week_s(trace: Trace) -> tuple[float, float] | None:
    lines = round(_WEEK_S / trace.step_s)
    if not 1 < lines < len(trace.reasons) / 2:
        return None
    moved = np.cumsum(np.abs(np.append(0.0, trace.columns["battery_kw"])))
    start_s = trace.start_s + int(np.argmax(moved[lines:] - moved[:-lines])) * trace.step_s
    return start_s, start_s + _WEEK_S


def hour_by_day(trace: Trace, timezone: str) -> HeatMap:
    """The doubled autumn hour shows its mean, and the hour that spring skips stays empty."""
    zone = ZoneInfo(timezone)
    hour_s = datetime.fromtimestamp(trace.start_s, zone).replace(minute=0, second=0, microsecond=0)
    starts_s = np.arange(hour_s.timestamp(), trace.end_s, 3600)
    edges_s = np.append(np.maximum(starts_s, trace.start_s), trace.end_s)
    moments = [datetime.fromtimestamp(each, zone) for each in starts_s.tolist()]
    days = np.array([each.toordinal() for each in moments])
    cells = np.array([each.hour for each in moments]), days - days.min()
    energy, seconds = np.zeros((2, 24, np.ptp(days) + 1))
    np.add.at(energy, cells, np.diff(_energy_until(trace, edges_s)))
    np.add.at(seconds, cells, np.diff(edges_s))
    dates = [date.fromordinal(day) for day in range(days.min(), days.max() + 1)]
    return HeatMap(
        title=_("Battery power by hour and day"),
        unit="kW",
        x_label=_("Day"),
        y_label=_("Hour"),
        columns=[Text("{day}", day=day) for day in dates],
        month_starts=[place for place, day in enumerate(dates) if day.day == 1],
        rows=[f"{hour:02}:00" for hour in range(24)],
        values=energy / np.where(seconds > 0, seconds, np.nan),
        note=_("Hourly means in local time. Orange is charging and blue is discharging."),
    )


def _energy_until(trace: Trace, times_s: Floats) -> Floats:
    """In kW times seconds."""
    power_kw = trace.columns["battery_kw"]
    edges_s = np.append(trace.start_s + trace.step_s * np.arange(len(power_kw)), trace.end_s)
    energy = np.append(0.0, np.cumsum(power_kw * np.diff(edges_s)))
    return np.asarray(np.interp(times_s, edges_s, energy))
