"""The one way to spread work, be it sizes or sites, and to follow its progress."""

import mmap
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

from ems.base.errors import InputError
from ems.studies.parallel import tasks
from ems.studies.parallel.cluster import Cluster
from ems.studies.parallel.forks import CAN_FORK, in_forks
from ems.studies.parallel.tasks import TICK_S, Endings
from ems.studies.parallel.threads import in_threads
from ems.studies.progress import Progress, silent

_Item = TypeVar("_Item")
_Loaded = TypeVar("_Loaded")
_Result = TypeVar("_Result")


def _core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    def __init__(
        self, jobs: int | None = None, progress: Progress = silent, cluster: Cluster | None = None
    ) -> None:
        if jobs is not None and not 1 <= jobs <= 1024:
            raise InputError(f"jobs is {jobs}; give a number from 1 to 1024")
        self._jobs, self._progress, self._cluster = jobs or _core_count(), progress, cluster
        self.begin(0.0, 1.0)

    def __reduce__(self) -> tuple[Any, ...]:
        """Work that is sent to a cluster has one core there."""
        return Workers, (1,)

    def jobs_within(self, count: int) -> int:
        """The cores that each of so many tasks may use for work of its own."""
        return 1 if self._cluster else -(-self._jobs // count)

    def check(self, _: float = 0.0) -> None:
        """Long work calls this now and then, so that Ctrl-C need not wait for it."""
        tasks.check()

    def begin(self, first: float, last: float) -> None:
        """The stages that follow share this part of the progress."""
        self._from, self._to, self._last = first, first, last

    def stage(self, part_of_rest: float) -> None:
        """The next `map` takes the progress this much further. Short ones after it add none."""
        self._from, self._to = self._to, self._to + part_of_rest * (self._last - self._to)

    def map(
        self, work: Callable[[_Item], _Result], items: Sequence[_Item], *, fork: bool = False
    ) -> list[_Result]:
        """The results in the order of the items. The first error ends all the work.

        With `fork` it runs in other processes, or on the cluster, for which it must pickle.
        """
        apart = fork and (self._cluster is not None or min(self._jobs, len(items)) > 1)
        results: list[Any] = [None] * len(items)
        with closing(self._endings(work, items, lambda item: item, apart)) as endings:
            for place, result in filter(None, endings):
                if isinstance(result, Exception):
                    raise result
                results[place] = result
        return results

    def attempts(
        self,
        work: Callable[[_Loaded], _Result],
        items: Sequence[_Item],
        load: Callable[[_Item], _Loaded],
    ) -> list[_Result | Exception]:
        """Like `map` with `fork`, but an item that fails has its error in place of a result.

        `load` reads an item's files, and so runs on this machine even with a cluster.
        """
        with closing(self._endings(work, items, load, apart=True)) as endings:
            results = dict(filter(None, endings))
        return [results[place] for place in range(len(items))]

    def _endings(
        self,
        work: Callable[[Any], Any],
        items: Sequence[Any],
        load: Callable[[Any], Any],
        apart: bool,
    ) -> Endings:
        if not (left := len(items)):
            return
        shares: Any = memoryview(mmap.mmap(-1, 8 * left)).cast("d")  # forks write to it too
        if apart and self._cluster:
            endings = self._cluster.each(work, _loaded(load, items))
        else:
            spread = in_forks if apart and CAN_FORK else in_threads
            endings = spread(lambda at: work(load(items[at])), shares, min(self._jobs, left))
        due_s = time.monotonic() + TICK_S
        with closing(endings):
            while left:
                if ending := next(endings):
                    shares[ending[0]], left = 1.0, left - 1
                    yield ending
                if not left or time.monotonic() >= due_s:
                    done, due_s = sum(shares) / len(items), time.monotonic() + TICK_S
                    self._progress(self._from + (self._to - self._from) * done)
        self._from = self._to


def _loaded(load: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    return (tasks.attempt(partial(load, item), lambda: False, silent) for item in items)
