"""The named triggers, in real automations."""

import pytest
from homeassistant.helpers import area_registry as ar
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.translation import async_get_translations
from homeassistant.helpers.trigger import async_get_all_descriptions
from homeassistant.setup import async_setup_component
from pytest_homeassistant_custom_component.common import async_mock_service

from tests.support.home import DOMAIN, add_pack
from tests.support.trips import blip

TRIGGERS = ("alarm_raised", "alarm_cleared", "problem_raised", "problem_cleared")


async def automate(hass, triggers):
    calls = async_mock_service(hass, "test", "note")
    action = {"action": "test.note", "data": {"line": "{{ trigger.id }} {{ trigger.alarm }}"}}
    automations = [{"triggers": [each], "actions": [action]} for each in triggers]
    assert await async_setup_component(hass, "automation", {"automation": automations})
    return lambda: sorted(call.data["line"] for call in calls)


async def test_problems_leave_out_reminders(radio):
    device = await add_pack(radio, "JK02_32S")
    lines = await automate(
        radio.hass, [{"trigger": f"{DOMAIN}.{each}", "id": each} for each in TRIGGERS]
    )
    await blip(device, "change_password_warning")
    await blip(device, "short_circuit")
    assert lines() == sorted(
        [f"{each} short_circuit" for each in TRIGGERS]
        + [f"{each} change_password_warning" for each in TRIGGERS[:2]]
    )


@pytest.mark.parametrize("hidden_by", [None, er.RegistryEntryHider.USER])
async def test_a_target_picks_the_packs(radio, hidden_by):
    hass, shed, van = radio.hass, await add_pack(radio, "JBD"), await add_pack(radio, "JBD")
    area = ar.async_get(hass).async_create("Shed")
    registry = er.async_get(hass)
    registry.async_update_entity(shed.entity_id("alarm"), hidden_by=hidden_by, labels={"house"})
    registry.async_update_entity(van.entity_id("alarm"), hidden_by=hidden_by, area_id="drive")
    targets = {
        "label_id": "house",
        "area_id": area.id,
        "device_id": van.device_id,
        "entity_id": van.entity_id("alarm"),
    }
    lines = await automate(
        hass,
        [
            {"trigger": f"{DOMAIN}.alarm_raised", "id": key, "target": {key: value}, "options": {}}
            for key, value in targets.items()
        ],
    )
    dr.async_get(hass).async_update_device(shed.device_id, area_id=area.id)
    await blip(shed, "short_circuit")
    await blip(van, "cell_undervoltage")
    assert lines() == [
        "area_id short_circuit",
        "device_id cell_undervoltage",
        "entity_id cell_undervoltage",
        "label_id short_circuit",
    ]


async def test_each_is_described_and_named(radio):
    await add_pack(radio, "JBD")
    described = await async_get_all_descriptions(radio.hass)
    names = await async_get_translations(radio.hass, "en", "triggers", [DOMAIN])
    for each in TRIGGERS:
        assert described[f"{DOMAIN}.{each}"]["target"]
        assert names[f"component.{DOMAIN}.triggers.{each}.name"]
