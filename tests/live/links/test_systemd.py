"""The notifications, as a real datagram socket receives them."""

import asyncio
import os
import socket
import tempfile
from contextlib import suppress

import pytest

from ems.live.links.systemd import serve_systemd
from tests.rig import running


@pytest.fixture(params=["path", "abstract"])
def heard(request, monkeypatch):
    """Gives the lines that arrived since it was last called."""
    with (
        tempfile.TemporaryDirectory() as folder,  # short: a socket's name has 107 bytes at most
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager,
    ):
        name = f"{'@' if request.param == 'abstract' else ''}{folder}/notify"
        manager.bind(name.replace("@", "\0"))
        manager.setblocking(False)
        monkeypatch.setenv("NOTIFY_SOCKET", name)
        monkeypatch.setenv("WATCHDOG_USEC", "30000000")
        monkeypatch.setenv("WATCHDOG_PID", str(os.getpid()))

        def lines():
            found = []
            with suppress(BlockingIOError):
                while True:
                    found += manager.recv(4096).decode().split("\n")
            return found

        yield lines


async def test_only_completed_cycles_feed_the_watchdog(tmp_path, heard):
    async with running(tmp_path) as rig:
        async with serve_systemd(rig.controller):
            assert heard() == []
            await rig.run(3)
            lines = heard()
            assert (lines[0], lines.count("READY=1")) == ("READY=1", 1)
            assert "STATUS=running" in lines

            await rig.run(4)
            assert heard() == ["WATCHDOG=1"] * 4
            rig.pass_time(20)
            await asyncio.sleep(0.1)
            assert heard() == []
            await rig.run(2)
            assert heard()[-1] == "STATUS=running"

            rig.controller.alarms.set("device_warning", "roof", "roof\nSTOPPING=1")
            await rig.run()
            assert heard() == ["WATCHDOG=1", "STATUS=degraded: roof STOPPING=1"]
        assert heard() == ["STOPPING=1", "STATUS=stopping"]


async def test_a_slow_cycle_lengthens_the_watchdog(tmp_path, heard):
    async with running(tmp_path, control={"cycle_s": 60}) as rig, serve_systemd(rig.controller):
        await rig.run()
        assert "WATCHDOG_USEC=180000000" in heard()


async def test_a_manager_that_reads_nothing_stops_no_cycle(tmp_path, heard, caplog):
    async with running(tmp_path) as rig, serve_systemd(rig.controller):
        for _ in range(2000):  # more than a socket's queue holds
            rig.controller.listeners[-1]()
        await rig.run(3)
        assert rig.status["state"] == "running"
        assert caplog.text.count("cannot notify systemd") == 1
        heard()
        await rig.run()
        assert heard() == ["WATCHDOG=1", "STATUS=running"]
