"""A series against the ratings of its site, which shows a wrong unit or a wrong file."""

from collections.abc import Iterator

import numpy as np

from ems.base.texts import _
from ems.series.model import Series

_DAY_S = 86_400
_OVERLOAD = 1.3  # bright edges of clouds take a plant a little above its rating
# The least share of its rating that a plant reaches within so many days. Quarter hours in kWh
# that are taken for kW stay below 0.25.
_LEAST_PEAKS = ((180, 0.3), (7, 0.01))
_LOAD_RATIO = 200  # between a load and a battery that serves it; MW for kW makes 1,000
_HOUSEHOLD_KW = 1.0


def against_ratings(
    series: Series, generation_kw: float | None, battery_kw: float
) -> Iterator[str]:
    """A warning for each power whose size does not fit."""
    days = (series.end_s - series.start_s) / _DAY_S
    plants = [name for name in ("pv_kw", "wind_kw") if name in series.columns]
    if plants and generation_kw:
        peak_kw = float(np.sum([series.columns[name] for name in plants], axis=0).max())
        least = next((share for span, share in _LEAST_PEAKS if days >= span), 0.0)
        if peak_kw > 0 and not least <= peak_kw / generation_kw <= _OVERLOAD:
            yield _misfit(
                _("pv_kw plus wind_kw") if plants[1:] else plants[0],
                peak_kw,
                "site.generation_kw",
                generation_kw,
            )
    if "load_kw" in series.columns and days >= 1:
        peak_kw = float(series.columns["load_kw"].max())
        # Beside a plant, a tiny load is the plant's own.
        tiny = not plants and 0 < peak_kw < battery_kw / _LOAD_RATIO
        if tiny or peak_kw > battery_kw * _LOAD_RATIO:
            yield _misfit("load_kw", peak_kw, "battery.power_kw", battery_kw)
        elif not plants and 0 < peak_kw < _HOUSEHOLD_KW:  # a guessed battery fits any slip
            yield _(
                "the highest load_kw is only {peak_kw:,.3g} kW, which is less than a household's; "
                "check the file's unit (unit=), or scale a normalised profile (yearly_kwh=)",
                peak_kw=peak_kw,
            )


def _misfit(column: str, peak_kw: float, key: str, rated_kw: float) -> str:
    return _(
        "the highest {column} is {peak_kw:,.6g} kW, which does not fit {key} = "
        "{rated_kw:,.10g}; check that rating, and the file's unit with `ems convert`",
        column=column,
        peak_kw=peak_kw,
        key=key,
        rated_kw=rated_kw,
    )
