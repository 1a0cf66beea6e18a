"""The optimiser with flat wear beside a HiGHS MILP of the same problem, on real prices.

    python -m benchmarks.plan_speed [--no-year]

Ours is timed from arrays to schedule, after a first run that compiles. HiGHS is timed for its solve
alone, at its default gap of 0.01 %. Each case is sampled by turns, and each side's median CPU time
counts. A sample of ours is the mean of many plans, so that it lasts about as long as the peer's and
meets the same load. Exits with 1 on a missed ratio, or if ours earns under 99.9 % of the peer's.
"""

import sys
from functools import partial

import numpy as np

from benchmarks.released import SHARED, by_turns, cpu_s, pin_avx2, verdict
from ems.planning.optimiser.problem import Outlook, simple_storage
from ems.planning.optimiser.schedule import optimise
from ems.series import read_series
from tests.planning import milp

PRICES = SHARED / "data/prices/smard_da_2024_hourly_raw.csv.gz"
STORAGE = simple_storage(2000, 1000, 1000, 0.95, 0.95)
TARGET, WORST_TARGET, YEAR_TARGET = 250, 80, 100


def ours(outlook, plans):
    return cpu_s(lambda: [optimise(STORAGE, outlook) for _ in range(plans)]) / plans


def measure(prices, turns, plans):
    """Our time and the peer's, and then our cash and the peer's."""
    outlook, found_eur = Outlook(900, prices, prices), []

    def peer():
        programme = milp.build(STORAGE, outlook)
        return cpu_s(lambda: found_eur.append(milp.best_eur(programme, 1e-4)))

    samples = by_turns({"ours": partial(ours, outlook, plans), "peer": peer}, turns)
    return *map(np.median, samples.values()), optimise(STORAGE, outlook).cash_eur, found_eur[0]


def compare(title, figures, target):
    ours_s, peer_s, ours_eur, best_eur = np.mean(figures, axis=0)
    print(title)
    print(f"  pagoda{1000 * ours_s:14,.3f} ms{ours_eur:14,.2f} EUR ({ours_eur / best_eur:.3%})")
    print(f"  HiGHS {1000 * peer_s:14,.3f} ms{best_eur:14,.2f} EUR", flush=True)
    return verdict("Speed", peer_s / ours_s, target) and ours_eur >= 0.999 * best_eur


def main(with_year):
    year = np.repeat(read_series([PRICES]).columns["price_eur_mwh"], 4)
    optimise(STORAGE, Outlook(900, year[:4], year[:4]))
    firsts = range(0, len(year) - 192, 14 * 96)
    cases = [measure(year[first : first + 192], turns=5, plans=100) for first in firsts]
    held = [compare("192 quarter hours, the mean of one case from each fortnight", cases, TARGET)]
    ratios = [peer_s / ours_s for ours_s, peer_s, *_ in cases]
    print(f"  The median case: {np.median(ratios):.0f} times")
    held.append(verdict("The worst case", min(ratios), WORST_TARGET))
    if with_year:
        held.append(compare("The year 2024 in quarter hours", [measure(year, 1, 10)], YEAR_TARGET))
    return all(held)


if __name__ == "__main__":
    pin_avx2()
    sys.exit(not main("--no-year" not in sys.argv))
