import pytest

from ems.site import load_site
from ems.site.scale_slips import scale_slips
from tests.needs import ROOT
from tests.sites import make_site, merged

HOUSE = {
    "site": {"generation_kw": 9.8, "max_export_kw": 5.9, "max_import_kw": 22},
    "battery": {"power_kw": 4.6, "capacity_kwh": 10.2, "auxiliary_kw": 0.02},
    "tariff": {"import_eur_mwh": 320, "export_eur_mwh": 79.4},
    "economics": {"offer_eur": 6500, "interest_pct": 2, "upkeep_pct": 0.5},
    "warranty": {"years": 10, "throughput_mwh": 30},
    "strategies": {"self_consumption": {"night_load_kw": 0.2, "margin_kw": 0.02}},
}
BALCONY = {
    "site": {"generation_kw": 1.7, "max_export_kw": 0.8},
    "battery": {"power_kw": 0.8, "capacity_kwh": 1.6},
    "tariff": {"export_eur_mwh": 0},
}


def nested(place, value):
    for name in reversed(place.split(".")):
        value = {name: value}
    return value


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.toml")), ids=lambda path: path.stem)
def test_no_example_is_doubted(path):
    assert scale_slips(load_site(path)) == []


@pytest.mark.parametrize("tables", [HOUSE, BALCONY])
def test_a_small_site_is_not_doubted(tmp_path, tables):
    assert scale_slips(make_site(tmp_path, **tables)) == []


@pytest.mark.parametrize(
    ("place", "slip", "meant"),
    [
        ("site.generation_kw", 20, 20_000),
        ("site.max_export_kw", 14, 14_000),
        ("site.max_import_kw", 2_000_000, 2000),
        ("connection.ramp_kw_min", 0.1, 100),
        ("battery.apparent_kva", 1_100_000, 1100),
        ("battery.ramp_kw_s", 0.2, 200),
        ("battery.auxiliary_kw", 8000, 8),
        ("battery.soc_min_pct", 0.1, 10),
        ("battery.replacement_eur_kwh", 200_000, 200),
        ("ageing.cycles", 6.0, 6000),
        ("tariff.import_eur_mwh", 0.25, 250),
        ("tariff.import_eur_mwh", 25, 250),
        ("tariff.export_eur_mwh", 8.2, 82),
        ("tariff.import_surcharge_eur_mwh", 0.12, 120),
        ("tariff.premium_eur_mwh", 0.02, 20),
        ("tariff.demand_eur_kw", 84_000, 84),
        ("tariff.reactive_eur_mvarh", 0.011, 11),
        ("tariff.atypical_least_kw", 0.1, 100),
        ("strategies.curtailment.release_kw", 0.5, 500),
        ("strategies.self_consumption.buffer_s", 1, 3600),
        ("strategies.peak_shaving.limit_kw", 4.5, 4500),
        ("strategies.peak_shaving.yearly_kwh", 30_000, 30_000_000),
        ("strategies.peak_shaving.reserve_kwh", 0.2, 200),
        ("strategies.fcr.award_kw", 0.8, 800),
        ("strategies.fcr.capacity_eur_mw_h", 0.015, 15),
        ("strategies.fcr.dead_band_mhz", 0.01, 10),
        ("strategies.fcr.hold_s", 15, 900),
        ("strategies.afrr.energy_down_eur_mwh", -0.02, -20),
        ("strategies.grid_support.charge_below_eur_mwh", 0.04, 40),
        ("strategies.reactive_power.reactive_kvar", -0.3, -300),
        ("economics.interest_pct", 0.07, 7),
        ("economics.offer_eur", 250, 250_000),
        ("economics.power_eur_kw", 90_000, 90),
        ("redispatch.modules_kw", 2.4, 2400),
    ],
)
def test_a_slip_is_named_with_the_value_that_was_meant(tmp_path, place, slip, meant):
    [text] = scale_slips(make_site(tmp_path, **nested(place, slip)))
    assert text.startswith(f"{place} = {slip:.10g} ") and text.endswith(f"write {meant}")
    assert scale_slips(make_site(tmp_path, **nested(place, meant))) == []


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [
        ("connection.caps", [{"when": "Mon 10:00-14:00", "import_kw": 0.5}], "caps.1.import_kw"),
        ("battery.efficiency", [[0.1, 89], [1, 97]], "1 in battery.efficiency"),
        ("redispatch", {"plant": "wind", "power_curve": [[3, 0], [12, 20]]}, "write 20000"),
        ("markets", {"trade": ["day_ahead"], "energy_lot_kw": 0.1}, "write 100"),
        ("warranty", {"years": 10, "throughput_mwh": 2_000_000}, "in kWh, write 2000"),
    ],
)
def test_slips_in_lists_and_optional_tables_are_found(tmp_path, place, value, words):
    prices = dict.fromkeys(("import_eur_mwh", "export_eur_mwh"), "spot")
    trader = {"control": {"priority": ["plan"]}, "tariff": prices | {"grid_charging": True}}
    [text] = scale_slips(make_site(tmp_path, **merged(trader, nested(place, value))))
    assert words in text


@pytest.mark.parametrize("battery", [{"power_kw": 1}, {"capacity_kwh": 0.478}, {"power_kw": 1e6}])
def test_a_slip_in_the_battery_is_not_blamed_on_other_keys(tmp_path, battery):
    [text] = scale_slips(make_site(tmp_path, battery=battery))
    assert "Check that they are in kWh and kW" in text


def test_watts_are_found_in_a_house(tmp_path):
    [text] = scale_slips(make_site(tmp_path, **merged(HOUSE, {"site": {"generation_kw": 9800}})))
    assert text.endswith("If that is in W, write 9.8")
