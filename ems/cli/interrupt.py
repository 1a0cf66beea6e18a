"""Ends a study at once on Ctrl-C.

KeyboardInterrupt would wait for a solver to return, and can get lost inside a compiler. A study
holds nothing that needs an orderly end: its workers end with it, and its files are drafts.
"""

import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from ems.base.output_files import discard_drafts

_SIGNALS = signal.SIGINT, signal.SIGTERM
_RESTORE_TERMINAL = b"\r\x1b[2K\x1b[?25h"  # wipes the progress bar, and shows the cursor


@contextmanager
def ending_at_once() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard, told = socket.socketpair()
    told.setblocking(False)
    watcher = threading.Thread(target=_watch, args=(heard,), daemon=True)
    watcher.start()
    with heard, told, ExitStack() as stack:
        stack.callback(watcher.join)
        stack.callback(told.send, b"\0")
        stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(told.fileno()))
        for number in _SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:  # as for a job in the background
                stack.callback(signal.signal, number, signal.signal(number, _end))
        yield


def _watch(heard: socket.socket) -> None:
    """Acts for the main thread while that is inside compiled code."""
    while number := heard.recv(1)[0]:
        if number in _SIGNALS:
            _end(number)


def _end(number: int, _: object = None) -> None:
    discard_drafts()
    if os.isatty(2):
        with suppress(OSError):
            os.write(2, _RESTORE_TERMINAL)
    os._exit(128 + number)
