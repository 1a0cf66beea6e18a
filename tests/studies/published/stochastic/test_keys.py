"""A key of the study file changes the result, or a note names it."""

from copy import deepcopy
from dataclasses import replace

import pytest

from ems.studies.published.stochastic.expansion import plan_expansion
from ems.studies.published.stochastic.study_file import Study
from ems.studies.published.stochastic.valuation import value_storage
from tests.studies.published.stochastic.cases import MONDAY_S, history

UNIT = {"power_kw": 700, "fuel_eur_mwh": 20, "efficiency_pct": 45}
BARE = {
    "stores": {"a": {"power_kw": 500, "capacity_kwh": 2000}},
    "units": {"b": UNIT},
    "market": {"max_export_kw": 0},
    "method": {"paths": 10, "fresh_paths": 2, "states": 2},
    "expansion": {"periods": 1, "typical_days": 1},
}
OTHER = {  # where twice the value, or else 10, would not do or not bind
    "charge_efficiency_pct": 70,
    "discharge_efficiency_pct": 70,
    "min_load_efficiency_pct": 20,
    "last_year": 2000,
    "first_year": 2030,
    "max_count": 0,
    "max_power_kw": 10,
}


def valued(data):
    return value_storage(Study(**data), history(14), (MONDAY_S, MONDAY_S + 86400)).as_dict()


def planned(data):
    return plan_expansion(Study(**data), history(14)).as_dict()


def silent_keys(study, data, tables):
    def figures(result):
        return {key: value for key, value in result.items() if key != "notes"}

    before, silent = figures(study(data)), []
    for name in tables:
        kind, _, plant = name.partition(".")
        table = getattr(Study(**data), kind)
        for key, value in table[plant] if plant else table:
            changed = deepcopy(data)
            target = changed[kind][plant] if plant else changed[kind]
            target[key] = OTHER.get(key, 2 * value if value else 10)
            result = study(changed)
            named = any(f"{name}.{key} is not used" in note for note in result["notes"])
            if named == (figures(result) != before):
                silent.append(f"{name}.{key}")
    return silent


@pytest.mark.slow
def test_in_a_valuation():
    assert silent_keys(valued, BARE, ["stores.a", "units.b", "market", "expansion"]) == []


@pytest.mark.slow
def test_in_an_expansion():
    cheap = {"volume_eur_kwh": 20, "max_power_kw": 300, "max_capacity_kwh": 900}
    data = BARE | {
        "method": {"paths": 10, "fresh_paths": 2, "states": 1, "max_sweeps": 4},
        "new_stores": {"c": cheap},
        "new_units": {"d": UNIT | {"power_eur_kw": 100, "max_count": 1}},
    }
    assert silent_keys(planned, data, ["units.b", "new_stores.c", "new_units.d", "expansion"]) == []


@pytest.mark.slow
def test_growth_of_what_is_not_there_and_a_closing_within_a_period():
    growth = {f"{name}_growth_pct": 1 for name in ("load", "wind", "fuel")}
    horizon = {"periods": 2, "typical_days": 1} | growth
    unit = UNIT | {"fuel_eur_mwh": 0, "last_year": 2025}
    study = Study(units={"b": unit}, expansion=horizon, method=BARE["method"] | {"max_sweeps": 1})
    prices = replace(history(14), columns={"price_eur_mwh": history(14).columns["price_eur_mwh"]})
    notes = " ".join(plan_expansion(study, prices).notes)
    assert [key for key in growth if f"expansion.{key} is not used" not in notes] == []
    assert "the unit runs until 2028" in notes
