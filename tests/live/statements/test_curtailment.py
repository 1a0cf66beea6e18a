"""The curtailment statement, from the plant's flows to its rows."""

import json
from contextlib import asynccontextmanager
from dataclasses import astuple
from math import inf

import pytest
from pytest import approx

from ems.base.errors import InputError
from ems.base.time_slots import stamp
from ems.cli.plant import statement as command
from ems.live.cycle.polling import plausibility
from ems.live.orders.request import Request
from ems.live.statements.curtailment import sheets
from ems.live.statements.curtailment_record import MOST_ORDERS, recording_curtailment
from ems.live.statements.curtailment_tally import Part
from ems.live.statements.periods import month_of
from ems.live.statements.sheets import as_dict
from ems.live.store import Store, history
from ems.site import vary_site
from tests.rig import NOON_S, running
from tests.sites import make_site, merged

GRID, MARKETER = "iec104 127.0.0.1", "http 127.0.0.1"
ENERGY = ("cut_kwh", "captured_kwh", "lost_kwh", "claim_kwh")
# No load, and cycles of a minute, so that a quarter hour is quick and its sums are round.
PARK = {
    "site": {"generation_kw": 5000},
    "battery": {"capacity_kwh": 4000, "auxiliary_kw": 0},
    "control": {"priority": ["curtailment"], "cycle_s": 60, "revert_s": 300},
    "strategies": {"curtailment": {"release_kw": 0}},
}


@pytest.fixture(autouse=True)
def no_spike_filter(monkeypatch):
    """It holds a leap back for one sample, which here would be a whole minute."""
    monkeypatch.setattr(plausibility, "_POWER_STEP", inf)


@asynccontextmanager
async def park(folder, **changes):
    """It has run up to noon, at 4,000 kW."""
    async with running(folder, NOON_S - 300, **merged(PARK, changes)) as rig:
        with recording_curtailment(rig.controller):
            await rig.run(4, load_kw=0.0, available_kw=4000.0)
            yield rig


def order(rig, source, pct, order_id=None):
    until_s = inf if source == GRID else rig.utc_s() + 86_400
    rig.controller.orders.impose(Request("limit_pct", order_id, until_s, pct), source)


def statement(rig, **tables):
    rig.store.flush()
    site, month = vary_site(rig.site, **tables), month_of(None, "Europe/Berlin", rig.utc_s())
    entries = rig.store.ledger("curtailment", month.start_s, month.end_s)
    return as_dict(site, "", month, sheets(site, entries, rig.utc_s()))["sheets"]


def rows(rig, *keys, **tables):
    return [[row[key] for key in keys] for row in statement(rig, **tables)[0]["rows"]]


async def hold(rig, minutes, **limits):
    """The sources are keywords, such as `grid=30`."""
    sources = {"grid": GRID, "marketer": MARKETER}
    for name, pct in limits.items():
        order(rig, sources[name], pct)
    await rig.run(minutes)


def kwh(*energies):
    return approx(energies, rel=0.002, abs=0.3)


async def test_the_worked_examples_of_each_method(tmp_path):
    """5,000 kWp with 4,500 kW of inverters, held at 1,500 kW for a quarter hour at noon."""
    async with park(tmp_path, control={"priority": ["intraday"]}, strategies=None) as rig:
        await rig.run(16, available_kw=3600.0, inputs={"irradiance_w_m2": 720.0})
        rig.pass_time(86_400 - 16 * 60)
        rig.set(available_kw=4050.0, inputs={"irradiance_w_m2": 810.0})
        await hold(rig, 15, grid=30)
        await hold(rig, 1, grid=100)
        for method, cut_kwh in ("spitz", 637.5), ("pauschal", 398.625), ("available", 637.5):
            [row] = rows(rig, *ENERGY, redispatch={"method": method, "inverters_kw": 4500})
            assert row == kwh(cut_kwh, 0, cut_kwh, cut_kwh)
        [row] = rows(rig, "cut_kwh", redispatch={"method": "spitz", "inverters_kw": 3500})
        assert row == kwh(500)


def quarter(start_s, output_kw, weather, *parts, **more):
    data = {"output_kw": [900, output_kw], "weather": [900, weather], **more}
    times = {"last_s": start_s + 900, "metered_s": 900, "binding_s": 900}
    listed = [astuple(Part(s, start_s, None, pct, s == GRID, **times)) for s, pct in parts]
    return start_s, "", data | {"parts": listed}


def by_formula(tmp_path, *entries, tariff=(), **settings):
    site = make_site(tmp_path, **PARK, redispatch=settings, tariff=dict(tariff))
    return [row[4:9] for row in sheets(site, entries, 0.0)[0].rows]


def test_the_worked_example_of_simplified_spitz(tmp_path):
    entries = quarter(NOON_S - 86_400, 3600, 700), quarter(NOON_S, 1500, 770, (GRID, 30))
    [row] = by_formula(tmp_path, *entries, method="simplified_spitz", inverters_kw=4500)
    assert row[:4] == approx([615, 0, 615, 615])


def test_the_command_takes_the_weather_from_a_file(tmp_path, capsys):
    site = make_site(tmp_path, **PARK, redispatch={"method": "simplified_spitz"})
    with Store(site.store_path) as store:
        for entry in quarter(NOON_S, 3600, 1), quarter(NOON_S + 86_400, 1500, 1, (GRID, 30)):
            store.enter("curtailment", *entry)
    # Steps of ten minutes: at noon the quarter hour has ten of 760 and five of 790.
    values = [700] * 144 + [760, 790, 0]
    lines = [f"{stamp(NOON_S + 600 * n)};{value}" for n, value in enumerate(values)]
    (file := tmp_path / "sun.csv").write_text("\n".join(["Zeit;Globalstrahlung [W/m²]", *lines]))
    command.statement(site.file, "curtailment", "2019-06", weather=str(file), as_json=True)
    assert json.loads(capsys.readouterr().out)["sheets"][0]["rows"][0]["cut_kwh"] == approx(615)


@pytest.mark.parametrize(("kept", "claim_kwh"), [(False, 387.5), (True, 637.5)])
def test_the_tariff_says_which_meter_counts(tmp_path, kept, claim_kwh):
    captures = quarter(NOON_S, 2500, 810, (GRID, 30), raised_kwh=250)
    tariff = {"compensation_kept": kept, "compensation_eur_mwh": 80}
    reference = quarter(NOON_S - 86_400, 3600, 720)
    [row] = by_formula(tmp_path, reference, captures, tariff=tariff, method="spitz")
    assert row == approx([637.5, 250, 387.5, claim_kwh, 0.08 * claim_kwh])


@pytest.mark.parametrize(("case", "cut_kwh"), [("toleration", 523.625), ("request", 398.625)])
def test_on_request_what_the_plant_cut_beyond_the_order_is_not_claimed(tmp_path, case, cut_kwh):
    entry = quarter(NOON_S, 1000, 0, (GRID, 30), below_order_kwh=125)
    assert by_formula(tmp_path, entry, method="pauschal", case=case)[0][0] == approx(cut_kwh)


@pytest.mark.parametrize("method", ["available", "pauschal"])
async def test_what_the_marketer_cuts_anyway_gives_no_claim(tmp_path, method):
    """A wind park's flat method takes the quarter hour before, so both methods agree."""
    settings = {"method": method, "plant": "wind"}
    async with park(tmp_path, redispatch=settings, site={"max_export_kw": 3800}) as rig:
        rig.controller.stop_latch.hold("a test", "")
        await rig.run(15)
        await hold(rig, 15, grid=30, marketer=60)
        await hold(rig, 15, marketer=10)
        await hold(rig, 1, grid=100, marketer=100)
        assert rows(rig, "sender", "limit_pct") == [
            *([MARKETER, 60], [GRID, 30], [MARKETER, 10], ["All", None])
        ]
        expected = kwh(200, 0), kwh(375, 375), kwh(825, 0), kwh(1400, 375)
        assert rows(rig, "cut_kwh", "claim_kwh") == list(expected)


@pytest.mark.parametrize("limit_at", ["grid", "generator"])
async def test_the_formula_and_the_measurement_agree_on_what_is_captured(tmp_path, limit_at):
    async with park(tmp_path, site={"limit_at": limit_at}, redispatch={"plant": "wind"}) as rig:
        await rig.run(15, load_kw=100.0)
        await hold(rig, 15, grid=30)
        await hold(rig, 1, grid=100)
        lost_kwh, captured_kwh = rig.plant.curtailed_kwh, rig.plant.packs[0].charged_kwh
        assert (captured_kwh > 200) == (limit_at == "grid")
        expected = approx([lost_kwh + captured_kwh, captured_kwh, lost_kwh, lost_kwh], rel=0.01)
        for method in "available", "pauschal":
            assert rows(rig, *ENERGY, redispatch={"method": method}) == [expected]


@pytest.mark.parametrize("profile", ["bluelog", "sunspec", "ripple"])
async def test_a_limit_from_a_device_is_listed_and_an_unknown_loss_is_not_guessed(
    tmp_path, profile
):
    async with park(tmp_path, devices={"park": {"profile": profile}}) as rig:
        rig.controller.stop_latch.hold("a test", "")
        if profile == "sunspec":  # the grid operator writes its one register
            rig.plant.ordered_limit_pct = 60
        await rig.run(4, limit_pct=60.0)
        [sheet, _] = statement(rig)
        [row] = sheet["rows"]
        assert list(row.values())[:4] == [
            "device park",
            "2019-06-01 13:00:00+02:00",
            "in force",
            60,
        ]
        if profile == "bluelog":
            assert (row["claim_kwh"], row["missing_min"]) == kwh(50, 0)
        else:
            assert (row["cut_kwh"], row["claim_kwh"], row["missing_min"]) == (None, None, 3)
            assert "set redispatch.method" in sheet["notes"][2]


async def test_a_park_that_does_not_obey_has_lost_nothing(tmp_path):
    async with park(tmp_path) as rig:
        rig.controller.stop_latch.hold("a test", "")
        rig.fault("park", "refuse")
        await hold(rig, 4, grid=30)
        assert rows(rig, *ENERGY) == [kwh(0, 0, 0, 0)]


async def test_an_order_stays_one_through_a_restart_and_the_thinning_of_history(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(history, "TIERS", tuple(each._replace(rows=1) for each in history.TIERS))
    async with park(tmp_path) as rig:
        rig.controller.stop_latch.hold("a test", "")
        await hold(rig, 4, grid=30)
        await rig.stop()
        rig.pass_time(240)
        rig.start()
        with recording_curtailment(rig.controller):
            await rig.run(4)
            await hold(rig, 1, grid=100)
        [row] = rows(rig, "start", "end", "missing_min", "cut_kwh")
        assert row[:3] == ["2019-06-01 13:00:00+02:00", "2019-06-01 13:12:00+02:00", 5]
        assert row[3:] == kwh(2500 * 7 / 60)
        assert len(rig.store.history(0, inf)) < 6


async def test_repeats_and_floods_make_few_rows_and_lose_no_energy(tmp_path):
    async with park(tmp_path) as rig:
        rig.controller.stop_latch.hold("a test", "")
        for number, pct in enumerate([50, 50, 50, *range(49, 39, -1), 100]):
            order(rig, MARKETER, pct, f"n{number}")
            await rig.run(1)
        *found, total = rows(rig, "id", "limit_pct", "cut_kwh")
        assert len(found) == MOST_ORDERS
        assert (found[0][:2], found[-1][:2]) == (["n0 and 2 more", 50], ["n9 and 3 more", 40])
        assert total[2:] == kwh(rig.plant.curtailed_kwh)


@pytest.mark.parametrize(
    ("table", "text"),
    [
        ({"method": "spitz", "plant": "wind"}, "needs power_curve"),
        ({"power_curve": [[3, 0], [12, 5000]]}, 'no meaning with plant = "solar"'),
        ({"plant": "wind", "power_curve": [[12, 5000], [3, 0]]}, "rising wind speed"),
        ({"senders": ["iec"]}, "Did you mean 'iec104'"),
    ],
)
def test_a_wrong_table_names_its_cause(tmp_path, table, text):
    with pytest.raises(InputError, match=text):
        make_site(tmp_path, redispatch=table)


async def test_the_fallback_of_a_lost_link_gives_no_claim_until_the_operator_orders_it(tmp_path):
    async with park(tmp_path, control={"priority": ["intraday"]}, strategies=None) as rig:
        rig.controller.orders.impose(Request("limit_pct", None, inf, 30), "iec104 fallback")
        await rig.run(6)
        await hold(rig, 12, grid=30)
        await hold(rig, 1, grid=100)
        assert rows(rig, "sender") == [["iec104 fallback"], [GRID], ["All"]]
        assert rows(rig, "cut_kwh", "claim_kwh")[:2] == [kwh(250, 0), kwh(500, 500)]
