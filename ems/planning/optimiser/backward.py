"""Bellman's recursion: what each level of the battery is worth at each slot, from the last back.

`values[slot, label, 0, level]` is that worth. With wear by depth, `values[slot, label, 1:, level]`
holds where the best future from there puts the sliders of `wear.py`. What is best depends on the
past too, so a label picks the best future after a fall from full, or after a rise from empty.

After a fall the sliders are as high as they can be, so a future that wants them high saves wear.
Its score is its worth plus the weighted sum of its sliders, or minus that sum after a rise. A move
that goes on in the label's direction keeps the score. One that turns round loses twice the wear of
the sliders that it pushes. So the score bounds every move, and most need no look at the sliders.

Plain Python on `lanes.py`, which runs as it is or compiled.
"""

from math import floor, inf

from ems.planning.optimiser.lanes import (
    Lanes,
    any_above,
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
from ems.planning.optimiser.moves import fill_powers, list_moves
from ems.planning.optimiser.scores import (
    DROP,
    INFEASIBLE,
    NOW_EUR,
    PART,
    Work,
    between,
    look_ahead,
    score_slopes,
    sign_of,
)
from ems.planning.optimiser.slot import (
    Array,
    Model,
    Slot,
    band_kw,
    forced,
    slot_at,
    worth_eur,
)


def sweep(model: Model, table: Array, work: Work, values: Array, first: int, last: int) -> None:
    """Fill `values[first:last]` from `values[last]`."""
    labels, levels = len(work.scores), len(work.counting)
    fill_powers(model, work.powers_kw)
    for row in range(last - 1, first - 1, -1):
        slot = slot_at(table, row)
        low_kw, high_kw = band_kw(model, slot)
        base_kw = min(max(0.0, low_kw), high_kw)
        look_ahead(model, slot, work, values[row + 1])
        slopes = -inf, inf  # where resting is no choice, no move can be ruled out by it
        if base_kw != 0:
            _demand(model, slot, work, base_kw)
        else:
            slopes = score_slopes(work)
        wholes, moves = list_moves(model, slot, work, low_kw, high_kw, slopes)
        for label in range(labels):
            for level in range(0, levels, width(levels)):
                if base_kw != 0:
                    best, choice = _obeying(model, work, label, level)
                else:
                    best = choice = repeated(INFEASIBLE, width(levels))
                if labels == 1:
                    store(values[row, 0, 0], level, _best_worth(work, wholes, moves, level, best))
                else:
                    best, choice = _best_score(model, work, moves, label, level, best, choice)
                    _follow(model, work, label, level, best, choice, values[row, label])


def _demand(model: Model, slot: Slot, work: Work, base_kw: float) -> None:
    for level in range(len(work.counting)):
        power_kw, drop_kwh = forced(model, base_kw, model.bottom_kwh + level * model.spacing_kwh)
        work.demanded[DROP, level] = drop_kwh / model.spacing_kwh
        work.demanded[NOW_EUR, level] = worth_eur(model, slot, power_kw, drop_kwh)


def _best_worth(work: Work, wholes: int, moves: int, level: int, best: Lanes) -> Lanes:
    """Without sliders, the score is the worth."""
    scores, count = work.scores[0], width(len(work.counting))
    for move in range(wholes):
        later = load(scores, work.starts[move] + level, count)
        best = higher(later + work.moves[NOW_EUR, move], best)
    for move in range(max(wholes, 0), moves):
        later = _shifted(scores, work.starts[move] + level, work.moves[PART, move], count)
        best = higher(later + work.moves[NOW_EUR, move], best)
    return best


def _best_score(
    model: Model, work: Work, moves: int, label: int, level: int, best: Lanes, choice: Lanes
) -> tuple[Lanes, Lanes]:
    """The choice is how far along a row of `sliders_kwh` the best move leads."""
    scores, span, count = work.scores[label], work.sliders_kwh.shape[1], width(len(work.counting))
    sign, stored_kwh = sign_of(label), _stored_kwh(model, work, level)
    for move in range(moves):
        drop, part = work.moves[DROP, move], work.moves[PART, move]
        for offset in (0, span // 2):
            at = work.starts[move] + offset + level
            score = _shifted(scores, at, part, count) + work.moves[NOW_EUR, move]
            if not any_above(score, best):
                continue
            if sign * drop < 0 or model.kept < 1:
                at = len(work.powers_kw) // 2 + floor(-drop) + offset + level
                for k in range(len(work.halves_kwh)):
                    slider_kwh = _shifted(work.sliders_kwh[k], at, part, count)
                    score = score - _turning_eur(work, k, sign, slider_kwh, stored_kwh)
            choice, best = where_above(score, best, offset - drop, choice), higher(score, best)
    return best, choice


def _obeying(model: Model, work: Work, label: int, level: int) -> tuple[Lanes, Lanes]:
    """The score and the choice of what a higher priority demands, which is always open."""
    count, offset = width(len(work.counting)), label * (work.sliders_kwh.shape[1] // 2)
    choice = float(offset) - load(work.demanded[DROP], level, count)
    below, part = _places(work, level, choice)
    score = between(work.scores[label], below, part) + load(work.demanded[NOW_EUR], level, count)
    for k in range(len(work.halves_kwh)):
        slider_kwh = between(work.sliders_kwh[k], below, part)
        score = score - _turning_eur(
            work, k, sign_of(label), slider_kwh, _stored_kwh(model, work, level)
        )
    return score, choice


def _follow(
    model: Model, work: Work, label: int, level: int, score: Lanes, choice: Lanes, now: Array
) -> None:
    """Write the sliders and the worth of the chosen futures."""
    below, part = _places(work, level, choice)
    stored_kwh, off_level = _stored_kwh(model, work, level), any_above(part, 0.0)
    first, count = int(-highest(0.0 - below)), width(len(work.counting))
    in_step = not (off_level or any_above(highest(choice) - choice, 0.0))
    for k in range(len(work.halves_kwh)):
        row, half_kwh = work.sliders_kwh[k], work.halves_kwh[k]
        if in_step:
            slider_kwh = load(row, first, count)
        else:
            slider_kwh = between(row, below, part) if off_level else pick(row, below)
        slider_kwh = lower(higher(slider_kwh, stored_kwh - half_kwh), stored_kwh + half_kwh)
        store(now[1 + k], level, slider_kwh)
        # The label's past served to choose; the real one is charged when it is known.
        score = score - slider_kwh * (sign_of(label) * work.weights_eur_kwh[k])
    store(now[0], level, score)


def _turning_eur(work: Work, k: int, sign: float, slider_kwh: Lanes, stored_kwh: Lanes) -> Lanes:
    pushed_kwh = higher((slider_kwh - stored_kwh) * sign - work.halves_kwh[k], 0.0)
    return pushed_kwh * (2 * work.weights_eur_kwh[k])


def _stored_kwh(model: Model, work: Work, level: int) -> Lanes:
    own = load(work.counting, level, width(len(work.counting)))
    return own * model.spacing_kwh + model.bottom_kwh


def _places(work: Work, level: int, choice: Lanes) -> tuple[Lanes, Lanes]:
    own = load(work.counting, level, width(len(work.counting)))
    places = own + float(len(work.powers_kw) // 2) + choice
    return whole(places), places - whole(places)


def _shifted(row: Array, at: int, part: float, count: int) -> Lanes:
    near = load(row, at, count)
    return near + (load(row, at + 1, count) - near) * part if part else near
