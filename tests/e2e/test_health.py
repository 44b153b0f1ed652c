"""From a finding to a mended bank, on a phone."""

import re

import pytest
from playwright.async_api import expect

from simulator.demo.past import add_health_past
from simulator.packs import create_pack

from .browser import PHONE, chromium, logged_in

COLD, RECOVERY = "charge_undertemperature_protection", "charge_undertemperature_recovery"


@pytest.fixture(scope="module")
async def home(start_home):
    async with start_home() as home:
        yield home


async def apply_while_locked(dialog):
    await dialog.get_by_role("button", name="Accept the risk and allow changes").click()
    apply = dialog.get_by_role("button", name="Apply")
    await expect(apply).to_be_enabled()
    await apply.press("Enter")
    await expect(dialog).to_contain_text("The battery has confirmed every change.")
    await expect(dialog.get_by_role("button", name="Close")).to_be_focused()


async def test_a_danger_is_mended_and_copied_to_the_bank(home):
    left, right = packs = [create_pack("JK02_24S", f"C8:47:80:00:05:0{n}") for n in (1, 2)]
    await home.add_proxy(packs)
    devices = [await home.add_pack(left, "Left"), await home.add_pack(right, "Right")]
    bank = await home.add_bank("House", devices)
    await add_health_past(home, devices[0], left)

    path = f"smart-bms/{devices[0].device_id}"
    async with chromium() as browser, logged_in(browser, home, path, viewport=PHONE) as page:
        health, dialog = page.locator("smart-bms-health"), page.get_by_role("dialog")
        await expect(health).to_contain_text(re.compile(r"allowed down to .20\s°C"))
        await expect(health.locator("[data-section=capacity]")).to_contain_text("± 5")
        await expect(health.locator("smart-bms-bars")).to_have_count(3)
        await health.get_by_role("link", name="Review the fix").click()
        await expect(dialog.get_by_role("listitem")).to_have_count(2)
        assert not left.writes
        await apply_while_locked(dialog)
        assert (left.settings[COLD], left.settings[RECOVERY]) == (2, 5)
        await dialog.get_by_role("button", name="Close").click()
        await expect(page.locator(".setting:focus")).to_have_count(1)

        await page.get_by_role("searchbox").fill("utp")
        box = page.locator(f"#{COLD}")
        await expect(page.locator(".setting")).to_have_count(2)
        await box.fill("-30")
        await box.press("Enter")
        await expect(dialog).to_contain_text("damages the cells for good")
        await expect(dialog.get_by_role("button", name="Apply")).to_be_disabled()
        await dialog.get_by_role("checkbox", name="I accept this danger").check()
        await expect(dialog.get_by_role("button", name="Apply")).to_be_enabled()

        await page.goto(f"{home.url}/smart-bms/{bank.device_id}/health")
        await health.get_by_role("link", name="Compare").click()
        await page.get_by_role("button", name="Copy to the others").click()
        await expect(dialog).to_contain_text("Right")
        await apply_while_locked(dialog)
        await dialog.get_by_role("button", name="Lock again").click()
        await expect(
            page.get_by_text("The settings that could be compared all agree.")
        ).to_be_visible()

    assert left.settings[COLD] == right.settings[COLD] == 2
    await home.wait_until_live(devices[1])
    assert COLD not in await home.entity_ids(devices[1])
    await home.wait_for_state(bank, "findings", "0")
