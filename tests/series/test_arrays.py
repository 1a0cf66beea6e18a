"""Arrays and data frames get the care that files get."""

import numpy as np
import pandas as pd
import pytest

import ems
from tests.series.samples import epoch, own

TIMES = pd.date_range("2025-10-25", periods=196, freq="15min", tz="Europe/Berlin")  # clocks change
LOAD = 1.234 + np.arange(196) % 7
AXIS = {"start": "2025-10-25T00:00+02:00", "step_s": 900}


def frame(**columns):
    return pd.DataFrame({"load_kw": LOAD} | columns, TIMES)


def lacking(count):
    return frame(load_kw=np.where((np.arange(196) > 1) & (np.arange(196) < 2 + count), None, LOAD))


@pytest.mark.parametrize(
    ("data", "keywords"),
    [
        (frame(), {}),
        (frame()[::-1].astype("Float64"), {}),
        (frame().reset_index(), {}),
        (frame()["load_kw"], {}),
        (frame().tz_localize(None), {"timezone": "Europe/Berlin"}),
        (frame().tz_convert(None), {"timezone": "UTC"}),
        (frame().shift(freq="15min"), {"stamps": "end"}),
        (pd.Series(LOAD / 4, TIMES), {"to": "load_kw", "unit": "kWh"}),
        ({"time": list(TIMES.to_pydatetime()), "load_kw": list(LOAD)}, {}),
        ({"load_kw": LOAD}, AXIS),
        ({"load_kw": LOAD}, {"start": "2025-10-25", "step_s": 900, "timezone": "Europe/Berlin"}),
    ],
)
def test_every_shape_gives_the_same_series(data, keywords):
    series = ems.make_series(data, **keywords)
    assert (series.start_s, series.step_s) == (epoch(AXIS["start"]), 900)
    assert series.columns["load_kw"] == pytest.approx(LOAD, rel=1e-15)
    assert (series.as_frame().index == TIMES).all()


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (frame().tz_localize(None), {}, 'no zone.*timezone="UTC"'),
        ({"load_kw": LOAD}, {"start": "2025-10-25", "step_s": 900}, "no time zone"),
        ({"load_kw": LOAD}, {}, "no times"),
        ({"load_kw": LOAD}, {"step_s": 900}, "go together"),
        (frame(), AXIS, "it has times"),
        (LOAD, AXIS, "names no columns"),
        ({"load_kw": LOAD, "pv_kw": LOAD[1:]}, AXIS, "load_kw has 196, pv_kw has 195"),
        ({"load_kw": LOAD.reshape(2, -1)}, AXIS, "is no column"),
        ({"load_kw": frame()["load_kw"], "pv_kw": LOAD}, AXIS, "only some"),
        (frame()[:0], {}, "empty"),
        (lacking(20), {}, 'row 22: load_kw is missing for 5 h.*gaps="linear"'),
        (frame().drop(TIMES[2:22]), {}, "missing for 5 h"),
        (frame(pv_kw=np.inf), {}, "row 0.*not a number"),
        (frame(limit_pct=130), {}, "outside the range"),
        (frame(signl_kw=1), {}, "did you mean signal_kw"),
        (pd.concat([frame(), 2 * frame()]), {}, "another value"),
    ],
)
def test_what_is_not_clear_is_refused(data, keywords, message):
    with pytest.raises(ems.InputError, match=message):
        ems.make_series(data, **keywords)


def test_what_is_filled_or_left_out_is_noted():
    series = ems.make_series(lacking(2).assign(shift=3))
    assert series.columns["load_kw"] == pytest.approx(LOAD)
    assert "gap(s) in load_kw filled" in series.notes[1] and 'not used: "shift"' in series.notes[0]
    assert ems.make_series(lacking(20), gaps="zero").columns["load_kw"][21] == 0
    masked = {"load_kw": np.ma.masked_greater([1.0, 999.0, 3.0], 100)}
    assert ems.make_series(masked, **AXIS).columns["load_kw"].tolist() == [1, 2, 3]


def test_data_of_other_steps_are_lined_up_with_each_other_and_with_files(write):
    hourly = {"load_kw": frame()["load_kw"], "pv_kw": pd.Series(np.arange(49.0) % 5, TIMES[::4])}
    prices = write(own("price_eur_mwh", [50, 60], "2025-10-24T23:00Z", 60))
    columns = ems.read_series([ems.make_series(hourly), prices]).columns
    assert columns["load_kw"].tolist() == LOAD[4:12].tolist()
    assert (columns["pv_kw"][[3, 4]].tolist(), columns["price_eur_mwh"][4]) == ([1, 2], 60)


def test_local_times_from_a_quarter_past_midnight_to_midnight_are_ends_as_in_a_file():
    day = frame().iloc[:96].shift(freq="15min")
    series = ems.make_series(day)
    assert series.start_s == epoch(AXIS["start"]) and "the end of each" in series.notes[0]
    starts = ems.make_series(day, stamps="start").as_frame().tz_convert("Europe/Berlin")
    assert ems.make_series(starts).start_s == epoch(AXIS["start"]) + 900


def test_a_frame_from_pvlibs_reader_of_pvgis_keeps_its_conventions():
    times = pd.date_range("2023-06-01 09:10", periods=3, freq="h", tz="UTC", name="time")
    hours = pd.DataFrame({"P": [3e3, 6e3, 6e3], "solar_elevation": 50.0, "temp_air": 20.0}, times)
    series = ems.make_series(hours)
    assert series.start_s == epoch("2023-06-01T09:00Z")
    assert series.columns["pv_kw"] == pytest.approx([4, 6, 6])


def test_a_step_that_is_no_number_is_refused_with_the_cure():
    with pytest.raises(ems.InputError, match="give seconds"):
        ems.make_series({"load_kw": LOAD}, start=TIMES[0], step_s=pd.Timedelta("15min"))
