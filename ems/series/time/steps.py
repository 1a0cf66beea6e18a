"""The step of a file: how long each row lasts, where only one of its ends is stamped."""

import numpy as np

from ems.base.texts import Text
from ems.series.model import DAY_MS, HOUR_MS, Ints

_USUAL_MS = np.array(
    [10, 20, 50, 100, 200, 250, 500]
    + [1000 * seconds for seconds in (1, 2, 3, 4, 5, 10, 15, 20, 30)]
    + [60_000 * minutes for minutes in (1, 2, 3, 5, 10, 15, 20, 30, 60)]
)


def duration(ms: int) -> str:
    for unit, size in (("d", DAY_MS), ("h", HOUR_MS), ("min", 60_000)):
        if ms % size == 0 or ms > 10 * size:
            return Text("{count:.4g} {unit}", count=ms / size, unit=unit)
    return Text("{seconds:g} s", seconds=ms / 1000)


def usual_step_ms(spacing_ms: Ints) -> int:
    """The commonest spacing; for a logger that wavers, the round step nearest its median."""
    if (spacing_ms == spacing_ms[0]).all():
        return int(spacing_ms[0])
    spacings, counts = np.unique(spacing_ms, return_counts=True)
    on_a_grid = spacings[0] >= 1000 and not (spacings % spacings[0]).any()
    if on_a_grid and len(spacing_ms) < 12:
        step_ms = int(spacings[0])  # too few rows for the commonest to mean much
    elif on_a_grid or 2 * counts.max() > len(spacing_ms):
        step_ms = int(spacings[counts.argmax()])
    else:
        step_ms = int(np.sort(spacing_ms)[(len(spacing_ms) - 1) // 2])
    nearest_ms = int(_USUAL_MS[abs(_USUAL_MS - step_ms).argmin()])
    return nearest_ms if abs(nearest_ms - step_ms) < 0.1 * step_ms else step_ms


def snap(stamp_ms: Ints) -> Ints:
    """Stamps that miss a round grid by up to a twentieth of the step, moved onto it."""
    step_ms = usual_step_ms(np.diff(stamp_ms))
    if not (stamp_ms % step_ms).any():
        return stamp_ms
    round_ms = (stamp_ms + step_ms // 2) // step_ms * step_ms
    moved = np.where(abs(round_ms - stamp_ms) <= step_ms // 20, round_ms, stamp_ms)
    crowded = np.diff(moved) <= 0
    return stamp_ms if step_ms not in _USUAL_MS or crowded.any() else moved


def steps_ms(stamp_ms: Ints) -> Ints:
    """The resolution in force at each row. It changes only with a run of equal spacings."""
    spacing_ms = np.diff(stamp_ms)
    usual_ms = usual_step_ms(spacing_ms)
    firsts = np.flatnonzero(np.append(True, np.diff(spacing_ms) != 0))
    lengths = np.diff(firsts, append=len(spacing_ms))
    run_ms = spacing_ms[firsts]
    at_edge = (firsts == 0) | (firsts + lengths == len(spacing_ms))
    # A few lost rows can look like a coarser step, so that needs more proof than a finer one.
    needed = np.where(run_ms < usual_ms, 3, np.where(at_edge, 2, 12))
    changed = (run_ms[:, None] == _USUAL_MS).any(axis=1) & (lengths >= needed)
    changed &= (run_ms % usual_ms == 0) | (usual_ms % run_ms == 0) | (lengths >= 12)
    sets = changed | (run_ms == usual_ms)
    if (run_ms[sets] == usual_ms).all():
        return np.broadcast_to(np.int64(usual_ms), stamp_ms.shape)
    latest = np.maximum.accumulate(np.where(sets, np.arange(len(sets)), sets.argmax()))
    lengths[-1] += 1
    return np.repeat(run_ms[latest], lengths)


def ends_ms(stamp_ms: Ints, step_ms: Ints) -> Ints:
    """A row lasts until the next; if that is half a step late or more, a gap follows it."""
    end_ms = stamp_ms + step_ms
    odd = np.flatnonzero(end_ms[:-1] != stamp_ms[1:])
    near = odd[2 * (stamp_ms[odd + 1] - stamp_ms[odd]) < 3 * step_ms[odd]]
    end_ms[near] = stamp_ms[near + 1]
    return end_ms
