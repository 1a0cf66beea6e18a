"""Keeps the controller supplied with a fresh plan, and says so when there is none."""

import asyncio
from math import inf, isnan, nan
from typing import Any

from ems.accounting.tariff import billing_period_s, is_high_load
from ems.ageing.warranty import Allowance
from ems.base.time_slots import stamp
from ems.live.cycle.controller import Controller
from ems.live.planning.worker_client import Worker, WorkFailed
from ems.planning.messages import MEASURED, OUTSIDE, PAST_DAYS, STANDING, Reply, Request
from ems.site.sun import DAY_S
from strategies.plan import SLOT_S

LATE_S = 120.0  # into a slot: so long the plan before may stand in for its own
_TIMEOUT_S = 600.0  # of real time; the worker yields to all else that a small PC has to do
_PAUSE_S = 5.0  # between two plans, however much news comes
_RETRY_S = 60.0
_STANDING_S = 7 * DAY_S  # beyond any horizon
_SOC_JUMP = 0.05  # of the capacity, beyond what the battery's power explains


class Replanner:
    job = "plan"  # of the worker

    def __init__(self, controller: Controller, worker: Worker) -> None:
        self._controller, self._worker = controller, worker
        self._site = controller.site.model_dump(mode="json", exclude_unset=True)
        self._advice: list[dict[str, float]] = []
        self._start_s = nan
        self._asked_for: object = None
        self._asked_s = -inf
        self._began_s = controller.clock.monotonic_s()
        self._problem: str | None = None
        self._stored_kwh, self._jumps, self._off_kwh = nan, 0, 0.0
        self._unknown_s = nan  # since when the state of charge has been unknown
        self._rows: dict[float, dict[str, Any]] = {}
        self._read_s = self._period_s = nan
        self._peak_kw = self._high_load_peak_kw = 0.0

    def advice(self, time_s: float) -> dict[str, float]:
        age_s = time_s - self._start_s
        if self._advice and 0 <= age_s < SLOT_S + LATE_S:
            return self._advice[age_s >= SLOT_S]
        return {}

    def watch(self) -> None:
        """After each cycle."""
        controller, clock = self._controller, self._controller.clock
        if cycle := controller.last:
            view = cycle.view
            usual_kwh = (
                _SOC_JUMP * view.capacity_kwh + 2 * view.battery.power_kw * view.step_s / 3600
            )
            self._jumps += abs(view.stored_kwh - self._stored_kwh) > usual_kwh
            if isnan(view.stored_kwh) and not isnan(self._stored_kwh):
                self._unknown_s = clock.monotonic_s()
            self._stored_kwh = view.stored_kwh
        problem = self._problem
        if not self.advice(clock.utc_s()):
            controller.plan = None
            if clock.monotonic_s() - self._began_s > LATE_S:
                problem = problem or "the plan is late"
        controller.alarms.set("no_plan", "", problem and f"{problem}; the rules are in charge")

    def due(self) -> bool:
        now_s = self._controller.clock.monotonic_s()
        if isnan(self._stored_kwh) and now_s - self._began_s < LATE_S:
            return False  # the first readings are still being screened
        if isnan(self._stored_kwh) and now_s - self._unknown_s < _PAUSE_S:
            return False  # a gap of a few cycles is no reason to give up the plan
        waited_s = now_s - self._asked_s
        if self._problem and waited_s >= _RETRY_S:
            return True
        return waited_s >= _PAUSE_S and self._occasion() != self._asked_for

    async def run(self) -> None:
        controller = self._controller
        self._asked_for, self._asked_s = self._occasion(), controller.clock.monotonic_s()
        try:
            request = await self._request()
            reply: Reply = await self._worker.do(self.job, request, _TIMEOUT_S)
        except Exception as error:  # whatever it is, an old plan must not stay in force
            cause = str(error) if isinstance(error, WorkFailed) else repr(error)
            self._advice, self._problem, controller.plan = [], f"no plan: {cause}", None
            return
        self._advice, self._start_s = reply["advice"], request["present"]["time_s"]
        self._problem, self._off_kwh = None, reply.get("off_kwh", 0.0)
        controller.plan = {
            "made": stamp(request["now_s"]),
            "start_s": self._start_s,
            "step_s": SLOT_S,
            "battery_kw": reply["battery_kw"],
            "soc_pct": reply["soc_pct"],
            "price_eur_mwh": reply["price_eur_mwh"],
        }

    def _occasion(self) -> object:
        """A change in any of these calls for a new plan."""
        controller = self._controller
        if (cycle := controller.last) is None:
            return None
        view = cycle.view
        limits = (cycle.metered.limit_pct, view.inputs.import_limit_kw)
        return (
            view.time_s // SLOT_S,
            controller.orders.revision,
            self._jumps,
            [None if isnan(each) else round(each) for each in limits],
            (isnan(view.stored_kwh), isnan(view.inputs.price_eur_mwh)),
        )

    async def _request(self) -> Request:
        controller = self._controller
        assert controller.last is not None
        view = controller.last.view
        if isnan(view.stored_kwh) or not view.capacity_kwh > 0:
            raise WorkFailed("the state of charge is unknown")
        outside = {x: controller.orders.slots(x, _STANDING_S * (x in STANDING)) for x in OUTSIDE}
        start_s, price_eur_mwh = view.time_s // SLOT_S * SLOT_S, view.inputs.price_eur_mwh
        if controller.site.tariff.uses_spot and isnan(price_eur_mwh):
            raise WorkFailed("the spot price is unknown (see [forecasts] in the site file)")
        if not (outside["price_eur_mwh"] or isnan(price_eur_mwh)):  # told one price at a time
            outside["price_eur_mwh"] = [(start_s, start_s + SLOT_S, price_eur_mwh)]
        await self._catch_up(start_s)
        slots = range(-round(PAST_DAYS * DAY_S / SLOT_S), 0)
        rows = [self._rows.get(start_s + slot * SLOT_S, {}) for slot in slots]
        if not rows[-1]:  # just started
            rows[-1] = {"available_kw": view.generation_kw, "load_kw": view.load_kw}
        limit_kw = 0.0 if isnan(view.export_limit_kw) else view.export_limit_kw
        agreed_kw = controller.demands.agreed.export_kw  # the planner knows when such a cap ends
        return Request(
            site=self._site,
            now_s=view.time_s,
            present={
                "time_s": start_s,
                "stored_kwh": view.stored_kwh,
                "capacity_kwh": view.capacity_kwh,
                "limit_kw": limit_kw if limit_kw < agreed_kw else inf,
                "import_limit_kw": view.inputs.import_limit_kw,
                "peak_kw": self._peak_kw,
                "high_load_peak_kw": self._high_load_peak_kw,
                "wear_share": view.wear_share,
                **self._allowance()._asdict(),
            },
            measured={name: [row.get(name, nan) for row in rows] for name in MEASURED},
            outside=outside,
            memories=controller.stack.memory_numbers(),
        )

    def _allowance(self) -> Allowance:
        """The units share the power by their size, so the one with the least left decides."""
        units = self._controller.units
        whole_kwh = sum(unit.rated_kwh for unit in units)
        scaled = [
            [x * whole_kwh / unit.rated_kwh for x in unit.ageing.allowance()] for unit in units
        ]
        return Allowance._make(map(min, zip(*scaled, strict=True)))

    async def _catch_up(self, until_s: float) -> None:
        """Read the quarter hours that are new. The last is read twice: the store lags a little."""
        site, oldest_s = self._controller.site, until_s - PAST_DAYS * DAY_S
        period_s = billing_period_s(site, until_s)[0]
        from_s = self._read_s - SLOT_S
        if period_s != self._period_s or not self._read_s <= until_s:
            from_s = min(oldest_s, period_s) if site.tariff.demand_eur_kw else oldest_s
            self._peak_kw = self._high_load_peak_kw = 0.0
        history = self._controller.store.history
        for row in await asyncio.to_thread(history, from_s, until_s, SLOT_S):
            self._rows[row["time_s"]] = {k: row[k] for k in MEASURED if row[k] is not None}
            if row["time_s"] >= period_s:
                # Only what was measured counts, so a gap makes no peak that was not billed.
                share = min(row["duration_s"] / SLOT_S, 1.0)
                import_kw = (row["import_kw"] or 0.0) * share
                self._peak_kw = max(self._peak_kw, import_kw)
                if import_kw > self._high_load_peak_kw and is_high_load(site, row["time_s"]):
                    self._high_load_peak_kw = import_kw
        self._rows = {time_s: row for time_s, row in self._rows.items() if time_s >= oldest_s}
        self._read_s, self._period_s = until_s, period_s
