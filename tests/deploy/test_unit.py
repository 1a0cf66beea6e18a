import re
import subprocess
import sys

import pytest

from tests.needs import ROOT, program

UNIT = (ROOT / "deploy/pagoda-ems.service").read_text()


def analyze(folder, text, *arguments):
    unit = folder / "pagoda-ems.service"
    unit.write_text(text.replace("/opt/pagoda-ems/current/bin/ems", sys.executable))
    command = [program("systemd-analyze"), *arguments, unit]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize("key", ["WatchdogSec", "WatchdogSecs"])
def test_systemd_accepts_the_unit_and_would_notice_a_misspelling(tmp_path, key):
    done = analyze(tmp_path, UNIT.replace("WatchdogSec", key), "verify", "--recursive-errors=no")
    assert (done.returncode == 0) == (key == "WatchdogSec"), done.stderr


def test_the_unit_is_hardened(tmp_path):
    done = analyze(tmp_path, UNIT, "security", "--offline=true")
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", done.stdout)[1]) <= 2.5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["--force"], "--force is no option"), (["missing.whl"], "SOURCE does not exist")],
)
def test_the_installer_refuses_before_it_writes(tmp_path, arguments, cause):
    command = [ROOT / "deploy/install.sh", "--root", tmp_path, *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert cause in done.stderr


def test_the_installer_does_not_hide_the_debian_package(tmp_path):
    (tmp_path / "usr/lib/pagoda-ems").mkdir(parents=True)
    command = [ROOT / "deploy/install.sh", "--root", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and "upgrade it with dpkg" in done.stderr
