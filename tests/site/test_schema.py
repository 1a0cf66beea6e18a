import json
import tomllib

import pytest
from jsonschema import Draft7Validator

from ems.cli.plant.init import init, schema
from ems.site import load_site
from ems.site.schema import site_schema
from ems.site.starter import starter
from tests.needs import ROOT
from tests.sites import PARK, merged

VALIDATOR = Draft7Validator(site_schema())
EXAMPLES = sorted((ROOT / "examples").glob("*.toml"))


def test_the_command_prints_a_valid_schema_that_explains_the_keys(capsys):
    schema()
    Draft7Validator.check_schema(printed := json.loads(capsys.readouterr().out))
    assert "quarter hour" in json.dumps(printed["definitions"]["Tariff"])
    assert '"needs"' not in json.dumps(printed) and "null" not in json.dumps(printed)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_every_example_fits_as_written_and_with_every_default(path):
    VALIDATOR.validate(tomllib.loads(path.read_text()))
    VALIDATOR.validate(load_site(path).model_dump(mode="json", exclude_none=True))


@pytest.mark.parametrize(
    "changes",
    [
        {"battery": None},
        {"battery": {"power": 1}},
        {"battery": {"power_kw": -1}},
        {"tariff": {"import_eur_mwh": "sport"}},
        {"control": {"priority": ["peak-shaving"]}},
        {"strategies": {"peak_shaving": {"limit_kw": "200"}}},
        {"devices": {"a": {"role": "invertor", "address": "tcp://127.0.0.1:502"}}},
    ],
)
def test_a_slip_is_found(changes):
    assert VALIDATOR.is_valid(PARK) and not VALIDATOR.is_valid(merged(PARK, changes))


def test_init_can_tie_the_site_file_to_the_schema(tmp_path):
    for name in ("a.toml", "b.toml"):
        init(tmp_path / name, schema=True)
    directive, text = (tmp_path / "b.toml").read_text().split("\n", 1)
    written = json.loads((tmp_path / directive.removeprefix("#:schema ")).read_text())
    assert text == starter() and Draft7Validator(written).is_valid(tomllib.loads(text))
