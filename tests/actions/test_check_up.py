"""The check-up in Home Assistant: its action, sensors, messages, commands and file."""

import asyncio

import pytest
from homeassistant.components.persistent_notification import async_register_callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.util import dt as dt_util
from homeassistant.util.unit_system import US_CUSTOMARY_SYSTEM

from simulator.packs import create_pack
from tests.frontend.conftest import connect  # noqa: F401
from tests.support.disk import crashed
from tests.support.home import DOMAIN, FAMILY_OF, SETTLE, add_bank, add_entry, add_pack, until

COLD, RECOVERY = "charge_undertemperature_protection", "charge_undertemperature_recovery"
HOT, UNDER = "charge_overtemperature_protection", "cell_undervoltage_protection"


@pytest.fixture
def told(hass):
    messages = []

    def note(kind, notifications):
        if kind != "removed":
            messages.extend(each["title"] for each in notifications.values())

    async_register_callback(hass, note)
    return messages


@pytest.fixture
async def ask(connect):  # noqa: F811
    browser = await connect()

    async def ask(device, command, **fields):
        answer = await browser.ask(f"{DOMAIN}/{command}", device_id=device.device_id, **fields)
        return answer["result"] if answer["success"] else answer["error"]["translation_key"]

    return ask


async def findings(device):
    return {each["key"]: each for each in (await device.call("check_up"))["findings"]}


async def factory_set(radio, layout="JK02_24S", **options):
    pack = radio.add(create_pack(layout, "A4:C1:37:00:01:01", cells=4))
    for key, value in {HOT: 70, COLD: -20, RECOVERY: -10}.items():
        pack.change_setting(key, value)
    return await add_entry(radio, pack, FAMILY_OF[layout], **options)


def backup(device, settings):
    return {"version": 1, "layout": device.pack.layout, "settings": settings}


async def test_a_sound_pack_of_any_family_gets_no_finding(radio, told):
    for layout in FAMILY_OF:
        device = await add_pack(radio, layout)
        assert await device.call("check_up") == {"findings": []}, layout
        assert (device.state("findings"), device.state("last_full_charge")) == ("0", "unknown")
        await radio.hass.config_entries.async_unload(device.entry.entry_id)
    assert told == []


@pytest.mark.parametrize("layout", ["JK02_24S", "JBD"])
async def test_a_danger_is_told_once_and_its_suggestion_mends_it(radio, told, layout):
    device = await factory_set(radio, layout, access="settings")
    assert device.state("findings") == "2"
    await device.reload()
    danger, advice = (await device.call("check_up"))["findings"]
    assert danger == {
        "key": COLD,
        "level": "danger",
        "message": danger["message"],
        "suggested": {COLD: 2, RECOVERY: 5},
        "dismissed": False,
    }
    assert (advice["key"], advice["level"]) == (HOT, "advice")
    assert told == ["Pack 01: Charging is allowed down to \N{MINUS SIGN}20\xa0°C"]
    assert device.pack.settings[COLD] == pytest.approx(-20, abs=0.06)

    await device.call("restore_settings", backup=backup(device, danger["suggested"]), apply=True)
    assert device.state("findings") == "1"


async def test_limits_that_can_only_be_read_give_dangers_without_suggestions(radio):
    pack = radio.add(create_pack("DALY_D2", "40:17:10:00:00:07", cells=4))
    dangers = {COLD: -20, UNDER: 1.8, "pack_undervoltage_protection": 7.2}
    for key, value in (dangers | {HOT: 70}).items():
        pack.change_setting(key, value)
    found = await findings(await add_entry(radio, pack, "daly"))
    assert {key: each["suggested"] for key, each in found.items()} == dict.fromkeys(dangers)


async def test_a_dismissal_outlives_a_crash_until_the_cause_changes(
    hass, radio, ask, told, hass_storage
):
    device = await factory_set(radio)
    await ask(device, "health/dismiss", key=COLD)
    assert await ask(device, "health/dismiss", key=UNDER) == "finding_gone"
    await asyncio.sleep(1)
    async with crashed(hass, hass_storage):
        await asyncio.sleep(1)
    await asyncio.sleep(SETTLE)
    assert ((await findings(device))[COLD]["dismissed"], device.state("findings")) == (True, "1")

    # As the vendor's app would.
    for value, dismissed in ((-25, False), (5, None), (-25, False)):
        device.pack.change_setting(COLD, value)
        assert (await findings(device)).get(COLD, {}).get("dismissed") is dismissed
        await ask(device, "health/dismiss", key=COLD)
    await ask(device, "health/dismiss", key=COLD, dismissed=False)
    await asyncio.sleep(1)
    assert (device.state("findings"), len(told)) == ("2", 3)

    await hass.config_entries.async_remove(device.entry.entry_id)
    assert not [key for key in hass_storage if "check_up" in key]


async def test_the_owner_corrects_the_chemistry(hass, radio, ask):
    hass.config.units = US_CUSTOMARY_SYSTEM
    device = await factory_set(radio)
    assert "\N{MINUS SIGN}4\xa0°F" in (await findings(device))[COLD]["message"]
    await ask(device, "health/set_chemistry", chemistry="other")
    await device.reload()
    assert (await findings(device)).keys() == {HOT}
    health = (await ask(device, "health"))["pack"]
    assert (health["guessed_chemistry"], health["chosen_chemistry"]) == ("lifepo4", "other")
    await ask(device, "health/set_chemistry", chemistry=None)
    assert device.state("findings") == "2"


async def test_risks_are_previewed_and_stop_nothing(radio, ask):
    device = await add_pack(radio, "JK02_24S", access="settings")
    values = {UNDER: 1.5, "power_off_voltage": 1.4, COLD: -30, "max_discharge_current": 1000}
    expected = {UNDER, COLD, "max_discharge_current"}
    preview = await ask(device, "settings/preview", origin="edit", values=values)
    assert {each["key"] for each in preview["risks"] if each["level"] == "danger"} == expected
    preview = await device.call("restore_settings", backup=backup(device, values))
    assert (preview["risks"].keys(), preview["obstacles"]) == (expected, {})
    assert "1000\xa0A" in preview["risks"]["max_discharge_current"]
    await device.call("restore_settings", backup=backup(device, values), apply=True)
    assert device.state("findings") == "3"


async def test_findings_stay_while_a_pack_is_away_but_one_never_seen_is_not_well(radio):
    device = await factory_set(radio)
    await device.set("connection", False)
    assert ((await findings(device)).keys(), device.state("findings")) == (
        {COLD, HOT},
        "unavailable",
    )
    await device.reload(settle=1)
    with pytest.raises(HomeAssistantError) as error:
        await device.call("check_up")
    assert error.value.translation_key == "not_connected"


async def test_a_discharge_gives_a_capacity_that_outlives_a_crash(hass, radio, hass_storage):
    device = await add_pack(radio, "JBD", pack={"cells": 4, "capacity": 10})
    battery = device.pack.battery
    battery.set_state_of_charge(0.998)
    await asyncio.sleep(SETTLE)
    full_at = dt_util.parse_datetime(device.state("last_full_charge"))
    assert abs((dt_util.utcnow() - full_at).total_seconds()) < 60
    assert device.state("measured_capacity") == "unknown"

    # Cells so stiff that they can be emptied in minutes.
    for cell in battery.cells:
        cell.resistance /= 50
    battery.demand = -120
    await until(lambda: battery.state_of_charge < 0.05, within=400)
    battery.demand = 0
    await asyncio.sleep(30)
    async with crashed(hass, hass_storage):
        await asyncio.sleep(1)
    await asyncio.sleep(SETTLE)
    assert device.number("measured_capacity") == pytest.approx(battery.full_capacity, rel=0.05)


async def test_a_bank_compares_its_members(hass, radio, ask):
    options = {"connection": "take_turns", "update_interval": 240}
    packs = [
        await add_pack(radio, "JK02_24S", pack={"cells": 4, "demand": amperes}, **options)
        for amperes in (-40, -5)
    ]
    bank = await add_bank(hass, packs)
    assert (await findings(bank), bank.state("findings")) == ({}, "0")
    packs[1].pack.change_setting(UNDER, 2.7)
    assert "Cell undervoltage limit" in (await findings(bank))["settings_differ"]["message"]
    await ask(bank, "health/dismiss", key="settings_differ")
    assert bank.state("findings") == "0"

    await asyncio.sleep(4200)
    await bank.reload(settle=1)
    found = await findings(bank)
    assert found["settings_differ"]["dismissed"]
    assert "Pack 02 carried only 2" in found["uneven_load"]["message"]
    assert (await ask(bank, "health"))["pack"] is None


async def test_only_admins_change_anything(radio, connect, hass_read_only_access_token):  # noqa: F811
    device = await factory_set(radio)
    browser = await connect(hass_read_only_access_token)
    for command, fields in {
        "dismiss": {"key": COLD},
        "set_chemistry": {"chemistry": "lto"},
    }.items():
        answer = await browser.ask(
            f"{DOMAIN}/health/{command}", device_id=device.device_id, **fields
        )
        assert answer["error"]["code"] == "unauthorized"
    assert (await browser.ask(f"{DOMAIN}/health", device_id=device.device_id))["success"]


async def test_version_1_of_the_file_opens_whole(hass, radio, ask, hass_storage):
    device = await factory_set(radio, settle=0)
    await hass.config_entries.async_unload(device.entry.entry_id)
    history = {
        "since": 1.7e9,
        "last_full": 1_700_000_100,
        "hours_since_full": 720,
        "charges": [{"at": 1.7e9, "lowest": 3.45, "delta": 0.02}],
        "capacities": [{"at": 1.7e9, "capacity": 271.5, "counted": 260.0, "uncertainty": 0.03}],
    }
    records = {"lowest_cell": {"value": 2.9, "at": 1.7e9, "number": 3}}
    data = {
        "dismissed": {HOT: "advice at 70"},
        "told": {COLD: "danger at -20"},
        "chemistry": "lifepo4",
        "history": history | {"records": records},
    }
    hass_storage[f"{DOMAIN}.{device.entry.entry_id}.check_up"] = {"version": 1, "data": data}
    await device.reload()
    kept = (await ask(device, "health"))["pack"]["history"]
    assert history.items() <= kept.items()
    assert records.items() <= kept["records"].items()
    found = {key: each["dismissed"] for key, each in (await findings(device)).items()}
    assert found == {COLD: False, HOT: True, "no_full_charge": False}
