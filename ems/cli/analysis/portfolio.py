"""What `ems backtest` and `ems size` do with several site files."""

import glob
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ems.base.errors import InputError
from ems.base.output_files import check_outputs
from ems.cli import options, output

if TYPE_CHECKING:
    from ems.studies.backtest.result import Backtest
    from ems.studies.portfolio import Portfolio, SiteStudy

SITES_HELP = "One site file, or several for one table. In --series, {site} stands for each name."
JobsOption = Annotated[int | None, typer.Option(help="Cores to use; by default all.")]
ClusterOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Work on this Dask cluster, such as tcp://HOST:8786."),
]
_PLACEHOLDER = re.compile(r"\{(site|folder)\}")


def sources_of(site_file: Path, sources: Sequence[str]) -> list[str]:
    """With {site} and {folder} filled in. Beside one of those, * stands for any text."""
    from ems.series.tables.source import parse_source

    names = {"site": site_file.stem, "folder": str(site_file.parent)}
    found = []
    for source in sources:
        path = parse_source(source).path
        if not _PLACEHOLDER.search(source) or os.path.exists(path):  # noqa: PTH110  Path's can raise
            found.append(source)
            continue
        filled, rest = (
            _PLACEHOLDER.sub(lambda match: names[match[1]], each)
            for each in (path, source[len(path) :])
        )
        paths = [filled]
        if "*" in path:
            pattern = "*".join(map(glob.escape, filled.split("*")))
            paths = sorted(glob.glob(os.path.expanduser(pattern)))  # noqa: PTH111, PTH207
            if not (paths := [each for each in paths if not each.endswith(".toml")]):
                raise InputError(f"{filled}: no file has such a name; check --series {source}")
        found += [each + rest for each in paths]
    return found


def refuse_for_several(**flags: object) -> None:
    for name, value in flags.items():
        if value:
            flag = f"--{name.replace('_', '-')}"
            raise InputError(f"{flag} is for one site; name one site file, or remove it")


def study_sites(
    study: "SiteStudy",
    site_files: Sequence[Path],
    sources: Sequence[str],
    period: tuple[str | None, str | None],
    outputs: Sequence[Path | None],
    jobs: int | None,
    address: str | None,
) -> "Portfolio":
    from ems.studies.parallel import Workers, connected
    from ems.studies.portfolio import study_each

    _check_files(site_files, sources, outputs)
    options.period_s(*period, "UTC")  # a mistake here would be reported for every site
    with connected(address) as cluster, output.progress_bar("Portfolio") as progress:
        return study_each(
            study,
            site_files,
            lambda path: options.read_inputs(path, sources_of(path, sources), *period),
            Workers(jobs, progress, cluster),
            same_series=not any(map(_PLACEHOLDER.search, sources)),
        )


def show(
    portfolio: "Portfolio", as_json: bool, report: Path | None, table: Path | None, language: str
) -> None:
    """Exits with 2 if a site failed, after the others' results are out."""
    from ems.reports.portfolio import document, summary, write_table

    if table:
        write_table(portfolio, table)
    output.write_report(report, lambda: document(portfolio), language)
    output.show(
        portfolio, lambda x: summary(x, language), as_json, report, table, language=language
    )
    output.show_errors(each.error for each in portfolio.failed)
    if portfolio.failed:
        sys.exit(2)


def write_single_row(site_file: Path, result: "Backtest", table: Path) -> None:
    from ems.reports.portfolio import write_table
    from ems.studies.portfolio import Backtests, Portfolio, Row

    write_table(Portfolio(Backtests(), [Row(str(site_file), Backtests().finding(result))]), table)


def _check_files(
    site_files: Sequence[Path], sources: Sequence[str], outputs: Sequence[Path | None]
) -> None:
    if not sources:
        raise InputError("no time series given; name each site's as in --series '{site}.csv'")
    inputs: dict[str, Path | str] = {}
    for path in site_files:
        if (real := os.path.realpath(path)) in inputs:
            raise InputError(f"{path}: is named twice, and would count twice; name it once")
        inputs[real] = path
        with suppress(InputError):  # this fails only its own site, when that is read
            inputs |= {each: each for each in sources_of(path, sources)}
    check_outputs(outputs, inputs.values())
