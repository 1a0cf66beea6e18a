"""The moves that a slot allows, and what each earns in that slot.

Plain Python that numba compiles.
"""

from math import floor, nan

from ems.planning.optimiser.slot import (
    EPSILON,
    Array,
    Model,
    Slot,
    best_rates,
    corners_kw,
    drop_at_kwh,
    power_for_kw,
    worth_eur,
)

CORNERS = 6  # as many as `corners_kw` gives
DROP, NOW_EUR = range(2)  # the rows of a list of moves; a drop is in levels


def fill_powers(model: Model, powers_kw: Array) -> None:
    """The power for each drop of whole levels, with no drop in the middle."""
    reach = len(powers_kw) // 2
    for move in range(len(powers_kw)):
        power_kw = power_for_kw(model, (move - reach) * model.spacing_kwh)
        powers_kw[move] = power_kw if power_kw != 0 else nan  # none, within the idle loss


def list_moves(
    model: Model,
    slot: Slot,
    band: tuple[float, float],
    slopes: tuple[float, float],
    powers_kw: Array,
    moves: Array,
) -> int:
    """Each drop of whole levels within the band, and then the corners. Returns how many.

    `slopes` are the least and the most that one more level can be worth later. A direction is left
    out if its best rate does not beat them.
    """
    (low_kw, high_kw), reach = band, len(powers_kw) // 2
    earned, paid = best_rates(model, slot, low_kw, high_kw)
    low_kw = low_kw if paid * model.spacing_kwh < slopes[1] else max(low_kw, 0.0)
    high_kw = high_kw if earned * model.spacing_kwh > slopes[0] else min(high_kw, 0.0)
    count, base_kw = 0, min(max(0.0, low_kw), high_kw)
    for move in range(1 if low_kw < 0 else reach, 2 * reach if high_kw > 0 else reach):
        power_kw, drop = float(powers_kw[move]), float(move - reach)
        if low_kw <= power_kw <= high_kw:
            moves[DROP, count] = drop
            moves[NOW_EUR, count] = worth_eur(model, slot, power_kw, drop * model.spacing_kwh)
            count += 1
    corners = corners_kw(slot, low_kw, high_kw)
    for corner in range(CORNERS):
        power_kw = corners[corner]
        if not (low_kw < power_kw < high_kw or corner < 2) or power_kw == base_kw:
            continue
        drop_kwh = drop_at_kwh(model, power_kw)
        drop = drop_kwh / model.spacing_kwh
        if abs(drop) < reach:
            near = float(floor(drop + 0.5))
            moves[DROP, count] = near if near != 0 and abs(drop - near) <= EPSILON else drop
            moves[NOW_EUR, count] = worth_eur(model, slot, power_kw, drop_kwh)
            count += 1
    return count
