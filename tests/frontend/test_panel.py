"""The sidebar's entry, and the panel's words for every setting."""

import json
import re
from hashlib import sha256
from pathlib import Path

import pytest
from homeassistant.components import frontend
from homeassistant.setup import async_setup_component

from simulator.packs import EVERY_REGISTER
from tests.support.home import DOMAIN, FAMILY_OF, add_bank, add_pack

ROOT = Path(__file__).parents[2]


@pytest.fixture
async def panels(hass, radio):
    assert await async_setup_component(hass, "frontend", {})
    return hass.data[frontend.DATA_PANELS]


async def test_the_entry_comes_with_the_first_pack_and_goes_with_the_last(hass, radio, panels):
    for _ in range(2):
        packs = [await add_pack(radio, "JBD", settle=1) for _ in range(2)]
        for device in packs:
            assert panels["smart-bms"].sidebar_title == "Batteries"
            await hass.config_entries.async_remove(device.entry.entry_id)
            await hass.async_block_till_done()
        assert "smart-bms" not in panels


async def test_it_is_for_every_user_in_the_homes_language(hass, radio, panels, hass_client_no_auth):
    await add_pack(radio, "JBD", settle=1)
    await hass.config.async_update(language="de")
    await hass.async_block_till_done()

    panel = panels["smart-bms"]
    assert (panel.sidebar_title, panel.require_admin) == ("Batterien", False)
    url = panel.config["_panel_custom"]["module_url"]
    served = await (await (await hass_client_no_auth()).get(url)).read()
    assert url == f"/{DOMAIN}/smart-bms-panel.js?v={sha256(served).hexdigest()[:12]}"


async def test_a_dashboard_at_its_address_is_left_alone(hass, radio, panels):
    frontend.async_register_built_in_panel(hass, "lovelace", frontend_url_path="smart-bms")
    device = await add_pack(radio, "JBD", settle=1)
    await hass.async_block_till_done()
    assert panels["smart-bms-panel"].sidebar_title == "Batteries"

    await hass.config_entries.async_remove(device.entry.entry_id)
    await hass.async_block_till_done()
    assert (panels["smart-bms"].component_name, "smart-bms-panel" in panels) == ("lovelace", False)


async def test_a_bank_names_its_members(hass, radio, subscribe):
    packs = [await add_pack(radio, "JBD", settle=5) for _ in range(3)]
    bank = await add_bank(hass, packs[1:])
    assert (await subscribe())[bank]["member_ids"] == [each.device_id for each in packs[1:]]


@pytest.mark.parametrize("layout", FAMILY_OF)
async def test_every_setting_is_listed_with_a_name_and_a_line_of_help(radio, subscribe, layout):
    options = {"firmware": EVERY_REGISTER} if layout == "JK02_32S" else {}
    device = await add_pack(radio, layout, pack=options)
    shown = (await subscribe(command="settings/subscribe", device_id=device.device_id))[device]
    truth = device.pack.settings
    assert {key: shown["values"][key] for key in truth} == pytest.approx(truth, abs=1e-6)

    texts = json.loads((ROOT / "frontend/src/translations/en.json").read_text())
    words = json.loads((ROOT / f"custom_components/{DOMAIN}/translations/en.json").read_text())
    named = {key for each in ("number", "switch", "select") for key in words["entity"][each]}
    # By the rules of frontend/src/panel/settings/words.ts.
    for key in (setting["key"] for setting in shown["settings"]):
        general = re.sub(r"\d+", "N", key, count=1)
        assert key in named or {f"setting_{key}", f"setting_{general}"} & texts.keys(), key
        endings = (general.split("_", skipped)[-1] for skipped in range(general.count("_") + 1))
        assert any(f"help_{ending}" in texts for ending in endings), key


@pytest.mark.parametrize("layout", ["JBD", "HUMSIENK", "TDT"])
async def test_unlocking_is_offered_only_where_it_would_give_something(radio, subscribe, layout):
    device = await add_pack(radio, layout, access="read_only")
    page = await subscribe(command="settings/subscribe", device_id=device.device_id)
    assert page[device]["changeable"] is (layout == "JBD")
