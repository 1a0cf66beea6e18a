"""What the optimiser is given: a battery, and the slots ahead of it."""

from dataclasses import dataclass
from math import inf, isnan
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ems.planning.optimiser.slot import Slot
from ems.planning.optimiser.wear import Wear
from sim_plant.losses import Losses

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Column = Floats | float  # a value for each slot, or one for all
COLUMN = {name: place for place, name in enumerate(Slot._fields)}
_NO_WEAR = Wear()
_columns_of = attrgetter(*COLUMN)


class Storage(NamedTuple):
    """Powers are at the AC terminals, and energies in the cells."""

    charge_kw: float
    discharge_kw: float
    min_kwh: float
    max_kwh: float
    charging: Losses
    discharging: Losses
    self_discharge_per_s: float = 0.0
    wear: Wear = _NO_WEAR


def simple_storage(
    capacity_kwh: float,
    charge_kw: float,
    discharge_kw: float,
    charge_efficiency: float = 1.0,
    discharge_efficiency: float = 1.0,
    self_discharge_per_s: float = 0.0,
    wear: Wear = _NO_WEAR,
) -> Storage:
    """A battery with constant efficiencies (0-1), all of whose capacity may be used."""
    losses = _linear_losses(charge_efficiency), _linear_losses(discharge_efficiency)
    return Storage(charge_kw, discharge_kw, 0.0, capacity_kwh, *losses, self_discharge_per_s, wear)


def _linear_losses(efficiency: float) -> Losses:
    return Losses(0.0, 1 / efficiency - 1, 0.0, 1.0, inf)


@dataclass(frozen=True)
class Outlook:
    step_s: float
    import_eur_mwh: Column
    export_eur_mwh: Column
    generation_kw: Column = 0.0  # available, before any limit
    load_kw: Column = 0.0
    export_limit_kw: Column = inf
    export_cap_kw: Column = inf  # the park is held to this by choice; it binds no battery
    draw_kw: Column = inf  # the most that the battery may take from the grid
    connection_kw: Column = inf  # charging never takes import above this
    forgone_eur_mwh: Column = 0.0  # the compensation that capturing gives up
    draw_eur_mwh: Column = 0.0  # on top of the import price, for what the battery takes
    # What higher priorities leave. A band without zero is a demand, which the reserves yield to.
    low_kw: Column = -inf
    high_kw: Column = inf
    floor_kwh: Column = -inf
    ceiling_kwh: Column = inf
    keep_kwh: Column = -inf  # the battery returns to this level, unless a peak needs it
    peak_kw: Column = inf  # import above this costs `peak_eur_kw` in each slot
    peak_eur_kw: Column = 0.0

    def table(self) -> Floats:
        """A row for each slot, with the columns of `COLUMN`."""
        columns = _columns_of(self)
        varying = {place: x for place, x in enumerate(columns) if not isinstance(x, float)}
        table = np.empty((np.broadcast(0.0, *varying.values()).size, len(columns)))
        table[:] = [0.0 if place in varying else x for place, x in enumerate(columns)]
        for place, column in varying.items():
            table[:, place] = column
        if isnan(table.max(initial=0.0)):
            row, place = np.argwhere(np.isnan(table))[0]
            raise ValueError(f"{Slot._fields[place]} is unknown in slot {row}")
        return table

    def cash_eur(self, battery_kw: Column) -> float:
        """What the energy at the meter earns with this schedule, whatever it was planned on."""
        net_kw = np.subtract(self.load_kw, battery_kw)
        cap_kw = np.minimum(self.export_limit_kw, self.export_cap_kw)
        grid_kw = net_kw - np.minimum(self.generation_kw, np.maximum(cap_kw + net_kw, 0.0))
        price_eur_mwh = np.where(grid_kw > 0.0, self.import_eur_mwh, self.export_eur_mwh)
        return -float((grid_kw * price_eur_mwh).sum()) * self.step_s / 3.6e6
