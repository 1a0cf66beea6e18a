from datetime import UTC, datetime

import numpy as np
import pytest
from astral import Observer
from astral.sun import elevation

from ems.series import read_series
from tests.series.pv_models import RECORDED, pvgis_csv, pvgis_json, pvgis_rows, pvsyst
from tests.series.samples import epoch, own


def pv_at(series, moment):
    return series.columns["pv_kw"][int((epoch(moment) - series.start_s) // series.step_s)]


def prices(write, start, days):
    return write(own("price_eur_mwh", [50] * days * 24, start, 60))


def test_the_recorded_height_of_the_sun_shows_that_a_stamp_is_a_moment_in_utc():
    height = elevation(Observer(45, 8), datetime(2013, 1, 1, 9, 10, tzinfo=UTC), False)
    assert height == pytest.approx(RECORDED[9][2], abs=0.3)  # half an hour later it is 17.5


@pytest.mark.parametrize("layout", [pvgis_csv, pvgis_json])
def test_a_value_of_pvgis_holds_for_the_hour_around_its_stamp(read, layout):
    series = read(layout(pvgis_rows(2013, RECORDED)))
    assert (series.start_s, series.step_s) == (epoch("2013-01-01T00:00Z"), 3600)
    expected = [0, 1.1872 / 3, 1.1872 * 2 / 3 + 3.9501 / 3, 3.9501]
    assert series.columns["pv_kw"][6:] == pytest.approx(expected)


def test_the_half_hour_stamps_of_era5_are_the_hours_of_the_clock(read):
    series = read(pvgis_csv(pvgis_rows(2013, RECORDED, minute=30)))
    assert series.columns["pv_kw"][7:] == pytest.approx([0, 1.1872, 3.9501])


def test_other_columns_and_options_of_a_pvgis_file(read):
    file = pvgis_csv(pvgis_rows(2013, RECORDED))
    assert read(file, "stamps=start").start_s == epoch("2013-01-01T00:10Z")
    assert read(file, "peak_kw=50").columns["pv_kw"].max() == 50
    light = read(file, "to=irradiance_w_m2", "from=G(i)", "unit=W/m2").columns["irradiance_w_m2"]
    assert light[-1] == pytest.approx(423.28)


def test_pvgis_without_power_says_how_to_get_it(refusal):
    rows = [{k: v for k, v in row.items() if k != "P"} for row in pvgis_rows(2013, RECORDED)]
    assert 'tick "PV power"' in refusal(pvgis_csv(rows))


@pytest.mark.parametrize(
    ("unit", "dates"), [("W", "%d/%m/%y"), ("kWh", "%m/%d/%y"), ("MW", "%d.%m.%Y")]
)
def test_pvsyst_gives_e_grid_in_standard_time(read, unit, dates):
    series = read(pvsyst(unit, dates))
    assert (list(series.columns), len(series)) == (["pv_kw"], 8760)
    assert pv_at(series, "1990-07-02T11:00Z") == pytest.approx(702)
    assert any("UTC+01:00 all year" in note for note in series.notes)


@pytest.mark.parametrize(
    ("zone", "noon"), [("Europe/Athens", "10:00"), ("Australia/Sydney", "02:00"), ("UTC", "12:00")]
)
def test_a_named_zone_of_pvsyst_has_no_summer_time_either(read, zone, noon):
    series = read(pvsyst(), f"tz={zone}")
    assert [pv_at(series, f"1990-{day}T{noon}Z") for day in ("01-05", "07-05")] == [105, 705]


def test_e_grid_beside_a_load_is_not_taken_for_the_generation(read, refusal):
    file = pvsyst(beside="E_User", count=24 * 14)
    assert "to=pv_kw,from=E_Grid kW" in refusal(file)
    assert read(file, "to=pv_kw", "from=E_Grid kW").columns["pv_kw"].max() == 114


def test_pvsyst_must_be_hourly(refusal):
    assert "export hourly values" in refusal(pvsyst(kind="Daily", count=48))


def test_the_generic_year_takes_the_dates_of_the_prices_over_a_leap_day_and_a_new_year(write):
    series = read_series([write(pvsyst()), prices(write, "2023-10-01T00:00Z", 200)])
    assert (series.start_s, len(series)) == (epoch("2023-10-01T00:00Z"), 200 * 24)
    days = "2023-10-01", "2023-12-31", "2024-02-28", "2024-02-29", "2024-03-01", "2024-04-17"
    assert [pv_at(series, f"{day}T11:00Z") for day in days] == [1001, 1231, 228, 301, 301, 417]
    assert any("same dates in PVsyst's year 1990" in note for note in series.notes)


def test_pvgis_keeps_its_own_weather_where_it_has_the_year(write):
    rows = pvgis_rows(2022, minute=30) + pvgis_rows(2023, minute=30)
    for row in rows[8760:]:
        row["P"] *= 2
    file = write(pvgis_csv(rows))
    inside = read_series([file, prices(write, "2021-12-31T23:00Z", 30)])
    assert (len(inside), pv_at(inside, "2022-01-05T12:00Z")) == (30 * 24, 105)
    assert not any("same dates" in note for note in inside.notes)
    later = read_series([file, prices(write, "2025-06-01T00:00Z", 30)])
    assert pv_at(later, "2025-06-05T12:00Z") == 2 * 605
    assert any("same dates in PVGIS's year 2023" in note for note in later.notes)


def test_a_year_that_is_asked_for_keeps_dates_and_energy(read):
    before, moved = read(pvsyst()), read(pvsyst(), "year=2025")
    assert moved.start_s == epoch("2025-01-01T00:00+01:00")
    assert np.array_equal(moved.columns["pv_kw"], before.columns["pv_kw"])


@pytest.mark.parametrize("header", ["TIME,P,G(I),H_SUN", "time,P"])
def test_pvgis_is_known_after_a_spreadsheet_has_changed_its_header(read, header):
    cells = ",0,0" * ("H" in header)
    series = read([header, *(f"20200601:{hour}30,2500.0{cells}" for hour in (10, 11))])
    assert (series.start_s, series.columns["pv_kw"][0]) == (epoch("2020-06-01T10:00Z"), 2.5)


def test_the_cure_for_a_gap_keeps_the_conventions_of_pvgis(read, refusal):
    rows = pvgis_rows(2013, RECORDED)
    file = pvgis_csv(rows[:3] + rows[6:])
    series = read(file, refusal(file).splitlines()[-1].partition(",")[2])
    assert series.start_s == epoch("2013-01-01T00:00Z")
    assert not any("mark the start" in note for note in series.notes)
