import os
import sys
import time

import pytest
from distributed import Client, LocalCluster

from ems.studies.parallel import Workers, cluster, connected
from tests.needs import free_ports
from tests.studies.portfolio_cases import OWN, SIZES, add_site, result, run

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client():
    """Its workers start in another folder, where the tests' relative paths name no file."""
    on_loopback = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **on_loopback) as local,
        Client(local, set_as_default=False, timeout=120) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def folder(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cluster, "_CONNECT_S", 120)
    for stem, scale in (("north", 1.0), ("south", 2.0), ("west", 3.0)):
        add_site(tmp_path, stem, scale)


def loaded(client, module):
    return list(client.run(lambda: module in sys.modules).values())


def test_sites_run_on_workers_that_cannot_see_the_files(client):
    assert not any(client.run(os.path.exists, "north.csv").values())
    for command in (("backtest",), ("size", *SIZES)):
        arguments = *command, "north.toml", "gone.toml", "south.toml", "west.toml", *OWN, "--json"
        here, there = run(*arguments), run(*arguments, "--cluster", client.scheduler.address)
        assert there[:2] == here[:2] and "error: gone.toml" in there[2]
        assert there[1].count('"error": null') == 3
    assert any(loaded(client, "ems.studies.portfolio"))


def test_one_sites_sizes_run_there_too(client, tmp_path, monkeypatch):
    plan = {"control": {"priority": ["plan"]}, "strategies": {"peak_shaving": None}}
    add_site(tmp_path, "planned", **plan)
    arguments = "size", "planned.toml", *OWN, *SIZES[:4], "--end", "2019-01-02"
    here, sent, each = result(*arguments), [], cluster.Cluster.each
    monkeypatch.setattr(cluster.Cluster, "each", lambda *given: sent.append(1) or each(*given))
    assert result(*arguments, "--cluster", client.scheduler.address) == here and sent


def test_other_code_on_the_workers_is_refused(client, monkeypatch):
    monkeypatch.setattr(cluster, "_source_digest", lambda: "another release")
    arguments = "north.toml", "south.toml", *OWN, "--cluster", client.scheduler.address
    status, _, err = run("backtest", *arguments)
    assert status == 2 and "install it on every worker" in err


def test_an_interrupt_frees_the_workers(client):
    def busy():
        return sum(client.run(lambda dask_worker: len(dask_worker.active_keys)).values())

    def interrupt(share):
        if any(loaded(client, "begun")):
            raise KeyboardInterrupt

    endless = "import sys, time\nsys.modules['begun'] = sys\n"
    endless += "from ems.studies.parallel import report\nwhile True: report(0); time.sleep(0.01)"
    with pytest.raises(KeyboardInterrupt), connected(client.scheduler.address) as remote:
        Workers(None, interrupt, remote).map(exec, [endless] * 5, fork=True)
    deadline_s = time.monotonic() + 120
    while busy():
        assert time.monotonic() < deadline_s
        time.sleep(0.05)


def test_a_missing_scheduler_or_extra_is_explained(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.2)
    arguments = "backtest", "north.toml", "south.toml", *OWN, "--cluster"
    port = free_ports(1)[0]
    for address in (f"tcp://127.0.0.1:{port}", f"nonsense://127.0.0.1:{port}", ""):
        status, _, err = run(*arguments, address)
        assert status == 2 and "no Dask scheduler answers" in err
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pagoda-ems[dask]" in run(*arguments, f"127.0.0.1:{port}")[2]
