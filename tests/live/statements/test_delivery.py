"""The proof of delivery, from the plant to the spreadsheet."""

import io
import json
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from pytest import approx
from python_calamine import CalamineWorkbook

from ems.live.planning.tasks import serve_planner
from ems.live.statements.delivery import sheets
from ems.live.statements.periods import month_of
from ems.live.store import Store, ledger, schema
from ems.live.store.ledger import Entry
from tests.live.links.links import served
from tests.rig import NOON_S
from tests.sites import make_site

RESERVE = {
    "site": {"name": "=1+1"},
    "battery": {"capacity_kwh": 2000, "soc_start_pct": 50},
    "control": {"priority": ["fcr"], "cycle_s": 5},
    "strategies": {"fcr": {"award_kw": 400, "capacity_eur_mw_h": 20, "over_delivery_pct": 0}},
}


@pytest.mark.slow
async def test_a_stop_shows_in_the_proof_by_every_way(tmp_path):
    async with served(tmp_path, **RESERVE) as (rig, client):
        await rig.run(176, frequency_hz=50.0)
        async with serve_planner(rig.controller):
            await rig.run(135, frequency_hz=49.96)
            rig.controller.stop_latch.hold("a test", "")
            await rig.run(47)
        path = "/api/v1/statements/delivery"
        whole = await (await client.get(f"{path}?month=2019-06")).json()
        data = await (await client.get(f"{path}.xlsx")).read()
        assert (await client.get(f"{path}?month=June")).status == 400
        other = await (await client.get(f"{path}?month=2019-05&sheets=1")).json()
    assert [sheet["rows"] for sheet in other["sheets"]] == [[]]
    [row] = whole["sheets"][0]["rows"]
    assert row["product"] == "FCR"
    assert list(row.values())[1:] == approx([0.1, 75, 20, 0, 5, 1.5], rel=0.03)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    lines = book.get_sheet_by_name("Quarter hours").to_python()
    assert lines[0][0].startswith("=1+1: Proof of delivery, 2019-06")
    assert lines[3][:2] == ["2019-06-01 13:15+02:00", "FCR"]
    assert lines[3][2:] == approx(list(row.values())[1:], abs=1e-4)
    check_the_command(rig.site.file, whole, tmp_path)


def check_the_command(site_file, whole, tmp_path):
    command = [sys.executable, "-m", "ems", "statement", site_file, "delivery", "--month"]
    done = subprocess.run([*command, "2019-06", "--json"], capture_output=True, check=True)
    assert json.loads(done.stdout)["sheets"][2]["rows"][0] == whole["sheets"][2]["rows"][0]
    done = subprocess.run(
        [*command, "2019-06", "--xlsx", tmp_path / "june.xlsx"], capture_output=True, check=True
    )
    assert b"Available, %" in done.stdout and (tmp_path / "june.xlsx").stat().st_size
    done = subprocess.run([*command, "2019-13"], capture_output=True, check=False)
    assert done.returncode == 2 and b"is no month" in done.stderr


def test_an_award_is_owed_while_the_controller_is_away_but_not_before_its_time(tmp_path):
    def award(product, quarters, power_kw, price):
        listed = [[product, NOON_S, NOON_S + 900 * quarters, power_kw, price]]
        return Entry(NOON_S, product, {"awards": listed})

    half = {"recorded_s": 450, "traded_kwh": 15, "fcr": [50, 50, 2, 1, 0.5, 1.0]}
    entries = [award("fcr", 16, 400, 20), award("day_ahead", 2, 200, 80)]
    entries += [award("intraday", 1, -40, 50), Entry(NOON_S, "a", half), Entry(NOON_S, "b", half)]
    month, days, quarters = sheets(make_site(tmp_path), entries, NOON_S + 3700)
    nan = approx(float("nan"), nan_ok=True)
    assert month.rows == [
        ["FCR", 0.4, 25, 4, 2, 1, 2],
        ["Day-ahead", nan, nan, 100, 0, 50, 8],
        ["Intraday", nan, nan, 0, 10, 10, -0.5],
        ["All", None, None, None, None, None, 9.5],
    ]
    assert [row[0] for row in days.rows] == ["2019-06-01"] * 3 and len(quarters.rows) == 7


def test_a_month_follows_the_local_clock():
    month = month_of(None, "Europe/Berlin", 1_729_000_000)
    assert month.name == "2024-10" and month.end_s - month.start_s == (31 * 24 + 1) * 3600


def test_the_ledger_replaces_an_entry_and_each_kind_keeps_its_newest(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger, "ROWS", 3)
    with Store(tmp_path / "ems.db") as store:
        store.enter("rare", 0, "", {"n": 0})
        for start_s in (50, 40, 30, 20):
            for n in (1, 2):
                store.enter("often", start_s, "", {"n": n})
                store.flush()
        assert store.ledger("often", 0, 99) == [(at_s, "", {"n": 2}) for at_s in (20, 30, 40)]
        assert store.ledger("rare", 0, 1) == [(0, "", {"n": 0})]


def test_a_store_from_before_the_ledger_is_read_and_converted(tmp_path, monkeypatch):
    with monkeypatch.context() as older:
        older.setattr(schema, "MIGRATIONS", schema.MIGRATIONS[:2])
        with closing(sqlite3.connect(tmp_path / "ems.db", isolation_level=None)) as db:
            schema.migrate(db, tmp_path / "ems.db")
            db.execute("INSERT INTO state VALUES ('kept', '1')")
            assert ledger.read(db, "delivery", 0, 1) == []
    with Store(tmp_path / "ems.db") as store:
        store.enter("delivery", 0, "", {})
        assert store.flush() and store.state == {"kept": 1}
        assert store.ledger("delivery", 0, 1) == [(0, "", {})]
