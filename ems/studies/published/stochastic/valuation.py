"""What the stores save when wind and prices are uncertain."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import call
from typing import Any

from ems.base.errors import InputError
from ems.series import Series
from ems.series.model import Floats, iso
from ems.studies.parallel import Workers, report
from ems.studies.progress import Progress, portion, silent
from ems.studies.published.stochastic.benders import Decomposition
from ems.studies.published.stochastic.paths import PathModel, Paths, Record, record_of
from ems.studies.published.stochastic.policy import costs_on_paths_eur
from ems.studies.published.stochastic.saving import (
    Bounds,
    Outcomes,
    Saving,
    SavingResult,
    evaluation_paths,
    make_problem,
    setting_notes,
)
from ems.studies.published.stochastic.study_file import Method, Store, Study
from ems.studies.published.stochastic.system import System, installed
from ems.studies.published.stochastic.unused_keys import valuation_notes

_DEFAULT_STORES = {"battery": Store(power_kw=1000, capacity_kwh=2000)}


@dataclass(frozen=True)
class Valuation(SavingResult):
    days: range
    nodes: int
    sizes: dict[float, Saving]  # by the multiple of every store's power and volume
    paths: Paths

    @property
    def load_kwh(self) -> float:
        return 1000 * float(self.record.load_mw[24 * self.days.start : 24 * self.days.stop].sum())

    def as_dict(self) -> dict[str, Any]:
        return {
            "start": iso(self.record.start_s + 86400 * self.days.start),
            "days": len(self.days),
            "load_kwh": self.load_kwh,
            "seed": self.study.method.seed,
            "nodes": self.nodes,
            **super().as_dict(),
            "sizes": [{"factor": factor, **each.as_dict()} for factor, each in self.sizes.items()],
            "notes": self.notes,
        }


def value_storage(
    study: Study,
    series: Series,
    period: tuple[float | None, float | None] = (None, None),
    swing: float = 1.0,
    sizes: Sequence[float] = (),
    progress: Progress = silent,
) -> Valuation:
    """Paths are fitted to the whole series, and the stores are valued over `period`."""
    record, notes = record_of(series, study.timezone, swing)
    method = study.method
    days = _whole_days(record, series.between(*period))
    if not study.stores:
        study = study.model_copy(update={"stores": _DEFAULT_STORES})
        notes.append("no store is given, so one of 1,000 kW and 2,000 kWh is valued.")
    notes += valuation_notes(study) + setting_notes(study, record)
    system, model = System(study.market, study.stores, study.units), PathModel(record)
    problem = make_problem(system, model, days, method)

    def capacities(factor: float) -> Floats:
        stores = {key: factor * size for key, size in installed(study.stores, {}).items()}
        return system.vector(stores | installed({}, study.units))

    def resized(factor: float) -> Saving:
        # Each size has its own copies, so the result does not depend on the number of cores.
        with_stores, without = solved.at(capacities(factor)), baseline.at(baseline.capacities)
        return close_gap(with_stores, without, method, report)[-1]

    baseline, solved = (Decomposition(problem, capacities(factor)) for factor in (0, 1))
    factors = sorted(set(sizes) - {1}, reverse=True)  # the largest takes longest
    solved_at = 1.5 / (3 + len(factors))
    sweeps = close_gap(solved, baseline, method, portion(progress, 0, solved_at))
    paths, workers = evaluation_paths(model, days, method), Workers(None, progress)
    works: list[Callable[[], Any]] = [partial(resized, factor) for factor in factors]
    works += [partial(costs_on_paths_eur, each, paths, report) for each in (solved, baseline)]
    workers.begin(solved_at, 1.0)
    workers.stage(part_of_rest=1.0)
    *others, with_eur, without_eur = workers.map(call, works, fork=True)
    savings = {1.0: sweeps[-1]} | dict(zip(factors, others, strict=True))
    policy, foresight = map(Outcomes, without_eur - with_eur)
    notes += max(savings.values(), key=lambda each: each.gap_pct).unfinished(method)
    by_size = dict(sorted(savings.items()))
    nodes = problem.tree.nodes
    return Valuation(study, record, sweeps, policy, foresight, notes, days, nodes, by_size, paths)


def close_gap(
    solved: Decomposition, baseline: Decomposition, method: Method, progress: Progress = silent
) -> list[Saving]:
    """Sweep until the bounds on the saving meet. Returns them after each sweep."""
    sweeps: list[Saving] = []
    while len(sweeps) < method.max_sweeps:
        # How many are needed is unknown, so each takes half of the progress that is left.
        advance = portion(progress, 1 - 0.5 ** len(sweeps), 1 - 0.5 ** (len(sweeps) + 1))
        widest_eur = max(each.gap_eur for each in (solved, baseline))
        for each, first, last in ((solved, 0, 0.8), (baseline, 0.8, 1)):
            if each.gap_eur >= widest_eur / 2:
                each.tighten(portion(advance, first, last))
        cost, without = (Bounds(each.lower_eur, each.upper_eur) for each in (solved, baseline))
        sweeps.append(Saving(cost, without))
        if sweeps[-1].gap_pct <= method.gap_pct:
            break
    return sweeps


def _whole_days(record: Record, period: Series) -> range:
    # An hour of slack, so that summer time does not cost a day at either end.
    first = math.ceil((period.start_s - record.start_s - 3600) / 86400)
    days = range(first, min(int((period.end_s - record.start_s + 3600) // 86400), record.days))
    if not days:
        raise InputError("the period holds no whole day of the series; widen --start and --end")
    return days
