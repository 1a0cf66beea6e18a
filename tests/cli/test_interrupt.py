"""Real signals to real processes, as a terminal or a service manager sends them."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil
import pytest

from tests.needs import EMS
from tests.studies.portfolio_cases import OWN, add_site
from tests.studies.published.stochastic.cases import history
from tests.studies.sizing.cases import write_series

pytestmark = pytest.mark.slow

ENDLESS_SIZES = "--power", "1:400:1", "--capacity", "200:600:1", "--step", "1s", "--keep-limit"
ENDLESS_STUDY = "[method]\npaths = 20\nfresh_paths = 1000\nstates = 12\ngap_pct = 1e-12\n"


@contextmanager
def started(command, folder):
    """Yields the process and a function that reads its terminal up to some text, or to its end."""
    terminal, inner = os.openpty()
    shown = bytearray()

    def read(until=None):
        with suppress(OSError):  # once no process has the terminal open any more
            while until is None or until not in shown:
                shown.extend(os.read(terminal, 4096))
        assert until is None or until in shown, shown
        return shown

    with subprocess.Popen(
        command,
        cwd=folder,
        stderr=inner,
        env=os.environ | {"TERM": "xterm"},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(inner)
        try:
            yield process, read
        finally:
            process.kill()
            os.close(terminal)


@pytest.mark.parametrize(
    ("arguments", "title", "number"),
    [
        (("size", "a.toml", *OWN, *ENDLESS_SIZES), b"Sizing", signal.SIGINT),
        (("size", "a.toml", "b.toml", *OWN, *ENDLESS_SIZES), b"Portfolio", signal.SIGINT),
        (("size", "a.toml", "b.toml", *OWN, *ENDLESS_SIZES), b"Portfolio", signal.SIGTERM),
        (("backtest", "a.toml", *OWN, "--step", "1ms"), b"Backtest", signal.SIGINT),
        (("study", "stochastic", "s.toml", "--series", "s.csv"), b"Valuing", signal.SIGINT),
    ],
)
def test_long_work_shows_progress_and_ends_cleanly(tmp_path, arguments, title, number):
    add_site(tmp_path, "a")
    add_site(tmp_path, "b")
    write_series(tmp_path / "s.csv", history(days=200))
    (tmp_path / "s.toml").write_text(ENDLESS_STUDY)
    (tmp_path / "r.html").write_text("last week's")
    files = sorted(tmp_path.iterdir())
    with started([*EMS, *arguments, "--report", "r.html"], tmp_path) as (process, read):
        read(until=title)
        workers = psutil.Process(process.pid).children(recursive=True)
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        shown = read()  # an orphan would keep the terminal open
        assert process.wait() == 128 + number
    assert workers or title != b"Portfolio"
    assert b"Traceback" not in shown and shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")
    assert sorted(tmp_path.iterdir()) == files
    assert (tmp_path / "r.html").read_text() == "last week's"


STUCK = """
import hashlib, sys
from ems.base.output_files import writing
from ems.cli.interrupt import ending_at_once

with ending_at_once(), writing("out.csv") as file:
    print("half", file=file, flush=True)
    print("writing", file=sys.stderr, flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)  # like a solver, it heeds no signal
"""


def test_ctrl_c_waits_for_no_compiled_code_and_leaves_no_draft(tmp_path):
    with started([sys.executable, "-c", STUCK], tmp_path) as (process, read):
        read(until=b"writing")
        assert len(list(tmp_path.iterdir())) == 1
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    assert not list(tmp_path.iterdir())
