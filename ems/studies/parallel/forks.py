"""Processes for work that runs much Python.

A fork inherits the compiled code and the series, and asks nothing of the caller's script.
"""

import ctypes
import multiprocessing
import os
import signal
import sys
from collections.abc import MutableSequence
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any

from ems.base.errors import InputError
from ems.studies.parallel.tasks import TICK_S, Endings, Task, attempt

CAN_FORK = sys.platform == "linux"
_PR_SET_PDEATHSIG = 1


class _Fork:
    def __init__(self, task: Task, shares: MutableSequence[float]) -> None:
        self.pipe, inner = multiprocessing.Pipe()
        context = multiprocessing.get_context("fork")
        self._process = context.Process(target=_serve, args=(task, shares, inner))
        # Ctrl-C reaches every process of the terminal. Only the parent acts on it.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            self._process.start()
            inner.close()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def begin(self, place: int) -> None:
        self.place = place
        with suppress(OSError):  # if it has died, `result` tells
            self.pipe.send(place)

    def result(self) -> Any:
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            self.end()
            return InputError(
                "a worker process was killed, most likely for lack of memory; try fewer --jobs"
            )

    def end(self) -> None:
        """A study writes no file, so nothing is left half done."""
        self._process.kill()
        self._process.join()
        self.pipe.close()


def in_forks(task: Task, shares: MutableSequence[float], jobs: int) -> Endings:
    """`shares` must lie in shared memory. A process that dies fails only the task that it did."""
    waiting = list(reversed(range(len(shares))))
    busy: dict[Any, _Fork] = {}
    try:
        while True:
            while waiting and len(busy) < jobs:
                fork = _Fork(task, shares)
                busy[fork.pipe] = fork
                fork.begin(waiting.pop())
            for pipe in wait(busy, TICK_S):
                ending = busy[pipe].place, busy[pipe].result()
                if waiting and not busy[pipe].pipe.closed:
                    busy[pipe].begin(waiting.pop())
                else:
                    busy.pop(pipe).end()
                yield ending
            yield None
    finally:
        for fork in busy.values():
            fork.end()


def _serve(task: Task, shares: MutableSequence[float], pipe: Connection) -> None:
    _end_with_parent()
    signal.set_wakeup_fd(-1)  # the parent's handlers are not for this process
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with suppress(EOFError, ConnectionError):
        while True:
            place = pipe.recv()
            record = partial(shares.__setitem__, place)
            pipe.send(attempt(partial(task, place), lambda: False, record))


def _end_with_parent() -> None:
    """The kernel sees to it, however the parent ends and whatever this process then does."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if (parent := multiprocessing.parent_process()) and parent.pid != os.getppid():
        os._exit(1)
