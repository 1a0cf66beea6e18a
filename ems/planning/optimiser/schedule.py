"""The schedule that earns the most cash less wear. Energy left at the end counts for nothing."""

import math
from typing import NamedTuple

import numpy as np

from ems.planning.optimiser.forward import POWER_KW, STORED_KWH
from ems.planning.optimiser.problem import Floats, Outlook, Storage
from ems.planning.optimiser.solver import Solver

_MAX_VALUES = 12_000_000  # held at once: about 100 MB


class Schedule(NamedTuple):
    battery_kw: Floats  # one number a slot, so it cannot both charge and discharge
    stored_kwh: Floats  # at the end of each slot
    outlook: Outlook

    @property
    def cash_eur(self) -> float:
        """For energy at the meter. Wear is not taken off."""
        return self.outlook.cash_eur(self.battery_kw)


def optimise(
    storage: Storage, outlook: Outlook, start_kwh: float = 0.0, levels: int | None = None
) -> Schedule:
    """More `levels` come closer to the optimum, and the time grows with their square."""
    solver, table = Solver(storage, outlook.step_s, start_kwh, levels), outlook.table()
    # A long series keeps only the values between its blocks, and works the rest out again.
    size = max(_MAX_VALUES // math.prod(solver.shape), 1)
    blocks = [table[first : first + size] for first in range(0, len(table), size)]
    finals = [solver.final_values(0.0)]
    for block in blocks[:0:-1]:
        finals.append(solver.values(block, finals[-1])[0].copy())
    sliders, parts = solver.sliders([start_kwh]), []
    for block, final in zip(blocks, reversed(finals), strict=False):
        parts.append(solver.walk(block, solver.values(block, final)[1:], sliders, start_kwh))
        start_kwh = parts[-1][1, -1]
    both = parts[0] if len(parts) == 1 else np.hstack([np.empty((2, 0)), *parts])
    return Schedule(both[POWER_KW], both[STORED_KWH], outlook)
