"""What threads, processes and a cluster have in common: each does one task at a time."""

import threading
import traceback
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError
from typing import Any

from ems.base.errors import InputError

TICK_S = 0.1  # between two looks at the progress

Task = Callable[[int], Any]
"""Takes the place of an item in its list."""
Endings = Generator[tuple[int, Any] | None, None, None]
"""The place and the result or error of each task as it ends, and None at each tick.

Closing it stops the tasks that still run.
"""


class _Running(threading.local):
    stopped: Callable[[], bool] = staticmethod(lambda: False)
    record: Callable[[float], None] = staticmethod(lambda share: None)


_running = _Running()


def check() -> None:
    """Ends the task that this thread does, if nobody waits for it any more."""
    if _running.stopped():
        raise CancelledError


def report(share: float) -> None:
    """The progress of the task that this thread does. It may end the task, as `check` does."""
    check()
    _running.record(share)


def attempt(
    work: Callable[[], Any], stopped: Callable[[], bool], record: Callable[[float], None]
) -> Any:
    """The result, or the error in its place."""
    _running.stopped, _running.record = stopped, record
    try:
        return work()
    except InputError as error:
        return error
    except Exception as error:
        error.add_note(traceback.format_exc())  # its own is lost on the way to another process
        return error
    finally:
        vars(_running).clear()
