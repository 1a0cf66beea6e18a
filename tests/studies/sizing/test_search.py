"""The incomes are made up, so that the search alone is under test."""

import math

import numpy as np
import pytest

from ems.site import vary_site
from ems.studies.sizing.appraisal import choose
from ems.studies.sizing.ranking import Asked, _axes, rank
from ems.studies.sizing.runner import Runner, Size
from tests.sites import make_site
from tests.studies.sizing.cases import CHEAP, interpreted, series_of

GRID = [np.geomspace(low, 16 * low, 20).round().tolist() for low in (100, 300)]


def smooth_eur(kw, kwh):
    return 1e5 * (1 - math.exp(-1 / math.hypot(500 / kw, 1300 / kwh)))


def kinked_eur(kw, kwh):
    return 6e4 * min(kw / 500, kwh / 1300, 1)


def endless_eur(kw, kwh):
    return 40 * min(2 * kw, kwh)


@pytest.fixture
def earning(tmp_path, monkeypatch):
    """Gives a runner that counts as planned, and the list of its runs."""

    def earning(gain_eur, serves=lambda kw, kwh: True):
        site = vary_site(
            make_site(tmp_path, economics=CHEAP), control={"priority": ["grid_support"]}
        )
        runner = interpreted(site, series_of(3600.0, price_eur_mwh=[20] * 12 + [120] * 12))
        usual, ran = runner.run(Size(9, 9)), []

        def run(_, size):
            ran.append(size)
            return usual._replace(gain_eur=gain_eur(*size[:2]), serves=serves(*size[:2]))

        monkeypatch.setattr(Runner, "run", run)
        runner.planned = True
        return runner, ran

    return earning


@pytest.mark.parametrize("gain_eur", [smooth_eur, kinked_eur, endless_eur])
def test_a_tenth_of_the_runs_finds_the_best_of_a_grid(earning, gain_eur):
    runner, ran = earning(gain_eur)
    searched = rank(runner, Asked(*GRID, [], False, search=True))
    runs, whole = len(ran), rank(runner, Asked(*GRID, [], False)).candidates
    chosen = next(each for each in whole if each.size == searched.candidates[0].size)
    assert chosen.npv_eur >= 0.995 * whole[0].npv_eur > 0
    assert runs == len(set(ran[:runs])) <= len(whole) / 10
    assert f"ran {len(searched.candidates)} of {len(whole)} sizes" in searched.notes[0]


def test_slow_runs_are_searched_unasked_and_the_site_files_size_is_among_them(earning):
    runner, ran = earning(kinked_eur)
    searched = rank(runner, Asked([], [], [], False)).candidates
    runs = len(ran)
    whole = rank(runner, Asked(*_axes(runner, None, False, True), [], False)).candidates
    assert searched[0].size == whole[0].size and searched[0].power_kw < 1000
    assert (1000, 478) in [each.size for each in searched] and runs < len(ran) / 5


def test_where_nothing_pays_it_finds_the_size_that_is_nearest_to_paying(earning):
    runner, _ = earning(lambda kw, kwh: smooth_eur(kw, kwh) / 5 - 1000)
    searched, whole = (choose(rank(runner, Asked(*GRID, [], False, x))[0]) for x in (True, False))
    assert whole.npv_eur < 0 and searched.break_even_pct >= 0.995 * whole.break_even_pct > 0


@pytest.mark.parametrize("least_h", [4, 40])
def test_sizes_that_cannot_serve_do_not_end_it(earning, least_h):
    runner, _ = earning(smooth_eur, serves=lambda kw, kwh: kwh >= least_h * kw)
    searched, whole = (choose(rank(runner, Asked(*GRID, [], False, x))[0]) for x in (True, False))
    assert searched.npv_eur == pytest.approx(whole.npv_eur, rel=0.02)
