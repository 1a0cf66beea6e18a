from typing import Annotated

import typer

from ems.base.errors import InputError
from ems.cli.options import host_and_port


def demo(
    speed: Annotated[float, typer.Option(help="Times faster than real time.")] = 720.0,
    seed: Annotated[int, typer.Option(help="Seeds the simulated weather.")] = 1,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Page address; by default a free port.")
    ] = None,
    stay: Annotated[
        bool | None,
        typer.Option(
            "--stay/--no-stay",
            help="Keep the page open after the day, until Ctrl-C; by default in a terminal.",
        ),
    ] = None,
) -> None:
    """Play a day with the simulator and the controller together."""
    from ems.demo.play import play

    host_and_port("--listen", listen)
    if not speed > 0:
        raise InputError(f"--speed is {speed:g}; give a number above 0, such as 720")
    play(speed, seed, listen, stay)
