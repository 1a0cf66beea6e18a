"""The moves that a slot offers to every level, less those that cannot win at any.

Plain Python that numba compiles.
"""

from math import floor, nan

from ems.planning.optimiser.scores import (
    DROP,
    FALLING,
    NOW_EUR,
    PART,
    RESTING,
    RISING,
    Slopes,
    Work,
)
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


def fill_powers(model: Model, powers_kw: Array) -> None:
    """The power for each drop of whole levels, with no drop in the middle."""
    reach = len(powers_kw) // 2
    for move in range(len(powers_kw)):
        power_kw = power_for_kw(model, (move - reach) * model.spacing_kwh)
        powers_kw[move] = power_kw if power_kw != 0 else nan  # none, within the idle loss


def list_moves(
    model: Model, slot: Slot, work: Work, low_kw: float, high_kw: float, slopes: Slopes
) -> tuple[int, int]:
    """Resting, the drops of whole levels, and the corners. Returns where the last two lists end."""
    reach, base_kw = len(work.powers_kw) // 2, min(max(0.0, low_kw), high_kw)
    resting_eur = worth_eur(model, slot, 0.0, 0.0)
    count = _add(work, 0, RESTING, 0, 0.0, resting_eur) if base_kw == 0 else 0
    earned, paid = best_rates(model, slot, low_kw, high_kw)
    low_kw = low_kw if paid * model.spacing_kwh < slopes[1] else max(low_kw, 0.0)
    high_kw = high_kw if earned * model.spacing_kwh > slopes[0] else min(high_kw, 0.0)
    for levels in range(1 - reach if low_kw < 0 else 1, reach if high_kw > 0 else 0):
        power_kw = float(work.powers_kw[reach + levels])
        if low_kw <= power_kw <= high_kw:
            now_eur = worth_eur(model, slot, power_kw, levels * model.spacing_kwh)
            if _may_win(float(levels), now_eur - resting_eur, slopes):
                count = _add(work, count, FALLING if levels > 0 else RISING, levels, 0.0, now_eur)
    wholes = count
    for corner, power_kw in enumerate(corners_kw(slot, low_kw, high_kw)):
        if not (low_kw < power_kw < high_kw or corner < 2) or power_kw == base_kw:
            continue
        drop_kwh = drop_at_kwh(model, power_kw)
        drop, now_eur = drop_kwh / model.spacing_kwh, worth_eur(model, slot, power_kw, drop_kwh)
        if abs(drop) < reach and _may_win(drop, now_eur - resting_eur, slopes):
            levels = -floor(EPSILON - drop)
            part = levels - drop if levels - drop > EPSILON else 0.0
            count = _add(work, count, FALLING if drop > 0 else RISING, levels, part, now_eur)
    return wholes, count


def _may_win(drop: float, gain_eur: float, slopes: Slopes) -> bool:
    """Whether a move gains more over resting than the score can lose by it at some level."""
    return gain_eur > drop * (slopes[0] if drop > 0 else slopes[1])


def _add(work: Work, count: int, direction: int, levels: int, part: float, now_eur: float) -> int:
    """A drop of `levels`, less a `part` of one."""
    work.moves[DROP, count], work.moves[PART, count] = levels - part, part
    work.moves[NOW_EUR, count] = now_eur
    work.starts[count] = direction * work.sliders_kwh.shape[1] + len(work.powers_kw) // 2 - levels
    return count + 1
