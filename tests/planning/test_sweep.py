"""The backward pass skips moves and works in lanes. Neither may change what it finds."""

from math import inf

import numpy as np
import pytest

from ems.ageing.life import make_life
from ems.planning.optimiser.problem import Outlook, Storage, simple_storage
from ems.planning.optimiser.slot import Slot, band_kw, power_for_kw, worth_eur
from ems.planning.optimiser.solver import Solver
from ems.planning.optimiser.wear import flat_wear, wear_by_depth
from sim_plant.losses import Losses

BY_DEPTH = wear_by_depth(make_life(), 200_000, 1000, 0.9)


def busy_site(random, wear, count=12):
    """Every kind of limit, reserve and demand, on a battery with every kind of loss."""

    def one_of(*values):
        return random.choice(values, count)

    losses, prices = Losses(10.0, 0.03, 1e-5, 1.1, 600.0), random.normal(50, 80, count)
    storage = Storage(1000, 800, 50, 950, losses, losses, random.choice([0, 1e-6]), wear)
    outlook = Outlook(
        900,
        prices + one_of(0, 90),
        prices,
        *random.uniform(0, [[1500], [900]], (2, count)),
        export_limit_kw=one_of(300, inf),
        export_cap_kw=one_of(0, inf, inf),
        forgone_eur_mwh=one_of(0, 60),
        draw_eur_mwh=one_of(0, 20),
        low_kw=one_of(-inf, -inf, -inf, 200),
        high_kw=one_of(inf, inf, inf, -100, 300),
        floor_kwh=one_of(-inf, 300),
        ceiling_kwh=one_of(inf, 800),
        keep_kwh=one_of(-inf, 500),
        peak_kw=600,
        peak_eur_kw=one_of(0, 1),
    )
    return storage, outlook.table()


@pytest.mark.slow
@pytest.mark.parametrize("wear", [flat_wear(20), BY_DEPTH])
def test_the_controller_and_a_study_get_the_same_plan_to_the_last_bit(wear):
    random = np.random.default_rng(2)
    for start_kwh in (0, 50, 333, 950, 1000):
        storage, table = busy_site(random, wear)
        found = []
        for compile in (False, True):
            solver = Solver(storage, 900, start_kwh, compile=compile)
            values = solver.values(table, solver.final_values(40))
            walked = solver.walk(table, values[1:], solver.sliders([start_kwh]), start_kwh)
            found.append((values.tolist(), walked.tolist()))
        assert found[0] == found[1]


def every_move(solver, wear, slot, later, label, level):
    """The worth of the best move, with none skipped and no score."""
    model, levels_kwh = solver.model, solver.levels_kwh
    weights, half_kwh = np.array(wear.weights_eur_kwh), np.array(wear.widths_kwh) / 2
    past_kwh, tried = levels_kwh[level] + (half_kwh if label == 0 else -half_kwh), []
    low_kw, high_kw = band_kw(model, slot)
    for target, drop_kwh in enumerate(levels_kwh[level] - levels_kwh):
        power_kw = power_for_kw(model, drop_kwh)
        if low_kw - 1e-6 <= power_kw <= high_kw + 1e-6:
            for future in later[:, :, target]:
                own_kwh = future[1:].clip(*(levels_kwh[level] + x for x in (-half_kwh, half_kwh)))
                worth = worth_eur(model, slot, power_kw, drop_kwh) + future[0]
                worth -= weights @ abs(own_kwh - future[1:])
                tried.append((worth - weights @ abs(past_kwh - own_kwh), worth))
    return max(tried)[1]


@pytest.mark.parametrize("wear", [flat_wear(20), BY_DEPTH])
def test_it_finds_what_trying_every_move_finds(wear):
    # The levels are 60 kWh apart, and full power moves six of them, so no move ends between two.
    storage = simple_storage(900, 1440 / 0.9, 1440 * 0.9, 0.9, 0.9, wear=wear)
    prices = np.random.default_rng(3).normal(30, 50, 8)
    table, solver = Outlook(900, prices, prices).table(), Solver(storage, 900, 0, 16, compile=False)
    values = solver.values(table, solver.final_values(40))
    for row, label, level in np.ndindex(values[1:, :, 0].shape):
        best_eur = every_move(solver, wear, Slot(*table[row]), values[row + 1], label, level)
        assert values[row, label, 0, level] == pytest.approx(best_eur, abs=1e-9)


def test_the_way_back_from_outside_the_window_costs_its_wear():
    wear = wear_by_depth(make_life(), 200_000, 1000, 0.7)
    storage = simple_storage(1000, 4400, 4400, wear=wear)._replace(min_kwh=300)
    solver = Solver(storage, 900, 0, compile=False)
    values = solver.values(Outlook(900, -500.0, -500.0).table(), solver.final_values(0))
    rise_kwh = 1000 - solver.levels_kwh[0]
    beyond_kwh = np.maximum(rise_kwh - np.array(wear.widths_kwh), 0)
    wear_eur = wear.flat_eur_kwh * rise_kwh + beyond_kwh @ wear.weights_eur_kwh
    assert values[0, 1, 0, 0] == pytest.approx(0.5 * rise_kwh - wear_eur, abs=1e-3)
