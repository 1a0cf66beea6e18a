"""Cuts the battery into levels, and runs the passes over them."""

import math
from collections.abc import Iterable

import numpy as np

from ems.planning.optimiser import backward, forward
from ems.planning.optimiser.lanes import WIDTH
from ems.planning.optimiser.moves import CORNERS
from ems.planning.optimiser.passes import runnable
from ems.planning.optimiser.problem import Floats, Storage
from ems.planning.optimiser.scores import INFEASIBLE, Work
from ems.planning.optimiser.slot import Model, drop_at_kwh
from ems.planning.optimiser.wear import Wear
from sim_plant.losses import Losses

_SLOTS_AT_ONCE = 1000
_TIE_BREAK_EUR_KWH = 1e-8  # of two equal schedules, the one that moves less


class Solver:
    """Both ends of the window are levels. More are added to reach the start and fill the lanes."""

    def __init__(
        self,
        storage: Storage,
        step_s: float,
        start_kwh: float,
        levels: int | None = None,
        compile: bool = True,
    ) -> None:
        wear, low_kwh, high_kwh = storage.wear, float(storage.min_kwh), float(storage.max_kwh)
        if not (low_kwh < high_kwh and math.isfinite(start_kwh)):
            raise ValueError("a battery needs min_kwh below max_kwh, and a known level to start at")
        levels = levels or _levels(storage, step_s)
        # A narrow window far from the start must not call for endless levels.
        span_kwh = max(high_kwh, start_kwh) - min(low_kwh, start_kwh)
        inside = max(min(levels - 1, int(2 * levels * (high_kwh - low_kwh) / span_kwh)), 1)
        spacing_kwh = (high_kwh - low_kwh) / inside
        below, above = (
            max(math.ceil(gap_kwh / spacing_kwh - 0.25), 0)
            for gap_kwh in (low_kwh - start_kwh, start_kwh - high_kwh)
        )
        counting = np.arange(float(WIDTH * math.ceil((below + inside + above + 1) / WIDTH)))
        bottom_kwh = low_kwh - below * spacing_kwh
        self.levels_kwh = counting * spacing_kwh + bottom_kwh
        self.model = Model(
            hours=step_s / 3600,
            charge_kw=float(storage.charge_kw),
            discharge_kw=float(storage.discharge_kw),
            charging=Losses(*map(float, storage.charging)),
            discharging=Losses(*map(float, storage.discharging)),
            min_kwh=low_kwh,
            max_kwh=high_kwh,
            kept=1 / (1 + storage.self_discharge_per_s * step_s),
            bottom_kwh=bottom_kwh,
            spacing_kwh=spacing_kwh,
            move_eur_kwh=wear.flat_eur_kwh + _TIE_BREAK_EUR_KWH,
        )
        self._wear, self._work = wear, _work_for(self.model, wear, counting)
        self.shape = (len(self._work.scores), 1 + len(wear.widths_kwh), len(counting))
        self._sweep, self._walk = runnable(backward.sweep, compile), runnable(forward.walk, compile)

    def sliders(self, past_kwh: Iterable[float]) -> Floats:
        """The sliders of `wear.py` after the battery has passed these levels."""
        wear, middle_kwh = self._wear, (self.model.min_kwh + self.model.max_kwh) / 2
        places_kwh = [middle_kwh] * len(wear.widths_kwh)
        sliders = np.array([wear.widths_kwh, wear.weights_eur_kwh, places_kwh], float)
        for stored_kwh in past_kwh:
            forward.push(sliders, stored_kwh)
        return sliders

    def final_values(self, end_eur_mwh: float) -> Floats:
        values = np.empty(self.shape)
        values[:, 0] = self.levels_kwh * (end_eur_mwh / 1000)
        if self._wear.widths_kwh:  # the sliders after a fall from full, and a rise from empty
            half_kwh = self._work.halves_kwh[:, None]
            values[0, 1:] = np.minimum(self.levels_kwh + half_kwh, self.model.max_kwh - half_kwh)
            values[1, 1:] = np.maximum(self.levels_kwh - half_kwh, self.model.min_kwh + half_kwh)
        return values

    def values(self, table: Floats, final: Floats) -> Floats:
        """The worth of each level at the start of each slot, and at the end of the last."""
        values = np.empty((len(table) + 1, *self.shape))
        values[-1] = final
        self.revise(table, values, 0, len(table))
        return values

    def worth_eur(self, table: Floats, stored_kwh: float) -> float:
        """The most that these slots can earn from this level, with nothing for what is left."""
        final = self.final_values(0.0)
        for last in range(len(table), 0, -_SLOTS_AT_ONCE):
            final = self.values(table[max(last - _SLOTS_AT_ONCE, 0) : last], final)[0]
        return float(np.interp(stored_kwh, self.levels_kwh, final[:, 0].max(axis=0)))

    def revise(self, table: Floats, values: Floats, first: int, last: int) -> None:
        """After a change to `table[first:last]`. Earlier values are left as they were."""
        self._sweep(self.model, table, self._work, values, first, last)

    def walk(self, table: Floats, ends: Floats, sliders: Floats, stored_kwh: float) -> Floats:
        """A row of powers and a row of levels; see `forward.walk`."""
        result = np.empty((2, len(table)))
        self._walk(self.model, table, ends, sliders, float(stored_kwh), result)
        return result


def _work_for(model: Model, wear: Wear, counting: Floats) -> Work:
    levels, sliders = len(counting), len(wear.widths_kwh)
    most_kwh = max(drop_at_kwh(model, model.discharge_kw), -drop_at_kwh(model, -model.charge_kw))
    reach, labels = int(min(most_kwh / model.spacing_kwh + 2, levels + 1)), 2 if sliders else 1
    span, moves = labels * (levels + 2 * reach + 1), 2 * reach + 1 + CORNERS
    return Work(
        powers_kw=np.empty(2 * reach + 1),
        halves_kwh=np.array([width_kwh / 2 for width_kwh in wear.widths_kwh], float),
        weights_eur_kwh=np.array(wear.weights_eur_kwh, float),
        counting=counting,
        sliders_kwh=np.zeros((sliders, span)),
        scores=np.full((labels, 3 * span), INFEASIBLE),
        moves=np.empty((3, moves)),
        starts=np.empty(moves, np.int64),
        demanded=np.empty((2, levels)),
    )


def _levels(storage: Storage, step_s: float) -> int:
    """Enough for several levels in a slot at full power, in whole lanes."""
    slot_kwh = min(storage.charge_kw, storage.discharge_kw) * step_s / 3600
    slots = (storage.max_kwh - storage.min_kwh) / slot_kwh if slot_kwh > 0 else 1.0
    if storage.wear.widths_kwh:
        return 32 * min(math.ceil(slots / 8), 4)
    return 32 * min(max(math.ceil(slots / 4), 3), 32)
