"""Every device answers, and the plant itself misleads or falls short."""

from itertools import pairwise
from math import nan, pi, sin

import pytest

from tests.needs import free_ports
from tests.rig import NIGHT_S, running

TRADER = {"control": {"priority": ["intraday"]}, "tariff": {"grid_charging": True}}
BUILDING = {"strategies": {"self_consumption": {"charge": "surplus", "night_load_kw": 200}}}


def two_units():
    address = f"tcp://127.0.0.1:{free_ports(1)[0]}"
    return {
        "bms": {"inverter": "inverter"},
        "inverter2": {"role": "inverter", "address": address, "unit": 1},
        "bms2": {"role": "bms", "address": address, "unit": 2, "inverter": "inverter2"},
    }


def trade(power_kw):
    return {"inputs": {"signal_kw": float(power_kw)}}


def text(rig, kind, subject):
    return rig.controller.alarms.active[kind, subject].text


def raised(rig):
    return [event["name"] for event in rig.store.events(100, kind="alarm")]


@pytest.mark.parametrize("lag_s", [0, 2])
@pytest.mark.parametrize(
    "conditions", [{"load_kw": 190.0}, {"load_kw": 90.0, "available_kw": 300.0}]
)
@pytest.mark.parametrize("strategies", [{}, BUILDING])
async def test_a_reversed_grid_meter_ends_near_zero_with_an_alarm(
    tmp_path, lag_s, conditions, strategies
):
    async with running(tmp_path, meter_lag_s=lag_s, **strategies) as rig:
        rig.fault("grid", "miswire", quantity="power_kw", value=-1)
        await rig.run(44, **conditions)
        assert "sign is reversed" in text(rig, "meter_wrong", "grid")
        assert max(map(abs, await rig.run(120))) <= 40
        assert rig.alarms == {("meter_wrong", "grid")}


@pytest.mark.parametrize(
    ("kind", "factor", "cause"),
    [
        ("misplace", None, "not at the grid connection"),
        ("miswire", 1 / 3, "wrong way round"),
        ("miswire", 2 / 3, "phase is missing"),
        ("miswire", 4, "ratio is wrong"),
    ],
)
async def test_the_alarm_names_the_likely_cause_and_goes_with_it(tmp_path, kind, factor, cause):
    async with running(tmp_path, NIGHT_S, meter_lag_s=1) as rig:
        rig.fault("grid", kind, 60, **({"quantity": "power_kw", "value": factor} if factor else {}))
        assert (await rig.run(45, load_kw=290.0))[-1] == 0
        assert cause in text(rig, "meter_wrong", "grid")
        assert ((await rig.run(75))[-1], rig.alarms) == (pytest.approx(300, abs=2), set())


async def test_a_pv_meter_that_includes_the_battery_is_named(tmp_path):
    async with running(tmp_path, devices={"park": None}, **TRADER) as rig:
        rig.fault("pv", "misplace")
        await rig.run(45, available_kw=3000.0, **trade(400))
        assert "includes the battery" in text(rig, "meter_wrong", "pv.answer")
        assert len(rig.alarms) == 1


async def test_one_absurd_sample_enters_neither_the_quarter_hour_nor_the_peak(tmp_path):
    peak = {
        "control": {"priority": ["peak_shaving"]},
        "strategies": {"peak_shaving": {"limit_kw": 200}},
    }
    async with running(tmp_path, battery={"soc_start_pct": 95}, **peak) as rig:
        await rig.run(880, load_kw=170.0)
        rig.fault("grid", "wrong_value", 1.5, quantity="power_kw", value=327_600)
        assert max(await rig.run(30)) == 0
        tally = rig.controller.stack.tallies()["peak_shaving"]
        assert (tally["limit_kw"], tally["peak_kw"]) == (200, pytest.approx(180, abs=2))


@pytest.mark.parametrize("grid_charging", [False, True])
async def test_a_standby_drain_raises_an_alarm_and_is_refilled(tmp_path, grid_charging):
    changes = TRADER | {"tariff": {"grid_charging": grid_charging}, "battery": {"soc_start_pct": 5}}
    async with running(tmp_path, **changes) as rig:
        await rig.run(3, **trade(400))
        rig.fault("bms", "drain", 0, value=2)
        assert (await rig.run(15))[-1] == (-250 if grid_charging else 0)
        assert rig.alarms == {("soc_low", "bms")}
        await rig.run(110, available_kw=640.0)
        assert rig.plant.packs[0].soc >= 0.05 and not rig.alarms


async def test_an_soc_that_rebounds_starts_no_discharge_until_a_real_recharge(tmp_path):
    async with running(tmp_path, battery={"soc_start_pct": 5.4}, **TRADER) as rig:
        rig.fault("bms", "rebound", value=1)
        orders_kw = await rig.run(30, **trade(300))
        assert sum(after > 0 == before for before, after in pairwise(orders_kw)) == 1
        await rig.run(30, **trade(-600))
        assert (await rig.run(2, **trade(300)))[-1] > 0


async def test_the_last_order_of_a_unit_that_refuses_counts_against_the_cap(tmp_path):
    async with running(tmp_path, devices=two_units(), site={"max_export_kw": 500}, **TRADER) as rig:
        first, second = rig.plant.packs
        first.stored_kwh, second.stored_kwh = 0.2 * 239, 0.65 * 239
        await rig.run(5, load_kw=0.0, **trade(500))
        assert [first.order_kw, second.order_kw] == pytest.approx([100, 400], abs=3)
        rig.fault("inverter2", "refuse")
        assert max(await rig.run(16)) <= 510
        assert [first.order_kw, second.order_kw] == pytest.approx([500, 0], abs=21)


async def test_the_other_unit_takes_over_from_one_that_delivers_nothing(tmp_path):
    battery = {"power_kw": 2000, "capacity_kwh": 2000}
    async with running(tmp_path, NIGHT_S, devices=two_units(), battery=battery) as rig:
        await rig.run(5, load_kw=580.0)
        rig.fault("inverter2", "deliver", value=0)
        await rig.run(20)
        assert "ignores the order" in text(rig, "not_following", "inverter2")
        for _ in range(60):
            assert (await rig.run())[0] <= 701
            assert rig.plant.battery_kw == pytest.approx(600, abs=2)


@pytest.mark.parametrize(("kind", "value"), [("deliver", 0.4), ("saturate", 120)])
async def test_short_delivery_raises_an_alarm_for_as_long_as_it_lasts(tmp_path, kind, value):
    async with running(tmp_path, **TRADER) as rig:
        rig.fault("inverter", kind, 90, value=value)
        await rig.run(20, **trade(300))
        assert "gives 120 kW on an order of 300 kW" in text(rig, "not_following", "inverter")
        assert await rig.run(69) == [300] * 69
        assert raised(rig) == ["not_following:inverter"]
        await rig.run(10)
        assert (rig.plant.battery_kw, rig.alarms) == (300, set())


async def test_a_unit_that_moves_the_wrong_way_is_held_at_zero(tmp_path):
    async with running(tmp_path, **TRADER) as rig:
        rig.fault("inverter", "deliver", value=-1)
        assert (await rig.run(20, **trade(300)))[-1] == 0
        assert max(await rig.run(100)) == 40
        assert "wrong way" in text(rig, "not_following", "inverter")


async def test_an_inverter_that_only_reports_its_order_is_found_out(tmp_path):
    async with running(tmp_path, NIGHT_S) as rig:
        rig.fault("inverter", "pretend")
        await rig.run(20, load_kw=190.0)
        assert ("power_mismatch", "inverter") in rig.alarms
        assert (await rig.run(20))[-1] == 0
        assert "neither its BMS nor the grid meter" in text(rig, "not_following", "inverter")


@pytest.mark.parametrize(
    ("factor", "alarms"), [(-1, set()), (0.1, {("power_mismatch", "inverter")})]
)
async def test_a_bms_with_another_sign_is_sound_and_one_that_misreads_stops_nothing(
    tmp_path, factor, alarms
):
    async with running(tmp_path, **TRADER) as rig:
        rig.fault("bms", "miswire", quantity="power_kw", value=factor)
        assert ((await rig.run(40, **trade(400)))[-1], rig.alarms) == (400, alarms)


async def test_cold_cells_are_not_charged(tmp_path):
    async with running(tmp_path, **TRADER) as rig:
        rig.fault("bms", "wrong_value", 20, quantity="coldest_c", value=-3)
        assert await rig.run(8, **trade(-600)) == [0] * 8
        assert ((await rig.run(8, **trade(600)))[-1], rig.alarms) == (600, {("cold", "bms")})
        assert (await rig.run(8, **trade(-600)))[-1] == -600


@pytest.mark.parametrize(("flag", "harm_kw"), [("no_discharge", 400), ("no_charge", -400)])
async def test_a_one_way_alarm_blocks_the_harm_and_allows_the_cure(tmp_path, flag, harm_kw):
    async with running(tmp_path, **TRADER) as rig:
        rig.fault("bms", "wrong_value", quantity=flag, value=1)
        assert await rig.run(4, **trade(harm_kw)) == [0] * 4
        assert (await rig.run(2, **trade(-harm_kw)))[-1] == -harm_kw * 250 / 400
        assert rig.alarms == {("direction_blocked", "bms")}


async def test_an_alarm_that_asks_for_no_stop_lets_discharge_go_on(tmp_path):
    async with running(tmp_path, **TRADER) as rig:
        rig.fault("inverter", "wrong_value", quantity="warning", value=1)
        assert (await rig.run(3, **trade(400)))[-1] == 400
        assert rig.alarms == {("device_warning", "inverter")}


@pytest.mark.parametrize("told", [True, False])
async def test_reversed_vars_are_turned_by_the_sign_or_found_by_a_test(tmp_path, told):
    changes = {"control": {"priority": ["reactive_power"]}}
    async with running(tmp_path, devices={"grid": {"positive": "export"}}, **changes) as rig:
        rig.fault("grid", "miswire", quantity="reactive_kvar", value=1 if told else -1)
        await rig.run(1, load_kvar=200.0)
        [meter] = rig.controller._meters.grid_device.driver._blocks.values()
        assert meter.value("VAR") == (-200_000 if told else 200_000)
        await rig.run(59)
        assert rig.plant.packs[0].order_kvar == pytest.approx(200 if told else 0, abs=6)
        assert rig.alarms == (set() if told else {("meter_wrong", "grid.reactive")})


@pytest.mark.parametrize("models", [[103, 123], [701, 704]])
@pytest.mark.parametrize("ordered_pct", [60, 10])
@pytest.mark.parametrize("restart", [False, True])
async def test_a_standing_park_limit_is_never_loosened_or_erased(
    tmp_path, models, ordered_pct, restart
):
    park, plant = {"park": {"profile": "sunspec"}}, {"models": {"park": models}}
    async with running(tmp_path, devices=park, plant=plant) as rig:
        await rig.run(3, limit_pct=30.0, available_kw=9000.0)
        limits_pct = []
        for second in range(30):
            if restart and second == 4:  # as after kill -9
                rig.devices.close()
                rig.store.close()
                rig.start()
            await rig.run(inputs={"limit_pct": ordered_pct} if second < 8 else {})
            limits_pct.append(rig.plant.limit_pct)
        assert min(limits_pct) == pytest.approx(min(ordered_pct, 30), abs=0.02)
        assert max(limits_pct) == limits_pct[-1] == rig.status["limit_pct"] == 30


@pytest.mark.parametrize("operator_pct", [30.0, 59.5, 60.0])
async def test_a_limit_that_is_set_over_ours_outlasts_it(tmp_path, operator_pct):
    async with running(tmp_path, devices={"park": {"profile": "sunspec"}}) as rig:
        await rig.run(5, inputs={"limit_pct": 60})
        await rig.run(5, limit_pct=operator_pct)
        await rig.run(20, inputs={})
        assert rig.plant.limit_pct == operator_pct


@pytest.mark.parametrize("lag_s", [0, 2])
@pytest.mark.parametrize("load_kw", [0.0, 30.0])
async def test_the_probe_finds_the_cut_from_dawn_on(tmp_path, load_kw, lag_s):
    async with running(tmp_path, meter_lag_s=lag_s, battery={"auxiliary_kw": 0}) as rig:
        rig.fault("park", "wrong_value", quantity="available_kw", value=nan)
        orders_kw = await rig.run(20, limit_pct=0.0, available_kw=600.0, load_kw=load_kw)
        assert min(orders_kw) <= -0.9 * (600 - load_kw)
        await rig.run(10)
        before_kwh = rig.plant.import_kwh
        await rig.run(120)
        assert (rig.plant.import_kwh - before_kwh) * 30 < 10  # the mean in kW
        assert raised(rig) == []


async def test_it_never_probes_at_night(tmp_path):
    async with running(tmp_path, NIGHT_S, battery={"auxiliary_kw": 0}) as rig:
        rig.fault("park", "wrong_value", quantity="available_kw", value=nan)
        assert await rig.run(40, limit_pct=0.0, load_kw=0.0) == [0] * 40


@pytest.mark.parametrize(("meter_lag_s", "park_lag_s"), [(0, 1.5), (1.5, 0)])
async def test_steady_pv_is_not_frozen_but_a_meter_that_stays_behind_is(
    tmp_path, meter_lag_s, park_lag_s
):
    async with running(
        tmp_path, meter_lag_s=meter_lag_s, plant={"park_lag_s": park_lag_s}, **TRADER
    ) as rig:
        for available_kw in (0.0, 5000.0, 5300.0, 0.0):
            await rig.run(20, available_kw=available_kw)
        assert raised(rig) == []
        rig.fault("pv", "freeze")
        await rig.run(12, available_kw=3000.0)
        assert rig.alarms == {("meter_frozen", "pv")}


@pytest.mark.parametrize(
    ("model", "hours", "lost"), [(103, 12, False), (103, 0, True), (213, 12, True)]
)
async def test_only_a_pv_inverter_may_sleep_and_only_at_night(tmp_path, model, hours, lost):
    start_s = NIGHT_S + (hours - 12) * 3600
    async with running(tmp_path, start_s, plant={"models": {"pv": [model]}}) as rig:
        await rig.run(3)
        rig.fault("pv", "exception")
        await rig.run(6)
        await rig.stop()
        rig.start()
        await rig.run(6)
        assert raised(rig) == ["device_lost:pv"] * 2 * lost


@pytest.mark.parametrize("period_s", [3, 6, 7, 11, 20])
@pytest.mark.slow
async def test_a_load_that_steps_behind_a_slow_meter_raises_no_alarm(tmp_path, period_s):
    async with running(tmp_path, NIGHT_S, meter_lag_s=2, battery={"capacity_kwh": 2000}) as rig:
        for step in range(400 // period_s):
            await rig.run(period_s, load_kw=[100.0, 500.0][step % 2])
        assert raised(rig) == []


async def test_a_device_can_be_taken_out_of_supervision(tmp_path):
    async with running(tmp_path, devices={"inverter": {"supervised": False}}, **TRADER) as rig:
        rig.fault("inverter", "deliver", value=0.4)
        assert ((await rig.run(30, **trade(300)))[-1], rig.alarms) == (300, set())


@pytest.mark.parametrize("limit_pct", [0.0, 3.0])
async def test_a_reversed_meter_is_found_while_the_park_takes_the_steps(tmp_path, limit_pct):
    async with running(tmp_path, battery={"capacity_kwh": 2000}) as rig:
        rig.fault("park", "wrong_value", quantity="available_kw", value=nan)
        rig.fault("grid", "miswire", quantity="power_kw", value=-1)
        await rig.run(50, limit_pct=limit_pct, available_kw=600 + 600 * limit_pct)
        assert max(map(abs, await rig.run(150))) <= 40
        assert raised(rig) == ["meter_wrong:grid"]


async def test_a_reversed_meter_is_found_under_a_lively_load(tmp_path):
    async with running(tmp_path, NIGHT_S, battery={"capacity_kwh": 4000}, **BUILDING) as rig:
        await rig.run(20, load_kw=300.0)
        rig.fault("grid", "miswire", quantity="power_kw", value=-1)
        for second in range(120):
            await rig.run(load_kw=400 + 150 * sin(second * 2 * pi / 9))
        assert rig.alarms == {("meter_wrong", "grid")}


@pytest.mark.parametrize("period_s", [12, 14, 25])
@pytest.mark.slow
async def test_a_swinging_load_costs_no_peak_and_no_alarm(tmp_path, period_s):
    peak = {
        "control": {"priority": ["peak_shaving"]},
        "strategies": {"peak_shaving": {"limit_kw": 200}},
    }
    battery = {"capacity_kwh": 2000, "soc_start_pct": 95}
    async with running(tmp_path, meter_lag_s=2, battery=battery, **peak) as rig:
        for second in range(900):
            await rig.run(load_kw=600 + 200 * sin(second * 2 * pi / period_s))
        assert (4 * rig.plant.import_kwh <= 200, raised(rig)) == (True, [])


async def test_a_slow_inverter_is_not_a_faulty_one(tmp_path):
    async with running(tmp_path, **TRADER) as rig:
        rig.plant.packs[0].response_s = 30
        await rig.run(120, **trade(300))
        await rig.run(120, **trade(0))
        assert raised(rig) == []


async def test_no_guess_at_the_load_breaks_the_import_cap_after_a_gap(tmp_path):
    async with running(tmp_path, NIGHT_S, site={"max_import_kw": 700}, **TRADER) as rig:
        assert (await rig.run(40, load_kw=290.0, **trade(-900)))[-1] == pytest.approx(-400, abs=2)
        rig.fault("grid", "exception", 4)
        orders_kw = await rig.run(20, **trade(-900))
    assert min(orders_kw) > -410 and 0 in orders_kw and orders_kw[-1] < -398


async def test_a_meter_that_returns_from_nonsense_is_tested_before_it_is_followed(tmp_path):
    async with running(tmp_path, NIGHT_S, **BUILDING) as rig:
        await rig.run(20, load_kw=290.0)
        rig.fault("grid", "wrong_value", 10, quantity="power_kw", value=-1e6)
        rig.fault("grid", "miswire", quantity="power_kw", value=3)
        assert max(map(abs, (await rig.run(50))[8:])) <= 100
        assert rig.alarms == {("meter_wrong", "grid")}


async def test_a_wrong_meter_that_passes_through_the_export_cap_stays_in_doubt(tmp_path):
    unmetered = {"devices": {"pv": None, "park": None}, "site": {"max_export_kw": 500}}
    async with running(tmp_path, NIGHT_S, **TRADER, **unmetered) as rig:
        rig.fault("grid", "miswire", quantity="power_kw", value=1 / 3)
        await rig.run(20)
        await rig.run(4, **trade(300))
        rig.fault("grid", "wrong_value", 1.5, quantity="power_kw", value=-500)
        await rig.run(41)
        assert rig.alarms == {("meter_wrong", "grid")}
