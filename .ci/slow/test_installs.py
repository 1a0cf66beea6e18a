"""What is committed, installed as users do it and run far from the checkout."""

import json
import os
import re
import shlex
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from urllib.request import Request, urlopen

import pytest

from tests.needs import ROOT, free_ports, program

CLEAN = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, env=CLEAN, **options)


def succeed(*command, **options):
    done = run(*command, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def install(root, source):
    program("systemd-sysusers")
    return run(
        "env", f"PYTHON={sys.executable}", ROOT / "deploy/install.sh", "--root", root, source
    )


def fetch(url, process):
    while True:
        assert process.poll() is None, f"it ended before it served {url}"
        try:
            with urlopen(url, timeout=30) as reply:
                return reply.read().decode()
        except OSError as error:
            if not isinstance(getattr(error, "reason", None), ConnectionRefusedError):
                raise
            time.sleep(0.1)


def play_the_demo(ems, folder):
    address = f"127.0.0.1:{free_ports(1)[0]}"
    command = [ems, "demo", "--speed=1e6", f"--listen={address}"]
    with subprocess.Popen(
        command, cwd=folder, env=CLEAN, stdout=subprocess.PIPE, text=True
    ) as demo:
        url = f"http://{address}/"
        wanted, served = re.findall(r'"page/([\w.]+)"', fetch(url, demo)), set()
        while wanted:
            if (name := wanted.pop()) not in served:
                served.add(name)
                wanted += re.findall(r'from "\./(.+?)"', fetch(f"{url}page/{name}", demo))
        assert {"uPlot.iife.min.js", "chart.js", "icon.svg", "page.css"} <= served
        said = demo.stdout.read()
    assert demo.returncode == 0
    assert url in said
    # Capture needs the park controller, which is read through a shipped profile.
    assert int(re.search(r"Captured ([\d,]+) kWh", said)[1].replace(",", "")) > 500


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    succeed(program("git"), "clone", "-q", ROOT, folder / "source")
    succeed(sys.executable, "-m", "build", "--outdir", folder, folder / "source")
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def root(tmp_path_factory, wheel):
    """A machine on which the install script has installed the wheel."""
    folder = tmp_path_factory.mktemp("root")
    done = install(folder, wheel)
    assert done.returncode == 0, done.stderr
    return folder


def test_a_wheel_runs_the_demo(root, tmp_path):
    play_the_demo(root / "usr/local/bin/ems", tmp_path)


def test_the_units_command_notifies_takes_its_token_and_stops(root, tmp_path):
    assert "pagoda-ems:" in (root / "etc/passwd").read_text()
    assert re.search("^dialout:.*pagoda-ems$", (root / "etc/group").read_text(), re.M)
    token = root / "etc/pagoda-ems/token"
    assert token.stat().st_mode & 0o777 == 0o600

    site, (http_port, *ports) = root / "etc/pagoda-ems/site.toml", free_ports(4)
    site.write_text(re.sub(r":1502(\d)", lambda m: f":{ports[int(m[1])]}", site.read_text()))
    unit = (root / "etc/systemd/system/pagoda-ems.service").read_text()
    line = re.search("^ExecStart=(.*)", unit, re.M)[1]
    words = shlex.split(line.replace("$EMS_OPTIONS", f"--listen=127.0.0.1:{http_port}"))
    command = [f"{root}{word}" if word.startswith("/") else word for word in words]
    (root / "var/lib/pagoda-ems").mkdir(parents=True)
    name = f"pagoda-ems-test-{os.getpid()}"
    given = {
        "NOTIFY_SOCKET": f"@{name}",
        "WATCHDOG_USEC": "30000000",
        "CREDENTIALS_DIRECTORY": str(token.parent),
    }
    with ExitStack() as stack:
        manager = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        manager.bind(f"\0{name}")
        manager.settimeout(60)

        def hear(word):
            assert any(word in manager.recv(4096).decode().split("\n") for _ in range(60)), word

        for each in ([command[0], "sim", site], command):
            daemon = stack.enter_context(subprocess.Popen(each, cwd=tmp_path, env=CLEAN | given))
            stack.callback(daemon.terminate)
        for word in ("READY=1", "WATCHDOG=1"):
            hear(word)
        until = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 60))
        order = json.dumps({"id": "first", "power_kw": 100, "valid_until": until}).encode()
        headers = {
            "Authorization": f"Bearer {token.read_text().strip()}",
            "Content-Type": "application/json",
        }
        urlopen(Request(f"http://127.0.0.1:{http_port}/api/v1/signal", order, headers)).close()
        daemon.terminate()
        hear("STOPPING=1")
        assert daemon.wait(60) == 0
    assert (root / "var/lib/pagoda-ems/site.sqlite").exists()


def test_an_upgrade_from_a_git_url_keeps_the_settings_and_runs_the_demo(root, tmp_path):
    home, settings = root / "opt/pagoda-ems", root / "etc/pagoda-ems"
    first = (home / "current").resolve()
    before = {path: path.read_bytes() for path in settings.iterdir()}
    done = install(root, f"git+{ROOT.as_uri()}")
    assert done.returncode == 0, done.stderr
    assert (home / "previous").resolve() == first != (home / "current").resolve()
    assert {path: path.read_bytes() for path in settings.iterdir()} == before
    play_the_demo(root / "usr/local/bin/ems", tmp_path)


def test_an_upgrade_that_cannot_read_the_site_file_changes_nothing(root):
    home, site = root / "opt/pagoda-ems", root / "etc/pagoda-ems/site.toml"
    before, text = (sorted(home.glob("releases/*")), (home / "current").resolve()), site.read_text()
    site.write_text(text.replace("capacity_kwh", "capacity_kw"))
    done = install(root, ROOT)
    site.write_text(text)
    assert done.returncode == 2
    assert "battery.capacity_kw: unknown key" in done.stderr
    assert (sorted(home.glob("releases/*")), (home / "current").resolve()) == before


def test_a_wheel_has_the_templates_a_sample_year_and_the_schema(root, tmp_path):
    ems = root / "usr/local/bin/ems"
    listed = [line.split()[0] for line in run(ems, "init", "--list").stdout.splitlines()]
    assert listed == sorted(path.stem for path in (ROOT / "examples").glob("*.toml"))
    succeed(ems, "init", "--template=park", "--sample", "--schema", cwd=tmp_path)
    done = run(ems, "backtest", "site.toml", "--series", "sample-year.csv", cwd=tmp_path)
    assert "made-up sample year" in done.stdout
    assert "battery" in json.loads((tmp_path / "site.schema.json").read_text())["properties"]
