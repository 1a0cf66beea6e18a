import json
import shlex
from io import StringIO
from pathlib import Path
from typing import Annotated

import typer

from ems.base.errors import InputError

_SAMPLE, _SCHEMA = "sample-year.csv", "site.schema.json"


def init(
    site_file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The file to write, or - to print it.")
    ] = Path("site.toml"),
    template: Annotated[
        str | None, typer.Option(metavar="NAME", help="Start from this example site.")
    ] = None,
    templates: Annotated[bool, typer.Option("--list", help="List the templates.")] = False,
    sample: Annotated[
        bool, typer.Option("--sample", help=f"Add {_SAMPLE}, a made-up year that fits the site.")
    ] = False,
    schema: Annotated[
        bool, typer.Option("--schema", help=f"Add {_SCHEMA}, by which editors check the keys.")
    ] = False,
) -> None:
    """Write a commented site file to start from. It never overwrites one."""
    from ems.site.starter import from_template, starter, template_summaries

    if templates:
        return print(*(f"{x:16}{y}" for x, y in template_summaries().items()), sep="\n")
    if str(site_file) == "-":
        if sample or schema:
            raise InputError("--sample and --schema write beside the site file; name that file")
        return print(from_template(template, "site.toml") if template else starter(), end="")
    if site_file.is_dir():
        site_file /= "site.toml"
    name = shlex.quote(str(site_file))
    text = from_template(template, shlex.quote(site_file.name)) if template else starter()
    files = {site_file: f"#:schema ./{_SCHEMA}\n" * schema + text}
    if site_file.name in (_SAMPLE, _SCHEMA):
        raise InputError(f"{site_file}: is no name for a site file; end it in .toml")
    if sample:
        files[site_file.with_name(_SAMPLE)] = _sample_text(text)
    if schema:
        files[site_file.with_name(_SCHEMA)] = _schema_text()
    _create(files, site_file)
    print(f"Wrote {' and '.join(map(str, files))}.")
    if sample:
        year = shlex.quote(str(site_file.with_name(_SAMPLE)))
        print(f"The year is made up. To replay it, run `ems backtest {name} --series {year}`.")
    if "[devices." in text:
        print(f"Edit the site file, then run `ems check {name}`.")
        print(
            f"To try it without hardware, run `ems sim {name}` and `ems run {name}` side by side."
        )


def schema() -> None:
    """Print the JSON Schema of the site file: every key, with its meaning and its bounds."""
    print(_schema_text(), end="")


def _schema_text() -> str:
    from ems.site.schema import site_schema

    return json.dumps(site_schema(), indent=2) + "\n"


def _sample_text(site_text: str) -> str:
    import tomllib
    from dataclasses import replace

    from ems.reports.series_csv import write_series
    from ems.series.sample_label import NOTE
    from ems.series.sample_year import sample_year
    from ems.site import Site

    year, text = sample_year(Site.model_validate(tomllib.loads(site_text))), StringIO()
    write_series(replace(year, notes=(NOTE,)), text, digits=8)
    return text.getvalue()


def _create(files: dict[Path, str], site_file: Path) -> None:
    """All are checked first. A companion that is there already, and is the same, may stay."""
    path = site_file
    try:
        for path, text in files.items():
            if path.exists() and (path == site_file or path.read_bytes() != text.encode()):
                raise FileExistsError
        for path in (each for each in files if not each.exists()):
            with path.open("x", encoding="utf-8", newline="") as file:
                file.write(files[path])
    except FileExistsError:
        cure = "name another file" if path == site_file else "choose another folder"
        raise InputError(f"{path} exists already; {cure}, or remove it") from None
    except OSError as error:
        cure = "name a file in a folder that exists and that you may write to"
        raise InputError(f"{path}: {error.strerror}; {cure}") from None
