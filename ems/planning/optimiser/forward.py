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
    place = (stored_kwh - model.bottom_kwh) / model.spacing_kwh
    first = ceil(place - most_kwh / model.spacing_kwh + EPSILON)
    levels = max(floor(place - least_kwh / model.spacing_kwh - EPSILON) - first + 1, 0)
    corners = corners_kw(slot, low_kw, high_kw)
    # Most levels cannot win even at the slot's best rate, which is quick to see.
    earned, paid = best_rates(model, slot, low_kw, high_kw)
    resting_eur = worth_eur(model, slot, 0.0, 0.0) if model.kept == 1 else inf

    best_eur, best_kw, best_kwh = -inf, base_kw, base_kwh
    for move in range(-1, len(corners) + levels):
        if move < 0:
            power_kw, drop_kwh = base_kw, base_kwh
        elif 2 <= move < len(corners):
            power_kw = corners[move]
            if not low_kw < power_kw < high_kw:
                continue
            drop_kwh = drop_at_kwh(model, power_kw)
            if not least_kwh <= drop_kwh <= most_kwh:
                continue
        else:
            level = first + move - len(corners)
            drop_kwh = (place - level) * model.spacing_kwh
            if move < 2:
                drop_kwh = most_kwh if move else least_kwh
            elif 0 <= level < later.shape[2]:
                hope_eur = max(later[0, 0, level], later[len(later) - 1, 0, level]) + resting_eur
                if hope_eur + drop_kwh * (earned if drop_kwh > 0 else paid) <= best_eur:
                    continue
            power_kw = min(max(power_for_kw(model, drop_kwh), low_kw), high_kw)
            # A drop within the idle loss has no power that would cause it.
            if power_kw == 0 or abs(drop_kwh) < EPSILON * model.spacing_kwh:
                continue
        worth = worth_eur(model, slot, power_kw, drop_kwh)
        worth -= SHORT_EUR_KWH_H * model.hours * max(slot.keep_kwh - (stored_kwh - drop_kwh), 0.0)
        worth += _future_eur(model, later, sliders, (stored_kwh - drop_kwh) * model.kept)
        if worth > best_eur:
            best_eur, best_kw, best_kwh = worth, power_kw, drop_kwh
    return best_kw, (stored_kwh - best_kwh) * model.kept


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
