"""The installed site has one store, and so one stop, however its daemon is started."""

import json
import os
import pwd
import subprocess
import time
from contextlib import contextmanager, suppress
from urllib.request import urlopen

import pytest

from ems.live.orders.stop_file import read_marks
from ems.site.installed import as_owner_of, load_as_served, load_with_store
from tests.needs import EMS, ems, free_ports
from tests.sites import live_changes, write_site

STORE = "var/lib/pagoda-ems/site.sqlite"


@pytest.fixture
def site(tmp_path):
    (folder := tmp_path / "etc/pagoda-ems").mkdir(parents=True)
    return write_site(folder, **live_changes(http={"listen": f"127.0.0.1:{free_ports(1)[0]}"}))


@contextmanager
def daemon(site, *options):
    """Yields a function that waits for the daemon to be stopped or not, and gives its stop."""
    url = f"http://{load_as_served(site).http.listen}/api/v1/status"

    def stop_once(stopped):
        end_s = time.monotonic() + 20
        while time.monotonic() < end_s:
            with suppress(OSError), urlopen(url, timeout=5) as reply:
                if bool(stop := json.load(reply)["stop"]) == stopped:
                    return stop
            time.sleep(0.05)
        pytest.fail(f"the daemon is {'not' if stopped else 'still'} stopped")

    with subprocess.Popen([*EMS, "run", site, *options]) as process:
        try:
            yield stop_once
        finally:
            process.terminate()


@pytest.mark.slow
def test_a_stop_reaches_a_daemon_started_by_hand_and_holds_for_the_next(site, tmp_path):
    with daemon(site) as stop_once:
        stop_once(False)
        assert ems("stop", site, "--reason=rack 2").returncode == 0
        assert stop_once(True)["reason"] == "rack 2"
    for options in [f"--store={tmp_path / STORE}"], []:  # as the service, then by hand
        with daemon(site, *options) as stop_once:
            assert stop_once(True)["reason"] == "rack 2"


@pytest.mark.slow
def test_a_stop_finds_the_service_when_its_site_file_is_a_link(site, tmp_path):
    site.symlink_to(site.rename(tmp_path / "park.toml"))
    assert ems("stop", site).returncode == 0
    assert read_marks(tmp_path / STORE).stop


def test_the_daemon_is_not_given_the_token_file_that_only_root_can_read(site):
    (token := site.with_name("token")).write_text("a" * 32)
    assert load_with_store(site).http.token_file is None
    assert load_as_served(site).http.token_file == token


@pytest.mark.parametrize("folder", ["etc", "lib"])
def test_a_site_that_never_had_the_service_keeps_its_store(site, tmp_path, folder):
    (own := site.with_suffix(".sqlite")).touch()
    assert load_with_store(site).store_path == load_as_served(site).store_path == own
    (unit := tmp_path / folder / "systemd/system/pagoda-ems.service").parent.mkdir(parents=True)
    unit.touch()
    assert load_with_store(site).store_path == load_as_served(site).store_path == tmp_path / STORE


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another user")
def test_root_acts_with_the_groups_of_the_stores_owner(tmp_path):
    owner, before = pwd.getpwnam("nobody"), os.getgroups()
    os.chown(tmp_path, owner.pw_uid, owner.pw_gid)
    with as_owner_of(tmp_path / "site.sqlite"):
        assert os.geteuid() == owner.pw_uid
        assert set(os.getgroups()) == set(os.getgrouplist("nobody", owner.pw_gid))
    assert (os.geteuid(), os.getgroups()) == (0, before)
