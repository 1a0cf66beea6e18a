"""A period's books, curtailments and power, and the owner's report, over HTTP and by command."""

import csv
import io
import json
from contextlib import asynccontextmanager

import pytest
from pytest import approx

from ems.cli.plant import statement as command
from ems.live.links.http import period_routes
from ems.live.statements import owner
from ems.live.statements.curtailment_record import recording_curtailment
from ems.live.statements.periods import period_of
from ems.live.store import Store
from tests.live.links.links import bearer, served
from tests.live.statements.years import GRID, enter_days, enter_limit
from tests.sites import make_site

pytestmark = pytest.mark.slow
ZONE = "Europe/Berlin"
HOSTILE = '=1+1;"<b>x</b>'
NEW_ROUTES = ("books", "books.csv", "curtailments", "curtailments.csv", "power.csv")


def fill(store):
    """The rig's clock stands at 1 June 2019."""
    enter_days(store, "2018-04-01", 426, without=["2019-05-10"])
    enter_limit(store, period_of("2019-05", ZONE).start_s - 1800, 6)
    enter_limit(store, period_of("2019-05-20", ZONE).start_s + 43200, 1, HOSTILE)
    store.flush()


@asynccontextmanager
async def filled(folder, **changes):
    async with served(folder, **changes) as (rig, client):
        fill(rig.store)

        async def get(path, status=200, **query):
            reply = await client.get(f"/api/v1/{path}", params=query)
            assert reply.status == status, await reply.text()
            return await (reply.read() if "." in path and status == 200 else reply.json())

        yield rig, get


def table(body, delimiter):
    assert body.startswith(b"\xef\xbb\xbf")
    return list(csv.DictReader(io.StringIO(body.decode("utf-8-sig")), delimiter=delimiter))


async def test_a_months_money_comes_by_day_and_by_strategy(tmp_path):
    async with filled(tmp_path) as (_, get):
        may = await get("books", period="2019-05")
        german = await get("books", period="2019-05", language="de")
    assert (may["start"], may["gain_eur"]) == ("2019-04-30T22:00:00Z", 496 - 10)
    assert may["strategies"]["intraday"]["gain_eur"] == 486 * 0.75
    assert [part["gain_eur"] for part in may["parts"]][8:11] == [9, None, 11]
    assert may["available_pct"] == approx(100 * 30 / 31)
    assert may["notes"] == ["Nothing was recorded for 24 h, and the figures leave that out."]
    assert german["notes"][0].startswith("Für 24 h wurde nichts aufgezeichnet")
    assert german["parts"] == may["parts"]


async def test_the_csv_follows_the_spreadsheets_language(tmp_path):
    async with filled(tmp_path) as (_, get):
        english = table(await get("books.csv", period="2019-05"), ",")
        german = table(await get("books.csv", period="2019-05", language="de"), ";")
        limits = table(await get("curtailments.csv", period="2019-05-20", language="de"), ";")
    keys = ("Period", "Gain of Curtailment, EUR", "Generated, kWh", "Not recorded, h")
    assert [english[8][key] for key in keys] == ["2019-05-09", "2.25", "9000", "0"]
    assert [english[9][key] for key in keys] == ["2019-05-10", "", "", "24"]
    keys = ("Zeitraum", "Mehrerlös Intraday, EUR", "Erzeugt, kWh")
    assert [german[8][key] for key in keys] == ["09.05.2019", "6,75", "9000"]
    [limit] = limits
    assert list(limit.values())[:4] == [
        f"'{HOSTILE}",
        "20.05.2019 12:00",
        "20.05.2019 12:15",
        "0,25",
    ]


async def test_the_power_of_the_longest_day_has_a_hundred_quarter_hours(tmp_path):
    async with filled(tmp_path) as (rig, get):
        day = period_of("2018-10-28", ZONE)
        for time_s in range(int(day.start_s) - 900, int(day.end_s) + 900, 300):
            rig.store.record(time_s, {"battery_kw": -12.5}, "running", "idle", 300)
        rig.store.flush()
        rows = table(await get("power.csv", period=day.name, language="de"), ";")
    assert len(rows) == 100
    twice = [list(row.values())[:3] for row in rows if "02:30" in row["Beginn, Ortszeit"]]
    assert twice == [["2018-10-28 02:30", "2", "15"], ["2018-10-28 02:30", "1", "15"]]
    assert (rows[0]["Speicher (Entladen positiv), kW"], rows[0]["Last, kW"]) == ("-12,5", "")


async def test_a_long_file_has_each_quarter_hour_once(tmp_path):
    async with filled(tmp_path) as (rig, get):
        month = period_of("2019-03", ZONE)
        for time_s in range(int(month.start_s), int(month.end_s), 900):
            rig.store.record(time_s, {"battery_kw": 4.0}, "running", "idle", 900)
        rig.store.flush()
        rows = table(await get("power.csv", period="2019"), ",")
    starts = [row["Start, local time"] for row in rows if row["Start, local time"] < "2019-04"]
    assert len(starts) == len(set(starts)) == 31 * 96 - 4


async def test_a_curtailment_over_midnight_is_shared_by_its_days_and_whole_in_its_year(tmp_path):
    async with filled(tmp_path) as (_, get):
        found = {}
        for name in ("2019-04-30", "2019-05-01", "2019-05", "2019", "2018"):
            listed = (await get("curtailments", period=name))["curtailments"]
            found[name] = [(x["start"], x["lost_kwh"]) for x in listed if x["sender"] == GRID]
    assert found["2019-04-30"] == [("2019-04-30T21:30:00Z", 120)]
    assert found["2019-05-01"] == found["2019-05"] == [("2019-04-30T22:00:00Z", 240)]
    assert (found["2019"], found["2018"]) == ([("2019-04-30T21:30:00Z", 360)], [])


async def test_a_limit_of_the_park_controller_leaves_events_and_a_line(tmp_path):
    async with filled(tmp_path) as (rig, get):
        with recording_curtailment(rig.controller):
            await rig.run(8, available_kw=9000, limit_pct=30)
            await rig.run(4, limit_pct=100)
        [limit] = (await get("curtailments"))["curtailments"]
        events = (await get("events", kind="curtailment"))["events"]
    assert (limit["limit_pct"], limit["in_force"], limit["cut_kwh"] > 0) == (30, False, True)
    assert [each["name"] for each in events] == ["ended", "began"]


async def test_bad_questions_are_refused_with_the_cure(tmp_path, monkeypatch):
    async with filled(tmp_path) as (_, get):
        for period in ("2019-02-30", "2019-13", "2019-00", "19", "yesterday", "2019-5", "٢٠١٩"):
            assert "write it as 2026-06-01" in (await get("books", 400, period=period))["error"]
        assert "choose en" in (await get("books.csv", 400, language="fr"))["error"]
        assert "a day, a month or a year" in (await get("power.csv", 400, period="all"))["error"]
        for period in ("1900", "2999-12-31"):
            assert (await get("books", period=period))["gain_eur"] is None
        monkeypatch.setattr(period_routes, "MOST_ROWS", 1)
        assert "a shorter period" in (await get("curtailments", 400, period="2019"))["error"]


async def test_a_read_token_guards_the_money(tmp_path):
    (tmp_path / "reader").write_text("the-reader's-token-in-this-test")
    async with served(tmp_path, http={"read_token_file": "reader"}) as (_, client):
        for path in (*NEW_ROUTES, "statements/owner", "statements/owner.html"):
            assert (await client.get(f"/api/v1/{path}")).status == 401
            assert (await client.get(f"/api/v1/{path}", headers=bearer())).status == 200


async def test_the_owners_report_is_one_file_in_either_language(tmp_path):
    async with filled(tmp_path, site={"name": HOSTILE}) as (_, get):
        english = (await get("statements/owner.html", month="2019-05")).decode()
        german = (await get("statements/owner.html", month="2019-05", language="de")).decode()
        assert (await get("statements/owner.xlsx", month="2019-05", language="de"))[:2] == b"PK"
        empty = (await get("statements/owner.html", month="2017-01")).decode()
    for text in ("May 2019", "<dd>486.00</dd>", "<dd>486,000.0</dd>", "recorded for 24 h"):
        assert text in english
    for text in ("Mai 2019", "<dd>486,00</dd>", "<dd>486.000,0</dd>", "20.05.2019 12:00"):
        assert text in german
    assert "no valid reading" in english and "keinen gültigen Messwert" in german
    assert [text for text in ("<b>", "src=", "href=", "url(", "<script") if text in english] == []
    assert "Nothing is recorded" in empty and "<dd>" not in empty


def test_the_command_writes_the_owners_report(tmp_path, monkeypatch, capsys):
    site = make_site(tmp_path)
    with Store(site.store_path) as store:
        fill(store)
    monkeypatch.setattr(command, "site_and_store", lambda *_: (site, site.store_path))
    monkeypatch.setattr(owner, "MOST_CURTAILMENTS", 1)
    file, report = tmp_path / "site.toml", tmp_path / "may.html"
    command.statement(file, "owner", "2019-05", report=report, language="de", as_json=True)
    sheets = {each["title"]: each for each in json.loads(capsys.readouterr().out)["sheets"]}
    assert [row["gain_eur"] for row in sheets["Money by strategy"]["rows"]] == [121.5, 364.5, 486]
    assert [row["lost_kwh"] for row in sheets["Curtailments"]["rows"]] == [240, 300]
    assert "größten von 2 Abregelungen" in report.read_text()
    command.statement(file, "owner", "2019-05")
    assert "486.00" in capsys.readouterr().out
