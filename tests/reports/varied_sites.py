"""Backtests and sizings that between them show most of what a report can say."""

import numpy as np

from ems.series import Series, read_series
from ems.studies.backtest.run import backtest
from ems.studies.sizing import study, survey
from ems.studies.sizing.first_guess import Given
from tests.sites import make_site

MONDAY_S = 1748815200.0  # 2 June 2025 in Germany
NAME = "Werk Nord"
SPOT = {"import_eur_mwh": "spot", "export_eur_mwh": "spot", "grid_charging": True}
FACTORY = {
    "site": {"name": NAME, "generation_kw": None},
    "battery": {"power_kw": 100, "capacity_kwh": 200, "replacement_eur_kwh": 250.5},
    "control": {"priority": ["peak_shaving"]},
    "strategies": {"peak_shaving": {"limit_kw": 1250.5}},
}


def made_up(days, *names, step_s=3600.0):
    hours = np.arange(round(days * 86400 / step_s)) * step_s / 3600
    noise, sun = np.random.default_rng(1).random(len(hours)), -np.cos(hours * np.pi / 12)
    columns = {
        "pv_kw": 15000 * np.maximum(sun, 0),
        "limit_pct": np.where((sun > 0.9) & (hours % 48 < 24), 30.0, 100.0),
        "load_kw": 900 + 200 * sun + 100 * noise + 200 * (hours % 72 == 11),
        "price_eur_mwh": 60 - 80 * sun + 10 * noise,
        "signal_kw": 700 * np.sign(noise - 0.5),
        "fcr_eur_mw_h": 10 + 10 * noise,
        "afrr_up_eur_mw_h": 20 * noise,
        "afrr_down_eur_mw_h": 20 - 20 * noise,
    }
    return Series(MONDAY_S, step_s, {name: columns[name] for name in names})


def untidy_file(folder):
    """With a title, kWh, local stamps, a gap, a repeated row and a column for nothing."""
    load_kw = made_up(3, "load_kw", step_s=900.0).columns["load_kw"]
    rows = [
        f"{2 + row // 96:02}.06.2025 {row // 4 % 24:02}:{row % 4 * 15:02};{kw / 4:.1f};{row}"
        for row, kw in enumerate(load_kw)
    ]
    lines = ["Lastgang", "Zeit;Bezug kWh;Nummer", *rows[:100], *rows[101:], rows[-1]]
    (path := folder / "lastgang.csv").write_text("\n".join(lines))
    return str(path)


def curtailed_park(folder):
    site = make_site(
        folder,
        site={"name": NAME},
        battery={"ramp_kw_s": 0.5},
        tariff=SPOT | {"premium_eur_mwh": 30.5, "compensation_eur_mwh": 70},
        warranty={"years": 10, "cycles_per_year": 50},
        control={"priority": ["curtailment", "self_consumption", "intraday"]},
        strategies={"fcr": {"award_kw": 100}},
    )
    series = made_up(100, "pv_kw", "limit_pct", "price_eur_mwh", "signal_kw", "fcr_eur_mw_h")
    return backtest(site, series, 3600.0, trace=True), ()


def factory_with_fee_rules(folder):
    tariff = {
        "demand_eur_kw": 120.5,
        "import_surcharge_eur_mwh": 80,
        "low_use_demand_eur_kw": 20,
        "low_use_grid_fee_eur_mwh": 55.5,
        "intensive_use": True,
        "high_load_windows": ["Jan-Dec 10:00-13:00"],
    }
    site, source = make_site(folder, **FACTORY, tariff=tariff), untidy_file(folder)
    return backtest(site, read_series([source]), trace=True, compare=True), [source]


def bidder(folder):
    site = make_site(
        folder,
        site={"name": NAME},
        battery={"power_kw": 2000, "capacity_kwh": 4000},
        tariff=SPOT,
        markets={"trade": ["fcr", "afrr", "day_ahead"], "energy_fee_eur_mwh": 0.5},
        control={"priority": ["fcr", "afrr", "plan"]},
    )
    prices = "price_eur_mwh", "fcr_eur_mw_h", "afrr_up_eur_mw_h", "afrr_down_eur_mw_h"
    return backtest(site, made_up(3, *prices), trace=True), ()


def factory_that_pays(folder):
    tariff = {"demand_eur_kw": 180, "grid_charging": True}
    economics = {"capacity_eur_kwh": 150, "years": 30}
    site = make_site(folder, **FACTORY, tariff=tariff, economics=economics)
    sizes = {"powers_kw": [50, 100], "capacities_kwh": [62.5, 125, 250]}
    return study.size(site, made_up(30, "load_kw"), **sizes, what_ifs=True, jobs=1), ()


def park_that_does_not_pay(folder):
    site = make_site(folder, site={"name": NAME}, economics={"technology": "li-ion-2023"})
    sizes = {"powers_kw": [500, 1000], "capacities_kwh": [1000, 2000]}
    series = made_up(10, "pv_kw", "limit_pct", "signal_kw")
    return study.size(site, series, **sizes, what_ifs=True, jobs=1), ()


def file_without_a_site(folder):
    source, asked = untidy_file(folder), study.asked_for([50, 100], [100, 200])
    given = Given(*[None] * len(Given._fields))
    return survey.survey(read_series([source]), given, asked, jobs=1), [source]


BACKTESTS = curtailed_park, factory_with_fee_rules, bidder
SIZINGS = factory_that_pays, park_that_does_not_pay, file_without_a_site
