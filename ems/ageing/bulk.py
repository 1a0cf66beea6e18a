"""The streaming counter over whole arrays, compiled if they are long. Not for the daemon."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ems.ageing.cells import heat_pace
from ems.ageing.fade import SAMPLE_S, Fade, expose, new_fade
from ems.ageing.life import Life, cycle_damage
from ems.ageing.rainflow import Counter, new_counter, read_head, step, write_head

# Fewer samples are counted before numba has even loaded.
COMPILE_FROM = 200_000
_MOST_FADE_SAMPLES = 1_000_000  # nearly ten years; a longer record is sampled more coarsely


def feed_all(counter: Counter, life: Life, socs: ArrayLike) -> None:
    """The same as `feed` for each sample, up to rounding in the sums. Samples are finite or NaN."""
    samples = np.ascontiguousarray(socs, dtype=np.float64)
    if len(samples) < COMPILE_FROM:
        _feed_each(counter, life, samples.tolist())
        return
    from ems.ageing.inner_cycles import feed_turns
    from ems.ageing.turns import find_turns

    state = np.array(counter)
    for turns in find_turns(samples):
        feed_turns(state, life, turns)
    counter[:] = state.tolist()


def age_all(counter: Counter, life: Life, times_s: ArrayLike, socs: ArrayLike) -> Fade:
    """Count a record, and follow its fade. Between samples the SOC moves evenly."""
    times_s, socs = np.asarray(times_s, np.float64), np.asarray(socs, np.float64)
    feed_all(counter, life, socs)
    fade, heat = new_fade(float(socs[0])), heat_pace(life.nmc, life.temperature_c)
    span_s = float(times_s[-1] - times_s[0])
    count = min(max(int(span_s / SAMPLE_S), 1), _MOST_FADE_SAMPLES)
    for soc in np.interp(
        np.linspace(times_s[0], times_s[-1], count + 1)[1:], times_s, socs
    ).tolist():
        expose(fade, life, soc, heat, span_s / count)
    return fade


def half_cycle_damage(life: Life, socs: ArrayLike) -> float:
    """For comparison: the damage if each movement between two reversals were half a cycle."""
    samples = np.ascontiguousarray(socs, dtype=np.float64)
    if len(samples) < COMPILE_FROM:
        return _sum_movements(new_counter(), life, samples.tolist())
    return float(_kernel(_sum_movements)(np.array(new_counter()), life, samples))


@cache
def _kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    from ems.base.compiler import compiled

    # Nothing here allocates, and counting references to the arrays costs more than the work.
    return compiled(function, _nrt=False)


def _feed_each(counter: Counter, life: Life, socs: Sequence[float]) -> None:
    head = read_head(counter)
    for i in range(len(socs)):
        head, _ = step(counter, life, head, socs[i])
    write_head(counter, head)


def _sum_movements(counter: Counter, life: Life, socs: Sequence[float]) -> float:
    head = read_head(counter)
    damage = direction = start = tip = 0.0
    for i in range(len(socs)):
        head, _ = step(counter, life, head, socs[i])
        new_direction, new_tip, last, _, _ = head
        if direction == 0.0:
            start = last
        elif new_direction != direction:
            damage += cycle_damage(life, abs(tip - start)) / 2
            start = tip
        direction, tip = new_direction, new_tip
    return damage + abs(direction) * cycle_damage(life, abs(tip - start)) / 2
