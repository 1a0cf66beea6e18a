"""Corrects the next hours of a plan by the last measurements and the limits in force.

Plain Python that numba compiles, as a backtest does this in every slot.
"""

from math import inf

from ems.planning.optimiser.problem import COLUMN
from ems.planning.optimiser.slot import Array

_GENERATION, _LOAD, _LIMIT, _CAP, _DRAW = (
    COLUMN[name]
    for name in ("generation_kw", "load_kw", "export_limit_kw", "export_cap_kw", "draw_kw")
)
Departure = tuple[float, float]  # from a forecast: as a share of it, and in kW
NO_DEPARTURE = (0.0, 0.0)


def correct(
    table: Array,
    planned: Array,
    guessed: Array,
    shares: Array,
    first: int,
    departures: tuple[Departure, Departure],
    limits_kw: tuple[float, float],
    limit_slots: int,
    charge_kw: float,
) -> int:
    """Rewrite `table` from `planned`. Returns the end of the slots that now call for other moves.

    `guessed`, `shares` and `departures` have an entry for generation and one for load.
    `limits_kw` are those on export and on import; NaN is none.
    """
    end = first
    for row in range(first, min(first + shares.shape[1], len(table))):
        was_ample, changed = _ample(table, row, charge_kw), False
        for kind, column in enumerate((_GENERATION, _LOAD)):
            value_kw = planned[row, column]
            if guessed[kind, row]:
                value_kw = corrected(value_kw, departures[kind], shares[kind, row - first])
            changed |= value_kw != table[row, column]
            table[row, column] = value_kw
        for kind, column in enumerate((_LIMIT, _DRAW)):
            value_kw = planned[row, column]
            if row - first < limit_slots and limits_kw[kind] < value_kw:
                value_kw = limits_kw[kind]
            changed |= value_kw != table[row, column]
            table[row, column] = value_kw
        if changed and not (was_ample and _ample(table, row, charge_kw)):
            end = row + 1
    return end


def corrected(usual_kw: float, departure: Departure, share: float) -> float:
    """The forecast for a slot into which this `share` of the departure lasts."""
    ratio, gap_kw = departure
    value_kw = usual_kw * (1 + share * ratio)
    return max(value_kw + share * gap_kw, 0.0) if gap_kw else value_kw


def _ample(table: Array, row: int, charge_kw: float) -> bool:
    """Whether the site exports freely at any power, so that more or less changes no choice."""
    spare_kw = table[row, _GENERATION] - table[row, _LOAD]
    return bool(spare_kw >= charge_kw and min(table[row, _LIMIT], table[row, _CAP]) == inf)
