import json
import math
import random
from itertools import pairwise

import numpy as np
import pytest
import rainflow as oracle
from hypothesis import given, settings
from hypothesis import strategies as st

from ems.ageing import bulk, turns
from ems.ageing.life import cycle_damage, depth_class, make_life
from ems.ageing.rainflow import (
    closed_damage,
    dump_counter,
    feed,
    load_counter,
    new_counter,
    open_points,
    shift,
    totals,
)

EXACT = make_life(gate_pct=0)
GATED = make_life(gate_pct=0.5)
seeded = settings(max_examples=200, derandomize=True, deadline=None, database=None)
# The oracle multiplies two steps to find a turn, which underflows for the very smallest.
levels = st.integers(0, 10).map(lambda n: n / 10) | st.floats(1e-30, 1)


def fed(socs, life=EXACT, counter=None):
    counter = counter or new_counter()
    for soc in socs:
        feed(counter, life, soc)
    return counter


def restarted(counter):
    return load_counter(json.loads(json.dumps(dump_counter(counter), allow_nan=False)))


def assert_equals_oracle(counter, socs):
    # The oracle misses the range of a series of two, so the last sample is given twice.
    cycles = [(depth, n) for depth, _, n, *_ in oracle.extract_cycles(socs + socs[-1:]) if depth]
    histogram = [sum(n for depth, n in cycles if depth_class(depth) == k) for k in range(10)]
    counted = totals(counter, EXACT)
    assert list(counted.histogram) == histogram
    assert counted.full_cycles == pytest.approx(sum(n * d for d, n in cycles), rel=1e-12, abs=0)
    damage = sum(n * depth**1.8 / 6000 for depth, n in cycles)
    assert counted.damage == pytest.approx(damage, rel=1e-12, abs=0)


def test_the_example_of_the_standard():
    counter = fed((value + 4) / 10 for value in (-2, 1, -3, 5, -1, 3, -4, 4, -2))
    assert totals(counter, EXACT).histogram == (0, 0, 0.5, 1.5, 0, 0.5, 0, 1, 0.5, 0)


@pytest.mark.parametrize("split", range(6))
def test_the_ends_count_also_across_a_restart(split):
    socs = [0.8, 0.2, 0.8, 0.2, 0.8]
    counter = fed(socs[split:], GATED, restarted(fed(socs[:split], GATED)))
    assert totals(counter, GATED).histogram == (0, 0, 0, 0, 0, 2, 0, 0, 0, 0)
    assert totals(counter, GATED).damage == pytest.approx(2 * 0.6**1.8 / 6000)


@seeded
@given(st.lists(st.lists(levels, max_size=30), max_size=5))
def test_without_a_gate_it_equals_the_rainflow_package_split_anywhere(pieces):
    counter, socs = new_counter(), []
    for piece in pieces:
        counter = restarted(fed(piece, counter=counter))
        socs += piece
        assert_equals_oracle(counter, socs)


@seeded
@given(st.lists(levels, max_size=60), st.sampled_from([0, 0.5, 15]))
def test_saving_when_told_to_loses_no_counted_cycle(socs, gate_pct):
    life, counter = make_life(gate_pct=gate_pct), new_counter()
    saved = restarted(counter)
    for soc in socs:
        if feed(counter, life, soc):
            saved = restarted(counter)
        assert closed_damage(saved) == closed_damage(counter)
        assert open_points(saved)[:-1] == open_points(counter)[:-1]
    assert all(abs(a - b) > life.gate for a, b in pairwise(open_points(counter)))


def test_a_cycle_is_booked_as_soon_as_it_closes():
    counter = fed([0.1, 0.6, 0.4, 0.5])
    assert not feed(counter, EXACT, 0.59) and closed_damage(counter) == 0
    assert feed(counter, EXACT, 0.6)
    assert closed_damage(counter) == pytest.approx(cycle_damage(EXACT, 0.2))


def test_noise_within_the_gate_adds_no_cycle_and_cuts_no_peak():
    chance = random.Random(1)
    socs = [
        0.5 - 0.3 * math.cos(i * math.pi / 2000) + chance.uniform(0, 0.004) for i in range(4001)
    ]
    counter = fed(socs, GATED)
    assert totals(counter, GATED).histogram == (0, 0, 0, 0, 0, 0, 1, 0, 0, 0)
    depth = max(socs) - (min(socs[:2000]) + min(socs[2000:])) / 2
    assert totals(counter, GATED).full_cycles == pytest.approx(depth)
    assert sum(totals(fed(socs), EXACT).histogram) > 1000


def test_flicker_of_exactly_the_gate_is_noise_at_every_level():
    for step in range(200):
        assert open_points(fed([step / 200, (step + 1) / 200] * 3, GATED)) == []


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_a_sample_that_is_no_number_is_skipped(bad):
    socs = [0.5, 0.9, 0.2, 0.6, 0.4, 1.0]
    assert fed(x for soc in socs for x in (bad, soc, bad)) == fed(socs)


def test_a_full_stack_keeps_the_distance_and_nearly_the_damage():
    dying = [0.5 + (-1) ** i * 0.5 * 0.99**i for i in range(400)] + [1.0]
    counter = fed(dying, counter=new_counter(16))
    assert len(counter) == len(new_counter(16))
    counted, exact = totals(counter, EXACT), totals(fed(dying), EXACT)
    assert counted.full_cycles == pytest.approx(sum(abs(a - b) for a, b in pairwise(dying)) / 2)
    assert counted.damage == pytest.approx(exact.damage, rel=0.02)


def test_a_recalibration_is_no_cycle():
    counter = fed([0.9, 0.4, 0.5, 0.5], GATED)
    shift(counter, 0.14 - 0.5)
    fed([0.14, 0.14, 0.24, 0.0], GATED, counter)
    unshifted = totals(fed([0.9, 0.4, 0.6, 0.36], GATED), GATED)
    assert totals(counter, GATED).histogram == unshifted.histogram
    assert totals(counter, GATED).damage == pytest.approx(unshifted.damage)


def test_a_whole_counter_loads_like_its_dump():
    counter = fed([0.1, 0.9, 0.5])
    assert load_counter(json.loads(json.dumps(counter))) == counter


@pytest.mark.parametrize(
    "spoil",
    [
        lambda saved: None,
        lambda saved: [],
        lambda saved: saved[:-1],
        lambda saved: [2.0, *saved[1:]],
        lambda saved: [*saved[:-1], "0.9"],
        lambda saved: [*saved[:-1], math.nan],
    ],
)
def test_a_spoilt_or_newer_counter_is_refused(spoil):
    with pytest.raises(ValueError, match="saved cycle counter"):
        load_counter(spoil(dump_counter(fed([0.1, 0.9, 0.5]))))


LIVES = [EXACT, GATED, make_life(table=[(10, 1e5), (50, 9000), (80, 4000)], class_sum=True)]


@pytest.mark.slow
@pytest.mark.parametrize("length", [1, 2, 3, 257, 258, 259, 1025, 5000])
def test_the_compiled_bulk_path_equals_single_steps(monkeypatch, length):
    monkeypatch.setattr(turns, "_TURNS_AT_ONCE", 600)
    chance = np.random.default_rng(length)
    smooth = 0.5 + 0.4 * np.sin(np.arange(length) * np.pi / 512)
    noise = chance.random(length)
    holes = np.where(chance.random(length) < 0.2, np.nan, noise)
    for socs in (smooth, smooth.round(1), smooth + noise / 100, noise, noise.round(1), holes):
        for life in LIVES:
            monkeypatch.setattr(bulk, "COMPILE_FROM", math.inf)
            half_cycles = bulk.half_cycle_damage(life, socs)
            monkeypatch.setattr(bulk, "COMPILE_FROM", 0)
            counter = fed([0.3, 0.6], life)
            bulk.feed_all(counter, life, socs)
            assert_same_count(counter, fed([0.3, 0.6, *socs.tolist()], life))
            assert bulk.half_cycle_damage(life, socs) == half_cycles


def assert_same_count(counter, streamed):
    """Only damage and the sum of depths may differ, by the order in which they are added up."""
    found, truth = dump_counter(counter), dump_counter(streamed)
    assert found[:6] + found[8:] == truth[:6] + truth[8:]
    assert found[6:8] == pytest.approx(truth[6:8], rel=1e-12, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("stack_size", [4, 12, 1024])
def test_the_bulk_count_is_the_streaming_one_on_walks_and_with_a_full_stack(
    monkeypatch, stack_size
):
    monkeypatch.setattr(bulk, "COMPILE_FROM", 0)
    chance, place = np.random.default_rng(stack_size), np.arange(5000)
    walk = 0.5 + np.cumsum(chance.normal(0, 0.004, 5000))
    dying = 0.5 + (-1) ** place * (0.5 - place / 11_000 + chance.random(5000) / 2000)
    for socs in (walk, walk.round(2), chance.random(5000), dying):
        for life in LIVES:
            counter, streamed = new_counter(stack_size), new_counter(stack_size)
            bulk.feed_all(counter, life, socs)
            for soc in socs.tolist():
                feed(streamed, life, soc)
            assert_same_count(counter, streamed)
