import csv
import json
from pathlib import Path

import pytest

from ems.base.errors import InputError
from ems.cli.analysis.portfolio import sources_of
from tests.studies.portfolio_cases import OWN, SIZES, add_site, result, run


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    add_site(tmp_path, "north")
    add_site(tmp_path, "south", scale=2.0, name="=1+1<img src=x>")
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize("command", [("backtest",), ("size", *SIZES)])
def test_each_site_gets_what_it_would_get_alone(command):
    alone = [result(*command, f"{x}.toml", "--series", f"{x}.csv") for x in ("north", "south")]
    both = result(*command, "north.toml", "south.toml", *OWN)
    assert [each["result"] for each in both["sites"]] == alone and alone[0] != alone[1]
    gains_eur = [each.get("best", each)["gain_eur"] for each in alone]
    assert both["total"]["gain_eur"] == pytest.approx(sum(gains_eur)) and min(gains_eur) > 0
    assert result(*command, "north.toml", *OWN) == alone[0]


@pytest.mark.slow
def test_bad_sites_are_named_and_lose_no_other(folder):
    (folder / "typo.toml").write_text("[battery]\npower_kv = 5\n")
    add_site(folder, "unmetered")
    (folder / "unmetered.csv").unlink()
    sites = "typo.toml", "north.toml", "unmetered.toml", "south.toml"
    status, out, err = run("backtest", *sites, *OWN, "--table", "t.csv", "--report", "r.html")
    assert status == 2
    assert "error: typo.toml: " in err and "error: unmetered.toml: unmetered.csv" in err
    rows = list(csv.DictReader((folder / "t.csv").read_text().splitlines()))
    assert [bool(row["error"]) for row in rows] == [True, False, True, False]
    assert [row["name"] for row in rows] == ["", "north", "", "'=1+1<img src=x>"]
    total_eur = sum(float(row["gain_eur"] or 0) for row in rows)
    page = (folder / "r.html").read_text()
    for text in (out, page):
        assert f"{total_eur:,.0f}" in text and "leaves out the sites that failed" in " ".join(
            text.split()
        )
    assert "<img src=x>" not in page and "power_kv" in page
    assert json.loads(run("backtest", *sites, *OWN, "--json")[1])["failed"] == [*sites[::2]]


@pytest.mark.slow
def test_a_site_where_nothing_pays_adds_nothing_to_the_total(folder):
    add_site(folder, "dear", economics={"capacity_eur_kwh": 9000})
    arguments = "size", "north.toml", "dear.toml", "--series", "north.csv", *SIZES
    both = result(*arguments, "--table", "t.csv")
    north, dear = (each["result"] for each in both["sites"])
    assert dear["best"] is None and both["total"]["npv_eur"] == north["best"]["npv_eur"]
    row = list(csv.DictReader((folder / "t.csv").read_text().splitlines()))[1]
    assert row["npv_eur"] == "" and 0 < float(row["break_even_pct"]) < 100
    assert both["notes"] == ["All sites have the same series."] and both["ceilings"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("backtest north.toml ./north.toml", "named twice"),
        ("backtest north.toml south.toml --table south.csv", "also an input"),
        ("backtest north.toml south.toml --trace t.csv", "--trace is for one site"),
        ("size north.toml south.toml --cash-flows c.xlsx", "--cash-flows is for one site"),
        ("size north.toml south.toml --start soon", "--start"),
        ("size north.toml south.toml --jobs 0", "jobs is 0"),
        ("size north.toml south.toml --power 1e12", "no battery"),
    ],
)
def test_a_mistake_that_concerns_all_sites_is_refused_once(arguments, words):
    status, out, err = run(*arguments.split(), *OWN)
    assert (status, out, err.count("error:")) == (2, "", 1) and words in err


def test_placeholders_and_stars(folder):
    (folder / "a [1]").mkdir()
    for name in ("mill.toml", "mill-pv.csv", "mill-load.csv", "other.csv"):
        (folder / "a [1]" / name).touch()
    given = ["{folder}/{site}*,unit=kWh", "all.xlsx,sheet={site}", "prices*.csv"]
    assert sources_of(Path("a [1]/mill.toml"), given) == [
        "a [1]/mill-load.csv,unit=kWh",
        "a [1]/mill-pv.csv,unit=kWh",
        "all.xlsx,sheet=mill",
        "prices*.csv",
    ]
    with pytest.raises(InputError, match=r"west\*.csv: no file"):
        sources_of(Path("west.toml"), ["{site}*.csv"])
