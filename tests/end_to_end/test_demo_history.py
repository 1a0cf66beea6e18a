"""What the demo's noon leaves behind: its feed-in limit in the list, and money for the day."""

import asyncio
import signal
import sys

import aiohttp
import pytest
from pytest import approx

# Only the day is cut short, to the hours in which its limit ends.
DEMO = """
from ems.cli import main
from ems.demo import play
play._DAY = ("--start", "2025-05-15T13:00", "--end", "2025-05-15T14:40")
main()
"""


@pytest.mark.slow
async def test_the_demos_limit_is_listed_and_its_day_has_the_money_of_the_status():
    command = (sys.executable, "-c", DEMO, "demo", "--stay", "--speed=1e6")
    demo = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)
    try:
        said = (await asyncio.wait_for(demo.stdout.readuntil(b"Ctrl-C."), 300)).decode()
        url = said.rpartition("open at ")[2].split()[0]
        async with aiohttp.ClientSession(url, raise_for_status=True) as client:
            paths = ("curtailments", "books", "status", "events?kind=curtailment")
            limits, day, status, events = [
                await (await client.get(f"/api/v1/{path}")).json() for path in paths
            ]
    finally:
        demo.send_signal(signal.SIGINT)
        await demo.communicate()
    [limit] = limits["curtailments"]
    assert (limit["limit_pct"], limit["in_force"]) == (60, False)
    assert limit["cut_kwh"] > limit["captured_kwh"] > 400
    assert limit["captured_kwh"] == approx(day["captured_kwh"], rel=0.01)
    assert [each["name"] for each in events["events"]] == ["ended", "began"]
    gain_eur = sum(use["gain_eur"] for use in status["uses"].values())
    assert (day["period"], day["gain_eur"]) == ("2025-05-15", approx(gain_eur, abs=1e-4))
