"""Walks from the true level through the values of `backward.py`. Plain Python that numba compiles.

The walk is not tied to the solver's levels, so its schedule is exact in the loss model.
"""

from math import ceil, floor, inf

from ems.planning.optimiser.slot import (
    EPSILON,
    SHORT_EUR_KWH_H,
    Array,
    Model,
    Slot,
    band_kw,
    best_rates,
    corners_kw,
    drop_at_kwh,
    forced,
    power_for_kw,
    slot_at,
    worth_eur,
)

POWER_KW, STORED_KWH = range(2)
WIDTH_KWH, WEIGHT_EUR_KWH, PLACE_KWH = range(3)
_Situation = tuple[Model, Slot, Array, Array, float]
_Move = tuple[float, float, float]  # its worth, its power and its drop


def walk(
    model: Model, table: Array, values: Array, sliders: Array, stored_kwh: float, result: Array
) -> None:
    """Write the power and the level after it for each row of `table`, and move the sliders.

    `values[row]` is for the end of that row.
    """
    for row in range(len(table)):
        power_kw, stored_kwh = choose(model, slot_at(table, row), values[row], sliders, stored_kwh)
        result[POWER_KW, row], result[STORED_KWH, row] = power_kw, stored_kwh
        push(sliders, stored_kwh)


def push(sliders: Array, stored_kwh: float) -> None:
    for k in range(sliders.shape[1]):
        half_kwh = sliders[WIDTH_KWH, k] / 2
        place_kwh = max(sliders[PLACE_KWH, k], stored_kwh - half_kwh)
        sliders[PLACE_KWH, k] = min(place_kwh, stored_kwh + half_kwh)


def choose(
    model: Model, slot: Slot, later: Array, sliders: Array, stored_kwh: float
) -> tuple[float, float]:
    """The best power for one slot, and the level after it. `later` has the values at its end."""
    low_kw, high_kw = band_kw(model, slot)
    base_kw, base_kwh = forced(model, min(max(0.0, low_kw), high_kw), stored_kwh)
    most_kwh = max(stored_kwh - max(slot.floor_kwh, model.min_kwh), base_kwh)
    least_kwh = min(stored_kwh - min(slot.ceiling_kwh, model.max_kwh), base_kwh)
    most_kwh = min(most_kwh, drop_at_kwh(model, high_kw))
    least_kwh = max(least_kwh, drop_at_kwh(model, low_kw))
    if not least_kwh < most_kwh:
        return base_kw, (stored_kwh - base_kwh) * model.kept
    best = (-inf, base_kw, base_kwh)
    situation = model, slot, later, sliders, stored_kwh
    for move, power_kw in enumerate((base_kw, *corners_kw(slot, low_kw, high_kw))):
        if move == 0:
            drop_kwh = base_kwh
        elif move <= 2:  # the ends of the band, as far as the window allows them
            drop_kwh = least_kwh if move == 1 else most_kwh
            power_kw = _power_kw(model, drop_kwh, low_kw, high_kw)
        elif low_kw < power_kw < high_kw:
            drop_kwh = drop_at_kwh(model, power_kw)
        else:
            continue
        if move == 0 or (power_kw != 0 and least_kwh <= drop_kwh <= most_kwh):
            best = _better(situation, power_kw, drop_kwh, best)

    # Most levels cannot win even at the slot's best rate, which is quick to see.
    earned, paid = best_rates(model, slot, low_kw, high_kw)
    resting_eur = worth_eur(model, slot, 0.0, 0.0) if model.kept == 1 else inf
    place, fell, rose = (
        (stored_kwh - model.bottom_kwh) / model.spacing_kwh,
        later[0, 0],
        later[-1, 0],
    )
    first = max(ceil(place - most_kwh / model.spacing_kwh + EPSILON), 0)
    last = min(floor(place - least_kwh / model.spacing_kwh - EPSILON), len(fell) - 1)
    for level in range(first, last + 1):
        drop_kwh = (place - level) * model.spacing_kwh
        hope_eur = resting_eur + drop_kwh * (earned if drop_kwh > 0 else paid)
        if hope_eur + max(fell[level], rose[level]) > best[0]:
            power_kw = _power_kw(model, drop_kwh, low_kw, high_kw)
            if power_kw != 0:
                best = _better(situation, power_kw, drop_kwh, best)
    return best[1], (stored_kwh - best[2]) * model.kept


def _power_kw(model: Model, drop_kwh: float, low_kw: float, high_kw: float) -> float:
    """Zero for a drop that no power would cause: it is too small, or within the idle loss."""
    if abs(drop_kwh) < EPSILON * model.spacing_kwh:
        return 0.0
    return min(max(power_for_kw(model, drop_kwh), low_kw), high_kw)


def _better(situation: _Situation, power_kw: float, drop_kwh: float, best: _Move) -> _Move:
    model, slot, later, sliders, stored_kwh = situation
    worth = worth_eur(model, slot, power_kw, drop_kwh)
    worth -= SHORT_EUR_KWH_H * model.hours * max(slot.keep_kwh - (stored_kwh - drop_kwh), 0.0)
    worth += _future_eur(model, later, sliders, (stored_kwh - drop_kwh) * model.kept)
    return (worth, power_kw, drop_kwh) if worth > best[0] else best


def _future_eur(model: Model, later: Array, sliders: Array, stored_kwh: float) -> float:
    """The better of the futures from a level, less the wear of joining it to the real past."""
    labels, rows, levels = later.shape
    place = (stored_kwh - model.bottom_kwh) * (1 / model.spacing_kwh)
    place = min(max(place, 0.0), levels - 1.0)  # beyond its ends a row holds
    below = min(int(place), levels - 2)
    best_eur = -inf
    for label in range(labels):
        worth = _between(later, label, 0, below, place - below)
        for k in range(rows - 1):
            gap_kwh = sliders[PLACE_KWH, k] - _between(later, label, 1 + k, below, place - below)
            worth -= sliders[WEIGHT_EUR_KWH, k] * abs(gap_kwh)
        best_eur = max(best_eur, worth)
    return best_eur


def _between(later: Array, label: int, row: int, below: int, part: float) -> float:
    near = float(later[label, row, below])
    return near + (float(later[label, row, below + 1]) - near) * part
