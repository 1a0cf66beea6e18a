"""The damage of a cycle (Balischewski, section 3.2.3), and the capacity that ageing leaves.

Everything above `make_life` is plain Python that can be compiled.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ems.ageing.cells import CHEMISTRIES, first_year_loss, heat_pace, time_exponent

CLASSES = 10
MAX_ROWS = 16
DEFAULT_CYCLES = 6000.0
DEFAULT_EXPONENT = -1.8
DEFAULT_END_CAPACITY_PCT = 80.0
DEFAULT_CALENDAR_YEARS = 12.0
DEFAULT_GATE_PCT = 0.5
DEFAULT_TEMPERATURE_C = 25.0
TEMPERATURES_C = (-30.0, 70.0)
# A shorter record says nothing about a year.
MIN_RECORD_S = 12 * 3600.0
# In floats 0.8 - 0.2 exceeds 0.6. A value this close to an edge counts as on it.
_ROUNDING = 1e-9
# Callers divide by the capacity.
_MIN_CAPACITY_RATIO = 0.01

Rows = Sequence[Sequence[float]]


class Life(NamedTuple):
    """Build with `make_life`. Curves are padded to one length, so all share one compiled type."""

    gate: float
    class_sum: bool
    calendar_years: float
    initial_damage: float
    # Up to `shallow_depth` a cycle does the damage `scale * depth**power`; then the table holds.
    shallow_depth: float
    scale: float
    power: float
    log_depths: tuple[float, ...]
    log_damages: tuple[float, ...]
    fade_damages: tuple[float, ...]
    fade_ratios: tuple[float, ...]
    own_curve: bool  # the capacity follows these two, and not the cell's model
    nmc: bool
    temperature_c: float
    # The maker's test, one full cycle a day: its length, and what time and cycles take in it.
    rated_cycles: float
    time_loss: float
    cycle_loss: float
    spare_damage_per_year: float = 0.0  # what cycling may do without shortening the life
    least_wear_share: float = 1.0  # the capacity that the whole cycle life takes


def depth_class(depth: float) -> int:
    """The histogram's class, from 0. A class includes its upper edge."""
    return int(min(depth, 1.0) * (CLASSES - _ROUNDING))


def cycle_damage(life: Life, depth: float) -> float:
    """The share of the cycle life that one full cycle of this depth (0-1) uses."""
    if depth <= 0.0:
        return 0.0
    depth = (depth_class(depth) + 1) / CLASSES if life.class_sum else min(depth, 1.0)
    log_depth = math.log(depth)
    if depth <= life.shallow_depth:
        return life.scale * math.exp(life.power * log_depth)  # quicker than pow
    return math.exp(_interpolate(life.log_depths, life.log_damages, log_depth))


def capacity_ratio(life: Life, damage: float) -> float:
    """The fade curve. At the initial damage it gives the capacity with which `life` starts."""
    ratio = _interpolate(life.fade_damages, life.fade_ratios, max(damage, 0.0))
    return max(ratio, _MIN_CAPACITY_RATIO)


def capacity_left(life: Life, damage: float, idle_years: float, rated_cycles: float) -> float:
    """Available over rated capacity, after this stress on top of the initial damage."""
    used = life.initial_damage
    if life.own_curve:
        return capacity_ratio(life, used + damage)
    by_time = life.time_loss * _time_share(life, idle_years)
    by_cycles = life.cycle_loss * math.sqrt(used * used + rated_cycles / life.rated_cycles)
    return max(1.0 - by_time - by_cycles, _MIN_CAPACITY_RATIO)


def _time_share(life: Life, idle_years: float) -> float:
    """The loss by time, over that in the maker's test."""
    used, tests = life.initial_damage, idle_years * 365 / life.rated_cycles
    if life.nmc:
        return math.pow(math.pow(used, 4 / 3) + tests, 0.75)
    return math.sqrt(used * used + tests)


def _interpolate(xs: tuple[float, ...], ys: tuple[float, ...], x: float) -> float:
    """Linear between the rows, and along the last piece beyond them. Padding repeats a row."""
    i = 1
    while i < MAX_ROWS and xs[i] < x and xs[i] < xs[i + 1]:
        i += 1
    return ys[i - 1] + (ys[i] - ys[i - 1]) * (x - xs[i - 1]) / (xs[i] - xs[i - 1])


def make_life(
    cycles: float = DEFAULT_CYCLES,
    exponent: float = DEFAULT_EXPONENT,
    table: Rows | None = None,
    class_sum: bool = False,
    end_capacity_pct: float = DEFAULT_END_CAPACITY_PCT,
    fade: Rows | None = None,
    calendar_years: float = DEFAULT_CALENDAR_YEARS,
    gate_pct: float = DEFAULT_GATE_PCT,
    initial_damage: float = 0,
    chemistry: str = "lfp",
    temperature_c: float = DEFAULT_TEMPERATURE_C,
    idle_loss_pct: float | None = None,
) -> Life:
    """Check the settings; a ValueError starts with the name of the wrong one.

    The battery lasts `cycles * depth**exponent` cycles, or what the maker's `table` of
    (depth_pct, cycles) says. Its life in full cycles, one a day, leaves `end_capacity_pct`, and ten
    idle years take `idle_loss_pct`. `fade`, rows of (damage_pct, capacity_pct), replaces that
    model. `initial_damage` is a share, 0-1.
    """
    _require(1 <= cycles <= 1e12, "cycles", cycles, "the life in full cycles, such as 6000")
    _require(-10 <= exponent < 0, "exponent", exponent, "below 0 and at least -10, such as -1.8")
    _require(0 < end_capacity_pct <= 100, "end_capacity_pct", end_capacity_pct, "above 0, to 100")
    _require(0 < calendar_years < math.inf, "calendar_years", calendar_years, "above 0, such as 12")
    _require(0 <= gate_pct < 100, "gate_pct", gate_pct, "at least 0 and below 100, such as 0.5")
    _require(0 <= initial_damage <= 1, "initial_damage", initial_damage, "a share from 0 to 1")
    low_c, high_c = TEMPERATURES_C
    wanted = f"from {low_c:g} to {high_c:g}"
    _require(low_c <= temperature_c <= high_c, "temperature_c", temperature_c, wanted)
    if chemistry not in CHEMISTRIES:
        raise ValueError(f"chemistry is {chemistry!r}; it must be {' or '.join(CHEMISTRIES)}")

    rows = [(100.0, float(cycles))] if table is None else _life_rows(table)
    log_depths = [math.log(depth_pct / 100) for depth_pct, _ in rows]
    log_damages = [-math.log(count) for _, count in rows]
    shallow_depth, power = 1.0, -float(exponent)
    if len(rows) > 1:
        shallow_depth = rows[0][0] / 100
        # A flatter slope would make many tiny cycles cost more than their energy in deep ones.
        slope = (log_damages[1] - log_damages[0]) / (log_depths[1] - log_depths[0])
        power = min(max(slope, 1.0), 10.0)
    curve = _fade_rows([(100, end_capacity_pct)] if fade is None else fade)
    life = Life(
        gate=gate_pct / 100 * (1 + _ROUNDING),
        class_sum=bool(class_sum),
        calendar_years=float(calendar_years),
        initial_damage=float(initial_damage),
        shallow_depth=shallow_depth,
        scale=1 / (rows[0][1] * math.pow(rows[0][0] / 100, power)),
        power=power,
        log_depths=_padded(log_depths),
        log_damages=_padded(log_damages),
        fade_damages=_padded([damage_pct / 100 for damage_pct, _ in curve]),
        fade_ratios=_padded([capacity_pct / 100 for _, capacity_pct in curve]),
        own_curve=fade is not None,
        nmc=chemistry == "nmc",
        temperature_c=float(temperature_c),
        rated_cycles=1.0,
        time_loss=0.0,
        cycle_loss=0.0,
    )
    return _with_spare_cycles(_scaled(life, idle_loss_pct))


def _scaled(life: Life, idle_loss_pct: float | None) -> Life:
    """With the loss in the maker's test split between time and cycles."""
    cycles, loss = 1 / cycle_damage(life, 1.0), 1 - capacity_ratio(life, 1.0)
    if life.own_curve:
        if idle_loss_pct is not None:
            raise ValueError("idle_loss_pct has no effect beside a fade curve; remove one of them")
        return life._replace(rated_cycles=cycles, cycle_loss=loss)
    years, exponent = cycles / 365, time_exponent(life.nmc)
    if idle_loss_pct is None:
        # The published LFP cell splits it evenly. No cell is taken to rest worse than published.
        time_loss = min(loss / 2, first_year_loss(life.nmc, 0.5) * years**exponent)
    else:
        most_pct = 100 * loss * (10 / years) ** exponent
        wanted = f"from 0 to {most_pct:.3g}, or time alone would end the life before the last cycle"
        _require(0 <= idle_loss_pct <= most_pct, "idle_loss_pct", idle_loss_pct, wanted)
        time_loss = idle_loss_pct / 100 * (years / 10) ** exponent
    return life._replace(rated_cycles=cycles, time_loss=time_loss, cycle_loss=loss - time_loss)


def _with_spare_cycles(life: Life) -> Life:
    """The cycles that fit into the calendar life, by their count and by the capacity left."""
    spare = 1 - life.initial_damage
    if life.time_loss > 0 and life.cycle_loss > 0:
        heat = heat_pace(life.nmc, life.temperature_c)
        unspent = life.time_loss * (1 - _time_share(life, heat * life.calendar_years))
        room = max(1 + unspent / life.cycle_loss, 0.0) ** 2 - life.initial_damage**2
        spare = min(spare, max(room, 0.0))
    return life._replace(
        spare_damage_per_year=spare / life.calendar_years, least_wear_share=life.cycle_loss
    )


def _require(holds: bool, name: str, value: float, wanted: str) -> None:
    if not holds:
        raise ValueError(f"{name} is {value:g}; it must be {wanted}")


def _falling_rows(name: str, rows: Rows, first: str, second: str) -> list[tuple[float, float]]:
    if not 1 <= len(rows) <= MAX_ROWS:
        raise ValueError(f"{name} has {len(rows)} rows; give 1 to {MAX_ROWS}")
    if any(len(row) != 2 or not all(map(math.isfinite, row)) for row in rows):
        raise ValueError(f"{name} needs two numbers in each row: {first}, then {second}")
    ordered = sorted((float(row[0]), float(row[1])) for row in rows)
    for (x0, y0), (x1, y1) in pairwise(ordered):
        if math.isclose(x0, x1):
            raise ValueError(f"{name} has the {first} {x0:g} twice; keep one row")
        if y1 > y0:
            raise ValueError(
                f"{name} rises from {y0:g} at {x0:g} to {y1:g} at {x1:g}; "
                f"{second} must fall as {first} grows"
            )
    return ordered


def _life_rows(table: Rows) -> list[tuple[float, float]]:
    rows = _falling_rows("table", table, "depth_pct", "cycles")
    for depth_pct, count in rows:
        _require(0.01 <= depth_pct <= 100, "table depth_pct", depth_pct, "from 0.01 to 100")
        _require(count >= 1, "table cycles", count, "at least 1")
    if rows[-1][0] <= 1:
        raise ValueError("table has no depth above 1 %; give depths in percent: 80, not 0.8")
    return rows


def _fade_rows(fade: Rows) -> list[tuple[float, float]]:
    rows = _falling_rows("fade", fade, "damage_pct", "capacity_pct")
    for damage_pct, capacity_pct in rows:
        _require(damage_pct >= 0, "fade damage_pct", damage_pct, "at least 0")
        _require(0 < capacity_pct <= 100, "fade capacity_pct", capacity_pct, "above 0, to 100")
    if rows[-1][0] <= 1:
        raise ValueError("fade has no damage above 1 %; give rows in percent, such as (100, 80)")
    return rows if rows[0][0] == 0 else [(0.0, 100.0), *rows]


def _padded(values: list[float]) -> tuple[float, ...]:
    return (*values, *[values[-1]] * (MAX_ROWS + 1 - len(values)))
