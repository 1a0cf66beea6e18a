"""One slot as the optimiser sees it: which powers it allows and what each earns.

Plain Python that numba compiles.
"""

from typing import Any, NamedTuple

from sim_plant.losses import Losses
from sim_plant.physics import park_output_kw

Array = Any  # of float64; numpy's own types would only be noise in code that numba reads
EPSILON = 1e-7  # of the spacing between two levels
# For each hour below `keep_kwh`: above any gain from trading, far below any demand charge.
SHORT_EUR_KWH_H = 0.1
_NO_BOUND = 1e30  # unlike infinity, it may be multiplied by zero


class Slot(NamedTuple):
    """A row of the table of slots. `Outlook` says what the fields mean."""

    import_eur_mwh: float
    export_eur_mwh: float
    generation_kw: float
    load_kw: float
    export_limit_kw: float
    export_cap_kw: float
    draw_kw: float
    connection_kw: float
    forgone_eur_mwh: float
    draw_eur_mwh: float
    low_kw: float
    high_kw: float
    floor_kwh: float
    ceiling_kwh: float
    keep_kwh: float
    peak_kw: float
    peak_eur_kw: float


class Model(NamedTuple):
    """The battery, cut into evenly spaced levels of stored energy."""

    hours: float
    charge_kw: float
    discharge_kw: float
    charging: Losses
    discharging: Losses
    min_kwh: float
    max_kwh: float
    kept: float  # the share of the energy that self-discharge leaves after a slot
    bottom_kwh: float
    spacing_kwh: float
    move_eur_kwh: float  # the wear that every movement causes, however shallow


def slot_at(table: Array, row: int) -> Slot:
    return Slot(
        float(table[row, 0]),
        float(table[row, 1]),
        float(table[row, 2]),
        float(table[row, 3]),
        float(table[row, 4]),
        float(table[row, 5]),
        float(table[row, 6]),
        float(table[row, 7]),
        float(table[row, 8]),
        float(table[row, 9]),
        float(table[row, 10]),
        float(table[row, 11]),
        float(table[row, 12]),
        float(table[row, 13]),
        float(table[row, 14]),
        float(table[row, 15]),
        float(table[row, 16]),
    )


def band_kw(model: Model, slot: Slot) -> tuple[float, float]:
    """What protection will allow, narrowed by higher priorities. It need not hold zero."""
    spare_kw = slot.generation_kw - slot.load_kw
    charge_kw = min(max(spare_kw, 0.0) + slot.draw_kw, spare_kw + slot.connection_kw)
    low_kw = 0.0 - max(min(model.charge_kw, charge_kw), 0.0)
    high_kw = max(min(model.discharge_kw, slot.export_limit_kw - spare_kw), 0.0)
    low_kw = min(max(low_kw, slot.low_kw), high_kw)
    return low_kw, max(min(high_kw, slot.high_kw), low_kw)


def corners_kw(slot: Slot, low_kw: float, high_kw: float) -> tuple[float, ...]:
    """The powers at which the slot's cash ends or bends. The best one is often among them."""
    net_kw = slot.load_kw - slot.generation_kw
    capped_kw = net_kw + slot.export_cap_kw if slot.export_cap_kw > 0 else low_kw
    return low_kw, high_kw, net_kw, capped_kw, net_kw + slot.export_limit_kw, net_kw - slot.peak_kw


def worth_eur(model: Model, slot: Slot, power_kw: float, drop_kwh: float) -> float:
    """The slot's cash at this power, less flat wear and the penalty for passing the peak."""
    available_kw, load_kw, limit_kw = slot.generation_kw, slot.load_kw, slot.export_limit_kw
    cap_kw = min(limit_kw, slot.export_cap_kw)
    grid_kw = load_kw - power_kw - park_output_kw(available_kw, load_kw, power_kw, cap_kw)
    cost = grid_kw * (slot.import_eur_mwh if grid_kw > 0 else slot.export_eur_mwh)
    if power_kw < 0:
        cut_kw = max(available_kw - load_kw - limit_kw, 0.0)
        cost += slot.forgone_eur_mwh * min(cut_kw, -power_kw)
        cost += slot.draw_eur_mwh * min(max(grid_kw, 0.0), -power_kw)
    penalty_eur = slot.peak_eur_kw * max(grid_kw - slot.peak_kw, 0.0)
    return -1e-3 * model.hours * cost - penalty_eur - model.move_eur_kwh * abs(drop_kwh)


def best_rates(model: Model, slot: Slot, low_kw: float, high_kw: float) -> tuple[float, float]:
    """Beside resting: the most that a kWh of fall earns, and the least that one of rise costs.

    The cash is straight between the corners, so its steepest chord from zero ends at one of them.
    The losses are at least their linear part.
    """
    resting_eur, earned, paid = worth_eur(model, slot, 0.0, 0.0), 0.0, _NO_BOUND
    for corner, power_kw in enumerate(corners_kw(slot, low_kw, high_kw)):
        if power_kw != 0 and (corner < 2 or low_kw < power_kw < high_kw):
            eur_kwh = (worth_eur(model, slot, power_kw, 0.0) - resting_eur) / (
                power_kw * model.hours
            )
            earned, paid = (
                (max(earned, eur_kwh), paid) if power_kw > 0 else (earned, min(paid, eur_kwh))
            )
    paid = paid * (1 + model.charging.linear) if paid >= 0 else -_NO_BOUND
    return earned / (1 + model.discharging.linear) - model.move_eur_kwh, paid + model.move_eur_kwh


def drop_at_kwh(model: Model, power_kw: float) -> float:
    """How far the stored energy falls in a slot at this power."""
    losses = model.discharging if power_kw > 0 else model.charging
    return losses.drain_kw(power_kw) * model.hours


def power_for_kw(model: Model, drop_kwh: float) -> float:
    losses = model.discharging if drop_kwh > 0 else model.charging
    return losses.ac_for_drain_kw(drop_kwh / model.hours)


def forced(model: Model, power_kw: float, stored_kwh: float) -> tuple[float, float]:
    """The power and the drop of a move that is demanded, as far as the window allows it."""
    if power_kw == 0:
        return 0.0, 0.0
    whole_kwh = drop_at_kwh(model, power_kw)
    drop_kwh = min(whole_kwh, max(stored_kwh - model.min_kwh, 0.0))
    drop_kwh = max(drop_kwh, min(stored_kwh - model.max_kwh, 0.0))
    return (power_kw if drop_kwh == whole_kwh else power_for_kw(model, drop_kwh)), drop_kwh
