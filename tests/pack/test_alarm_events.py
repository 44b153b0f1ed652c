"""The `alarm` event, its device triggers and its logbook line."""

import asyncio

import pytest
from homeassistant.components.device_automation import DeviceAutomationType
from homeassistant.const import EVENT_HOMEASSISTANT_STARTED
from homeassistant.core import CoreState, callback
from homeassistant.setup import async_setup_component
from pytest_homeassistant_custom_component.common import (
    async_capture_events,
    async_get_device_automation_capabilities,
    async_get_device_automations,
)

from custom_components.smart_bms.logbook import async_describe_events
from simulator.battery import NO_NOISE
from simulator.packs import create_pack
from tests.support.home import DOMAIN, add_entry, add_pack, next_address


def record_events(hass):
    """Each new event of any event entity."""
    fired, seen = [], set()

    @callback
    def note(event):
        state = event.data["new_state"]
        if (
            state
            and state.domain == "event"
            and "alarm" in state.attributes
            and state.state not in seen
        ):
            seen.add(state.state)
            fired.append((state.attributes["event_type"], state.attributes["alarm"]))

    hass.bus.async_listen("state_changed", note)
    return fired


async def test_alarms_that_share_a_single_frame_each_fire(hass, radio):
    device = await add_pack(radio, "JK02_32S", update_interval=3600)
    fired = record_events(hass)
    alarms = ("charge_overcurrent", "unknown_30")
    for alarm in alarms:
        device.pack.battery.force_alarm(alarm)
    await asyncio.sleep(0.5)
    for alarm in alarms:
        device.pack.battery.release_alarm(alarm)
    await asyncio.sleep(2)
    assert fired == [(kind, alarm) for kind in ("raised", "cleared") for alarm in alarms]
    assert device.get("alarm").attributes["description"] == "Unknown alarm bit 30"


@pytest.mark.parametrize("layout", ["JK02_24S", "JBD", "HUMSIENK"])
async def test_no_alarm_fires_again_after_a_reconnect_or_reload(hass, radio, layout):
    device = await add_pack(radio, layout)
    fired = record_events(hass)
    device.pack.battery.force_alarm("pack_undervoltage")
    await asyncio.sleep(3)
    device.pack.drop()
    await asyncio.sleep(10)
    await device.reload()
    assert fired == [("raised", "pack_undervoltage")]

    device.pack.faults.away = True
    await asyncio.sleep(60)
    device.pack.battery.release_alarm("pack_undervoltage")
    device.pack.faults.clear()
    await asyncio.sleep(10)
    assert fired[1:] == [("cleared", "pack_undervoltage")]


async def test_an_alarm_found_during_start_up_waits_for_the_automations(hass, radio):
    hass.set_state(CoreState.starting)
    fired = record_events(hass)
    pack = radio.add(create_pack("JBD", next_address(radio)))
    pack.battery.force_alarm("short_circuit")
    device = await add_entry(radio, pack, "jbd")
    assert (device.state("problem"), fired) == ("on", [])
    hass.set_state(CoreState.running)
    hass.bus.async_fire(EVENT_HOMEASSISTANT_STARTED)
    await asyncio.sleep(2)
    assert fired == [("raised", "short_circuit")]


async def test_device_triggers(hass, radio):
    device, balancer = await add_pack(radio, "JBD"), await add_pack(radio, "JK04")

    async def triggers_of(each):
        found = await async_get_device_automations(
            hass, DeviceAutomationType.TRIGGER, each.device_id
        )
        return {trigger["type"]: trigger for trigger in found if trigger["domain"] == DOMAIN}

    triggers = await triggers_of(device)
    assert (set(triggers), await triggers_of(balancer)) == ({"raised", "cleared"}, {})
    capabilities = await async_get_device_automation_capabilities(
        hass, DeviceAutomationType.TRIGGER, triggers["raised"]
    )
    choices = capabilities["extra_fields"][0]["selector"]["select"]["options"]
    assert {"value": "short_circuit", "label": "Short circuit"} in choices

    action = {"event": "noticed", "event_data": {"text": "{{ trigger.event.data.description }}"}}
    automation = {
        "triggers": [triggers["raised"] | {"alarm": "short_circuit"}],
        "actions": [action],
    }
    assert await async_setup_component(hass, "automation", {"automation": automation})
    noticed = async_capture_events(hass, "noticed")
    for alarm in ("short_circuit", "charge_overcurrent"):
        device.pack.battery.force_alarm(alarm)
    await asyncio.sleep(3)
    device.pack.battery.release_alarm("short_circuit")
    await asyncio.sleep(3)
    assert [event.data["text"] for event in noticed] == ["Short circuit"]


@pytest.mark.parametrize(
    ("language", "line"),
    [
        ("en", "raised: Discharge overcurrent. The highest discharge current measured was 90 A."),
        ("de", "ausgelöst: Entladeüberstrom. Der höchste gemessene Entladestrom betrug 90 A."),
    ],
)
async def test_the_logbook_names_the_alarm(hass, radio, language, line):
    hass.config.language = language
    device = await add_pack(radio, "JBD", pack={"demand": -90, "noise": NO_NOISE})
    events, describers = async_capture_events(hass, "smart_bms_alarm"), []
    async_describe_events(hass, lambda _domain, _event, describe: describers.append(describe))
    device.pack.battery.force_alarm("discharge_overcurrent")
    await asyncio.sleep(3)
    assert describers[0](events[0]) == {
        "name": "Pack 01",
        "message": line,
        "entity_id": device.entity_id("alarm"),
    }

    # As an earlier release recorded it.
    del events[0].data["summary"]
    assert describers[0](events[0])["message"] == line.partition(".")[0]
