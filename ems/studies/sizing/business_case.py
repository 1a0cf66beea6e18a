"""The chosen battery as an investor wants to see it."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple

from ems.base.texts import _
from ems.base.time_text import period
from ems.studies.backtest.result import ROUNDING_EUR
from ems.studies.investment import sensitivity
from ems.studies.sizing import periods
from ems.studies.sizing.appraisal import Candidate, LimitRule, appraise_again, capacity_by_year
from ems.studies.sizing.runner import Runner, Size

_DRIVERS = 3


class Range(NamedTuple):
    basis: Literal["years", "scenarios"]
    npv_eur: dict[str, float | None]  # by case; None if the battery could not serve in it

    @property
    def ends_eur(self) -> tuple[float | None, float | None]:
        known = [each for each in self.npv_eur.values() if each is not None]
        return min(known, default=None), max(known, default=None)

    def as_dict(self) -> dict[str, Any]:
        low_eur, high_eur = self.ends_eur
        cases = [{"case": name, "npv_eur": each} for name, each in self.npv_eur.items()]
        return {"basis": self.basis, "low_eur": low_eur, "high_eur": high_eur, "cases": cases}


@dataclass(frozen=True)
class BusinessCase:
    battery: Candidate
    income_by_use_eur: dict[str, float]  # in the simulated year; adds up to its gain
    markets_eur: dict[str, float]  # in that year, after fees, from each market that it bids in
    auxiliary_kw: float
    capacity_pct: list[float]  # in the middle of each year begun
    energy_eur: list[float]  # what charging and the auxiliaries cost in each of them
    range: Range
    sensitivities: list[sensitivity.Sensitivity]
    ceiling: Candidate | None  # with its peak-shaving limit fitted in hindsight
    old_limit_kw: float | None  # the limit that it holds when most faded
    beyond_warranty: bool

    @property
    def drivers(self) -> list[sensitivity.Sensitivity]:
        return self.sensitivities[:_DRIVERS]

    @property
    def lcos_eur_mwh(self) -> float | None:
        return self.battery.project.lcos_eur_mwh(self.energy_eur, self.battery.discharged_kwh)

    def as_dict(self) -> dict[str, Any]:
        project = self.battery.project
        years = zip(project.by_year(), [100.0, *self.capacity_pct], strict=True)
        return self.battery.as_dict() | {
            "years": project.years,
            "lcos_eur_mwh": self.lcos_eur_mwh,
            "auxiliary_kw": self.auxiliary_kw,
            "gain_by_use_eur": self.income_by_use_eur,
            "markets": self.markets_eur or None,
            "cash_flows": [
                {"year": place, "capacity_pct": left_pct, **year._asdict(), "cash_eur": sum(year)}
                for place, (year, left_pct) in enumerate(years)
            ],
            "old_limit_kw": self.old_limit_kw,
            "range": self.range.as_dict(),
            "drivers": [each.as_dict() for each in self.drivers],
            "ceiling": self.ceiling and self.ceiling.as_dict(),
        }


def business_case(runner: Runner, battery: Candidate, rule: LimitRule) -> BusinessCase:
    runs = [(part, part.backtest(size)) for part, size in runner.trials(battery.tried)]
    parts_eur: dict[str, float] = defaultdict(float)
    markets_eur: dict[str, float] = dict.fromkeys(
        runner.site.markets.traded if runner.site.markets else (), 0.0
    )
    charging_eur = 0.0  # of what a year discharges
    for part, run in runs:
        for name, eur in run.gain_by_use_eur.items():
            parts_eur[name] += eur / runner.years
        for market in markets_eur:
            markets_eur[market] += (run.outcome.markets or {})[market] / runner.years
        parts_eur["other"] += part.kept_eur(run.outcome) / runner.years
        charging_eur += (run.outcome.charging_eur - part.kept_eur(run.outcome)) / runner.years
    parts_eur = {name: eur for name, eur in parts_eur.items() if abs(eur) >= ROUNDING_EUR}
    eur_kwh = charging_eur / (battery.yearly.discharged_kwh or 1.0)
    _, left = capacity_by_year(runner.assumptions, battery.yearly)
    old = battery.hardware._replace(capacity_kwh=min(left) * battery.capacity_kwh)
    found = sensitivity.sensitivities(battery.project, parts_eur)
    ceiling = None
    if battery.tried.part_limits_kw:
        ceiling = appraise_again(runner, battery, lambda size: rule(size).in_hindsight())
    return BusinessCase(
        battery=battery,
        income_by_use_eur=parts_eur,
        markets_eur=markets_eur,
        auxiliary_kw=runner.auxiliary_share * battery.power_kw,
        capacity_pct=[100 * each for each in left],
        energy_eur=[eur_kwh * x - parts_eur.get("auxiliaries", 0) for x in battery.discharged_kwh],
        range=_range(runner, battery, rule),
        sensitivities=[each for each in found if each.name != "other"],
        ceiling=ceiling,
        old_limit_kw=rule(old).limit_kw,
        beyond_warranty=any(
            run.outcome.warranty and run.outcome.warranty.state in ("at_risk", "exceeded")
            for _, run in runs
        ),
    )


def _range(runner: Runner, battery: Candidate, rule: LimitRule) -> Range:
    """As if every year were like one in the data; with only one, under other prices."""
    cases: dict[str, float | None] = {}
    if periods.whole_years(runner.history.series) > 1:
        for place, year in enumerate(runner.parts):
            series = year.history.series
            again = appraise_again(year, battery, partial(_in_part, rule, place))
            name = period(series.start_s, series.end_s, runner.site.site.timezone)
            cases[name] = again.npv_eur if again else None
        return Range("years", cases)
    pct = 100 * sensitivity.SWING
    for factor, name in (
        (sensitivity.LOWER, _("Tariff and market prices {pct:g} % lower", pct=pct)),
        (sensitivity.HIGHER, _("Tariff and market prices {pct:g} % higher", pct=pct)),
    ):
        cases[name] = sensitivity.with_income(battery.project, factor).npv_eur()
    return Range("scenarios", cases)


def _in_part(rule: LimitRule, place: int, size: Size) -> Size:
    return rule(size).in_part(place)
