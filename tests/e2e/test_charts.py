"""The History and Incidents tabs in Chromium, and a trip that kills Home Assistant."""

import asyncio
import csv
import os
import re
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
from playwright.async_api import expect

from simulator.demo.dashboards import CARDS_PATH, add_card_dashboard
from simulator.demo.past import OUTAGE, add_past
from simulator.home.home import until
from simulator.packs import create_pack

from .browser import PHONE, chromium, logged_in, open_tab, pack_card

NAME = '=SUM(1), "<b>Shed</b>"'
SUMMARY = re.compile(r"Cell 11 fell to 2\.48\sV at 160\sA; the others stayed above [23]\.\d\d\sV\.")
SAVED_LATE = ("config_entries", "device_registry", "entity_registry")
# As in frontend/src/charts/plot.ts.
AXIS_WIDTH, RIGHT_MARGIN = 46, 8
# Whether each column of a canvas has the outlier's orange in it.
ORANGE_COLUMNS = """canvas => {
    const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const columns = Array(width).fill(false);
    for (let at = 0; at < data.length; at += 4) {
        columns[at / 4 % width] ||= data[at] > 200 && data[at + 1] > 90 && data[at + 2] < 60;
    }
    return columns;
}"""


@pytest.fixture(scope="module")
async def scene(start_home):
    """One pack with a past, on a phone."""
    pack = create_pack("JK02_32S", "C8:47:80:00:00:21", cells=16, demand=-30)
    pack.battery.cells[6].resistance *= 4
    async with start_home() as home, chromium() as browser:
        await home.add_proxy([pack])
        device = await home.add_pack(pack, NAME)
        await add_past(home, device, pack)
        await add_card_dashboard(home, [device])
        async with logged_in(browser, home, CARDS_PATH, viewport=PHONE, has_touch=True) as page:
            card = pack_card(page, NAME)
            yield SimpleNamespace(home=home, pack=pack, device=device, page=page, card=card)


async def x_of(card, share):
    box = await card.locator(".plot").first.bounding_box()
    return AXIS_WIDTH + share * (box["width"] - AXIS_WIDTH - RIGHT_MARGIN)


async def tap(card, share):
    await card.locator(".plot").nth(1).tap(position={"x": await x_of(card, share), "y": 20})


async def show(card, button):
    await card.get_by_role("button", name=button, exact=True).click()
    await expect(card.locator("smart-bms-chart")).to_have_attribute("aria-busy", "false")


def legend(card, panel):
    return card.locator(f"[data-panel={panel}]")


async def get_incidents(scene):
    return (await scene.home.call("get_incidents", scene.device))["incidents"]


async def test_the_charts_load_when_they_are_opened_and_follow_the_pack(scene):
    card, page = scene.card, scene.page
    await open_tab(card, "Cells")
    await expect(card.locator(".cell")).to_have_count(16)
    assert not await page.evaluate("!!customElements.get('smart-bms-chart')")

    await page.route("**/smart-bms-charts.js*", lambda route: route.abort(), times=1)
    await open_tab(card, "History")
    await expect(card.get_by_role("alert")).to_contain_text("could not be loaded")
    await card.get_by_role("button", name="Try again").click()
    await expect(card.locator("canvas")).to_have_count(4)
    await expect(card.locator(".outlier")).to_have_text(re.compile(r"Cell 7 stands out.* below"))
    scene.pack.battery.demand = -42.5
    await expect(legend(card, "current")).to_contain_text(re.compile(r"-42\.\d\sA"))
    assert await card.locator("ha-card").evaluate("card => card.scrollWidth <= card.clientWidth")


async def test_the_day_comes_from_statistics_and_its_gap_is_a_gap(scene):
    card, probe = scene.card, (await scene.home.entity_ids(scene.device))["temperature_2"]
    query = {"start_time": "2000-01-01T00:00:00Z", "statistic_ids": [probe], "period": "month"}
    await until(
        lambda: scene.home.client.call("recorder/statistics_during_period", **query), "the import"
    )
    await open_tab(card, "History")
    await show(card, "Day")
    await expect(card.locator(".outlier")).to_contain_text("Cell 7")
    await tap(card, 0.25)
    await expect(legend(card, "cell_voltage")).to_contain_text(re.compile(r"Cell 7\s+3\.\d{3}"))

    in_the_gap = 1 - OUTAGE[1] / 24
    await tap(card, in_the_gap)
    await expect(card.locator(".moment")).to_contain_text("No data")
    canvas = card.locator("canvas").first
    orange = await canvas.evaluate(ORANGE_COLUMNS)
    assert [orange[int(await x_of(card, at))] for at in (0.25, in_the_gap)] == [True, False]

    light = await canvas.evaluate("canvas => canvas.toDataURL()")
    await scene.page.emulate_media(color_scheme="dark")

    async def is_redrawn():
        return await canvas.evaluate("canvas => canvas.toDataURL()") != light

    await until(is_redrawn, "the dark theme's colours")
    for longer in ("Week", "Month"):
        await show(card, longer)
        await tap(card, 0.1)
        await expect(card.locator(".moment")).to_contain_text(
            "No data" if longer == "Month" else re.compile(r"5\d\.\d\d\sV")
        )


async def test_an_earlier_day_can_be_zoomed_into(scene):
    card = scene.card
    for button in ("Day", "Earlier"):
        await show(card, button)
    await tap(card, 0.25)
    await expect(card.locator(".moment")).to_contain_text(re.compile(r"5\d\.\d\d\sV"))
    moment = await card.locator(".moment b").inner_text()

    for _ in range(2):
        await show(card, "Zoom in")
    await tap(card, 0.5)

    await expect(card.locator(".moment b")).to_have_text(moment)


async def test_a_trip_that_kills_home_assistant_is_there_afterwards(scene):
    home, pack, card = scene.home, scene.pack, scene.card
    await open_tab(card, "Incidents")
    await expect(card).to_contain_text("No incidents.")

    # Home Assistant saves these some seconds late, and would come back without the pack.
    def is_saved():
        folder = home.process.folder / ".storage"
        files = (folder / f"core.{name}" for name in SAVED_LATE)
        return all(file.exists() and scene.device.entry_id in file.read_text() for file in files)

    await until(lambda: asyncio.to_thread(is_saved), "the registries to be saved")
    pack.battery.demand = -160
    pack.battery.cells[10].pinned_voltage = 2.48
    await asyncio.sleep(2)
    pack.battery.force_alarm("cell_undervoltage")
    pack.battery.cells[10].pinned_voltage = None
    # Counted from when Home Assistant has seen it, since the machine may be busy.
    await expect(card.locator(".incident")).to_contain_text(SUMMARY)
    await asyncio.sleep(1)
    os.kill(home.process.pid, signal.SIGKILL)
    await home.process.wait()
    await home.start()
    await home.wait_for_state(scene.device, "problem", "on", timeout=90)

    (incident,) = await get_incidents(scene)
    assert SUMMARY.fullmatch(incident["summary"])
    assert incident["samples"][0]["t"] < -5
    assert incident["samples"][-1]["t"] == 0
    lowest = min(sample["cell_voltages"][10] for sample in incident["samples"])
    assert lowest == pytest.approx(2.48, abs=0.003)


async def test_the_incident_opens_its_chart_and_downloads_as_csv(scene):
    card = scene.card
    await scene.page.reload()
    await open_tab(card, "Incidents")
    await card.locator(".incident").click()
    await expect(card.locator(".outlier")).to_contain_text("Cell 11")
    await expect(card.locator(".moment")).to_contain_text(re.compile("Trip.*MOSFET off", re.S))
    await tap(card, (60 - 1) / 90)
    await expect(legend(card, "cell_voltage")).to_contain_text(re.compile(r"Cell 11\s+2\.4[78]"))
    await expect(card.locator("smart-bms-pack-log")).to_contain_text("Cell undervoltage tripped")

    async with scene.page.expect_download() as download:
        await card.get_by_role("button", name="Download CSV").click()
    assert "/api/smart_bms/download/" in (await download.value).url
    assert re.fullmatch(r"SUM-1-b-Shed-b-[\dT-]+\.csv", (await download.value).suggested_filename)
    text = await asyncio.to_thread(Path(await (await download.value).path()).read_text, "utf-8-sig")
    rows = list(csv.DictReader(text.splitlines()))
    (incident,) = await get_incidents(scene)
    assert [float(row["current"]) for row in rows] == [s["current"] for s in incident["samples"]]
    assert (rows[-1]["pack"], rows[-1]["summary"]) == (f"'{NAME}", incident["summary"])


async def test_no_line_is_drawn_through_the_time_that_home_assistant_was_dead(scene):
    card = scene.card
    await open_tab(card, "History")
    await card.locator(".panels").focus()
    # From now backwards: at rest, then nothing, then under load.
    for wanted in (r"-?0\.\d\sA", "–", r"-\d\d+\.\d\sA"):
        for _ in range(100):
            await scene.page.keyboard.press("ArrowLeft")
            if re.fullmatch(wanted, await legend(card, "current").locator("b").inner_text()):
                break
        else:
            pytest.fail(f"The current never read {wanted}")

    await show(card, "Week")
    await expect(card).to_contain_text("beyond the scale")
