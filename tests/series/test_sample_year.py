import json
import tomllib
from pathlib import Path
from zipfile import ZipFile

import pytest

import ems
from ems.cli.analysis.backtest import backtest
from ems.cli.analysis.size import size
from ems.cli.plant.init import init
from ems.reports.series_csv import write_series
from ems.series.ratings import against_ratings
from ems.series.sample_label import NOTE
from ems.series.sample_year import sample_year
from ems.site import Site
from ems.site.starter import from_template, starter, template_summaries
from ems.studies.backtest.history import lay_out


def site_of(name):
    return Site.model_validate(tomllib.loads(from_template(name, "") if name else starter()))


@pytest.mark.parametrize("name", ["", *template_summaries()])
def test_the_year_of_each_template_can_be_run_and_fits_its_ratings(name):
    year = sample_year(site := site_of(name))
    assert lay_out(site, year).series.end_s - year.start_s == 365 * 86400
    assert list(against_ratings(year, site.site.generation_kw, site.battery.power_kw)) == []


def test_the_parks_year_has_nights_seasons_and_a_usual_yield():
    columns = sample_year(site_of("park")).columns
    days_kw = columns["pv_kw"].reshape(365, 96)
    assert 850 < days_kw.sum() / 4 / 20000 < 1150
    assert days_kw[150:180].sum() > 3 * days_kw[:30].sum() and not days_kw[:, :12].any()
    assert (columns["pv_kw"] > 20000 * columns["limit_pct"] / 100).sum() > 100


@pytest.mark.slow
def test_every_result_from_the_sample_year_says_so(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    init(template="peak-shaving", sample=True)
    site, year, week = Path("site.toml"), ["sample-year.csv"], {"end": "2025-01-04"}
    assert "ems backtest site.toml --series sample-year.csv" in capsys.readouterr().out
    backtest([site], year, report=Path("backtest.html"), **week)
    assert "made-up sample year" in capsys.readouterr().out
    size(year, report=Path("sizing.html"), cash_flows=Path("cash.xlsx"), **week)
    assert "made-up sample year" in capsys.readouterr().out
    backtest([site], year, as_json=True, **week)
    assert NOTE in json.loads(capsys.readouterr().out)["notes"]
    for page in ("backtest.html", "sizing.html"):
        assert "(made-up sample data)</h1>" in Path(page).read_text()
    assert NOTE in Path("sizing.toml").read_text()
    assert NOTE in ZipFile("cash.xlsx").read("xl/sharedStrings.xml").decode()
    assert NOTE in ems.make_series(ems.read_series(year, **week).as_frame() * 2).notes
    backtest([site], year, trace=Path("trace.csv"), **week)
    assert Path("trace.csv").read_text().partition("\n")[0].endswith(",reason,made-up sample")
    with Path("copy.csv").open("w") as copy:  # as `ems convert` does
        write_series(ems.read_series(year, **week), copy, digits=12)
    assert NOTE in ems.read_series("copy.csv").notes
