import pytest

from ems.live.orders.request import Request
from ems.live.web.wording import sentence
from tests.rig import NIGHT_S, running


async def test_the_sentence_follows_the_day(tmp_path):
    async with running(tmp_path) as rig:
        assert sentence(rig.controller).endswith("until its devices have answered and started.")
        await rig.run(3, available_kw=5000)
        assert sentence(rig.controller) == "The battery is idle, since no strategy needs it."
        await rig.run(8, inputs={"signal_kw": 1500})
        assert sentence(rig.controller).endswith(
            " kW on the marketer's signal. The signal asks for 1,500 kW."
        )
        await rig.run(10, available_kw=9000, limit_pct=30)
        assert sentence(rig.controller) == (
            "The battery charges at 1,000 kW to capture energy that the feed-in limit would cut. "
            "Intraday is overruled."
        )
        rig.fault("bms", "exception")
        await rig.run(8)
        assert "held at zero until its devices can be trusted" in sentence(rig.controller)


@pytest.mark.parametrize(
    ("soc_pct", "sun_kw", "signal_kw", "why"),
    [
        (95, 5000, -400, "it is full"),
        (5, 5000, 400, "it is empty"),
        (50, 0, -400, "it may not charge from the grid"),
    ],
)
async def test_protection_gives_its_cause(tmp_path, soc_pct, sun_kw, signal_kw, why):
    changes = {"battery": {"soc_start_pct": soc_pct}, "control": {"priority": ["intraday"]}}
    async with running(tmp_path, **changes) as rig:
        await rig.run(3, available_kw=sun_kw, inputs={"signal_kw": signal_kw})
        assert (
            sentence(rig.controller) == f"The battery is idle, since {why}. Intraday is overruled."
        )


async def test_an_observer_only_would(tmp_path):
    async with running(tmp_path, NIGHT_S, observing=True) as rig:
        await rig.run(3, load_kw=290)
        assert sentence(rig.controller) == (
            "The battery would discharge at 300 kW to cover the site's own demand."
        )


@pytest.mark.parametrize(
    ("fault", "signal_kw", "why"),
    [
        (("bms", "temperature", {"value": -10}), -400, "its cells are too cold to be charged"),
        (
            ("bms", "wrong_value", {"quantity": "no_discharge", "value": 1}),
            400,
            "an alarm of the BMS forbids discharging",
        ),
        (
            ("bms", "wrong_value", {"quantity": "charge_limit_kw", "value": 0}),
            -400,
            "the BMS allows no charging",
        ),
        (
            ("inverter", "deliver", {"value": -1}),
            400,
            "an inverter did not follow its set-points and is held at zero",
        ),
        (("grid", "exception", {}), -400, "it may not charge while the site's power is unknown"),
    ],
)
async def test_a_guard_is_named_and_no_other(tmp_path, fault, signal_kw, why):
    async with running(tmp_path, control={"priority": ["intraday"]}) as rig:
        await rig.run(3, available_kw=5000)
        rig.fault(*fault[:2], **fault[2])
        await rig.run(20, inputs={"signal_kw": signal_kw})
        assert (
            sentence(rig.controller) == f"The battery is idle, since {why}. Intraday is overruled."
        )


async def test_a_stop_is_told_with_what_the_battery_really_does(tmp_path):
    async with running(tmp_path) as rig:
        await rig.run(5, available_kw=3000, inputs={"signal_kw": 300})
        rig.controller.orders.place(Request("manual_kw", "x", rig.utc_s() + 600, 0.0), "Ana")
        await rig.run(3)
        assert sentence(rig.controller) == "The battery was stopped by Ana, until 1 Jun, 13:10."
        rig.controller.stop_latch.hold("Ben", "work on the rack")
        stopped = "The battery was stopped by Ben, until it is resumed."
        assert sentence(rig.controller) == stopped
        rig.fault("inverter", "exception")
        await rig.run(8)
        assert sentence(rig.controller) == f"{stopped} Its power cannot be read; check it on site."
