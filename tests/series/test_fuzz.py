"""Each format, damaged in seeded ways."""

import gzip
import io
import json
import zipfile
from datetime import datetime

import numpy as np
import pytest

from ems.base.errors import InputError
from ems.planning.prices.replies import read_quotes
from tests.fuzzing import damaged, outcomes
from tests.series.pv_models import RECORDED, pvgis_csv, pvgis_json, pvgis_rows, pvsyst
from tests.series.samples import a44, own, workbook, zipped
from tests.series.test_mscons import PLAIN as MSCONS

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]
COUNT = 100


def text(*lines):
    return "\n".join(lines).encode()


OWN = text(*own("load_kw,pv_kw", ["1.5,0", "2,3", "4,1e3", "7,8"]))
GERMAN = text(
    "Zähler;4711",
    "Datum;von;bis;Bezug [kWh];Status",
    *(f'27.10.2024;0{h}:00;0{h + 1}:00;"1.{9 - h}34,5";W' for h in (1, 2, 2, 3)),
    "Summe;;;4.930,0;",
)
ENTSOE = text(*a44(("A03", 1, 60, {1: 10, 3: 30.5}), ("A01", 2, 60, {1: 1, 2: 2, 3: 3, 4: 4})))
HOURS_S = [1735689600 + 3600 * hour for hour in range(3)]
CHARTS = text(json.dumps({"unix_seconds": HOURS_S, "price": [9, 8.5, -7], "unit": "EUR/MWh"}))
QUOTES = [
    {"start_timestamp": 1000 * s, "end_timestamp": 1000 * (s + 3600), "marketprice": 50.5}
    for s in HOURS_S
]
AWATTAR = text(json.dumps({"data": [each | {"unit": "Eur/MWh"} for each in QUOTES]}))
BOOK = workbook(a=[["Zeit", "Last kW"], *([datetime(2025, 1, 1, h), h + 0.5] for h in range(3))])
PVGIS = pvgis_rows(2013, RECORDED)
FILES = {
    "own": (OWN,),
    "german": (GERMAN, "to=load_kw"),
    "counter": (text(*own("Zählerstand kWh", [100, 125, 160, 161])), "to=load_kw"),
    "epochs": (text("time\tload_kw", *(f"{s}\t5" for s in HOURS_S)),),
    "slots": (text("Datum;Stunde;Last kW", *(f"30.03.2025;{h};5" for h in (1, 2, 3))),),
    "events": (text("Start;Ende;Stufe %", "01.06.2025 10:00;01.06.2025 12:30;30"), "to=limit_pct"),
    "utf-16": (GERMAN.decode().encode("utf-16"), "to=load_kw"),
    "gzip": (gzip.compress(OWN, mtime=0),),
    "zip": (zipped({"a.csv": OWN}),),
    "xlsx": (BOOK,),
    "json": (CHARTS,),
    "json rows": (AWATTAR,),
    "entsoe": (ENTSOE,),
    "pvgis csv": (pvgis_csv(PVGIS),),
    "pvgis json": (pvgis_json(PVGIS),),
    "pvsyst": (pvsyst(count=12), "year=2025"),
    "mscons": (text(MSCONS), "to=load_kw"),
}


@pytest.fixture
def attempt(read):
    def attempt(data, *options):
        series = read(data, *options)
        assert series.step_s > 0 and len(series)
        for name in series.columns.keys() & {"load_kw", "pv_kw", "price_eur_mwh"}:
            assert np.isfinite(series.columns[name]).all()

    return attempt


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_is_read_or_refused(attempt, name):
    data, *options = FILES[name]
    attempt(data, *options)
    assert "refused" in outcomes(lambda x: attempt(x, *options), damaged(data, COUNT), InputError)


def test_a_damaged_sheet_in_a_sound_archive_is_read_or_refused(attempt):
    with zipfile.ZipFile(io.BytesIO(BOOK)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/a.xml"
    copies = damaged(parts[sheet], COUNT)
    found = outcomes(lambda copy: attempt(zipped(parts | {sheet: copy})), copies, InputError)
    assert found == {"read", "refused"}


def test_mistyped_options_are_used_or_refused(attempt):
    options = b"to=load_kw,from=2,unit=kWh,scale=2.5,tz=UTC+01:00,year=2024,gaps=hold,peak_kw=50"
    copies = (each.decode("cp1252") for each in damaged(options, COUNT))
    assert outcomes(lambda x: attempt(OWN, x), copies, InputError) == {"read", "refused"}


@pytest.mark.parametrize("reply", [CHARTS, AWATTAR, ENTSOE], ids=["charts", "awattar", "entsoe"])
def test_a_damaged_reply_of_a_price_service_is_read_or_refused(write, reply):
    assert read_quotes(str(write(reply)))
    copies = damaged(reply, COUNT)
    assert "read" in outcomes(lambda x: read_quotes(str(write(x, "reply"))), copies, InputError)
