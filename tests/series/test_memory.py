"""What reading takes in memory, and what happens if there is too little."""

import gzip
import tempfile
import tracemalloc

import numpy as np
import pytest

from ems.series import pipeline, read_series
from ems.series.formats import delimited, unpack
from ems.series.tables import spool
from tests.series.samples import moments, own, zipped

STAMPS = moments("2024-10-26T12:00+02:00", 200)  # through a change of the clocks
LINES = [
    "Zähler 4711",
    "Datum;Zeit;Last kW;Bemerkung",
    *(f'{t:%d.%m.%Y;%H:%M};{i**2},5;"{"ä" * (i % 5)}\n€"' for i, t in enumerate(STAMPS)),
    "Summe;;9,5;",
    *[";;;"] * 9,
]
TEXT = "\n".join(LINES)


@pytest.fixture
def long_files(monkeypatch):
    """Makes a short file take the way of a long one: in many pieces, and through the spool."""
    monkeypatch.setattr(unpack, "_CHUNK_BYTES", 401)
    monkeypatch.setattr(delimited, "MIB", 2000)
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 300)
    monkeypatch.setattr(delimited, "_FOOTER_BYTES", 300)
    monkeypatch.setattr(spool, "LONG_BYTES", 100)


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode("cp1252") + b"\r\n\x1a",
        TEXT.replace("\n", "\r").encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(TEXT.encode()),
        zipped({"a.csv": TEXT}),
    ],
    ids=["plain", "windows", "mac", "utf-16", "gzip", "zip"],
)
def test_a_long_file_is_read_like_a_short_one(long_files, read, data):
    series = read(data, "to=load_kw")
    assert (series.start_s, series.step_s) == (STAMPS[0].timestamp(), 900)
    assert type(series.columns["load_kw"]) is np.ndarray
    assert series.columns["load_kw"].tolist() == [i**2 + 0.5 for i in range(200)]
    assert "1 footer line(s) skipped" in " ".join(series.notes)


def test_a_wrong_cell_in_a_long_file_is_quoted_with_its_line(long_files, refusal):
    message = refusal(TEXT.replace(";22500,5;", ";2x5;").encode(), "to=load_kw")
    assert 'line 303: "2x5"' in message


def test_a_long_counter_with_gaps_and_rows_out_of_order(long_files, read):
    head, *rows = own("Zählerstand kWh", [25 * i if i % 50 != 9 else "" for i in range(200)])
    series = read([head, *rows[100:], "# joined here", *rows[:101]], "to=load_kw")
    assert series.columns["load_kw"].tolist() == [100] * 199


def test_a_temporary_folder_without_room_is_named(long_files, refusal, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    assert "name another folder in the variable TMPDIR" in refusal(TEXT.encode(), "to=load_kw")


@pytest.mark.parametrize("stage", ["read_table", "to_intervals", "align"])
def test_running_out_of_memory_is_one_line(refusal, monkeypatch, stage):
    monkeypatch.setattr(pipeline, stage, lambda *_: np.empty(1 << 58))
    (line,) = refusal(own("load_kw", [1, 2])).splitlines()
    assert "not enough memory to read it; use a shorter period" in line


@pytest.mark.slow
def test_reading_takes_less_than_twice_the_memory_of_the_series(write, monkeypatch):
    monkeypatch.setattr(spool, "LONG_BYTES", 1 << 20)
    stamps = np.arange("2024-01-01", "2025-06-01", dtype="M8[m]").astype(str).tolist()
    rows = (f"{stamp}:00Z,812.5,340.2,81.25,100" for stamp in stamps)
    path = write(["time,pv_kw,load_kw,price_eur_mwh,limit_pct", *rows])
    tracemalloc.start()
    try:
        series = read_series([path])
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < 2 * sum(each.nbytes for each in series.columns.values())
