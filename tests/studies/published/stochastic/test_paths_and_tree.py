from dataclasses import replace

import numpy as np
import pytest

from ems.base.errors import InputError
from ems.series import Series, read_series
from ems.studies.published.stochastic.paths import PathModel, record_of
from ems.studies.published.stochastic.tree import build_tree
from tests.needs import shared
from tests.studies.published.stochastic.cases import MONDAY_S, history, model_of


def test_prices_fall_with_the_wind_as_in_the_history():
    model = model_of(history(days=200))
    assert model.wind_effect_eur_mwh_mw == pytest.approx(-15, abs=1.5)
    wind, price = model.draw(range(200), 20, np.random.default_rng(0))
    assert np.polyfit(wind.ravel(), price.ravel(), 1)[0] == pytest.approx(-15, abs=2)
    assert model.record.wind_mw.min() <= wind.min() < wind.max() <= model.record.wind_mw.max()
    assert not np.allclose(price[0], price[1])


def test_paths_resemble_germany_in_2024():
    wind = shared("data/generation/smard_generation_2024_15min_raw.csv.gz")
    prices = shared("data/prices/smard_da_2024_hourly_raw.csv.gz")
    series = read_series([str(prices), f"{wind},to=wind_kw,from=Offshore"], "Europe/Berlin")
    record = record_of(series, "Europe/Berlin")[0]
    drawn = PathModel(record).draw(range(366), 40, np.random.default_rng(0))

    def features(wind, price):
        daily_range = np.ptp(price.reshape(-1, 24), axis=1).mean()
        return wind.mean(), wind.std(), price.mean(), price.std(), daily_range

    expected = features(record.wind_mw, record.price_eur_mwh)
    assert features(*drawn) == pytest.approx(expected, rel=0.06)


@pytest.mark.slow
def test_the_tree_branches_three_times_a_day_recombines_and_keeps_the_mean():
    days = list(model_of(history()).days(range(2, 9), 1000, np.random.default_rng(0)))
    tree = build_tree(days, 2, 3, (1.0, 30.0))
    assert [len(day) for day in tree.days] == [1] + [3] * 6
    assert tree.nodes == 14 * (1 + 3 * 6)
    chances = np.ones(1)
    for day, paths in zip(tree.days, days, strict=True):
        mean, following = np.zeros((3, 8)), np.zeros(3)
        for chance, subtree in zip(chances, day, strict=True):
            weights = chance * subtree.probability
            np.add.at(mean, subtree.first_hour % 24 // 8, weights[:, None] * subtree.price_eur_mwh)
            np.add.at(following, subtree.next_state[subtree.leaves], weights[subtree.leaves])
        assert mean.ravel() == pytest.approx(paths.price_eur_mwh.mean(axis=0))
        chances = following


@pytest.mark.slow
def test_a_history_without_surprises_makes_a_chain():
    series = Series(MONDAY_S, 3600, {"price_eur_mwh": np.tile(np.arange(24.0), 14)})
    tree = build_tree(model_of(series).days(range(14), 50, np.random.default_rng(0)), 0, 3, (1, 1))
    assert tree.nodes == 3 * 14
    assert tree.days[5][0].price_eur_mwh.ravel() == pytest.approx(np.arange(24))


def test_quarter_hours_become_hours_and_negative_power_changes_sides():
    patterns = {"price_eur_mwh": [10, 20, 30, 60], "wind_kw": [-8] * 4, "load_kw": [-100] * 4}
    columns = {name: np.tile(each, 24 * 14 + 5).astype(float) for name, each in patterns.items()}
    record = record_of(Series(MONDAY_S, 900, columns), "UTC")[0]
    assert record.days == 14
    last = record.price_eur_mwh[-1], record.wind_mw[-1], record.load_mw[-1], record.pv_mw[-1]
    assert last == pytest.approx((30, 0, 0, 0.092))


def test_a_swing_keeps_the_mean():
    before, after = (record_of(history(), "UTC", swing)[0].price_eur_mwh for swing in (1, 1.4))
    assert (after.mean(), after.std()) == pytest.approx((before.mean(), 1.4 * before.std()))


def test_too_little_history_is_refused():
    with pytest.raises(InputError, match="13 whole days"):
        record_of(history(days=13), "UTC")
    with pytest.raises(InputError, match="no price_eur_mwh"):
        record_of(replace(history(), columns={"wind_kw": np.ones(999)}), "UTC")
