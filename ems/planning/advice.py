"""Turns the value of stored energy into the inputs of `strategies/plan.py` for one slot.

Plain Python that numba compiles.
"""

from math import inf, nan
from typing import NamedTuple

from ems.planning.optimiser.forward import choose, push
from ems.planning.optimiser.slot import Array, Model, Slot, slot_at

_ZERO_KW = 1e-6
_TRADING, _AS_FORECAST, _DEFICIT, _SURPLUS, _CURTAILED = range(5)


class Advice(NamedTuple):
    plan_kw: float
    plan_floor_kwh: float
    plan_ceiling_kwh: float
    plan_kwh: float
    plan_grid_kw: float
    plan_cap_kw: float


def advise(
    model: Model, table: Array, values: Array, sliders: Array, row: int, stored_kwh: float
) -> tuple[float, float, float, float, float, float]:
    """Decide the slot as forecast, and again for each way in which the forecast may be wrong.

    It moves the sliders to `stored_kwh` first, and returns the fields of `Advice`.
    """
    push(sliders, stored_kwh)
    slot = slot_at(table, row)
    net_kw, rated_kw = slot.load_kw - slot.generation_kw, model.discharge_kw
    plan_kw = own_kw = own_kwh = floor_kwh = ceiling_kwh = cut_kwh = nan
    for case in range(_CURTAILED + 1):  # a loop, so that `choose` is compiled once
        tried = slot if case == _TRADING else _without_trade(slot, case, rated_kw)
        power_kw, level_kwh = choose(model, tried, values[row + 1], sliders, stored_kwh)
        level_kwh = level_kwh if power_kw else nan
        if case == _TRADING:
            plan_kw = power_kw
        elif case == _AS_FORECAST:
            own_kw, own_kwh = power_kw, level_kwh
        elif case == _DEFICIT:
            floor_kwh = level_kwh
        elif case == _SURPLUS:
            ceiling_kwh = level_kwh
        else:
            cut_kwh = level_kwh
    # Small powers are less efficient. Where the forecast one is not worth all of it, that holds.
    if abs(own_kw) < min(abs(net_kw), rated_kw) - _ZERO_KW:
        floor_kwh, ceiling_kwh = (own_kwh, ceiling_kwh) if net_kw > 0 else (floor_kwh, own_kwh)
    elif net_kw > 0:
        floor_kwh = floor_kwh if floor_kwh < own_kwh else own_kwh
    elif net_kw < 0:
        ceiling_kwh = ceiling_kwh if ceiling_kwh > own_kwh else own_kwh
    trades = not min(net_kw, 0.0) - _ZERO_KW <= plan_kw <= max(net_kw, 0.0) + _ZERO_KW
    return (
        plan_kw if trades else 0.0,
        floor_kwh,
        ceiling_kwh,
        cut_kwh,
        slot.peak_kw if slot.peak_kw < inf else nan,
        slot.export_cap_kw if slot.export_cap_kw < inf else nan,
    )


def _without_trade(slot: Slot, case: int, rated_kw: float) -> Slot:
    """The slot if the battery only serves the site."""
    net_kw = slot.load_kw - slot.generation_kw
    if case != _AS_FORECAST:
        net_kw = rated_kw if case == _DEFICIT else -rated_kw
    limit_kw = 0.0 if case == _CURTAILED else inf
    # A reserve does not hold back the supply that its own strategy demands.
    floor_kwh = -inf if slot.low_kw > 0 else slot.floor_kwh
    return Slot(
        import_eur_mwh=slot.import_eur_mwh,
        export_eur_mwh=slot.export_eur_mwh,
        generation_kw=max(-net_kw, 0.0),
        load_kw=max(net_kw, 0.0),
        export_limit_kw=limit_kw,
        export_cap_kw=slot.export_cap_kw,
        draw_kw=0.0,
        connection_kw=inf,
        forgone_eur_mwh=slot.forgone_eur_mwh,
        draw_eur_mwh=0.0,
        low_kw=-inf,
        high_kw=max(net_kw, 0.0),
        floor_kwh=floor_kwh,
        ceiling_kwh=slot.ceiling_kwh,
        keep_kwh=slot.keep_kwh,
        peak_kw=inf,
        peak_eur_kw=0.0,
    )
