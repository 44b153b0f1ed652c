"""Pairing from the add form and from the repair, on a local adapter and on an ESP32 proxy."""

import asyncio
import logging
from dataclasses import replace

import pytest
from dbus_fast import Message
from homeassistant.components.repairs import repairs_flow_manager
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import issue_registry as ir
from homeassistant.setup import async_setup_component

from simulator.bluez.daemon import THERMOMETER
from simulator.packs import create_pack
from simulator.radio import Lock
from tests.support.esp32 import Esp32Radio
from tests.support.home import (
    DOMAIN,
    Device,
    add_entry,
    add_pack,
    answer,
    next_address,
    start_user_flow,
    until,
)
from tests.support.watching import is_live, issues, until_live

PASSKEY = "048213"
SYMPTOMS = ("no_characteristics", "refuse_subscribe")


def locked_pack(radio, lock):
    pack = radio.add(create_pack("JK02_32S", next_address(radio)))
    radio.locks[pack.address] = lock
    return pack


async def failed_confirmation(hass):
    await asyncio.sleep(8)
    (flow,) = hass.config_entries.flow.async_progress_by_handler(DOMAIN)
    form = await answer(hass, flow)
    await asyncio.sleep(2)
    assert list(form["data_schema"].schema) == ["pair", "passkey"]
    return form


async def add_locked(radio, lock):
    device = await add_entry(radio, locked_pack(radio, lock), "jk", settle=0)
    await until(lambda: issues(radio.hass) == {"pairing_needed"}, 30)
    return device


async def open_repair(hass):
    assert await async_setup_component(hass, "repairs", {})
    (issue_id,) = (key[1] for key in ir.async_get(hass).issues if key[0] == DOMAIN)
    return await repairs_flow_manager(hass).async_init(DOMAIN, data={"issue_id": issue_id})


async def submit(hass, form, **answers):
    return await repairs_flow_manager(hass).async_configure(form["flow_id"], answers)


@pytest.mark.parametrize("symptom", SYMPTOMS)
async def test_the_add_form_pairs_only_when_asked(either, hass, symptom):
    pack = locked_pack(either, Lock(symptom))
    form = await failed_confirmation(hass)
    assert (await answer(hass, form))["errors"] == form["errors"]
    assert either.paired == set()
    await asyncio.sleep(2)
    assert (await answer(hass, form, pair=True))["type"] == "create_entry"
    assert (either.paired, pack.writes) == ({pack.address}, [])


async def test_the_add_form_takes_a_passkey_and_keeps_none(adapter, hass, hass_storage, caplog):
    caplog.set_level(logging.DEBUG, "custom_components")
    pack = locked_pack(adapter, Lock("refuse_subscribe", PASSKEY))
    await asyncio.sleep(2)
    form = await answer(hass, await start_user_flow(hass, "pack"), address=pack.address)
    assert form["errors"] == {"base": "subscribe_timeout"}
    for answers, errors in (
        ({"pair": True}, {"base": "passkey_needed"}),
        ({"passkey": "48213"}, {"passkey": "invalid_passkey"}),
        ({"passkey": "٠٤٨٢١٣"}, {"passkey": "invalid_passkey"}),
        ({"passkey": "048214"}, {"base": "wrong_passkey"}),
    ):
        form = await answer(hass, form, address=pack.address, **answers)
        assert (form["errors"], adapter.paired, adapter.agents) == (errors, set(), {})
        shown = [key.description for key in form["data_schema"].schema]
        assert shown == [{"suggested_value": pack.address}, None, None]
        assert not pack.connected

    result = await answer(hass, form, address=pack.address, pair=False, passkey=f" {PASSKEY} ")
    await until_live(Device(hass, result["result"]), 10)
    assert (adapter.paired, adapter.agents) == ({pack.address}, {})
    assert PASSKEY[1:] not in f"{result['result'].as_dict()} {hass_storage} {caplog.text}"


async def test_pairing_stays_on_offer_through_other_failures(esp32, hass):
    pack = locked_pack(esp32, Lock())
    form = await failed_confirmation(hass)
    pack.faults.refuse_connect = True
    form = await answer(hass, form, pair=True)
    assert form["errors"] == {"base": "connect_failed"}
    pack.faults.clear()
    assert (await answer(hass, form))["type"] == "create_entry"


async def test_a_proxy_says_that_it_takes_no_passkey(esp32, hass):
    pack = locked_pack(esp32, Lock(passkey=PASSKEY))
    form = await failed_confirmation(hass)
    assert (await answer(hass, form, pair=True))["errors"] == {"base": "pairing_failed"}
    attempts = pack.connect_attempts
    assert (await answer(hass, form, passkey=PASSKEY))["errors"] == {
        "base": "passkey_needs_adapter"
    }
    assert pack.connect_attempts == attempts


async def test_the_paired_adapter_is_preferred_to_a_nearer_proxy_but_not_for_ever(adapter, hass):
    pack = locked_pack(adapter, Lock("refuse_subscribe", PASSKEY))
    proxy = Esp32Radio(hass)
    proxy.locks[proxy.add(pack).address] = adapter.locks[pack.address]
    heard = proxy.heard
    proxy.heard = lambda: {key: replace(advert, rssi=-30) for key, advert in heard().items()}
    proxy.turn_on()
    form = await failed_confirmation(hass)
    assert form["errors"] == {"base": "subscribe_failed"}
    device = Device(hass, (await answer(hass, form, passkey=PASSKEY))["result"])
    await until_live(device, 10)
    assert (adapter.connected, proxy.connected) == ([pack.address], [])

    # Moved out of the adapter's range, which goes on listing it.
    proxy.locks.clear()
    adapter.can_dial = lambda _: False
    pack.drop()
    await until(lambda: proxy.connected and is_live(device), 30)
    await device.set("connection", False)
    proxy.turn_off()


@pytest.mark.parametrize("symptom", SYMPTOMS)
async def test_the_repair_pairs_at_the_press_of_its_button(either, hass, symptom):
    device = await add_locked(either, Lock(symptom))
    form = await open_repair(hass)
    await asyncio.sleep(100)
    assert either.paired == set()
    assert (await submit(hass, form))["type"] == "create_entry"
    assert (either.paired, issues(hass)) == ({device.pack.address}, set())
    await until_live(device, 3)


@pytest.mark.parametrize("aborts", [0, 2])
async def test_the_repair_takes_a_passkey(adapter, hass, aborts):
    device = await add_locked(adapter, Lock("refuse_subscribe", PASSKEY))
    adapter.aborts = aborts
    assert (await submit(hass, await open_repair(hass), pair=False))["reason"] == "not_paired"
    form = await open_repair(hass)
    assert (await submit(hass, form, passkey="1"))["errors"] == {"passkey": "invalid_passkey"}
    assert (await submit(hass, form))["errors"] == {"base": "passkey_needed"}
    assert (await submit(hass, form, passkey="000000"))["errors"] == {"base": "wrong_passkey"}
    assert (adapter.paired, adapter.agents, issues(hass)) == (set(), {}, {"pairing_needed"})
    assert (await submit(hass, form, passkey=PASSKEY))["type"] == "create_entry"
    await until_live(device, 3)
    assert (adapter.agents, issues(hass)) == ({}, set())


async def test_the_agent_answers_only_bluetoothd_and_only_for_its_pack(adapter, hass):
    address = (await add_locked(adapter, Lock(passkey=PASSKEY))).pack.address
    request = asyncio.create_task(submit(hass, await open_repair(hass), passkey=PASSKEY))
    await until(lambda: adapter.agents, 10)
    ((client, (path, _)),) = adapter.agents.items()
    for question in ("RequestPasskey", "RequestAuthorization"):
        assert (await adapter.ask_agent(client, question, address)).error_name is None
        assert (await adapter.ask_agent(client, question, THERMOMETER)).error_name
    assert (await adapter.ask_agent(client, "AuthorizeService", address)).error_name
    call = Message(client, path, member="RequestPasskey", sender=":1.0", signature="o")
    call.body = [adapter.devices[address].path]
    assert (await adapter._call_client(call)).error_name
    assert (await request)["type"] == "create_entry"


@pytest.mark.parametrize("event", ["crash", "unload", "fade"])
async def test_an_interrupted_pairing_leaves_no_agent_and_blames_no_passkey(adapter, hass, event):
    device = await add_locked(adapter, Lock(passkey=PASSKEY))
    request = asyncio.create_task(submit(hass, await open_repair(hass), passkey=PASSKEY))
    await until(lambda: any(call.member == "Pair" for call in adapter.calls.values()), 10)
    if event == "crash":
        adapter.turn_off()
        adapter.turn_on()
    elif event == "unload":
        await hass.config_entries.async_unload(device.entry.entry_id)
    else:
        device.pack.faults.away = True
    result = await request
    assert result.get("reason") == "not_running" or result["errors"] == {"base": "not_reached"}
    assert adapter.agents == {}


async def test_the_repair_calls_the_pack_what_its_owner_does(esp32, hass):
    device = await add_pack(esp32, "JBD", settle=2)
    dr.async_get(hass).async_update_device(device.device_id, name_by_user="Shed *left*")
    esp32.locks[device.pack.address] = Lock()
    device.pack.drop()
    await until(lambda: issues(hass) == {"pairing_needed"}, 30)
    (issue,) = ir.async_get(hass).issues.values()
    form = await open_repair(hass)
    for shown in (issue.translation_placeholders, form["description_placeholders"]):
        assert (shown["title"], shown["name"]) == ("Shed *left*", r"Shed \*left\*")


@pytest.mark.parametrize("error", ["paired_in_vain", "not_reached"])
async def test_a_repair_that_fails_says_why_and_stays(either, hass, error):
    device = await add_locked(either, Lock())
    device.pack.faults.refuse_subscribe = True
    device.pack.faults.away = error == "not_reached"
    form = await submit(hass, await open_repair(hass))
    assert (form["errors"], issues(hass)) == ({"base": error}, {"pairing_needed"})

    await device.set("connection", False)
    assert (await submit(hass, form))["reason"] == "not_running"


async def test_a_repair_through_a_proxy_points_to_an_adapter(esp32, hass):
    await add_locked(esp32, Lock(passkey=PASSKEY))
    form = await open_repair(hass)
    assert (await submit(hass, form))["errors"] == {"base": "pairing_failed"}
    assert (await submit(hass, form, passkey=PASSKEY))["errors"] == {
        "base": "passkey_needs_adapter"
    }


@pytest.mark.parametrize(
    ("symptom", "start", "seconds"), [("no_characteristics", 0, 20), ("refuse_subscribe", 50, 200)]
)
async def test_the_owner_can_finish_pairing_by_hand(adapter, hass, symptom, start, seconds):
    device = await add_locked(adapter, Lock(symptom, PASSKEY))
    await asyncio.sleep(start)
    await until(lambda: not adapter.connected, 15)
    await adapter.pair_by_hand(device.pack.address, seconds)
    await until_live(device, 50)
    assert (adapter.paired, issues(hass)) == ({device.pack.address}, set())


async def test_a_forgotten_bluetoothctl_does_not_keep_the_pack_for_ever(adapter):
    device = await add_locked(adapter, Lock())
    await adapter.devices[device.pack.address].connect()
    adapter.locks.clear()
    await until_live(device, 370)
