"""The rolling plan of one site: the same code in the live worker and in backtests."""

from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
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
from ems.planning.next_hours import NO_DEPARTURE, correct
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
_AS_PLANNED = NO_DEPARTURE, NO_DEPARTURE
_GENERATION, _LOAD = COLUMN["generation_kw"], COLUMN["load_kw"]
_GUARDED = slice(COLUMN["keep_kwh"], COLUMN["peak_kw"] + 1)


class Planner:
    """Call `plan_horizon` first. `advise` then serves any slot of the next hours."""

    def __init__(
        self, site: Site, step_s: float, past_kwh: Sequence[float] = (), compile: bool = True
    ) -> None:
        self._rationed = False
        self._advise, self._correct = runnable(advise, compile), runnable(correct, compile)
        # Capacity and the price of wear change once a day at most.
        self._storage_of = lru_cache(1)(partial(storage_of, site))
        self._solver_of = lru_cache(1)(partial(Solver, compile=compile))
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
        self._start_s, unknown = time_s, np.full(count, nan)

        def known(name: str) -> Floats:
            values, padded = given.get(name, _NONE)[:count], unknown.copy()
            padded[: len(values)] = values
            return padded

        self.price_eur_mwh = self._prices.filled(past.price_eur_mwh, known("price_eur_mwh"), time_s)
        self._expect(past, time_s, known("generation_kw"), known("load_kw"), certain)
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
        storage = self._storage_of(present.capacity_kwh, present.wear_share)
        self._renew_solver(storage, present)
        if self._guard:
            self._guard.choose_peaks(
                self._solver, storage, table, past, present, self.price_eur_mwh
            )
            if not certain:
                usual_kw = self._load.usual_kw - self._generation.usual_kw
                self._guard.keep_energy(table, usual_kw, time_s)
        self._planned, self._table, self._corrected = table, table.copy(), False
        final = self._solver.final_values(self._end_eur_mwh(table) * efficiency(storage))
        self._rationed = present.left_kwh < inf
        if self._rationed:
            self._keep_warranty(storage, final, present)
        self._values = _NONE  # the new ones take over this memory, which is in the cache
        self._values = self._solver.values(table, final)

    def _expect(
        self, past: Past, time_s: float, generation_kw: Floats, load_kw: Floats, certain: bool
    ) -> None:
        """Fill the gaps in what is given from the site's history."""
        count, before = len(load_kw), slots_before(self._step_s)
        usual_generation_kw = usual_load_kw = np.zeros(before + count)
        if not certain or np.isnan(generation_kw + load_kw).any():
            ahead = time_s, count, before
            usual_generation_kw = self._forecaster.generation_kw(past.generation_kw, *ahead)
            usual_load_kw = self._forecaster.by_calendar(past.load_kw, *ahead)
        self._generation = Expected(self._step_s, usual_generation_kw, generation_kw, weather=True)
        self._load = Expected(self._step_s, usual_load_kw, load_kw, weather=False)
        self._guessed = np.array([self._generation.guessed, self._load.guessed])
        self._shares = np.array([self._generation.shares, self._load.shares])

    @property
    def depends_on_history(self) -> bool:
        """Whether the past matters to the plan beyond its level and its forecasts."""
        return self._guard is not None or self._claims.any or self._rationed

    def peak_exceeded(self, present: Present) -> bool:
        """Whether the peak has passed the planned one."""
        return self._guard is not None and self._guard.exceeded(self._slot(present), present)

    def advise(self, past: Past, present: Present) -> Advice:
        """Plan the next hours anew from the last measurements, and decide the present slot."""
        first = self._slot(present)
        end = self._correct_next_hours(first, past, present)
        if self._guard:
            end = max(end, self._guard_next_hours(self._guard, first, past, present))
        if end > first + 1:
            self._solver.revise(self._table, self._values, first + 1, end)
        return self._advice(first, self._sliders, present.stored_kwh, present.left_kwh)

    def _correct_next_hours(self, first: int, past: Past, present: Present) -> int:
        """Returns the end of the slots whose values are out of date, as does the next."""
        departures = (
            self._generation.departure(first, past.generation_kw),
            self._load.departure(first, past.load_kw),
        )
        limits_kw = present.limit_kw, present.import_limit_kw
        news = departures != _AS_PLANNED or limits_kw[0] < inf or limits_kw[1] < inf
        stale, self._corrected = self._corrected, news
        if not (news or stale):
            return first
        tables = self._table, self._planned, self._guessed, self._shares
        charge_kw = self._solver.model.charge_kw
        return self._correct(*tables, first, departures, limits_kw, self._limit_slots, charge_kw)

    def _guard_next_hours(self, guard: PeakGuard, first: int, past: Past, present: Present) -> int:
        slots = slice(first, first + self._shares.shape[1])
        near = self._planned[slots].copy()
        surge_kw = self._load.surge_kw(first, past.load_kw)
        surge_kw -= self._generation.surge_kw(first, past.generation_kw)
        guard.correct(near, first, present.stored_kwh, surge_kw)
        changed = (near[:, _GUARDED] != self._table[slots, _GUARDED]).nonzero()[0]
        self._table[slots, _GUARDED] = near[:, _GUARDED]
        return first + int(changed[-1]) + 1 if len(changed) else first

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
        inside = storage.min_kwh <= present.stored_kwh <= storage.max_kwh
        start_kwh = storage.min_kwh if inside else present.stored_kwh
        self._solver = self._solver_of(storage, self._step_s, start_kwh)
        before, self._sliders = self._sliders, self._solver.sliders(self._past_kwh)
        if before.shape == self._sliders.shape:
            self._sliders[forward.PLACE_KWH] = before[forward.PLACE_KWH]

    def _keep_warranty(self, storage: Storage, final: Floats, present: Present) -> None:
        """The horizon gets an even part of what is left, for its best hours."""
        table, step_s, stored_kwh = self._table, self._step_s, present.stored_kwh
        most_kwh = Allowance(present.left_kwh, present.pace_kw).within_kwh(len(table) * step_s)

        def used_kwh(tried: Storage) -> float:
            solver = self._solver_of(tried, step_s, stored_kwh)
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
        mean_eur_mwh = float(np.where(day[:, _LOAD] > day[:, _GENERATION], buy, sell).sum()) / len(
            day
        )
        return max(mean_eur_mwh, 0.0)
