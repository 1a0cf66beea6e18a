from math import inf, nan

import numpy as np
import pytest

from ems.planning.next_hours import NO_DEPARTURE, correct
from ems.planning.optimiser.problem import COLUMN, Outlook, simple_storage
from ems.planning.optimiser.solver import Solver

STORAGE = simple_storage(2000, 1000, 1000, 0.95, 0.95)
PRICES = np.array([50.0, 20, 90, -10, 70, 30])
CLOUD = (-0.5, 0.0)


def park(generation_kw=5000.0, **more):
    return Outlook(900, 200.0, PRICES, generation_kw, draw_kw=0.0, **more).table()


def corrected_until(table, planned, cloud=NO_DEPARTURE, limit_kw=inf):
    """From slot 1: a cloud lasts four slots, and a limit two."""
    guessed, shares = np.ones((2, 6), bool), np.ones((2, 4))
    news = (cloud, NO_DEPARTURE), (limit_kw, nan)
    return correct(table, planned, guessed, shares, 1, *news, 2, STORAGE.charge_kw)


def worth_of_energy(table):
    solver = Solver(STORAGE, 900, 0, compile=False)
    values = solver.values(table, solver.final_values(0))[1, 0, 0]
    return values - values[0]


@pytest.mark.parametrize(
    ("planned", "matters"),
    [
        (park(), False),
        (park(1500.0), True),
        (park(export_limit_kw=3000.0), True),
        (park(export_cap_kw=2000.0), True),
    ],
)
def test_a_cloud_is_planned_for_only_if_it_changes_what_energy_is_worth(planned, matters):
    table = planned.copy()
    assert corrected_until(table, planned, CLOUD) == (5 if matters else 1)
    shares = table[:, COLUMN["generation_kw"]] / planned[:, COLUMN["generation_kw"]]
    assert shares.tolist() == [1, 0.5, 0.5, 0.5, 0.5, 1]
    assert np.allclose(worth_of_energy(table), worth_of_energy(planned)) != matters


def test_a_limit_enters_the_plan_once_and_leaves_it_when_it_is_lifted():
    planned, table = park(), park()
    assert corrected_until(table, planned, limit_kw=600.0) == 3
    assert table[:, COLUMN["export_limit_kw"]].tolist() == [inf, 600, 600, inf, inf, inf]
    assert corrected_until(table, planned, limit_kw=600.0) == 1
    assert corrected_until(table, planned) == 3
    assert (table == planned).all()
