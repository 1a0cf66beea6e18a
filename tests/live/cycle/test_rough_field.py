"""Lost frames, stalls, timers that do not do as they are told, and saved state that is odd."""

import signal
from math import nan

import pytest

from ems.live.store import Store
from tests.end_to_end.test_process import daemon_at_work
from tests.needs import free_ports
from tests.rig import running

TRADING = {"signal_kw": 400.0}
TRADER = {"priority": ["intraday"]}


@pytest.mark.parametrize(("device", "misses"), [("bms", 1), ("inverter", 1), ("grid", 2)])
async def test_the_polls_that_may_be_missed_change_nothing(tmp_path, device, misses):
    async with running(tmp_path, control=TRADER) as rig:
        await rig.run(3, inputs=TRADING)
        rig.fault(device, "exception", misses + 0.5)
        assert await rig.run(5) == [400] * 5
        assert rig.controller.devices[device].errors == misses
        assert rig.store.events(10, kind="alarm") == []


async def test_a_device_that_is_polled_slowly_may_miss_a_poll_too(tmp_path):
    control, devices = TRADER | {"cycle_s": 0.1}, {"bms": {"poll_s": 0.45}}
    async with running(tmp_path, control=control, devices=devices) as rig:
        await rig.run(23, inputs=TRADING)
        rig.fault("bms", "exception", 0.55)
        assert await rig.run(10) == [400] * 10
        assert rig.controller.devices["bms"].errors == 1


async def test_readings_that_come_and_go_do_not_make_the_power_chatter(tmp_path):
    async with running(tmp_path, control=TRADER | {"cycle_s": 0.1}) as rig:
        await rig.run(23, inputs=TRADING)
        orders_kw = []
        for _ in range(3):
            rig.fault("bms", "exception", 0.25)
            orders_kw += await rig.run(4)
        assert orders_kw == [400] + [0] * 11
        assert (await rig.run(5))[-1] == 400


@pytest.mark.parametrize("device", ["bms", "inverter"])
async def test_a_device_that_froze_while_it_was_lost_gets_no_power(tmp_path, device):
    async with running(tmp_path, control=TRADER) as rig:
        await rig.run(3, inputs=TRADING)
        rig.fault(device, "exception", 14.5)
        await rig.run(10)
        rig.fault(device, "freeze", 12)  # at a count that the controller has not seen
        assert await rig.run(11) == [0] * 11
        assert (await rig.run(4))[-1] == 400


async def test_a_bms_that_is_frozen_from_the_start_gets_no_power(tmp_path):
    async with running(tmp_path, control=TRADER) as rig:
        rig.fault("bms", "freeze")
        assert await rig.run(5, inputs=TRADING) == [0] * 5
        assert rig.alarms == {("device_lost", "bms")}


async def test_an_inverter_that_loses_its_timer_is_stopped_and_comes_back(tmp_path):
    async with running(tmp_path, control=TRADER) as rig:
        await rig.run(3, inputs=TRADING)
        [emulation] = [
            each for each in rig.servers._emulations if 704 in vars(each).get("_blocks", ())
        ]
        timer = emulation._blocks[704].write(1, "WSetRvrtTms", 0)
        emulation.write(1, timer.address, timer.words)  # now the order never ends
        write = emulation.write
        emulation.write = lambda unit, at, words: at != timer.address and write(unit, at, words)
        assert (await rig.run(2), rig.status["state"]) == ([400, 0], "fault")
        emulation.write = write
        assert (await rig.run(3))[-1] == 400


async def test_an_order_is_sized_for_a_timer_that_cannot_be_set(tmp_path):
    gx = {"profile": "victron", "address": f"tcp://127.0.0.1:{free_ports(1)[0]}"}
    devices = {"inverter": gx | {"unit": 227}, "bms": gx | {"unit": 225}}
    battery = {"power_kw": 10, "capacity_kwh": 10, "soc_start_pct": 6}
    async with running(tmp_path, control=TRADER, devices=devices, battery=battery) as rig:
        assert (await rig.run(2, inputs={"signal_kw": 10.0}))[-1] > 0
        for _ in range(62):
            rig.pass_time(1)
        assert rig.plant.packs[0].order_kw == 0
        assert rig.plant.packs[0].soc >= 0.05


async def test_after_a_stall_the_ramp_starts_where_the_timer_left_the_plant(tmp_path):
    async with running(tmp_path, control=TRADER, battery={"ramp_kw_s": 200}) as rig:
        assert await rig.run(3, inputs=TRADING) == [0, 200, 400]
        rig.pass_time(12)
        assert await rig.run(3) == [0, 200, 400]  # the heartbeats must first move again


async def test_a_cycle_that_stalls_after_its_poll_orders_nothing(tmp_path):
    async with running(tmp_path, control=TRADER) as rig:
        await rig.run(3, inputs=TRADING)
        poll = rig.controller._poll

        async def poll_and_stall(now_s):
            await poll(now_s)
            rig.pass_time(60)

        rig.controller._poll = poll_and_stall
        assert await rig.run(1) == [0]


async def test_a_stop_follows_at_once_on_an_order_that_was_held_up(tmp_path):
    async with running(tmp_path, control=TRADER) as rig:
        await rig.run(2)
        await rig.controller.units[0].write(400.0, nan)  # the set-point has become zero since
        assert rig.plant.packs[0].order_kw == 0


async def test_the_log_ends_on_how_a_flapping_device_stayed(tmp_path, caplog):
    caplog.set_level("INFO", "ems")
    async with running(tmp_path, control=TRADER) as rig:
        await rig.run(2)
        rig.fault("bms", "exception", 2.5)
        await rig.run(5)
        rig.fault("bms", "exception")
        await rig.run(3)
        assert caplog.messages[-1] == "state: safe -> running"
        for _ in range(2):
            rig.pass_time(60)
            await rig.run(1)
        assert caplog.messages[-2].startswith("alarm: bms is lost")
        assert caplog.messages[-1] == "state: running -> safe"
        assert caplog.messages.count("state: running -> safe") == 2


async def test_a_terminal_that_closes_leaves_zero_power(tmp_path):
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may run under nohup
    try:
        async with daemon_at_work(tmp_path) as (rig, daemon):
            daemon.send_signal(signal.SIGHUP)
            assert (await daemon.wait(), rig.plant.packs[0].order_kw) == (0, 0)
    finally:
        signal.signal(signal.SIGHUP, before)


@pytest.mark.parametrize("odd", [[nan], {"charged_kwh": nan, "park": "30"}])
async def test_odd_saved_state_is_set_aside_and_control_starts(tmp_path, odd):
    keys = ["books", "uses", "limits_pct", "memory.intraday", "trip_resets.inverter"]
    keys += ["orders.manual_kw", "series.price_eur_mwh"]
    with Store(tmp_path / "site.sqlite") as store:
        for key in keys:
            store.save(key, odd)
    async with running(tmp_path, control=TRADER) as rig:
        assert (await rig.run(3, inputs=TRADING))[-1] == 400
        assert rig.alarms == {("store_recovered", key) for key in keys}
        assert None not in rig.status["totals"].values()
    with Store(tmp_path / "site.sqlite") as store:
        assert all(repr(store.state[f"{key}.unreadable"]) == repr(odd) for key in keys)
