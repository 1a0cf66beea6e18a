"""Compiled code gives what Python gives, alone and in lanes, for ordinary and odd numbers."""

import math
from dataclasses import dataclass
from itertools import product
from math import inf, nan
from typing import Annotated, NamedTuple

import numpy as np
import pytest

from ems.base.native import machine, program
from ems.base.native.arguments import Scratch
from ems.base.native.program import Program
from ems.base.native.statements import CompileError
from ems.base.native.storage import Shuffled, record_type
from strategies.memory import by_name, from_numbers

NUMBERS = [nan, -inf, -7.5, -3.0, -1.0, -0.0, 0.0, 0.1, 1.0, 2.5, 3.0, 900.0, 1.7e9, inf]
TABLE = (2.0, 3.0, 5.0, 7.0)


class Pair(NamedTuple):
    low: float
    high: float = 9.0

    def width(self, scale=2.0):
        return (self.high - self.low) * scale


@dataclass
class Inner:
    total: float
    ring: Annotated[list[float], 4]


@dataclass
class Memory:
    count: float
    inner: Inner


def arithmetic(a, b, memory):
    return a + b, a - b, -a * b, a**2, abs(a), min(a, b), max(a, b), min(a, 1, b), max((b, a))


def division(a, b, memory):
    if b == 0 or math.isinf(b):
        return 0.0, a % inf if 0 <= a < inf else 0.0, 0.0
    return a / b, a % b, a // b


def comparisons(a, b, memory):
    odd = math.isnan(a), math.isinf(a), math.isfinite(a), not a, bool(b) + 1
    return a < b, a <= b, a == b, a != b, 0 < a <= b < 900, a and b, a or b, a > 0 or b > 0, *odd


def whole_numbers(a, b, memory):
    if not (abs(a) < 1000 and 0 <= b < 9):
        return 0, 0, 0, 0, 0, 0, 0
    bits = int(a) & ~(1 << int(b)) | 4
    return int(a), math.ceil(a), round(a), bits, bits >> 1 ^ 5, TABLE[int(a) % 4], TABLE[-int(b)]


def library(a, b, memory):
    if 0 < a < 100 and abs(b) < 100:
        return math.exp(b), math.log(a), a**b, math.sqrt(a), math.tan(b), math.copysign(a, b)
    return nan, nan, nan, nan, nan, nan


def early_returns(a, b, memory):
    pair = Pair(a, high=b)
    if a > 0:
        memory.count += 1
        if b > 1:
            return pair.width(), 1
        pair = Pair(b)
    elif b < 0:
        if a < -2:
            return 0.5, pair.width(scale=3)
        a = b
    memory.inner.total += a
    return pair.low, pair[1]


def loops(a, b, memory):
    turns, pair = 0, Pair(0, 1)
    while turns < min(5, a):
        turns += 1
        for place in range(int(min(turns, 4))):
            memory.inner.ring[place] += b
            pair = Pair(pair.high, pair.low + pair.high)
    for place in range(20, 0, -2):
        if place < b:
            return turns, place, pair.high
        memory.count += 1
    return turns, -1, pair.low


def searches(a, b, memory):
    ring = memory.inner.ring
    ring[-1] = ring[int(a) if -4 <= a < 4 else 1] = b
    for each in ring:
        memory.count += each > 0
    for place, (x, y) in enumerate(zip(TABLE, [2 * each for each in TABLE], strict=True)):
        if x <= a < y:
            return place, ring[place]
    return len(ring), nan


def call(work, a, b, memory, results, first, last):
    for place, result in enumerate(work.run(a, b, memory)):
        results[place] = result


def holding(function):
    """A NamedTuple whose method `run` calls it, as a strategy's `claim` is called."""
    return type("Work", (Pair,), {"run": staticmethod(function)})(0.0)


def assert_same(function, lanes, cases, tuned=False):
    work = holding(function)
    for start in range(0, len(cases), lanes):
        calls = [
            (work, a, b, np.zeros(1, record_type(Memory))[0], np.zeros(16))
            for a, b in cases[start : start + lanes]
        ]
        Program(call, calls, tuned)(0, 0)
        for _, a, b, record, results in calls:
            memory, wanted = from_numbers(Memory), np.zeros(16)
            call(work, a, b, memory, wanted, 0, 0)
            np.testing.assert_array_equal(results, wanted, f"for {a} and {b}")
            remembered = np.frombuffer(record.tobytes())
            np.testing.assert_array_equal(remembered, [*by_name(memory).values()])


EXAMPLES = arithmetic, division, comparisons, whole_numbers, library, early_returns, loops, searches


@pytest.mark.parametrize("lanes", [1, 4])
@pytest.mark.parametrize("function", EXAMPLES)
def test_compiled_code_gives_what_python_gives(function, lanes):
    cases = list(product(NUMBERS, NUMBERS))
    np.random.default_rng(1).shuffle(cases)  # so that the lanes disagree
    assert_same(function, lanes, cases)


@pytest.mark.slow
@pytest.mark.parametrize("function", EXAMPLES)
def test_lanes_may_share_a_number_or_a_constant(function):
    cases = list(product([nan, 0.0, 3.0], [-1.0, 0.1, 2.5, 3.0]))
    assert_same(function, 4, cases, tuned=True)
    assert_same(function, 4, [(b, a) for a, b in cases], tuned=True)


def test_a_quotient_just_under_a_whole_number_is_not_rounded_up():
    assert_same(division, 1, [(1.0, 0.1), (-1.0, -0.1), (0.3, -0.1)])


class Add(NamedTuple):
    amount: float

    def on(self, total):
        return total + self.amount


class Double(NamedTuple):
    def on(self, total):
        return 2 * total


def in_turn(steps, notes, results, first, last):
    notes[1][0] += first
    for step in steps:
        notes[1][0] = step.on(notes[1][0])
    results[0] = notes[1, 0]


@pytest.fixture
def builds(monkeypatch, tmp_path):
    """Starts as after installing, and lists each compilation."""
    texts, built = [], machine._built
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(program, "_entries", {})
    monkeypatch.setattr(machine, "_built", lambda text, to: texts.append(text) or built(text, to))
    return texts


def run_in_turn(*order):
    results = np.zeros(1)
    steps = Shuffled((Add(3.0), Double()), np.array(order, float))
    Program(in_turn, [(steps, Scratch(2, 1), results)])(10, 0)
    return results[0]


def test_another_order_is_only_data(builds):
    assert (run_in_turn(0, 1), run_in_turn(1, 0), len(builds)) == (26, 23, 1)


def test_a_later_process_reads_the_cache_unless_it_is_damaged(builds, tmp_path):
    run_in_turn(0, 1)
    program._entries.clear()
    assert (run_in_turn(0, 1), len(builds)) == (26, 1)
    (file,) = tmp_path.glob("pagoda-ems/*/*")
    file.write_bytes(file.read_bytes()[:-100])
    program._entries.clear()
    assert (run_in_turn(0, 1), len(builds)) == (26, 2)


def test_it_runs_where_no_cache_can_be_written(builds, tmp_path):
    (tmp_path / "pagoda-ems").write_text("not a folder")
    assert run_in_turn(0, 1) == 26


def makes_a_list(a, b, memory):
    return [a, b]


def leaves_a_loop(a, b, memory):
    while a > 0:
        break


def calls_numpy(a, b, memory):
    return np.sign(a), b


def gives_a_base(a, b, memory):
    return math.log(a, 2), b


def misspells(a, b, memory):
    memory.cuont = a


def mixes_types(a, b, memory):
    found = Pair(a) if a > 0 else b
    if b > 0:
        found = a
    return found, b


@pytest.mark.parametrize(
    ("function", "line", "cause"),
    [
        (makes_a_list, 1, r"`\[a, b\]` cannot be compiled"),
        (leaves_a_loop, 2, "`break` cannot be compiled"),
        (calls_numpy, 1, r"sign\(\) cannot be compiled"),
        (gives_a_base, 1, r"log\(\) with 2 arguments cannot be compiled"),
        (misspells, 1, "the memory has no field cuont"),
        (mixes_types, 1, "a variable or a result is not of one type"),
    ],
)
def test_what_cannot_be_compiled_is_named_with_its_line(function, line, cause):
    line += function.__code__.co_firstlineno
    with pytest.raises(CompileError, match=f"test_native.py, line {line}: {cause}"):
        assert_same(function, 1, [(1.0, 2.0)])


def test_lanes_cannot_write_to_one_array():
    steps, results = (Double(),), np.zeros(1)
    with pytest.raises(CompileError, match="all lanes share"):
        Program(in_turn, [(steps, Scratch(2, 1), results)] * 4)
