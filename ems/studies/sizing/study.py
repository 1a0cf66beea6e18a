"""Puts a sizing together."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ems.base.errors import InputError
from ems.base.texts import _, all_of
from ems.series import Series
from ems.site import Site
from ems.studies.backtest.history import History
from ems.studies.backtest.unused import Run, unused
from ems.studies.parallel import Cluster, Workers
from ems.studies.progress import Progress, silent
from ems.studies.sizing.appraisal import Candidate, best_of
from ems.studies.sizing.assumptions import assumptions_of
from ems.studies.sizing.business_case import BusinessCase, business_case
from ems.studies.sizing.held_out import hold_out
from ems.studies.sizing.ranking import Asked, Ranking, only_trades, rank
from ems.studies.sizing.result import Sizing
from ems.studies.sizing.runner import Runner
from ems.studies.sizing.technical import technical_optima
from ems.studies.sizing.what_if import what_ifs_of

_MOST_SIZE = 1e9
RANKED = 0.65  # of the progress; the rest is the test on other data


def size(
    site: Site,
    series: Series,
    *,
    powers_kw: Sequence[float] | None = None,
    capacities_kwh: Sequence[float] | None = None,
    ramps_kw_s: Sequence[float] | None = None,
    step_s: float | None = None,
    keep_limit: bool = False,
    search: bool = False,
    what_ifs: bool = False,
    jobs: int | None = None,
    cluster: Cluster | None = None,
    progress: Progress = silent,
) -> Sizing:
    """Run the site's control law with every pair of power and capacity, and rank them by NPV.

    Powers or capacities that are not given come from the series; with neither, an offer is valued
    alone. Ramps are a third axis. Peak shaving holds the lowest limit that each battery could in
    another part of the series, or with `keep_limit` the site's own. `what_ifs` adds the runs that
    only a report shows. `jobs` is the number of cores, by default all; a `cluster` runs the sizes.
    With `search`, only as many of the sizes are run as it takes to find the best.
    """
    asked = asked_for(powers_kw, capacities_kwh, ramps_kw_s, keep_limit, search)
    if site.economics.offer_eur is not None and not (asked.powers_kw or asked.capacities_kwh):
        offered = site.battery
        asked = asked._replace(powers_kw=[offered.power_kw], capacities_kwh=[offered.capacity_kwh])
    workers = Workers(jobs, progress, cluster)
    runner = Runner(assumptions_of(site), series, step_s, workers)
    workers.begin(0.0, RANKED)
    sizing = concluded(runner, asked, rank(runner, asked), what_ifs=what_ifs)
    progress(1.0)
    return sizing


def asked_for(
    powers_kw: Sequence[float] | None = None,
    capacities_kwh: Sequence[float] | None = None,
    ramps_kw_s: Sequence[float] | None = None,
    keep_limit: bool = False,
    search: bool = False,
) -> Asked:
    powers, capacities = _checked("power", powers_kw), _checked("capacity", capacities_kwh)
    return Asked(powers, capacities, _checked("ramp", ramps_kw_s), keep_limit, search)


def concluded(runner: Runner, asked: Asked, ranking: Ranking, *, what_ifs: bool) -> Sizing:
    """Tests the choice on other data, and works out the chosen battery's business case."""
    ranked, peaks, ratios, rule, left_out = ranking
    optima = [] if asked.is_grid else technical_optima(runner, rule)
    runner.workers.begin(RANKED, 1.0)
    held_out = hold_out(runner, asked, ranking)

    history, assumptions = runner.history, runner.assumptions
    asides = notes_of(assumptions.given, history)
    notes = (*asides, *_notes(runner, asked), *left_out, *_other_uses(runner, ranked))
    sizing = Sizing(ranked, peaks, ratios, optima, held_out, notes, asides, assumptions, history)
    if (battery := sizing.chosen) is not None:
        more = what_ifs_of(runner, battery, rule, peaks is not None) if what_ifs else None
        case = business_case(runner, battery, rule)
        sizing = replace(sizing, case=case, what_ifs=more, notes=(*notes, *_caveats(runner, case)))
    return sizing


def notes_of(site: Site, history: History) -> tuple[str, ...]:
    """How the files were read, and what a sizing does not use of them."""
    run = Run(site, history.series.columns, history.axis.step_s, sizing=True)
    return (*history.series.notes, *unused(run))


def _notes(runner: Runner, asked: Asked) -> Iterator[str]:
    yield from (*runner.history.warnings, *runner.assumptions.notes)
    if runner.years < 0.95:
        days = 365 * runner.years
        yield (
            _(
                "the series covers {days:.3g} days and is scaled to a year; seasons and rare "
                "peaks may be missing",
                days=days,
            )
        )
    if only_trades(runner) and not asked.powers_kw:
        yield (
            _(
                "only the site file's power is tried, because income from the markets grows with "
                "the size until the grid connection ends it; --power tries others"
            )
        )


def _other_uses(runner: Runner, ranked: list[Candidate]) -> Iterator[str]:
    """When the site file's strategies do not pay, those that it leaves out may."""
    if best_of(ranked) or runner.assumptions.rough:
        return
    columns, priority = runner.history.series.columns, runner.site.control.priority
    opened = {"peak_shaving": "load_kw", "plan": "price_eur_mwh"}
    if untried := [use for use, name in opened.items() if name in columns and use not in priority]:
        yield (
            _(
                "these data also allow {names}, which control.priority leaves out; `ems size` "
                "without the site file tries each use",
                names=all_of(untried),
            )
        )


def _caveats(runner: Runner, case: BusinessCase) -> Iterator[str]:
    """What weakens the figures of the chosen battery."""
    site, battery, step_s = runner.site, case.battery, runner.history.axis.step_s
    ramp_kw_s, offered = battery.tried.ramp_kw_s, (site.battery.power_kw, site.battery.capacity_kwh)
    if case.beyond_warranty:
        yield _("used like this, the battery would exceed the limits of its warranty")
    if site.economics.new_cells_eur_kwh is not None and battery.project.sets == 1:
        yield (
            _(
                "economics.new_cells_eur_kwh is not used: the first cells last to the end of the "
                "project, whose length is economics.years"
            )
        )
    if battery.hindsight:
        yield (
            _(
                "the series is too short to test the peak-shaving limit on other days, so the "
                "result is a ceiling"
            )
        )
    if site.economics.offer_eur and battery.size != offered:
        yield _(
            "your offer is for another size; this one is priced in the preset's proportion to it"
        )
    if battery.hours < 1 and runner.assumptions.prices.year and not site.economics.max_c_rate:
        c_rate = 1 / battery.hours
        yield (
            _(
                "this battery has {c_rate:.2g} kW for each kWh, which few cells allow at the "
                "preset's prices; set max_c_rate under [economics] from a data sheet",
                c_rate=c_rate,
            )
        )
    if ramp_kw_s and ramp_kw_s * step_s >= 2 * battery.power_kw:
        yield _(
            "a ramp of {ramp_kw_s:g} kW/s ends within one step; a shorter --step shows its cost",
            ramp_kw_s=ramp_kw_s,
        )


def _checked(name: str, values: Sequence[float] | None) -> list[float]:
    if values is None:
        return []
    if not len(values):
        raise InputError(f"no {name} is given; give one or more, or leave the choice to the study")
    for value in values:
        if not (math.isfinite(value) and 1e-3 <= value <= _MOST_SIZE):
            raise InputError(f"a {name} of {value:g} is no battery; give from 0.001 to 1e9")
    return sorted(set(map(float, values)))
