"""Spreads work over the cores.

Threads do for the compiled kernel, which releases the GIL. The planner runs much Python between
its steps, and needs processes.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import (
    FIRST_EXCEPTION,
    CancelledError,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack
from typing import Any, TypeVar

from ems.base.errors import InputError
from ems.studies.progress import Progress, silent

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# A fork inherits the compiled code and the series, and asks nothing of the caller's script.
_CAN_FORK = sys.platform == "linux"
_inherited: list[Callable[[Any], Any]] = []


def _core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    def __init__(self, jobs: int | None = None, progress: Progress = silent) -> None:
        if jobs is not None and not 1 <= jobs <= 1024:
            raise InputError(f"jobs is {jobs}; give a number from 1 to 1024")
        self._jobs = jobs or _core_count()
        self._progress = progress
        self.begin(0.0, 1.0)
        self._stopped: Any = threading.Event()

    def check(self, _: float = 0.0) -> None:
        """Long work calls this now and then, so that Ctrl-C need not wait for it."""
        if self._stopped.is_set():
            raise CancelledError

    def begin(self, first: float, last: float) -> None:
        """The stages that follow share this part of the progress."""
        self._from, self._to, self._last = first, first, last

    def stage(self, part_of_rest: float) -> None:
        """The next `map` takes the progress this much further. Short ones after it add none."""
        self._from, self._to = self._to, self._to + part_of_rest * (self._last - self._to)

    def map(
        self, work: Callable[[_Item], _Result], items: Sequence[_Item], *, fork: bool = False
    ) -> list[_Result]:
        """The results in the order of the items, whichever core took each."""
        jobs = min(self._jobs, len(items))
        if not jobs:
            return []
        results: dict[int, _Result] = {}
        waiting, lock = enumerate(items), threading.Lock()

        def serve() -> None:
            while not self._stopped.is_set():
                with lock:
                    taken = next(waiting, None)
                if taken is None:
                    return
                results[taken[0]] = do(taken[1])

        with ExitStack() as stack:
            self._stopped = threading.Event()
            do = self._forked(work, jobs, stack) if fork and jobs > 1 and _CAN_FORK else work
            pool = stack.enter_context(ThreadPoolExecutor(jobs))
            try:
                busy = {pool.submit(serve) for _ in range(jobs)}
                while busy:
                    done, busy = wait(busy, 0.1, FIRST_EXCEPTION)
                    for each in done:
                        each.result()
                    self._progress(self._from + (self._to - self._from) * len(results) / len(items))
            except BaseException:
                self._stopped.set()
                raise
        self._from = self._to
        return [results[place] for place in range(len(items))]

    def _forked(
        self, work: Callable[[_Item], _Result], jobs: int, stack: ExitStack
    ) -> Callable[[_Item], _Result]:
        context = multiprocessing.get_context("fork")
        self._stopped = context.Event()
        pool = stack.enter_context(ProcessPoolExecutor(jobs, context, _begin, (work,)))
        pool.submit(int).result()  # forks now, before there are threads
        return lambda item: pool.submit(_work, item).result()


def _begin(work: Callable[[Any], Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops them, without a traceback each
    _inherited.append(work)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(item: Any) -> Any:
    return _inherited[-1](item)
