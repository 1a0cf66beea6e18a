import json
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from ems.base.errors import InputError
from ems.cli.options import JsonOption, SiteArgument
from ems.cli.plant.store import StoreOption


def check(
    site_file: SiteArgument,
    exercise: Annotated[
        bool,
        typer.Option(
            "--exercise",
            help="Move the battery in small steps, and measure each device's sign, scale, lag "
            "and revert timer.",
        ),
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Exercise without asking.")] = False,
    protocol: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.html", help="The exercise's report; by default beside the site file."
        ),
    ] = None,
    store: StoreOption = None,
    as_json: JsonOption = False,
) -> None:
    """Validate the site file and read each device. Exits with 1 if the controller could not run."""
    from ems.base.output_files import check_outputs
    from ems.live.commissioning.check import Findings, check, check_and_exercise
    from ems.site.installed import load_with_store
    from ems.site.scale_slips import scale_slips
    from ems.site.wiring import wiring_of

    if not exercise and (yes or protocol):
        raise InputError(f"{'--yes' if yes else '--protocol'} needs --exercise; add it")
    site = load_with_store(site_file, store)
    if exercise:
        from ems.reports.commissioning.protocol import add_protocol, default_path

        wiring, protocol = wiring_of(site), protocol or default_path(site, time.time())
        check_outputs([protocol], [site.file, site.store_path])
        found = check_and_exercise(site, wiring, _say, lambda: yes or _agreed())
        add_protocol(site, found, protocol)
    elif site.devices:
        found = check(site, wiring_of(site))
    else:
        found = Findings(warnings=scale_slips(site))
    if as_json:
        print(json.dumps(found.as_dict()))
    else:
        from ems.reports.commissioning.summary import show

        show(site, found)
    if found.failures:
        raise typer.Exit(1)


def _say(text: str) -> None:
    with suppress(OSError):  # a terminal that has closed
        typer.echo(text, err=True)


def _agreed() -> bool:
    answer = ""
    if sys.stdin and sys.stdin.isatty():
        typer.echo("Go on? [y/N] ", err=True, nl=False)
        answer = sys.stdin.readline()
    if not answer:
        raise InputError(
            "--exercise moves the battery and needs your consent, so nothing was written. "
            "Answer at a terminal, or add --yes"
        )
    return answer.strip().lower() in ("y", "yes")
