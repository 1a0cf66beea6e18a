"""Runs a replay whose stack has a plan. The planner is handed only what was known at the time."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil, inf, nan

import numpy as np

from ems.ageing.warranty import Allowance, allowance
from ems.planning.advice import Advice
from ems.planning.caps import cap_columns
from ems.planning.forecasts.weather import site_forecasts
from ems.planning.messages import AWARDS
from ems.planning.optimiser.problem import Floats
from ems.planning.planner import HORIZON_S, Past, Planner, Present
from ems.planning.prices.auction import next_turn_s, priced_until_s
from ems.series.model import Ints
from ems.site.outside_forecasts import FORECAST_COLUMNS
from ems.studies.backtest import kernel
from ems.studies.backtest.replay import Replay
from ems.studies.backtest.slots import means_from
from ems.studies.progress import Progress
from strategies.plan import SLOT_S

# The hours beyond the next few are planned anew this often, and always at 13:00.
_SURVEY_H = 6  # if a peak, a warranty or another strategy's memory bears on them
_FORECAST_SURVEY_H = 12  # a forecast rests on the same hours of past days, so it changes slowly
_FORESIGHT_SURVEY_H = 24


def run_planned(replay: Replay, progress: Progress, foresight: bool) -> None:
    series = replay.history.series
    rows_per_slot = max(int(SLOT_S / series.step_s + 1e-9), 1)
    step_s, rows = rows_per_slot * series.step_s, len(series)
    columns = _columns_by_slot(replay, np.arange(0, rows, rows_per_slot))
    generation_kw, load_kw, price_eur_mwh = (columns[name] for name in Past._fields)
    # The kernel reads a column of one value for every row.
    advice = give_plan(replay, np.full((len(Advice._fields), 1), nan))[:, 0]
    planner, due_s = Planner(replay.site, step_s), -inf
    for slot, present in _presents(replay, rows_per_slot, foresight):
        past = Past(generation_kw[:slot], load_kw[:slot], price_eur_mwh[:slot])
        time_s = present.time_s
        if time_s >= due_s or planner.peak_exceeded(present):
            every_h = _FORESIGHT_SURVEY_H if foresight else _FORECAST_SURVEY_H
            soon = due_s == -inf or planner.depends_on_history
            due_s = next_turn_s(time_s, _SURVEY_H if soon else every_h)
            if foresight:
                reach = slot + ceil((HORIZON_S + due_s - time_s) / step_s)
                given = {name: values[slot:reach] for name, values in columns.items()}
            else:
                given = _published(replay, columns, slot, step_s)
            memories = replay.memory_numbers()
            planner.plan_horizon(past, present, given, memories, due_s - time_s, foresight)
            progress(replay.row / rows)
        advice[:] = planner.advise(past, present)
        replay.advance((slot + 1) * rows_per_slot)
    progress(1.0)


def _presents(replay: Replay, rows_per_slot: int, foresight: bool) -> Iterator[tuple[int, Present]]:
    """Each slot that is still to run, and the plant as the replay has left it by then."""
    history, now, meter = replay.history, replay.state.now, replay.state.meter
    series, inputs = history.series, history.columns.inputs
    rows = np.arange(replay.row // rows_per_slot * rows_per_slot, len(series), rows_per_slot)
    times_s = series.start_s + rows // rows_per_slot * (rows_per_slot * series.step_s)
    periods = history.axis.period_starts_s.searchsorted(times_s, "right") - 1
    # A limit is seen as it last stood, not as a mean. Foresight has them all as given.
    seen = (rows > 0) & (not foresight)
    agreed_kw = cap_columns(replay.site, series.start_s, series.step_s, len(series))[1]
    agreed_kw, limits_kw, import_limits_kw = (
        column.take(rows - 1, mode="clip")
        for column in (agreed_kw, history.columns.limit_kw, inputs.import_limit_kw)
    )
    # The planner knows when an agreed cap ends, so it need not guess that.
    limits_kw = np.where(seen & (limits_kw < agreed_kw), limits_kw, inf)
    import_limits_kw = np.where(seen, import_limits_kw, nan)
    left = Allowance()
    warranted = replay.warranty.pace_kw < inf
    columns = rows // rows_per_slot, times_s, periods, limits_kw, import_limits_kw
    for slot, time_s, period, limit_kw, import_limit_kw in zip(
        *(x.tolist() for x in columns), strict=True
    ):
        if warranted:
            left = allowance(replay.warranty, replay.throughput)
        present = Present(
            time_s,
            now.item(kernel.STORED_KWH),
            now.item(kernel.CAPACITY_KWH),
            limit_kw,
            import_limit_kw,
            meter.item(period, kernel.PEAK_KW),
            now.item(kernel.WEAR_SHARE),
            left.left_kwh,
            left.pace_kw,
            meter.item(period, kernel.HIGH_LOAD_PEAK_KW),
        )
        yield slot, present


def _published(
    replay: Replay, columns: dict[str, Floats], slot: int, step_s: float
) -> dict[str, Floats]:
    """From this slot on: the auctions' results, and the user's forecasts for the same hours."""
    start_s = replay.history.series.start_s
    time_s = start_s + slot * step_s
    priced = slot + max(int((priced_until_s(time_s) - time_s) / step_s + 1e-9), 1)
    given = {name: columns[name][slot:priced] for name in ("price_eur_mwh", *AWARDS)}
    told = {name: columns[name][:priced] for name in FORECAST_COLUMNS if name in columns}
    measured_kw = columns["generation_kw"][:slot]
    return given | site_forecasts(replay.site, step_s, told, start_s, measured_kw)


def give_plan(replay: Replay, advice: Floats) -> Floats:
    """Make the rows of `advice` this replay's plan columns. Other replays keep theirs."""
    columns = replay.history.columns
    inputs = columns.inputs._replace(**dict(zip(Advice._fields, advice, strict=True)))
    replay.history = replace(replay.history, columns=columns._replace(inputs=inputs))
    return advice


def _columns_by_slot(replay: Replay, firsts: Ints) -> dict[str, Floats]:
    columns, rows = replay.history.columns, len(replay.history.series)
    named = {
        "generation_kw": columns.available_kw,
        "load_kw": columns.load_kw + replay.model.hardware.auxiliary_kw,
        "price_eur_mwh": np.nan_to_num(columns.inputs.price_eur_mwh),
        "limit_kw": columns.limit_kw,
        "import_limit_kw": columns.inputs.import_limit_kw,
        **{name: getattr(columns.inputs, name) for name in ("signal_kw", *AWARDS)},
        **{k: v for k, v in replay.history.series.columns.items() if k in FORECAST_COLUMNS},
    }
    return {name: means_from(firsts, rows, values) for name, values in named.items()}
