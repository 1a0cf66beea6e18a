"""Where the daemon's time comes from: monotonic for intervals, UTC for stamps."""

import asyncio
import json
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from ems.base.errors import InputError


class TimeIsUp(Exception):
    """The simulator has ended."""


class Clock(Protocol):
    lockstep: bool  # time stands still while the daemon works
    boot_id: str | None  # stays the same for as long as the monotonic time goes on

    def monotonic_s(self) -> float: ...

    def utc_s(self) -> float: ...

    async def sleep_until(self, monotonic_s: float) -> None: ...


class SystemClock:
    lockstep = False

    def __init__(self) -> None:
        self.boot_id: str | None = None
        with suppress(OSError):
            self.boot_id = Path("/proc/sys/kernel/random/boot_id").read_text().strip()

    def monotonic_s(self) -> float:
        return time.monotonic()

    def utc_s(self) -> float:
        return time.time()

    async def sleep_until(self, monotonic_s: float) -> None:
        await asyncio.sleep(monotonic_s - time.monotonic())


class SimulatorClock:
    """Follows `ems sim --clock`, which also plays the marketer and the grid operator."""

    lockstep = True
    boot_id: str | None = None

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self._now_s, self.ended = 0.0, False
        self.inputs: dict[str, float] = {}
        self.on_inputs: Callable[[dict[str, float]], None] = lambda inputs: None

    @classmethod
    async def connect(cls, host: str, port: int, patience_s: float = 30) -> "SimulatorClock":
        deadline_s = time.monotonic() + patience_s
        while True:
            try:
                clock = cls(*await asyncio.open_connection(host, port))
                await asyncio.wait_for(clock._receive(), 5)
                return clock
            except (OSError, TimeIsUp) as error:
                if time.monotonic() > deadline_s or not isinstance(error, ConnectionRefusedError):
                    raise InputError(
                        f"--clock: no simulator's clock is free at {host}:{port}; "
                        "start `ems sim` with the same --clock"
                    ) from None
                await asyncio.sleep(0.1)

    def monotonic_s(self) -> float:
        return self._now_s

    def utc_s(self) -> float:
        return self._now_s

    async def sleep_until(self, monotonic_s: float) -> None:
        self._writer.write(f"{monotonic_s!r}\n".encode())
        await self._receive()

    def close(self) -> None:
        self._writer.close()

    async def _receive(self) -> None:
        try:
            reply = json.loads(await self._reader.readline())
            self._now_s, self.inputs = reply["time_s"], reply["inputs"]
        except (OSError, ValueError, KeyError, TypeError):
            self.ended = True
            raise TimeIsUp from None
        self.on_inputs(self.inputs)
