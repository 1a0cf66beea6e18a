"""The `ems` command. Each subcommand is the function of that name in one of these modules."""

import atexit
import gc
import io
import sys
from collections.abc import Iterable
from contextlib import nullcontext
from importlib import import_module
from typing import Annotated

import typer

from ems.base.errors import InputError
from ems.cli.interrupt import ending_at_once
from ems.cli.options import repeat_series_flag

_COMMANDS = {
    **{name: f"plant.{name}" for name in ("demo", "init", "check", "run")},
    "schema": "plant.init",
    **dict.fromkeys(("devices", "scan", "record"), "plant.devices"),
    **dict.fromkeys(("stop", "resume"), "plant.stop"),
    **dict.fromkeys(("audit", "backup", "restore"), "plant.store"),
    "statement": "plant.statement",
    "sim": "plant.sim",
    **{name: f"analysis.{name}" for name in ("backtest", "plan", "size", "ageing", "convert")},
    **{name: f"analysis.{name}" for name in ("bids", "pvgis")},
    "study": "",
}
_STUDIES = {
    **{name: f"study.{name}" for name in ("arbitrage", "reserve", "marketing", "grid_support")},
    **dict.fromkeys(("stochastic", "expansion"), "study.stochastic"),
}
_COMPILING = ("backtest", "plan", "size", "bids", "study", "ageing")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("pagoda-ems"))
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Pagoda EMS: run, simulate and study a battery."""


def _app(names: Iterable[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_root)
    for name in names:
        if name == "study":
            studies = typer.Typer(no_args_is_help=True, help="Run a market study.")
            app.add_typer(studies, name=name)
            for study, module in _STUDIES.items():
                studies.command()(getattr(import_module(f"ems.cli.{module}"), study))
        else:
            app.command()(getattr(import_module(f"ems.cli.{_COMMANDS[name]}"), name))
    return app


def main() -> None:
    # Loading only the command asked for keeps the daemon small and every start quick.
    asked = tuple(name for name in sys.argv[1:2] if name in _COMMANDS)
    if set(asked) & set(_COMPILING):
        # Numba loads a great many objects that live to the end. Searching them for garbage, on
        # the way and at exit, would take a good part of a short run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a site's name may not fit the terminal
    try:
        with ending_at_once() if set(asked) & {*_COMPILING, "convert"} else nullcontext():
            _app(asked or _COMMANDS)(repeat_series_flag(sys.argv[1:]), prog_name="ems")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
