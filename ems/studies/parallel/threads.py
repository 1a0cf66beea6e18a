"""Threads do for compiled code, which releases the GIL."""

import threading
from collections.abc import MutableSequence
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from ems.studies.parallel.tasks import TICK_S, Endings, Task, attempt


def in_threads(task: Task, shares: MutableSequence[float], jobs: int) -> Endings:
    waiting, stopped = iter(range(len(shares))), threading.Event()
    ended: SimpleQueue[tuple[int, Any]] = SimpleQueue()

    def serve() -> None:
        for place in waiting:
            if stopped.is_set():
                return
            record = partial(shares.__setitem__, place)
            ended.put((place, attempt(partial(task, place), stopped.is_set, record)))

    threads = [threading.Thread(target=serve, daemon=True) for _ in range(jobs)]
    try:
        for thread in threads:
            thread.start()
        while True:
            try:
                yield ended.get(timeout=TICK_S)
            except Empty:
                yield None
    finally:
        stopped.set()
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join()
