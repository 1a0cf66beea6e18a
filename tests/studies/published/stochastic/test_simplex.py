import numpy as np
import pytest

from ems.base.errors import InputError
from ems.studies.published.stochastic import simplex
from ems.studies.published.stochastic.highs import Highs, dense_rows
from ems.studies.published.stochastic.simplex import Simplex

pytestmark = pytest.mark.slow


def changes(solver, seed):
    """Random programmes around a feasible point: the minimum and the duals after each change."""
    rng = np.random.default_rng(seed)
    inside = rng.uniform(0, 5, 60)
    solver.clear()
    columns = solver.add_columns(rng.normal(size=60), 0, 5)
    solver.start_from(rng.random(70) < 0.4)
    rows = []
    for count in (30, 5, 40):  # the last outgrows the arrays
        chosen = np.array([rng.choice(60, 4, replace=False) for _ in range(count)])
        values = rng.normal(size=(count, 4))
        sums = (values * inside[chosen]).sum(axis=1)
        lower, upper = sums - rng.choice([1, np.inf], count), sums + rng.uniform(0, 2, count)
        lower[0] = upper[0] = sums[0]
        rows += list(solver.add_rows(dense_rows(columns[chosen], values), lower, upper))
        for _ in range(3):
            least = solver.minimum()
            column_duals, row_duals = solver.duals()
            yield [least, *solver.values()[columns], *column_duals[columns], *row_duals[rows]]
            solver.price(columns[:20], rng.normal(size=20))
            solver.bound(columns[10:30], inside[10:30] - rng.random(20), inside[10:30] + 1)


@pytest.mark.parametrize("rounding_wins", [False, True])
def test_it_finds_what_highs_finds_as_a_programme_changes(monkeypatch, rounding_wins):
    if rounding_wins:
        monkeypatch.setattr(simplex, "_solve", lambda *_: np.nan)
    else:
        monkeypatch.delattr(Simplex, "_by_highs")
    ours = Simplex()
    for seed in range(8):
        for found, truth in zip(changes(ours, seed), changes(Highs(), seed), strict=True):
            assert found == pytest.approx(truth, abs=1e-5)


def test_an_optimum_beyond_its_stand_in_for_infinity_is_still_found():
    solver = Simplex()
    column = solver.add_columns(np.array([-1.0]), 0, np.inf)
    solver.add_rows(dense_rows(column[None], np.array([[1e-4]])), -np.inf, 1e6)
    assert solver.minimum() == pytest.approx(-1e10)


def test_a_programme_without_a_solution_is_refused():
    solver = Simplex()
    column = solver.add_columns(np.ones(1), 0, 1)
    solver.add_rows(dense_rows(column[None], np.ones((1, 1))), 2, 3)
    with pytest.raises(InputError, match="Infeasible"):
        solver.minimum()
