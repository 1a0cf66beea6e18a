import math
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ems.base.errors import InputError
from ems.base.output_files import check_outputs, writing
from ems.base.texts import _
from ems.cli import options, output
from ems.cli.analysis import portfolio

if TYPE_CHECKING:
    from ems.studies.sizing.first_guess import Given
    from ems.studies.sizing.result import Sizing

_MOST_VALUES = 200_000
_RANGES = "such as 50,80 or FROM:TO:STEP; by default chosen from the series."


def _in_place_of_site(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=f"Without SITE: {text}.")


def size(
    series: options.SeriesOption,
    site_files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[SITE]...",
            help=f"{portfolio.SITES_HELP} Without any, each use that fits is tried.",
        ),
    ] = None,
    demand_eur_kw: Annotated[
        float | None, _in_place_of_site("EUR", "the charge on the year's highest quarter hour")
    ] = None,
    import_eur_mwh: Annotated[
        float | None, _in_place_of_site("EUR", "a fixed price of import")
    ] = None,
    export_eur_mwh: Annotated[
        float | None, _in_place_of_site("EUR", "a fixed price of export")
    ] = None,
    surcharge_eur_mwh: Annotated[
        float | None, _in_place_of_site("EUR", "fees and levies on top of the price of import")
    ] = None,
    capacity_eur_kwh: Annotated[
        float | None, _in_place_of_site("EUR", "the price of the battery's capacity")
    ] = None,
    power_eur_kw: Annotated[
        float | None, _in_place_of_site("EUR", "the price of the battery's power")
    ] = None,
    generation_kw: Annotated[
        float | None, _in_place_of_site("KW", "the rating to which a feed-in limit refers")
    ] = None,
    timezone: Annotated[str | None, _in_place_of_site("ZONE", "the site's time zone")] = None,
    write_site: Annotated[
        Path | None,
        _in_place_of_site("FILE.toml", "save the chosen site; by default beside the report"),
    ] = None,
    power: Annotated[str | None, typer.Option(metavar="KW", help=f"Powers, {_RANGES}")] = None,
    capacity: Annotated[
        str | None, typer.Option(metavar="KWH", help=f"Capacities, {_RANGES}")
    ] = None,
    ramp: Annotated[
        str | None,
        typer.Option(metavar="KW/S", help="Ramps to try with each size, written in the same way."),
    ] = None,
    keep_limit: Annotated[
        bool,
        typer.Option(
            "--keep-limit", help="Keep the site's peak limit; do not seek each size's lowest."
        ),
    ] = False,
    search: Annotated[
        bool,
        typer.Option(
            "--search", help="Run only as many of the sizes as it takes to find the best."
        ),
    ] = False,
    step: options.StepOption = None,
    start: options.StartOption = None,
    end: options.EndOption = None,
    jobs: portfolio.JobsOption = None,
    cluster: portfolio.ClusterOption = None,
    report: options.ReportOption = None,
    table: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.csv",
            help="Save every candidate's figures, or with several sites each one's best.",
        ),
    ] = None,
    cash_flows: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.xlsx", help="Save the chosen battery's cash flows, as formulas."
        ),
    ] = None,
    language: options.LanguageOption = "en",
    as_json: options.JsonOption = False,
) -> None:
    """Find the battery worth buying, by running the site's control law on every size."""
    powers_kw, capacities_kwh = values_of("--power", power), values_of("--capacity", capacity)
    ramps_kw_s, outputs = values_of("--ramp", ramp), (report, table, cash_flows)
    if cash_flows and cash_flows.suffix.lower() != ".xlsx":
        raise InputError(f"--cash-flows {cash_flows}: is a workbook; end its name in .xlsx")
    sources, step_s = series or [], options.duration_s("--step", step)

    from ems.studies.sizing.first_guess import Given

    tariff = demand_eur_kw, import_eur_mwh, export_eur_mwh, surcharge_eur_mwh
    given = Given(*tariff, capacity_eur_kwh, power_eur_kw, generation_kw, timezone)
    site_file = site_files[0] if site_files else None
    _check_flags(site_file, given, write_site, keep_limit)
    wishes: dict[str, Any] = {"powers_kw": powers_kw, "capacities_kwh": capacities_kwh}
    wishes |= {"ramps_kw_s": ramps_kw_s, "keep_limit": keep_limit, "search": search}
    if site_files and len(site_files) > 1:
        portfolio.refuse_for_several(cash_flows=cash_flows)
        from ems.studies.portfolio import Sizings
        from ems.studies.sizing.study import asked_for

        asked_for(**wishes)  # a mistake here would be reported for every site
        each = Sizings(wishes | {"step_s": step_s})
        sites = portfolio.study_sites(
            each, site_files, sources, (start, end), outputs, jobs, cluster
        )
        return portfolio.show(sites, as_json, report, table, language)
    if site_file:
        sources = portfolio.sources_of(site_file, sources)
        site, data = options.read_inputs(site_file, sources, start, end, *outputs)
    else:
        check_outputs((*outputs, write_site), sources)
        site, data = None, options.read_period(sources, start, end, given.zone)

    from ems.reports.sizing.document import document
    from ems.reports.sizing.summary import summary, write_table
    from ems.reports.sizing.workbook import write_workbook
    from ems.studies.parallel import connected
    from ems.studies.sizing import study, survey

    with connected(cluster) as remote, output.progress_bar("Sizing") as progress:
        how: dict[str, Any] = {
            "step_s": step_s,
            "jobs": jobs,
            "cluster": remote,
            "progress": progress,
        }
        if site is None:
            sizing = survey.survey(data, given, study.asked_for(**wishes), **how)
        else:
            sizing = study.size(site, data, **wishes, what_ifs=report is not None, **how)
    if table:
        write_table(sizing, table)
    output.write_report(report, lambda: document(sizing, sources), language)
    if cash_flows:
        write_workbook(sizing, cash_flows, language)
    saved = None if site else _save_site(sizing, write_site, report)
    output.show(sizing, lambda x: summary(x, language), as_json, *outputs, saved, language=language)
    if not (site or write_site or report or as_json):
        hint = _("--write-site FILE.toml saves the site file of this battery")
        output.show_notes([hint], language)


def _check_flags(
    site_file: Path | None, given: "Given", write_site: Path | None, keep_limit: bool
) -> None:
    from ems.studies.sizing.first_guess import check_given, flag_of

    flags = given._asdict() | {"write_site": write_site}
    used = [flag_of(name) for name, value in flags.items() if value is not None]
    if site_file and used:
        raise InputError(
            f"{used[0]} is for a sizing without a site file; remove it, or leave out {site_file}"
        )
    if keep_limit and not site_file:
        raise InputError("--keep-limit keeps the limit of a site file; name one, or remove it")
    check_given(given)


def _save_site(sizing: "Sizing", path: Path | None, report: Path | None) -> Path | None:
    from ems.reports.sizing.site_file import site_file_text

    if (text := site_file_text(sizing)) is None:
        return None
    if path is None and report and report.is_file():
        # Nobody asked for this name, so a file that has it and may hold edits is kept.
        names = (f"{report.stem}{f'-{n}' if n > 1 else ''}.toml" for n in count(1))
        paths = map(report.with_name, names)
        path = next(x for x in paths if not x.exists() or _holds(x, text))
    if path:
        with writing(path) as file:
            file.write(text)
    return path


def _holds(path: Path, text: str) -> bool:
    return path.is_file() and path.read_bytes() == text.encode()


def values_of(flag: str, text: str | None) -> list[float] | None:
    """Numbers and FROM:TO:STEP ranges, with commas between them."""
    if text is None:
        return None
    values: list[float] = []
    for part in text.split(","):
        try:
            numbers = [float(each) for each in part.split(":")]
        except ValueError:
            numbers = []
        # In 1,000 or 2,050 the comma was meant to group digits.
        grouped = part[:1] == "0" and part[1:2].isdigit()
        if grouped or len(numbers) not in (1, 3) or not all(0 < n < math.inf for n in numbers):
            raise InputError(
                f"{flag} {text!r} is no list of sizes; write numbers above 0 without a unit or "
                "thousands separators: 50,80,1200 or FROM:TO:STEP such as 50:500:25"
            )
        first, last, step = numbers if len(numbers) == 3 else numbers * 3
        if last < first:
            raise InputError(f"{flag} {part!r} runs backwards; write FROM:TO:STEP, smallest first")
        steps = (last - first) / step + 1e-9
        if len(values) + steps > _MOST_VALUES:
            raise InputError(f"{flag} {part!r} makes too many sizes; choose a wider step")
        values += [round(first + place * step, 9) for place in range(int(steps) + 1)]
    return values
