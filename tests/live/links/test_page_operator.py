"""What an operator does on the page, in a real browser and through to the simulated plant."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from playwright.async_api import expect

from ems.live.links.http.history_routes import HistoryRoutes
from ems.live.orders import stop
from tests.live.links import test_page
from tests.live.links.links import TOKEN, eventually, served
from tests.live.links.test_page import MARKUP, opened

browser = test_page.browser
OPERATOR, READER = "the-operator's-tökén-€-in-this-test", "the-reader's-token-in-this-test"
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True}
# On a busy machine the browser can hold up a device's answer.
PATIENT = {name: {"timeout_s": 5} for name in ("inverter", "bms", "grid", "pv", "park")}


@asynccontextmanager
async def discharging(folder, **http):
    (folder / "operator").write_text(OPERATOR, encoding="utf-8")
    (folder / "reader").write_text(READER)
    http = {"operator_token_file": "operator"} | http
    async with served(folder, http=http, devices=PATIENT) as (rig, _):
        await rig.run(5, available_kw=3000, inputs={"signal_kw": 300})
        assert rig.status["battery_kw"] == pytest.approx(300, abs=5)
        yield rig


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


async def give(page, token):
    await expect(page.locator("#token")).to_be_focused()
    await page.keyboard.insert_text(token)
    await page.keyboard.press("Enter")


async def is_still(rig):
    return (await rig.run(3))[-1] == 0 and rig.status["battery_kw"] == 0


async def test_a_phone_stops_and_resumes_the_plant(tmp_path, browser):
    async with discharging(tmp_path) as rig, opened(browser, rig, **PHONE) as page:
        urls = []
        page.on("request", lambda request: urls.append(request.url))
        await page.get_by_label("Your name").fill(MARKUP)
        await page.locator("#reason").fill("x" * 150 + MARKUP)
        await page.locator("footer").scroll_into_view_if_needed()
        await expect(button(page, "Stop battery")).to_be_in_viewport(ratio=1)
        await button(page, "Stop battery").tap()
        await give(page, OPERATOR)
        await expect(page.locator("#state")).to_have_text("Stopped")
        await expect(page.locator("#sentence")).to_contain_text("still discharges at 300 kW")
        assert await is_still(rig)
        for fact in (MARKUP, "x" * 150 + MARKUP, "1 Jun, 13:00", "It is resumed"):
            await expect(page.locator("#stopped")).to_contain_text(fact)
        await expect(page.locator("#sentence")).not_to_contain_text("still")
        await expect(page.locator("img[src=x]")).to_have_count(0)
        assert await page.evaluate("document.documentElement.scrollWidth") == 360

        await page.reload()
        await button(page, "Resume…").tap()
        await button(page, "Keep it stopped").tap()
        assert await is_still(rig)
        await button(page, "Resume…").tap()
        await button(page, "Resume").tap()
        await expect(page.locator("#stopped")).to_be_hidden()
        assert (await rig.run(5))[-1] == pytest.approx(300)

        await button(page, "Stop battery").tap()
        await expect(page.locator("#stopped")).to_be_visible()
        assert await is_still(rig)
        assert rig.status["stop"]["reason"] == ""
        assert [url for url in urls if "in-this-test" in url] == []


async def test_the_keyboard_alone_will_do_and_enter_twice_resumes_nothing(tmp_path, browser):
    async with discharging(tmp_path) as rig, opened(browser, rig) as page:
        await page.keyboard.press("Tab")
        await page.keyboard.press("Enter")
        await give(page, OPERATOR)
        await expect(page.locator("#stopped")).to_be_visible()
        await expect(page.locator("#outcome")).to_be_hidden()
        for key in ("Tab", "Enter", "Enter"):
            await page.keyboard.press(key)
        await expect(button(page, "Resume…")).to_be_focused()
        assert await is_still(rig)
        for key in ("Enter", "Tab", "Enter"):
            await page.keyboard.press(key)
        await expect(page.locator("#stopped")).to_be_hidden()
        assert (await rig.run(5))[-1] == pytest.approx(300)


async def test_the_stop_needs_nothing_else_to_have_loaded(tmp_path, browser):
    async with discharging(tmp_path) as rig:
        page = await browser.new_page()
        for name in ("main.js", "uPlot*", "cards.css", "now"):
            await page.route(f"**/page/{name}", lambda route: None)  # never answered
        await page.goto(f"http://{rig.site.http.listen}/", wait_until="commit")
        await button(page, "Stop battery").click()
        await give(page, OPERATOR)
        await expect(page.locator("#outcome")).to_contain_text("has taken the stop")
        assert await is_still(rig)
        await page.close()


async def test_reads_that_hang_give_way_to_the_stop(tmp_path, browser, monkeypatch):
    hung, end = [], asyncio.Event()

    async def hang(self, request):
        hung.append(request)
        await end.wait()
        raise ConnectionError

    monkeypatch.setattr(HistoryRoutes, "events", hang)
    async with discharging(tmp_path) as rig, opened(browser, rig) as page:
        await page.evaluate(
            """async () => {
                const { read } = await import("./page/api.js");
                for (let n = 1; n < 9; n++) read(`api/v1/events?limit=${n}`, 3600);
            }"""
        )
        await eventually(lambda: len(hung) >= 6)
        await button(page, "Stop battery").click()
        await give(page, OPERATOR)
        await expect(page.locator("#stopped")).to_be_visible()
        assert await is_still(rig)
        end.set()


async def test_a_stop_that_fails_says_how(tmp_path, browser, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    async with discharging(tmp_path) as rig, opened(browser, rig) as page:
        outcome = page.locator("#outcome")
        await button(page, "Stop battery").click()
        for token, why in (("a guess", "does not know this token"), (TOKEN, "not the operator's")):
            await give(page, token)
            await expect(page.locator("#token-why")).to_contain_text(why)
        await button(page, "Cancel").click()
        await expect(outcome).to_contain_text("The stop was refused")
        assert await page.evaluate("sessionStorage.length + localStorage.length") == 0

        await page.route("**/stop", lambda route: route.abort(), times=1)
        await button(page, "Stop battery").click()
        await give(page, OPERATOR)
        await expect(outcome).to_contain_text("The stop did not arrive")
        for reply, words in (
            ({"status": 409, "json": {"error": MARKUP}}, f"The stop was refused: {MARKUP}"),
            ({"status": 200, "body": "<h1>A proxy's login</h1>"}, "The stop did not arrive"),
        ):
            await page.route("**/stop", lambda route, _, r=reply: route.fulfill(**r), times=1)
            await button(page, "Stop battery").click()
            await expect(outcome).to_contain_text(words)
        assert not await is_still(rig)

        monkeypatch.setattr(stop, "mark_stopped", full)
        monkeypatch.setattr(rig.store._database, "write", full)
        await button(page, "Stop battery").click()
        await expect(outcome).to_contain_text("was not saved")
        await expect(page.locator("#stop-unsaved")).to_be_visible()
        assert await is_still(rig)


async def test_an_alarm_tells_what_to_do_and_is_acknowledged(tmp_path, browser):
    async with discharging(tmp_path) as rig, opened(browser, rig) as page:
        rig.fault("bms", "temperature", value=-10)
        rig.fault("pv", "exception")
        await rig.run(8)
        lost, cold = (page.locator("#alarms li").nth(place) for place in (0, 1))
        for fact in ("Critical", "pv is lost", "since 13:00", rig.status["alarms"][0]["next_step"]):
            await expect(lost).to_contain_text(fact)
        await expect(cold).to_contain_text("Warning")

        await cold.get_by_role("button").focus()
        rig.controller.alarms.set("no_plan", "", MARKUP)
        await expect(page.locator("#alarms")).to_contain_text(MARKUP)
        await page.keyboard.press("Enter")
        await give(page, OPERATOR)
        await expect(cold).to_contain_text("Acknowledged by")
        await expect(cold.get_by_role("button")).to_have_count(0)
        assert [each["kind"] for each in rig.status["alarms"] if each["acknowledged"]] == ["cold"]


async def test_reading_behind_a_token(tmp_path, browser):
    async with (
        discharging(tmp_path, read_token_file="reader") as rig,
        opened(browser, rig) as page,
    ):
        await expect(page.locator("#state")).to_have_text("Locked")
        for token in ("a guess", READER):
            await page.locator("#read-token").fill(token)
            await page.keyboard.press("Enter")
            await expect(page.locator("#locked-why")).to_contain_text("does not know this token")
        await expect(page.locator("#sentence")).to_contain_text("discharges at 300 kW")
        rig.store.flush()
        await expect(page.locator("#events")).to_contain_text("is in operation")
        await expect(page.locator("#chart-problem")).to_be_hidden()
        for link, content in (
            ("Status as JSON", '"setpoint_kw"'),
            ("Last week as CSV", ",battery_kw,"),
            ("Audit trail as CSV", '"category"'),
            ("Metrics", "ems_state{"),
        ):
            async with page.expect_download() as download:
                await page.get_by_role("link", name=link).click()
            assert content in (await (await download.value).path()).read_text()

        await button(page, "Stop battery").click()
        await expect(page.locator("#token-why")).to_contain_text("refused")
        await page.get_by_role("dialog").get_by_label("Keep it on this device").check()
        await page.locator("#token").focus()
        await give(page, OPERATOR)
        await expect(page.locator("#stopped")).to_be_visible()
        assert await is_still(rig)
        assert await page.evaluate("localStorage.length") == 1

        await button(page, "Forget token").click()
        await expect(page.locator("#state")).to_have_text("Locked")
        await expect(page.locator("#sentence")).to_be_hidden()
        assert await page.evaluate("sessionStorage.length + localStorage.length") == 0


async def test_a_question_about_one_stop_does_not_lift_the_next(tmp_path, browser):
    async with discharging(tmp_path) as rig, opened(browser, rig) as page:
        rig.controller.stop_latch.hold("Ana", "a test")
        await button(page, "Resume…").click()
        await expect(page.get_by_role("dialog")).to_contain_text("Stopped by Ana. Reason: a test")
        rig.controller.stop_latch.hold("Ben", "work on the rack")
        await expect(page.locator("#stop-by")).to_have_text("Ben")
        await expect(page.get_by_role("dialog")).to_have_count(0)
