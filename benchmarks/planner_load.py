"""The memory of the controller with its planner, and how long a live plan takes.

    python -m benchmarks.planner_load [CASE ...]

`ems run` controls the plant of `ems sim` in real time, with four weeks in its store, a file of
prices, and an empty cache of compiled code. The memory is the resident size of the controller and
all its workers, summed, so pages that they share count twice. The peak is the highest sum since the
start, when one worker reads the file while another plans. The steady figure is the median of ten
seconds, once the worker has ended. Exits with 1 on a miss, or if anything was compiled.
"""

import asyncio
import math
import os
import re
import socket
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from statistics import median

import psutil
from aiohttp import ClientError, ClientSession

from benchmarks.daemon_load import EMS, started, status
from benchmarks.released import TODAY, pin_avx2
from ems.base.time_slots import stamp
from ems.live.planning.worker_client import IDLE_S
from ems.live.store import Store
from ems.planning.messages import PAST_DAYS

MOST_MIB, PATIENCE_S = 120, 300
DEVICES = "[devices" + (TODAY / "examples/planned-park.toml").read_text().split("[devices", 1)[1]
FACTORY = """
[site]
name = "factory"
[battery]
power_kw = 100
capacity_kwh = 200
[tariff]
import_eur_mwh = "spot"
grid_charging = true
demand_eur_kw = 5
[warranty]
years = 10
cycles_per_year = 100
[control]
priority = ["plan"]
"""
CASES = {
    "park": (TODAY / "examples/planned-park.toml").read_text().partition("[forecasts]")[0],
    "markets": (TODAY / "examples/markets.toml").read_text(),
    # The dearest plan: it searches for a peak, and for the hurdle that keeps the warranty.
    "factory": FACTORY,
}


def lay_out(folder, case, ports):
    now_s = time.time() // 900 * 900
    times_s = [now_s + 900 * quarter for quarter in range(-96 * PAST_DAYS, 96)]
    lines = ["time,price_eur_mwh,fcr_eur_mw_h,afrr_up_eur_mw_h,afrr_down_eur_mw_h"]
    lines += [f"{stamp(t)},{90 + 80 * math.sin(t / 6875):.2f},15,12,9" for t in times_s]
    (folder / "prices.csv").write_text("\n".join(lines))
    devices = DEVICES if case == "park" else DEVICES.partition("[devices.pv]")[0]
    devices = re.sub(r":1502(\d)", lambda found: f":{ports[int(found[1])]}", devices)
    site = folder / "site.toml"
    site.write_text(f'{CASES[case]}\n[forecasts]\nfiles = ["prices.csv"]\n{devices}')
    with Store(site.with_suffix(".sqlite")) as store:
        for time_s in times_s[: 96 * PAST_DAYS]:
            day = math.sin(time_s / 13751)
            values = {"available_kw": 3000 * max(day, 0) * (case == "park"), "soc_pct": 50}
            store.record(time_s, values | {"load_kw": 100 + 60 * day}, "running", "idle", 900)
    return site


def sizes_mib(daemon):
    """The controller's, and then each worker's."""
    sizes = [daemon.memory_info().rss / 2**20]
    for worker in daemon.children():
        with suppress(psutil.Error):
            if worker.cmdline() != daemon.cmdline():  # until then it is the controller's image
                sizes.append(worker.memory_info().rss / 2**20)
    return [each for each in sizes if each]


async def planned(session, url):
    with suppress(ClientError):
        async with session.get(url + "api/v1/plan") as reply:
            return "battery_kw" in await reply.text()
    return False


async def watch(daemon, url):
    """The seconds to the first plan, the planning worker's CPU, and three sizes in MiB."""
    start_s, peak_mib = time.monotonic(), 0.0
    async with ClientSession() as session:
        while not await planned(session, url):
            for _ in range(10):
                await asyncio.sleep(0.02)
                peak_mib = max(peak_mib, sum(sizes_mib(daemon)))
            if daemon.status() == psutil.STATUS_ZOMBIE:
                sys.exit("the controller did not start")
            if time.monotonic() > start_s + PATIENCE_S:
                sys.exit(f"no plan came: {(await status(url))['alarms']}")
    first_s, both_mib = time.monotonic() - start_s, sum(sizes_mib(daemon))
    cpu_s = sum(sum(worker.cpu_times()[:2]) for worker in daemon.children())
    sums_mib, alone = [], False
    while len(sums_mib) < 10:
        await asyncio.sleep(1)
        sizes = sizes_mib(daemon)
        peak_mib = max(peak_mib, both_mib, sum(sizes))
        alone |= len(sizes) == 1 or time.monotonic() > start_s + first_s + 4 * IDLE_S
        sums_mib += [sum(sizes)] * alone
    return first_s, cpu_s, peak_mib, both_mib, median(sums_mib)


def measure(case):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        with ExitStack() as bound:
            sockets = [
                bound.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(4)
            ]
            *ports, http = (each.getsockname()[1] for each in sockets)
        site, cache = lay_out(folder, case, ports), folder / "cache"
        os.environ["XDG_CACHE_HOME"] = str(cache)
        stack.enter_context(started(*EMS, "sim", site))
        daemon = stack.enter_context(started(*EMS, "run", site, f"--listen=127.0.0.1:{http}"))
        figures = asyncio.run(watch(daemon, f"http://127.0.0.1:{http}/"))
        held = figures[-1] <= MOST_MIB and not cache.exists()
    print(f"{case:10}{''.join(f'{x:14.1f}' for x in figures)}  {'holds' if held else 'MISSED'}")
    return held


if __name__ == "__main__":
    pin_avx2()
    if set(sys.argv[1:]) - set(CASES):
        sys.exit(f"the cases are {', '.join(CASES)}")
    print(f"Targets: a steady {MOST_MIB} MiB at most, and no compilation")
    titles = "first plan, s", "its CPU, s", "peak MiB", "with worker", "steady MiB"
    print(" " * 10 + "".join(f"{title:>14}" for title in titles), flush=True)
    held = [measure(case) for case in sys.argv[1:] or CASES]
    sys.exit(not all(held))
