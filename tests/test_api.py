import json
import os
import re
import subprocess
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ems
from ems.cli.analysis.plan import plan
from ems.cli.analysis.size import size
from tests.needs import ROOT
from tests.sites import write_site

MANUAL = (ROOT / "docs/how-to/python.md").read_text()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_site(tmp_path).rename("park.toml")
    rows = (f"2019-06-01T{hour:02}:00Z,9000,{30 if hour < 12 else 100}\n" for hour in range(24))
    Path("park.csv").write_text("time,pv_kw,limit_pct\n" + "".join(rows))


def test_the_manuals_example(capsys):
    exec(re.search("```python\n(.*?)```", MANUAL, re.S)[1], {})
    small, large = (float(line.split()[1]) for line in capsys.readouterr().out.splitlines()[1:3])
    assert large != small
    assert "Curtailment alone" in Path("park.html").read_text()
    assert len(Path("trace.csv").read_text().splitlines()) == 25


def test_every_public_name_exists_and_is_documented():
    for name in ems.__all__:
        assert getattr(ems, name).__doc__
        assert re.search(rf"`(ems\.)?{name}\b", MANUAL)


def test_importing_the_package_loads_nothing_heavy():
    code = "import ems, sys; print({'numpy', 'numba', 'jinja2', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT) == b"set()\n"


def test_a_period_is_in_local_time():
    series = ems.read_series([Path("park.csv")], start="2019-06-01T12:00", end=date(2019, 6, 2))
    assert (series.start_s % 86400, len(series.columns["pv_kw"])) == (10 * 3600, 12)


def run(**options):
    return ems.backtest(ems.load_site("park.toml"), ems.read_series("park.csv"), **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ems.load_site("park.toml", battery={"power": 1}), "power_kw"),
        (lambda: ems.load_site("park.toml", battery=5), "write a table"),
        (lambda: ems.read_series("park.csv", timezone="Berlin"), "no time zone"),
        (lambda: ems.read_series("park.csv", start="soon"), "no moment"),
        (lambda: ems.read_series("absent.csv"), "absent.csv"),
        (lambda: ems.backtest("park.toml", {}), "ems.load_site"),
        (lambda: ems.plan(ems.load_site("park.toml"), "park.csv"), "ems.read_series"),
        (lambda: ems.size(None, {}, demand_eur_kwh=1), "Did you mean 'demand_eur_kw'"),
        (lambda: ems.size(None, {}, powers_kw="50,80"), "no list of sizes"),
        (lambda: ems.size(ems.load_site("park.toml"), {}, demand_eur_kw=1), "without a site"),
        (lambda: run(step_s=0), "no length of time"),
        (lambda: run().write_trace("park.csv"), "also an input"),
        (lambda: run().write_report("park.toml"), "also an input"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ems.InputError, match=message):
        call()


@pytest.mark.slow
def test_the_manuals_sizing_from_a_frame():
    exec(re.findall("```python\n(.*?)```", MANUAL, re.S)[1], found := {})
    sizing, best = found["sizing"], found["sizing"].as_dict()["best"]
    assert sizing.pays and best["power_kw"] == pytest.approx(60, abs=1)
    assert sizing.as_frame()["npv_eur"][0] == best["npv_eur"]
    assert found["trace"]["grid_kw"].max() == pytest.approx(best["limit_kw"], abs=0.1)
    sizing.write_site("chosen.toml")
    sizing.write_report("sizing.html", language="de")
    sizing.write_cash_flows("cash.xlsx")
    assert ems.load_site("chosen.toml").battery == sizing.site.battery
    assert "Bezug kostet 200" in Path("sizing.html").read_text() and Path("cash.xlsx").exists()


@pytest.mark.slow
def test_a_sizing_gives_what_the_command_gives(capsys):
    size(["park.csv"], [Path("park.toml")], power="100", capacity="200,400", as_json=True)
    site, series = ems.load_site("park.toml"), ems.read_series("park.csv")
    sizing = ems.size(site, series, powers_kw=100, capacities_kwh=np.array([200, 400]))
    assert sizing.as_dict()["ranking"] == json.loads(capsys.readouterr().out)["ranking"]
    assert sorted(sizing.as_arrays()["capacity_kwh"]) == [200, 400]
    with pytest.raises(ems.InputError, match="had a site"):
        sizing.write_site("other.toml")


@pytest.mark.slow
def test_a_plan_from_arrays_is_that_of_the_command(capsys):
    path, prices = ROOT / "examples/arbitrage.toml", {"price_eur_mwh": [10, 300, 20]}
    series = ems.make_series(prices, start="2025-01-01T00:00Z", step_s=3600)
    best = ems.plan(ems.load_site(path), series)
    assert best.as_arrays()["battery_kw"][:2] == pytest.approx([-1000, 902.5], rel=0.01)
    series.as_frame().to_csv("prices.csv")
    plan(path, ["prices.csv"], as_json=True)
    assert best.gain_eur == json.loads(capsys.readouterr().out)["gain_eur"]


def test_the_frame_of_a_backtest_is_its_trace():
    result = run()
    result.write_trace("trace.csv")
    written = pd.read_csv("trace.csv", index_col="time", parse_dates=True)
    options = {"check_dtype": False, "check_index_type": False, "atol": 1e-4}
    pd.testing.assert_frame_equal(result.as_frame(), written, **options)


def test_arrays_need_no_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    series = ems.make_series({"pv_kw": [1, 2]}, start="2025-01-01T00:00Z", step_s=60)
    assert str(series.as_arrays()["time"][1]) == "2025-01-01T00:01:00.000"
    with pytest.raises(ImportError, match="install it, or use as_arrays"):
        series.as_frame()


OWN_MODULES = """
import strategies
import ems
gain_eur = ems.backtest(ems.load_site("park.toml"), ems.read_series("park.csv")).gain_eur
import drivers, strategies.plan
print(gain_eur, strategies.MINE, strategies.plan.MINE, drivers.MINE)
"""


@pytest.mark.slow
def test_the_users_own_strategies_and_drivers_stay_theirs_and_break_nothing():
    Path("strategies").mkdir()
    for number, name in enumerate(("strategies/__init__.py", "strategies/plan.py", "drivers.py")):
        Path(name).write_text(f"MINE = {number}")
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    said = subprocess.check_output([sys.executable, "-c", OWN_MODULES], env=environment, text=True)
    assert list(map(float, said.split())) == [pytest.approx(run().gain_eur), 0, 1, 2]


def test_our_other_packages_are_imported_only_in_the_way_that_can_be_renamed():
    plain = re.compile(
        r"""(^\s*import |import_module\(f?")(strategies|drivers|sim_plant)\b""", re.M
    )
    packages = "ems", "strategies", "drivers", "sim_plant"
    paths = (path for package in packages for path in (ROOT / package).rglob("*.py"))
    assert [path for path in paths if plain.search(path.read_text())] == []
