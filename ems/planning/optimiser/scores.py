"""The next slot's values, as the scores from which the backward pass chooses.

Plain Python on `lanes.py`, which runs as it is or compiled. `backward.py` says what a score is.
"""

from math import ceil, floor, inf
from typing import NamedTuple

from ems.planning.optimiser.lanes import (
    Lanes,
    higher,
    highest,
    load,
    lower,
    pick,
    repeated,
    store,
    where_above,
    whole,
    width,
)
from ems.planning.optimiser.slot import (
    EPSILON,
    SHORT_EUR_KWH_H,
    Array,
    Model,
    Slot,
)

INFEASIBLE = -1e30
RESTING, FALLING, RISING = range(3)
DROP, NOW_EUR, PART = range(3)  # the rows of a list of moves; a drop is in levels
Slopes = tuple[float, float]  # the least and the most that a score gains from level to level


class Work(NamedTuple):
    """Constants and scratch space.

    A row of `sliders_kwh` has a stretch for each of the next slot's labels, called sources here. A
    stretch is all the levels, with `reach` of padding on each side. A row of `scores` has three
    such rows: for resting, and for where the reserves allow a fall or a rise to end.
    """

    powers_kw: Array  # for each drop from -reach to reach levels
    halves_kwh: Array  # of each slider's width
    weights_eur_kwh: Array
    counting: Array  # 0, 1, 2 and so on, for each level
    sliders_kwh: Array  # [slider, place]: those of the next slot, before self-discharge
    scores: Array  # [label, place]
    moves: Array
    starts: Array  # of each move: the place in `scores` at which it takes the lowest level
    demanded: Array  # like `moves`, with the one that each level is forced to make


def look_ahead(model: Model, slot: Slot, work: Work, later: Array) -> None:
    """Fill the sliders and the scores from the next slot's values."""
    labels, rows, levels = later.shape
    reach, spacing_kwh, bottom_kwh = len(work.powers_kw) // 2, model.spacing_kwh, model.bottom_kwh
    span, count = work.sliders_kwh.shape[1], width(levels)
    lowest = (min(max(slot.floor_kwh, model.min_kwh), model.max_kwh) - bottom_kwh) / spacing_kwh
    top = (max(min(slot.ceiling_kwh, model.max_kwh), model.min_kwh) - bottom_kwh) / spacing_kwh
    below, above = ceil(lowest - EPSILON) - 0.5, floor(top + EPSILON) + 0.5
    for source in range(labels):
        for level in range(0, levels, count):
            at, own = source * (span // labels) + reach + level, load(work.counting, level, count)
            worth = _kept(model, later[source, 0], level, own)
            if slot.keep_kwh > bottom_kwh:
                short_kwh = higher(slot.keep_kwh - (own * spacing_kwh + bottom_kwh), 0.0)
                worth = worth - short_kwh * (SHORT_EUR_KWH_H * model.hours)
            lean = repeated(0.0, count)
            for k in range(rows - 1):
                slider_kwh = _kept(model, later[source, 1 + k], level, own)
                store(work.sliders_kwh[k], at, slider_kwh)
                lean = lean + slider_kwh * work.weights_eur_kwh[k]
            for label in range(labels):
                scores, score = work.scores[label], worth + lean * sign_of(label)
                store(scores, RESTING * span + at, score)
                store(scores, FALLING * span + at, where_above(own, below, score, INFEASIBLE))
                store(scores, RISING * span + at, where_above(above, own, score, INFEASIBLE))


def _kept(model: Model, row: Array, level: int, own: Lanes) -> Lanes:
    """The row's values where self-discharge leaves each level."""
    if model.kept == 1:
        return load(row, level, width(len(row)))
    lost = model.bottom_kwh * (1 - model.kept) / model.spacing_kwh
    places = lower(higher(own * model.kept - lost, 0.0), len(row) - 1.0)
    below = lower(whole(places), len(row) - 2.0)
    return between(row, below, places - below)


def score_slopes(work: Work) -> Slopes:
    labels, levels = len(work.scores), len(work.counting)
    count = width(levels)
    least, most = repeated(inf, count), repeated(-inf, count)
    for stretch in range(labels * labels):
        scores, source = work.scores[stretch // labels], stretch % labels
        first = source * (work.sliders_kwh.shape[1] // labels) + len(work.powers_kw) // 2
        end = first + levels
        scores[end] = 2 * scores[end - 1] - scores[end - 2]
        for at in range(first, end, count):
            slopes = load(scores, at + 1, count) - load(scores, at, count)
            least, most = lower(least, slopes), higher(most, slopes)
    return -highest(0.0 - least), highest(most)


def sign_of(label: int) -> float:
    return 1.0 - 2.0 * label


def between(row: Array, below: Lanes, part: Lanes) -> Lanes:
    near = pick(row, below)
    return near + (pick(row[1:], below) - near) * part
