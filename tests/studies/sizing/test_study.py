import numpy as np
import pytest
from pytest import approx

from ems.base.errors import InputError
from ems.reports.sizing import summary
from ems.site import vary_site
from ems.studies.backtest.run import backtest
from ems.studies.sizing import search_space
from ems.studies.sizing.assumptions import assumptions_of
from ems.studies.sizing.runner import Size
from ems.studies.sizing.study import size
from tests.sites import make_site
from tests.studies.sizing.cases import (
    CHEAP,
    IDEAL,
    THESIS,
    factory,
    interpreted,
    series_of,
    sunny_days,
    two_tier_peak,
)

pytestmark = pytest.mark.slow


def test_sizes_come_from_runs_of_demand():
    uses = search_space.runs_above_zero(np.array([4, 8, 0, -3, np.nan, 2, -1, 6.0]), 900)
    assert (uses.power_kw.tolist(), uses.capacity_kwh.tolist()) == ([8, 2, 6], [3, 0.5, 1.5])
    assert 900 * uses.ramp_kw_s == approx([8, 2, 6])
    assert uses.duration_s.tolist() == [1800, 900, 900]
    assert search_space.thinned([100, 95, 89.01, 50, 50], 0.1) == [50, 89.1, 100]
    assert search_space.gaps_filled([9, 10, 30], 1.5) == [9, 10, 15, 21, 30]


def test_a_candidate_earns_what_the_backtest_of_that_battery_does(tmp_path):
    site, days = make_site(tmp_path, battery={"auxiliary_kw": 20}), sunny_days()
    (candidate,) = size(site, days, powers_kw=[100], capacities_kwh=[300]).candidates
    small = vary_site(site, battery={"power_kw": 100, "capacity_kwh": 300, "auxiliary_kw": 2})
    alone = backtest(small, days)
    stored_eur = 0.1 * (alone.outcome.stored_end_kwh - alone.outcome.stored_start_kwh)
    assert candidate.yearly.gain_eur == approx((alone.gain_eur + stored_eur) * 365 / 6)
    assert candidate.yearly.stress.damage == approx(alone.outcome.health.damage_per_year)


def test_results_do_not_depend_on_the_cores(tmp_path):
    site, shares = make_site(tmp_path, economics=CHEAP), []
    one = size(site, sunny_days(), jobs=1)
    assert one == size(site, sunny_days(), jobs=3, progress=shares.append)
    assert len(one.candidates) > 30 and shares == sorted(shares) and shares[-1] == 1
    assert all(each.power_kw <= 3 * each.capacity_kwh for each in one.candidates)
    # The night takes 30 kW for about 16.5 hours, and the short day must put that back.
    assert 50 < one.best.power_kw < 200 and 400 < one.best.capacity_kwh < 700


def test_fade_lowers_income_only_where_capacity_is_short(tmp_path):
    site = make_site(tmp_path, battery=IDEAL, ageing={"cycles": 2000}, economics=CHEAP | THESIS)
    found = size(site, sunny_days(), powers_kw=[100], capacities_kwh=[200, 2000]).candidates
    short, ample = (each.project for each in sorted(found, key=lambda each: each.capacity_kwh))
    damage = max(each.yearly.stress.damage for each in found)
    assert short.life_years == approx(1 / damage) and 4 < short.life_years < 7
    assert short.income_eur[-1] / short.income_eur[0] == approx(0.82, abs=0.02)
    assert ample.life_years == 12
    assert ample.income_eur[-1] / ample.income_eur[0] == approx(1, abs=0.01)


def test_when_nothing_pays_the_price_named_is_the_one_that_would(tmp_path):
    site = make_site(tmp_path, economics=THESIS | {"overhead_pct": 20})
    sizes = {"powers_kw": [40, 80], "capacities_kwh": [200, 400]}
    dear = size(site, sunny_days(), **sizes)
    assert dear.best is None and summary.verdict(dear)[0].startswith("No battery pays at 600")
    for factor, pays in ((0.999, True), (1.001, False)):
        share = factor * dear.nearest.break_even_pct / 100
        prices = {"capacity_eur_kwh": 600 * share, "power_eur_kw": 180 * share}
        assert bool(size(vary_site(site, economics=prices), sunny_days(), **sizes).best) == pays


def test_a_site_with_nothing_to_do_pays_at_no_price(tmp_path):
    result = size(make_site(tmp_path), series_of(load_kw=[30] * 96))
    assert result.nearest is None and "at any price" in summary.verdict(result)[0]


def test_the_kink_and_the_best_limit_of_a_known_peak(tmp_path):
    tables = factory(economics=THESIS | {"max_c_rate": 0.95, "capacity_eur_kwh": 360})
    result = size(make_site(tmp_path, **tables), two_tier_peak())
    # Down to 130 kW each kW shaved needs one kWh, and below it four.
    assert result.peaks.kink.limit_kw == approx(130, abs=0.4)
    assert result.peaks.best.limit_kw == approx(130, abs=0.7)
    assert result.best.npv_eur >= result.peaks.best.npv_eur - 1
    for each in result.peaks.limits:
        assert each.yearly.peak_import_kw == approx(each.limit_kw, abs=1e-3)
    for each in result.candidates:
        assert each.yearly.peak_import_kw <= each.limit_kw + 0.1


def test_the_sites_own_limit_can_be_kept(tmp_path):
    tables = factory(strategies={"peak_shaving": {"limit_kw": 140}}, economics=CHEAP | THESIS)
    result = size(make_site(tmp_path, **tables), two_tier_peak(), keep_limit=True)
    best = result.best
    assert "With peak shaving as the only use" in summary.verdict(result)[1]
    assert (best.limit_kw, best.power_kw, best.yearly.peak_import_kw) == (None, 10, approx(140))


# The load is 130 kW in this window, and its peak of 150 kW comes an hour later.
WINDOW = {"high_load_windows": ["Jan 10:00-11:00"]}


def test_a_limit_in_full_load_hours_holds_outside_the_windows_too(tmp_path):
    by_hours = {"limit_kw": None, "full_load_h": 7000, "yearly_kwh": 980_000}
    tables = factory(tariff=WINDOW, strategies={"peak_shaving": by_hours}, economics=CHEAP)
    result = size(
        make_site(tmp_path, **tables), two_tier_peak(), powers_kw=[10], capacities_kwh=[20]
    )
    assert (result.best.limit_kw, result.best.yearly.peak_import_kw) == approx((140, 140))
    assert "limit to 140.0 kW (full_load_h = 7000)" in summary.verdict(result)[0]


@pytest.mark.parametrize("tariff", [{}, WINDOW], ids=["plain", "with a window"])
def test_grid_fee_steps_are_sized_for_the_end_of_life(tmp_path, tariff):
    site = make_site(tmp_path, **factory(tariff=tariff, economics={"grid_fee_eur_mwh": 10}))
    result = size(site, two_tier_peak(100), powers_kw=[1000], capacities_kwh=[1000])
    (step, battery), *_ = result.peaks.fee_cases
    yearly_kwh = 365 * 100 * (2400 + 140)
    cut_kw, fee_eur = 15_000 - yearly_kwh / 7000, 84 * 15_000 + yearly_kwh / 100
    assert (step.hours, battery.power_kw) == (7000, approx(cut_kw + 1.4, rel=1e-3))  # and a margin
    assert 1.05 * cut_kw < battery.capacity_kwh < 1.26 * cut_kw
    income_eur = approx(fee_eur - 0.2 * (fee_eur - 84 * cut_kw), rel=2e-3)
    assert battery.project.income_eur[0] == income_eur == battery.as_dict()["gain_eur"]
    assert step.saving_eur == income_eur
    assert "reduced grid fee" in summary.verdict(result)[-1]


def test_fcr_needs_the_capacity_for_its_corridor(tmp_path):
    fcr = {"award_kw": 800, "capacity_eur_mw_h": 20, "hold_s": 1800}
    site = make_site(
        tmp_path,
        tariff={"grid_charging": True, "import_eur_mwh": 40, "export_eur_mwh": 40},
        control={"priority": ["fcr"]},
        strategies={"fcr": fcr},
    )
    hz = 50 + np.random.default_rng(1).normal(0, 0.02, 1440)
    result = size(
        site, series_of(60.0, frequency_hz=hz), powers_kw=[500], capacities_kwh=[300, 900]
    )
    # Half an hour of 0.8 kW each way, within 90 % of the capacity, takes 0.89 h for each kW.
    assert 0.89 < result.as_dict()["fcr"]["best_ratio_h"] < 1.3
    assert [each.size for each in result.candidates] == [(500, 900)]
    assert 0.85 < result.candidates[0].yearly.gain_eur / (0.4 * 20 * 8760) < 1


def test_planned_stacks_give_the_same_in_processes(tmp_path):
    site = make_site(
        tmp_path,
        battery=IDEAL | {"replacement_eur_kwh": 0},
        tariff={"import_eur_mwh": "spot", "export_eur_mwh": "spot", "grid_charging": True},
        control={"priority": ["plan"]},
    )
    prices = series_of(3600.0, price_eur_mwh=([20] * 12 + [120] * 12) * 4)
    one, two = (size(site, prices, powers_kw=[50], capacities_kwh=[100], jobs=n) for n in (1, 2))
    assert one == two
    assert one.candidates[0].yearly.gain_eur == approx(365 * 10, rel=0.15)


def test_what_ifs(tmp_path):
    site = make_site(tmp_path, economics=CHEAP)
    result = size(site, sunny_days(3), powers_kw=[50], capacities_kwh=[300], what_ifs=True)
    npv_eur = {each.name: list(each.npv_eur.values()) for each in result.case.sensitivities}
    for name in ("interest", "running_cost", "auxiliaries", "battery_price"):
        assert npv_eur[name] == sorted(npv_eur[name], reverse=True)
    for name in ("self_consumption", "life_of_the_cells"):
        assert npv_eur[name] == sorted(npv_eur[name])
    assert all(each[2] == approx(result.best.npv_eur) for each in npv_eur.values())
    price = npv_eur["battery_price"]
    assert price[0] - price[2] == approx(result.best.project.cost_eur() / 2)
    alone = result.what_ifs.alone
    assert alone["self_consumption"].npv_eur == approx(result.best.npv_eur)
    assert alone["curtailment"].yearly.gain_eur < 0


def test_a_preset_fills_in_only_what_the_file_leaves_out(tmp_path):
    def assumed(**tables):
        economy = {"technology": "sodium-sulphur-2013"} | tables.pop("economics", {})
        return assumptions_of(make_site(tmp_path, economics=economy, **tables))

    preset = assumed()
    battery, ageing = preset.site.battery, preset.site.ageing
    assert (battery.round_trip_pct, battery.self_discharge_pct_day) == (72, 15)
    assert (preset.window, ageing.calendar_years) == (0.9, 18)
    assert ageing.cycles * 0.9**ageing.exponent == approx(7500)
    assert "old" in preset.prices.notes[0] and ageing.fade == [[100, 80]]
    own = assumed(battery={"efficiency": [[50, 95]]}, ageing={"cycles": 99}, economics=CHEAP)
    assert (own.site.battery.round_trip_pct, own.site.ageing.cycles) == (None, 99)
    assert own.prices.costs(1).investment_eur(1, 0) == 50 and not own.prices.notes


def test_self_discharge_costs_income(tmp_path):
    def gain_eur(pct_day):
        site = make_site(tmp_path, battery={"self_discharge_pct_day": pct_day})
        return interpreted(site, sunny_days(2)).run(Size(50, 300)).gain_eur

    assert gain_eur(15) < 0.97 * gain_eur(0)


@pytest.mark.parametrize(
    ("asked", "cure"),
    [
        ({"powers_kw": [100], "capacities_kwh": [10]}, "max_c_rate"),
        ({"powers_kw": [float("nan")]}, "no battery"),
        ({"capacities_kwh": []}, "give one or more"),
        ({"powers_kw": range(1, 1000), "capacities_kwh": range(1, 1000)}, "wider steps"),
        ({"jobs": 0}, "from 1"),
    ],
)
def test_refusals(tmp_path, asked, cure):
    with pytest.raises(InputError, match=cure):
        size(make_site(tmp_path), sunny_days(1), **asked)
