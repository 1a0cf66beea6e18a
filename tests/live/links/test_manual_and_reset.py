"""Timed manual power and the reset of a trip, through to the simulated plant."""

from contextlib import asynccontextmanager

import pytest
from jsonschema import validate

from tests.live.links.links import bearer, served
from tests.live.links.test_alarm_routes import OPERATOR, schema

pytestmark = pytest.mark.slow
MANUAL, RESET = "/page/manual", "/api/v1/alarms/reset"
TRIP = {"kind": "device_fault", "subject": "inverter", "by": "Ana"}
ANA = "Ana via http 127.0.0.1 (operator)"


@asynccontextmanager
async def operated(folder, **changes):
    """A battery that discharges at 300 kW, and a way to post as its operator."""
    (folder / "operator").write_text(OPERATOR)
    async with served(folder, http={"operator_token_file": "operator"}, **changes) as (rig, client):

        async def post(path, body, headers=None):
            headers = bearer(OPERATOR) if headers is None else headers
            reply = await client.post(path, json=body, headers=headers)
            return reply.status, await reply.json()

        async def banner():
            shown = (await (await client.get("/page/now")).json())["modes"]
            return next((each for each in shown if each["kind"] == "manual"), None)

        assert (await rig.run(3, available_kw=3000, inputs={"signal_kw": 300}))[-1] == 300
        yield rig, post, banner


async def test_manual_power_counts_down_ends_by_itself_and_is_audited(tmp_path):
    async with operated(tmp_path, control={"cycle_s": 5}) as (rig, post, banner):
        order = {"power_kw": -200, "minutes": 1, "by": "Ana", "reason": "a test"}
        assert [(await post(MANUAL, order, each))[0] for each in ({}, bearer())] == [401, 403]
        assert await banner() is None
        assert (await post(MANUAL, order))[1]["saved"]
        assert (await banner())["left_s"] == 60
        assert await rig.run(11) == [-200] * 11
        shown = await banner()
        assert (shown["title"], shown["left_s"]) == ("Manual: charging at 200 kW", 5)
        assert await rig.run(2) == [300, 300]
        assert await banner() is None
        ended, *_, taken = rig.store.events(10, "order")
        assert taken["data"].items() >= {"by": ANA, "why": "a test", "asked": -200}.items()
        assert ended["data"]["ended"] == "expired"


@pytest.mark.parametrize(
    ("soc_pct", "conditions", "power_kw", "why"),
    [
        (95, {}, -500, "the battery is full"),
        (50, {"available_kw": 0}, -500, "may not charge from the grid"),
        (50, {"available_kw": 6100, "limit_pct": 30}, 500, "the feed-in limit leaves no more room"),
    ],
)
async def test_manual_power_stays_within_protection(tmp_path, soc_pct, conditions, power_kw, why):
    changes = {"battery": {"soc_start_pct": soc_pct}, "tariff": {"grid_charging": False}}
    async with operated(tmp_path, **changes) as (rig, post, banner):
        await rig.run(4, inputs={}, **conditions)
        await post(MANUAL, {"power_kw": power_kw, "minutes": 5})
        assert abs((await rig.run(12))[-1]) < 100
        assert why in (await banner())["text"]


async def test_manual_power_ends_early_and_never_lifts_a_timed_stop(tmp_path):
    async with operated(tmp_path) as (rig, post, _):
        await post(MANUAL, {"power_kw": 100, "minutes": 60})
        assert await rig.run() == [100]
        await post(MANUAL, {"power_kw": None})
        assert await rig.run() == [300]
        await post("/api/v1/stop", {"valid_until": "2019-06-01T12:00:00Z"})
        german = bearer(OPERATOR) | {"X-Page-Language": "de"}
        for power_kw in (100, None):
            assert await post(MANUAL, {"power_kw": power_kw}, german) == (
                409,
                {
                    "error": "the battery is stopped; resume it first",
                    "told": "der Speicher ist gestoppt; geben Sie ihn zuerst frei",
                },
            )
        assert await rig.run(2) == [0, 0]


async def test_a_bad_manual_order_is_refused_with_its_cause_and_audited(tmp_path):
    async with operated(tmp_path) as (rig, post, _):
        cases = [
            ({"power_kw": 0}, "is a stop"),
            ({"power_kw": "100"}, "power_kw: "),
            ({"power_kw": 1e9}, "is outside"),
            ({"power_kw": 100, "minutes": 1441}, "minutes: "),
            ({"power_kw": 100, "minutes": -1}, "minutes: "),
            ([], "body: "),
        ]
        for body, words in cases:
            status, answer = await post(MANUAL, body)
            assert (status, words in answer["error"], "told" in answer) == (400, True, False)
        assert await rig.run() == [300]
        assert [x["data"]["outcome"] for x in rig.store.events(10, "order")] == ["refused"] * 6


async def test_a_trip_gives_its_remedy_and_only_the_operator_resets_it(tmp_path):
    async with operated(tmp_path, control={"auto_start": False}) as (rig, post, _):
        rig.fault("inverter", "trip", 0)
        assert (await rig.run(2))[-1] == 0
        assert "reset a tripped inverter" in rig.status["alarms"][0]["next_step"]
        assert [(await post(RESET, TRIP, each))[0] for each in ({}, bearer())] == [401, 403]
        assert (await rig.run(4))[-1] == 0
        status, answer = await post(RESET, TRIP)
        validate(answer, schema(RESET, "post"))
        assert (status, (await rig.run(16))[-1], rig.alarms) == (200, 300, set())
        (entry,) = rig.store.events(10, "order")
        assert entry["data"].items() >= {"action": "reset", "source": ANA}.items()
        assert (await post(RESET, TRIP))[0] == 404


@pytest.mark.parametrize(
    ("obstacle", "alarm", "why"),
    [
        ("stop", TRIP, "the battery is stopped"),
        (("bms", "trip"), TRIP, "bms has tripped; put that right first"),
        (("bms", "exception"), TRIP, "bms gives no reading"),
        (("bms", "trip"), TRIP | {"subject": "bms"}, "only an inverter"),
    ],
)
async def test_a_reset_that_is_not_safe_is_refused_and_audited(tmp_path, obstacle, alarm, why):
    async with operated(tmp_path) as (rig, post, _):
        rig.fault("inverter", "trip", 0)
        await (post("/api/v1/stop", {}) if obstacle == "stop" else rig.run())
        if obstacle != "stop":
            rig.fault(*obstacle)
        await rig.run(8)
        status, answer = await post(RESET, alarm)
        assert (status, why in answer["error"]) == (409, True), answer
        assert rig.store.events(1, "order")[0]["data"]["outcome"] == "refused"
        await rig.run(3)
        assert rig.controller.devices["inverter"].values["tripped"]


async def test_a_reset_that_came_to_nothing_starts_nothing_later(tmp_path):
    async with operated(tmp_path, control={"auto_start": False}) as (rig, post, _):
        rig.fault("inverter", "trip", 40)  # it ignores resets for that long
        await rig.run(2)
        assert (await post(RESET, TRIP))[0] == 200
        assert "wait for its effect" in (await post(RESET, TRIP))[1]["error"]
        await rig.run(45)
        await rig.controller.devices["inverter"].driver.reset_trip()  # as somebody does on site
        assert (await rig.run(20))[-1] == 0
        assert "is not running" in rig.status["alarms"][0]["text"]


@pytest.mark.parametrize("stop", [{}, {"id": "s"}, {"valid_until": "2019-06-01T11:30:00Z"}])
async def test_a_stop_ends_manual_power_for_good(tmp_path, stop):
    async with operated(tmp_path) as (rig, post, banner):
        await post(MANUAL, {"power_kw": -200, "minutes": 60})
        assert await rig.run() == [-200]
        assert (await post("/api/v1/stop", stop))[0] == 200
        assert (await rig.run(2), await banner()) == ([0, 0], None)
        assert (await post("/api/v1/resume", {}))[0] == 200
        assert (await rig.run(3))[-1] == 300


async def test_a_lasting_stop_follows_a_timed_one(tmp_path):
    async with operated(tmp_path) as (rig, post, _):
        await post("/api/v1/stop", {"valid_until": "2019-06-01T11:30:00Z"})
        assert (await post("/api/v1/stop", {}))[0] == 200
        rig.pass_time(3600)
        assert (await rig.run(3), rig.status["stop"]["until"]) == ([0, 0, 0], None)


async def test_manual_power_outlives_a_restart_but_not_its_time(tmp_path):
    async with operated(tmp_path, control={"cycle_s": 5}) as (rig, post, _):
        await post(MANUAL, {"power_kw": -200, "minutes": 5})
        for down_s, still in ((120, True), (150, False)):
            await rig.stop()
            rig.pass_time(down_s)
            rig.start()
            assert ((await rig.run(8))[-1] == -200) == still
