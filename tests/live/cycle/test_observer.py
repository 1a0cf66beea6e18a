import pytest

from ems.live.cycle.polling.plausibility import EnergyCounter
from tests.needs import free_ports
from tests.rig import NIGHT_S, running


@pytest.mark.parametrize("lag_s", [0, 1, 3])
async def test_a_load_step_settles_without_overshoot_on_a_late_meter(tmp_path, lag_s):
    async with running(tmp_path, NIGHT_S, meter_lag_s=lag_s) as rig:
        await rig.run(10)
        up_kw = await rig.run(15, load_kw=290.0)
        down_kw = await rig.run(15, load_kw=90.0)
    assert max(up_kw) < 301 and up_kw[lag_s + 1 :] == pytest.approx([300] * (14 - lag_s), abs=1)
    assert min(down_kw) > 99 and down_kw[-8:] == pytest.approx([100] * 8, abs=1)


@pytest.mark.parametrize(("fault", "manual_kw"), [("exception", 0.0), ("reboot", 300.0)])
async def test_an_inverter_that_stops_as_it_misses_a_poll_does_not_change_the_load(
    tmp_path, fault, manual_kw
):
    async with running(tmp_path, NIGHT_S) as rig:
        await rig.run(12, load_kw=290.0)
        await rig.run(1, inputs={"manual_kw": manual_kw})
        rig.fault("inverter", fault, 1.5)
        await rig.run(1)
        assert rig.plant.battery_kw < 50
        assert rig.controller.last.view.load_kw == pytest.approx(300, abs=2)


@pytest.mark.parametrize("lag_s", [0, 3])
async def test_without_available_power_it_feels_for_the_cut(tmp_path, lag_s):
    async with running(tmp_path, meter_lag_s=lag_s, battery={"soc_start_pct": 10}) as rig:
        rig.fault("park", "wrong_value", quantity="available_kw", value=float("nan"))
        await rig.run(8, available_kw=6590.0)
        orders_kw = await rig.run(120, limit_pct=30.0)
    assert min(orders_kw) >= -550 - 101
    assert sum(orders_kw[50:]) / 70 == pytest.approx(-550, abs=25)


async def test_a_park_that_overstates_its_power_is_not_believed(tmp_path):
    async with running(tmp_path, battery={"soc_start_pct": 10}) as rig:
        rig.fault("park", "wrong_value", quantity="available_kw", value=9000)
        orders_kw = await rig.run(40, available_kw=6240.0, limit_pct=30.0)
    assert sum(orders_kw[20:]) / 20 == pytest.approx(-200, abs=30)


async def test_several_pv_meters_add_up(tmp_path):
    second = {
        "role": "pv_meter",
        "address": f"tcp://127.0.0.1:{free_ports(1)[0]}",
        "power_kw": 5000,
    }
    async with running(tmp_path, devices={"pv2": second, "park": None}) as rig:
        await rig.run(2, available_kw=8000.0)
        assert rig.controller.devices["pv2"].values["power_kw"] == 2000
        assert (rig.status["generation_kw"], rig.status["load_kw"]) == (8000, 40)


async def test_each_device_has_its_own_poll_rate(tmp_path):
    async with running(tmp_path, devices={"park": {"poll_s": 5}}) as rig:
        await rig.run(20)
        reads = {name: source.reads for name, source in rig.controller.devices.items()}
        assert (reads["park"], reads["grid"], rig.status["state"]) == (
            5,
            20,
            "running",
        )  # one confirms


@pytest.mark.parametrize(
    ("readings_wh", "total_wh"), [([5_000_000, 0, 5_000_010], 10), ([5_000_000, 0, 10, 20], 20)]
)
def test_an_energy_counters_glitch_or_reset_books_nothing(readings_wh, total_wh):
    counter = EnergyCounter(most_kw=100)
    for second, reading_wh in enumerate(readings_wh):
        counter.read(reading_wh / 1000, second)
    assert 1000 * counter.total_kwh == pytest.approx(total_wh)
