"""A stop is absolute: it acts at once, whatever its id, and holds until it is lifted."""

import asyncio
import json

import pytest

from ems.live.orders.inputs import COMMANDS
from ems.live.orders.request import Refusal
from ems.live.orders.stop_file import Stop, mark_stopped
from tests.campaign import disk
from tests.live.orders.marketer import body, trading

SELLING = {"signal_kw": 300.0}


async def answer(marketer, command, raw=b""):
    return await marketer.intake.submit_json(COMMANDS[command], raw, "test", True).saved


async def test_a_stop_acts_before_the_next_cycle_and_says_who_when_and_why(tmp_path, caplog):
    async with trading(tmp_path, battery={"ramp_kw_s": 100}) as (rig, marketer):
        assert (await rig.run(4, inputs=SELLING))[-1] == 300
        assert (await answer(marketer, "stop", b'{"by": "Ada", "reason": "smoke\\n"}'))["saved"]
        await rig.controller._requests.wait_all()
        assert (rig.plant.packs[0].order_kw, rig.status["state"]) == (0, "stopped")
        assert rig.status["stop"] == {
            **{"by": "Ada via test", "since": "2019-06-01T11:00:07Z", "reason": "smoke"},
            **{"until": None, "saved": True},
        }
        assert "stopped by Ada via test until it is resumed: smoke" in caplog.messages
        rig.wall_offset_s = 40 * 86_400
        await marketer.restart()
        assert await rig.run(5) == [0] * 5
        assert "resume it first" in marketer.refusal("manual", body(rig, power_kw=100))
        marketer.order("manual", cancel=True)
        assert await rig.run(2) == [0, 0]
        await answer(marketer, "resume")
        assert ((await rig.run(4))[-1], rig.status["stop"]) == (300, None)


async def test_the_log_has_a_stop_and_its_end_even_just_after_a_refused_try(tmp_path, caplog):
    caplog.set_level("INFO", "ems")
    async with trading(tmp_path) as (rig, marketer):
        await rig.run(2, inputs=SELLING)
        assert "has passed" in marketer.refusal("stop", b'{"valid_until": "2001-01-01T00:00:00Z"}')
        await answer(marketer, "stop", b'{"by": "Ada", "valid_until": "2019-06-01T11:00:08Z"}')
        assert (await rig.run(1), rig.status["reason"]) == ([0], "manual")
        assert (await rig.run(4))[-1] == 300
    assert "stopped by Ada via test until 2019-06-01T11:00:08Z" in caplog.messages
    for news in ("from Ada via test: accepted 0", "from Ada via test: ended (expired)"):
        assert news in caplog.text


@pytest.mark.parametrize(
    "first", [("stop", {}), ("manual", {"power_kw": 0}), ("manual", {"power_kw": 50})]
)
async def test_a_stop_under_a_used_id_still_stops(tmp_path, first):
    async with trading(tmp_path) as (rig, marketer):
        marketer.order(first[0], 2, id="x", **first[1])
        assert (await rig.run(4, inputs=SELLING))[-1] == 300
        marketer.order("stop", id="x")
        assert await rig.run(2) == [0, 0]


async def test_a_retained_stop_that_was_lifted_does_not_return(tmp_path):
    async with trading(tmp_path) as (rig, marketer):
        for wanted in ("stopped", "running"):
            marketer.intake.submit_json(
                COMMANDS["stop"], b'{"id": "a"}', "mqtt", False, replayed=True
            )
            await rig.run(1)
            assert rig.status["state"] == wanted
            await answer(marketer, "resume")
        with pytest.raises(Refusal, match="late or twice"):
            marketer.intake.submit_json(COMMANDS["resume"], b"{}", "mqtt", False)


async def test_a_resume_that_waited_at_the_broker_lifts_no_stop_from_elsewhere(tmp_path):
    async with trading(tmp_path) as (rig, marketer):
        await answer(marketer, "stop")
        marketer.intake.expect_backlog()
        with pytest.raises(Refusal, match="waited at the broker"):
            marketer.intake.submit_json(
                COMMANDS["resume"], json.dumps(body(rig)).encode(), "mqtt", False
            )
        assert await rig.run(2, inputs=SELLING) == [0, 0]


async def test_no_flood_uses_up_the_allowance_of_a_stop(tmp_path):
    async with trading(tmp_path) as (rig, marketer):
        with pytest.raises(Refusal, match="slow down"):
            for _ in range(1000):
                marketer.order("manual", power_kw=100)
        marketer.order("stop")
        assert await rig.run(1) == [0]


async def test_under_a_stop_there_are_no_vars_and_no_reset_and_limits_stay(tmp_path):
    control = {"priority": ["reactive_power"], "trip_resets": 5, "trip_wait_s": 1}
    fixed = {"reactive_power": {"mode": "fixed", "reactive_kvar": 200}}
    async with trading(tmp_path, control=control, strategies=fixed) as (rig, marketer):
        pack = rig.plant.packs[0]
        marketer.order("limit", limit_pct=30)
        assert pack.order_kvar == 200
        await answer(marketer, "stop")
        rig.fault("inverter", "trip", 0)
        await rig.run(80)
        assert (pack.order_kvar, pack.gear.tripped, rig.plant.limit_pct) == (0, {"inverter"}, 30)


async def test_an_answer_says_plainly_that_nothing_was_saved(tmp_path):
    async with trading(tmp_path) as (rig, marketer):
        with disk.store_fails(), disk.marks_fail():
            told = await answer(marketer, "stop")
            assert (told["saved"], "not saved" in told["warning"]) == (False, True)
            assert await rig.run(2, inputs=SELLING) == [0, 0]
            assert ("stop_unsaved", "") in rig.alarms
        assert await rig.controller.stop_latch.sync()
        assert ("stop_unsaved", "") not in rig.alarms


async def test_a_daemon_that_cannot_read_its_store_stays_still_and_says_why(tmp_path):
    async with trading(tmp_path) as (rig, marketer):
        await rig.stop()
        with disk.store_is_unreadable():
            rig.start()
        assert await rig.run(4, inputs=SELLING) == [0] * 4
        assert "cannot tell whether it was stopped" in rig.status["stop"]["reason"]
        assert ("stop_unknown", "") in rig.alarms
        await marketer.restart()
        assert await rig.run(4) == [0] * 4
        await answer(marketer, "resume")
        assert (await rig.run(2))[-1] == 300


@pytest.mark.parametrize(
    "content", [b"", b"\xff\x00", b"[]", b'{"by": 1}', b'{"by":"a","since_s":1e99,"reason":""}']
)
async def test_a_mark_that_is_damaged_still_stops(tmp_path, content):
    (tmp_path / "site.sqlite-stopped").write_bytes(content)
    async with trading(tmp_path) as (rig, _):
        assert (await rig.run(2, inputs=SELLING), rig.status["state"]) == ([0, 0], "stopped")


async def test_a_mark_left_by_another_program_is_not_overwritten(tmp_path):
    async with trading(tmp_path) as (rig, marketer):
        await answer(marketer, "stop")
        mark_stopped(rig.site.store_path, Stop("Ada", rig.utc_s(), "work on the rack"))
        await asyncio.gather(answer(marketer, "resume"), rig.controller.stop_latch.sync())
        assert rig.status["stop"]["by"] == "Ada"


@pytest.mark.parametrize(("boot_id", "power_kw"), [("same", 0), (None, 300)])
async def test_a_timed_stop_counts_uptime_while_the_clock_runs_ahead(tmp_path, boot_id, power_kw):
    async with trading(tmp_path) as (rig, marketer):
        rig.boot_id = boot_id
        marketer.order("stop", 600)
        await rig.stop()
        rig.wall_offset_s = 86_400
        rig.start()
        assert (await rig.run(3, inputs=SELLING))[-1] == power_kw
