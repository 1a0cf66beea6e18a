import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from ems.reports.backtest import tables
from ems.reports.backtest.document import document
from ems.reports.backtest.operation import hour_by_day
from ems.reports.html.page import render, write_page
from ems.series import Series, read_series
from ems.site import vary_site
from ems.studies.backtest import history
from ems.studies.backtest.run import backtest
from ems.studies.backtest.trace import Trace, trace_of
from tests.needs import ems
from tests.sites import make_site

NOON_S = 1559386800
MARKET = {
    "export_eur_mwh": "spot",
    "premium_eur_mwh": 30,
    "compensation_eur_mwh": 70,
    "demand_eur_kw": 80,
    "grid_charging": True,
}
DAY = "time,pv_kw,limit_pct\n2019-06-01T11:00Z,6500,30\n2019-06-01T11:15Z,6500,100\n"


def series(**columns):
    return Series(NOON_S, 900.0, {name: np.array(v, float) for name, v in columns.items()})


def busy(rows=200):
    random = np.random.default_rng(1)
    return series(
        pv_kw=random.choice([0, 100, 6500, 15000], rows) * random.random(rows),
        load_kw=random.uniform(0, 300, rows),
        limit_pct=random.choice([0, 30, 100, 100], rows),
        signal_kw=random.choice([np.nan, -700, 700], rows),
        price_eur_mwh=random.uniform(-40, 120, rows),
    )


def amount(cell):
    return float(cell.replace(",", ""))


@pytest.fixture(scope="module")
def park(tmp_path_factory):
    return make_site(tmp_path_factory.mktemp("site"))


@pytest.mark.parametrize("step_s", [None, 60.0])
@pytest.mark.parametrize("tariff", [{}, MARKET, MARKET | {"compensation_kept": True}])
@pytest.mark.slow
def test_money_by_strategy_explains_the_whole_gain(park, tariff, step_s):
    result = backtest(vary_site(park, tariff=tariff), busy(), step_s)
    assert "other" not in result.gain_by_use_eur
    assert ("demand_charge" in result.gain_by_use_eur) == bool(tariff)
    assert sum(result.gain_by_use_eur.values()) == pytest.approx(result.gain_eur)


def test_peak_shaving_is_credited_with_the_demand_charge_once(park):
    site = vary_site(
        park,
        tariff={"demand_eur_kw": 8760},
        control={"priority": ["peak_shaving"]},
        strategies={"peak_shaving": {"limit_kw": 200}},
    )
    result = backtest(site, series(load_kw=[100, 300, 100, 100]))
    assert list(result.gain_by_use_eur) == ["peak_shaving", "auxiliaries"]
    assert result.demand_change_eur == pytest.approx(100, abs=5)
    assert result.gain_by_use_eur["peak_shaving"] > result.demand_change_eur


def test_auxiliaries_cost_what_the_site_pays_or_forgoes(park):
    result = backtest(park, series(pv_kw=[0, 1000, 9000], limit_pct=[100, 100, 30]))
    assert result.gain_by_use_eur["auxiliaries"] == pytest.approx(-2.5 * (0.2 + 0.1 + 0))


def test_the_bill_adds_up_and_shows_the_lost_premium(park):
    *items, cash = tables.bill(backtest(vary_site(park, tariff=MARKET), busy())).rows
    assert amount(next(row for row in items if "negative prices" in row[0])[1]) < 0
    for column in (1, 2, 3):
        total = sum(amount(row[column]) for row in items)
        assert total == pytest.approx(amount(cash[column]), abs=3)


def test_a_ceiling_and_new_tallies_are_shown(park):
    result = backtest(park, busy(), trace=True)
    ours = result.outcome
    more = {"held_kwh": 1234.0, "gsc": 0.98765, "revenue_eur": 5.0}
    ours.uses["intraday"].update(more)
    ceiling = replace(ours, cash_eur=result.baseline.cash_eur + 4321)
    result = replace(result, ceiling=ceiling)
    assert [row[1:] for row in tables.tallies(result).rows[-3:]] == [
        ["Revenue beyond the tariff (within the gain), EUR", "5"],
        ["Held, kWh", "1,234"],
        ["Grid Support Coefficient", "0.988"],
    ]
    assert result.as_dict()["ceiling"]["gain_eur"] == pytest.approx(4321)
    assert "+4,321" in render(document(result))


def test_the_first_screen_says_what_is_earned_against_what_and_assuming_what(park):
    site = vary_site(park, warranty={"years": 10, "cycles_per_year": 1})
    result = backtest(site, busy(), trace=True)
    opening = " ".join(block.text for block in document(result).sections[""][1:])
    summary = tables.summary(result)
    for text in (opening, " ".join(summary[1].split())):
        assert f"{abs(result.gain_eur):,.0f} EUR, before investment" in text
        assert f"Curtailment {result.gain_by_use_eur['curtailment']:+,.0f}" in text
        assert "The baseline is the same site" in text and "buys at 200 EUR/MWh" in text
        assert "auxiliaries draw 10 kW, the default" in text
    assert (
        "no compensation is assumed" in opening and "exceeds the limits of its warranty" in opening
    )
    cycles = f"{result.outcome.discharged_kwh / 478:.1f}"
    assert tables.warranty(result) in summary
    assert tables.warranty(result).rows[0] == ["Most cycles in a year", cycles, "1.0"]


@pytest.mark.parametrize("lines", [1000, 30])
def test_the_trace_holds_the_energy_of_the_run(park, monkeypatch, lines):
    monkeypatch.setattr(history, "_MAX_TRACE_LINES", lines)
    result = backtest(park, busy(), 60.0, trace=True)
    trace, outcome = trace_of(result), result.outcome
    kw = trace.columns
    hours = np.diff(np.arange(trace.start_s, trace.end_s, trace.step_s), append=trace.end_s) / 3600
    assert kw["grid_kw"] @ hours == pytest.approx(outcome.import_kwh - outcome.export_kwh)
    taken_kw = kw["load_kw"] + kw["auxiliary_kw"] - kw["generation_kw"] - kw["battery_kw"]
    assert kw["grid_kw"] == pytest.approx(taken_kw)


def test_the_heat_map_is_in_local_time_and_skips_the_spring_hour():
    start_s = 1553986800  # midnight in Berlin on 2019-03-31
    trace = Trace(start_s, 1800, start_s + 4 * 3600, {"battery_kw": np.arange(8.0)}, [])
    heat = hour_by_day(trace, "Europe/Berlin")
    assert heat.columns == ["2019-03-31"]
    np.testing.assert_allclose(heat.values[:6, 0], [0.5, 2.5, np.nan, 4.5, 6.5, np.nan])


@pytest.mark.parametrize("data", [busy(), series(load_kw=[300, 500]), series(pv_kw=[0])])
def test_the_report_in_a_browser(park, visit, tmp_path, data):
    site = vary_site(park, site={"name": "<b>A & B</b>"})
    write_page(document(backtest(site, data, trace=True)), tmp_path / "report.html")
    page = visit(tmp_path / "report.html", width=380)
    text = page.inner_text("body")
    assert "<b>A & B</b>" in text and "not a year" in text
    assert not {"nan", "NaN", "None", "inf", "undefined"} & set(text.split())
    assert page.locator("canvas").count() >= 4
    assert page.evaluate("document.documentElement.scrollWidth") == 380


def test_the_command_writes_everything_and_prints_one_object(park, tmp_path):
    day, report, trace = (tmp_path / name for name in ("day.csv", "out.html", "out.csv"))
    day.write_text(DAY)
    flags = "--compare", "--json", "--report", report, "--trace", trace
    result = json.loads(ems("backtest", park.file, "--series", day, *flags).stdout)
    assert list(result["alone"]) == park.control.priority
    assert result["wear_eur"] == pytest.approx(result["damage"] * 478 * 200)
    assert "Curtailment alone" in report.read_text()
    assert str(tmp_path) not in report.read_text()
    rows = list(csv.DictReader(trace.read_text().splitlines()))
    assert [(row["time"], row["limit_kw"], row["reason"]) for row in rows] == [
        ("2019-06-01T11:00:00Z", "6000", "curtailment"),
        ("2019-06-01T11:15:00Z", "", "curtailment"),
    ]
    assert len(read_series([f"{trace},to=soc_pct,from=soc_pct"])) == 2


def test_the_command_prints_a_table_and_keeps_its_inputs(park, tmp_path):
    (day := tmp_path / "day.csv").write_text(DAY)
    refused = ems("backtest", park.file, "--series", f"{day},tz=UTC", "--trace", day)
    assert (refused.returncode, day.read_text()) == (2, DAY)
    lines = ems("backtest", park.file, "--series", day).stdout.splitlines()
    assert any(line.startswith("Gain over no battery") for line in lines)
    assert max(map(len, lines)) <= 80
