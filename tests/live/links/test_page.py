"""The page in a real browser, served by the real controller."""

from contextlib import AsyncExitStack, asynccontextmanager

import pytest
from playwright.async_api import async_playwright, expect

from ems.base.time_slots import stamp
from ems.live.links.http.server import serve_http
from ems.live.orders.request import Request
from tests.live.links.links import eventually
from tests.needs import program
from tests.rig import NOON_S, running
from tests.sites import park_devices

MARKUP = '<img src=x onerror="document.title=1">&amp;'
expect.set_options(timeout=60_000)


@pytest.fixture
async def browser():
    path = program("chromium")
    async with async_playwright() as playwright:
        yield await playwright.chromium.launch(executable_path=path)


@asynccontextmanager
async def opened(browser, rig, **options):
    """The page; on leaving, it must have raised nothing and asked nobody but the daemon."""
    url, errors, requests = f"http://{rig.site.http.listen}/", [], []
    page = await browser.new_page(reduced_motion="reduce", **options)
    page.on("pageerror", errors.append)
    page.on("console", lambda said: "Content Security" in said.text and errors.append(said.text))
    page.on("request", lambda request: requests.append(request.url))
    await page.goto(url)
    yield page
    await page.close()
    assert errors == []
    assert [each for each in requests if not each.startswith(url)] == []


async def painted(page, chart, colour):
    """How many pixels of a chart have one of the page's colours."""
    return await page.evaluate(
        """([chart, colour]) => {
            const canvas = document.querySelector(`#${chart} canvas`);
            const { width, height } = canvas;
            const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
            const hex = getComputedStyle(document.body).getPropertyValue(`--${colour}`).trim();
            const rgb = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
            let count = 0;
            for (let at = 0; at < data.length; at += 4) {
                count += rgb.every((part, place) => Math.abs(data[at + place] - part) < 12);
            }
            return count;
        }""",
        [chart, colour],
    )


async def test_the_page_shows_three_capacities_and_the_warranty(tmp_path, browser):
    warranty = {"years": 10, "cycles_per_year": 365, "throughput_mwh": 1500}
    async with running(tmp_path, warranty=warranty) as rig, serve_http(rig.controller):
        unit = rig.controller.units[0]
        unit.ageing.pass_time(2 * 365 * 86400, rig.utc_s(), 10.0)
        unit.ageing.record.swings_kwh.append(0.95 * 478)
        await rig.run(3)
        async with opened(browser, rig) as page:
            for text in (
                "Capacity, modelled96.5 %By the BMS100.0 %Measured95.0 %",
                "2029, by age",
                "Kept",
                "175.2 MWh of 1,500 MWh",
            ):
                await expect(page.locator("#health")).to_contain_text(text)
            metrics = await (await page.request.get(f"{page.url}metrics")).text()
    labels = '{site="park",unit="inverter"}'
    assert f"ems_measured_capacity_ratio{labels} 0.95" in metrics
    assert f"ems_bms_soh_ratio{labels} 1.0" in metrics
    assert f"ems_warranty_year_limit_cycles{labels} 365.0" in metrics


async def test_the_page_tells_what_the_plant_does(tmp_path, browser):
    async with running(tmp_path, control={"cycle_s": 5}) as rig, serve_http(rig.controller):
        await rig.run(60, available_kw=6630, limit_pct=30, inputs={"signal_kw": 400})
        rig.store.flush()
        async with opened(browser, rig, timezone_id="Asia/Tokyo") as page:
            await expect(page.locator("#state")).to_have_text("Limited")
            now = rig.status
            await expect(page.locator("#sentence")).to_contain_text(
                f"charges at {-now['setpoint_kw']:.0f} kW to capture energy"
            )
            await expect(page.locator("#clock")).to_have_text("1 Jun, 13:05:00")
            await expect(page.locator("#soc")).to_have_text(f"{now['soc_pct']:.1f} %")
            await expect(page.locator("#flow-battery.outward")).to_contain_text("Charging")
            await expect(page.locator("#flow-grid.outward")).to_contain_text("6,000 kWFeed-in")
            await expect(page.locator("#stack .name")).to_have_text(
                ["Protection", "Curtailmentsets the power", "Self-consumption", "Intradayoverruled"]
            )
            charged_kwh = now["uses"]["curtailment"]["charged_kwh"]
            await expect(page.locator("#uses")).to_contain_text(f"Curtailment{charged_kwh:.0f} kWh")
            await expect(page.locator("#health .histogram li")).to_have_count(10)
            await expect(page.locator("#devices .good")).to_have_count(5)
            await expect(page.locator("#events")).to_contain_text("is in operation")
            await expect(page.locator("#plan")).to_be_hidden()

            # The page has seen one sample only, so any line comes from the store.
            for name, last_s in (("Week", 604800), ("Hour", 3600)):
                async with page.expect_response(f"**/history?last_s={last_s}&*") as asked:
                    await page.get_by_role("button", name=name).click()
                assert (await (await asked.value).json())["rows"]
            for _ in range(300):
                if await painted(page, "chart-site", "limit") > 40:
                    break
                await page.wait_for_timeout(100)
            assert await painted(page, "chart-site", "limit") > 40
            assert await painted(page, "chart-battery", "battery") > 40

            stop = Request("manual_kw", MARKUP, rig.utc_s() + 12, 0.0)
            rig.controller.orders.place(stop, "http")
            await rig.run()
            await expect(page.locator("#sentence")).to_contain_text("was stopped by http")
            await expect(page.locator("#state")).to_have_text("Stopped")
            await expect(page.locator("#stopped")).to_contain_text("Until1 Jun, 13:05")
            await expect(page.locator("#orders")).to_contain_text(f"Stop {MARKUP}")
            await expect(page.locator("#stack .sets")).to_contain_text("Manual")

            rig.controller.plan = {
                "made": stamp(NOON_S),
                "start_s": NOON_S,
                "step_s": 900,
                "battery_kw": [-500, 0, 500],
                "soc_pct": [70, 70, 45],
                "price_eur_mwh": [-12, 50, 140],
            }
            await rig.run(5, available_kw=3000, limit_pct=100)
            await expect(page.locator("#sentence")).to_contain_text("on the marketer's signal")
            await expect(page.locator("#plan")).to_contain_text("Made at 13:00")
            await expect(page.locator("#plan .u-legend")).to_contain_text("−12 €/MWh")


async def test_on_a_dark_phone_names_stay_text_and_trouble_is_plain(tmp_path, browser):
    devices = park_devices()
    devices |= {MARKUP: devices["pv"], "pv": None}
    changes = {
        "site": {"name": MARKUP},
        "devices": devices,
        "control": {"priority": ["peak_shaving", "intraday"]},
        "strategies": {"peak_shaving": {"limit_kw": 500}},
    }
    phone = {"viewport": {"width": 360, "height": 740}, "color_scheme": "dark"}
    async with running(tmp_path, **changes) as rig, AsyncExitStack() as server:
        await server.enter_async_context(serve_http(rig.controller))
        async with opened(browser, rig, **phone) as page:
            await expect(page.locator("#state")).to_have_text("Starting")
            await expect(page.locator("#soc")).to_have_text("–")

            await rig.run(3, available_kw=3000)
            rig.fault(MARKUP, "exception")
            await rig.run(8)
            await expect(page.locator("#state")).to_have_text("Degraded")
            await expect(page.locator("#site")).to_have_text(MARKUP)
            for card in ("alarms", "devices", "events"):
                await expect(page.locator(f"#{card}")).to_contain_text(MARKUP)
            await expect(page.locator("#devices .bad")).to_have_count(1)
            await expect(page.locator("main img, h1 img")).to_have_count(0)
            await expect(page.locator("body")).to_have_css("background-color", "rgb(14, 18, 23)")
            assert await page.evaluate("document.documentElement.scrollWidth") == 360

            await expect(page.locator("#stale")).to_contain_text("has stopped cycling")
            await expect(page.locator("#state")).to_have_text("Stale")
            await server.aclose()
            await expect(page.locator("#stale")).to_contain_text("does not answer")
            await server.enter_async_context(serve_http(rig.controller))
            await rig.run()
            await expect(page.locator("#stale")).to_be_hidden()

            tallies = await page.evaluate(
                """async () => {
                    const { tally } = await import("./page/format.js");
                    return [tally("peak_kw", 512), tally("held_s", 7200), tally("calls", 3)];
                }"""
            )
            assert tallies == ["512\xa0kW", "2\xa0h", "3"]


async def test_standby_and_waking_are_shown(tmp_path, browser):
    async with running(tmp_path, control={"auto_start": True}) as rig, serve_http(rig.controller):
        await rig.run(3, available_kw=3000, load_kw=0)
        rig.fault("inverter", "standby", duration_s=2)
        await rig.run(3)
        async with opened(browser, rig) as page:
            await expect(page.locator("#devices")).to_contain_text("Standby")
            await rig.run(15, inputs={"signal_kw": 300})

            async def told():
                await rig.run()
                rig.store.flush()
                return await page.locator("#events .info").count()

            await eventually(told)
            await expect(page.locator("#events li:has(.info)")).to_contain_text("told to wake")
            await expect(page.locator("#devices")).not_to_contain_text("Standby")
