"""Powers that do not fit the site, or that look like a counter."""

import numpy as np
import pytest

from ems.series import Series
from ems.series.ratings import against_ratings
from ems.studies.backtest.history import lay_out
from tests.series.samples import own
from tests.sites import make_site


def warnings(days, **peaks_kw):
    columns = {name: np.linspace(0, kw, 24 * days) for name, kw in peaks_kw.items()}
    return list(against_ratings(Series(0, 3600, columns), generation_kw=1000, battery_kw=500))


@pytest.mark.parametrize(
    ("days", "peaks_kw", "expected"),
    [
        (1, {"pv_kw": 800_000}, "pv_kw is 800,000 kW, which does not fit site.generation_kw"),
        (7, {"pv_kw": 0.8}, "pv_kw is 0.8 kW"),
        (365, {"pv_kw": 200}, "pv_kw is 200 kW"),
        (1, {"pv_kw": 800, "wind_kw": 800}, "pv_kw plus wind_kw is 1,600 kW"),
        (1, {"load_kw": 1.2}, "load_kw is 1.2 kW, which does not fit battery.power_kw = 500"),
        (1, {"load_kw": 900_000}, "load_kw is 900,000 kW"),
    ],
)
def test_a_slip_of_scale_is_named(days, peaks_kw, expected):
    (warning,) = warnings(days, **peaks_kw)
    assert expected in warning


def test_a_dark_month_and_a_park_with_its_own_small_load_pass():
    assert warnings(30, pv_kw=150) == []
    assert warnings(365, pv_kw=1050, load_kw=1) == []


def test_a_power_that_keeps_rising_is_mentioned(read):
    lines = own("load_kw", range(7000, 9400, 25))
    assert "counter=yes,unit=kWh" in " ".join(read(lines).notes)
    assert read(lines, "counter=yes,unit=kWh").columns["load_kw"].tolist() == [100] * 95
    assert read(lines, "counter=no").notes == ()


def test_a_backtest_warns_of_it(tmp_path):
    site = make_site(tmp_path, site={"generation_kw": 1000})
    history = lay_out(site, Series(0, 900, {"pv_kw": np.full(4, 8e5)}))
    assert "the highest pv_kw is 800,000 kW" in history.warnings[-1]


def test_a_load_below_any_households_is_named_even_if_the_battery_was_guessed_from_it():
    series = Series(0, 3600, {"load_kw": np.linspace(0, 0.35, 24 * 7)})
    (warning,) = against_ratings(series, None, battery_kw=0.09)
    assert "0.35 kW" in warning and "yearly_kwh=" in warning
