"""Where the cards lean on the frontend's own parts, on the newest and the oldest release."""

import re

import pytest
from playwright.async_api import expect

from simulator.packs import create_pack

from .browser import chromium, logged_in, open_tab, pack_card, row, value

VOLTS = re.compile(r"\d\d\.\d\d V")


@pytest.fixture(scope="module")
async def browser():
    async with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
async def packs(home):
    """Each pack with its device, by name. The dashboard "test-cards" shows the shed's."""
    virtual = {
        "Shed": create_pack("JK02_32S", "C8:47:80:00:01:01"),
        "Boat": create_pack("JBD", "A5:C2:37:00:01:02"),
    }
    await home.add_proxy(virtual.values())
    packs = {name: (pack, await home.add_pack(pack, name)) for name, pack in virtual.items()}
    card = {"type": "custom:smart-bms-card", "device_id": packs["Shed"][1].device_id}
    await home.add_dashboard("test-cards", "Cards", {"views": [{"cards": [card]}]})
    return packs


@pytest.fixture(scope="module")
async def page(browser, home, packs):
    async with logged_in(browser, home, "test-cards") as page:
        yield page


async def pick_card(page, name):
    await page.get_by_role("button", name="Add card").first.click()
    await page.get_by_role("tab", name="By card").click()
    await page.locator("hui-card-picker input").first.fill(name)
    choice = page.locator("hui-card-picker .card", has_text=name).first
    await expect(value(choice, "voltage").first).to_contain_text(VOLTS)
    await choice.locator(".overlay").click()
    return page.locator("hui-dialog-edit-card")


async def save(editor):
    await editor.get_by_role("button", name="Save").click()
    await expect(editor.locator("hui-form-editor")).to_be_hidden()


async def test_both_cards_are_picked_with_a_preview_and_edited(browser, home, packs):
    view = {"type": "sections", "sections": [{"type": "grid", "cards": []}]}
    await home.add_dashboard("test-editor", "Editor", {"views": [view]})

    async with logged_in(browser, home, "test-editor/0?edit=1") as page:
        editor = await pick_card(page, "Smart BMS battery")
        await editor.locator("ha-device-picker").get_by_text("Shed").click()
        await page.locator("ha-picker-combo-box").get_by_text("Boat", exact=True).click()
        await expect(editor.locator("smart-bms-card .cell")).to_have_count(4)
        await editor.locator("ha-selector-text input").fill("Dinghy")
        await expect(editor.get_by_role("heading", name="Dinghy")).to_be_visible()
        await save(editor)

        editor = await pick_card(page, "Smart BMS overview")
        await editor.locator("ha-selector-text input").fill("Everything")
        await expect(editor.get_by_role("heading", name="Everything")).to_be_visible()
        await save(editor)
        await expect(value(row(page, "Boat"), "voltage")).to_contain_text(VOLTS)

    saved = await home.client.call("lovelace/config", url_path="test-editor")
    assert saved["views"][0]["sections"][0]["cards"] == [
        {
            "type": "custom:smart-bms-card",
            "device_id": packs["Boat"][1].device_id,
            "name": "Dinghy",
        },
        {"type": "custom:smart-bms-overview-card", "title": "Everything"},
    ]


async def test_turning_discharge_off_asks_first(page, packs):
    pack, _ = packs["Shed"]
    card = pack_card(page, "Shed")
    await open_tab(card, "Status")
    switch, dialog = card.get_by_role("switch", name="Discharge"), page.locator("dialog-box")
    question = dialog.get_by_text("Everything that runs on Shed loses power")

    await switch.click()
    await expect(question).to_be_visible()
    await dialog.get_by_role("button", name="Cancel").click()
    await expect(question).to_be_hidden()
    await expect(switch).to_be_checked()
    assert not pack.writes

    await switch.click()
    await dialog.get_by_role("button", name="Turn off").click()
    await expect(switch).not_to_be_checked()
    await expect(value(card, "discharge_mosfet")).to_have_text("MOSFET off")
    assert not pack.battery.discharge_switch

    await expect(question).to_be_hidden()
    await expect(switch).to_have_attribute("aria-busy", "false")
    await switch.press("Space")
    await expect(value(card, "discharge_mosfet")).to_have_text("MOSFET on")
    assert len(pack.writes) == 2


async def test_the_panel_clears_a_notch_and_needs_no_dashboard(browser, home, packs):
    pack, _ = packs["Boat"]
    async with logged_in(browser, home, "smart-bms") as page:
        await page.add_style_tag(content="html { --app-safe-area-inset-top: 47px }")
        await expect(row(page, "Boat")).to_be_visible()
        bar, title, main = [
            await page.locator(f"smart-bms-panel {part}").bounding_box()
            for part in (".toolbar", ".title", "main")
        ]
        assert (bar["y"], title["y"], main["y"]) == (0, 47, bar["height"])

        await page.get_by_role("link", name="Boat", exact=True).click()
        card = page.locator("smart-bms-card")
        await open_tab(card, "Status")
        switch = card.get_by_role("switch", name="Discharge")

        await switch.click()
        await page.get_by_role("button", name="Cancel").click()
        await expect(page.get_by_text("Everything that runs on Boat")).to_be_hidden()
        assert pack.battery.discharge_switch

        await switch.click()
        await page.get_by_role("button", name="Turn off").click()
        await expect(card.locator(".activity")).to_have_text("Discharge off")

        await page.get_by_role("link", name="Settings").click()
        await expect(page.locator(".setting", has_text="Cell overvoltage limit")).to_be_visible()


async def test_an_open_card_outlives_a_restart(page, home, packs):
    pack, _ = packs["Shed"]
    card = pack_card(page, "Shed")
    await expect(value(card, "voltage")).to_contain_text(VOLTS)

    await home.process.stop()
    await expect(card).to_contain_text("No contact with Home Assistant")
    await expect(value(card, "voltage")).to_have_text("Voltage –")

    pack.battery.demand = 33.5
    await home.start()
    await expect(value(card, "current")).to_contain_text(re.compile(r"33\.\d A"))
