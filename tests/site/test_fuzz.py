"""The files in TOML, damaged in seeded ways."""

import re

import pytest

from drivers.profile.loader import load_profile
from ems.base.errors import InputError
from ems.site import load_site
from ems.site.scale_slips import scale_slips
from ems.site.wiring import wiring_of
from ems.studies.published.stochastic.study_file import load_study
from tests.fuzzing import damaged, outcomes
from tests.needs import ROOT

pytestmark = pytest.mark.slow
COUNT = 150


def check_site(path):
    site = load_site(path)
    scale_slips(site)
    if site.devices:
        wiring_of(site)


@pytest.mark.parametrize(
    ("name", "read", "refusal"),
    [
        *((f"examples/{x}.toml", check_site, InputError) for x in ("park", "markets", "stacked")),
        ("examples/studies/stochastic.toml", load_study, InputError),
        ("drivers/profile/shipped/victron.toml", load_profile, ValueError),
    ],
)
def test_a_damaged_file_is_read_or_refused(tmp_path, name, read, refusal):
    def attempt(data):
        path = tmp_path / f"{next(numbers)}.toml"  # profiles are cached by their path
        path.write_bytes(data)
        read(path)

    numbers = iter(range(COUNT))
    without_comments = re.sub(rb"(?m)(^| +)# .*", b"", (ROOT / name).read_bytes())
    assert outcomes(attempt, damaged(without_comments, COUNT), refusal) == {"read", "refused"}
