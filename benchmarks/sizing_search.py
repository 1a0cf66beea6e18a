"""The search for a size, beside the whole grid, on three sites that plan. Needs ../shared.

    python -m benchmarks.sizing_search [--days N]

Each site has 20 powers by 20 capacities, and a week of measured data, since the whole grid would
take an hour on a year. The search's choice is judged by the NPV that the whole grid gives it. Runs
are counted, faded batteries included. Exits with 1 if a search loses more than 0.5 % of the NPV,
or takes more than a tenth of the runs.
"""

import argparse
import sys

import numpy as np

from benchmarks.released import SHARED, TODAY, pin_avx2
from ems.base.time_text import moment_s
from ems.series import read_series
from ems.site import load_site, vary_site
from ems.studies.parallel import Workers
from ems.studies.sizing.assumptions import assumptions_of
from ems.studies.sizing.ranking import Asked, rank
from ems.studies.sizing.runner import Runner

DATA, ZONE = SHARED / "data", "Europe/Berlin"
MOST_LOSS_PCT, MOST_RUNS_PCT = 0.5, 10
OFFER = {"capacity_eur_kwh": 150, "power_eur_kw": 80}
SITES = {  # the example, its changes, its series, the first day, and the middle of the grid
    "PV park": (
        "planned-park",
        {},
        [DATA / "sites/park-2019.csv.gz"],
        "2019-04-15",
        (150, 600),
    ),
    "Factory at spot prices": (
        "arbitrage",
        {"site": {"max_export_kw": 0}, "battery": {"replacement_eur_kwh": 150}},
        [
            f"{DATA}/load/metalworking_15min.csv.gz,year=2024,yearly_kwh=2e6",
            DATA / "prices/smard_da_2024_hourly_raw.csv.gz",
        ],
        "2024-09-02",
        (250, 800),
    ),
    "FCR, aFRR and day-ahead": (
        "markets",
        {"site": {"max_import_kw": 2000, "max_export_kw": 2000}},
        [DATA / "markets/markets-2024.csv.gz"],
        "2024-06-03",
        (2000, 6000),
    ),
}


class Counted(Runner):
    """Counts the runs that are asked for. Each is made once, for the grid and the search."""

    asked: set

    def run_all(self, sizes):
        self.asked |= set(sizes)
        return super().run_all(sizes)


def runner_of(example, changes, sources, first, days):
    site = vary_site(load_site(TODAY / f"examples/{example}.toml"), economics=OFFER, **changes)
    start_s = moment_s("the first day", first, ZONE)
    series = read_series(sources, ZONE).between(start_s, start_s + 86400 * days)
    return Counted(assumptions_of(site), series, None, Workers())


def compare(name, runner, middle):
    axes = [[float(f"{x:.3g}") for x in np.geomspace(each / 4, 4 * each, 20)] for each in middle]
    found = []
    for search in (False, True):
        runner.asked = set()
        found.append((rank(runner, Asked(*axes, [], False, search)).candidates, len(runner.asked)))
    (whole, all_runs), (searched, runs) = found
    chosen = next(each for each in whole if each.size == searched[0].size)
    loss_pct = 100 * (1 - chosen.npv_eur / whole[0].npv_eur)
    print(name)
    for way, (ranked, count) in zip(("whole grid", "search"), found, strict=True):
        (kw, kwh), npv_eur = ranked[0].size, ranked[0].npv_eur
        print(f"  {way:12}{count:5} runs{kw:8,.0f} kW{kwh:8,.0f} kWh{npv_eur:14,.0f} EUR")
    runs_pct = 100 * runs / all_runs
    held = whole[0].npv_eur > 0 and loss_pct <= MOST_LOSS_PCT and runs_pct <= MOST_RUNS_PCT
    word = "holds" if held else "MISSED"
    print(f"  loses {loss_pct:.2f} % from {runs_pct:.1f} % of the runs: {word}")
    return held


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--days", type=int, default=7)
    days = parser.parse_args().days
    if not DATA.exists():
        sys.exit("needs ../shared/data")
    held = [
        compare(name, runner_of(*case, days), middle) for name, (*case, middle) in SITES.items()
    ]
    return all(held)


if __name__ == "__main__":
    pin_avx2()
    sys.exit(not main())
