"""Each rule against a bill that is worked out here by hand."""

from datetime import datetime
from itertools import product

import numpy as np
import pytest
from pytest import approx

from ems.accounting.grid_fee import Usage, grid_fee
from ems.accounting.tariff import is_high_load
from ems.base.errors import InputError
from ems.reports.backtest import tables, verdict
from ems.site import vary_site
from ems.studies.backtest.history import lay_out
from ems.studies.backtest.perfect_foresight import plan_series
from ems.studies.sizing.study import size
from tests.sites import make_site
from tests.studies.backtest.cases import IDEAL, UNFADING, run, series

# A medium-voltage sheet. The energy itself is free, so that the bill is the grid fee.
UPPER = {"import_eur_mwh": 3.2, "grid_fee_eur_mwh": 3.2, "demand_eur_kw": 95.75}
LOWER = {"low_use_demand_eur_kw": 6.79, "low_use_grid_fee_eur_mwh": 38.8}
WINDOWS = {"high_load_windows": ["Dec-Feb 08:00-10:00", "Sep 16:45-19:00"]}
MONDAY = "2019-01-07T00:00+01:00"


@pytest.fixture
def works(tmp_path):
    def make(tariff, limit_kw=1e6, battery=None, **tables):
        return make_site(
            tmp_path,
            battery=IDEAL | {"capacity_kwh": 2000, "soc_start_pct": 100} | (battery or {}),
            ageing=UNFADING,
            tariff=tariff | {"grid_charging": True},
            control={"priority": ["peak_shaving"]},
            strategies={"peak_shaving": {"limit_kw": limit_kw}},
            **tables,
        )

    return make


def day(base_kw, at=MONDAY, **hours_kw):
    """A day of hours. It is billed as one 365th of a year of such days."""
    return series(at, 3600.0, load_kw=[hours_kw.get(f"h{hour}", base_kw) for hour in range(24)])


def yearly_eur(result):
    assert "other" not in result.gain_by_use_eur
    saved_eur = result.outcome.uses["peak_shaving"]["demand_saved_eur"]
    assert saved_eur == approx(result.demand_change_eur)
    return -365 * result.baseline.cash_eur, -365 * result.outcome.cash_eur


def test_shaving_crosses_the_2500_hour_step(works):
    result = run(works(UPPER | LOWER, 400), day(100, h9=700))
    kwh = 365 * 3000  # 1,564 hours of 700 kW, or 2,738 of 400 kW
    assert yearly_eur(result) == approx((6.79 * 700 + 0.0388 * kwh, 95.75 * 400 + 0.0032 * kwh))
    assert [row[:4] for row in tables.grid_fees(result).rows] == [
        ["2019, with battery", "standard", "none", "2,738"],
        ["2019, without", "low use", "none", "1,564"],
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rules", "saved_eur"),
    [(LOWER, 6.79 * 700 - 95.75 * 400 + 0.0356 * 365 * 3000), (WINDOWS, 95.75 * 300)],
)
def test_sizing_bills_the_same_rules(works, rules, saved_eur):
    load_kw = [100] * 9 + [700] + [100] * 14
    load_kw[14] = 100 if rules is LOWER else 700
    data = series(MONDAY, 3600.0, load_kw=load_kw * 4)
    site = works(UPPER | rules, 400)
    sizing = size(site, data, powers_kw=[500], capacities_kwh=[2000], keep_limit=True, jobs=1)
    assert sizing.as_dict()["ranking"][0]["gain_eur"] == approx(saved_eur, rel=1e-3)


def test_each_year_has_its_own_hours(works):
    load_kw = [100] * 24 + [0] * 23 + [100]
    bill = run(works(UPPER | LOWER), series("2018-12-31T00:00+01:00", 3600.0, load_kw=load_kw))
    fee_eur = 95.75 * 100 / 365 + 0.0032 * 2400 + 6.79 * 100 / 365 + 0.0388 * 100
    assert bill.baseline.cash_eur == approx(-fee_eur)


@pytest.mark.parametrize(("limit_kw", "share"), [(2600, 1), (2500, 0.2), (2400, 0.15), (2200, 0.1)])
def test_intensive_use_pays_a_share_of_the_fee(works, limit_kw, share):
    tariff = {"import_eur_mwh": 10, "demand_eur_kw": 200, "intensive_use": True}
    result = run(works(tariff, limit_kw, economics={"grid_fee_eur_mwh": 10}), day(2020, h9=3000))
    kwh = 365 * 49_460  # 6,018 hours of 3,000 kW; 6,943, 7,221, 7,522 and 8,206 of the limits
    fees_eur = 200 * 3000 + 0.01 * kwh, share * (200 * limit_kw + 0.01 * kwh)
    assert yearly_eur(result) == approx(fees_eur)


def test_intensive_use_needs_ten_gigawatt_hours(works):
    site = works(UPPER | {"intensive_use": True})
    assert grid_fee(site, Usage(10e6, 1200, 1200)).relief_eur == 0
    assert grid_fee(site, Usage(11e6, 1300, 1300)).relief_eur == approx(0.9 * (124_475 + 35_200))


@pytest.mark.parametrize("step_s", [None, 900.0])
def test_atypical_use_is_shaved_and_billed_in_the_windows_only(works, step_s):
    result = run(works(UPPER | WINDOWS, 300), day(500, h8=900, h14=1000), step_s)
    energy_eur = 0.0032 * 365 * 12_900
    assert yearly_eur(result) == approx((95.75 * 1000 + energy_eur, 95.75 * 300 + energy_eur))
    assert (result.outcome.high_load_peak_kw, result.outcome.peak_import_kw) == approx((300, 1000))
    assert result.outcome.discharged_kwh == approx(600 + 200)
    assert "It all comes from one part: Peak shaving." in verdict.earnings(result)
    assert "The bill applies the rules for atypical use." in verdict.assumed(result)


def test_a_site_that_is_atypical_by_itself_gets_the_relief_without_a_battery(works):
    result = run(works(UPPER | WINDOWS), day(500, h14=1000))
    assert yearly_eur(result) == approx([95.75 * 500 + 0.0032 * 365 * 12_500] * 2)


def test_a_series_without_a_window_proves_no_atypical_use(works):
    result = run(works(UPPER | WINDOWS), day(500, "2019-07-01T00:00+02:00"))
    assert result.baseline.bill.grid_fee_relief_eur == 0


@pytest.mark.parametrize(
    ("tariff", "usage", "paid_eur"),
    [
        ({}, (4e6, 1000, 801), 95_750 + 12_800),  # less than 20 % below the peak
        ({}, (4e6, 1000, 800), 76_600 + 12_800),
        ({}, (1.6e6, 400, 301), 38_300 + 5_120),  # less than 100 kW below it
        ({}, (4e6, 1000, 0), 0.2 * (95_750 + 12_800)),
        (LOWER, (1e6, 500, 400), 2_716 + 38_800),
        (LOWER | {"atypical_least_eur": 700}, (1e6, 500, 400), 3_395 + 38_800),
        (LOWER | {"atypical_upper_prices": True}, (1e6, 500, 100), 9_575 + 3_200),
    ],
)
def test_the_conditions_of_atypical_use(works, tariff, usage, paid_eur):
    fee = grid_fee(works(UPPER | WINDOWS | tariff), Usage(*usage))
    assert fee.cost_eur + 0.0032 * usage[0] == approx(paid_eur)


@pytest.mark.parametrize(
    ("moment", "inside"),
    [
        ("2026-01-05T07:59+01:00", False),
        ("2026-01-05T08:00+01:00", True),
        ("2026-01-05T10:00+01:00", False),
        ("2026-01-06T09:00+01:00", False),  # a day off
        ("2026-01-10T09:00+01:00", False),  # Saturday
        ("2026-12-23T09:00+01:00", True),
        ("2026-12-28T09:00+01:00", False),
        ("2026-09-01T14:45Z", True),
        ("2026-03-02T09:00+01:00", False),
        ("2026-04-02T12:00+02:00", True),
        ("2026-04-03T12:00+02:00", False),  # Good Friday
        ("2025-04-21T12:00+02:00", False),  # Easter Monday
        ("2026-05-14T12:00+02:00", False),  # Ascension
    ],
)
def test_windows_are_local_and_on_working_days(works, moment, inside):
    windows = [*WINDOWS["high_load_windows"], "Apr-May 00:00-24:00"]
    site = works(UPPER | {"high_load_windows": windows, "high_load_days_off": ["2026-01-06"]})
    assert is_high_load(site, datetime.fromisoformat(moment).timestamp()) == inside


@pytest.mark.parametrize(("kind", "years"), [("time", 2 / 8760), ("solar", 8 * 0.5 / 3800)])
def test_the_premium_is_made_up_late_with_and_without_a_battery(tmp_path, kind, years):
    tariff = {"premium_eur_mwh": 20, "premium_extension": kind, "premium_years_left": 15}
    site = make_site(tmp_path, tariff=tariff, economics={"interest_pct": 5})
    prices = [-1, -1] + [50] * 22
    result = run(site, series(step_s=3600.0, pv_kw=[1000] * 6 + [0] * 18, price_eur_mwh=prices))
    later_eur = years * 365 * 4 * 20 / 1.05**15
    assert result.outcome.bill.premium_extension_eur == approx(later_eur)
    assert result.baseline.cash_eur == approx(6 * 100 + 4 * 20 + later_eur)


def test_storage_pays_no_grid_fee_on_what_it_feeds_back(tmp_path):
    tariff = {"import_surcharge_eur_mwh": 30, "grid_fee_eur_mwh": 30, "grid_charging": True}
    site = make_site(
        tmp_path,
        battery=IDEAL | {"soc_start_pct": 0},
        ageing=UNFADING,
        tariff=tariff | {"storage_fee_exempt": True},
        control={"priority": ["intraday"]},
    )
    # Of the 100 kWh from the grid, the load takes 25 and the grid 75.
    result = run(site, series(signal_kw=[-400, 400], load_kw=[0, 100]))
    assert result.outcome.bill.storage_relief_eur == approx(75 * 0.03)
    assert result.gain_eur == approx(-75 * 0.23 + 75 * 0.1 + 75 * 0.03)
    assert "other" not in result.gain_by_use_eur


@pytest.mark.slow
@pytest.mark.parametrize(("exempt", "gain_eur"), [(False, 0), (True, 478 * 0.02)])
def test_a_plan_trades_on_the_exemption(tmp_path, exempt, gain_eur):
    spot = {"import_eur_mwh": "spot", "export_eur_mwh": "spot", "grid_charging": True}
    fee = {"import_surcharge_eur_mwh": 30, "grid_fee_eur_mwh": 30, "storage_fee_exempt": exempt}
    battery = IDEAL | {"soc_start_pct": 0, "replacement_eur_kwh": 0}
    site = make_site(tmp_path, battery=battery, tariff=spot | fee)
    plan = plan_series(site, series(step_s=3600.0, price_eur_mwh=[50, 70]))
    assert plan.run.gain_eur == approx(gain_eur, abs=0.01)


@pytest.mark.parametrize("grid_charging", [False, True])
def test_grid_charging_beside_a_premium_is_warned_of(tmp_path, grid_charging):
    site = make_site(tmp_path, tariff={"premium_eur_mwh": 20, "grid_charging": grid_charging})
    warnings = lay_out(site, series(pv_kw=np.ones(4))).warnings
    assert ["§ 19(3a) EEG" in text for text in warnings] == [True] * grid_charging


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        ({"high_load_windows": ["Winter 08:00-10:00"]}, "is no window; write months"),
        ({"high_load_windows": ["Dec 08:10-10:00"]}, "whole quarter hours"),
        ({"high_load_windows": ["Dec 22:00-02:00"]}, "split it at midnight"),
        ({"high_load_days_off": ["4.6.2026"]}, "is no day"),
        ({"low_use_demand_eur_kw": 7}, "give both or neither"),
        ({"intensive_use": True, "billing_period": "month"}, "settled by the year"),
        ({"intensive_use": True, "demand_eur_kw": 0}, "add demand_eur_kw"),
    ],
)
def test_rules_that_cannot_be_billed_are_refused(works, tariff, message):
    with pytest.raises(InputError, match=message):
        vary_site(works(UPPER), tariff=tariff)


def test_exactly_the_hours_of_a_step_reach_it(works):
    site = works(UPPER | LOWER | {"intensive_use": True})
    for covered, peak_kw in product(np.arange(1, 366) / 365, (3333.0, 7000.0, 12345.0)):
        step, discount = (
            grid_fee(site, Usage(peak_kw * hours * covered, peak_kw, peak_kw, covered))
            for hours in (2500, 7000)
        )
        assert (step.low_use, discount.rule) == (False, "intensive")


def test_a_row_that_reaches_into_a_window_does_not_bill_the_quarter_hour_before(works):
    load_kw = [1000] + [100] * 5  # in rows of ten minutes
    site = works(UPPER | {"high_load_windows": ["Jan 08:15-09:00"]})
    result = run(site, series("2019-01-07T08:00+01:00", 600.0, load_kw=load_kw))
    assert (result.baseline.peak_import_kw, result.baseline.high_load_peak_kw) == approx((700, 100))
    assert result.replay.history.idle_usage[0].high_load_peak_kw == approx(100)


def test_a_window_may_be_pasted_with_its_dashes_and_spaces(works):
    site = works(UPPER | {"high_load_windows": ["Dec \u2013 Feb\u00a008:00 \u2013 10:00"]})
    hours = lay_out(site, day(1)).columns.high_load
    assert np.flatnonzero(hours).tolist() == [8, 9]


@pytest.mark.parametrize(
    ("tariff", "text"),
    [
        (UPPER | WINDOWS | {"intensive_use": True}, "give full_load_h and yearly_kwh"),
        ({"demand_eur_kw": 95.75} | LOWER, "set tariff.grid_fee_eur_mwh"),
    ],
)
def test_a_rule_that_cannot_work_as_set_is_warned_of(works, tariff, text):
    def warnings(rules):  # with a usual price and limit, which need no warning of their own
        return lay_out(works(rules | {"import_eur_mwh": 150}, 500), day(100)).warnings

    assert [text in each for each in warnings(tariff)] == [True]
    assert not warnings(UPPER | LOWER | WINDOWS)


@pytest.mark.parametrize(
    ("rules", "limit_kw", "text"),
    [
        (WINDOWS, 300, "relief for atypical use with the battery, and no relief without it."),
        (WINDOWS, 650, "In 2019 the site gets no relief, with the battery or without it."),
        (LOWER, 400, "95.75 EUR/kW with the battery, and the low-use prices of 6.79 EUR/kW and"),
    ],
)
def test_the_first_screen_says_which_rule_the_site_meets(works, rules, limit_kw, text):
    load = day(100, h9=700, h14=100 if rules is LOWER else 700)
    assert text in verdict.rival(run(works(UPPER | rules, limit_kw), load))
