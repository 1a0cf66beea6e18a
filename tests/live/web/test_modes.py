"""The banners for whatever keeps the plant from running freely."""

import pytest

from ems.base.texts import translated
from ems.live.orders.request import Request
from ems.live.web.modes import modes
from tests.rig import running


def banners(rig, language="en"):
    return [each[:3] for each in translated(modes(rig.controller), language)]


async def test_a_feed_in_limit_is_shown_for_as_long_as_it_lasts(tmp_path):
    async with running(tmp_path, site={"max_import_kw": 2000}) as rig:
        await rig.run(3, available_kw=9000)
        assert banners(rig) == []  # the connection's rating is no news
        await rig.run(3, limit_pct=30)
        assert banners(rig, "de") == [
            ("limited", "Einspeisebegrenzung auf 30\xa0% (6.000 kW)", "Quelle: Gerät „park“.")
        ]
        await rig.run(4, limit_pct=100)
        assert banners(rig) == []


@pytest.mark.parametrize(
    ("name", "value", "title"),
    [
        ("limit_pct", 0, "Feed-in limited to 0\xa0% (0 kW)"),
        ("max_import_kw", 1200, "Import capped at 1,200 kW"),
        ("max_export_kw", 500, "Export capped at 500 kW"),
        ("import_limit_kw", 4.2, "Charging from the grid limited to 4.2 kW"),
    ],
)
async def test_each_limit_of_the_grid_operator_has_a_banner(tmp_path, name, value, title):
    async with running(tmp_path) as rig:
        await rig.run(3)
        rig.controller.orders.place(Request(name, None, rig.utc_s() + 3, value), "iec104 10.1.1.1")
        await rig.run()
        assert banners(rig) == [("limited", title, "Set by the grid operator (10.1.1.1).")]
        await rig.run(8)
        assert banners(rig) == []


async def test_an_observer_says_so_before_its_first_cycle_and_above_a_limit(tmp_path):
    async with running(tmp_path, observing=True) as rig:
        assert [each[1] for each in banners(rig)] == ["Observing only"]
        await rig.run(3, available_kw=9000, limit_pct=30)
        assert [each[0] for each in banners(rig)] == ["observing", "limited"]
