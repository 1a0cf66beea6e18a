"""The same study for many sites. A site that fails does not lose the others' results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ems.base.errors import InputError
from ems.base.texts import Text, _
from ems.series import Series
from ems.series.model import iso
from ems.site import Site
from ems.studies.backtest.result import Backtest
from ems.studies.backtest.run import backtest
from ems.studies.ceilings import Ceiling, ceilings_as_dict
from ems.studies.parallel import Workers, report
from ems.studies.sizing.study import size

Figures = dict[str, float | None]


class Finding(NamedTuple):
    """What one site's study found. It is small, as it may come from another machine."""

    name: str
    start_s: float
    end_s: float
    figures: Figures  # its row of the table
    result: dict[str, Any]  # as the study of that site alone gives it


class Row(NamedTuple):
    file: str
    finding: Finding | None
    error: str = ""

    def as_dict(self) -> dict[str, Any]:
        found = self.finding
        return {
            "file": self.file,
            "name": found and found.name,
            "start": found and iso(found.start_s),
            "end": found and iso(found.end_s),
            "error": self.error or None,
            "result": found and found.result,
        }


@dataclass(frozen=True)
class Backtests:
    options: Mapping[str, Any] = field(default_factory=dict)  # of `backtest`

    summed = ("power_kw", "capacity_kwh", "gain_eur", "wear_eur", "discharged_kwh")
    columns = (*summed, "full_cycles", "life_years")

    def __call__(self, site: Site, series: Series, jobs: int) -> Finding:
        return self.finding(backtest(site, series, progress=report, **self.options))

    def finding(self, run: Backtest) -> Finding:
        result, series = run.as_dict(), run.series
        known = vars(run.site.battery) | result["health"] | result
        figures = {key: known[key] for key in self.columns}
        return Finding(run.site.site.name, series.start_s, series.end_s, figures, result)


@dataclass(frozen=True)
class Sizings:
    options: Mapping[str, Any] = field(default_factory=dict)  # of `size`

    summed = ("power_kw", "capacity_kwh", "capex_eur", "gain_eur", "npv_eur")
    columns = (*summed, "irr_pct", "break_even_pct")

    def __call__(self, site: Site, series: Series, jobs: int) -> Finding:
        """Where no battery pays, the row tells only at what share of the prices one would."""
        result = size(site, series, jobs=jobs, progress=report, **self.options).as_dict()
        nearest = result["break_even"] or {}
        known = result["best"] or {"break_even_pct": nearest.get("break_even_pct")}
        figures = {key: known.get(key) for key in self.columns}
        return Finding(site.site.name, series.start_s, series.end_s, figures, result)


SiteStudy = Backtests | Sizings


@dataclass(frozen=True)
class Portfolio:
    study: SiteStudy
    rows: list[Row]
    same_series: bool = False

    @property
    def findings(self) -> list[Finding]:
        return [each.finding for each in self.rows if each.finding]

    @property
    def failed(self) -> list[Row]:
        return [each for each in self.rows if not each.finding]

    @property
    def total(self) -> Figures:
        """Of the sites that did not fail."""
        figures = [each.figures for each in self.findings]
        return {key: sum(each[key] or 0.0 for each in figures) for key in self.study.summed}

    @property
    def ceilings(self) -> list[Ceiling]:
        if not any(each.result.get("ceilings") for each in self.findings):
            return []
        reason = _(
            "The sizes are chosen in hindsight, on the data that value them, so their figures are "
            "a ceiling."
        )
        return [Ceiling(("total",), reason)]

    @property
    def caveats(self) -> list[str]:
        """About the table as a whole."""
        caveats: list[str] = []
        if self.same_series:
            caveats.append(_("All sites have the same series."))
        spans_s = {each.end_s - each.start_s for each in self.findings} or {0.0}
        if isinstance(self.study, Backtests) and max(spans_s) > 1.01 * min(spans_s):
            caveats.append(
                _("The sites' series differ in length, and the total adds them as they are.")
            )
        if self.failed:
            caveats.append(_("The total leaves out the sites that failed."))
        return caveats

    @property
    def notes(self) -> list[str]:
        """Each site's own, after the name of its file."""
        return [
            Text("{file}: {note}", file=each.file, note=note)
            for each in self.rows
            if each.finding
            for note in each.finding.result["notes"]
        ]

    def as_dict(self) -> dict[str, Any]:
        return {
            "sites": [each.as_dict() for each in self.rows],
            "total": self.total,
            "failed": [each.file for each in self.failed],
            **ceilings_as_dict(self.ceilings),
            "notes": self.caveats,
        }


def study_each(
    study: SiteStudy,
    files: Sequence[Path],
    read: Callable[[Path], tuple[Site, Series]],
    workers: Workers,
    same_series: bool = False,
) -> Portfolio:
    """Sites run side by side. Where there are fewer sites than cores, each gets several."""
    work = partial(_study_one, study, workers.jobs_within(len(files)))
    workers.stage(part_of_rest=1.0)
    found = zip(map(str, files), workers.attempts(work, files, read), strict=True)
    rows = [
        Row(file, None, _explained(file, each)) if isinstance(each, Exception) else Row(file, each)
        for file, each in found
    ]
    return Portfolio(study, rows, same_series)


def _study_one(study: SiteStudy, jobs: int, inputs: tuple[Site, Series]) -> Finding:
    return study(*inputs, jobs)


def _explained(file: str, error: Exception) -> str:
    cause = str(error).removeprefix(f"{file}: ")
    if not isinstance(error, InputError):
        cause = f"the study failed ({error!r}); run this site alone to see where"
    return f"{file}: {cause}"
