"""The result of a sizing."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ems.base.texts import _
from ems.studies.backtest.history import History
from ems.studies.ceilings import Ceiling, ceilings_as_dict
from ems.studies.sizing import ratio_sweep
from ems.studies.sizing.appraisal import Candidate, best_of, choose, nearest_of
from ems.studies.sizing.assumptions import Assumptions
from ems.studies.sizing.business_case import BusinessCase
from ems.studies.sizing.held_out import HeldOut
from ems.studies.sizing.peak_shaving import PeakStudy
from ems.studies.sizing.technical import Optimum
from ems.studies.sizing.what_if import WhatIfs

_LISTED = 10


class Survey(NamedTuple):
    """What a sizing without a site file tried."""

    batteries: dict[tuple[str, ...], Candidate | None]  # by uses: the best, or else the nearest
    best: tuple[str, ...]
    assumed: tuple[str, ...]
    further: tuple[str, ...]  # the data that would open another use

    def as_dict(self) -> dict[str, Any]:
        tried = [
            {"uses": list(uses), "chosen": uses == self.best, "battery": each and each.as_dict()}
            for uses, each in self.batteries.items()
        ]
        return {"tried": tried, "assumed": list(self.assumed), "further": list(self.further)}


@dataclass(frozen=True, repr=False)
class Sizing:
    candidates: list[Candidate]  # the highest NPV first
    peaks: PeakStudy | None
    ratios: ratio_sweep.RatioSweep | None
    optima: list[Optimum]
    held_out: HeldOut | None
    notes: tuple[str, ...]
    asides: tuple[str, ...]  # those of the notes that are about the files
    assumptions: Assumptions
    history: History = field(compare=False)
    case: BusinessCase | None = None  # for `chosen`
    what_ifs: WhatIfs | None = None  # likewise
    survey: Survey | None = None

    @property
    def best(self) -> Candidate | None:
        return best_of(self.candidates)

    @property
    def nearest(self) -> Candidate | None:
        return nearest_of(self.candidates)

    @property
    def chosen(self) -> Candidate | None:
        return choose(self.candidates)

    @property
    def ceilings(self) -> list[Ceiling]:
        found = []
        if len(self.candidates) > 1:
            reason = _(
                "The size is chosen in hindsight, on the data that value it, so its figures are a "
                "ceiling."
            )
            keys = "best", "break_even", "business_case", *["fcr"] * bool(self.ratios)
            found.append(Ceiling(keys, reason))
        elif self.chosen and self.chosen.hindsight:
            reason = _("The limit is fitted in hindsight, so the figures are a ceiling.")
            found.append(Ceiling(("best", "break_even", "business_case"), reason))
        if self.peaks:
            reason = _(
                "Each battery of the peak-shaving study is fitted to the load that values it."
            )
            found.append(Ceiling(("peak_shaving", "other_sites.peak_ratios"), reason))
        return found

    def as_dict(self) -> dict[str, Any]:
        best, nearest = self.best, self.nearest
        return {
            "candidates": len(self.candidates),
            "best": best and best.as_dict(),
            "break_even": nearest and nearest.as_dict(),
            "business_case": self.case and self.case.as_dict(),
            "ranking": [each.as_dict() for each in self.candidates[:_LISTED]],
            "technical_optima": [each.as_dict() for each in self.optima],
            "peak_shaving": self.peaks and self.peaks.as_dict(),
            ratio_sweep.STRATEGY: self.ratios and self.ratios.as_dict(),
            "other_sites": self.what_ifs and self.what_ifs.as_dict(),
            "prices": self._prices(),
            "held_out": self.held_out and self.held_out.as_dict(),
            "survey": self.survey and self.survey.as_dict(),
            **ceilings_as_dict(self.ceilings),
            "notes": list(self.notes),
        }

    def _prices(self) -> dict[str, Any]:
        site, prices = self.assumptions.site, self.assumptions.prices
        costs = prices.costs((self.chosen or site.battery).capacity_kwh)
        return site.economics.model_dump(exclude={"max_c_rate", "grid_fee_eur_mwh"}) | {
            "capacity_eur_kwh": costs.capacity_eur_kwh,
            "power_eur_kw": costs.power_eur_kw,
            "overhead_pct": 100 * costs.overhead,
            "upkeep_pct": 100 * costs.upkeep,
            "source": prices.source,
            "year": prices.year,
        }
