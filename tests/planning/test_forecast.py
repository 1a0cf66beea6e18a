from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from benchmarks import plan_forecasts
from ems.planning.forecasts.beyond_auction import PricesAhead
from ems.planning.forecasts.expected import Expected, slots_before
from ems.planning.forecasts.from_history import Forecaster
from ems.planning.forecasts.prices import PriceForecaster
from ems.planning.next_hours import corrected
from ems.planning.prices.auction import priced_until_s
from tests.needs import shared
from tests.sites import make_site

BERLIN = ZoneInfo("Europe/Berlin")


def local_s(text):
    return datetime.fromisoformat(text).replace(tzinfo=BERLIN).timestamp()


def office_kw(start_s, count):
    moments = (datetime.fromtimestamp(start_s + 900 * n, BERLIN) for n in range(count))
    return np.array([100.0 if t.weekday() < 5 and 8 <= t.hour < 17 else 10.0 for t in moments])


@pytest.mark.parametrize("title", ["PV park, 2019", "Metalworking"])
def test_no_worse_than_yesterday_on_public_data(title):
    shared("data")
    found = plan_forecasts.errors(*plan_forecasts.SERIES[title])
    assert (found[:, 0] < found[:, 1]).all()


def test_the_working_week_follows_the_clock_change(tmp_path):
    sunday_s, forecaster = local_s("2026-03-29T00:00"), Forecaster(make_site(tmp_path), 900)
    past_kw = office_kw(sunday_s - 28 * 86400, 28 * 96)
    past_kw[500:700] = np.nan
    assert forecaster.by_calendar(past_kw, sunday_s, 192)[1:] == pytest.approx(
        office_kw(sunday_s, 192), abs=2
    )


def test_a_holiday_is_a_sunday(tmp_path):
    site, friday_s = make_site(tmp_path, forecasts={"holidays": "DE"}), local_s("2025-10-03T00:00")
    past_kw = office_kw(friday_s - 28 * 86400, 28 * 96)
    assert Forecaster(site, 900).by_calendar(past_kw, friday_s, 96).max() < 12


def test_with_hardly_any_past_it_expects_what_it_has_seen(tmp_path):
    forecaster = Forecaster(make_site(tmp_path), 900)
    assert set(forecaster.generation_kw(np.empty(0), 1.7e9, 192)) == {0}
    assert forecaster.by_calendar(np.array([np.nan, 7.0]), 1.7e9, 192) == pytest.approx(7)


def test_a_cloud_dims_the_next_hours_less_and_less():
    sun = Expected(900, np.full(slots_before(900) + 20, 1000.0), np.full(20, np.nan), weather=True)
    cloud = sun.departure(0, np.array([200.0]))
    ahead_kw = [corrected(1000.0, cloud, share) for share in sun.shares]
    assert (ahead_kw[0], ahead_kw[-1]) == pytest.approx((263, 898.5), abs=1)
    assert (np.diff(ahead_kw) > 0).all()


@pytest.mark.parametrize(("day", "slots"), [("2026-03-28", 92), ("2026-10-24", 100)])
def test_tomorrows_prices_come_at_one(day, slots):
    before_s, after_s = (priced_until_s(local_s(f"{day}T{at}")) for at in ("12:59", "13:00"))
    assert before_s == local_s(f"{day}T23:00") + 3600
    assert after_s - before_s == 900 * slots


def test_beyond_the_auction_the_plan_has_the_bidders_forecast(tmp_path):
    site, monday_s = make_site(tmp_path), local_s("2026-03-02T00:00")
    known = np.random.default_rng(0).uniform(0, 200, 15 * 96)
    ahead = np.append(known[-48:], np.full(144, np.nan))
    filled = PricesAhead(site, 900).filled(known[:-48], ahead, monday_s + 12 * 3600)
    expected = PriceForecaster(site, 900).expected(
        "price_eur_mwh", {"price_eur_mwh": known}, monday_s - 14 * 86400, date(2026, 3, 3), 2
    )
    assert filled == pytest.approx([*known[-48:], *expected[:144]])


def test_the_first_price_ever_stands_for_all_that_follow(tmp_path):
    prices = PricesAhead(make_site(tmp_path), 900)
    assert set(prices.filled(np.empty(0), np.array([70, np.nan, np.nan]), 1.8e9)) == {70}


def test_a_few_days_of_prices_give_no_absurd_forecast(tmp_path):
    """The hint has hardly moved so far, so a regression would give it an enormous weight."""
    fcr = np.repeat([10.0, 10.01, 10.0, 30.0], 96)
    known = {"fcr_eur_mw_h": fcr, "afrr_up_eur_mw_h": np.repeat([10.0, 20.0, 10.0], 96)}
    forecaster, start_s = PriceForecaster(make_site(tmp_path), 900), local_s("2024-06-03T00:00")
    expected = forecaster.expected("afrr_up_eur_mw_h", known, start_s, date(2024, 6, 6), 2)
    assert 5 < expected.min() <= expected.max() < 30
