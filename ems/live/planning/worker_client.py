"""The daemon's end of a worker process, which keeps numpy out of its own."""

import asyncio
import json
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress
from typing import Any

IDLE_S = 30.0  # of real time. A start costs half a second, so news in a burst shares one.
_MOST_BYTES = 64 << 20
# Without -P a folder called `ems` or `numpy` in the working directory would be imported.
_COMMAND = (sys.executable, "-P", "-m", "ems.planning.worker")


class WorkFailed(Exception):
    """Its text says why."""


class Worker:
    """Starts when there is a job, and ends when it has been idle, to give its memory back."""

    def __init__(self) -> None:
        self._process: Process | None = None
        self._turn = asyncio.Lock()
        self._dismissal: asyncio.TimerHandle | None = None

    async def do(self, job: str, request: object, timeout_s: float) -> Any:
        """One job at a time."""
        async with self._turn:
            return await self._do(job, request, timeout_s)

    async def _do(self, job: str, request: object, timeout_s: float) -> Any:
        try:
            async with asyncio.timeout(timeout_s):
                reply = json.loads(await self._exchange(json.dumps([job, request]) + "\n"))
        except (OSError, ValueError) as error:
            await self.close()
            if isinstance(error, TimeoutError):
                raise WorkFailed(f"the worker process gave no answer in {timeout_s:g} s") from None
            raise WorkFailed("the worker process ended without an answer") from None
        if "error" in reply:
            raise WorkFailed(reply["error"])
        return reply["result"]

    async def close(self) -> None:
        if self._dismissal:
            self._dismissal.cancel()
        process, self._process = self._process, None
        if process:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()

    async def _exchange(self, line: str) -> bytes:
        if self._dismissal:
            self._dismissal.cancel()
        if self._process and self._process.stdin and self._process.stdin.is_closing():
            await self.close()
        if self._process is None:
            self._process = await asyncio.create_subprocess_exec(
                *_COMMAND, stdin=PIPE, stdout=PIPE, limit=_MOST_BYTES
            )
        jobs, replies = self._process.stdin, self._process.stdout
        assert jobs and replies
        jobs.write(line.encode())
        await jobs.drain()
        reply = await replies.readline()
        # The process ends with its input.
        self._dismissal = asyncio.get_running_loop().call_later(IDLE_S, jobs.close)
        return reply
