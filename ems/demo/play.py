"""Runs the simulator as its own process, and the daemon against it over Modbus."""

import asyncio
import secrets
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from functools import partial
from importlib.resources import files
from pathlib import Path

from rich.console import Console
from rich.live import Live

from ems.demo.screen import Screen
from ems.live.cycle.controller import Controller
from ems.live.daemon import run_daemon
from ems.site import load_site, vary_site

_DAY = ("--start", "2025-05-15T00:00", "--end", "2025-05-16T00:00")
_PORTS = ("15020", "15021", "15022")


def play(speed: float, seed: int, listen: str | None, stay: bool | None = None) -> None:
    """Without a terminal nobody is there to end it, so by default it then does not stay."""
    *device_ports, clock_port, http_port = _free_ports(len(_PORTS) + 2)
    listen = listen or f"127.0.0.1:{http_port}"
    text = files("ems.demo").joinpath("site.toml").read_text()
    for port, free in zip(_PORTS, device_ports, strict=True):
        text = text.replace(f":{port}", f":{free}")
    console = Console(highlight=False)
    with ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "demo.toml"
        path.write_text(text)
        token, token_file = secrets.token_urlsafe(12), path.with_name("token")
        token_file.write_text(token)
        site = vary_site(load_site(path), http={"listen": listen, "token_file": token_file})
        log = path.with_suffix(".log")
        simulator = subprocess.Popen(
            [
                *(sys.executable, "-m", "ems", "sim", str(path), "--switched-off", *_DAY),
                *(f"--speed={speed}", f"--seed={seed}", f"--clock=127.0.0.1:{clock_port}"),
            ],
            stdout=subprocess.DEVNULL,
            stderr=stack.enter_context(log.open("wb")),
            start_new_session=True,  # Ctrl-C is for the daemon, which must still write its zero
        )
        stack.enter_context(simulator)
        stack.callback(simulator.terminate)
        screen = Screen(site, stack.enter_context(Live(console=console, auto_refresh=False)), token)
        stays = console.is_terminal if stay is None else stay
        on_end = partial(_stay, screen, simulator) if stays else None
        clock_at = "127.0.0.1", clock_port
        daemon = run_daemon(site, clock_at=clock_at, on_cycle=screen.draw, on_end=on_end)
        try:
            controller = asyncio.run(daemon)
        finally:
            if code := simulator.poll():
                sys.exit(f"error: the simulator ended with status {code}:\n{log.read_text()}")
        screen.sum_up(controller)


async def _stay(screen: Screen, simulator: subprocess.Popen[bytes], controller: Controller) -> None:
    if await asyncio.to_thread(simulator.wait):
        return  # the day was not over
    await asyncio.to_thread(controller.store.flush)
    screen.sum_up(controller)
    screen.tell_of_staying()
    await asyncio.Event().wait()


def _free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        servers = (socket.create_server(("127.0.0.1", 0)) for _ in range(count))
        return [stack.enter_context(server).getsockname()[1] for server in servers]
