import json
from pathlib import Path

import numpy as np
import pytest

from ems.base.errors import InputError
from ems.base.texts import translated
from ems.cli.analysis.size import size
from ems.cli.plant.init import init
from ems.reports.sizing.site_file import site_file_text
from ems.site import load_site
from ems.site.starter import site_text
from ems.site.wiring import wiring_of
from ems.studies.backtest.run import backtest
from ems.studies.sizing.first_guess import Given, first_guess
from ems.studies.sizing.study import asked_for
from ems.studies.sizing.survey import _few, recommended_site, survey
from tests.series.pv_models import pvgis_json, pvgis_rows
from tests.studies.sizing.cases import series_of, sunny_days, two_tier_peak, write_series

DAY = np.arange(96.0)
LOAD, PV = {"load_kw": 100 + DAY}, {"pv_kw": np.where(abs(DAY - 48) < 16, 400, 0)}
PRICES, FCR = {"price_eur_mwh": DAY}, {"fcr_eur_mw_h": DAY}


@pytest.mark.parametrize(
    ("columns", "tried"),
    [
        (LOAD, ["peak_shaving"]),
        (LOAD | PV, ["peak_shaving", "self_consumption", "peak_shaving self_consumption"]),
        (LOAD | PRICES, ["peak_shaving", "plan", "peak_shaving plan"]),
        (PV | PRICES | {"limit_pct": DAY}, ["curtailment", "plan", "curtailment plan"]),
        (PRICES | FCR, ["fcr", "plan", "fcr plan"]),
        (LOAD | FCR, ["peak_shaving", "fcr", "peak_shaving fcr"]),
        (PV | PRICES | {"schedule_kw": DAY}, ["firming", "plan"]),
    ],
)
def test_the_columns_decide_the_uses_and_each_site_can_be_written(tmp_path, columns, tried):
    sites = first_guess(series_of(**columns), Given()).sites
    assert [" ".join(uses) for uses in sites] == tried
    for site in sites.values():
        (tmp_path / "site.toml").write_text(site_text(site, ["a\nremark"], generates=True))
        read = load_site(tmp_path / "site.toml")
        assert read.model_dump(exclude={"devices"}) == site.model_dump(exclude={"devices"})


def test_only_what_was_not_given_is_assumed():
    guess = first_guess(series_of(**LOAD), Given(import_eur_mwh=150))
    tariff, assumed = guess.sites["peak_shaving",].tariff, " ".join(guess.assumed)
    assert (tariff.import_eur_mwh, tariff.demand_eur_kw) == (150, 100)
    assert "100 EUR/kW (--demand-eur-kw)" in assumed and "--import-eur-mwh" not in assumed
    assert "pv_kw" in guess.further[0] and "price_eur_mwh" in guess.further[1]


def test_data_without_a_use_name_what_is_missing():
    with pytest.raises(InputError, match=r"nothing to do.*--demand-eur-kw.*price_eur_mwh"):
        first_guess(series_of(**LOAD), Given(demand_eur_kw=0))


def test_trading_is_tried_with_two_hours():
    site = first_guess(series_of(**PRICES), Given()).sites["plan",]
    assert _few(asked_for(), site)[:2] == ([1000], [2000])
    assert _few(asked_for([50]), site)[:2] == ([50], [100])
    assert _few(asked_for(None, [60, 80]), site)[:2] == ([40], [60, 80])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"site_files": [Path("a.toml")], "demand_eur_kw": 0}, "--demand-eur-kw is for a sizing"),
        ({"demand_eur_kw": -1}, "--demand-eur-kw is -1"),
        ({"import_eur_mwh": float("nan")}, "--import-eur-mwh is nan"),
        ({"timezone": "Berlin"}, "--timezone.*Europe/Berlin"),
        ({"keep_limit": True}, "--keep-limit"),
    ],
)
def test_flags_that_do_not_fit(flags, message):
    with pytest.raises(InputError, match=message):
        size(["load.csv"], **flags)


@pytest.mark.slow
def test_a_load_file_and_its_demand_charge_give_a_site_for_the_backtest(tmp_path, capsys):
    meter, report = write_series(tmp_path / "meter.csv", two_tier_peak()), tmp_path / "out.html"
    (tmp_path / "out.toml").write_text("mine")
    size([str(meter)], demand_eur_kw=150, report=report, as_json=True)
    result = json.loads(capsys.readouterr().out)
    best, (tried,) = result["best"], result["survey"]["tried"]
    assert (tried["uses"], tried["battery"]) == (["peak_shaving"], best)
    # Down to 130 kW each kW shaved needs one kWh, and below it four.
    assert best["limit_kw"] == pytest.approx(130, abs=1.5)
    assert "The use that pays best is: Peak shaving" in report.read_text()
    assert (tmp_path / "out.toml").read_text() == "mine"
    site = load_site(tmp_path / "out-2.toml")
    assert site.battery.capacity_kwh == best["capacity_kwh"]
    run = backtest(site, two_tier_peak())
    assert run.outcome.peak_import_kw == pytest.approx(best["limit_kw"], abs=0.02)


@pytest.mark.slow
def test_a_household_tariff_makes_self_consumption_the_answer(tmp_path, capsys):
    meter = write_series(tmp_path / "meter.csv", sunny_days(2))
    size([str(meter)], demand_eur_kw=0, import_eur_mwh=400, export_eur_mwh=50)
    said = capsys.readouterr()
    assert "The use that pays best is: Self-consumption" in said.out and "--write-site" in said.err
    assert not list(tmp_path.glob("*.toml"))


@pytest.mark.slow
def test_a_park_with_prices_alone_gets_a_plan_and_a_site_that_can_be_commissioned(tmp_path):
    pv_kw = sunny_days(3).columns["pv_kw"]
    series = series_of(pv_kw=pv_kw, price_eur_mwh=np.where(pv_kw > 0, 20, 300), soc_pct=0 * pv_kw)
    sizing = survey(series, Given(), asked_for(), jobs=1)
    assert (sizing.survey.best, sizing.best.size) == (("plan",), (750, 1500))
    assert "these columns are not used in this run: soc_pct" in sizing.notes
    (tmp_path / "site.toml").write_text(site_file_text(sizing))
    site = load_site(tmp_path / "site.toml")
    assert site.battery == recommended_site(sizing).battery
    assert (wiring_of(site).pv_meters, site.site.generation_kw) == (("pv",), 3000)


@pytest.mark.slow
def test_fcr_is_tried_on_a_fixed_tariff_and_its_prices_count_as_used():
    load_kw = two_tier_peak().columns["load_kw"]
    series = series_of(load_kw=load_kw, fcr_eur_mw_h=np.full(len(load_kw), 10))
    sizing = survey(series, Given(demand_eur_kw=150), asked_for([20], [40]), jobs=1)
    assert sizing.survey.best == ("peak_shaving",) and ("fcr",) in sizing.survey.batteries
    assert not any("columns are not used" in note for note in sizing.notes)


def test_a_parks_own_demand_does_not_make_it_a_factory():
    series = series_of(load_kw=np.full(96, 30), pv_kw=40 * PV["pv_kw"], **PRICES)
    guess = first_guess(series, Given())
    fees = {" ".join(x): y.tariff.import_surcharge_eur_mwh for x, y in guess.sites.items()}
    assert fees == {"self_consumption": 100, "plan": 0}
    assert any("trading is taken to pay no fees" in each for each in guess.assumed)
    given = first_guess(series, Given(surcharge_eur_mwh=20, demand_eur_kw=50)).sites
    assert given["peak_shaving", "plan"].tariff.import_surcharge_eur_mwh == 20


@pytest.mark.slow
def test_an_unbuilt_park_is_sized_from_pvgis_and_the_prices_of_another_year(tmp_path, capsys):
    (tmp_path / "pv.json").write_bytes(pvgis_json(pvgis_rows(2013, minute=30)))
    prices = series_of(3600.0, price_eur_mwh=np.tile([20] * 18 + [300] * 6, 3))
    files = [str(tmp_path / "pv.json"), str(write_series(tmp_path / "prices.csv", prices))]
    size(files, jobs=1, as_json=True)
    result = json.loads(capsys.readouterr().out)
    assert result["best"]["power_kw"] == 26  # a quarter of the 103 kW of 3 January
    assert any("PVGIS's year 2013" in note for note in result["notes"])


@pytest.mark.slow
def test_the_starter_site_on_a_factorys_load_points_to_peak_shaving(tmp_path, capsys):
    init(tmp_path)
    size([str(write_series(tmp_path / "meter.csv", two_tier_peak()))], [tmp_path / "site.toml"])
    assert "these data also allow peak_shaving" in capsys.readouterr().err


@pytest.mark.slow
def test_a_slip_of_scale_is_a_warning_of_the_sizing_and_the_backtest():
    given, series = Given(import_eur_mwh=0.25), series_of(**LOAD)
    sizing = survey(series, given, asked_for([20], [40]), jobs=1)
    slip = "tariff.import_eur_mwh = 0.25 is unusually small. If that is in EUR/kWh, write 250"
    assert slip in sizing.notes and slip not in sizing.asides
    notes = backtest(recommended_site(sizing), series).notes
    assert slip in notes
    assert "0.25 ist ungewöhnlich klein" in " ".join(translated(notes, "de"))
