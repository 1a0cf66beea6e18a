"""Backtests that bid."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest

from ems.base.errors import InputError
from ems.planning.markets.gates import gates_of, local_s
from ems.reports.backtest.document import document
from ems.reports.backtest.tables import summary
from ems.series import read_series
from ems.site.markets import MARKETS
from ems.studies.backtest.day_bids import bids_for
from ems.studies.backtest.history import lay_out
from ems.studies.backtest.market_ceiling import market_ceiling
from ems.studies.backtest.outcome import outcome_of
from ems.studies.backtest.replay import Replay
from ems.studies.backtest.traded import TradedRun
from ems.studies.progress import silent
from tests.needs import shared
from tests.planning.markets.cases import ETA, bidding, by_slot, prices
from tests.studies.backtest.cases import run

pytestmark = pytest.mark.slow
REAL = dict.fromkeys(("round_trip_pct", "auxiliary_kw", "peukert", "soc_min_pct", "soc_max_pct"))


def traded(site, data):
    replay = Replay(site, lay_out(site, data), trace=True, compile=False)
    bidder = TradedRun(replay)
    bidder.run(silent)
    return replay, bidder.auctions.held


def busy_site(trade=MARKETS):
    """It reads every kind of column."""
    random = np.random.default_rng(5)
    measured = {
        "pv_kw": random.uniform(0, 900, 288),
        "load_kw": random.uniform(100, 600, 288),
        "limit_pct": random.choice([60] + [100] * 30, 288),
        "frequency_hz": random.uniform(49.98, 50.02, 288),
        "afrr_kw": random.uniform(-40, 40, 288),
        "imbalance_eur_mwh": random.uniform(-200, 400, 288),
        "afrr_up_max_eur_mw_h": random.uniform(20, 60, 18).repeat(16),
        "afrr_down_max_eur_mw_h": random.uniform(20, 60, 18).repeat(16),
    }
    site = bidding(trade, site={"generation_kw": 2000}, tariff={"demand_eur_kw": 10})
    return site, prices(3, **measured)


@cache
def busy_run(trade=MARKETS):
    return traded(*busy_site(trade))


@pytest.mark.parametrize("place", range(4), ids=MARKETS)
def test_no_bid_depends_on_what_is_known_only_after_its_gate(place):
    # With intraday open, the day-ahead gate of this site would wait, and so prove nothing.
    trade = MARKETS[:3] if MARKETS[place] == "day_ahead" else MARKETS
    (site, data), (_, held) = busy_site(trade), busy_run(trade)
    gate = gates_of(site.markets, date(2024, 6, 5))[place]
    published = ["fcr_", "afrr_up_", "afrr_down_", "price_"][: [0, 1, 3, 4][place]]
    changed = {}
    for name, values in data.columns.items():
        known_s = gate.closes_s
        if "_eur_" in name and name != "imbalance_eur_mwh":
            known_s = local_s(site.markets, gate.day, 1440 * name.startswith(tuple(published)))
        later = data.start_s + 900 * np.arange(len(data)) >= known_s
        changed[name] = np.where(later, 49.9 if name == "frequency_hz" else values / 3 + 7, values)
    _, other = traded(site, replace(data, columns=changed))
    count = 1 + [each.gate for each in held].index(gate)
    assert held[count - 1].bids
    assert [repr(x.bids) for x in other[:count]] == [repr(x.bids) for x in held[:count]]
    assert [repr(x.awards) for x in other] != [repr(x.awards) for x in held]


@pytest.mark.parametrize(
    ("at", "tables"),
    [
        ("2024-03-29T00:00+01:00", {}),
        ("2024-10-25T10:15+02:00", {}),
        ("2025-10-02T00:00+02:00", {"markets": {"afrr_block_min": 15}}),
        ("2024-06-03T00:00+02:00", {"markets": {"pooled": False, "reserve_lot_kw": 200}}),
    ],
    ids=["spring", "autumn", "quarter hours", "lots"],
)
def test_every_award_is_delivered(at, tables):
    site, data = bidding(**tables), prices(4, at)
    replay, held = traded(site, data)
    awards = [award for each in held for award in each.awards]
    names = "fcr", "afrr_up", "afrr_down", "day_ahead", "intraday"
    fcr, up, down, day_ahead, intraday = kw = [by_slot(data, awards, name) for name in names]
    assert np.any(kw, axis=1).all()
    battery_kw, ends_kwh = replay.state.trace[:, 0], 10 * replay.state.trace[:, 3]
    if site.markets.pooled:
        assert battery_kw == pytest.approx(day_ahead + intraday, abs=1)
    else:
        lots = np.array(kw) / np.array([[200], [200], [200], [100], [100]])
        assert lots == pytest.approx(lots.round())
        assert abs(battery_kw - day_ahead - intraday).sum() < 0.03 * abs(battery_kw).sum()
    assert (np.maximum(battery_kw, 0) + 1.25 * fcr + up).max() < 1000.01
    assert (np.maximum(-battery_kw, 0) + 1.25 * fcr + down).max() < 1000.01
    for level_kwh in (ends_kwh, np.append(500, ends_kwh[:-1])):
        assert (level_kwh > (0.25 * fcr + up) / ETA - 0.01).all()
        assert (level_kwh < 1000.01 - ETA * (0.25 * fcr + down)).all()
    assert replay.trading.available_pct == {"fcr": 100, "afrr": 100}


def test_a_real_inverter_keeps_its_awards_too():
    site = bidding(battery=REAL | {"capacity_kwh": 2000})
    outcome = outcome_of(traded(site, prices())[0])
    assert outcome.trading.available_pct == {"fcr": 100, "afrr": 100}
    assert outcome.trading.deviation_kwh < 0.01 * outcome.discharged_kwh


def test_the_markets_add_up_to_the_cash():
    site = bidding(markets={"energy_fee_eur_mwh": 2, "reserve_fee_pct": 10})
    data = prices(frequency_hz=np.random.default_rng(2).uniform(49.98, 50.02, 384))
    replay, held = traded(site, data)
    outcome, awards = outcome_of(replay), [award for each in held for award in each.awards]
    assert outcome.cash_eur == pytest.approx(outcome.trading.total_eur)
    off_kw = replay.state.trace[:, 0].copy()
    for market, column in (("day_ahead", "price_eur_mwh"), ("intraday", "intraday_eur_mwh")):
        power_kw = by_slot(data, awards, market)
        off_kw -= power_kw
        earned_eur = (power_kw @ data.columns[column] - 2 * abs(power_kw).sum()) / 4000
        assert outcome.markets[market] == pytest.approx(earned_eur)
    awarded_eur = by_slot(data, awards, "fcr") @ data.columns["fcr_eur_mw_h"] / 4000
    assert 0.85 * awarded_eur < outcome.markets["fcr"] <= 0.9 * awarded_eur + 1e-6
    settled_eur = (off_kw @ data.columns["intraday_eur_mwh"] - 10 * abs(off_kw).sum()) / 4000
    assert outcome.trading.deviation_kwh > 100
    assert outcome.trading.deviation_eur == pytest.approx(settled_eur)


def test_afrr_is_paid_as_bid_and_a_dear_bid_loses():
    highest = np.repeat([30, 30, 30, 0.01], 96)
    data = prices(afrr_up_eur_mw_h=20, afrr_down_eur_mw_h=20, afrr_up_max_eur_mw_h=highest)
    data.columns["afrr_down_max_eur_mw_h"] = highest
    replay, held = traded(bidding(["afrr"]), data)
    assert held[-1].bids and not held[-1].awards
    won = [award for each in held for award in each.awards]
    assert won == [bid for each in held[:-1] for bid in each.bids]
    asked_eur = sum(4 * award.power_kw * award.price / 1000 for award in won)
    assert replay.trading.markets["afrr"] == pytest.approx(asked_eur) and asked_eur > 0
    assert replay.trading.products["afrr_up"].lost_mwh > 0
    assert not any("average accepted price" in note for note in replay.history.notes)


def test_no_price_tempts_the_battery_to_deviate():
    """Not even one that repeats each day, in a market that it does not bid in."""
    data = prices(imbalance_eur_mwh=np.repeat([-3000, 3000], 48))
    replay, _ = traded(bidding(["fcr", "afrr"]), data)
    assert not replay.state.trace[:, 0].any()
    assert any("not used" in x and "intraday_eur_mwh" in x for x in replay.history.notes)


def test_the_value_tends_to_zero_with_the_size():
    def gain_eur(size):
        site = bidding(battery={"power_kw": size, "capacity_kwh": size})
        return run(site, prices(3)).gain_eur

    assert 0 < gain_eur(0.01) == pytest.approx(gain_eur(1000) / 1e5, rel=0.02)


def test_the_site_uses_what_the_reserve_leaves():
    tariff = {"import_eur_mwh": 300, "export_eur_mwh": 50}
    site = bidding(["fcr"], battery={"capacity_kwh": 3000}, tariff=tariff)
    data = prices(load_kw=100, pv_kw=np.repeat([0, 400, 0], 32), fcr_eur_mw_h=10)
    result = run(site, data)
    assert result.outcome.markets["fcr"] > 0.7 * 0.8 * 96 * 10
    assert result.outcome.import_kwh < 0.5 * result.baseline.import_kwh  # day one has no past
    assert result.outcome.trading.available_pct == {"fcr": 100}


def test_the_ceiling_by_hand():
    """One cycle a day. FCR pays less than the energy that it would take from that cycle."""
    data = prices(8, price_eur_mwh=np.repeat([0, 1000], 48), fcr_eur_mw_h=0.01)
    site = bidding(["day_ahead"], battery={"soc_start_pct": 0})
    assert market_ceiling(site, lay_out(site, data)).total_eur == pytest.approx(8 * 1000 * ETA)
    site = bidding(["fcr"])
    assert market_ceiling(site, lay_out(site, data)).total_eur == pytest.approx(0.8 * 192 * 0.01)


def test_the_report_says_what_flatters():
    site, data = bidding(markets={"intraday_is_auction": False}), prices(3)
    result = replace(run(site, data), market_ceiling=market_ceiling(site, lay_out(site, data)))
    opening = " ".join(getattr(block, "text", "") for block in document(result).sections[""])
    assert "leaves out the demand charge and the site's own uses" in opening
    assert "begin without any history" in opening
    for words in ("flatters", "nobody can bid at it", "perfect foresight", "100.0 % for FCR"):
        assert words in opening
    found = result.as_dict()
    assert list(found["markets"]) == ["day_ahead", "intraday", "fcr", "afrr"]
    assert 0 < found["cash_eur"] < found["market_ceiling"]["total_eur"]
    table = next(each for each in summary(result) if getattr(each, "header", " ")[0] == "Market")
    assert table.rows[-1][1] == f"{found['cash_eur']:+,.0f}"


def test_a_series_that_cannot_be_traded_is_refused():
    with pytest.raises(InputError, match="has fcr, and the series has no fcr_eur_mw_h"):
        run(bidding(), prices(1, fcr_eur_mw_h=None))
    with pytest.raises(InputError, match="do not fit the markets' quarter hours"):
        run(bidding(), replace(prices(1), step_s=600.0))


@pytest.mark.parametrize(
    ("trade", "capacity_kwh", "eur"),
    [
        (["day_ahead"], 1000, 45_272),
        (["day_ahead", "fcr", "afrr"], 1000, 159_789),
        (["day_ahead", "fcr", "afrr"], 2000, 216_295),
    ],
)
def test_the_ceiling_of_2024_is_that_of_a_programme_written_apart(trade, capacity_kwh, eur):
    site = bidding(trade, battery={"capacity_kwh": capacity_kwh, "soc_start_pct": 0})
    assert market_ceiling(site, lay_out(site, year())).total_eur == pytest.approx(eur, abs=10)


@cache
def year():
    return read_series([shared("data/markets/markets-2024.csv.gz")])


def test_only_a_backtest_in_which_nothing_moves_a_reserve_bids_without_a_margin():
    site, day = bidding(["afrr"]), date(2024, 6, 5)

    def largest_kw(bids):
        return max(bid.power_kw for bid in bids if bid.product == "afrr_up")

    def backtested_kw(site, **columns):
        _, held = traded(site, prices(3, **columns))
        return largest_kw(bid for each in held if each.gate.day == day for bid in each.bids)

    with_margin_kw = backtested_kw(bidding(["afrr"], markets={"afrr_margin_min": 15}))
    assert with_margin_kw < 0.9 * backtested_kw(site)
    assert backtested_kw(site, afrr_kw=np.zeros(288)) == pytest.approx(with_margin_kw)
    assert largest_kw(bids_for(site, prices(3), day).bids) == pytest.approx(with_margin_kw)


def test_two_energy_markets_keep_the_pace_of_the_warranty():
    site = bidding(["day_ahead", "intraday"], warranty={"cycles_per_year": 183})
    data = prices(7)
    assert 2500 < outcome_of(traded(site, data)[0]).discharged_kwh <= 7 * 502


def test_hourly_prices_give_the_reserves_what_quarter_hours_do():
    site, data = bidding(["fcr"]), prices(3)
    hourly = replace(data, step_s=3600, columns={x: y[::4] for x, y in data.columns.items()})
    fine, coarse = (outcome_of(traded(site, each)[0]).trading for each in (data, hourly))
    assert coarse.available_pct == {"fcr": 100}
    assert coarse.total_eur == pytest.approx(fine.total_eur)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"control": {"priority": ["self_consumption", "plan"]}}, "self_consumption ranks above"),
        ({"markets": {"pooled": False, "energy_lot_kw": 1500}}, "energy is traded in lots of"),
    ],
)
def test_a_site_that_cannot_keep_or_make_its_bids_is_warned(tables, words):
    usual, odd = (lay_out(bidding(["day_ahead"], **x), prices(1)).warnings for x in ({}, tables))
    assert words in " ".join(odd) and words not in " ".join(usual)


@pytest.mark.parametrize(("demand_eur_kw", "awarded"), [(84, True), (840, False)])
def test_fcr_may_raise_the_billed_peak_where_it_earns_more_than_that_costs(demand_eur_kw, awarded):
    # A kW of FCR earns 140 EUR a year, and adds at most 0.25 kW to the peak of this even load.
    site = bidding(["fcr"], tariff={"demand_eur_kw": demand_eur_kw})
    data = prices(3, load_kw=np.full(288, 2000.0), fcr_eur_mw_h=np.full(288, 16.0))
    bids = traded(site, data)[1][-1].bids
    assert sum(each.power_kw > 0.7 * site.battery.power_kw for each in bids) == 6 * awarded
