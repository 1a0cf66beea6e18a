"""A folder of sites, each with a series of its own."""

import contextlib
import io
import json
import sys
from unittest.mock import patch

from ems import cli
from tests.sites import write_site
from tests.studies.sizing.cases import CHEAP, factory, two_tier_peak, write_series

OWN = "--series", "{site}.csv"
SIZES = "--power", "20,50", "--capacity", "60,200", "--keep-limit"


def add_site(folder, stem, scale=1.0, name=None, **changes):
    limit = {"peak_shaving": {"limit_kw": 130 * scale}}
    tables = {"site": {"name": name or stem}, "economics": CHEAP, "strategies": limit} | changes
    write_site(folder, **factory(**tables)).rename(folder / f"{stem}.toml")
    write_series(folder / f"{stem}.csv", two_tier_peak(scale))


def run(*arguments):
    """The command in this process, which saves a start: exit status, output and errors."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            with patch.object(sys, "argv", ["ems", *map(str, arguments)]), patch.object(cli, "gc"):
                cli.main()
        except SystemExit as end:
            return end.code, out.getvalue(), err.getvalue()


def result(*arguments):
    status, out, err = run(*arguments, "--json")
    assert status == 0, err
    return json.loads(out)
