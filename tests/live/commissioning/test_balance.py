"""Meters that are swapped, named twice or wrongly scaled, in the check and while observing."""

import asyncio
import json
import random

import pytest

from tests.live.commissioning.plant import served
from tests.needs import ems

SWAPPED = {"grid": {"unit": 2}, "pv": {"unit": 1}}
PV_TURNED, GRID_TURNED = {"pv": {"positive": "consumption"}}, {"grid": {"positive": "export"}}
NO_PARK = {"devices": {"park": None}, "control": {"priority": ["intraday"]}}
ALARM = "meter_wrong", "grid.balance"
HYBRID = """
description = "A hybrid that does not measure its battery"
source = "made up"
[inverter]
hybrid = true
write_power = [{ address = 10, type = "int32", value = "order" }]
[inverter.read]
ac_kw = { address = 0, type = "int32" }
pv_kw = { address = 2, type = "int32" }
"""


@pytest.mark.parametrize("site", [{}, NO_PARK])
async def test_swapped_meters_do_not_pass_by_turning_their_signs(tmp_path, site):
    async with served(tmp_path, **site) as plant:
        plant.set(available_kw=1900.0)
        assert await plant.check() == ([], [])
        said = []
        for devices in SWAPPED, PV_TURNED, GRID_TURNED:
            plant.describe(devices=devices)
            _, [text] = await plant.check()
            said.append(text)
    assert all("swapped" in text for text in said)
    assert ("a demand of -" if site else "but park has") in said[2]


async def test_swapped_meters_are_found_where_the_load_exceeds_the_generation(tmp_path):
    async with served(tmp_path) as plant:
        plant.set(available_kw=1000.0, load_kw=4000.0)
        plant.describe(devices=SWAPPED)
        _, [text] = await plant.check()
    assert "swapped" in text


@pytest.mark.parametrize(("name", "scale"), [("grid", 0.001), ("grid", 2), ("pv", 0.5)])
async def test_a_meter_with_the_wrong_ratio_is_named(tmp_path, name, scale):
    async with served(tmp_path) as plant:
        plant.set(available_kw=8000.0)
        plant.describe(devices={name: {"scale": scale}})
        _, [text] = await plant.check()
    assert text.startswith(f"{name}: ") and "scale" in text


@pytest.mark.parametrize("profile", ["sunspec", "janitza"])
async def test_one_meter_in_both_roles_fails_whatever_its_signs(tmp_path, profile):
    meters = {name: {"profile": profile} for name in ("grid", "pv")}
    async with served(tmp_path, devices=meters) as plant:
        plant.set(available_kw=1900.0)
        assert await plant.check() == ([], [])
        for devices in {"pv": {"unit": 1}}, PV_TURNED:
            plant.describe(devices=devices)
            [failure], warnings = await plant.check()
            assert "same registers of the same device as grid" in failure and warnings == []


@pytest.mark.parametrize(("profile", "words"), [("sunspec", "serial"), ("janitza", "counter")])
async def test_one_meter_under_two_addresses_is_found(tmp_path, profile, words):
    meters = {name: {"profile": profile} for name in ("grid", "pv")}
    async with served(tmp_path, devices=meters) as plant:
        plant.set(available_kw=1900.0)
        alias = plant.site.devices["grid"].address.replace("127.0.0.1", "localhost")
        plant.describe(devices={"pv": {"address": alias, "unit": 1, "positive": "consumption"}})
        _, [text] = await plant.check()
    assert text.startswith("pv: ") and words in text and "one device" in text


async def test_a_logger_may_serve_both_meters_from_one_unit(tmp_path):
    async with served(tmp_path) as plant:
        address = plant.site.devices["grid"].address
    logger = {"profile": "sma_data_manager", "address": address, "unit": 2}
    async with served(tmp_path, devices={"grid": logger, "pv": logger}) as plant:
        plant.set(available_kw=1900.0)
        assert await plant.check() == ([], [])


@pytest.mark.parametrize("factor", [0.001, 1000])
async def test_ratings_in_the_wrong_unit_fail_though_they_fit_each_other(tmp_path, factor):
    async with served(tmp_path) as plant:
        plant.describe(battery={"power_kw": 1000 * factor, "capacity_kwh": 478 * factor})
        failures, _ = await plant.check()
    said = "\n".join(failures)
    assert "inverter: is rated 1000 kW, but" in said and "bms: is rated 478 kWh, but" in said


@pytest.mark.slow
async def test_the_command_does_not_call_megawatts_valid(tmp_path):
    async with served(tmp_path) as plant:
        plant.describe(battery={"power_kw": 1}, tariff={"import_eur_mwh": 0.25})
        done = await asyncio.to_thread(ems, "check", plant.site.file)
        plant.describe(battery={"power_kw": 1000}, devices=None)
        study = await asyncio.to_thread(ems, "check", plant.site.file, "--json")
    assert done.returncode == 1 and "valid" not in done.stdout.replace(str(tmp_path), "")
    assert "Write it in kW" in done.stdout and "If that is in EUR/kWh, write 250" in done.stdout
    assert study.returncode == 0 and "write 250" in json.loads(study.stdout)["warnings"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("site", "slips"),
    [
        ({}, [SWAPPED]),
        ({}, [SWAPPED, PV_TURNED]),
        ({}, [GRID_TURNED]),
        (NO_PARK, [SWAPPED]),
        (NO_PARK, [{"pv": {"scale": 0.5}}]),
    ],
)
async def test_an_observing_controller_raises_the_warning_of_the_check(tmp_path, site, slips):
    async with served(tmp_path, **site) as plant:
        plant.set(available_kw=1900.0)
        for devices in slips:
            plant.describe(devices=devices)
        _, [warning] = await plant.check()
        plant.start(observing=True)
        await plant.run(70)
        alarm, state = plant.controller.alarms.active.get(ALARM), plant.status["state"]
        await plant.run(70, available_kw=0.0)
        at_night = plant.alarms
        await plant.stop()
    assert (alarm.text, state) == (warning, "degraded")
    assert ALARM in at_night


@pytest.mark.slow
async def test_the_alarm_clears_once_the_meter_is_mended(tmp_path):
    async with served(tmp_path) as plant:
        plant.start(observing=True)
        plant.fault("grid", "wrong_value", 80, quantity="power_kw", value=1860)
        await plant.run(75, available_kw=1900.0)
        assert ALARM in plant.alarms
        await plant.run(75)
        assert ALARM not in plant.alarms
        await plant.stop()


@pytest.mark.slow
@pytest.mark.parametrize(
    "site",
    [
        {},
        NO_PARK,
        {"devices": {"park": None, "pv": None}},
        {"devices": {"park": None, "pv": None}, "site": {"generation_kw": None}},
        {"devices": {"grid": {"scale": 1.02, "poll_s": 10}, "pv": {"scale": 0.98}}},
    ],
)
async def test_a_sound_plant_with_late_meters_never_raises_it(tmp_path, site):
    chance = random.Random(8)
    # Steady export, import equal to the generation, and then clouds over a lively load.
    story = [(70, 15_000, 30), (70, 2000, 3900)]
    story += [(3, chance.uniform(0, 9000), chance.uniform(0, 6000)) for _ in range(40)]
    async with served(tmp_path, meter_lag_s=4.0) as plant:
        plant.describe(**site)
        plant.start(observing=True)
        for cycles, available_kw, load_kw in story:
            await plant.run(cycles, available_kw=available_kw, load_kw=load_kw)
            assert ALARM not in plant.alarms
        await plant.stop()


async def test_a_hybrid_adds_up_though_its_battery_power_is_worked_out(tmp_path):
    (tmp_path / "own.toml").write_text(HYBRID)
    hybrid = {"profile": str(tmp_path / "own.toml"), "pv_kw": 1200, "ac_kw": 1500}
    devices = {"inverter": hybrid | {"allow_no_timer": True}, "pv": None, "park": None}
    async with served(tmp_path, site={"generation_kw": 1200}, devices=devices) as plant:
        plant.set(available_kw=900.0, load_kw=300.0)
        failures, warnings = await plant.check()
        plant.set(available_kw=200.0, load_kw=900.0)
        plant.describe(devices=GRID_TURNED)
        _, turned = await plant.check()
    assert failures == [] and not any(text.startswith("grid: ") for text in warnings)
    assert any("a demand of -" in text for text in turned)
