"""No error shows a bare key, and errors inside responses follow Home Assistant's language."""

import pytest
from homeassistant.helpers.translation import async_load_integrations

from custom_components.smart_bms.bms.families.jbd import settings as jbd
from custom_components.smart_bms.bms.families.jk.settings import TABLES
from custom_components.smart_bms.bms.model.errors import BmsError
from custom_components.smart_bms.common.translation import error_words
from simulator.packs import EVERY_REGISTER
from tests.support.errors import raises
from tests.support.home import DOMAIN, add_pack


@pytest.fixture
async def german(hass, radio):
    hass.config.language = "de"
    await async_load_integrations(hass, {DOMAIN, "switch"})


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (BmsError("alarms_remain", alarms="cell_overvoltage, unknown_3"), "Zellüberspannung, Unb"),
        (BmsError("access_denied", needed="settings"), "Schalter und alle Einstellungen"),
        (BmsError("command_ignored", command="preset_lto"), ': LTO"'),
        (BmsError("write_ignored", setting="charge_switch", value=True, found=False), "Aus"),
        (BmsError("value_out_of_range", setting="value", value=1, minimum=0, maximum=0), 'ert"'),
        (BmsError("backup_unknown_key", key="cell_count"), ": cell_count"),
    ],
    ids=lambda each: getattr(each, "key", ""),
)
async def test_placeholders(hass, german, error, words):
    assert words in error_words(hass, error)


async def test_all_that_can_be_written_or_run_has_a_name(hass, radio):
    rows = (*jbd.TABLE, *(row for table in TABLES.values() for row in table))
    keys = {row.key for row in rows if row.access}
    for layout, options in (
        ("JK02_32S", {"firmware": EVERY_REGISTER}),
        ("JK02_24S", {}),
        ("JBD", {}),
    ):
        pack = (
            await add_pack(radio, layout, pack=options, access="settings")
        ).coordinator.description
        keys.update(pack.commands, *((each.low, each.high) for each in pack.orderings))
    assert len(keys) > 90
    worded = {key: error_words(hass, BmsError("not_writable", setting=key)) for key in keys}
    assert [key for key, text in worded.items() if not text.startswith('"')] == []


async def test_choices_are_named(radio):
    device = await add_pack(radio, "JK02_32S", access="settings")
    controls = device.coordinator.controls
    with raises("not_a_choice", "cannot be 99", "0 (JK", "1 (Deye", from_library=True):
        await controls.set("can_protocol", 99)
    device.pack.faults.writes = "not_kept"
    with raises("write_ignored", "reads back as Victron", "not Deye", from_library=True):
        await controls.set("can_protocol", 1)


async def test_a_response_is_in_home_assistants_language(radio, german):
    device = await add_pack(radio, "JK02_32S", access="settings")
    backup = await device.call("get_settings")
    backup["settings"]["max_charge_current"] = 9000
    obstacles = (await device.call("restore_settings", backup=backup))["obstacles"]
    assert "zwischen" in obstacles["max_charge_current"]
