"""Rainflow on 10 million samples, beside openrainflow and pylife. Needs the `bench` extra.

    python -m benchmarks.rainflow_speed

Each side counts every cycle (no gate) on one thread. Ours also sums damage and the histogram;
the peers return a list of cycles. The best of several runs by turns counts, after a first run
that compiles. Exits with 1 if a ratio is missed or the counts disagree.

No counter can be faster than memory delivers the samples, so merely reading them is timed too. On a
machine whose memory is too slow for a target, the miss is printed, and that speed is guarded.
"""

import sys
from functools import partial

import numpy as np
from openrainflow import rainflow_count
from pylife.stress.rainflow import FourPointDetector, LoopValueRecorder

from benchmarks.released import by_turns, cpu_s, pin_avx2, verdict
from ems.ageing.bulk import feed_all
from ems.ageing.life import make_life
from ems.ageing.rainflow import new_counter, totals

SAMPLES = 10_000_000
LIFE = make_life(gate_pct=0)
OF_READING = 0.7  # the share of the speed of memory that is guarded


def smooth():
    """The SOC at 1 s of a battery with a daily swing and a smaller one of under two hours."""
    angle = 2 * np.pi * np.arange(SAMPLES)
    return 0.5 + 0.35 * np.sin(angle / 86_400) + 0.1 * np.sin(angle / 6_311)


def noise():
    return np.random.default_rng(1).random(SAMPLES)


def pagoda(socs):
    counter = new_counter()
    feed_all(counter, LIFE, socs)
    return lambda: sum(totals(counter, LIFE).histogram)


def openrainflow(socs):
    cycles = rainflow_count(socs)
    return lambda: cycles["count"].sum()


def pylife(socs):
    """Its four-point detector, which on noise is about three times as fast as its three-point."""
    detector = FourPointDetector(recorder=LoopValueRecorder()).process(socs)
    return lambda: len(detector.recorder.values_from) + (len(detector.residuals) - 1) / 2


def compare(title, socs, peer, target, runs):
    counters = {"pagoda": pagoda, peer.__name__: peer}
    cycles = {name: count(socs)() for name, count in counters.items()}
    works = counters | {"only reading": np.max}
    times_s = by_turns({name: partial(cpu_s, work, socs) for name, work in works.items()}, runs)
    ours_s, peer_s, reading_s = map(min, times_s.values())
    print(title)
    for name, seconds in times_s.items():
        counted = f"{cycles[name]:14,.1f} cycles" if name in cycles else ""
        print(f"  {name:20}{SAMPLES / min(seconds) / 1e6:8.0f} M samples/s{counted}")
    if len(set(cycles.values())) > 1:
        print("  THE COUNTS DISAGREE")
        return False
    allowed = OF_READING * peer_s / reading_s
    guard = round(allowed, 2) if allowed < target else None
    return verdict(f"against {peer.__name__}", peer_s / ours_s, target, guard)


if __name__ == "__main__":
    pin_avx2()
    held = [
        compare("Smooth", smooth(), openrainflow, 4, runs=50),
        compare("Noise", noise(), pylife, 3, runs=15),
    ]
    sys.exit(not all(held))
