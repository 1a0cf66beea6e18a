"""34,353 battery sizes on a quarter-hourly year, beside simses 2. Needs ../shared.

    python -m benchmarks.sizing_speed [--thin N]

The park's three uses run on 11 powers by 3,123 capacities, as many as in Balischewski's wind
study. It is the whole `ems size` command, timed by the wall clock after a run that compiles.
It runs on two cores both before and after the run on one, and the mean of the two counts.
`--thin N` takes every Nth capacity for a quick look, and judges nothing.
Exits with 1 if a target is missed or the runs disagree.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections import namedtuple

from benchmarks.simses_peer import simses_times_s
from tests.needs import EMS, ROOT

SERIES = ROOT.parent / "shared/data/sites/park-2019.csv.gz"
STEPS, PEER_YEARS, CANDIDATES = 35_040, 200, 34_353
MOST_MIB, LEAST_SPEED_UP = 500, 1.7

Run = namedtuple("Run", "jobs result wall_s cpu_s mib")


def sized(jobs, thin):
    command = [*EMS, "size", ROOT / "examples/park.toml", "--json"]
    command += ["--series", SERIES, "--jobs", str(jobs)]
    command += ["--power", "100:600:50", "--capacity", f"200:3322:{thin}"]
    start_s = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        result = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    cpu_s = usage.ru_utime + usage.ru_stime
    return Run(jobs, result, time.perf_counter() - start_s, cpu_s, usage.ru_maxrss / 1024)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--thin", type=int, default=1)
    thin = parser.parse_args().thin
    if not SERIES.exists():
        sys.exit("needs ../shared/data/sites/park-2019.csv.gz")
    sized(2, 3)  # enough candidates to compile the loop for large runs
    # Half of the peer's years before and half after, as a shared machine's speed drifts.
    peer_s = sum(simses_times_s(900, STEPS, PEER_YEARS // 2))
    runs = [sized(jobs, thin) for jobs in (2, 1, 2)]
    peer_s += sum(simses_times_s(900, STEPS, PEER_YEARS // 2))
    print(f"{'':24}{'candidates':>11}{'wall s':>9}{'CPU s':>9}{'MiB':>6}")
    print(f"{f'simses, {PEER_YEARS} years':24}{'':11}{peer_s:9.1f}")
    for jobs, result, wall_s, cpu_s, mib in runs:
        name = f"ems size --jobs {jobs}"
        print(f"{name:24}{result['candidates']:11,}{wall_s:9.1f}{cpu_s:9.1f}{mib:6.0f}")
    if thin > 1:
        return True
    before, one, after = runs
    one_s, two_s = one.wall_s, (before.wall_s + after.wall_s) / 2
    mib = max(run.mib for run in runs)
    checks = {
        f"{CANDIDATES:,} candidates, the same on one core and on two": (
            before.result == one.result == after.result and one.result["candidates"] == CANDIDATES
        ),
        f"{two_s / peer_s:.2f} times the peer's time; at most 1": two_s <= peer_s,
        f"{mib:.0f} MiB; under {MOST_MIB}": mib < MOST_MIB,
        f"two cores give {one_s / two_s:.2f} times one; at least {LEAST_SPEED_UP}": (
            one_s / two_s >= LEAST_SPEED_UP
        ),
    }
    for text, holds in checks.items():
        print(f"{text}: {'holds' if holds else 'MISSED'}")
    return all(checks.values())


if __name__ == "__main__":
    sys.exit(not main())
