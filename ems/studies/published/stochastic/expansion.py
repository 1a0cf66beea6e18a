"""How much storage and how many units to build, and when."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ems.series import Series
from ems.series.model import Floats
from ems.studies.ceilings import Ceiling
from ems.studies.parallel import Workers
from ems.studies.progress import Progress, portion, silent
from ems.studies.published.stochastic.horizon import (
    Option,
    closing_notes,
    months_of,
    options_of,
    step_costs_eur,
    years_of,
)
from ems.studies.published.stochastic.paths import record_of
from ems.studies.published.stochastic.policy import costs_on_paths_eur
from ems.studies.published.stochastic.saving import (
    Outcomes,
    Saving,
    SavingResult,
    setting_notes,
)
from ems.studies.published.stochastic.search import close_gap, searches_of
from ems.studies.published.stochastic.study_file import NewStore, Study
from ems.studies.published.stochastic.unused_keys import expansion_notes

# The optimum is flat, so sizes need a closer gap than money does.
_METHOD_DEFAULTS = {"states": 2, "gap_pct": 0.25}
_KEYS = {
    "charge": "charge_kw",
    "discharge": "discharge_kw",
    "volume": "capacity_kwh",
    "power": "power_kw",
}


@dataclass(frozen=True)
class Expansion(SavingResult):
    """Money is the present value over all periods, and a saving is net of what is built.

    The baseline is the best plan without new storage. If no storage is offered, it builds nothing.
    """

    years: list[int]
    options: list[Option]
    plan: Floats  # steps built, by period and option
    baseline_plan: Floats
    against_nothing: Saving

    @property
    def standing(self) -> Floats:
        """What has been built by each period, in kW and kWh."""
        return self._standing(self.plan)

    @property
    def baseline_standing(self) -> Floats:
        return self._standing(self.baseline_plan)

    @property
    def ceilings(self) -> list[Ceiling]:
        reason = "The plan is fitted to the tree, so take its saving there as a ceiling as well."
        keys = "saving_lower_eur", "saving_upper_eur", "against_building_nothing"
        return [*super().ceilings, Ceiling(keys, reason)]

    def _standing(self, plan: Floats) -> Floats:
        return 1000 * np.cumsum(plan, axis=0) * [option.step for option in self.options]

    def as_dict(self) -> dict[str, Any]:
        sizes = {
            "added": np.diff(self.standing, axis=0, prepend=0),
            "standing": self.standing,
            "baseline_standing": self.baseline_standing,
        }
        return {
            "periods": [
                {"year": year} | {key: self._by_name(each[period]) for key, each in sizes.items()}
                for period, year in enumerate(self.years)
            ],
            "investment_eur": self.saving.investment_eur,
            "seed": self.study.method.seed,
            **super().as_dict(),
            "against_building_nothing": self.against_nothing.as_dict(),
            "notes": self.notes,
        }

    def _by_name(self, sizes: Floats) -> dict[str, dict[str, float]]:
        named: dict[str, dict[str, float]] = {}
        for option, size in zip(self.options, sizes.tolist(), strict=True):
            named.setdefault(option.name, {})[_KEYS[option.part]] = round(size, 3)
        return named


def plan_expansion(
    study: Study, series: Series, swing: float = 1.0, progress: Progress = silent
) -> Expansion:
    record, notes = record_of(series, study.timezone, swing)
    given = study.method.model_dump(exclude_unset=True)
    method = study.method.model_copy(update=_METHOD_DEFAULTS | given)
    study = study.model_copy(update={"method": method})
    if not study.new_stores and not study.new_units:
        study = study.model_copy(update={"new_stores": {"new_battery": NewStore()}})
        notes.append("nothing to build is given, so a battery at the default prices is offered.")
    if record.days < 360:
        notes.append(f"{record.days} days stand for the whole year; give a year if you have one.")
    notes += expansion_notes(study, record) + closing_notes(study, record)
    options, months = options_of(study, record), months_of(study, record)
    searches = searches_of(months, options, step_costs_eur(study.expansion, options))
    sweeps = close_gap(searches, study.method, portion(progress, 0, 0.8))
    baseline, whole = searches[-2:]

    def saved_eur(place: int) -> Floats:
        month, solved, without = months[place], whole.solved[place], baseline.solved[place]
        with_eur = without_eur = costs_on_paths_eur(without, month.paths, workers.check)
        if not np.array_equal(solved.capacities, without.capacities):
            with_eur = costs_on_paths_eur(solved, month.paths, workers.check)
        return month.weight * (without_eur - with_eur)

    workers = Workers(None, progress)
    workers.begin(0.8, 1.0)
    workers.stage(part_of_rest=1.0)
    by_day_eur = np.concatenate(workers.map(saved_eur, range(len(months)), fork=True), axis=2)
    by_day_eur -= (whole.investment_eur - baseline.investment_eur) / by_day_eur.shape[2]
    policy, foresight = map(Outcomes, by_day_eur)

    notes += setting_notes(study, record) + sweeps[-1].unfinished(study.method)
    totals = zip(options, whole.best.sum(axis=0), strict=True)
    notes += dict.fromkeys(_at_limit(it) for it, steps in totals if steps > 0.97 * it.most_steps)
    years, plans = years_of(study.expansion, record), (whole.best, baseline.best)
    overall = Saving(whole.cost, searches[0].cost, whole.investment_eur)
    return Expansion(
        study, record, sweeps, policy, foresight, notes, years, options, *plans, overall
    )


def _at_limit(option: Option) -> str:
    key = {"power": "max_count", "volume": "max_capacity_kwh"}.get(option.part, "max_power_kw")
    return f"{option.name} is built up to its {key}; more might pay."
