"""The first `ems backtest` after installing, and the first with a new order of priorities.

    python -m benchmarks.first_answer

Each is the whole process on the park's quarter-hourly year, by CPU time, beside the released
commit. Both have their bytecode, as after `pip install`. The first run begins with no compiled
code; the second has what the first left, and the same strategies in reverse order.
"""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.released import SHARED, TODAY, by_turns, ems, pin_avx2, released, verdict

YEAR = SHARED / "data/sites/park-2019.csv.gz"
ORDER = ["curtailment", "self_consumption", "intraday"]
TURNS = 5


def priority(names):
    return f"priority = {names}".replace("'", '"')


def first_runs(source):
    """The CPU time of each, and whether the second compiled anything."""
    text = (source / "examples/park.toml").read_text()
    assert priority(ORDER) in text
    times_s, files = [], []
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"], site = folder, Path(folder, "park.toml")
        for names in (ORDER, ORDER[::-1]):
            site.write_text(text.replace(priority(ORDER), priority(names)))
            times_s.append(ems(source, "backtest", site, "--series", YEAR, "--json").cpu_s)
            files.append(set(Path(folder).rglob("*")))
    return *times_s, files[0] != files[1]


def main():
    sources = {"released": released(), "today": TODAY}
    works = {name: partial(first_runs, source) for name, source in sources.items()}
    with tempfile.TemporaryDirectory() as bytecode:
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = bytecode
        for source in sources.values():
            ems(source, "backtest", "examples/park.toml", "--series", YEAR, "--json")
        samples = by_turns(works, TURNS)
    held = []
    for place, case in enumerate(("after installing", "with a new order")):
        then_s, now_s = (median(run[place] for run in runs) for runs in samples.values())
        held.append(verdict(f"{case}, {now_s:.2f} s against {then_s:.2f} s", then_s / now_s, 5))
    compiles = any(run[2] for run in samples["today"])
    print(f"  a new order compiles nothing: {'MISSED' if compiles else 'holds'}")
    return all(held) and not compiles


if __name__ == "__main__":
    pin_avx2()
    sys.exit(not main())
