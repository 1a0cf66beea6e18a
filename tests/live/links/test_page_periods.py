"""Days, months and years on the page, in a real browser, with more than a year in the store."""

from playwright.async_api import expect

from ems.live.statements.periods import period_of
from tests.live.links import test_page
from tests.live.links.links import TOKEN, eventually, served
from tests.live.links.test_page import opened, painted
from tests.live.links.test_period_routes import HOSTILE, ZONE, fill

browser = test_page.browser


async def shows(page, name, gain):
    await expect(page.locator("#period-name")).to_have_text(name)
    await expect(page.locator("#period-strategies .sum td").nth(1)).to_have_text(gain)


async def downloaded(page, text):
    async with page.expect_download() as download:
        await page.locator("#period-downloads").get_by_text(text).click()
    file = await download.value
    return file.suggested_filename, (await file.path()).read_text("utf-8-sig")


async def test_the_operator_finds_last_month_yesterday_and_the_year(tmp_path, browser):
    async with served(tmp_path) as (rig, _):
        for time_s in range(-86400, 0, 900):
            start_s = period_of("2019-06-01", ZONE).start_s + time_s
            rig.store.record(start_s, {"battery_kw": 300.0}, "running", "idle", 900)
        fill(rig.store)
        # The browser's own date is 31 May, and plays no part.
        async with opened(browser, rig, timezone_id="Pacific/Pago_Pago") as page:
            card = page.locator("#periods")
            await expect(page.locator("#period-name")).to_have_text("June 2019")
            await expect(card.get_by_label("Next")).to_be_disabled()
            await card.get_by_label("Previous").click()
            await shows(page, "May 2019", "486.00 €")
            await expect(page.locator("#period-notes")).to_contain_text("recorded for 24 h")
            await expect(card.locator(".gain .incomplete")).to_have_count(1)
            limits = page.locator("#period-curtailments tbody tr")
            await expect(limits).to_contain_text([HOSTILE, "1 May, 00:00 – 01:00"])
            name, text = await downloaded(page, "Owner's report")
            assert name == "owner-2019-05.html" and "<dd>486.00</dd>" in text

            await card.locator('.gain [data-period="2019-05-31"]').click()
            await shows(page, "Friday, 31 May 2019", "31.00 €")

            async def drawn():
                return await painted(page, "period-battery", "battery") > 40

            await eventually(drawn)
            await card.get_by_label("Date").fill("2019-03-01")
            await card.get_by_label("Previous").click()
            await shows(page, "Thursday, 28 February 2019", "28.00 €")
            await card.get_by_label("Date").fill("2017-03-01")
            await expect(page.locator("#period-notes")).to_contain_text("Nothing is recorded")
            await expect(page.locator("#period-body")).to_be_hidden()

            await card.get_by_role("button", name="All time").click()
            await page.locator("#period-parts").get_by_role("button", name="2018").click()
            await shows(page, "2018", "4,340.00 €")
            await page.reload()
            await shows(page, "2018", "4,340.00 €")


async def test_on_a_german_phone_downloads_carry_the_language_and_the_token(tmp_path, browser):
    (tmp_path / "reader").write_text("the-reader's-token-in-this-test")
    phone = {"viewport": {"width": 390, "height": 800}, "locale": "de-DE"}
    async with served(tmp_path, http={"read_token_file": "reader"}) as (rig, _):
        fill(rig.store)
        async with opened(browser, rig, **phone) as page:
            await page.locator("#read-token").fill(TOKEN)
            await page.keyboard.press("Enter")
            await page.locator("#period-year").select_option("2018")
            await page.locator("#period-month").select_option(label="Oktober")
            await shows(page, "Oktober 2018", "496,00 €")
            await expect(page.locator("#period-figures")).to_contain_text("Erzeugt496,0 MWh")
            await expect(page.locator("#statement-list h3").first).to_have_text("Eigentümerbericht")
            name, text = await downloaded(page, "Energie und Erlöse als CSV")
            assert name == "books-2018-10.csv" and '\n"01.10.2018";1;0,25;0,75;' in text
            assert await page.evaluate("document.documentElement.scrollWidth") == 390
