import json
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ems.base.errors import InputError
from ems.series import Series, read_series
from ems.site import load_site, vary_site
from ems.studies.backtest.history import lay_out
from ems.studies.backtest.replay import Replay
from ems.studies.backtest.run import backtest
from strategies.memory import by_name
from tests.needs import ems, shared
from tests.sites import make_site

NOON_S = datetime.fromisoformat("2019-06-01T11:00Z").timestamp()
IDEAL = {"round_trip_pct": 100, "auxiliary_kw": 0, "peukert": 1.0, "soc_start_pct": 5}


def series(step_s=900.0, **columns):
    return Series(NOON_S, step_s, {name: np.array(v, float) for name, v in columns.items()})


@pytest.fixture(scope="module")
def park(tmp_path_factory):
    return make_site(tmp_path_factory.mktemp("site"))


@pytest.mark.parametrize(("step_s", "steps"), [(None, 35_040), (1.0, 31_536_000)])
def test_the_parks_year(step_s, steps):
    site = load_site(shared("examples/park.toml"))
    result = backtest(site, read_series([str(shared("data/sites/park-2019.csv.gz"))]), step_s)
    ours, none = result.outcome, result.baseline
    assert ours.steps == steps
    assert none.curtailed_kwh == pytest.approx(5_156_600, abs=50)
    change_kwh = ours.stored_end_kwh - ours.stored_start_kwh
    imbalance_kwh = ours.charged_kwh - ours.discharged_kwh - ours.losses_kwh - change_kwh
    assert abs(imbalance_kwh) < 1e-4 * ours.charged_kwh
    supplied_kwh = 22_748_600 - ours.curtailed_kwh + ours.import_kwh + ours.discharged_kwh
    taken_kwh = 30 * 8760 + ours.auxiliary_kwh + ours.export_kwh + ours.charged_kwh
    assert supplied_kwh == pytest.approx(taken_kwh, abs=50)
    assert all(use["discharged_kwh"] > 1000 for use in ours.uses.values())
    assert ours.charged_by_origin_kwh["grid"] < 1e-6
    assert ours.health.capacity_pct < 99


def test_the_command_prints_one_object(tmp_path, park):
    path = tmp_path / "day.csv"
    path.write_text("time,pv_kw,limit_pct\n2019-06-01T11:00Z,6500,30\n2019-06-01T11:15Z,6500,30\n")
    result = json.loads(ems("backtest", park.file, "--series", path, "--json").stdout)
    assert result["baseline"]["curtailed_kwh"] == 250
    assert result["captured_kwh"] == pytest.approx(224, abs=1) == result["charged_kwh"]
    assert "signal_kw" in result["notes"][-1]


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([900.0, 60.0]), st.booleans(), st.integers(1, 95))
def test_compiled_and_interpreted_runs_agree(park, seed, step_s, grid_charging, pause):
    random = np.random.default_rng(seed)
    data = series(
        pv_kw=random.choice([0, 100, 6500, 15000], 96) * random.random(96),
        load_kw=random.uniform(0, 300, 96),
        limit_pct=random.choice([0, 30, 100, 100], 96),
        signal_kw=random.choice([np.nan, -700, 700], 96),
    )
    site = vary_site(park, tariff={"grid_charging": grid_charging})
    history = lay_out(site, data, step_s)
    compiled = Replay(site, history, trace=True).advance(pause).advance()
    plain = Replay(site, history, trace=True, compile=False).advance()
    states = [
        run.state._replace(
            memories=np.hstack(run.memory_numbers()), fade=[*by_name(run.fade()).values()], trail=0
        )
        for run in (compiled, plain)
    ]
    for ours, theirs in zip(*states, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-6)


@pytest.mark.parametrize(("kept", "compensation_eur"), [(False, 0), (True, 9)])
def test_captured_energy_and_its_compensation(park, kept, compensation_eur):
    tariff = {"compensation_eur_mwh": 90, "compensation_kept": kept}
    site = vary_site(park, battery=IDEAL, tariff=tariff)
    result = backtest(site, series(pv_kw=[6400, 6400, 6400], limit_pct=[30, 100, 100]))
    assert result.outcome.captured_kwh == pytest.approx(100)
    assert result.outcome.bill.compensation_eur == pytest.approx(compensation_eur)
    assert result.gain_eur == pytest.approx(10 - 9 + compensation_eur, abs=0.01)
    assert result.outcome.uses["curtailment"]["gain_eur"] == pytest.approx(result.gain_eur)


def test_a_limit_at_the_generator_leaves_nothing_to_capture(park):
    site = vary_site(park, site={"limit_at": "generator"})
    outcome = backtest(site, series(pv_kw=[6400, 6400], limit_pct=[30, 30])).outcome
    assert (outcome.captured_kwh, outcome.curtailed_kwh) == (0, 200)


@pytest.mark.parametrize(("after_h", "lost_eur"), [(0, 30), (2, 20), (3, 0)])
def test_the_premium_is_lost_in_runs_of_negative_prices(park, after_h, lost_eur):
    site = vary_site(park, tariff={"premium_eur_mwh": 10, "premium_lost_after_h": after_h})
    bill = backtest(
        site, series(3600.0, pv_kw=[1000] * 4, price_eur_mwh=[-1, 5, -1, -1])
    ).baseline.bill
    assert (bill.premium_lost_eur, bill.premium_eur) == pytest.approx((lost_eur, 40 - lost_eur))


def test_the_billed_peak_is_a_quarter_hours_mean(park):
    site = vary_site(park, tariff={"demand_eur_kw": 8760})
    none = backtest(site, series(300.0, load_kw=[0, 0, 300, 300, 150, 0] * 2)).baseline
    assert (none.peak_import_kw, none.bill.demand_eur) == pytest.approx((150, -150))


def test_faded_capacity_bounds_dispatch(park):
    site = vary_site(park, battery=IDEAL, ageing={"initial_damage": 0.5})
    outcome = backtest(site, series(pv_kw=[9000] * 4, limit_pct=[30] * 4)).outcome
    assert outcome.charged_kwh == pytest.approx(478 * 0.9 * 0.9)


def test_a_step_that_does_not_fit_is_refused(park):
    with pytest.raises(InputError, match="does not fit the series' step of 900 s"):
        backtest(park, series(pv_kw=[1, 2]), 7.0)
