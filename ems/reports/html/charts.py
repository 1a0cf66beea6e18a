"""Turns chart blocks into what the page draws: bar geometry, and data for its script."""

import math
from typing import Any

import numpy as np

from ems.reports.blocks import Bars, HeatMap, Line, LineChart, TimeChart, Values
from ems.reports.wording import digits_for, number

_MOST_POINTS = 110_000  # three years of quarter hours; more would make the file too big to mail


def bar_layout(bars: Bars) -> dict[str, Any]:
    """Places are in percent of the axis, which always holds zero."""
    grid = np.array([np.asarray(each, float) for each in bars.groups.values()]).T
    known = np.nan_to_num(grid, posinf=0, neginf=0)
    low, high = known.min(initial=0), known.max(initial=0)
    scale = 100 / ((high - low) or 1)
    digits = digits_for(low, high) if bars.digits is None else bars.digits
    rows = [
        [
            {
                "start": round((min(size, 0) - low) * scale, 2),
                "size": round(abs(size) * scale, 2),
                "negative": size < 0,
                "text": number(value, digits),
            }
            for value, size in zip(values, sizes, strict=True)
        ]
        for values, sizes in zip(grid.tolist(), known.tolist(), strict=True)
    ]
    return {"zero": round(-low * scale, 2), "rows": list(zip(bars.categories, rows, strict=True))}


def chart_data(chart: LineChart | TimeChart | HeatMap) -> dict[str, Any]:
    if isinstance(chart, LineChart):
        lines = [_xy_line(line, chart.x) for line in chart.lines]
        return {"xLabel": chart.x_label, "yLabel": chart.y_label, "lines": lines}
    if isinstance(chart, TimeChart):
        return _time_data(chart)
    return {
        "unit": chart.unit,
        "xLabel": chart.x_label,
        "yLabel": chart.y_label,
        "columns": list(chart.columns),
        "rows": list(chart.rows),
        "monthStarts": list(chart.month_starts),
        "values": [_short(row) for row in chart.values],
        "marked": chart.marked and [int(each) for each in chart.marked],
    }


def _xy_line(line: Line, shared_x: Values) -> dict[str, Any]:
    x = np.asarray(shared_x if line.x is None else line.x, float)
    order = np.argsort(x, kind="stable")[: np.isfinite(x).sum()]
    values = np.asarray(line.values, float)[order]
    return {"name": line.name, "style": line.style, "x": x[order].tolist(), "y": _short(values)}


def _time_data(chart: TimeChart) -> dict[str, Any]:
    count = max(len(line.values) for panel in chart.panels for line in panel.lines)
    merged = max(math.ceil(count / _MOST_POINTS), 1)
    panels = [
        {
            "unit": panel.unit,
            "span": panel.span,
            "lines": [
                {"name": line.name, "style": line.style, "y": _short(_means(line.values, merged))}
                for line in panel.lines
            ],
        }
        for panel in chart.panels
    ]
    return {
        "start": float(chart.start_s),
        "step": float(chart.step_s * merged),
        "zone": chart.timezone,
        "opening": chart.opening_s,
        "panels": panels,
    }


def _means(values: Values, count: int) -> Any:
    """The mean of each `count` values in a row; the last run may be shorter."""
    array = np.asarray(values, float)
    starts = np.arange(0, len(array), count)
    return np.add.reduceat(array, starts) / np.diff(starts, append=len(array))


def _short(values: Values) -> list[float | None]:
    """Five digits of the largest value are more than a chart shows, and keep the file small."""
    array = np.asarray(values, float)
    largest = np.abs(array[np.isfinite(array)]).max(initial=0)
    digits = min(max(4 - math.floor(math.log10(largest or 1)), 0), 9)
    return [
        None if not math.isfinite(each) else int(each) if each.is_integer() else each
        for each in array.round(digits).tolist()
    ]
