"""Sizes without a site file: ranks each use alone and stacked, and studies the best of them."""

from collections.abc import Iterable
from dataclasses import replace

from ems.base.texts import _
from ems.series import Series
from ems.series.unused import is_about_unused_columns, unused_columns
from ems.site import Site, vary_site
from ems.studies.backtest.unused import used_columns
from ems.studies.parallel import Cluster, Workers
from ems.studies.progress import Progress, silent
from ems.studies.sizing.appraisal import Candidate, choose
from ems.studies.sizing.assumptions import assumptions_of
from ems.studies.sizing.first_guess import Given, first_guess, highest_generation_kw
from ems.studies.sizing.ranking import Asked, rank
from ems.studies.sizing.result import Sizing, Survey
from ems.studies.sizing.runner import Runner, site_with
from ems.studies.sizing.search_space import rounded_up
from ems.studies.sizing.study import RANKED, concluded


def survey(
    series: Series,
    given: Given,
    asked: Asked,
    *,
    step_s: float | None = None,
    jobs: int | None = None,
    cluster: Cluster | None = None,
    progress: Progress = silent,
) -> Sizing:
    sites, assumed, further = first_guess(series, given)
    workers, tried = Workers(jobs, progress, cluster), {}
    for place, (uses, site) in enumerate(sites.items()):
        workers.begin(RANKED * place / len(sites), RANKED * (place + 1) / len(sites))
        runner = Runner(replace(assumptions_of(site), rough=True), series, step_s, workers)
        sizes = _few(asked, site) if runner.planned else asked
        tried[uses] = runner, sizes, rank(runner, sizes)
    if not asked.capacities_kwh and any(runner.planned for runner, *rest in tried.values()):
        assumed += (
            _(
                "Trading is tried with two-hour batteries of one power only, as each run takes "
                "long (--power, --capacity)."
            )
            if not asked.powers_kw
            else _("Trading is tried with few capacities, as each run takes long (--capacity)."),
        )
    batteries = {uses: choose(each[-1].candidates) for uses, each in tried.items()}
    best = max(batteries, key=lambda uses: _merit(batteries[uses]))  # of equals, the simplest
    sizing = _with_all_runs(concluded(*tried[best], what_ifs=False), series, sites.values())
    progress(1.0)
    return replace(sizing, survey=Survey(batteries, best, assumed, further))


def recommended_site(sizing: Sizing) -> Site | None:
    """With the chosen battery, its limit and the cells that the sizing assumed."""
    if (battery := sizing.chosen) is None:
        return None
    limit_kw = battery.limit_kw and rounded_up(battery.limit_kw, 5)
    site = site_with(sizing.assumptions.site, battery.hardware._replace(limit_kw=limit_kw))
    rated_kw = highest_generation_kw(sizing.history.series)
    if sizing.survey and rated_kw and site.site.generation_kw is None:  # the controller needs it
        return vary_site(site, site={"generation_kw": rated_kw})
    return site


def _with_all_runs(sizing: Sizing, series: Series, sites: Iterable[Site]) -> Sizing:
    """A column that the best use leaves aside may have served another."""
    used = {name for site in sites for name in used_columns(site, series.columns)}
    idle = unused_columns(series.columns, used)
    stale = [each for each in sizing.asides if is_about_unused_columns(each)]
    notes, asides = (
        (*(each for each in old if each not in stale), *idle)
        for old in (sizing.notes, sizing.asides)
    )
    return replace(sizing, notes=notes, asides=asides)


def _few(asked: Asked, site: Site) -> Asked:
    powers_kw = asked.powers_kw or [site.battery.power_kw]
    hours = site.battery.capacity_kwh / site.battery.power_kw
    capacities_kwh = asked.capacities_kwh or [hours * each for each in powers_kw]
    if not asked.powers_kw:  # the cells must be able to give it
        powers_kw = [capacities_kwh[-1] / hours]
    return asked._replace(powers_kw=powers_kw, capacities_kwh=capacities_kwh)


def _merit(battery: Candidate | None) -> tuple[float, float]:
    """The highest NPV wins; if none pays, the nearest to paying."""
    if battery is None:
        return -1.0, 0.0
    return round(max(battery.npv_eur, 0.0), 2), battery.break_even_pct
