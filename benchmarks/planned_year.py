"""A backtested year of examples/planned-park.toml, against the released commit.

    python -m benchmarks.planned_year

Each sample is the CPU time of `ems.backtest` on the park's year 2019, in a process of its own,
after two days that load or compile the code. That includes the second run, with foresight. Today's
sample is the mean of three runs, so that it meets about as much of the machine's drift.

The released commit counts wear and fade in another way, so the two plan for slightly different
batteries, and only their cash is compared. Gain and ceiling are compared with what today's model
gave when it tried every move and planned all hours anew every six. Exits with 1 on a miss.
"""

import json
import sys
from functools import partial
from statistics import median

from benchmarks.released import SHARED, TODAY, by_turns, pin_avx2, python, released, verdict

TARGET, TURNS = 5, 3
GAIN_EUR, CEILING_EUR, TOLERANCE = 9_516, 10_148, 0.005
CASH_TOLERANCE = 0.001
WORK = """
import json, sys, time, ems
site, year = ems.load_site("examples/planned-park.toml"), ems.read_series([sys.argv[1]])
ems.backtest(site, year.between(year.start_s, year.start_s + 2 * 86400))
start_s = time.process_time()
for _ in range(runs := int(sys.argv[2])):
    result = ems.backtest(site, year)
print(json.dumps({"cpu_s": (time.process_time() - start_s) / runs} | result.as_dict()))
"""


def year(source, runs):
    series = SHARED / "data/sites/park-2019.csv.gz"
    return json.loads(python(source, "-c", WORK, series, runs).output)


def same(title, eur, expected_eur, tolerance):
    held = abs(eur / expected_eur - 1) <= tolerance
    word = "holds" if held else "MISSED"
    print(f"  {title}: {eur:,.0f} EUR, within {tolerance:.1%} of {expected_eur:,.0f}: {word}")
    return held


def main(turns):
    works = {"released": partial(year, released(), 1), "today": partial(year, TODAY, 3)}
    runs = by_turns(works, turns)
    then_s, now_s = (median(run["cpu_s"] for run in runs[name]) for name in ("released", "today"))
    print(f"The planned park's year: {now_s:.1f} s, and {then_s:.1f} s in the released commit")
    then, now = runs["released"][0], runs["today"][0]
    held = [
        verdict("Speed", then_s / now_s, TARGET),
        same(
            "Cash, beside the released commit's", now["cash_eur"], then["cash_eur"], CASH_TOLERANCE
        ),
        same("Gain", now["gain_eur"], GAIN_EUR, TOLERANCE),
        same("Gain with foresight", now["ceiling"]["gain_eur"], CEILING_EUR, TOLERANCE),
    ]
    return all(held)


if __name__ == "__main__":
    pin_avx2()
    sys.exit(not main(int(sys.argv[1]) if sys.argv[1:] else TURNS))
