"""`ems demo` after its day, as a process with its page in a browser."""

import asyncio
import signal
import sys
from asyncio.subprocess import PIPE

from playwright.async_api import expect

from tests.live.links import test_page

browser = test_page.browser
# Only the day is cut short, to its last ten minutes.
DEMO = """
from ems.cli import main
from ems.demo import play
play._DAY = ("--start", "2025-05-15T23:50", "--end", "2025-05-16T00:00")
main()
"""


async def test_the_finished_day_stays_open_until_ctrl_c(browser):
    command = (sys.executable, "-c", DEMO, "demo", "--stay", "--speed=1e6")
    demo = await asyncio.create_subprocess_exec(*command, stdout=PIPE, stderr=PIPE)
    try:
        said = (await asyncio.wait_for(demo.stdout.readuntil(b"Ctrl-C."), 120)).decode()
        page = await browser.new_page()
        await page.clock.install()
        await page.goto(said.rpartition("open at ")[2].split()[0])
        await expect(page.locator("#modes")).to_contain_text("The simulated day is over")
        await page.clock.fast_forward("10:00")  # a live page would long have turned grey
        await expect(page.locator("#state")).to_have_text("Finished")
        await expect(page.locator("#stale")).to_be_hidden()
        await expect(page.locator("#events")).to_contain_text("in operation")
    finally:
        demo.send_signal(signal.SIGINT)
        rest, errors = await demo.communicate()
    assert (demo.returncode, errors) == (0, b"")
    assert (said + rest.decode()).count("Summary of the day") == 1
