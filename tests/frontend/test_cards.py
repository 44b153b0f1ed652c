"""The cards' bundle and WebSocket commands, fed by virtual packs."""

import asyncio
import json
import time
from hashlib import sha256

import pytest
from homeassistant.components.frontend import DATA_EXTRA_MODULE_URL
from homeassistant.config_entries import SIGNAL_CONFIG_ENTRY_CHANGED, ConfigEntryDisabler
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.dispatcher import DATA_DISPATCHER
from homeassistant.setup import async_setup_component

from custom_components.smart_bms.frontend import BUNDLE
from custom_components.smart_bms.pack.coordinator import pack_signal
from simulator.battery import NO_NOISE
from tests.support.home import DOMAIN, FAMILY_OF, add_bank, add_pack, until


@pytest.mark.parametrize("order", [("frontend", DOMAIN), (DOMAIN, "frontend")])
async def test_the_frontend_loads_the_bundle_from_a_url_that_names_its_contents(
    hass, radio, hass_client_no_auth, order
):
    for component in order:
        assert await async_setup_component(hass, component, {})
        await hass.async_block_till_done()

    (url,) = hass.data[DATA_EXTRA_MODULE_URL].urls
    served = await (await (await hass_client_no_auth()).get(url)).read()

    assert served == BUNDLE.read_bytes()
    assert url.endswith(f"?v={sha256(served).hexdigest()[:12]}")


@pytest.mark.parametrize("layout", FAMILY_OF)
async def test_the_first_event_describes_the_pack(radio, subscribe, layout):
    device = await add_pack(radio, layout, pack={"cells": 4, "noise": NO_NOISE})
    await add_pack(radio, "JBD")

    card = await subscribe(device_ids=[device.device_id])

    (shown,) = card.devices.values()
    cells = [shown["values"][f"cell_voltage_{number}"] for number in range(1, 5)]
    assert cells == pytest.approx(device.pack.battery.cell_voltages(), abs=0.0015)
    assert (shown["link"], shown["available"], shown["cell_count"]) == ("connected", True, 4)
    assert shown["information"]["address"] == device.pack.address
    assert shown["entities"]["cell_voltage_1"] == device.entity_id("cell_voltage_1")


async def test_every_frame_reaches_the_card_while_entities_wait(radio, subscribe):
    device = await add_pack(radio, "JK02_32S", update_interval=3600)
    card = await subscribe()
    states, frames_before = device.record("current"), device.pack.frames_streamed

    device.pack.battery.demand = -40
    await asyncio.sleep(20)

    frames = device.pack.frames_streamed - frames_before
    assert len(card.events) - 1 == pytest.approx(frames, abs=1)
    assert card[device]["values"]["current"] == pytest.approx(-40, abs=0.5)
    assert card.events[-1][device.device_id].keys() <= {"values", "age", "frames"}
    assert len(states) <= 1


async def test_an_alarm_says_which_mosfet_it_holds_off(radio, subscribe):
    device = await add_pack(radio, "JK02_32S")
    card = await subscribe()
    assert card[device]["alarms"] == []

    device.pack.battery.force_alarm("charge_overtemperature")
    await until(lambda: card[device]["alarms"], within=1)

    assert card[device]["alarms"] == [
        {"name": "charge_overtemperature", "problem": True, "blocks": ["charge_switch"]}
    ]
    (cut_off,) = card[device]["cut_off"]
    assert (cut_off["way"], cut_off["alarms"]) == ("charge", ["charge_overtemperature"])
    assert [each["alarms"] for each in card[device]["unread"]] == [["charge_overtemperature"]]
    assert card[device]["values"]["charge_switch"] is True
    assert card[device]["values"]["charge_mosfet"] is False


async def test_the_weakest_cell_comes_with_its_reason(radio, subscribe):
    device = await add_pack(radio, "JBD", pack={"cells": 8})
    card = await subscribe()
    assert card[device]["weakest_cell"] is None

    device.pack.battery.cells[4].resistance *= 3
    device.pack.battery.demand = lambda seconds: 60 if seconds // 30 % 2 else -60
    await until(lambda: card[device]["weakest_cell"], within=3600)

    assert card[device]["weakest_cell"] == {"cell": 5, "reason": "high_resistance"}


async def test_a_lost_pack_leaves_no_value_behind(radio, subscribe):
    device = await add_pack(radio, "JK02_32S")
    device.pack.battery.force_alarm("charge_overtemperature")
    await asyncio.sleep(1)
    card = await subscribe()

    device.pack.faults.away = True
    device.pack.drop()
    await until(lambda: not card[device]["available"], within=25)

    assert (card[device]["values"], card[device]["alarms"]) == ({}, None)
    assert card[device]["preferences"]["connection"] == {"value": True, "controllable": True}
    assert card[device]["age"] > 10
    known = card[device]["last_known"]
    assert known["state_of_charge"] == pytest.approx(
        100 * device.pack.battery.state_of_charge, abs=1
    )
    assert 0 <= time.time() - known["at"] < 60
    assert card[device]["link"] != "connected"


async def test_a_subscription_outlives_a_reload(hass, radio, subscribe):
    device = await add_pack(radio, "JBD")
    card = await subscribe()

    await hass.config_entries.async_unload(device.entry.entry_id)
    await until(lambda: card[device]["link"] == "not_loaded", within=1)
    assert card[device]["values"] == {}

    device.pack.battery.demand = 12
    await device.reload()
    assert card[device]["values"]["current"] == pytest.approx(12, abs=0.5)


async def test_packs_come_and_go_and_are_renamed(hass, radio, subscribe):
    card = await subscribe()
    assert card.events == [{}]

    first, second = await add_pack(radio, "JBD"), await add_pack(radio, "JK04")
    dr.async_get(hass).async_update_device(second.device_id, name_by_user="Shed")
    er.async_get(hass).async_update_entity(first.entity_id("voltage"), new_entity_id="sensor.volts")
    await asyncio.sleep(1)
    assert (card[second]["name"], card[second]["position"]) == ("Shed", 1)
    assert card[first]["entities"]["voltage"] == "sensor.volts"

    await hass.config_entries.async_remove(first.entry.entry_id)
    await hass.config_entries.async_set_disabled_by(second.entry.entry_id, ConfigEntryDisabler.USER)
    await until(lambda: not card.devices, within=1)


async def test_a_bank_adds_up_the_packs_beside_it_or_shows_no_totals(hass, radio, subscribe):
    packs = [await add_pack(radio, "JK02_24S", pack={"demand": amps}) for amps in (10, 25)]
    card = await subscribe()
    bank = await add_bank(hass, packs)

    for _ in range(10):
        await asyncio.sleep(0.7)
        currents = [card[pack]["values"]["current"] for pack in packs]
        assert card[bank]["values"]["current"] == pytest.approx(sum(currents))
    shares = [card[bank]["load_shares"][pack.device_id] for pack in packs]
    assert shares == pytest.approx([29, 71], abs=2)
    assert card[bank]["extremes"]["cell_voltage_max"]["pack"] == card[packs[1]]["name"]
    assert card[bank]["last_known"] is None
    level = card[bank]["values"]["state_of_charge"]

    await packs[0].set("connection", False)
    await until(lambda: not card[bank]["available"], within=1)
    assert (card[bank]["values"], card[bank]["members"]) == ({"packs_online": 1}, 2)

    await bank.reload()
    await asyncio.sleep(1)
    assert card[bank]["last_known"]["state_of_charge"] == level


@pytest.mark.parametrize(("wiring", "ways"), [("parallel", [0, 1]), ("series", [1, 1])])
async def test_a_bank_is_cut_off_once_no_pack_can_supply_it(hass, radio, subscribe, wiring, ways):
    packs = [await add_pack(radio, "JBD") for _ in range(2)]
    bank = await add_bank(hass, packs, wiring=wiring)
    card = await subscribe()

    for pack, count in zip(packs, ways, strict=True):
        pack.pack.battery.force_alarm("short_circuit")
        await asyncio.sleep(5)
        assert [each["way"] for each in card[bank]["cut_off"]] == ["discharge"] * count


async def test_a_unit_chosen_for_an_entity_is_told_at_once(hass, radio, subscribe):
    device = await add_pack(radio, "JBD")
    card = await subscribe()
    er.async_get(hass).async_update_entity_options(
        device.entity_id("temperature_1"), "sensor", {"unit_of_measurement": "°F"}
    )
    await until(lambda: card[device]["units"] == {"temperature_1": "°F"}, within=1)


async def test_a_closed_card_costs_nothing(hass, radio, connect):
    device = await add_pack(radio, "JK02_32S")
    card = await connect()

    def listeners():
        signals = (pack_signal(device.pack.address), SIGNAL_CONFIG_ENTRY_CHANGED)
        targets = [len(hass.data[DATA_DISPATCHER].get(signal, ())) for signal in signals]
        return targets, hass.bus.async_listeners()

    before = listeners()
    subscription = await card.ask(f"{DOMAIN}/subscribe")
    assert listeners() != before
    dr.async_get(hass).async_update_device(device.device_id, name_by_user="Starts a rescan")
    await card.ask("unsubscribe_events", subscription=subscription["id"])
    card.events.clear()
    await asyncio.sleep(5)

    assert listeners()[0] == before[0]
    assert (
        listeners()[1][er.EVENT_ENTITY_REGISTRY_UPDATED]
        == (before[1][er.EVENT_ENTITY_REGISTRY_UPDATED])
    )
    assert card.events == []


async def test_a_user_gets_only_what_they_may_read(
    radio, subscribe, hass_read_only_user, hass_read_only_access_token
):
    allowed, _hidden = await add_pack(radio, "JBD"), await add_pack(radio, "JBD")
    allowed.pack.battery.force_alarm("charge_overtemperature")
    rights = {
        allowed.entity_id("voltage"): {"read": True},
        allowed.entity_id("charge_switch"): {"read": True, "control": True},
        allowed.entity_id("discharge_switch"): {"read": True},
    }
    hass_read_only_user.mock_policy({"entities": {"entity_ids": rights}})

    card = await subscribe(hass_read_only_access_token)
    await asyncio.sleep(5)

    (shown,) = card.devices.values()
    assert shown["values"].keys() == {"voltage", "charge_switch", "discharge_switch"}
    assert set(shown["entities"].values()) == rights.keys()
    assert (shown["controls"], shown["alarms"]) == (["charge_switch"], None)
    assert (shown["cut_off"], shown["unread"]) == (None, None)

    hass_read_only_user.mock_policy({"entities": {}})
    await until(lambda: not card.devices, within=3)


async def test_a_read_only_pack_shows_its_switches_but_offers_none(radio, subscribe):
    device = await add_pack(radio, "JK02_32S", access="read_only")
    card = await subscribe()
    assert (card[device]["values"]["charge_switch"], card[device]["controls"]) == (True, [])


@pytest.mark.parametrize("command", ["subscribe_raw", "refresh_identity"])
async def test_the_raw_tab_is_for_admins(radio, connect, hass_read_only_access_token, command):
    device = await add_pack(radio, "JBD")
    card = await connect(hass_read_only_access_token)
    result = await card.ask(f"{DOMAIN}/{command}", device_id=device.device_id)
    assert result["error"]["code"] == "unauthorized"


async def test_raw_frames_are_live_and_hold_no_secret(hass, radio, subscribe):
    device = await add_pack(radio, "JK02_32S")
    card = await subscribe(command="subscribe_raw", device_id=device.device_id)

    device.pack.damage_next_frame("corrupt")
    await until(lambda: card[device]["counters"]["dropped_frames"], within=3)

    raw = card[device]
    assert (raw["layout"], raw["last_kind"]) == ("JK02_32S", "02")
    assert raw["events"][-1]["event"] == "connected"
    assert device.pack.model.encode().hex() in raw["frames"]["03"]
    for secret in device.pack.secrets:
        assert secret.encode().hex() not in json.dumps(card.events)

    await hass.config_entries.async_unload(device.entry.entry_id)
    await until(lambda: not card.devices, within=1)


async def test_device_information_is_read_again_on_request(radio, subscribe):
    device = await add_pack(radio, "JK02_32S")
    card = await subscribe()
    device.pack.model = "JK_NEW"

    result = await card.ask(f"{DOMAIN}/refresh_identity", device_id=device.device_id)

    assert result["success"]
    await until(lambda: card[device]["information"]["model"] == "JK_NEW", within=1)


async def test_rereading_without_a_link_gives_a_translated_error(radio, connect):
    device = await add_pack(radio, "JBD")
    await device.set("connection", False)
    card = await connect()

    for device_id in (device.device_id, "no such device"):
        result = await card.ask(f"{DOMAIN}/refresh_identity", device_id=device_id)
        assert result["error"]["translation_key"] == "not_connected"
