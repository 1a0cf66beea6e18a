from math import nan

import pytest

from tests.live.commissioning.plant import served
from tests.rig import NIGHT_S, NOON_S

SMA = {"profile": "sma", "unit": 3}


@pytest.mark.parametrize("available_kw", [0.0, 8000.0])
@pytest.mark.parametrize("park", [{}, None])
async def test_a_grid_meters_wrong_sign_is_found(tmp_path, available_kw, park):
    async with served(tmp_path) as plant:
        plant.set(available_kw=available_kw)
        plant.describe(devices={"park": park}, control={"priority": ["intraday"]})
        assert await plant.check() == ([], [])
        plant.describe(devices={"grid": {"positive": "export"}})
        _, [text] = await plant.check()
    assert text.startswith("grid: ") and "sign is wrong" in text


async def test_ratings_that_disagree_are_found(tmp_path):
    async with served(tmp_path) as plant:
        plant.describe(battery={"power_kw": 500, "capacity_kwh": 1000})
        _, found = await plant.check()
    assert "inverter: is rated 1000 kW, but power_kw makes it 500 kW" in found
    assert "bms: is rated 478 kWh, but capacity_kwh makes it 1000 kWh" in found


async def test_a_time_out_that_would_hold_up_a_stop_is_found(tmp_path):
    async with served(tmp_path) as plant:
        plant.describe(devices={"bms": {"timeout_s": 5}, "grid": {"timeout_s": 5}})
        _, [text] = await plant.check()
    assert text.startswith("bms: ") and "timeout_s of 5 s" in text


@pytest.mark.parametrize(
    ("device", "kind"), [("bms", "stop"), ("inverter", "stop"), ("inverter", "standby")]
)
async def test_a_stopped_plant_is_a_warning_if_the_daemon_may_start_it(tmp_path, device, kind):
    async with served(tmp_path) as plant:
        plant.fault(device, kind, 1)
        failures, warnings = await plant.check()
        assert failures == []
        assert warnings[0].startswith(f"{device}: ")
        assert "not running. The daemon will start it" in warnings[0]
        plant.describe(control={"auto_start": False})
        [failure], warnings = await plant.check()
    assert "auto_start is false" in failure and warnings == []
    assert not plant.plant.packs[0].gear.commands


async def test_a_stopped_inverter_that_takes_no_start_fails(tmp_path):
    async with served(tmp_path, models={"inverter": (701, 702, 704)}) as plant:
        plant.fault("bms", "stop", 1)
        [failure], warnings = await plant.check()
    assert failure.startswith("inverter: is not running") and "by hand" in failure
    assert warnings == []


@pytest.mark.parametrize(
    ("device", "kind", "details", "cure"),
    [
        ("inverter", "wrong_value", {"quantity": "local", "value": 1}, "remote"),
        ("bms", "wrong_value", {"quantity": "local", "value": 1}, "remote"),
        ("bms", "wrong_value", {"quantity": "stop_request", "value": 1}, "display"),
        ("bms", "wrong_value", {"quantity": "alarm", "value": 1}, "Remove the cause"),
        ("bms", "wrong_value", {"quantity": "soc_pct", "value": nan}, "profile"),
        ("bms", "wrong_value", {"quantity": "soc_pct", "value": 250}, "profile"),
        ("bms", "temperature", {"value": 60}, "cooling"),
        ("grid", "wrong_value", {"quantity": "power_kw", "value": nan}, "profile"),
        ("inverter", "shutdown", {}, "release it"),
        ("inverter", "outage", {}, "grid connection"),
        ("inverter", "trip", {}, "reset it"),
    ],
)
async def test_a_plant_that_the_daemon_could_not_run_fails(tmp_path, device, kind, details, cure):
    async with served(tmp_path) as plant:
        plant.fault(device, kind, **details)
        failures, warnings = await plant.check()
    assert any(text.startswith(f"{device}: ") and cure in text for text in failures), failures
    assert not any("will start" in text for text in warnings)


async def test_an_inverter_without_a_timer_fails_unless_that_is_allowed(tmp_path):
    async with served(tmp_path, devices={"inverter": SMA, "bms": SMA}) as plant:
        [failure], _ = await plant.check()
        assert "has no revert timer" in failure and "allow_no_timer" in failure
        plant.describe(devices={"inverter": {"allow_no_timer": True}})
        failures, warnings = await plant.check()
    assert failures == [] and "has no revert timer" in warnings[0]


async def test_an_inverter_that_takes_no_order_fails(tmp_path):
    devices = {"inverter": {"allow_no_timer": True}}
    async with served(tmp_path, models={"inverter": (701, 702)}, devices=devices) as plant:
        [failure], _ = await plant.check()
    assert failure.startswith("inverter: takes no power order")


@pytest.mark.parametrize("kind", ["wrong_value", "drop"])
@pytest.mark.parametrize("start_s", [NIGHT_S, NOON_S])
async def test_a_pv_inverter_may_sleep_only_at_night(tmp_path, start_s, kind):
    devices = {"pv": {"timeout_s": 0.1}}
    async with served(tmp_path, start_s, models={"pv": (103,)}, devices=devices) as plant:
        plant.fault("pv", kind, quantity="power_kw")
        failures, warnings = await plant.check()
    assert len(failures) == (start_s == NOON_S)
    assert any("asleep" in text for text in warnings) == (start_s == NIGHT_S)
