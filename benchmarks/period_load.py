"""The controller's cycles and memory while it is asked for years of history and money.

    python -m benchmarks.period_load

`ems run` controls the plant of `ems sim` at one cycle a second. Its store has ten years of daily
books. The last three years also have quarter hours, and a feed-in limit for two hours a day. One
client asks without a pause for all time, and for each file of one year after the other. Exits with
1 if a cycle is missed, or if the memory passes its bound.
"""

import asyncio
import math
import re
import socket
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from datetime import date
from pathlib import Path

from aiohttp import ClientSession

from benchmarks.daemon_load import EMS, MOST_LINKED_MIB, started, status, until_running
from ems.live.statements.periods import period_of
from ems.live.store import Store
from ems.live.store.history import RECORDED
from ems.site.starter import starter
from tests.live.statements.years import enter_days, enter_limit

YEAR = date.today().year
YEARS = range(YEAR - 3, YEAR)
ROUTES = (
    "books?period=all",
    "books?period={year}",
    "books.csv?period={year}",
    "curtailments?period={year}",
    "power.csv?period={year}",
    "statements/owner.html?month={year}-07",
)


def fill_store(path):
    with Store(path) as store:
        enter_days(store, f"{YEAR - 10}-01-01", 3652)
        for year in YEARS:
            for month in period_of(str(year), "Europe/Berlin").parts():
                for time_s in range(int(month.start_s), int(month.end_s), 900):
                    values = dict.fromkeys(RECORDED, 1000 * math.sin(time_s / 5000))
                    store.record(time_s, values, "running", "idle", 900)
                    store.enter("curtailment", time_s, "free", {"output_kw": [900, 1000.0]})
                for day in month.parts():
                    enter_limit(store, day.start_s + 43_200, 8)
                store.flush()


async def ask(url, daemon):
    """The longest time that each route took. Prints the memory after each year."""
    longest_s = defaultdict(float)
    async with ClientSession() as session:
        for language in ("en", "de"):
            for year in YEARS:
                for route in ROUTES:
                    began_s = time.monotonic()
                    path = f"{url}api/v1/{route.format(year=year)}&language={language}"
                    async with session.get(path, raise_for_status=True) as reply:
                        await reply.read()
                    longest_s[route] = max(longest_s[route], time.monotonic() - began_s)
                print(f"after {year} in {language}: {daemon.memory_info().rss / 2**20:.1f} MiB")
    return longest_s


async def watch(url, daemon):
    before, asking = await status(url), asyncio.create_task(ask(url, daemon))
    print(f"before: {daemon.memory_info().rss / 2**20:.1f} MiB")
    most_mib, latency_s, now = 0.0, 0.0, before
    while not asking.done():
        await asyncio.sleep(0.25)
        now = await status(url)
        most_mib = max(most_mib, daemon.memory_info().rss / 2**20)
        latency_s = max(latency_s, now["latency_s"])
    for route, longest_s in asking.result().items():
        print(f"{route:42}{longest_s:6.2f} s")
    cycles, missed = (now[key] - before[key] for key in ("cycles", "missed_cycles"))
    print(f"{cycles} cycles, {missed} missed; the slowest took {1000 * latency_s:.0f} ms")
    print(f"{most_mib:.1f} MiB at most; the bound is {MOST_LINKED_MIB}")
    return missed == 0 and most_mib < MOST_LINKED_MIB


async def main():
    with ExitStack() as stack:
        site = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "site.toml"
        with ExitStack() as held:
            servers = (held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(4))
            *ports, http = (each.getsockname()[1] for each in servers)
        site.write_text(re.sub(r":1502(\d)", lambda found: f":{ports[int(found[1])]}", starter()))
        fill_store(site.with_suffix(".sqlite"))
        stack.enter_context(started(*EMS, "sim", site))
        daemon = stack.enter_context(started(*EMS, "run", site, f"--listen=127.0.0.1:{http}"))
        url = f"http://127.0.0.1:{http}/"
        await until_running(url)
        return await watch(url, daemon)


if __name__ == "__main__":
    sys.exit(not asyncio.run(main()))
