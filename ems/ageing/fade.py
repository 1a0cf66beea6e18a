"""Follows what time and cycles do to the capacity. Plain Python that can be compiled.

A stress is booked as the years of rest, or the rated cycles, that would cost as much capacity.
Adding these up is the same as going on from the present loss whenever the stress changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from ems.ageing.cells import YEAR_S, first_cycle_loss, first_year_loss
from ems.ageing.life import CLASSES, Life

# Over a shorter time, one step of a BMS's SOC would look like a high current.
SAMPLE_S = 300.0
SETTLE_S = 86400.0
_MAX_C_RATE = 2.0  # the highest that was tested


@dataclass(slots=True)
class Fade:
    idle_years: float  # at half charge and 25 °C
    rated_cycles: float  # of full depth at 1 C
    soc: float  # at the last sample
    unsampled_s: float
    # Since the cycles were last settled:
    unsettled_s: float
    moved: float  # the SOC's way, which weights the next two
    c_rate_sum: float
    soc_sum: float
    # The rainflow count at that time:
    full_cycles: float
    histogram: Annotated[list[float], CLASSES]


def new_fade(soc: float = 0.5) -> Fade:
    return Fade(0.0, 0.0, soc, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, [0.0] * CLASSES)


def expose(fade: Fade, life: Life, soc: float, heat: float, elapsed_s: float) -> bool:
    """Let time pass, which ends at this SOC. `heat` is a `heat_pace`. True if `settle` is due."""
    fade.unsampled_s += elapsed_s
    if fade.unsampled_s < SAMPLE_S:
        return False
    sample(fade, life, soc, heat)
    return fade.unsettled_s >= SETTLE_S


def sample(fade: Fade, life: Life, soc: float, heat: float) -> None:
    span_s, moved, mean_soc = fade.unsampled_s, abs(soc - fade.soc), (soc + fade.soc) / 2
    if life.nmc:
        pace = (first_year_loss(True, mean_soc) / first_year_loss(True, 0.5)) ** (4 / 3)
    else:
        pace = (first_year_loss(False, mean_soc) * (1 / first_year_loss(False, 0.5))) ** 2
    fade.idle_years += pace * heat * span_s * (1 / YEAR_S)
    fade.moved += moved
    fade.c_rate_sum += moved * min(moved * 3600 / max(span_s, SAMPLE_S), _MAX_C_RATE)
    fade.soc_sum += moved * mean_soc
    fade.unsettled_s += span_s
    fade.soc, fade.unsampled_s = soc, 0.0


def settle(fade: Fade, life: Life, full_cycles: float, histogram: Sequence[float]) -> None:
    """Book the cycles that rainflow has counted since the last time. Takes its totals."""
    added = full_cycles - fade.full_cycles
    if added > 0.0:
        fade.rated_cycles += added * _severity(fade, life, added, histogram)
    fade.full_cycles = full_cycles
    for i in range(CLASSES):
        fade.histogram[i] = histogram[i]
    fade.unsettled_s = fade.moved = fade.c_rate_sum = fade.soc_sum = 0.0


def _severity(fade: Fade, life: Life, added: float, histogram: Sequence[float]) -> float:
    """The rated cycles that one full-cycle equivalent of the new cycles is worth."""
    c_rate, soc = 1.0, 0.5
    if fade.moved > 0.0:
        c_rate, soc = fade.c_rate_sum / fade.moved, fade.soc_sum / fade.moved
    at_middles = 0.0
    for i in range(CLASSES):
        at_middles += (histogram[i] - fade.histogram[i]) * (i + 0.5)
    weighted = weights = 0.0
    for i in range(CLASSES):
        count = histogram[i] - fade.histogram[i]
        if count > 0.0 and at_middles > 0.0:
            # Within its class, each depth is moved so that all add up to what was counted.
            depth = min(max((i + 0.5) * added / at_middles, i / CLASSES), (i + 1) / CLASSES)
            weighted += count * depth * first_cycle_loss(life.nmc, depth, c_rate, soc) ** 2
            weights += count * depth
    if not weights > 0.0:
        return 1.0
    return weighted / weights / first_cycle_loss(life.nmc, 1.0, 1.0, 0.5) ** 2
