"""The backtest's inner loop: the daemon's decision, the simulator's physics, the same books.

It is plain Python, and runs as it is or compiled. It allocates nothing.
"""

from collections.abc import Sequence
from math import inf, isnan
from typing import Any, NamedTuple

from ems.accounting.books import STORED_CAPTURED_KWH, STORED_GRID_KWH, Flows, Rates, book
from ems.accounting.tariff import Terms, rates_at, tariff_of
from ems.ageing.cells import heat_pace
from ems.ageing.fade import expose, settle
from ems.ageing.life import Life, capacity_left
from ems.ageing.rainflow import closed_cycles, closed_damage, feed
from ems.ageing.wear import wear_share
from sim_plant.physics import Hardware, bms_limits_kw, park_output_kw, run_battery
from strategies.arbiter import Decision, decide
from strategies.band import Strategy
from strategies.registry import Inputs
from strategies.view import Battery, Sun, View

Array = Any  # of float64; numpy's own types would only be noise in code that compiles

STORED_KWH, CAPACITY_KWH, SETPOINT_KW, GRID_KW, LOSSES_KWH, QUARTER_KWH = range(6)
WEAR_SHARE, SHARE_KW = 6, 7
NOW_SIZE = 8
PEAK_KW, HIGH_LOAD_PEAK_KW, IMPORT_KWH = range(3)
METER_SIZE = 3
TRACE = ("battery_kw", "grid_kw", "generation_kw", "soc_pct", "reason")
_QUARTER_S = 900.0


class Columns(NamedTuple):
    """One value for each row, or a single one for all rows."""

    available_kw: Array
    load_kw: Array
    limit_kw: Array
    premium_lost: Array
    high_load: Array
    inputs: Any  # Inputs, each a column


class Axis(NamedTuple):
    start_s: float
    step_s: float
    steps_per_row: int
    rows_per_trace: int
    first_midnight_s: float
    sun_s: Array  # a row of sunrise and sunset for each solar day
    period_starts_s: Array  # of each billing period, and the end of the last
    utc_offsets_s: Array  # rows of the time until which an offset holds, and that offset


class Model(NamedTuple):
    battery: Battery
    hardware: Hardware
    life: Life
    terms: Terms
    fades: bool = True


class State(NamedTuple):
    """All that a run carries from one step to the next, so that it can stop and go on."""

    now: Array
    memories: Any  # one for each strategy
    trail: Array  # used only within a step, so compiled code keeps its own
    counter: Array
    fade: Any  # a Fade, or its record
    books: Array
    uses: Array  # may have no rows
    meter: Array  # a row for each billing period
    trace: Array  # may have no rows


class _Row(NamedTuple):
    """What holds throughout one row of the series."""

    period: int
    utc_offset_s: float
    sun: Sun
    inputs: Any
    rates: Rates
    available_kw: float
    load_kw: float
    limit_kw: float
    high_load: bool


class _Cells(NamedTuple):
    stored_kwh: float
    capacity_kwh: float
    soc: float
    losses_kwh: float


def run_rows(
    stack: Sequence[Strategy],
    model: Model,
    axis: Axis,
    columns: Columns,
    state: State,
    first: int,
    last: int,
) -> None:
    now, steps_per_row = state.now, axis.steps_per_row
    stored_kwh, capacity_kwh = now[STORED_KWH], now[CAPACITY_KWH]
    cells = _Cells(stored_kwh, capacity_kwh, stored_kwh / capacity_kwh, now[LOSSES_KWH])
    setpoint_kw, share_kw, grid_kw = now[SETPOINT_KW], now[SHARE_KW], now[GRID_KW]
    period = season = 0
    span_s = steps_per_row * axis.step_s
    quarter_s = _quarter_start_s(axis, axis.start_s + first * span_s)
    heat = heat_pace(model.life.nmc, model.life.temperature_c)
    for index in range(first, last):
        row_s = axis.start_s + index * steps_per_row * axis.step_s
        while row_s >= axis.period_starts_s[period + 1]:
            period += 1
        while row_s >= axis.utc_offsets_s[season, 0]:
            season += 1
        row = _read_row(model, axis, columns, index, row_s, period, season)
        battery_sum = grid_sum = 0.0
        reason, strongest_kw = 0, -inf
        for step in range(steps_per_row):
            time_s = row_s + step * axis.step_s
            view = _view(model, axis, state, row, cells, time_s, setpoint_kw, share_kw, grid_kw)
            decision = decide(stack, view, state.memories, state.trail)
            setpoint_kw, share_kw = decision.setpoint_kw, decision.share_kw
            battery_kw, grid_kw, cells = _carry_out(model, state, row, cells, decision, axis.step_s)
            quarter_s = _meter_import(state, row, quarter_s, time_s, axis.step_s, grid_kw)
            battery_sum += battery_kw
            grid_sum += grid_kw
            if abs(battery_kw) > strongest_kw:
                reason, strongest_kw = decision.reason, abs(battery_kw)
        if expose(state.fade, model.life, cells.soc, heat, span_s):
            cells = _aged(model, state, cells, (index + 1) * span_s)
        if len(state.trace):
            line = state.trace[index // axis.rows_per_trace]
            weight = 1 / (steps_per_row * axis.rows_per_trace)
            line[0] += battery_sum * weight
            line[1] += grid_sum * weight
            line[2] += (row.load_kw * steps_per_row - battery_sum - grid_sum) * weight
            line[3], line[4] = 100 * cells.soc, reason
    now[STORED_KWH], now[CAPACITY_KWH], _, now[LOSSES_KWH] = cells
    now[SETPOINT_KW], now[SHARE_KW], now[GRID_KW] = setpoint_kw, share_kw, grid_kw


def _read_row(
    model: Model, axis: Axis, columns: Columns, index: int, row_s: float, period: int, season: int
) -> _Row:
    day = int((row_s - axis.first_midnight_s) * (1 / 86400))
    sun = Sun(axis.sun_s[day, 0], axis.sun_s[day, 1], axis.sun_s[day + 1, 0])
    inputs = Inputs(*[_at(column, index) for column in columns.inputs])
    premium_lost = _at(columns.premium_lost, index) > 0
    rates = rates_at(model.terms, inputs.price_eur_mwh, premium_lost, inputs.max_export_kw)
    available_kw, limit_kw = _at(columns.available_kw, index), _at(columns.limit_kw, index)
    load_kw = _at(columns.load_kw, index) + model.hardware.auxiliary_kw
    offset_s = axis.utc_offsets_s[season, 1]
    high_load = _at(columns.high_load, index) > 0
    return _Row(period, offset_s, sun, inputs, rates, available_kw, load_kw, limit_kw, high_load)


def _view(
    model: Model,
    axis: Axis,
    state: State,
    row: _Row,
    cells: _Cells,
    time_s: float,
    setpoint_kw: float,
    share_kw: float,
    grid_kw: float,
) -> View:
    charge_limit_kw, discharge_limit_kw = bms_limits_kw(model.hardware, cells.soc)
    return View(
        time_s,
        axis.step_s,
        model.battery,
        row.sun,
        row.inputs,
        row.available_kw,
        row.load_kw,
        row.limit_kw,
        cells.stored_kwh,
        cells.capacity_kwh,
        charge_limit_kw,
        discharge_limit_kw,
        setpoint_kw,
        grid_kw,
        state.books[STORED_CAPTURED_KWH],
        tariff_of(row.rates, axis.period_starts_s[row.period], row.high_load),
        row.utc_offset_s,
        state.now[WEAR_SHARE],
        share_kw,
        inf,
        0.0,
    )


def _carry_out(
    model: Model, state: State, row: _Row, cells: _Cells, decision: Decision, step_s: float
) -> tuple[float, float, _Cells]:
    """Run the plant for one step and book it. Returns battery power, grid power and the cells."""
    before_kwh, capacity_kwh, _, losses_kwh = cells
    battery_kw, stored_kwh = run_battery(
        model.hardware, before_kwh, capacity_kwh, decision.setpoint_kw, step_s
    )
    available_kw, load_kw, limit_kw = row.available_kw, row.load_kw, row.limit_kw
    cap_kw = min(limit_kw, decision.export_cap_kw)
    generation_kw = park_output_kw(available_kw, load_kw, battery_kw, cap_kw)
    kvar = _or_zero(row.inputs.load_kvar) - _or_zero(decision.reactive_kvar)
    flows = Flows(step_s / 3600, available_kw, generation_kw, load_kw, battery_kw, limit_kw, kvar)
    book(state.books, state.uses, flows, row.rates, decision, state.trail, before_kwh, stored_kwh)
    if stored_kwh != before_kwh:
        losses_kwh += _loss_kwh(model.hardware, battery_kw, before_kwh, step_s)
        cells = _Cells(stored_kwh, capacity_kwh, stored_kwh / capacity_kwh, losses_kwh)
        feed(state.counter, model.life, cells.soc)
    return battery_kw, load_kw - generation_kw - battery_kw, cells


def _aged(model: Model, state: State, cells: _Cells, elapsed_s: float) -> _Cells:
    """Fading keeps the SOC, so the energy in the lost capacity is a loss."""
    stored_kwh, capacity_kwh, soc, losses_kwh = cells
    life, fade, damage = model.life, state.fade, closed_damage(state.counter)
    full_cycles, histogram = closed_cycles(state.counter)
    settle(fade, life, full_cycles, histogram)
    state.now[WEAR_SHARE] = wear_share(life, damage, elapsed_s)
    ratio = capacity_left(life, damage, fade.idle_years, fade.rated_cycles)
    kept = model.hardware.capacity_kwh * ratio / capacity_kwh if model.fades else 1.0
    state.books[STORED_CAPTURED_KWH] *= kept
    state.books[STORED_GRID_KWH] *= kept
    return _Cells(stored_kwh * kept, capacity_kwh * kept, soc, losses_kwh + stored_kwh * (1 - kept))


def _or_zero(value: float) -> float:
    return 0.0 if isnan(value) else value


def _at(column: Array, row: int) -> float:
    return float(column[row] if len(column) > 1 else column[0])


def _loss_kwh(hardware: Hardware, battery_kw: float, before_kwh: float, step_s: float) -> float:
    """From the loss model and not from the change in store, so that the balance is a check."""
    drain_kwh = hardware.losses.drain_kw(battery_kw) * (step_s / 3600)
    loss_kwh = drain_kwh - battery_kw * (step_s / 3600)
    if hardware.self_discharge_per_s > 0:
        rate = hardware.self_discharge_per_s * step_s
        loss_kwh += (before_kwh - drain_kwh) * rate / (1 + rate)
    return loss_kwh


def _quarter_start_s(axis: Axis, time_s: float) -> float:
    """Of the one that is open as a step begins. A longer step stands for a quarter hour."""
    if axis.step_s >= _QUARTER_S:
        return time_s
    return (time_s + 1e-3) // _QUARTER_S * _QUARTER_S


def _meter_import(
    state: State, row: _Row, quarter_s: float, time_s: float, step_s: float, grid_kw: float
) -> float:
    """The demand charge is on the mean import of a quarter hour by the clock.

    Returns the start of the quarter hour that is open afterwards.
    """
    now, meter, span_s = state.now, state.meter[row.period], max(step_s, _QUARTER_S)
    now[QUARTER_KWH] += max(grid_kw, 0.0) * (step_s / 3600)
    over_s, next_kwh = time_s + step_s - quarter_s - span_s, 0.0
    if over_s < -1e-3:
        return quarter_s
    if over_s > 1e-3:  # a step of ten minutes can lie in two quarter hours
        next_kwh = max(grid_kw, 0.0) * over_s / 3600
    kwh, now[QUARTER_KWH] = now[QUARTER_KWH] - next_kwh, next_kwh
    meter[IMPORT_KWH] += kwh
    meter[PEAK_KW] = max(meter[PEAK_KW], kwh * (3600 / span_s))
    if row.high_load:
        meter[HIGH_LOAD_PEAK_KW] = max(meter[HIGH_LOAD_PEAK_KW], kwh * (3600 / span_s))
    return quarter_s + span_s
