import csv
import json

import pytest
from playwright.sync_api import sync_playwright

from ems.base.errors import InputError
from ems.cli.analysis.size import values_of
from ems.reports.html.page import render
from ems.reports.sizing.document import document
from ems.studies.sizing.study import size
from tests.needs import ems, program
from tests.sites import make_site, write_site
from tests.studies.sizing.cases import (
    THESIS,
    factory,
    series_of,
    sunny_days,
    two_tier_peak,
    write_series,
)


def test_ranges():
    assert values_of("--power", "5, 10:20:5,0.1:0.3:0.1") == [5, 10, 15, 20, 0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    "text", ["", "10kW", "1:5", "5:1:1", "1:5:0", "-3", "nan", "2,050", "1:1e300:1e-300"]
)
def test_bad_ranges(text):
    with pytest.raises(InputError, match="--power"):
        values_of("--power", text)


@pytest.mark.slow
def test_json_table_and_report(tmp_path):
    name = "<img src=x onerror=alert(1)>"
    site = write_site(tmp_path, **factory(site={"name": name}, economics={"capacity_eur_kwh": 200}))
    meter = write_series(tmp_path / "meter.csv", two_tier_peak())
    table, report = tmp_path / "sizes.csv", tmp_path / "sizes.html"
    done = ems("size", site, "--series", meter, "--json", "--table", table, "--report", report)
    assert done.returncode == 0, done.stderr
    result, rows = json.loads(done.stdout), list(csv.DictReader(table.read_text().splitlines()))
    best = result["best"]
    assert best["capex_eur"] == pytest.approx(150 * best["power_kw"] + 200 * best["capacity_kwh"])
    assert len(rows) == result["candidates"]
    assert max(float(row["npv_eur"]) for row in rows) == pytest.approx(best["npv_eur"])

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        page, errors = browser.new_page(), []
        page.on("pageerror", errors.append)
        page.goto(report.as_uri())
        text = page.inner_text("body")
        assert page.locator(".chart canvas").count() == page.locator(".chart").count() == 7
    assert not errors and str(tmp_path) not in text
    for words in (
        name,
        f"{best['npv_eur']:,.0f}",
        "power_eur_kw = 0",
        "Income from peak shaving",
        "7500 h",
        "kink",
    ):
        assert words in text


@pytest.mark.parametrize(
    ("series", "words"),
    [(sunny_days(2), "Self-consumption alone"), (series_of(load_kw=[30] * 96), "at any price")],
)
def test_a_report_when_nothing_pays(tmp_path, series, words):
    text = render(document(size(make_site(tmp_path, economics=THESIS), series, what_ifs=True)))
    assert "No battery pays" in text and words in text


def test_an_output_may_not_replace_an_input(tmp_path):
    meter = write_series(tmp_path / "meter.csv", two_tier_peak())
    done = ems("size", write_site(tmp_path), "--series", meter, "--table", meter)
    assert done.returncode == 2 and "also an input" in done.stderr
