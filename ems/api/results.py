"""What the studies return. These hide the studies' own results, which may change."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ems.api.inputs import File
from ems.api.tabular import Arrays, Tabular, timed
from ems.base.errors import InputError
from ems.base.languages import language_code
from ems.base.output_files import check_outputs, writing
from ems.site import Site

if TYPE_CHECKING:
    from ems.reports.blocks import Document
    from ems.studies.backtest import result as backtests
    from ems.studies.backtest.perfect_foresight import BestSchedule
    from ems.studies.sizing import result as sizings


class Backtest(Tabular):
    """What `backtest` found."""

    def __init__(self, run: "backtests.Backtest", sources: Iterable[str]) -> None:
        self._run, self._sources, self.notes = run, tuple(sources), tuple(run.notes)

    def __repr__(self) -> str:
        return f"<Backtest of {self._run.site.site.name!r}: gain_eur={self.gain_eur:.2f}>"

    @property
    def gain_eur(self) -> float:
        """Cash with the battery less cash without, before wear and investment."""
        return self._run.gain_eur

    def as_dict(self) -> dict[str, Any]:
        """Every figure, under the keys of `ems backtest --json`."""
        return self._run.as_dict()

    def as_arrays(self) -> Arrays:
        from ems.studies.backtest.trace import trace_of

        trace = trace_of(self._run)
        return timed(trace.start_s, trace.step_s, {**trace.columns, "reason": trace.reasons})

    def write_report(self, path: File, *, language: str = "en") -> None:
        """Write the self-contained HTML report."""
        from ems.reports.backtest.document import document

        target = _checked(path, self._run.site, self._sources)
        _write_page(document(self._run, self._sources), target, language)

    def write_trace(self, path: File) -> None:
        """Write what happened in each interval as CSV."""
        from ems.reports.backtest.operation import write_trace

        write_trace(self._run, _checked(path, self._run.site, self._sources))


class Plan(Tabular):
    """What `plan` found. It is a ceiling, as the schedule knows every value in advance."""

    def __init__(self, best: "BestSchedule") -> None:
        self._best, self.notes = best, best.notes

    def __repr__(self) -> str:
        return f"<Plan of {self._best.run.site.site.name!r}: gain_eur={self.gain_eur:.2f}>"

    @property
    def gain_eur(self) -> float:
        """Cash with the battery less cash without, before wear and investment."""
        return self._best.run.gain_eur

    def as_dict(self) -> dict[str, Any]:
        """Every figure, under the keys of `ems plan --json`."""
        return self._best.as_dict()

    def as_arrays(self) -> Arrays:
        series = self._best.run.series
        return timed(series.start_s, series.step_s, self._best.columns)


class Sizing(Tabular):
    """What `size` found."""

    def __init__(self, sizing: "sizings.Sizing", sources: Iterable[str]) -> None:
        self._sizing, self._sources, self.notes = sizing, tuple(sources), sizing.notes

    def __repr__(self) -> str:
        if (battery := self._sizing.chosen) is None:
            return "<Sizing: no battery can serve>"
        size = f"{battery.power_kw:g} kW and {battery.capacity_kwh:g} kWh"
        return f"<Sizing: {size}, npv_eur={battery.npv_eur:.0f}, pays={self.pays}>"

    @property
    def pays(self) -> bool:
        """Whether any battery has an NPV above zero."""
        return self._sizing.best is not None

    @property
    def site(self) -> Site | None:
        """With the best battery, or else the nearest to paying. None if no size can serve."""
        from ems.studies.sizing.survey import recommended_site

        return recommended_site(self._sizing)

    def as_dict(self) -> dict[str, Any]:
        """The main figures, under the keys of `ems size --json`."""
        return self._sizing.as_dict()

    def as_arrays(self) -> Arrays:
        rows = [each.as_dict() for each in self._sizing.candidates]
        return {name: np.array([row[name] for row in rows], float) for name in (rows or [{}])[0]}

    def write_report(self, path: File, *, language: str = "en") -> None:
        """Write the self-contained HTML report."""
        from ems.reports.sizing.document import document

        target = self._checked(path)
        _write_page(document(self._sizing, self._sources), target, language)

    def write_cash_flows(self, path: File, *, language: str = "en") -> None:
        """Write the chosen battery's cash flows as a workbook with formulas."""
        from ems.reports.sizing.workbook import write_workbook

        if Path(path).suffix.lower() != ".xlsx":
            raise InputError(f"{path}: is a workbook; end its name in .xlsx")
        write_workbook(self._sizing, self._checked(path), language_code(language))

    def write_site(self, path: File) -> None:
        """Write the site file that a sizing without one recommends."""
        from ems.reports.sizing.site_file import site_file_text

        if self._sizing.survey is None:
            raise InputError(f"{path}: this sizing had a site; enter the battery in its file")
        if (text := site_file_text(self._sizing)) is None:
            raise InputError(f"{path}: no size can serve, so there is no site to write")
        with writing(self._checked(path)) as file:
            file.write(text)

    def _checked(self, path: File) -> Path:
        return _checked(path, self._sizing.assumptions.site, self._sources)


def _checked(path: File, site: Site, sources: Iterable[str]) -> Path:
    check_outputs([Path(path)], [site.file, *sources])
    return Path(path)


def _write_page(document: "Document", path: Path, language: str) -> None:
    from ems.reports.html.page import write_page

    write_page(document, path, language)
