"""The backtest beside simses 2, its memory, and a whole `ems backtest` process.

    python -m benchmarks.backtest_speed

It runs the park's year with three strategies, physics, books and rainflow. Rates are by CPU time,
the mean of ten runs, twenty of the peer and five of ten years, taken by turns since a shared
machine drifts.
"""

import os
import subprocess
import sys
import time

import numpy as np

from benchmarks.released import pin_avx2, verdict
from benchmarks.simses_peer import simses_times_s
from ems.series import Series, read_series
from ems.site import load_site
from ems.studies.backtest.run import backtest
from tests.needs import EMS, ROOT

SITE, YEAR = ROOT / "examples/park.toml", ROOT.parent / "shared/data/sites/park-2019.csv.gz"


def run_years(years, repeats):
    """Prints the CPU time. It runs as its own process, so that its peak memory is its own."""
    site, year = load_site(SITE), read_series([str(YEAR)])
    columns = {name: np.tile(values, years) for name, values in year.columns.items()}
    backtest(site, year, 1.0)  # compiles
    times_s = []
    for _ in range(repeats):
        began_s = time.process_time()
        backtest(site, Series(year.start_s, year.step_s, columns), 1.0)
        times_s.append(time.process_time() - began_s)
    print(*times_s)


def measured(command):
    """Its output, its wall time and its peak memory in MiB."""
    began_s = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=ROOT) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return output, time.perf_counter() - began_s, usage.ru_maxrss / 1024


def years(count, repeats):
    output, _, mib = measured([sys.executable, "-m", __spec__.name, str(count), str(repeats)])
    return list(map(float, output.split())), mib


def main():
    whole = [*EMS, "backtest", SITE, "--series", YEAR, "--json"]
    measured(whole)
    whole_s = min(measured(whole)[1] for _ in range(3))
    ones_s, tens_s, peers_s = [], [], []
    for _ in range(5):
        times_s, one_mib = years(1, 2)
        ones_s += times_s
        peers_s += simses_times_s(1, 86400, 4)
        times_s, ten_mib = years(10, 1)
        tens_s += times_s
    one_s, ten_s = np.mean(ones_s), np.mean(tens_s)
    ours, peer = 365 * 86400 / one_s, 86400 / np.mean(peers_s)
    inputs_mib = 9 * 35040 * 8 * 14 / 2**20  # nine more years of the columns and their layout
    rows = [
        ("peak memory of a year at 1 s, MiB", one_mib, "<=", 400),
        ("ten years over one, time", ten_s / one_s, "<=", 11),
        ("ten years over one, MiB more", ten_mib - one_mib, "<=", round(inputs_mib)),
        ("a second `ems backtest` of a quarter-hourly year, s", whole_s, "<=", 2.5),
    ]
    held = [value >= target if side == ">=" else value <= target for _, value, side, target in rows]
    for (text, value, side, target), holds in zip(rows, held, strict=True):
        print(f"{text:60}{value:8.2f} {side} {target}: {'holds' if holds else 'MISSED'}")
    rates = f"a year at 1 s, {ours / 1e6:.1f} M steps/s against simses' {peer / 1e6:.3f} M"
    return verdict(rates, ours / peer, 300, guard=150) and all(held)


if __name__ == "__main__":
    if sys.argv[1:]:
        sys.exit(run_years(*map(int, sys.argv[1:])))
    pin_avx2()
    sys.exit(not main())
