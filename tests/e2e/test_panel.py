"""The panel in Chromium, from a new home's first pack on. The tests build on each other."""

import json
import re
from contextlib import asynccontextmanager
from datetime import datetime

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from playwright.async_api import expect

from simulator.home.home import until
from simulator.packs import create_pack

from .browser import DESKTOP, PHONE, add_user, chromium, logged_in, open_tab, row, value

VOLTS = re.compile(r"\d\d\.\d\d V")
WATTS = re.compile(r"\d W")
LIMIT = "cell_overvoltage_protection"
ELSEWHERE = "profile/general"


class Journey:
    """A step is a click, the filling of one box, or the picking of a file."""

    def __init__(self, page):
        self.page = page
        self.steps = 0

    async def click(self, role, name, within=None):
        await (within or self.page).get_by_role(role, name=name, exact=True).click()
        self.steps += 1

    async def fill(self, label, text):
        await self.page.get_by_label(label, exact=True).fill(text)
        self.steps += 1

    async def choose_file(self, path):
        async with self.page.expect_file_chooser() as chooser:
            await self.click("button", "Choose a file")
        await (await chooser.value).set_files(path)
        self.steps += 1


@asynccontextmanager
async def journey(page, *, steps):
    """Starts outside the panel, and so with a click in the sidebar."""
    await page.locator("ha-sidebar .user").click()
    await expect(page.locator("smart-bms-panel")).to_have_count(0)
    walk = Journey(page)
    await page.locator("#sidebar-panel-smart-bms", has_text="Batteries").click()
    walk.steps += 1
    yield walk
    assert walk.steps == steps


def setting(page, key):
    return page.locator(f".setting[data-setting={key}]")


@pytest.fixture(scope="module")
async def home(start_home):
    async with start_home(configuration={"mobile_app": {}}) as home:
        yield home


@pytest.fixture(scope="module")
async def browser():
    async with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
async def page(browser, home):
    """Loaded before the integration is, as a new user's page would be."""
    async with logged_in(browser, home, ELSEWHERE, sidebar=True) as page:
        await expect(page.locator("ha-sidebar")).to_contain_text("Settings")
        await expect(page.locator("ha-sidebar")).not_to_contain_text("Batteries")
        yield page


@pytest.fixture(scope="module")
async def packs(home, page):
    """Each pack with its device, by name."""
    virtual = {
        "Shed": create_pack("JK02_32S", "C8:47:80:00:02:01", state_of_charge=0.85, demand=10),
        "Boat": create_pack("JBD", "A5:C2:37:00:02:02", state_of_charge=0.15),
    }
    spare = create_pack("JK02_32S", "C8:47:80:00:02:03", state_of_charge=0.85, demand=-30)
    await home.add_proxy([*virtual.values(), spare])
    return {name: (pack, await home.add_pack(pack, name)) for name, pack in virtual.items()}


@pytest.fixture
def shed(packs):
    pack, _ = packs["Shed"]
    yield pack
    pack.faults.clear()


@pytest.fixture
async def phone(home):
    """The messages that the companion app's push service is given."""
    messages = []

    async def push(request):
        messages.append(await request.json())
        return web.json_response({}, status=201)

    app = web.Application()
    app.router.add_post("/", push)
    async with TestServer(app) as server:
        names = ("app_id", "app_name", "app_version", "manufacturer", "model", "os_name")
        registration = dict.fromkeys(names, "test") | {
            "os_version": "1",
            "device_name": "Pixel",
            "supports_encryption": False,
            "app_data": {"push_token": "test", "push_url": str(server.make_url("/"))},
        }
        await home.client.post("/api/mobile_app/registrations", registration)

        async def can_be_notified():
            return "mobile_app_pixel" in (await home.client.call("get_services")).get("notify", {})

        await until(can_be_notified, "the phone's action")
        yield messages


async def test_one_step_shows_all_packs(page, packs):
    async with journey(page, steps=1):
        for name in packs:
            await expect(value(row(page, name), "voltage")).to_contain_text(VOLTS)
    await expect(row(page, "Boat")).to_contain_text("Low charge")
    await expect(row(page, "Shed")).not_to_contain_text("Low charge")


async def test_four_steps_bring_an_alarm_to_a_phone(page, shed, phone):
    async with journey(page, steps=4) as walk:
        await walk.click("link", "Notifications")
        await walk.click("checkbox", "Pixel")
        await walk.click("button", "Send a test")
        await expect(page.get_by_text("The test was sent.")).to_be_visible()
    assert phone

    async def alarm_has_come():
        return any("Shed" in each["title"] and "temperature" in each["message"] for each in phone)

    shed.battery.force_alarm("charge_overtemperature")
    await until(alarm_has_come, "the alarm", timeout=60)
    await page.get_by_role("checkbox", name="Pixel").uncheck()
    shed.battery.release_alarm("charge_overtemperature")


async def test_trouble_stays_on_top_until_its_incident_is_read(page, packs):
    boat, _ = packs["Boat"]
    concerns = page.locator("[data-concern]")
    boat.battery.force_alarm("short_circuit")
    async with journey(page, steps=2) as walk:
        await expect(concerns.first).to_contain_text(re.compile(r"Boat: Discharge cut off\s+Short"))
        await expect(row(page, "Boat")).to_have_class(re.compile("in-trouble"))
        boat.battery.release_alarm("short_circuit")
        await expect(concerns.first).to_contain_text(re.compile(r"Boat: Short.*\s+Unread incident"))
        await walk.click("link", re.compile("Boat: Short"))

    await expect(page.locator(".incident[aria-expanded=true]")).to_be_focused()
    await expect(page.locator("smart-bms-incidents")).to_contain_text("Power came back after")
    await expect(page.get_by_role("heading", name="Boat")).to_have_count(1)
    await page.go_back()
    # What is left is the alarm of the test before.
    await expect(page.locator("[data-concern=incident]")).to_have_text([re.compile("temperature")])
    await page.get_by_role("button", name="Mark as read").click()
    await expect(page.locator("[data-concern=incident]")).to_have_count(0)


async def test_three_steps_download_a_backup_at_the_default_access_level(page, shed):
    async with journey(page, steps=3) as walk, page.expect_download() as download:
        await walk.click("link", "Backup", row(page, "Shed"))
        await walk.click("button", "Download a backup")

    file = await download.value
    assert file.suggested_filename == f"shed-{datetime.now().astimezone():%Y-%m-%d}.json"
    assert json.loads((await file.path()).read_text())["settings"][LIMIT] == shed.settings[LIMIT]


async def test_the_settings_are_read_only_until_one_more_step(page, shed):
    async with journey(page, steps=3) as walk:
        await walk.click("link", "Settings", row(page, "Shed"))
        await expect(setting(page, LIMIT)).to_contain_text(re.compile(r"3\.650\sV\s+Usual"))
        await expect(page.locator(".setting :is(input, select, button)")).to_have_count(0)
        await walk.click("button", "Accept the risk and allow changes")
        await expect(setting(page, LIMIT).get_by_role("textbox")).to_have_value("3.650")

    for key in shed.settings:
        await expect(setting(page, key).locator(".help")).not_to_be_empty()
    assert not shed.writes


async def test_five_steps_change_a_limit(page, shed):
    async with journey(page, steps=5) as walk:
        await walk.click("link", "Settings", row(page, "Shed"))
        await walk.fill("Cell overvoltage limit", "3,62")
        await walk.click("button", "Review")
        change = page.get_by_role("dialog").get_by_role("listitem")
        await expect(change).to_contain_text(re.compile(r"3\.650\sV →\s+3\.620\sV"))
        assert not shed.writes
        await walk.click("button", "Apply")
        await expect(page.get_by_text("The battery has confirmed every change.")).to_be_visible()

    await expect(change).to_contain_text("Read back")
    assert shed.settings[LIMIT] == pytest.approx(3.62)
    await expect(page.get_by_role("button", name="Close")).to_be_focused()
    await page.keyboard.press("Enter")
    await expect(page.locator("smart-bms-settings :focus")).to_have_count(1)


async def test_a_refused_value_does_not_stay_in_its_box(page, shed):
    box, dialog = setting(page, LIMIT).get_by_role("textbox"), page.get_by_role("dialog")
    await page.get_by_label("Design capacity").fill("250")
    await box.fill("3650")
    await box.press("Enter")
    await expect(dialog.get_by_role("alert")).to_contain_text("“Cell overvoltage limit” cannot be")
    await expect(dialog).to_contain_text("resets the state of charge")
    await expect(dialog.get_by_role("button", name="Apply")).to_be_disabled()
    await dialog.get_by_role("button", name="Cancel").click()
    await expect(box).to_have_value("3.620")

    shed.faults.writes = "not_kept"
    await page.get_by_role("button", name="Review").click()
    await dialog.get_by_role("button", name="Apply").click()
    await expect(dialog.get_by_role("alert")).to_contain_text("ignored the write")
    await dialog.get_by_role("button", name="Close").click()
    await expect(page.get_by_label("Design capacity")).to_have_value("280")
    await expect(setting(page, "design_capacity")).to_contain_text("ignored the write")


async def test_five_steps_restore_a_file_and_it_can_be_undone(page, shed, tmp_path):
    file = tmp_path / "shed.json"
    file.write_text(json.dumps({"version": 1, "layout": "JK02_32S", "settings": {LIMIT: 3.64}}))
    async with journey(page, steps=5) as walk:
        await walk.click("link", "Backup", row(page, "Shed"))
        await expect(page.get_by_role("button", name="Undo")).to_have_count(1)
        await walk.choose_file(file)
        await walk.click("button", "Apply")
    await page.get_by_role("button", name="Close").click()
    assert shed.settings[LIMIT] == pytest.approx(3.64)

    await page.locator("article", has_text="Restored").get_by_role("button", name="Undo").click()
    await page.get_by_role("button", name="Apply").click()
    await page.get_by_role("button", name="Close").click()
    assert shed.settings[LIMIT] == pytest.approx(3.62)


async def test_four_steps_stop_charging_at_80(page, shed):
    async with journey(page, steps=4) as walk:
        await walk.click("link", "Shed")
        await expect(page.locator("smart-bms-charge-limit")).not_to_contain_text("alternator")
        await walk.click("button", "80 %")
        await expect(page.locator("smart-bms-charge-limit")).to_contain_text("alternator")
        await walk.click("button", "Set limit")

    await expect(page.locator("smart-bms-card").locator(".activity")).to_have_text("Charge off")
    await expect(page.get_by_text("The limit has stopped the charge.")).to_be_visible()
    assert not shed.battery.charge_switch


async def test_three_steps_fill_the_energy_dashboard(page, home, packs):
    async with journey(page, steps=3) as walk:
        await walk.click("link", "Shed")
        await walk.click("button", "Add to the Energy dashboard")
        await expect(page.get_by_role("link", name="Open the dashboard")).to_be_visible()

    (source,) = (await home.client.call("energy/get_prefs"))["energy_sources"]
    entity_ids = await home.entity_ids(packs["Shed"][1])
    assert source["stat_energy_from"] == entity_ids["energy_discharged"]


async def test_the_card_asks_before_cutting_the_power_and_frees_the_pack(page, packs):
    boat, _ = packs["Boat"]
    await page.get_by_role("link", name="Back to all batteries").click()
    # Anywhere on the row, which is what the link covers.
    await row(page, "Boat").click()
    card = page.locator("smart-bms-card")
    await open_tab(card, "Status")

    await card.get_by_role("switch", name="Discharge").click()
    await page.get_by_role("button", name="Turn off").click()
    await expect(card.locator(".activity")).to_have_text("Discharge off")
    assert not boat.battery.discharge_switch

    await card.get_by_role("switch", name="Connection").click()
    await expect(card.locator(".link")).to_contain_text("Paused")
    await card.get_by_role("switch", name="Connection").click()
    await expect(card.locator(".link")).to_contain_text("Connected")


async def test_every_page_fits_a_phone(page):
    await page.set_viewport_size(PHONE)
    panel = page.locator("smart-bms-panel")
    too_wide = "all => all.filter((each) => each.getBoundingClientRect().right > 360).length"
    for name, part in (("Settings", ".setting"), ("Backup", ".card"), ("Live", ".choices")):
        await panel.get_by_role("link", name=name, exact=True).click()
        await expect(panel.locator(part).first).to_be_visible()
        assert await panel.locator(".card, .card *, nav a").evaluate_all(too_wide) == 0
    await page.set_viewport_size(DESKTOP)


async def test_an_ordinary_user_sees_nothing_that_changes_settings(browser, home, packs):
    token, path = await add_user(home, "guest"), f"smart-bms/{packs['Shed'][1].device_id}/settings"
    async with logged_in(browser, home, path, token=token) as page:
        panel = page.locator("smart-bms-panel")
        await expect(value(page.locator("smart-bms-card"), "voltage")).to_contain_text(VOLTS)
        await expect(panel.locator("nav, .menu, .setting, smart-bms-energy")).to_have_count(0)
        await panel.get_by_role("link", name="Back to all batteries").click()
        await expect(panel.locator("article").get_by_role("link")).to_have_text(list(packs))
        await expect(panel.locator("footer, smart-bms-discovered")).to_have_count(0)


async def test_a_discovered_pack_is_added_and_four_steps_make_a_bank(page):
    async with journey(page, steps=2) as walk:
        await walk.click("button", "Add")
        await expect(page.locator("article.row [data-key=power]")).to_have_text([WATTS] * 3)
    await expect(page.locator("smart-bms-discovered")).to_be_hidden()

    async with journey(page, steps=4) as walk:
        await walk.click("link", "Make a bank")
        await walk.fill("Name", "House")
        # Not a step of the journey: a 12 V battery beside the two that were ticked for us.
        await page.get_by_role("checkbox", name="Boat").check()
        await page.get_by_role("button", name="Make the bank").click()
        await expect(page.get_by_role("alert")).to_contain_text("Boat")
        await page.get_by_role("checkbox", name="Boat").uncheck()
        await walk.click("button", "Make the bank")

    await row(page, "House").click()
    bank = page.locator("smart-bms-bank")
    await expect(value(bank.locator(".totals"), "cell_voltage_min")).to_contain_text(
        re.compile(r"· Cell \d+")
    )
    await expect(bank.locator(".shares b")).to_have_text([re.compile(r"\d\s%")] * 2)
    await expect(bank.locator("[data-panel=cell_voltage]")).to_contain_text(
        re.compile(r"Lowest\s+3\.\d")
    )


async def test_back_returns_to_the_same_place_and_the_same_row(page):
    await page.get_by_role("link", name="Back to all batteries").click()
    await page.set_viewport_size({"width": 390, "height": 300})
    link = page.get_by_role("link", name="Boat", exact=True)
    await link.focus()
    scrolled = await page.evaluate("scrollBy(0, 2000), scrollY")

    await page.keyboard.press("Enter")
    await expect(page.get_by_role("heading", name="Boat")).to_be_focused()
    assert await page.evaluate("scrollY") == 0
    await page.get_by_role("link", name="Back to all batteries").click()

    await expect(link).to_be_focused()
    assert await page.evaluate("scrollY") == scrolled > 0
    await page.set_viewport_size(DESKTOP)


async def test_the_panel_can_be_hidden(page):
    await page.get_by_role("switch", name="Show in the sidebar").click()
    await expect(page.locator("ha-sidebar")).not_to_contain_text("Batteries")
    await expect(page.get_by_text("This page stays at /smart-bms")).to_be_visible()
