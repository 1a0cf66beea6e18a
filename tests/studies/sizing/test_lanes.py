import numpy as np
import pytest

from ems.studies.parallel import Workers
from ems.studies.sizing import runner as runners
from ems.studies.sizing.assumptions import assumptions_of
from ems.studies.sizing.runner import Runner, Size
from tests.sites import make_site
from tests.studies.sizing.cases import factory, series_of, sunny_days

pytestmark = pytest.mark.slow


def assert_lanes_change_nothing(monkeypatch, runner, sizes):
    singly = runner.run_all(sizes)
    monkeypatch.setattr(runners, "_WORTH_LANES_STEPS", 0)
    monkeypatch.setattr(runners, "_TASK_STEPS", 0)
    monkeypatch.delattr(Runner, "run")
    assert runner.run_all(sizes) == singly
    assert len({each.gain_eur for each in singly}) > len(sizes) / 2


def test_sizes_in_lanes_earn_the_same_even_if_some_must_start_again_empty(tmp_path, monkeypatch):
    site = make_site(tmp_path, control={"priority": ["self_consumption"]})
    runner = Runner(assumptions_of(site), sunny_days(2), None, Workers(2))
    sizes = [Size(20.0, 10.0 * 1.2**x) for x in range(37)]
    started_empty = [runner.outcome(x).stored_start_kwh < 0.2 * x.capacity_kwh for x in sizes]
    assert 0 < sum(started_empty) < len(sizes)
    assert_lanes_change_nothing(monkeypatch, runner, sizes)


def test_sizes_in_lanes_keep_their_own_limit_in_each_part(tmp_path, monkeypatch):
    load_kw = np.random.default_rng(1).uniform(50, 150, 24 * 364)
    series = series_of(3600.0, load_kw=load_kw)
    runner = Runner(assumptions_of(make_site(tmp_path, **factory())), series, None, Workers(1))
    sizes = [Size(50.0, 100.0 + x, None, 130.0, (120.0 + x / 2, 140.0 - x)) for x in range(33)]
    assert_lanes_change_nothing(monkeypatch, runner, sizes)
