"""The books by day, month and year: from the plant's flows, across restarts, crashes and gaps."""

import json
import shutil
from contextlib import ExitStack, asynccontextmanager
from datetime import datetime
from math import inf

import pytest
from pytest import approx

from ems.live.cycle.polling import plausibility
from ems.live.orders.request import Request
from ems.live.statements import day_record, owner
from ems.live.statements.day_record import recording_days
from ems.live.statements.period_books import BOOKED, Reader
from ems.live.statements.period_sheets import gap_notes
from ems.live.statements.periods import period_of
from ems.live.store import Store, database, history
from ems.live.store import store as store_module
from ems.site import vary_site
from tests.live.statements.years import enter_days
from tests.promises.record import RELEASES
from tests.promises.stored import reopened
from tests.rig import running
from tests.sites import merged

ZONE = "Europe/Berlin"
# Without a load and at 40 EUR/MWh, selling 600 kW for a minute earns 0.40 EUR at the meter,
# and 0.60 EUR more at the intraday price of 100 EUR/MWh.
TRADER = {
    "battery": {"capacity_kwh": 8000, "auxiliary_kw": 0, "soc_start_pct": 80},
    "tariff": {"export_eur_mwh": 40, "import_eur_mwh": 200},
    "control": {"priority": ["intraday"], "cycle_s": 60, "revert_s": 300},
}
SELLING = {"load_kw": 0.0, "inputs": {"signal_kw": 600.0, "intraday_eur_mwh": 100.0}}


@pytest.fixture(autouse=True)
def no_spike_filter(monkeypatch):
    monkeypatch.setattr(plausibility, "_POWER_STEP", inf)


def at(text):
    return datetime.fromisoformat(text).timestamp()


def fail(*_):
    raise OSError(28, "No space left on device")


@asynccontextmanager
async def trader(folder, start, **changes):
    async with running(folder, at(start), **merged(TRADER, changes)) as rig:
        with ExitStack() as rig.recording:
            rig.recording.enter_context(recording_days(rig.controller))
            rig.set(**SELLING)
            yield rig


async def restart(rig, down_s=1.0, crash=False, meanwhile=lambda: None):
    with pytest.MonkeyPatch.context() as patch:
        if crash:
            patch.setattr(database.Database, "write", fail)
        rig.recording.close()
        await rig.stop()
    meanwhile()
    rig.pass_time(down_s)
    rig.start()
    rig.recording.enter_context(recording_days(rig.controller))


def read(store, name, now_s):
    store.flush()
    period = period_of(name, ZONE)
    reader, found = store.read(lambda db: (own := Reader(db, now_s), own.books(period)))
    found.notes = " ".join(gap_notes(reader, period, found))
    return found


def books(rig, name):
    return read(rig.store, name, rig.utc_s())


def assert_adds_up(rig, *years, undated=False):
    """Days to months to years to all time, which is what the status shows."""
    for name in ("all", *years, *(p.name for year in years for p in books(rig, year).parts)):
        whole = books(rig, name)
        for key in (*BOOKED, "gain_eur", "discharged_kwh", "export_kwh"):
            parts = sum(part.figures()[key] or 0.0 for part in whole.parts)
            assert parts == approx(whole.figures()[key] or 0.0, abs=1e-9)
    status, whole = rig.status, books(rig, "all")
    assert [part.name for part in whole.parts] == ["undated"] * undated + list(years)
    for key in (*BOOKED, "discharged_kwh", "export_kwh"):
        assert whole.figures()[key] == approx(status["totals"][key], abs=1e-9)
    for use, own in status["uses"].items():
        gain_eur = whole.strategies().get(use, {"gain_eur": 0.0})["gain_eur"]
        assert gain_eur == approx(own["gain_eur"], abs=1e-9)


async def test_money_goes_to_the_local_day_in_which_it_was_earned(tmp_path):
    async with trader(tmp_path, "2019-12-31T23:49+01:00") as rig:
        await rig.run(31)
        old, new = (books(rig, day).figures() for day in ("2019-12-31", "2020-01-01"))
        assert (old["recorded_s"], new["recorded_s"]) == (600, 1200)
        assert (new["export_kwh"], new["export_eur"]) == approx((200, 8), rel=0.002)
        assert (new["gain_eur"], new["available_pct"]) == approx((20, 100), rel=0.002)
        assert 8 < old["gain_eur"] < 11
        assert "The period is not over" in books(rig, "2020-01").notes
        assert books(rig, "2019").notes == "The records begin at 2019-12-31 23:50."
        assert books(rig, "2019-12-30").figures()["gain_eur"] is None
        assert_adds_up(rig, "2019", "2020")


@pytest.mark.parametrize(("day", "hours"), [("2019-03-31", 23), ("2019-10-27", 25)])
@pytest.mark.slow
async def test_a_day_on_which_the_clocks_change_has_its_own_length(tmp_path, day, hours):
    period = period_of(day, ZONE)
    start = datetime.fromtimestamp(period.start_s - 300).astimezone().isoformat()
    async with trader(tmp_path, start) as rig:
        await rig.run(10)
        await restart(rig, hours * 3600 - 660)
        await rig.run(10)
        found = books(rig, day).figures()
        assert (found["recorded_s"], found["missing_s"]) == (600, hours * 3600 - 600)
        assert books(rig, period.following.name).figures()["recorded_s"] == 240


@pytest.mark.slow
async def test_downtime_is_named_and_counts_as_not_available(tmp_path):
    async with trader(tmp_path, "2019-06-01T12:00+02:00") as rig:
        await rig.run(11)
        await restart(rig, 2 * 86400)
        await rig.run(11)
        month = books(rig, "2019-06")
        assert "Nothing was recorded for 2 days" in month.notes
        assert month.figures()["available_pct"] == approx(100 * 1200 / (2 * 86400 + 1260), rel=0.1)
        between = month.parts[1].figures()
        assert (between["gain_eur"], between["missing_s"]) == (None, 86400)
        assert_adds_up(rig, "2019")


@pytest.mark.slow
async def test_a_crash_loses_nothing_that_the_books_have_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(store_module, "BATCH_S", 3600)
    async with trader(tmp_path, "2019-06-01T12:00+02:00") as rig:
        await rig.run(5)
        with monkeypatch.context() as patch:
            patch.setattr(day_record, "_ENTER_S", inf)
            await rig.run(5)
        kept_eur = rig.status["totals"]["export_eur"]
        assert books(rig, "2019-06-01").figures()["export_eur"] < kept_eur - 1
        await restart(rig, 86400, crash=True)
        await rig.run(5)
        assert books(rig, "2019-06-01").figures()["export_eur"] == approx(kept_eur)
        assert_adds_up(rig, "2019")


@pytest.mark.slow
async def test_books_that_are_set_aside_take_nothing_from_their_days(tmp_path):
    def spoil():
        with Store(rig.site.store_path) as store:
            store.save("books", "nonsense")

    async with trader(tmp_path, "2019-06-01T12:00+02:00") as rig:
        await rig.run(10)
        earned_eur = rig.status["totals"]["export_eur"]
        await restart(rig, 86400, meanwhile=spoil)
        await rig.run(3)
        assert books(rig, "2019-06-01").figures()["export_eur"] == approx(earned_eur)
        assert_adds_up(rig, "2019", undated=True)


@pytest.mark.slow
async def test_a_wrong_clock_moves_only_what_was_earned_under_it(tmp_path):
    async with trader(tmp_path, "2019-06-01T12:00+02:00") as rig:
        await rig.run(10)
        rig.wall_offset_s = -rig.utc_s() + 43200
        await rig.run(5)
        rig.wall_offset_s = 0.0
        await rig.run(10)
        assert books(rig, "1970").figures()["export_kwh"] == approx(50, rel=0.002)
        assert books(rig, "2019").figures()["missing_s"] == 300
        assert_adds_up(rig, "1970", "2019")


@pytest.mark.slow
async def test_a_disk_that_comes_late_does_not_put_all_time_into_one_day(tmp_path):
    disk, away = tmp_path / "disk", tmp_path / "away"
    async with trader(tmp_path, "2019-06-01T12:00+02:00", store={"path": "disk/ems.db"}) as rig:
        await rig.run(20)
        await restart(rig, 86400, meanwhile=lambda: (shutil.move(disk, away), disk.write_text("")))
        await rig.run(5)
        flowed_kwh = rig.controller.accounts.totals()["export_kwh"]
        disk.unlink()
        shutil.move(away, disk)
        assert rig.store.flush()
        await rig.run(1)
        await restart(rig)
        assert books(rig, "2019-06-02").figures()["export_kwh"] <= flowed_kwh + 10.1
        assert books(rig, "all").figures()["export_kwh"] == approx(
            rig.status["totals"]["export_kwh"]
        )


@pytest.mark.slow
async def test_a_strategy_that_leaves_the_site_file_keeps_its_money(tmp_path):
    async with trader(tmp_path, "2019-06-01T12:00+02:00") as rig:
        await rig.run(10)
        earned_eur = rig.status["uses"]["intraday"]["gain_eur"]
        rig.site = vary_site(rig.site, control={"priority": ["self_consumption"]})
        await restart(rig, 86400)
        await rig.run(3)
        whole = books(rig, "all")
        assert whole.strategies()["intraday"]["gain_eur"] == approx(earned_eur)
        assert [part.name for part in whole.parts] == ["2019"]


async def test_time_without_a_price_or_a_meter_is_named(tmp_path):
    tariff = {"export_eur_mwh": "spot"}
    async with trader(tmp_path, "2019-06-01T12:00+02:00", tariff=tariff) as rig:
        await rig.run(11, inputs={"signal_kw": 600.0})
        assert "No price was known for 10 min" in books(rig, "2019-06-01").notes
        rig.fault("grid", "exception")
        await rig.run(10)
        assert "The site's power was unknown for" in books(rig, "2019-06-01").notes


@pytest.mark.slow
async def test_the_owner_reads_of_stops_faults_alarms_and_cycles(tmp_path):
    async with trader(tmp_path, "2019-06-01T12:00+02:00") as rig:
        await rig.run(41)
        rig.controller.orders.place(Request("manual_kw", "", rig.utc_s() + 930, 0.0), "http")
        await rig.run(20)
        rig.fault("inverter", "trip")
        await rig.run(30)
        rig.recording.close()
        rig.store.flush()
        month, now_s = period_of("2019-06", ZONE), rig.utc_s()
        found = rig.store.read(lambda db: owner.gather(db, rig.site, month, now_s))
        sheets = {each.title: each.rows for each in owner.sheets(rig.site, found, now_s)}
        health = rig.status["units"][0]["health"]
    assert sheets["Availability"] == [approx([50, 0.75, 0.25, 0.5, 0])]
    [[severity, _, subject, count, hours]] = sheets["Alarms"]
    assert (severity, subject, count, hours) == ("Critical", "inverter", 1, approx(29 / 60))
    [[unit, cycles, _, index, *_]] = sheets["Cycles and health"]
    assert health["full_cycles"] > 0.02
    assert (unit, cycles, index) == ("inverter", approx(health["full_cycles"]), approx(1, 1e-3))


async def test_thinning_changes_no_figure(tmp_path, monkeypatch):
    async with trader(tmp_path, "2019-06-01T23:30+02:00") as rig:
        await rig.run(60)
        before = [part.figures() for part in books(rig, "2019-06").parts]
        monkeypatch.setattr(history, "TIERS", [each._replace(rows=1) for each in history.TIERS])
        rig.store.save("anything", 1)
        rig.store.flush()
        assert len(rig.store.history(0, 1e10)) < 6
        assert [part.figures() for part in books(rig, "2019-06").parts] == before


@pytest.mark.slow
async def test_a_released_store_gives_energy_by_day_and_money_only_in_all(tmp_path):
    release = RELEASES[0]
    setting = json.loads((release / "store.json").read_text())["setting"]
    async with reopened(tmp_path, (release / "store.sql").read_text(), setting) as rig:
        rows, before = rig.store.history(0, 1e10), rig.status
        rig.pass_time(40 * 86400)
        with recording_days(rig.controller):
            await rig.run(10)
        day = datetime.fromtimestamp(rows[-1]["time_s"], period_of("all", ZONE).zone)
        old, whole = books(rig, f"{day:%Y-%m-%d}"), books(rig, "all")
        assert old.figures()["export_kwh"] > 0
        assert (old.figures()["gain_eur"], old.figures()["available_pct"]) == (None, None)
        assert "there are no daily books" in old.notes
        undated = whole.parts[0].figures()
        assert undated["export_eur"] == approx(before["totals"]["export_eur"])
        assert undated["gain_eur"] == approx(sum(x["gain_eur"] for x in before["uses"].values()))
        assert "The line without a date" in whole.notes
        assert_adds_up(rig, *(part.name for part in whole.parts[1:]), undated=True)


def test_energy_from_power_is_not_counted_again_on_the_day_of_the_upgrade(tmp_path):
    day = period_of("2019-06-01", ZONE)
    with Store(tmp_path / "store") as store:
        for minute in range(1440):
            grid_kw = -60.0 if minute >= 5 else None
            store.record(day.start_s + 60 * minute, {"grid_kw": grid_kw}, "running", "idle", 60)
        sums = {"recorded_s": 36000.0, "export_kwh": 600.0}
        data = {"first_s": day.end_s - 36000, "last_s": day.end_s, "sums": sums, "levels": {}}
        store.enter("day", day.label_s, "", data)
        found = read(store, day.name, day.end_s).figures()
    assert (found["export_kwh"], found["unbooked_s"], found["missing_s"]) == (1435, 50400, 0)
    assert found["unmetered_s"] == 300


def test_a_leap_year_has_every_day_once(tmp_path):
    with Store(tmp_path / "store") as store:
        enter_days(store, "2019-12-30", 370)
        year = read(store, "2020", at("2021-01-03T00:00+01:00"))
    assert year.figures()["gain_eur"] == 7 * 496 + 4 * 465 + 435
    assert (year.figures()["recorded_s"], year.notes) == (366 * 86400, "")


SHAVER = {
    "control": {"priority": ["peak_shaving"]},
    "tariff": {"demand_eur_kw": 12, "billing_period": "month", "grid_charging": True},
    "strategies": {"peak_shaving": {"limit_kw": 400, "lag_s": 0}},
}


def owners_peaks_kw(rig, name):
    rig.store.flush()
    month, now_s = period_of(name, ZONE), rig.utc_s()
    found = rig.store.read(lambda db: owner.gather(db, rig.site, month, now_s))
    return next(x.rows[0] for x in owner.sheets(rig.site, found, now_s) if x.title == "Peak import")


@pytest.mark.slow
async def test_a_month_keeps_its_peak_when_the_billing_period_ends_with_it(tmp_path):
    async with trader(tmp_path, "2019-06-30T23:20+02:00", **SHAVER) as rig:
        await rig.run(25, load_kw=500.0, available_kw=0.0)
        await rig.run(15, load_kw=600.0)  # the very last quarter hour
        await rig.run(25, load_kw=100.0)
        rig.recording.close()
        assert owners_peaks_kw(rig, "2019-06") == approx([400, 600], abs=15)
        assert owners_peaks_kw(rig, "2019-07")[1] == approx(100, abs=35)


@pytest.mark.slow
async def test_an_observer_claims_no_shaved_peak(tmp_path):
    async with trader(tmp_path, "2019-06-03T12:00+02:00", observing=True, **SHAVER) as rig:
        await rig.run(20, load_kw=500.0, available_kw=0.0)
        rig.recording.close()
        with_battery, without = owners_peaks_kw(rig, "2019-06")
        assert with_battery > 450 and without == approx(with_battery)
