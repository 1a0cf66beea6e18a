from pathlib import Path
from typing import Annotated

import typer

from ems.cli import options, output


def backtest(
    site_file: options.SiteArgument,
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
    language: options.LanguageOption = "en",
    as_json: options.JsonOption = False,
) -> None:
    """Replay history through the site's control law."""
    sources, step_s = series or [], options.duration_s("--step", step)
    site, data = options.read_inputs(site_file, sources, start, end, report, trace)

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
    output.show(result, lambda x: summary(x, language), as_json, report, trace, language=language)
