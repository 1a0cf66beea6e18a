"""Sizing a battery that bids, and the search that spares runs where each is slow."""

import numpy as np
import pytest
from pytest import approx

from ems.reports.sizing import case_text
from ems.site import vary_site
from ems.studies.backtest.run import backtest
from ems.studies.sizing.limits import smallest_battery
from ems.studies.sizing.peak_shaving import shaving_alone
from ems.studies.sizing.study import size
from tests.studies.backtest.test_day_bids import merchant, prices
from tests.studies.sizing.cases import interpreted, series_of

pytestmark = pytest.mark.slow


def test_a_merchant_is_sized_by_its_hours_and_earns_what_its_backtest_does(tmp_path):
    site, data = merchant(tmp_path, trade=["fcr", "afrr", "day_ahead"]), prices(4)
    result = size(site, data, what_ifs=True, jobs=1)
    assert sorted(each.hours for each in result.candidates) == [1, 1.25, 1.5, 2, 2.5, 3, 4]
    assert {each.power_kw for each in result.candidates} == {1000} and result.held_out
    chosen = vary_site(site, battery={"capacity_kwh": result.chosen.capacity_kwh})
    markets = backtest(chosen, data).outcome.markets
    found = result.as_dict()["business_case"]["markets"]
    assert found == approx({name: markets[name] * 365 / 4 for name in site.markets.trade})
    assert min(found.values()) > 0 and result.what_ifs.alone.keys() == found.keys()
    assert f"FCR {found['fcr']:,.0f}" in case_text.sentences(result)[0]


def test_a_price_that_is_published_after_the_gate_earns_nothing(tmp_path):
    site = merchant(tmp_path, trade=["day_ahead"])
    price = np.full(24 * 5, 50.0)
    price[24 * 3 + 18] = 3000  # nothing before it hints at it

    def gain_eur(site):
        data = series_of(3600.0, price_eur_mwh=price)
        return size(site, data, powers_kw=[1000], capacities_kwh=[1000]).chosen.yearly.gain_eur / 73

    late = vary_site(site.model_copy(update={"markets": None}), control={"priority": ["plan"]})
    assert abs(gain_eur(site)) < 100 and gain_eur(late) > 2500


def test_the_study_of_peaks_leaves_the_markets_out(tmp_path):
    site = vary_site(
        merchant(tmp_path, trade=["day_ahead"]),
        tariff={"demand_eur_kw": 100},
        control={"priority": ["peak_shaving", "plan"]},
        strategies={"peak_shaving": {"limit_kw": 800, "reserve_kwh": 300}},
    )
    data = prices(3)
    data.columns["load_kw"] = np.where(np.arange(len(data)) % 96 == 40, 1000.0, 500.0)
    found = smallest_battery(shaving_alone(interpreted(site, data)), 600)
    assert (found.power_kw, found.needed_kwh) == approx((400, 100 / 0.9**0.5), rel=0.01)
