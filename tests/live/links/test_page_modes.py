"""The page's language, banners, manual power and reset, in a real browser on a phone."""

import re

from playwright.async_api import expect

from ems.live.links.http.server import serve_http
from tests.live.links import test_page
from tests.live.links.test_page import opened
from tests.live.links.test_page_operator import OPERATOR, button, discharging, give
from tests.rig import running

browser = test_page.browser
PHONE = {"viewport": {"width": 390, "height": 740}}
# Names, units and the words that German shares with English.
SHARED = """
    Pagoda EMS park inverter bms grid pv BMS PV Intraday Token token JSON CSV Status Europe Berlin
    English Deutsch HTTP Alarm Optional Hz kW kWh MW MWh ms min in an was April August September
    November
"""
_WORDS = """() => {
    const texts = [document.title];
    const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) {
        if (!walker.currentNode.parentNode.closest("noscript")) texts.push(walker.currentNode.data);
    }
    for (const name of ["aria-label", "placeholder", "title"]) {
        const marked = [...document.querySelectorAll(`[${name}]`)];
        texts.push(...marked.map((each) => each.getAttribute(name)));
    }
    return texts.join(" ");
}"""


async def words(page):
    return set(re.findall(r"[^\W\d]{2,}", await page.evaluate(_WORDS)))


async def test_the_page_follows_the_browser_and_the_switch_and_leaves_no_english(tmp_path, browser):
    async with discharging(tmp_path) as rig:
        rig.fault("pv", "exception")
        await rig.run(8, available_kw=9000, limit_pct=30)
        async with opened(browser, rig, locale="de-AT", **PHONE) as page:
            await expect(page.locator("#modes")).to_contain_text("auf 30 % (6.000 kW)")
            await expect(page.locator("#soc")).to_have_text(re.compile(r"\d+,\d\s%"))
            await expect(page.locator("#clock")).to_contain_text("1. Juni, 13:00")
            await expect(page.locator("#events")).to_contain_text("„pv“ ist ausgefallen")
            assert await page.evaluate("document.documentElement.scrollWidth") == 390
            german = await words(page)

            await page.get_by_label("Sprache").select_option("English")
            await expect(page.locator("html")).to_have_attribute("lang", "en")
            await page.reload()
            await expect(page.locator("#modes")).to_contain_text("to 30 % (6,000 kW)")
            await expect(page.locator("#events")).to_contain_text("pv is lost")
            english = await words(page)
    assert len(english) > 200
    assert german & english <= set(SHARED.split())


async def test_an_observer_under_a_limit_is_never_green_and_offers_no_action(tmp_path, browser):
    async with (
        running(tmp_path, observing=True, control={"cycle_s": 60}) as rig,
        serve_http(rig.controller),
    ):
        await rig.run(3, available_kw=9000, limit_pct=30)
        async with opened(browser, rig, **PHONE) as page:
            await expect(page.locator("#state")).to_have_text("Observing")
            await expect(page.locator("header .good")).to_have_count(0)
            for banner in ("Observing only", "Feed-in limited to 30 %"):
                await expect(page.get_by_role("heading", name=banner)).to_be_in_viewport(ratio=1)
            for name in ("Stop battery", "Manual power…"):
                await expect(button(page, name)).to_be_disabled()


async def test_an_operator_resets_a_trip_and_then_orders_power_for_a_time(tmp_path, browser):
    async with discharging(tmp_path) as rig, opened(browser, rig, **PHONE) as page:
        rig.fault("inverter", "trip", 0)
        await rig.run(3)
        await page.get_by_label("Your name").fill("Ana")
        await expect(page.locator("#alarms")).to_contain_text("Then reset a tripped inverter")
        await page.get_by_role("button", name="Reset…").click()
        await button(page, "Reset").click()
        await give(page, OPERATOR)
        await expect(page.locator("#outcome")).to_contain_text("has taken the reset")
        assert (await rig.run(16))[-1] == 300
        await expect(page.locator("#events")).to_contain_text("inverter was reset by Ana")

        await rig.run()
        await button(page, "Manual power…").click()
        await page.get_by_label("Power, kW").fill("1.000")  # one, or a thousand?
        await button(page, "Start").click()
        await expect(page.get_by_role("dialog")).to_contain_text("with no thousands separator")
        await page.get_by_label("Power, kW").fill("120,5")
        await button(page, "Start").click()
        await expect(page.locator("#manual-left")).to_have_text("15:00 min left")
        assert (await rig.run(5))[-1] == -120.5
        await expect(page.locator("#manual-left")).to_have_text("14:55 min left")
        await button(page, "End now").click()
        await expect(page.locator("#manual")).to_be_hidden()
        assert (await rig.run(2))[-1] == 300
