"""The way from a trip to a phone, through the real `mobile_app` and a push relay."""

from asyncio import sleep
from copy import deepcopy

import pytest
from homeassistant.components import persistent_notification
from homeassistant.helpers import entity_registry as er

from custom_components.smart_bms.common.notices import Notice, async_tell_owner
from custom_components.smart_bms.notifications.outbox import MAX_QUEUED
from tests.support.home import add_pack, until
from tests.support.trips import blip, incidents
from tests.support.watching import issues

from .support import FILE, GET, HOME_ASSISTANT, PHONE, SET, TEST, listed, register, restarted

CUT, BACK = "Pack 01: power cut", "Pack 01: power is back"
GONE = "notification_target_gone"


@pytest.fixture
async def panel(hass, relay, connect):
    await register(hass, relay)
    panel = await connect()
    assert (await panel.ask(SET, targets=[PHONE]))["success"]
    return panel


@pytest.fixture
async def device(radio, panel):
    return await add_pack(radio, "JBD")


async def test_a_cut_rings_and_opens_its_incident_and_its_end_is_quiet(device, relay):
    device.pack.battery.protections.opening_delay = 3
    device.pack.battery.force_alarm("short_circuit")
    await until(lambda: relay.taken, within=2.5)
    await sleep(40)
    (cut,), (incident,) = relay.taken, await incidents(device)
    assert (cut["title"], incident["repeats"]) == (CUT, 0)
    assert cut["message"].endswith("The battery has cut the power to everything it supplies.")
    data, page = cut["data"], f"/smart-bms/{device.device_id}/incidents/{incident['id']}"
    assert (data["priority"], data["ttl"], data["url"], data["clickAction"]) == (
        "high",
        0,
        page,
        page,
    )
    assert data["push"] == {"interruption-level": "time-sensitive"}

    device.pack.battery.release_alarm("short_circuit")
    await sleep(25)
    _, back = relay.taken
    assert (back["title"], back["data"]["tag"]) == (BACK, data["tag"])
    assert back["message"].startswith("Power was back at ")
    assert back["message"].endswith("Short circuit.")
    assert "priority" not in back["data"]
    assert back["data"]["push"] == {"interruption-level": "passive"}


async def test_the_relay_gets_what_home_assistant_itself_would_post(hass, panel, relay):
    """Fails when Home Assistant changes the protocol, or where it keeps a registration."""
    relay.fault = 429
    assert (await panel.ask(TEST))["result"] == {"failed": [PHONE]}
    relay.fault = None
    assert (await panel.ask(TEST))["result"] == {"failed": []}
    same = {key: relay.taken[0][key] for key in ("title", "message", "data")}
    await hass.services.async_call("notify", PHONE, same, blocking=True)
    ours, theirs = relay.taken
    assert ours == theirs


async def test_a_phone_on_local_push_needs_no_relay_unless_it_is_silent(
    hass, panel, relay, hass_ws_client
):
    app = await hass_ws_client(hass)
    (entry,) = hass.config_entries.async_entries("mobile_app")
    (admin,) = [
        each for each in await hass.auth.async_get_users() if each.is_admin and each.refresh_tokens
    ]
    hass.config_entries.async_update_entry(entry, data=entry.data | {"user_id": admin.id})
    hook = {"webhook_id": "hook_pixel"}
    await app.send_json_auto_id(
        {"type": "mobile_app/push_notification_channel", "support_confirm": True, **hook}
    )
    assert (await app.receive_json())["success"]

    test = hass.async_create_task(panel.ask(TEST))
    confirm_id = (await app.receive_json())["event"]["hass_confirm_id"]
    await app.send_json_auto_id(
        {"type": "mobile_app/push_notification_confirm", "confirm_id": confirm_id, **hook}
    )
    assert ((await test)["result"], relay.taken) == ({"failed": []}, [])

    assert (await panel.ask(TEST))["result"] == {"failed": []}
    assert relay.titles() == ["Smart BMS"]


@pytest.mark.parametrize("fault", [503, "drop", "login_page"])
async def test_a_message_waits_in_the_list_until_the_relay_takes_it(hass, device, relay, fault):
    relay.fault = fault
    device.pack.battery.force_alarm("cell_undervoltage")
    await sleep(25)
    assert ([title for title, _ in listed(hass)], relay.refused) == ([CUT], 2)
    relay.fault = None
    await sleep(15)
    (late,) = relay.taken
    assert late["message"].splitlines()[-1].startswith("This happened at ")
    assert not listed(hass)


async def test_a_backlog_is_bounded_and_folded(hass, device, relay, hass_storage):
    relay.fault = 503
    device.pack.battery.force_alarm("short_circuit")
    await sleep(3)
    for number in range(100):
        async_tell_owner(hass, Notice(device.coordinator.battery, f"{number}", f"№ {number}", "x"))
    await sleep(1)
    assert len(hass_storage[FILE]["data"]["outbox"]) == MAX_QUEUED
    relay.fault = None
    await sleep(20)
    lines = [line for each in relay.taken for line in each["message"].splitlines()]
    assert (len(relay.taken), len(lines)) == (1, MAX_QUEUED)
    assert lines[0].endswith(f"{CUT}. Short circuit.")
    assert relay.taken[0]["data"]["priority"] == "high"


async def test_a_crash_loses_neither_the_message_nor_its_follow_up(
    hass, device, relay, hass_storage
):
    relay.fault = 503
    device.pack.battery.force_alarm("short_circuit")
    await sleep(3)
    async with restarted(hass, hass_storage, crash=True):
        device.pack.battery.release_alarm("short_circuit")
        relay.fault = None
    await sleep(35)
    assert relay.titles() == [CUT, BACK]
    assert "This happened at " in relay.taken[0]["message"]


async def test_an_incident_whose_message_missed_the_disk_is_told(hass, device, relay, hass_storage):
    relay.fault, before = 503, deepcopy(hass_storage[FILE])
    await blip(device, "charge_overcurrent")
    hass_storage[FILE], relay.fault = before, None
    for _ in range(2):
        async with restarted(hass, hass_storage, crash=True):
            pass
        await sleep(15)
        assert relay.titles() == ["Pack 01: alarm"]


async def test_after_a_restart_the_next_trip_is_told_and_a_standing_one_is_not(
    hass, device, relay, hass_storage
):
    device.pack.battery.force_alarm("charge_undertemperature")
    await sleep(3)
    for told, crash in ((2, False), (3, True), (4, True)):
        await blip(device, "charge_overcurrent")
        assert len(relay.taken) == told
        async with restarted(hass, hass_storage, crash=crash):
            pass
        await sleep(15)


async def test_the_list_is_put_back_after_a_crash_until_it_is_read(
    hass, device, panel, hass_storage
):
    await panel.ask(SET, targets=[HOME_ASSISTANT])
    await blip(device, "charge_overcurrent")
    for expected in (["Pack 01: alarm"], []):
        async with restarted(hass, hass_storage, crash=True):
            pass
        assert [title for title, _ in listed(hass)] == expected
        persistent_notification.async_dismiss_all(hass)
        await sleep(1)


async def test_an_alarm_is_told_though_its_entity_is_disabled(hass, device, relay):
    disabled = er.RegistryEntryDisabler.USER
    er.async_get(hass).async_update_entity(device.entity_id("alarm"), disabled_by=disabled)
    await sleep(1)
    await blip(device, "short_circuit")
    assert relay.titles() == [CUT]


async def test_phones_are_told_apart_whatever_they_are_called(hass, panel, relay, connect):
    (first,) = hass.config_entries.async_entries("mobile_app")
    twin, other_page = await register(hass, relay, token="twin"), await connect()
    _, one, two = (await panel.ask(GET))["result"]["available"]
    assert (one, two["name"]) == ({"id": PHONE, "name": "Pixel"}, "Pixel (2)")
    await other_page.ask(SET, add_targets=[two["id"]])
    chosen = (await panel.ask(SET, add_targets=[HOME_ASSISTANT]))["result"]["targets"]
    assert chosen == [PHONE, two["id"], HOME_ASSISTANT]

    hass.config_entries.async_update_entry(first, data=first.data | {"device_name": "Work"})
    assert (await panel.ask(SET, add_targets=["mobile_app_work"]))["result"]["targets"] == chosen
    await panel.ask(TEST)
    assert sorted(each["push_token"] for each in relay.taken) == ["pixel", "twin"]

    await hass.config_entries.async_remove(twin.entry_id)
    await sleep(11)
    assert issues(hass) == {GONE}
    assert (await panel.ask(TEST))["result"] == {"failed": [two["id"]]}
    await panel.ask(SET, remove_targets=[two["id"]])
    assert not issues(hass)


async def test_targets_stored_by_name_find_their_phones(hass, relay, connect, hass_storage):
    for name, token in (("Pixel", "a"), ("Pixel", "b"), ("Other", "c"), ("Old name", "d")):
        entry = await register(hass, relay, name, token)
    hass.config_entries.async_update_entry(entry, data=entry.data | {"device_name": "New name"})
    async with restarted(hass, hass_storage, crash=True):
        data = {"targets": [PHONE, "mobile_app_old_name", "mobile_app_sold"], "told": []}
        hass_storage[FILE] = {"version": 1, "data": data}
    assert (await (await connect()).ask(TEST))["result"] == {"failed": ["mobile_app_sold"]}
    assert sorted(each["push_token"] for each in relay.taken) == ["a", "b", "d"]
    await sleep(11)
    assert issues(hass) == {GONE}
