"""What a battery is credited with, against figures worked out by hand or from the trace."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from ems.reports.backtest.verdict import assumed, warnings
from ems.series import read_series
from ems.site import load_site, vary_site
from ems.site.battery_model import hardware_of
from ems.studies.backtest.history import lay_out
from ems.studies.backtest.perfect_foresight import plan_series
from ems.studies.backtest.run import backtest
from ems.studies.backtest.trace import trace_of
from tests.needs import ROOT, shared
from tests.sites import make_site
from tests.studies.backtest.cases import IDEAL, UNFADING, run, series

SPECK = {"power_kw": 1, "capacity_kwh": 1}
CYCLE_FADE = {"fade": [[100, 80]]}


def example(name, **changes):
    return vary_site(load_site(ROOT / "examples" / f"{name}.toml"), **changes)


def public(name):
    return read_series([str(shared(f"data/{name}"))])


def only(data, *names):
    return replace(data, columns={name: data.columns[name] for name in names})


@pytest.fixture(scope="module")
def year():
    return public("sites/park-2019.csv.gz")


@pytest.fixture
def site(tmp_path):
    def make(*priority, battery=None, **tables):
        control = {"priority": list(priority)}
        battery = IDEAL | (battery or {})
        return make_site(tmp_path, battery=battery, ageing=UNFADING, control=control, **tables)

    return make


@pytest.mark.slow
def test_a_speck_of_a_battery_is_not_credited_with_holding_the_park_back(year):
    june = year.between(1559340000, 1560549600)
    park = example("planned-park", battery=SPECK)
    result, best = backtest(park, june, compare=True), plan_series(park, june).run
    assert result.baseline.withheld_kwh > 10_000
    others = [result.ceiling, *result.alone.values()]
    for gain_eur in (result.gain_eur, best.gain_eur, *map(result.gain_of, others)):
        assert abs(gain_eur) < 5
    assert "other" not in result.gain_by_use_eur
    assert any("published after bids have closed" in note for note in result.notes)


@pytest.mark.slow
def test_the_parks_intraday_is_settled_at_its_price(year):
    result = backtest(example("park", ageing=CYCLE_FADE), year, trace=True)
    trace = trace_of(result)
    traded_kw = trace.columns["battery_kw"] * (np.array(trace.reasons) == "intraday")
    earned_eur = traded_kw @ year.columns["intraday_eur_mwh"] / 4000
    assert result.gain_by_use_eur["intraday"] == approx(earned_eur) == approx(140, abs=2)


@pytest.mark.parametrize(
    ("load_kw", "tariff", "gain_eur"),
    [
        (0, {}, 100 * (0.09 - 0.03)),
        (100, {}, 100 * (0.09 - 0.03)),  # selling turns import into export
        (0, {"import_surcharge_eur_mwh": 50}, 100 * (0.09 - 0.03 - 0.05)),
    ],
)
def test_a_trade_replaces_the_energy_price_and_no_fee(site, load_kw, tariff, gain_eur):
    trader = site("intraday", tariff=tariff | {"grid_charging": True})
    data = series(load_kw=[load_kw] * 2, signal_kw=[-400, 400], intraday_eur_mwh=[30, 90])
    assert run(trader, data).gain_eur == approx(gain_eur)


def test_what_a_higher_strategy_demands_is_no_trade(site):
    data = series(pv_kw=[6400], limit_pct=[30], signal_kw=[-100], intraday_eur_mwh=[500])
    assert run(site("curtailment", "intraday"), data).outcome.bill.services_eur == 0


def test_a_signal_without_a_price_is_said_to_be_settled_at_the_tariff(site):
    (warning,) = lay_out(site("intraday"), series(signal_kw=[1])).warnings
    assert warning == "intraday is settled at the tariff, since the series has no intraday_eur_mwh"


@pytest.mark.slow
def test_the_parks_compensation_is_named_and_turns_the_gain(year):
    data = only(year, "pv_kw", "load_kw", "limit_pct", "signal_kw")
    unpaid = backtest(example("park", ageing=CYCLE_FADE), data)
    paid = backtest(vary_site(unpaid.site, tariff={"compensation_eur_mwh": 100}), data)
    assert "cuts 5,157 MWh, and no compensation is assumed" in unpaid.notes[0]
    assert "compensated at 100 EUR/MWh" in paid.notes[0]
    assert (unpaid.gain_eur, paid.gain_eur) == approx((1291, -5521), rel=0.005)


@pytest.mark.slow
def test_the_parks_own_limit_is_not_compensated(year):
    park = example("park", site={"max_export_kw": 12000}, tariff={"compensation_eur_mwh": 100})
    own = backtest(park, only(year, "pv_kw", "load_kw")).baseline
    assert (own.curtailed_kwh, own.bill.compensation_eur) == (approx(1_112_000, abs=500), 0)


@pytest.mark.parametrize(
    ("limit_at", "kept", "without_kw", "with_kw"),
    [
        # Of 14,000 kW the site could have exported 12,000. Of 6,400 kW the battery takes 400.
        ("grid", False, 6000 + 400, 6000),
        ("grid", True, 6000 + 400, 6000 + 400),
        ("generator", False, 6000 + 400, 6000 + 400),
    ],
)
def test_only_the_ordered_cut_is_compensated(site, limit_at, kept, without_kw, with_kw):
    park = site(
        "curtailment",
        battery={"capacity_kwh": 4000},
        site={"max_export_kw": 12000, "limit_at": limit_at},
        tariff={"compensation_eur_mwh": 100, "compensation_kept": kept},
    )
    result = run(park, series(pv_kw=[14000, 14000, 6400], limit_pct=[100, 30, 30]))
    assert result.baseline.bill.compensation_eur == approx(without_kw / 4 * 0.1)
    assert result.outcome.bill.compensation_eur == approx(with_kw / 4 * 0.1)
    assert "other" not in result.gain_by_use_eur


@pytest.mark.slow
def test_a_ramp_costs_what_it_does_in_short_steps(year):
    data = only(year, "pv_kw", "load_kw", "limit_pct", "signal_kw")
    park = example("park", ageing=CYCLE_FADE)
    ramped = vary_site(park, battery={"ramp_kw_s": 1})
    by_default, in_seconds = backtest(ramped, data), backtest(ramped, data, 2.0)
    cost_eur = backtest(park, data, 2.0).gain_eur - in_seconds.gain_eur
    assert backtest(park, data, 10.0).gain_eur - by_default.gain_eur == approx(372, abs=3)
    assert by_default.gain_eur == approx(in_seconds.gain_eur, abs=0.05 * cost_eur)


@pytest.mark.parametrize(
    ("ramp_kw_s", "step_s", "warned"), [(1, 900, True), (1, 60, False), (100, 900, False)]
)
def test_a_step_that_hides_the_ramp_is_warned_of(site, ramp_kw_s, step_s, warned):
    ramped = site("curtailment", battery={"ramp_kw_s": ramp_kw_s})
    texts = lay_out(ramped, series(pv_kw=[1]), step_s).warnings
    assert ["with --step 10s" in text for text in texts if "hide" in text] == [True] * warned


def test_fcr_is_paid_the_price_of_the_series():
    by_file = run(example("fcr"), series(frequency_hz=[50] * 4))
    assert "The prices for FCR are: capacity 15 EUR/MW/h." in assumed(by_file)
    result = run(example("fcr"), series(frequency_hz=[50] * 4, reserve_eur_mw_h=[8, 8, 8, 40]))
    assert result.outcome.bill.services_eur == approx(16) and "FCR" not in assumed(result)
    assert [note for note in result.notes if "_eur_" in note] == [
        "strategies.fcr.capacity_eur_mw_h is not used: reserve_eur_mw_h takes its place"
    ]


@pytest.mark.parametrize(
    ("name", "battery", "eur_h"),
    [
        ("fcr", {"capacity_kwh": 400}, 15 * 0.8),  # 200 kWh last a quarter hour at 800 kW
        ("fcr", {"ramp_kw_s": 10}, 15 * 0.3),  # 300 kW within 30 s
        ("afrr", {"capacity_kwh": 700}, 10 * 0.35 + 10 * 0.35),
        ("afrr", {"soc_start_pct": 10}, 10 * 0.4 + 10 * 1.0),
    ],
)
def test_a_reserve_is_paid_for_the_power_that_it_could_deliver(name, battery, eur_h):
    data = series(frequency_hz=[50], afrr_kw=[0], price_eur_mwh=[50])
    tally = run(example(name, battery=IDEAL | battery), data).outcome.uses[name]
    assert (tally["revenue_eur"], tally["unavailable_s"]) == approx((eur_h / 4, 900))


@pytest.mark.slow
def test_a_small_store_is_not_paid_the_whole_award():
    hz = public("frequency/rte_2016-03-01_3days_10s_raw.txt")
    assert backtest(example("fcr"), hz).outcome.bill.services_eur == approx(1080)
    site = example("fcr", battery={"capacity_kwh": 500}, ageing=UNFADING)
    result = backtest(site, hz, trace=True)
    # From the levels alone: the power that lasts 15 minutes each way, read off the loss curve.
    socs_pct = np.append(50, trace_of(result).columns["soc_pct"][:-1])
    powers_kw, drain_kw = np.linspace(0, 1000, 4001), hardware_of(site).losses.drain_kw
    up_kwh, down_kwh = ([abs(drain_kw(way * kw)) / 4 for kw in powers_kw] for way in (1, -1))
    up_kw = np.interp(5 * (socs_pct - 5), up_kwh, powers_kw)
    down_kw = np.interp(5 * (95 - socs_pct), down_kwh, powers_kw)
    paid_eur = 15 * np.minimum(up_kw, down_kw).sum() / 1000 * 10 / 3600
    assert result.outcome.bill.services_eur == approx(paid_eur, abs=0.01)
    assert paid_eur == approx(830.1, abs=0.5)


def test_charging_costs_what_the_energy_would_have_earned(site):
    data = series(pv_kw=[6400, 1000, 0], limit_pct=[30, 100, 100], signal_kw=[0, -200, 200])
    outcome = run(site("curtailment", "intraday"), data).outcome
    assert (outcome.charged_kwh, outcome.charging_eur) == approx((100 + 50, 50 * 0.1))


@pytest.mark.parametrize("call_kw", [500, -500])
def test_a_call_and_a_trade_that_cancel_at_the_meter_earn_only_their_own_prices(site, call_kw):
    afrr = {"award_up_kw": 500, "award_down_kw": 500, "trade_pct": 0}
    both = site(
        "afrr",
        "intraday",
        battery={"capacity_kwh": 4000, "soc_start_pct": 50},
        tariff={"grid_charging": True},
        strategies={"afrr": afrr | {"energy_up_eur_mwh": 200, "energy_down_eur_mwh": -200}},
    )
    result = run(both, series(afrr_kw=[call_kw], signal_kw=[-call_kw], intraday_eur_mwh=[50]))
    assert result.outcome.import_kwh == result.outcome.export_kwh == 0
    assert result.gain_eur == approx(call_kw / 4 * (0.2 - 0.05))


@pytest.mark.parametrize(("capacity_kwh", "warned"), [(400, True), (1400, False)])
def test_an_award_that_the_battery_cannot_hold_is_warned_of(capacity_kwh, warned):
    result = run(example("fcr", battery={"capacity_kwh": capacity_kwh}), series(frequency_hz=[50]))
    text = "could not have delivered the whole award of FCR"
    assert any(text in each for each in warnings(result)) == warned


def test_a_warning_calls_a_strategy_by_its_name_in_the_report(site):
    texts = warnings(run(site("afrr"), series(afrr_kw=[0])))
    assert texts[0].startswith("aFRR can charge only from the site's surplus")


@pytest.mark.parametrize(("name", "eur_h"), [("fcr", 15), ("afrr", 20)])
def test_without_a_frequency_or_calls_a_reserve_is_held_and_paid(name, eur_h):
    result = run(example(name, battery=IDEAL), series(price_eur_mwh=[50] * 4))
    outcome = result.outcome
    assert outcome.bill.services_eur == approx(eur_h)
    assert outcome.charged_kwh == outcome.discharged_kwh == 0
    assert any("held and paid as awarded, but moves no energy" in each for each in warnings(result))


@pytest.mark.parametrize(
    ("power_kw", "columns", "most"),
    [(1250, {}, None), (1200, {}, 960), (1250, {"fcr_kw": [0, 1100]}, 1000)],
)
def test_an_award_beyond_the_rating_rule_is_warned_of(power_kw, columns, most):
    site = example("fcr", battery={"power_kw": power_kw})
    texts = warnings(run(site, series(frequency_hz=[50, 50], **columns)))
    found = [text for text in texts if "1.25 times the award" in text]
    assert [f"at most {most} kW" in text for text in found] == [True] * bool(most)
