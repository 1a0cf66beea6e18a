import numpy as np
import pytest

from ems.planning.forecasts.exclusive_groups import MOST_BLOCKS, MOST_GROUPS, exclusive_groups

PLAN_KW = np.array([0.0, -100, 0, 0, 90, 0])
SCENARIOS = np.array([[20.0, 10, 20, 80, 90, 80], [5, 10, 20, 99, 90, 80], [20, 10, 5, 80, 90, 99]])


def cleared_kw(plan_kw, groups, prices):
    battery_kw = plan_kw.copy()
    for first, blocks_kw in groups:
        steps = slice(first, first + blocks_kw.shape[1])
        battery_kw[steps] = blocks_kw[(blocks_kw @ prices[steps]).argmax()]
    return battery_kw


def awarded_kw(prices, terms=()):
    groups = exclusive_groups(PLAN_KW, SCENARIOS, np.reshape(terms, (-1, 6)))
    return cleared_kw(PLAN_KW, groups, np.array(prices, float)).tolist()


def test_the_auction_picks_the_hours():
    assert awarded_kw([0, 10, 20, 80, 90, 95]) == [-100, 0, 0, 0, 0, 90]


def test_it_never_sells_before_it_has_bought():
    assert awarded_kw([99, 90, 80, 20, 10, 0]) == [0, 0, -100, 90, 0, 0]


def test_no_trade_moves_into_hours_that_hold_a_reserve():
    reserve_kw = [80, 0, 0, 0, 0, 80]
    assert awarded_kw([0, 10, 20, 80, 90, 95], reserve_kw) == PLAN_KW.tolist()


@pytest.mark.parametrize("seed", range(5))
def test_every_outcome_stays_between_the_levels_of_the_plan(seed):
    random = np.random.default_rng(seed)
    runs = np.resize([-1, 1], 8).repeat(12) * (random.random(96) < 0.6)
    plan_kw = runs * random.uniform(20, 100, 96)
    scenarios = random.normal(50, 30, (60, 96))
    groups = exclusive_groups(plan_kw, scenarios, np.empty((0, 96)))
    assert 0 < len(groups) <= MOST_GROUPS
    assert max(len(group.blocks_kw) for group in groups) <= MOST_BLOCKS
    levels = np.cumsum([0, *plan_kw])
    for prices in random.normal(50, 30, (20, 96)):
        battery_kw = cleared_kw(plan_kw, groups, prices)
        assert sorted(battery_kw) == sorted(plan_kw) and battery_kw @ prices >= plan_kw @ prices
        moved = np.cumsum(battery_kw)
        assert levels.min() - 1e-9 <= moved.min() and moved.max() <= levels.max() + 1e-9
