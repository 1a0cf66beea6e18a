import tomllib

import pytest

from ems.series.ratings import against_ratings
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
