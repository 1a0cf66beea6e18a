"""The Debian package through its life, under a real systemd in a container without a network.

The container is a minimal Debian with only Python and systemd added, so a dependency that the
package does not declare is missing there. The tests build on each other, in this order.
"""

import json
import os
import re
import shutil
import sqlite3
import subprocess
import tarfile
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from tests.needs import ROOT, program

SITE, TOKEN = "/etc/pagoda-ems/site.toml", "/etc/pagoda-ems/token"
STORE = "/var/lib/pagoda-ems/site.sqlite"
PATIENCE_S = 600  # only against a hang


def output(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=3000, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


def eventually(question):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (answer := question()):
        assert time.monotonic() < deadline_s
        time.sleep(0.5)
    return answer


class Machine:
    def __init__(self, root, init_pid):
        self.root, self._enter = root, ["nsenter", f"--target={init_pid}", "--all"]

    def attempt(self, line):
        return subprocess.run(
            [*self._enter, "sh", "-ec", line],
            capture_output=True,
            text=True,
            env={"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "LANG": "C.UTF-8", "HOME": "/root"},
            stdin=subprocess.DEVNULL,
            timeout=PATIENCE_S,
        )

    def run(self, line):
        done = self.attempt(line)
        assert done.returncode == 0, done.stdout + done.stderr + self.journal()
        return done.stdout.strip()

    def journal(self):
        return self.attempt("journalctl -n 40 -u pagoda-ems -u plant").stdout

    def service(self, key):
        return self.run(f"systemctl show --value -p {key} pagoda-ems")

    def path(self, name):
        return self.root / name.lstrip("/")

    def status(self):
        url = "http://127.0.0.1:8080/api/v1/status"
        fetch = f"import urllib.request as web; print(web.urlopen('{url}').read().decode())"
        return json.loads(self.run(f'python3.11 -c "{fetch}"'))


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    program("dpkg-shlibdeps")
    source = tmp_path_factory.mktemp("source")
    output(program("git"), "clone", "-q", ROOT, source)
    output(program("make"), "deb", cwd=source)
    return next(source.glob("dist/*.deb"))


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    assert os.geteuid() == 0, "a container needs root"
    folder = tmp_path_factory.mktemp("debian")
    suite = re.search(r"VERSION_CODENAME=(\w+)", Path("/etc/os-release").read_text())[1]
    wanted = "--format=$(REPO_URI)", "Label: Debian", f"Codename: {suite}"
    mirror = output("apt-get", "indextargets", *wanted).split()[0]
    added = "--include=python3.11,systemd"
    output(program("debootstrap"), "--variant=minbase", added, suite, folder, mirror)
    folder.chmod(0o755)
    yield folder
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def machine(root, package):
    shutil.copy(package, root / "root/first.deb")
    options = "--quiet", "--register=no", "--keep-unit", "--private-network", "--console=passive"
    command = [program("systemd-nspawn"), *options, "--link-journal=no", "--boot", "-D", root]

    def init():
        assert container.poll() is None, "the container did not boot"
        children = psutil.Process(container.pid).children()
        return next((each.pid for each in children if _name(each) == "systemd"), None)

    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as container:
        try:
            booted = Machine(root, eventually(init))
            state = "systemctl is-system-running"
            eventually(lambda: booted.attempt(state).stdout.strip() in ("running", "degraded"))
            yield booted
        finally:
            container.terminate()


def _name(process):
    try:
        return process.name()
    except psutil.NoSuchProcess:  # a step of the container's start
        return None


def later_version(package, target):
    """The same files under a higher version, without building them again."""
    control = target.parent / "control"
    output("dpkg-deb", "--control", package, control)
    text = (control / "control").read_text()
    (control / "control").write_text(re.sub("(?m)^Version: .*", r"\g<0>+later", text))
    with tarfile.open(target.with_name("control.tar"), "w", format=tarfile.GNU_FORMAT) as archive:
        archive.add(control, ".")
    output("ar", "x", package, "debian-binary", "data.tar.zst", cwd=target.parent)
    output("ar", "rc", target, "debian-binary", "control.tar", "data.tar.zst", cwd=target.parent)


def test_it_refuses_to_lie_under_a_copy_of_the_install_script(machine):
    machine.run("mkdir /opt/pagoda-ems; ln -s releases/1 /opt/pagoda-ems/current")
    done = machine.attempt("dpkg -i /root/first.deb")
    machine.run("rm -r /opt/pagoda-ems")
    assert done.returncode and "Remove that copy first" in done.stderr
    assert not machine.path("/usr/bin/ems").exists()


def test_it_installs_offline_and_starts_nothing(machine):
    assert re.findall(r"(\w+):", machine.run("cat /proc/net/dev")) == ["lo"]
    assert "not started" in machine.run("dpkg -i /root/first.deb")
    assert machine.service("UnitFileState") == "disabled"
    assert machine.path(TOKEN).stat().st_mode & 0o777 == 0o600
    assert machine.attempt("systemctl start pagoda-ems").returncode  # it has no site file
    assert (machine.service("ActiveState"), machine.service("AssertResult")) == ("inactive", "no")


def test_each_bundled_library_has_its_licence(machine):
    libraries = machine.root.glob("usr/lib/pagoda-ems/lib/*/site-packages/*.dist-info/METADATA")
    names = {re.search("^Name: (.*)", each.read_text(), re.M)[1] for each in libraries}
    texts = machine.path("/usr/share/doc/pagoda-ems/licenses")
    assert {"numpy", "pyserial"} < names == {each.name for each in texts.iterdir()}
    assert "Redistribution and use" in (texts / "pyserial/LICENSE.txt").read_text()
    assert any("uplot" in str(each) for each in (texts / "pagoda-ems").rglob("LICENSE*"))


def test_the_installed_program_plans_a_backtest(machine):
    hours = (f"2025-01-0{1 + h // 24}T{h % 24:02}:00Z,{200 * (h % 24 > 11)}" for h in range(72))
    machine.path("/root/prices.csv").write_text("\n".join(["time,price_eur_mwh", *hours]))
    shutil.copy(ROOT / "examples/arbitrage.toml", machine.path("/root"))
    said = machine.run("cd /root; ems backtest arbitrage.toml --series prices.csv --json")
    assert json.loads(said)["gain_eur"] > 0


def test_the_service_controls_a_simulated_plant_from_its_sandbox(machine):
    machine.run(f"ems init {SITE}; systemd-run --unit=plant ems sim {SITE}")
    eventually(lambda: machine.attempt(f"ems check {SITE}").returncode == 0)
    machine.run("systemctl enable --now pagoda-ems")
    eventually(lambda: machine.status()["state"] == "running")
    assert machine.run(f"stat -c %U {STORE} /proc/{machine.service('MainPID')}/.").split() == [
        "pagoda-ems",
        "pagoda-ems",
    ]
    machine.run(f"ems stop {SITE}")
    assert machine.status()["state"] == "stopped"


def test_an_upgrade_restarts_it_with_its_settings_and_its_stop(machine, package):
    later_version(package, machine.path("/root/later.deb"))
    before = machine.service("InvocationID"), machine.run(f"cat {SITE} {TOKEN}")
    machine.run("dpkg -i /root/later.deb")
    assert machine.run("dpkg-query -W pagoda-ems").endswith("+later")
    assert machine.service("InvocationID") != before[0]
    assert machine.run(f"cat {SITE} {TOKEN}") == before[1]
    assert machine.status()["state"] == "stopped"  # which only the store can have told it


def test_an_upgrade_that_fails_leaves_it_running(machine):
    machine.run("head -c 9000000 /root/first.deb >/root/cut.deb")
    assert machine.attempt("dpkg -i /root/cut.deb").returncode
    assert machine.run("dpkg-query -W pagoda-ems").endswith("+later")
    assert machine.service("ActiveState") == "active"


def test_going_back_does_not_start_a_controller_that_was_shut_down(machine):
    machine.run("systemctl stop pagoda-ems; dpkg -i /root/first.deb; systemctl stop plant")
    assert machine.service("ActiveState") == "inactive"


def test_removal_ends_it_and_a_purge_still_keeps_the_site_file_and_the_store(machine):
    machine.run("systemctl start pagoda-ems; dpkg --remove pagoda-ems")
    assert (machine.service("ActiveState"), machine.service("LoadState")) == (
        "inactive",
        "not-found",
    )
    assert machine.run("find /usr /etc/systemd -name '*pagoda*' -o -name ems") == ""
    assert machine.path(TOKEN).exists()
    assert "/var/lib/pagoda-ems is kept" in machine.run("dpkg --purge pagoda-ems")
    assert machine.path(SITE).exists() and not machine.path(TOKEN).exists()
    with closing(sqlite3.connect(machine.path(STORE))) as store:
        assert any("stop" in line for line in store.iterdump() if line.startswith("INSERT"))
