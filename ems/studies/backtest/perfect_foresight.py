"""The best schedule for a whole series, with every value known and the battery to itself."""

from dataclasses import dataclass, replace
from math import inf, nan
from typing import Any

import numpy as np

from ems.planning.advice import Advice
from ems.planning.from_site import outlook_of, storage_of
from ems.planning.lifetime import best_schedule
from ems.planning.optimiser import peaks
from ems.planning.optimiser.problem import COLUMN, Flags, Floats, Outlook, Storage
from ems.planning.optimiser.solver import Solver
from ems.series import Series
from ems.series.model import iso
from ems.site import Site, vary_site
from ems.studies.backtest import kernel
from ems.studies.backtest.baseline import baseline
from ems.studies.backtest.history import lay_out
from ems.studies.backtest.outcome import outcome_of
from ems.studies.backtest.planned import give_plan
from ems.studies.backtest.replay import WORTH_COMPILING_STEPS, Replay
from ems.studies.backtest.result import Backtest

_LEVELS_BY_SLOTS = 6e6  # a short series can afford finer levels
_TOTALS = ("cash_eur", "charged_kwh", "discharged_kwh", "peak_import_kw", "damage")


@dataclass(frozen=True)
class BestSchedule:
    run: Backtest
    columns: dict[str, list[float]]  # `soc_pct` is at the end of each step
    notes: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        run, outcome = self.run, self.run.outcome
        return (
            {"start": iso(run.series.start_s), "step_s": run.series.step_s, **self.columns}
            | {name: getattr(outcome, name) for name in _TOTALS}
            | {"gain_eur": run.gain_eur, "wear_eur": run.wear_of(outcome), "notes": self.notes}
        )


def plan_series(site: Site, series: Series) -> BestSchedule:
    """The schedule then runs through protection, physics and books, which have the last word."""
    others = [name for name in site.control.priority if name != "plan"]
    notes = [f"the plan has the battery to itself, without {', '.join(others)}"] if others else []
    if site.markets:
        notes.append("the plan trades day-ahead alone; for the table [markets], run ems backtest")
    site = vary_site(site.model_copy(update={"markets": None}), control={"priority": ["plan"]})
    history = lay_out(site, series)
    history = replace(history, axis=history.axis._replace(rows_per_trace=1))
    compile = len(series) > WORTH_COMPILING_STEPS
    without = baseline(site, history, compile=compile)

    def holding(billed: Flags) -> Replay:
        replay = Replay(site, history, trace=True, compile=compile)
        # The schedule is for the battery as it is today, so it must not fade on the way.
        replay.model = replay.model._replace(fades=False)
        _give_best_schedule(replay, float(replay.state.now[kernel.CAPACITY_KWH]), billed)
        return replay.advance()

    # Only the bill tells whether the peak inside high-load windows is the one that counts.
    aims = [np.ones(len(series), bool)]
    if site.tariff.high_load_windows:
        aims.append(history.columns.high_load > 0)
    replay = max(map(holding, aims), key=lambda each: outcome_of(each).cash_eur)
    trace = dict(zip(kernel.TRACE, replay.state.trace.T, strict=True))
    columns = {name: (trace[name] + 0.0).tolist() for name in ("battery_kw", "grid_kw", "soc_pct")}
    run = Backtest(outcome_of(replay), without, None, {}, replay)
    return BestSchedule(run, columns, (*history.notes, *notes))


def _give_best_schedule(replay: Replay, capacity_kwh: float, billed: Flags) -> None:
    site, series, columns = replay.site, replay.history.series, replay.history.columns
    storage, start_kwh = storage_of(site, capacity_kwh), replay.stored_start_kwh
    outlook = outlook_of(
        site,
        series.step_s,
        np.broadcast_to(np.nan_to_num(columns.inputs.price_eur_mwh), len(series)),
        columns.available_kw,
        columns.load_kw + replay.model.hardware.auxiliary_kw,
        columns.limit_kw,
        columns.inputs.import_limit_kw,
        caps_kw=(columns.inputs.max_import_kw, columns.inputs.max_export_kw),
    )
    if site.tariff.demand_eur_kw:
        made_kw = np.where(billed, inf, np.max(np.subtract(outlook.load_kw, outlook.generation_kw)))
        outlook = replace(outlook, connection_kw=np.minimum(outlook.connection_kw, made_kw))
        peak_kw = _peaks_kw(site, series, storage, outlook, start_kwh, billed)
        outlook = replace(outlook, peak_kw=np.where(billed, peak_kw, inf))
    schedule = best_schedule(site, capacity_kwh, outlook, start_kwh, _levels(storage, series))
    advice = give_plan(replay, np.full((len(Advice._fields), len(series)), nan))
    advice[Advice._fields.index("plan_kw")] = schedule.battery_kw
    advice[Advice._fields.index("plan_cap_kw")] = outlook.export_cap_kw


def _levels(storage: Storage, series: Series) -> int:
    usual = len(Solver(storage, series.step_s, storage.min_kwh).levels_kwh)
    if storage.wear.widths_kwh:
        return 2 * usual
    return max(usual, min(int(_LEVELS_BY_SLOTS / len(series)), 512))


def _peaks_kw(
    site: Site, series: Series, storage: Storage, outlook: Outlook, start_kwh: float, billed: Flags
) -> Floats:
    solver, table = Solver(storage, series.step_s, start_kwh), outlook.table()
    for slots, share in peaks.periods(site, series.start_s, series.step_s, len(series)):
        stored_kwh = storage.max_kwh if slots.start else start_kwh
        eur_kw = site.tariff.demand_eur_kw * share  # as the bill has it
        peak_kw = peaks.cheapest_peak_kw(
            solver, table[slots], stored_kwh, 0.0, eur_kw, billed[slots]
        )
        table[slots, COLUMN["peak_kw"]] = peak_kw
    return table[:, COLUMN["peak_kw"]]
