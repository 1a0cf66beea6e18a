"""The case without storage has every lever, and all the knowledge, that needs none."""

import pytest

from ems.series import read_series
from ems.studies.published.stochastic.expansion import plan_expansion
from ems.studies.published.stochastic.study_file import Store, Study, load_study
from ems.studies.published.stochastic.valuation import value_storage
from tests.needs import ROOT, shared
from tests.studies.published.stochastic.cases import history

TURBINE = {"power_kw": 700, "power_eur_kw": 600, "fuel_eur_mwh": 40, "efficiency_pct": 35}


@pytest.mark.slow
def test_foresight_is_compared_with_foresight():
    files = {
        "prices/smard_da_2024_hourly_raw.csv.gz": "",
        "generation/smard_generation_2024_15min_raw.csv.gz": (
            ",to=wind_kw,from=Offshore,yearly_kwh=1e9"
        ),
        "generation/smard_load_2024_15min_raw.csv.gz": ",to=load_kw,yearly_kwh=4e9",
    }
    series = read_series([f"{shared(f'data/{name}')}{more}" for name, more in files.items()])
    study = load_study(ROOT / "examples/studies/stochastic.toml")
    study = study.model_copy(update={"stores": {"tiny": Store(power_kw=1, capacity_kwh=1)}})
    march_s = series.start_s + 60 * 86400
    result = value_storage(study, series, (march_s, march_s + 14 * 86400))
    assert result.foresight.mean_eur == pytest.approx(1, abs=0.5)
    assert result.policy.mean_eur == pytest.approx(1, abs=0.5)


def short_of_power(**offered):
    """The connection cannot carry the load, which turbines or storage can mend."""
    return Study(
        timezone="UTC",
        market={"max_import_kw": 1000, "shortfall_eur_mwh": 600},
        expansion={"periods": 1, "typical_days": 1},
        method={"paths": 10, "fresh_paths": 2, "gap_pct": 0.01},
        **offered,
    )


@pytest.mark.slow
def test_storage_is_not_credited_with_what_turbines_save():
    units = {"turbine": TURBINE}
    both = plan_expansion(short_of_power(new_units=units, new_stores={"a": {}}), history())
    turbines = plan_expansion(short_of_power(new_units=units), history())
    alone_eur = turbines.saving.bounds.lower_eur
    assert alone_eur > 1e6
    assert both.saving.baseline.upper_eur == pytest.approx(turbines.saving.cost.upper_eur, rel=1e-3)
    assert both.baseline_standing[0].tolist() == [0, 0, 0, turbines.standing[0, 0]]
    whole_eur = both.against_nothing.bounds.lower_eur
    assert both.saving.bounds.lower_eur == pytest.approx(whole_eur - alone_eur, rel=0.01)
