"""Arguments that several commands take."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ems.base.errors import InputError
from ems.base.languages import LANGUAGES, language_code
from ems.base.output_files import check_outputs
from ems.base.time_text import moment_s

if TYPE_CHECKING:
    from ems.series import Series
    from ems.site import Site

SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
# Strings and not paths, since options may follow the path.
SeriesOption = Annotated[
    list[str] | None,
    typer.Option(
        "--series",
        metavar="FILE...",
        help="Time series files. Options follow a path after commas: meter.csv,to=load_kw,unit=kWh",
        show_default=False,
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
ReportOption = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Write a self-contained HTML report.")
]
LanguageOption = Annotated[
    str,
    typer.Option(
        metavar="|".join(LANGUAGES),
        envvar="EMS_LANGUAGE",
        callback=language_code,
        help="The language of the report and the summary. JSON and CSV stay English.",
    ),
]
StartOption = Annotated[
    str | None, typer.Option(metavar="TIME", help="Start at this local time, such as 2019-03-20.")
]
EndOption = Annotated[str | None, typer.Option(metavar="TIME", help="End before this time.")]
StepOption = Annotated[
    str | None,
    typer.Option(
        metavar="DURATION", help="Time between decisions, such as 1s; by default the series' step."
    ),
]
ClockOption = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT", help="The address at which `ems sim` and `ems run` share a clock."
    ),
]

_FILE_FLAGS = ("--series", "--bids", "--national", "--forecast", "--mfrr-calls")
_UNITS_S = {"ms": 1e-3, "": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def duration_s(flag: str, text: str | None) -> float | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,9}(?:\.\d{1,6})?) ?([a-z]*)", text.strip().lower())
    if not match or match[2] not in _UNITS_S or float(match[1]) == 0:
        raise InputError(f"{flag} {text!r} is no length of time; write 1s, 15min or 1h")
    return float(match[1]) * _UNITS_S[match[2]]


def period_s(
    start: str | None, end: str | None, timezone: str
) -> tuple[float | None, float | None]:
    return moment_s("--start", start, timezone), moment_s("--end", end, timezone)


def host_and_port(flag: str, text: str | None) -> tuple[str, int] | None:
    from ems.site.section import split_listen

    try:
        return None if text is None else split_listen(text)
    except ValueError as error:
        raise InputError(f"{flag} {error}") from None


def read_period(
    sources: Sequence[str] | None, start: str | None, end: str | None, timezone: str
) -> "Series":
    from ems.series import read_series

    period = period_s(start, end, timezone)
    return read_series(sources or [], timezone).between(*period)


def read_optional(sources: Sequence[str] | None, zone: str) -> "Series | None":
    from ems.series import read_series

    return read_series(sources, zone) if sources else None


def read_inputs(
    path: Path, sources: list[str], start: str | None, end: str | None, *outputs: Path | None
) -> tuple["Site", "Series"]:
    """A site file and its series. Outputs that cannot be written are refused before that work."""
    from ems.site import load_site

    check_outputs(outputs, [path, *sources])
    site = load_site(path)
    return site, read_period(sources, start, end, site.site.timezone)


def repeat_series_flag(arguments: Sequence[str]) -> list[str]:
    """Put the flag before each further file, as typer takes one value for each flag.

    A TOML file is never a series, so the site or study file may also come last.
    """
    result: list[str] = []
    flag = ""
    for argument in arguments:
        if argument.startswith("-"):
            flag = argument.partition("=")[0]
        elif flag in _FILE_FLAGS and result[-1] != flag and not argument.endswith(".toml"):
            result.append(flag)
        result.append(argument)
    return result
