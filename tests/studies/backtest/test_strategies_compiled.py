"""Every further use in one compiled stack, which all these tests share."""

import numpy as np
import pytest

from ems.accounting.books import USE_DISCHARGED_KWH
from ems.series import Series, read_series
from ems.site import load_site, vary_site
from ems.studies.backtest.history import lay_out
from ems.studies.backtest.replay import Replay
from ems.studies.backtest.run import backtest
from strategies.arbiter import FIRST
from strategies.memory import by_name
from tests.needs import ROOT, shared

pytestmark = pytest.mark.slow

ALL = ["peak_shaving", "fcr", "afrr", "firming", "grid_support", "reactive_power"]
AT_REST = {"peak_shaving": {"limit_kw": 1e6, "reserve_kwh": 0}, "grid_support": {"power_kw": 0}}


def example(name, **settings):
    """An example site, with the uses that it lacks at rest."""
    site = load_site(ROOT / "examples" / f"{name}.toml")
    tables = {use: table for use, table in AT_REST.items() if use not in site.control.priority}
    return vary_site(site, control={"priority": ALL}, strategies=tables | settings)


def public(*names):
    paths = (name.partition(",") for name in names)
    return read_series([f"{shared(f'data/{path}')}{comma}{rest}" for path, comma, rest in paths])


@pytest.mark.parametrize(("seed", "step_s"), [(1, 900.0), (2, 60.0), (3, 300.0)])
def test_compiled_and_interpreted_runs_agree(seed, step_s):
    site = example(
        "fcr",
        peak_shaving={"limit_kw": 200, "reserve_kwh": 50},
        fcr={"award_kw": 40, "blocks": [0, 8, 12]},
        afrr={"award_up_kw": 20, "energy_up_eur_mwh": 300},
        grid_support={"power_kw": 30},
    )
    site = vary_site(site, battery={"power_kw": 150, "capacity_kwh": 200})
    random = np.random.default_rng(seed)
    ranges = {
        "load_kw": (0, 300),
        "wind_kw": (0, 100),
        "load_kvar": (-200, 200),
        "frequency_hz": (49.78, 50.2),
        "afrr_kw": (-50, 50),
        "afrr_award_down_kw": (0, 30),
        "schedule_kw": (0, 100),
        "imbalance_eur_mwh": (-300, 300),
        "price_eur_mwh": (-20, 200),
    }
    columns = {name: random.uniform(low, high, 96) for name, (low, high) in ranges.items()}
    for name in ("frequency_hz", "afrr_kw", "schedule_kw", "load_kvar", "price_eur_mwh"):
        columns[name][random.random(96) < 0.1] = np.nan
    history = lay_out(site, Series(1.56e9 // 900 * 900, 900.0, columns), step_s)
    compiled = Replay(site, history, trace=True).advance(37).advance()
    plain = Replay(site, history, trace=True, compile=False).advance()
    assert plain.state.uses[FIRST:-1, USE_DISCHARGED_KWH].all()  # every use had its turn
    states = [
        run.state._replace(
            memories=np.hstack(run.memory_numbers()), fade=[*by_name(run.fade()).values()], trail=0
        )
        for run in (compiled, plain)
    ]
    for ours, theirs in zip(*states, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-6, equal_nan=False)


@pytest.mark.parametrize("name", ["metalworking", "furniture_store"])
def test_a_years_peak_is_shaved(name):
    data = public(f"load/{name}_15min.csv.gz,to=load_kw,peak_kw=240")
    result = backtest(example("peak-shaving"), data)
    use, peak_kw = result.outcome.uses["peak_shaving"], result.outcome.peak_import_kw
    assert 200 <= peak_kw < 235
    assert use["peak_kw"] == pytest.approx(peak_kw)
    assert use["demand_saved_eur"] == pytest.approx(84 * (240 - peak_kw))


@pytest.mark.parametrize("hold_s", [900, 1800])
def test_fcr_keeps_its_corridor_and_the_freedoms_save_trades(hold_s):
    data = public("frequency/rte_2016-03-01_3days_10s_raw.txt")
    traded_kwh = []
    for freedoms in ({}, {"over_delivery_pct": 0, "use_dead_band": False, "ramp_s": 0}):
        site = example("fcr", fcr={"award_kw": 1000, "hold_s": hold_s} | freedoms)
        site = vary_site(site, battery={"capacity_kwh": {900: 1400, 1800: 2000}[hold_s]})
        use = backtest(site, data).outcome.uses["fcr"]
        assert (use["outside_corridor_s"], use["unavailable_s"]) == (0, 0)
        assert use["shortfall_kwh"] < 1e-6 < use["requested_up_kwh"]
        traded_kwh.append(use["bought_kwh"] + use["sold_kwh"])
    assert traded_kwh[0] < 0.9 * traded_kwh[1]


def test_afrr_delivers_decembers_activations():
    data = public(
        "balancing/afrr_activation_2024-12_15min_raw.csv,to=afrr_kw,peak_kw=1000",
        "prices/smard_da_2024_hourly_raw.csv.gz",
    )
    use = backtest(example("afrr"), data).outcome.uses["afrr"]
    assert use["delivered_up_kwh"] == pytest.approx(data.columns["afrr_kw"].clip(0).sum() / 4)
    assert use["shortfall_kwh"] < 1e-6
