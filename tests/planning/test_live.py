"""The real controller with its worker process, against the simulated plant."""

import asyncio
import json

import psutil
import pytest

from ems.live.planning import worker_client
from ems.live.planning.replanner import Replanner
from ems.live.planning.tasks import serve_planner
from ems.live.planning.worker_client import Worker, WorkFailed
from ems.planning.messages import MEASURED
from tests.rig import NOON_S, running

STACK = {"priority": ["plan", "intraday"]}
SPOT = {"import_eur_mwh": "spot", "export_eur_mwh": "spot", "grid_charging": True}
CURTAIL = {"plan": {"curtail": True}}
NO_PLAN = ("no_plan", "")


def workers():
    children = (each for each in psutil.Process().children() if each.status() != "zombie")
    return [each for each in children if "ems.planning.worker" in each.cmdline()]


def quarters(*values):
    values = (*values, *[values[-1]] * 200)
    return [(NOON_S + 900 * n, NOON_S + 900 * (n + 1), value) for n, value in enumerate(values)]


@pytest.mark.slow
async def test_a_day_in_the_life_of_the_plan(tmp_path, until, monkeypatch):
    monkeypatch.setattr(worker_client, "IDLE_S", 3600)
    async with (
        running(tmp_path, control=STACK, tariff=SPOT, strategies=CURTAIL) as rig,
        serve_planner(rig.controller),
    ):
        controller, orders = rig.controller, rig.controller.orders

        async def replanned():
            before = controller.plan
            await rig.run(6)
            await until(rig, lambda: controller.plan not in (None, before))
            await rig.run(8)

        await rig.run(3, inputs={"signal_kw": 50.0})
        await until(rig, lambda: NO_PLAN in rig.alarms)
        assert "spot price is unknown" in controller.alarms.active[NO_PLAN].text
        assert controller.reason == "intraday"

        orders.provide("price_eur_mwh", quarters(900, 50), "test")
        await replanned()
        plan = json.loads(json.dumps(controller.plan, allow_nan=False))
        assert [len(plan[name]) for name in ("battery_kw", "soc_pct", "price_eur_mwh")] == [192] * 3
        assert (plan["start_s"], plan["price_eur_mwh"][:2]) == (NOON_S, [900, 50])
        assert plan["battery_kw"][0] > 500
        assert rig.status["battery_kw"] == pytest.approx(plan["battery_kw"][0], abs=2)
        assert (controller.reason, rig.alarms) == ("plan", set())

        rig.set(available_kw=5000.0)
        orders.provide("price_eur_mwh", quarters(-300, 50), "test")
        await replanned()
        assert rig.status["battery_kw"] < -500
        assert rig.status["grid_kw"] == pytest.approx(0, abs=25)

        (worker,) = workers()
        assert not [each for each in worker.memory_maps() if "llvmlite" in each.path]
        worker.suspend()
        rig.pass_time(900)
        await rig.run(2)
        assert NO_PLAN not in rig.alarms  # the plan before stands in
        rig.pass_time(120)
        await rig.run(8)
        assert "late" in controller.alarms.active[NO_PLAN].text
        assert (controller.plan, controller.reason) == (None, "intraday")
        assert rig.status["grid_kw"] < -4900

        worker.kill()
        await until(rig, lambda: "ended" in controller.alarms.active[NO_PLAN].text)
        rig.pass_time(60)
        await replanned()
        assert controller.plan["start_s"] == NOON_S + 900
        assert NO_PLAN not in rig.alarms

        # Outside forecasts count: with a limit ahead, it makes room however cheap the energy.
        orders.provide("price_eur_mwh", quarters(100, 100, 100, 100, 100, 110), "test")
        orders.provide("pv_kw", quarters(5000), "test")
        orders.provide("expected_limit_pct", quarters(100, 100, 100, 0, 0, 100), "test")
        await replanned()
        assert controller.plan["soc_pct"][3] - controller.plan["soc_pct"][1] > 30
    assert not workers()


async def test_no_worker_starts_for_a_stack_without_a_plan(tmp_path):
    async with running(tmp_path) as rig, serve_planner(rig.controller):
        await rig.run(10)
        assert (workers(), rig.controller.plan, rig.alarms) == ([], None, set())


@pytest.mark.slow
async def test_an_idle_worker_ends_and_the_next_job_starts_another(monkeypatch):
    monkeypatch.setattr(worker_client, "IDLE_S", 0)
    worker = Worker()
    for _ in range(2):
        with pytest.raises(WorkFailed, match="KeyError"):  # an answer, to a job without a site
            await worker.do("plan", {}, 120)
        assert await asyncio.wait_for(worker._process.wait(), 120) == 0
    await worker.close()


async def test_a_worker_that_takes_too_long_is_ended():
    with pytest.raises(WorkFailed, match=r"no answer in 0\.001 s"):
        await Worker().do("plan", {}, 0.001)
    assert not workers()


@pytest.mark.slow
@pytest.mark.parametrize(("used_mwh", "sells"), [(1, True), (1000, False)])
async def test_a_spent_warranty_stops_the_trade(tmp_path, until, used_mwh, sells):
    warranty = {"years": 2, "throughput_mwh": 1000, "used_years": 1, "used_mwh": used_mwh}
    async with (
        running(tmp_path, control=STACK, tariff=SPOT, warranty=warranty) as rig,
        serve_planner(rig.controller),
    ):
        rig.controller.orders.provide("price_eur_mwh", quarters(900, 50), "test")
        await rig.run(6)
        await until(rig, lambda: rig.controller.plan)
        await rig.run(8)
        assert rig.status["battery_kw"] > 500 if sells else rig.status["battery_kw"] <= 0


async def test_the_planner_is_told_the_peak_inside_the_high_load_windows(tmp_path, monkeypatch):
    tariff = {"demand_eur_kw": 90, "high_load_windows": ["May 13:00-14:00"]}
    # At 13:00 on the Friday before, and two hours later.
    rows = [
        dict.fromkeys(MEASURED) | {"time_s": time_s, "duration_s": 900, "import_kw": import_kw}
        for time_s, import_kw in ((NOON_S - 86400, 300), (NOON_S - 86400 + 7200, 500))
    ]
    async with running(tmp_path, control=STACK, tariff=tariff) as rig:
        await rig.run(3)
        monkeypatch.setattr(rig.controller.store, "history", lambda *_: rows)
        present = (await Replanner(rig.controller, Worker())._request())["present"]
    assert (present["peak_kw"], present["high_load_peak_kw"]) == (500, 300)
