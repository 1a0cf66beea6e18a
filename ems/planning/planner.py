"""The rolling plan of one site: the same code in the live worker and in backtests."""

from collections.abc import Mapping, Sequence
from math import ceil, inf, nan

import numpy as np

from ems.ageing.warranty import Allowance
from ems.planning.advice import Advice, advise
from ems.planning.caps import cap_columns
from ems.planning.forecasts.beyond_auction import PricesAhead
from ems.planning.forecasts.claims import HigherClaims
from ems.planning.forecasts.expected import Expected, slots_before
from ems.planning.forecasts.from_history import Forecaster
from ems.planning.from_site import outlook_of, storage_of
from ems.planning.lifetime import discharged_kwh, rationed
from ems.planning.moment import Past as Past
from ems.planning.moment import Present as Present
from ems.planning.optimiser import forward
from ems.planning.optimiser.passes import runnable
from ems.planning.optimiser.problem import COLUMN, Floats, Storage
from ems.planning.optimiser.solver import Solver
from ems.planning.peak_guard import PeakGuard
from ems.planning.peak_need import efficiency
from ems.site import Site
from ems.site.sun import DAY_S

HORIZON_S = 48 * 3600
_LIMIT_LASTS_S = 2 * 3600  # a limit in force is expected to stay this long
_NONE = np.empty(0)
_GENERATION, _LOAD, _LIMIT, _DRAW = (
    COLUMN[name] for name in ("generation_kw", "load_kw", "export_limit_kw", "draw_kw")
)


class Planner:
    """Call `plan_horizon` first. `advise` then serves any slot of the next hours."""

    def __init__(
        self, site: Site, step_s: float, past_kwh: Sequence[float] = (), compile: bool = True
    ) -> None:
        self._compile, self._advise = compile, runnable(advise, compile)
        self._site, self._step_s, self._past_kwh = site, step_s, past_kwh
        self._forecaster, self._claims = Forecaster(site, step_s), HigherClaims(site, step_s)
        self._limit_slots = ceil(_LIMIT_LASTS_S / step_s)
        self._prices, self._sliders = PricesAhead(site, step_s), _NONE
        self._guard = (
            PeakGuard(site, step_s, self._forecaster) if site.tariff.demand_eur_kw else None
        )

    def plan_horizon(
        self,
        past: Past,
        present: Present,
        given: Mapping[str, Floats],
        memories: Sequence[Sequence[float]],
        serving_s: float = 0.0,
        certain: bool = False,
    ) -> None:
        """Plan the `serving_s` until the next call, and a whole horizon beyond.

        `given` is what is known from the present slot on, with NaN for the rest: price_eur_mwh,
        generation_kw, load_kw, limit_kw, import_limit_kw, signal_kw and the awards. Its load and
        generation are taken for forecasts, unless they are `certain`.
        """
        site, step_s, time_s = self._site, self._step_s, present.time_s
        count = ceil((HORIZON_S + serving_s) / step_s)
        self._start_s = time_s

        def known(name: str) -> Floats:
            values = given.get(name, _NONE)[:count]
            return np.concatenate((values, np.full(count - len(values), nan)))

        self.price_eur_mwh = self._prices.filled(past.price_eur_mwh, known("price_eur_mwh"), time_s)
        before = slots_before(step_s)
        usual_kw = self._forecaster.generation_kw(past.generation_kw, time_s, count, before)
        self._generation = Expected(step_s, usual_kw, known("generation_kw"), weather=True)
        usual_kw = self._forecaster.by_calendar(past.load_kw, time_s, count, before)
        self._load = Expected(step_s, usual_kw, known("load_kw"), weather=False)
        table = outlook_of(
            site,
            step_s,
            self.price_eur_mwh,
            self._generation.values_kw,
            self._load.values_kw,
            known("limit_kw"),
            known("import_limit_kw"),
            past.price_eur_mwh,
            cap_columns(site, time_s, step_s, count),
        ).table()
        self._claims.enter(table, time_s, present.capacity_kwh, memories, given)
        storage = storage_of(site, present.capacity_kwh, present.wear_share)
        self._renew_solver(storage, present)
        if self._guard:
            self._guard.choose_peaks(
                self._solver, storage, table, past, present, self.price_eur_mwh
            )
            if not certain:
                usual_kw = self._load.usual_kw - self._generation.usual_kw
                self._guard.keep_energy(table, usual_kw, time_s)
        self._planned, self._table, self._corrected_until = table, table.copy(), 0
        final = self._solver.final_values(self._end_eur_mwh(table) * efficiency(storage))
        if present.left_kwh < inf:
            self._keep_warranty(storage, final, present)
        self._values = self._solver.values(table, final)

    def peak_exceeded(self, present: Present) -> bool:
        """Whether the peak has passed the planned one."""
        return self._guard is not None and self._guard.exceeded(self._slot(present), present)

    def advise(self, past: Past, present: Present) -> Advice:
        """Plan the next hours anew from the last measurements, and decide the present slot."""
        first = self._slot(present)
        news = (
            self._guard is not None
            or present.limit_kw < inf
            or present.import_limit_kw < inf
            or self._generation.departs(first, past.generation_kw)
            or self._load.departs(first, past.load_kw)
        )
        if news or first < self._corrected_until:
            near = self._next_hours(first, past, present)
            end = first + len(near)
            if len(changed := (near != self._table[first:end]).nonzero()[0]):
                self._table[first:end] = near
                last = first + int(changed[-1]) + 1
                self._solver.revise(self._table, self._values, first + 1, last)
            self._corrected_until = end if news else 0
        return self._advice(first, self._sliders, present.stored_kwh, present.left_kwh)

    def _next_hours(self, first: int, past: Past, present: Present) -> Floats:
        """The planned slots, corrected by the last measurements and the limits in force."""
        near = self._planned[first : first + self._load.near_slots].copy()
        self._generation.correct(near[:, _GENERATION], first, past.generation_kw)
        self._load.correct(near[:, _LOAD], first, past.load_kw)
        for column, limit_kw in ((_LIMIT, present.limit_kw), (_DRAW, present.import_limit_kw)):
            if limit_kw < inf:  # NaN is no limit either
                soon = near[: self._limit_slots, column]
                np.minimum(soon, limit_kw, out=soon)
        if self._guard:
            surge_kw = self._load.surge_kw(first, past.load_kw)
            surge_kw -= self._generation.surge_kw(first, past.generation_kw)
            self._guard.correct(near, first, present.stored_kwh, surge_kw)
        return near

    def advice_at(self, slot: int, stored_kwh: float, left_kwh: float) -> Advice:
        """For a later slot, if the battery is then at this level."""
        return self._advice(slot, self._sliders.copy(), stored_kwh, left_kwh)

    def _advice(self, slot: int, sliders: Floats, stored_kwh: float, left_kwh: float) -> Advice:
        """It discharges no more than `left_kwh`, except to hold the peak."""
        given = self._solver.model, self._table, self._values, sliders
        advice = Advice(*self._advise(*given, slot, stored_kwh))
        if self._guard:
            advice = self._guard.charging_safely(advice, self._table[slot])
        if left_kwh >= stored_kwh:
            return advice
        return advice._replace(
            plan_kw=min(advice.plan_kw, left_kwh * 3600 / self._step_s),
            plan_floor_kwh=float(np.maximum(advice.plan_floor_kwh, stored_kwh - left_kwh)),
        )

    def schedule(self, present: Present) -> Floats:
        """After `advise`: a row of powers and a row of levels, from the present slot on."""
        first, sliders = self._slot(present), self._sliders.copy()
        ends = self._values[first + 1 :]
        return self._solver.walk(self._table[first:], ends, sliders, present.stored_kwh)

    def _slot(self, present: Present) -> int:
        return round((present.time_s - self._start_s) / self._step_s)

    def _renew_solver(self, storage: Storage, present: Present) -> None:
        """For the capacity of today, with the sliders where they were."""
        self._solver = Solver(storage, self._step_s, present.stored_kwh, compile=self._compile)
        before, self._sliders = self._sliders, self._solver.sliders(self._past_kwh)
        if before.shape == self._sliders.shape:
            self._sliders[forward.PLACE_KWH] = before[forward.PLACE_KWH]

    def _keep_warranty(self, storage: Storage, final: Floats, present: Present) -> None:
        """The horizon gets an even part of what is left, for its best hours."""
        table, step_s, stored_kwh = self._table, self._step_s, present.stored_kwh
        most_kwh = Allowance(present.left_kwh, present.pace_kw).within_kwh(len(table) * step_s)

        def used_kwh(tried: Storage) -> float:
            solver = Solver(tried, step_s, stored_kwh, compile=self._compile)
            ends = solver.values(table, final)[1:]
            battery_kw, _ = solver.walk(table, ends, self._sliders.copy(), stored_kwh)
            return discharged_kwh(battery_kw, step_s)

        fitting, eager = rationed(storage, table, lambda tried: used_kwh(tried) <= most_kwh)
        # Where all cycles earn the same, a hurdle lets all pass or none. Then the plan takes turns.
        saved = present.pace_kw > self._site.warranty.terms(self._site.battery.capacity_kwh).pace_kw
        self._renew_solver(
            eager if saved and used_kwh(fitting) < most_kwh / 2 else fitting, present
        )

    def _end_eur_mwh(self, table: Floats) -> float:
        """What is left at the horizon is worth the last day's mean price at the meter."""
        day = table[-ceil(DAY_S / self._step_s) :]
        buy, sell = day[:, COLUMN["import_eur_mwh"]], day[:, COLUMN["export_eur_mwh"]]
        mean_eur_mwh = float(np.where(day[:, _LOAD] > day[:, _GENERATION], buy, sell).mean())
        return max(mean_eur_mwh, 0.0)
