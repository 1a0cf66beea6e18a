"""Runs for a report: each strategy alone, a peakier load, and more or fewer curtailments."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ems.studies.backtest.replay import WORTH_COMPILING_STEPS
from ems.studies.backtest.run import singles
from ems.studies.sizing import peak_shaving, search_space
from ems.studies.sizing.appraisal import Candidate, LimitRule, appraise_again
from ems.studies.sizing.runner import Runner

_STRETCHES = (0.25, 0.5, 0.75, 1.0, 1.5)
_MULTIPLES = (0.0, 0.5, 1.0, 1.5, 2.0)


class PeakRatio(NamedTuple):
    """Ceilings, as the batteries are fitted to each load in hindsight."""

    ratio: float  # of the peak to the mean
    npv_eur: float | None  # of the best battery for the demand charge alone
    fee_npv_eur: dict[int, float]  # by the full-load hours that earn a reduced fee

    def as_dict(self) -> dict[str, Any]:
        steps = [{"hours": hours, "npv_eur": eur} for hours, eur in self.fee_npv_eur.items()]
        return {"peak_to_mean": self.ratio, "npv_eur": self.npv_eur, "grid_fee_steps": steps}


class Curtailments(NamedTuple):
    per_year: float  # in the series
    event_eur: float  # what one adds to a year's income
    counts: Sequence[float]
    npv_eur: Sequence[float]

    @property
    def break_even(self) -> float | None:
        """The curtailments a year from which the battery pays."""
        slope_eur = (self.npv_eur[-1] - self.npv_eur[0]) / self.counts[-1]
        return max(-self.npv_eur[0] / slope_eur, 0.0) if slope_eur > 0 else None

    def as_dict(self) -> dict[str, Any]:
        points = zip(self.counts, self.npv_eur, strict=True)
        return {
            "per_year": self.per_year,
            "event_eur": self.event_eur,
            "break_even_per_year": self.break_even,
            "points": [{"per_year": count, "npv_eur": eur} for count, eur in points],
        }


class WhatIfs(NamedTuple):
    alone: dict[str, Candidate | None]  # by strategy or market; empty if the site has only one
    peak_ratios: list[PeakRatio]
    curtailments: Curtailments | None

    def as_dict(self) -> dict[str, Any]:
        return {
            "peak_ratios": [each.as_dict() for each in self.peak_ratios],
            "curtailments": self.curtailments and self.curtailments.as_dict(),
        }


def what_ifs_of(runner: Runner, battery: Candidate, rule: LimitRule, with_peaks: bool) -> WhatIfs:
    return WhatIfs(
        _each_alone(runner, battery, rule),
        _by_peak_ratio(runner) if with_peaks else [],
        _by_curtailments(runner, battery, rule),
    )


def _each_alone(runner: Runner, battery: Candidate, rule: LimitRule) -> dict[str, Candidate | None]:
    sites = singles(runner.site)
    if len(sites) < 2:
        return {}
    long = runner.history.steps > WORTH_COMPILING_STEPS
    runners = {
        name: runner.with_site(site, compile=long or site.markets is not None)
        for name, site in sites.items()
    }
    return {name: appraise_again(each, battery, rule) for name, each in runners.items()}


def _by_peak_ratio(stacked: Runner) -> list[PeakRatio]:
    """The import is stretched about its mean, and keeps its energy (Balischewski, figure 35)."""
    series, found = stacked.history.series, []
    import_kw = np.maximum(search_space.residual_kw(stacked), 0.0)
    mean_kw = float(import_kw.mean())
    others = {k: v for k, v in series.columns.items() if k not in ("pv_kw", "wind_kw")}
    for stretch in _STRETCHES:
        load_kw = np.maximum(mean_kw + stretch * (import_kw - mean_kw), 0.0)
        columns = others | {"load_kw": load_kw * mean_kw / load_kw.mean()}
        runner = peak_shaving.shaving_alone(stacked, replace(series, columns=columns))
        limits, cases = peak_shaving.quick_study(runner)
        fees = {s.hours: each.npv_eur for s, each in cases if each and s.saving_eur > 0}
        best_eur = max((each.npv_eur for each in limits), default=None)
        found.append(PeakRatio(runner.baseline.peak_import_kw / mean_kw, best_eur, fees))
    return found


def _by_curtailments(runner: Runner, battery: Candidate, rule: LimitRule) -> Curtailments | None:
    """Each curtailment more or less is worth the mean of the series' (Balischewski, figure 38)."""
    series = runner.history.series
    if "curtailment" not in runner.site.control.priority or "limit_pct" not in series.columns:
        return None
    limited = series.columns["limit_pct"] < 100
    per_year = int((np.diff(limited, prepend=False) & limited).sum()) / runner.years
    if not per_year:
        return None
    free = replace(series, columns=series.columns | {"limit_pct": np.full(len(series), 100.0)})
    without = appraise_again(runner.varied(free), battery, rule)
    if without is None:
        return None
    event_eur = (battery.yearly.gain_eur - without.yearly.gain_eur) / per_year
    npv_eur = [without.npv_eur + x * (battery.npv_eur - without.npv_eur) for x in _MULTIPLES]
    return Curtailments(per_year, event_eur, [x * per_year for x in _MULTIPLES], npv_eur)
