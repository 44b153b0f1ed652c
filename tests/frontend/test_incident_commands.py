"""What the History and Incidents tabs are told."""

import time
from asyncio import sleep

import pytest

from tests.support.home import DOMAIN, add_bank, add_pack
from tests.support.trips import blip, incidents


async def test_the_list_follows_the_pack_and_samples_come_on_request(radio, subscribe):
    device = await add_pack(radio, "JBD")
    tab = await subscribe(command="subscribe_incidents", device_id=device.device_id)
    assert tab[device] == {"incidents": []}

    await blip(device, "short_circuit")
    assert tab[device]["incidents"][0]["recording"]
    await sleep(60)
    (incident,) = await incidents(device)
    samples = incident.pop("samples")
    assert tab[device]["incidents"] == [incident]
    # The first event, the start, power back and the end: nothing for each frame.
    assert len(tab.events) == 4

    for wanted, found in ((incident["id"], samples), ("pushed out", [])):
        answer = await tab.ask(
            f"{DOMAIN}/incident_samples", device_id=device.device_id, incident_id=wanted
        )
        assert answer["result"] == {"samples": found}


async def test_an_incident_is_unread_until_it_is_marked(radio, subscribe):
    device = await add_pack(radio, "JBD")
    tab = await subscribe(command="subscribe_incidents", device_id=device.device_id)
    for alarm in ("short_circuit", "charge_overcurrent"):
        await blip(device, alarm, 20)
    newer, older = device.coordinator.incidents.unread()
    assert (newer["alarms"], older["alarms"]) == (["charge_overcurrent"], ["short_circuit"])

    ids = [older["id"], "pushed out"]
    await tab.ask(f"{DOMAIN}/mark_incidents_read", device_id=device.device_id, incident_ids=ids)
    await sleep(2)
    assert [each["unread"] for each in tab[device]["incidents"]] == [True, False]
    await device.reload()
    assert device.coordinator.incidents.unread() == [newer]


async def test_recent_frames_are_those_of_the_last_minute(radio, connect):
    device = await add_pack(radio, "JBD", pack={"demand": -20}, settle=90)
    tab = await connect()

    async def recent():
        return (await tab.ask(f"{DOMAIN}/recent_frames", device_id=device.device_id))["result"]

    found = await recent()
    assert found["now"] == pytest.approx(time.time(), abs=60)
    assert -60 <= found["samples"][0]["t"] < -57
    assert found["samples"][-1]["current"] == pytest.approx(-20, abs=0.5)

    await blip(device, "short_circuit")
    device.pack.faults.away = True
    await sleep(70)
    found = await recent()
    assert (found["samples"], len(found["incidents"])) == ([], 1)


async def test_they_are_refused_with_a_reason(
    hass, radio, subscribe, hass_read_only_user, hass_read_only_access_token
):
    device, other = await add_pack(radio, "JBD"), await add_pack(radio, "JBD")
    bank = await add_bank(hass, [device, other])
    tab = await subscribe(
        hass_read_only_access_token, command="subscribe_incidents", device_id=device.device_id
    )

    async def refusal(target):
        error = (await tab.ask(f"{DOMAIN}/recent_frames", device_id=target.device_id))["error"]
        return error.get("translation_key") or error["code"]

    await hass.config_entries.async_unload(other.entry.entry_id)
    assert (await refusal(bank), await refusal(other)) == ("not_a_pack", "not_loaded")

    await hass.config_entries.async_setup(other.entry.entry_id)

    async def allowed_actions():
        reads = dict.fromkeys(("get_incidents", "get_settings", "get_log"), device)
        results = [
            await tab.ask(
                "call_service",
                domain=DOMAIN,
                service=action,
                service_data={"device_id": target.device_id},
                return_response=True,
            )
            for action, target in (reads | {"compare_settings": bank}).items()
        ]
        return sum(result["success"] for result in results)

    assert await allowed_actions() == 4
    assert device.device_id in tab.devices
    readable = [device.entity_id("voltage"), *(each.entity_id for each in bank.entities())]
    hass_read_only_user.mock_policy({"entities": {"entity_ids": dict.fromkeys(readable, True)}})
    await sleep(3)
    assert (tab.devices, await refusal(device)) == ({}, "unauthorized")
    assert await allowed_actions() == 0
