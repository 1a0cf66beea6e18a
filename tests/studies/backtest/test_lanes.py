"""Each kind of compiled code leaves the state that plain Python leaves."""

import pickle

import numpy as np
import pytest

from ems.base.native import program
from ems.series import Series
from ems.site import vary_site
from ems.studies.backtest import replay
from ems.studies.backtest.history import lay_out
from ems.studies.backtest.lanes import LANES, run_in_lanes
from ems.studies.backtest.replay import Replay
from ems.studies.sizing.runner import Size, site_with
from strategies.memory import by_name
from strategies.registry import STRATEGIES
from tests.sites import make_site

pytestmark = pytest.mark.slow

RANGES = {
    "load_kw": (0, 300),
    "pv_kw": (0, 500),
    "limit_pct": (20, 100),
    "signal_kw": (-50, 50),
    "intraday_eur_mwh": (0, 200),
    "load_kvar": (-200, 200),
    "voltage_pct": (94, 106),
    "frequency_hz": (49.7, 50.15),
    "afrr_kw": (-50, 50),
    "schedule_kw": (0, 500),
    "imbalance_eur_mwh": (-300, 300),
    "price_eur_mwh": (-20, 200),
}
SETTINGS = {
    "peak_shaving": {"limit_kw": 150, "reserve_kwh": 20},
    "fcr": {"award_kw": 30, "blocks": [0, 8, 12]},
    "afrr": {"award_up_kw": 20, "energy_up_eur_mwh": 300},
    "grid_support": {"power_kw": 30},
    "reactive_power": {"mode": "q_u"},
}
STACKS = (
    ["curtailment", "self_consumption", "intraday", "grid_support"],
    ["fcr", "afrr", "peak_shaving", "reactive_power", "import_cap", "firming"],
)


def case(folder, priority, step_s=None):
    site = make_site(
        folder,
        site={"generation_kw": 500},
        battery={"power_kw": 150, "capacity_kwh": 200},
        tariff={"grid_charging": True},
        warranty={"used_years": 0.999, "years": 10, "cycles_per_year": 300},
        control={"priority": priority},
        strategies={name: SETTINGS[name] for name in priority if name in SETTINGS},
    )
    random = np.random.default_rng(1)
    columns = {name: random.uniform(low, high, 120) for name, (low, high) in RANGES.items()}
    for name in ("signal_kw", "frequency_hz", "afrr_kw", "schedule_kw", "load_kvar"):
        columns[name][random.random(120) < 0.3] = np.nan
    return site, lay_out(site, Series(1.56e9 // 900 * 900, 900.0, columns), step_s)


def numbers(run):
    state = run.state
    arrays = state.now, state.counter, state.books, state.meter.ravel(), *run.memory_numbers()
    return np.hstack([*arrays, [*by_name(run.fade()).values()], np.ravel(run.throughput.marks)])


def assert_as_in_python(run):
    plain = Replay(run.site, run.history, compile=False).advance()
    assert plain.throughput.marks and plain.state.uses.any()
    np.testing.assert_allclose(numbers(run), numbers(plain), rtol=1e-12, atol=1e-12)
    return plain


def test_the_stacks_hold_every_strategy_that_needs_no_planner():
    assert {name for stack in STACKS for name in stack} == STRATEGIES.keys() - {"plan"}


@pytest.mark.parametrize(("priority", "step_s"), [(STACKS[0], None), (STACKS[1], 180.0)])
def test_unlike_batteries_in_lanes_end_as_each_does_alone(tmp_path, priority, step_s):
    site, history = case(tmp_path, priority, step_s)
    sizes = [Size(60.0 + 70 * (x % 4), 25.0 * 1.4**x) for x in range(LANES - 3)]
    runs = run_in_lanes([site_with(site, size) for size in sizes], history)
    assert [run.site.battery.capacity_kwh for run in runs] == pytest.approx([x[1] for x in sizes])
    for run in runs:
        assert_as_in_python(run)


@pytest.mark.parametrize("priority", STACKS)
def test_code_that_is_tuned_for_a_long_run_agrees(tmp_path, monkeypatch, priority):
    monkeypatch.setattr(replay, "_WORTH_TUNING_STEPS", 0)
    run = Replay(*case(tmp_path, priority, 60.0)).advance(37).advance()
    np.testing.assert_array_equal(run.state.uses, assert_as_in_python(run).state.uses)


def test_a_copy_of_a_run_goes_on_by_itself(tmp_path):
    run = Replay(*case(tmp_path, STACKS[0])).advance(50)
    before = numbers(run)
    assert_as_in_python(pickle.loads(pickle.dumps(run)).advance())
    np.testing.assert_array_equal(numbers(run), before)


def test_a_new_order_of_priorities_compiles_nothing(tmp_path):
    site, history = case(tmp_path, STACKS[0])
    usual, compiled = Replay(site, history).advance(), len(program._entries)
    for turn in range(1, 4):
        turned = vary_site(site, control={"priority": STACKS[0][turn:] + STACKS[0][:turn]})
        run = Replay(turned, history).advance()
        np.testing.assert_array_equal(run.state.uses, assert_as_in_python(run).state.uses)
        assert not np.array_equal(run.state.books, usual.state.books)
    assert len(program._entries) == compiled
