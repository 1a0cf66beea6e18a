"""34,353 battery sizes on a quarter-hourly year, beside the released commit. Needs ../shared.

    python -m benchmarks.sizing_speed

The park's three uses run on 11 powers by 3,123 capacities, as many as in Balischewski's wind
study. It is the whole `ems size` command on two cores, by CPU time, after a run that compiles.
Today's code runs before and after the released commit, and the mean of the two counts.
Exits with 1 if a target is missed or the runs disagree.
"""

import json
import sys
from statistics import mean

from benchmarks.released import SHARED, TODAY, ems, pin_avx2, released, verdict

SERIES = SHARED / "data/sites/park-2019.csv.gz"
CANDIDATES, MOST_MIB = 34_353, 500


def sized(source, jobs, every_kwh=1):
    grid = "--power", "100:600:50", "--capacity", f"200:3322:{every_kwh}"
    return ems(
        source, "size", "examples/park.toml", "--series", SERIES, *grid, "--json", "--jobs", jobs
    )


def main():
    if not SERIES.exists():
        sys.exit("needs ../shared/data/sites/park-2019.csv.gz")
    for source in (TODAY, released()):
        sized(source, 2, every_kwh=3)  # enough candidates to compile the loop for large runs
    turns = [("today", 2), ("released", 2), ("today", 2), ("today", 1)]
    runs = [sized(TODAY if name == "today" else released(), jobs) for name, jobs in turns]
    print(f"{'':20}{'wall s':>9}{'CPU s':>9}{'MiB':>6}")
    for (name, jobs), run in zip(turns, runs, strict=True):
        print(f"{f'{name}, --jobs {jobs}':20}{run.wall_s:9.1f}{run.cpu_s:9.1f}{run.mib:6.0f}")
    before, then, after, alone = runs
    two_s, mib = mean((before.wall_s, after.wall_s)), max(x.mib for x in (before, after, alone))
    cpu_s = mean((before.cpu_s, after.cpu_s))
    held = [
        verdict("against the released commit", then.cpu_s / cpu_s, 5, guard=2),
        verdict("two cores against one, by the wall clock", alone.wall_s / two_s, 1.7),
    ]
    counts = {json.loads(run.output)["candidates"] for run in runs}
    checks = {
        f"{CANDIDATES:,} candidates, the same on one core and on two": (
            counts == {CANDIDATES} and before.output == alone.output == after.output
        ),
        f"{mib:.0f} MiB in the largest process; under {MOST_MIB}": mib < MOST_MIB,
    }
    for text, holds in checks.items():
        print(f"  {text}: {'holds' if holds else 'MISSED'}")
    return all([*held, *checks.values()])


if __name__ == "__main__":
    pin_avx2()
    sys.exit(not main())
