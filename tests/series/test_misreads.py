"""Files that invite a wrong reading: each is read rightly or refused."""

import pytest

from tests.series.samples import epoch, moments, own

START = "2025-01-14T00:00+01:00"


def meter(head, values=(4, 8), start=START):
    rows = zip(moments(start, len(values)), values, strict=True)
    return [head, *(f"{stamp:%d.%m.%Y %H:%M};{value}" for stamp, value in rows)]


@pytest.mark.parametrize(
    ("head", "first_kw"),
    [
        ("Zeit;Werk 5 MW [kW]", 4),
        ("Zeit;Werk 5 MW Bezug kW", 4),
        ("Zeit;Halle W [kWh]", 16),
        ("Zeit;Halle (A) kWh", 16),
        ("Zeit;Zähler 1 MW", 4000),
        ("Anschluss 5 MW\nZeit;Wert", 4),
        ("Zeit;Verbrauch in Kilowattstunden", 16),
        ("Zeit;Last in Watt", 0.004),
        ("Zeit;Verbrauch [k Wh]", 16),
        ("Zeit;loadMW", 4000),
    ],
)
def test_the_unit_is_told_from_names_and_ratings(read, head, first_kw):
    assert read(meter(head), "to=load_kw").columns["load_kw"][0] == first_kw


def test_each_value_has_its_own_column_of_units(read):
    lines = meter("Zeit;A;Einheit;B;Einheit", ["1;kWh;2;MW"] * 2)
    assert read(lines, "to=load_kw,from=B").columns["load_kw"][0] == 2000


@pytest.mark.parametrize(
    ("lines", "target", "cure"),
    [
        (meter("Zeit;Energie"), "load_kw", "unit=kWh"),
        (meter("Zeit;Preis", ["0,08", "0,11"]), "price_eur_mwh", "unit=EUR/kWh"),
        (meter("Zeit;Einspeisung kW"), "load_kw", "from=Einspeisung kW"),
        (meter("Zeit;Windgeschwindigkeit"), "wind_kw", "from=Windgeschwindigkeit"),
        (meter("Zeit;kW", ["987", "1,234"]), "load_kw", "decimal=point"),
        (meter("Zeit;kW", [5, 999999, 7]), "load_kw", "missing=999999"),
        ([*meter("Zeit;kW", [1] * 96), "14.01.2025;96"], "load_kw", "line 98"),
        (["time,kW", "25-01-14 00:00,1", "25-01-14 01:00,1"], "load_kw", "dates=ymd"),
    ],
)
def test_a_doubt_stops_the_reading(refusal, lines, target, cure):
    assert cure in refusal(lines, f"to={target}")


def test_a_misspelt_column_is_not_dropped(refusal):
    assert "did you mean load_kw?" in refusal(own("pv_kw,lod_kw", ["1,2"] * 2))


def test_a_mark_for_no_value(read):
    lines = meter("Zeit;Last kW", [5, -9999, 7])
    assert read(lines, "missing=-9999").columns["load_kw"].tolist() == [5, 6, 7]
    assert read(lines, "missing=none").columns["load_kw"][1] == -9999
    assert read(meter("Zeit;Last kW", [9000, 9999])).columns["load_kw"][1] == 9999


def test_a_status_that_changes_is_mentioned(read):
    assert "W, F" in " ".join(read(meter("Zeit;Last kW;Status", ["5;W", "0;F"])).notes)


def test_the_year_first_in_two_digits(read):
    lines = ["time,load_kw", "25-01-14 00:00,1", "25-01-14 01:00,1"]
    assert read(lines, "dates=ymd").start_s == epoch(START)


@pytest.mark.parametrize(
    ("title", "start"),
    [
        ("All times in UTC", "2025-01-14T00:00Z"),
        ("Exported 12:00 UTC", START),
        ("Zeitstempel: Ende des Intervalls", "2025-01-13T23:45+01:00"),
    ],
)
def test_what_the_title_says_of_the_stamps(read, title, start):
    assert read(meter(f"{title}\nZeit;Last kW")).start_s == epoch(start)


def test_a_day_of_utc_in_local_stamps_has_starts(read):
    rows = (f"{stamp.isoformat()},50" for stamp in moments("2025-01-14T00:00Z", 24, 60))
    assert read(["Datum,Preis", *rows]).start_s == epoch("2025-01-14T00:00Z")


def test_pvgis_is_in_watts_and_utc(read):
    rows = (f"20200601:{hour}10,2500.0,700.0,50.0" for hour in (10, 11, 12))
    series = read(["time,P,G(i),H_sun", *rows, "", "P: PV system power (W)"])
    assert (series.start_s, series.columns["pv_kw"][0]) == (epoch("2020-06-01T10:00Z"), 2.5)


@pytest.mark.parametrize(("header", "length"), [("Dauer (min)", "30"), ("Dauer", "00:30")])
def test_events_with_a_duration(read, header, length):
    rows = (f"14.01.2025 {hour}:00;{length};60" for hour in (10, 11))
    limits = read([f"Start;{header};Stufe %", *rows]).columns["limit_pct"]
    assert limits.tolist() == [60, 60, 100, 100, 60, 60]


def test_a_column_that_steps_once_by_anothers_value_is_no_counter(read):
    lines = meter("Zeit;Last [kW];Erzeugung [kW]", ["35;0", "40;40", "38;40", "41;40"])
    assert read(lines, "to=load_kw").start_s == epoch(START)


def test_json_behind_a_comment_is_named_as_json(refusal):
    lines = ["# fetched on Monday", '[{"time": "2025-01-14T00:00Z", "load_kw": 4}]']
    assert "line 1: JSON allows no comments" in refusal(lines)
