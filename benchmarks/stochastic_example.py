"""The manual's stochastic example, beside the released commit. Needs ../shared.

    python -m benchmarks.stochastic_example [--days N]

It is the whole `ems study stochastic` command on SMARD's 2024, with three more sizes. Today's code
runs before and after the released commit, which takes ten minutes, and the mean of the two counts.
Compiling is not timed. `--days N` values only N days from 1 March, and judges only the results.
Exits with 1 if the results differ, or if the target and the guard are both missed.
"""

import argparse
import json
import sys
from datetime import date, timedelta
from statistics import mean

from benchmarks.released import SHARED, TODAY, ems, pin_avx2, released, verdict

GENERATION = SHARED / "data/generation"
SERIES = [
    SHARED / "data/prices/smard_da_2024_hourly_raw.csv.gz",
    f"{GENERATION}/smard_generation_2024_15min_raw.csv.gz,to=wind_kw,from=Offshore,yearly_kwh=1e9",
    f"{GENERATION}/smard_load_2024_15min_raw.csv.gz,to=load_kw,yearly_kwh=4e9",
]
TARGET = 10  # by the clock, on two idle cores
GUARD = 4  # by CPU time, which other load on the machine changes far less
# The policy follows cuts, and those depend on which of several equal optima a solver finds.
# Perfect foresight is left out, as the released commit gave it a baseline without foresight.
TOLERANCE_PCT = {"policy": 0.5}


def example(source, days=None):
    period = ["--start", "2024-03-01", "--end", date(2024, 3, 1) + timedelta(days)] if days else []
    study = ["study", "stochastic", "examples/studies/stochastic.toml", "--sizes", "0.5,2,4"]
    return ems(source, *study, "--json", "--series", *SERIES, *period)


def same_results(old, new):
    """Both pairs of bounds hold the true saving, so they must overlap."""
    same = old["nodes"] == new["nodes"]
    for was, now in zip(old["sizes"], new["sizes"], strict=True):
        lows, highs = ([x[f"saving_{end}_eur"] for x in (was, now)] for end in ("lower", "upper"))
        same &= max(lows) <= min(highs) and now["gap_pct"] <= 1
        bounds = (f"{low:,.0f} to {high:,.0f}" for low, high in zip(lows, highs, strict=True))
        print(f"  size {was['factor']:g}, EUR: released {next(bounds)}, today {next(bounds)}")
    for name, most_pct in TOLERANCE_PCT.items():
        for key in ("saving_eur", "history_saving_eur"):
            off_pct = 100 * abs(new[name][key] / old[name][key] - 1)
            same &= off_pct <= most_pct
            print(f"  {name}.{key} differs by {off_pct:.2g} %; at most {most_pct}")
    print(f"  the same results: {'holds' if same else 'MISSED'}")
    return same


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--days", type=int)
    days = parser.parse_args().days
    if not SERIES[0].exists():
        sys.exit("needs ../shared/data")
    example(TODAY, days=1)  # compiles
    before, old, after = (example(source, days) for source in (TODAY, released(), TODAY))
    for name, run in (("today", before), ("released", old), ("today", after)):
        print(f"  {name:10}{run.wall_s:8.1f} s by the clock{run.cpu_s:8.1f} s of CPU")
    same = same_results(json.loads(old.output), json.loads(after.output))
    by_clock = old.wall_s / mean([before.wall_s, after.wall_s])
    by_cpu = old.cpu_s / mean([before.cpu_s, after.cpu_s])
    fast = [
        verdict("by the clock", by_clock, TARGET),
        verdict("by CPU time", by_cpu, TARGET, GUARD),
    ]
    return same and (any(fast) or days is not None)


if __name__ == "__main__":
    pin_avx2()
    sys.exit(not main())
