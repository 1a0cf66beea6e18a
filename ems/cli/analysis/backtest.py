from pathlib import Path
from typing import Annotated

import typer

from ems.base.texts import _
from ems.cli import options, output
from ems.cli.analysis import portfolio


def backtest(
    site_files: Annotated[list[Path], typer.Argument(metavar="SITE...", help=portfolio.SITES_HELP)],
    series: options.SeriesOption,
    step: options.StepOption = None,
    start: options.StartOption = None,
    end: options.EndOption = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Also run each strategy alone, for comparison.")
    ] = False,
    report: options.ReportOption = None,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Save what happened in each interval.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Save a row of figures for each site.")
    ] = None,
    jobs: portfolio.JobsOption = None,
    cluster: portfolio.ClusterOption = None,
    language: options.LanguageOption = "en",
    as_json: options.JsonOption = False,
) -> None:
    """Replay history through the site's control law."""
    sources, step_s = series or [], options.duration_s("--step", step)
    if len(site_files) > 1:
        portfolio.refuse_for_several(trace=trace)
        from ems.studies.portfolio import Backtests

        study, outputs = Backtests({"step_s": step_s, "compare": compare}), (report, table)
        sites = portfolio.study_sites(
            study, site_files, sources, (start, end), outputs, jobs, cluster
        )
        return portfolio.show(sites, as_json, report, table, language)
    site_file = site_files[0]
    sources = portfolio.sources_of(site_file, sources)
    site, data = options.read_inputs(site_file, sources, start, end, report, trace, table)

    from ems.reports.backtest.document import document
    from ems.reports.backtest.operation import write_trace
    from ems.reports.backtest.tables import summary
    from ems.studies.backtest import run

    with output.progress_bar("Backtest") as progress:
        traced = bool(report or trace)
        result = run.backtest(site, data, step_s, compare=compare, trace=traced, progress=progress)
    output.write_report(report, lambda: document(result, sources), language)
    if trace:
        write_trace(result, trace)
    if table:
        portfolio.write_single_row(site_file, result, table)
    written = report, trace, table
    output.show(result, lambda x: summary(x, language), as_json, *written, language=language)
    if jobs is not None or cluster is not None:
        aside = _("one site's backtest cannot be divided, so it ran on one core of this machine")
        output.show_notes([aside], language)
