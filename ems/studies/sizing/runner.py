"""Runs the site's stack with a battery of any size, and scales the result to a year."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ems.accounting.books import CHARGED_KWH
from ems.accounting.tariff import rates_at, terms_of
from ems.ageing.health import YEAR_S
from ems.ageing.projection import Stress
from ems.series import Series
from ems.site import Site, vary_site
from ems.site.battery_model import hardware_of
from ems.studies.backtest.baseline import baseline
from ems.studies.backtest.history import lay_out
from ems.studies.backtest.kernel import STORED_KWH
from ems.studies.backtest.lanes import LANES, run_in_lanes
from ems.studies.backtest.outcome import Outcome, outcome_of
from ems.studies.backtest.replay import Replay
from ems.studies.backtest.result import Backtest
from ems.studies.backtest.run import run_to_end
from ems.studies.parallel import Workers
from ems.studies.sizing.assumptions import Assumptions
from ems.studies.sizing.periods import parts_of

# Keys that describe the site file's battery, and so keep their proportion to it.
_WITH_POWER = {
    *("apparent_kva", "auxiliary_kw", "ramp_kw_s", "power_kw", "release_kw"),
    *("award_kw", "award_up_kw", "award_down_kw"),
}
_WITH_CAPACITY = {"capacity_kwh", "reserve_kwh", "throughput_mwh"}
_MOST_OUTSIDE = 0.01  # of the time, outside the corridor
_WORTH_LANES_STEPS = 1e8  # in all; fewer are run before the code for their lanes is compiled
_TASK_STEPS = 2_000_000  # enough to repay the way to another process


class Size(NamedTuple):
    power_kw: float
    capacity_kwh: float
    ramp_kw_s: float | None = None  # in place of the site's, which grows with the power
    limit_kw: float | None = None  # for peak shaving, in place of the site's
    # For each part of the series a limit that was fitted on another. These are run in its place.
    part_limits_kw: tuple[float, ...] = ()

    def in_hindsight(self) -> "Size":
        return self._replace(part_limits_kw=())

    def in_part(self, place: int) -> "Size":
        if not self.part_limits_kw:
            return self
        return self._replace(limit_kw=self.part_limits_kw[place], part_limits_kw=())


class Yearly(NamedTuple):
    gain_eur: float
    discharged_kwh: float
    stress: Stress
    peak_import_kw: float
    years: float  # that one battery ran
    serves: bool  # false if a strategy was too often outside the corridor in which it can deliver


def limit_keys(peak_shaving: Any, limit_kw: float) -> dict[str, float]:
    """The limit in the site file's own form. Given as full-load hours, it holds at all hours."""
    if peak_shaving.full_load_h is None:
        return {"limit_kw": limit_kw}
    return {"full_load_h": peak_shaving.yearly_kwh / limit_kw}


def site_with(site: Site, size: Size) -> Site:
    """Copied without checks: they cost more than the rest, and scaling breaks none."""
    battery = site.battery

    def scaled(table: Any) -> Any:
        keys = {}
        for key, value in vars(table).items():
            if key in _WITH_POWER and value is not None:
                keys[key] = value / battery.power_kw * size.power_kw
            elif key in _WITH_CAPACITY and value is not None:
                keys[key] = value / battery.capacity_kwh * size.capacity_kwh
        if size.limit_kw is not None and "limit_kw" in vars(table):
            keys |= limit_keys(table, size.limit_kw)
        if size.ramp_kw_s is not None and table is battery:
            keys["ramp_kw_s"] = size.ramp_kw_s
        return table.model_copy(update=keys) if keys else table

    tables = {name: scaled(getattr(site.strategies, name)) for name in site.control.priority}
    strategies = site.strategies.model_copy(update=tables)
    own = {"battery": scaled(battery), "warranty": scaled(site.warranty)}
    return site.model_copy(update=own | {"strategies": strategies})


def _lived_on_its_first_charge(replay: Replay) -> bool:
    """No later year would have that charge."""
    spent_kwh = replay.stored_start_kwh - replay.state.now[STORED_KWH]
    return not replay.site.tariff.grid_charging and spent_kwh > replay.state.books[CHARGED_KWH]


def _empty(site: Site) -> Site:
    battery = site.battery.model_copy(update={"soc_start_pct": site.battery.soc_min_pct})
    return site.model_copy(update={"battery": battery})


class Runner:
    def __init__(
        self,
        assumptions: Assumptions,
        series: Series,
        step_s: float | None,
        workers: Workers,
        *,
        compile: bool = True,
    ) -> None:
        self.assumptions, self.site, self.workers = assumptions, assumptions.site, workers
        self.history = lay_out(self.site, series, step_s)
        self.years = (self.history.series.end_s - self.history.series.start_s) / YEAR_S
        self.auxiliary_share = hardware_of(self.site).auxiliary_kw / self.site.battery.power_kw
        self.planned = "plan" in self.site.control.priority
        self._compile = compile
        self._known: dict[Size, Yearly] = {}  # a planned run is too slow to repeat
        # These runs also compile: once, and on the main thread, where Ctrl-C can stop it.
        self.baseline = baseline(self.site, self.history, compile=compile)
        if self.planned:
            first_day = series.between(None, series.start_s + max(86400, step_s or 0))
            run_to_end(Replay(self.site, lay_out(self.site, first_day, step_s), compile=compile))
        self._refill_eur_kwh = self._refill_price_eur_kwh()

    def varied(
        self, series: Series | None = None, *, compile: bool = True, **tables: dict[str, Any]
    ) -> "Runner":
        """The same with other keys in the site file, or another series."""
        return self.with_site(vary_site(self.site, **tables), series, compile=compile)

    def with_site(
        self, site: Site, series: Series | None = None, *, compile: bool = True
    ) -> "Runner":
        assumptions = replace(self.assumptions, site=site)
        series = self.history.series if series is None else series
        return Runner(assumptions, series, self.history.axis.step_s, self.workers, compile=compile)

    @cached_property
    def parts(self) -> list["Runner"]:
        """One for each year of the series, or for each half."""
        parts = parts_of(self.history.series, self.site.site.timezone)
        return [self.varied(each, compile=self._compile) for each in parts]

    @property
    def peak_kw(self) -> float:
        """The peak that there is to shave."""
        return self.peak_of(self.baseline)

    def peak_of(self, run: Outcome) -> float:
        """In the hours in which the peak-shaving limit acts."""
        by_hours = self.site.strategies.peak_shaving.full_load_h is not None  # type: ignore[attr-defined]
        return run.peak_import_kw if by_hours else run.high_load_peak_kw

    def trials(self, size: Size) -> list[tuple["Runner", Size]]:
        """The runs that value a size."""
        if not size.part_limits_kw:
            return [(self, size)]
        return [(part, size.in_part(place)) for place, part in enumerate(self.parts)]

    def run_all(self, sizes: Sequence[Size]) -> list[Yearly]:
        if self.planned:
            new = [size for size in sizes if size not in self._known]
            self._known |= zip(new, self.workers.map(self.run, new, fork=True), strict=True)
            return [self._known[size] for size in sizes]
        many = len(sizes) > 2 * LANES and len(sizes) * self.history.steps > _WORTH_LANES_STEPS
        if not (many and self._compile) or self.site.markets:
            return self.workers.map(self.run, sizes)
        # The first lanes compile here, so that the other processes inherit their code.
        first = self.run_together(sizes[:LANES])
        count = LANES * max(_TASK_STEPS // (LANES * self.history.steps), 1)
        tasks = [sizes[start : start + count] for start in range(LANES, len(sizes), count)]
        return [*first, *chain(*self.workers.map(self.run_together, tasks, fork=True))]

    def run(self, size: Size) -> Yearly:
        return self._yearly([(runner, runner.outcome(each)) for runner, each in self.trials(size)])

    def run_together(self, sizes: Sequence[Size]) -> list[Yearly]:
        """As `run` would, but in vector lanes. All sizes must be valued on the same parts."""
        runs = []
        for trials in zip(*map(self.trials, sizes), strict=True):
            runner = trials[0][0]
            replays = runner._replayed([size for _, size in trials], runner._run_in_lanes)
            runs.append([(runner, outcome_of(each)) for each in replays])
        return [self._yearly(each) for each in zip(*runs, strict=True)]

    def _yearly(self, runs: Sequence[tuple["Runner", Outcome]]) -> Yearly:
        gain_eur = sum(
            run.cash_eur - runner.baseline.cash_eur + runner.kept_eur(run) for runner, run in runs
        )
        outside_s = sum(
            tally.get("outside_corridor_s", 0.0) for _, run in runs for tally in run.uses.values()
        )
        # A battery that bids offers only what it can hold, so every size serves.
        serves = bool(self.site.markets) or outside_s <= _MOST_OUTSIDE * self.years * YEAR_S
        stress = runs[0][1].stress_per_year
        if len(runs) > 1:
            shares = [runner.years / self.years for runner, _ in runs]
            stresses = [astuple(run.stress_per_year) for _, run in runs]
            stress = Stress(*np.dot(shares, stresses).tolist())
        return Yearly(
            gain_eur / self.years,
            sum(run.discharged_kwh for _, run in runs) / self.years,
            stress,
            max(run.peak_import_kw for _, run in runs),
            self.years / len(runs),
            serves,
        )

    def kept_eur(self, run: Outcome) -> float:
        """The change in store. Without it a large battery would sell its first charge each year."""
        return (run.stored_end_kwh - run.stored_start_kwh) * self._refill_eur_kwh

    def outcome(self, size: Size) -> Outcome:
        return outcome_of(*self._replayed([size], self._run_singly))

    def backtest(self, size: Size) -> Backtest:
        (replay,) = self._replayed([size], self._run_singly)
        return Backtest(outcome_of(replay), self.baseline, None, {}, replay)

    def _replayed(
        self, sizes: Sequence[Size], run: Callable[[list[Site]], list[Replay]]
    ) -> list[Replay]:
        replays = run([site_with(self.site, size) for size in sizes])
        again = [place for place, each in enumerate(replays) if _lived_on_its_first_charge(each)]
        for place, replay in zip(again, run([_empty(replays[x].site) for x in again]), strict=True):
            replays[place] = replay
        return replays

    def _run_singly(self, sites: list[Site]) -> list[Replay]:
        replays = (Replay(site, self.history, compile=self._compile) for site in sites)
        return [run_to_end(replay, self.workers.check) for replay in replays]

    def _run_in_lanes(self, sites: list[Site]) -> list[Replay]:
        return run_in_lanes(sites, self.history, self.workers.check)

    def _refill_price_eur_kwh(self) -> float:
        """The mean price of the energy that the battery charges with: own, or else bought."""
        spot_eur_mwh = float(self.history.columns.inputs.price_eur_mwh.mean())
        rates = rates_at(terms_of(self.site), spot_eur_mwh, False)
        if self.baseline.export_kwh > 0:
            return rates.export_eur_kwh + rates.premium_eur_kwh
        return rates.import_eur_kwh
