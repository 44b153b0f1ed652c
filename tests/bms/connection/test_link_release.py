"""Letting go of a pack: pause, unload and shutdown. Numbers are those of the field conditions."""

import asyncio
import logging
from contextlib import suppress

import pytest
from homeassistant.config_entries import ConfigEntryState
from homeassistant.exceptions import HomeAssistantError

from simulator.packs import create_pack
from tests.support.errors import raises
from tests.support.home import FAMILY_OF, add_entry, add_pack, next_address, until
from tests.support.watching import FAMILIES, is_all_unavailable, is_live, now, own_log, until_live

pytestmark = pytest.mark.usefixtures("four_cells", "no_traffic_log")

# Fault, and seconds after which the link is in the state named.
STATES = {
    "connecting": (None, 0.1),
    "subscribing": (None, 0.31),
    "handshaking": (None, 0.36),
    "reading settings": (None, 0.9),
    "still reading settings": (None, 3.5),
    "live": (None, 20),
    "connect hangs": ("hang_connect", 10),
    "subscribe hangs": ("hang_subscribe", 4),
    "silent": ("silent", 3),
    "backing off": ("refuse_connect", 100),
    "away": ("away", 10),
    "waiting for pairing": ("no_characteristics", 30),
}


async def bring_into(radio, layout, state, **options):
    fault, seconds = STATES[state]
    pack = radio.add(create_pack(layout, next_address(radio)))
    if fault:
        setattr(pack.faults, fault, True)
    return await add_entry(radio, pack, FAMILY_OF[layout], settle=seconds, **options)


async def unload(device):
    assert await device.hass.config_entries.async_unload(device.entry.entry_id)


async def pause(device):
    await device.set("connection", False)


async def assert_released(radio, pack, asked, what=None):
    assert now() - asked < 2, what
    assert (pack.connected, radio.open_connections) == (False, 0), what
    assert pack.unclean_disconnects == 0, what
    assert not getattr(pack, "in_factory_mode", False), what
    attempts = pack.connect_attempts
    pack.faults.clear()
    await asyncio.sleep(70)
    assert pack.connect_attempts == attempts, what


@pytest.mark.parametrize("connection", ["hold", "take_turns"])
@pytest.mark.parametrize("release", [unload, pause])
@pytest.mark.parametrize("layout", FAMILIES)
async def test_04_09_a_release_is_clean_and_prompt_in_any_state(radio, layout, release, connection):
    for state in STATES:
        device = await bring_into(radio, layout, state, connection=connection)
        asked = now()
        await release(device)
        await assert_released(radio, device.pack, asked, state)
        device.pack.faults.away = True


@pytest.mark.parametrize("layout", FAMILIES)
async def test_04_09_shutdown_is_clean_and_prompt_in_any_state(radio, hass, layout):
    radio.slots = len(STATES)
    # The slowest first, so that all reach their states together.
    waits = sorted(STATES, key=lambda state: -STATES[state][1])
    stop_at = now() + STATES[waits[0]][1]
    for state in waits:
        await asyncio.sleep(stop_at - STATES[state][1] - now())
        pack = radio.add(create_pack(layout, next_address(radio)))
        if fault := STATES[state][0]:
            setattr(pack.faults, fault, True)
        await add_entry(radio, pack, FAMILY_OF[layout], settle=0)
    await asyncio.sleep(stop_at - now())
    assert radio.open_connections >= 9

    stopping = asyncio.create_task(hass.async_stop(force=True))
    await until(lambda: radio.open_connections == 0, 2)
    await stopping
    for pack in radio.packs.values():
        assert (pack.connected, pack.unclean_disconnects) == (False, 0)
        assert not getattr(pack, "in_factory_mode", False)


@pytest.mark.parametrize(
    ("layout", "key", "values"),
    [
        ("JK02_32S", "balance_start_voltage", (3.41, 3.42)),
        ("JBD", "balance_start_voltage", (3.41, 3.42)),
        ("HUMSIENK", "charge_switch", (False, True)),
    ],
)
async def test_09_unload_during_a_write_leaves_nothing_open(radio, layout, key, values):
    device = await add_pack(radio, layout, access="settings")
    for step in range(9):
        value = next(each for each in values if each != device.pack.settings[key])
        writing = asyncio.create_task(device.set(key, value))
        await asyncio.sleep(0.02 + 0.09 * step)
        asked = now()
        await unload(device)
        with suppress(HomeAssistantError):
            await writing
            assert device.pack.settings[key] == value
        await assert_released(radio, device.pack, asked, step)
        await device.reload()


async def test_04_unload_does_not_wait_for_a_proxy_that_does_not_confirm(radio):
    device = await add_pack(radio, "JBD", settle=3.5)
    assert device.pack.in_factory_mode
    device.pack.faults.silent, radio.disconnect_seconds = True, 3600
    asked = now()
    await unload(device)
    assert now() - asked < 2
    assert not device.pack.connected
    await asyncio.sleep(25)

    device.pack.faults.clear()
    radio.disconnect_seconds = 0
    await device.reload()
    assert not device.pack.in_factory_mode


async def test_18_an_owed_exit_from_factory_mode_waits_for_a_usable_link(radio, caplog):
    device = await add_pack(radio, "JBD", settle=3.5)
    device.pack.faults.no_characteristics = True
    device.pack.drop()
    await asyncio.sleep(10)
    assert device.pack.in_factory_mode
    device.pack.faults.clear()
    await until(lambda: not device.pack.in_factory_mode, 70)
    assert own_log(caplog, logging.WARNING) == []


async def test_04_unload_while_waiting_for_a_slot(radio):
    radio.slots = 0
    for connection in ("hold", "take_turns"):
        device = await add_pack(radio, "JBD", connection=connection)
        asked = now()
        await unload(device)
        await assert_released(radio, device.pack, asked)


@pytest.mark.parametrize("layout", FAMILIES)
async def test_08_the_connection_switch_frees_the_pack_and_takes_it_back(radio, caplog, layout):
    device = await add_pack(radio, layout)
    await pause(device)
    assert is_all_unavailable(device)
    assert device.state("connection") == "off"
    assert device.pack.advert()
    with raises("not_connected", from_library=True, within=1):
        await device.coordinator.controls.set("charge_switch", False)

    # The phone app's turn.
    device.pack.faults.away = True
    device.pack.change_setting("charge_switch", False)
    await asyncio.sleep(600)
    device.pack.faults.clear()
    await asyncio.sleep(100)
    assert device.pack.connect_attempts == 1

    switch = device.record("charge_switch")
    await device.set("connection", True)
    await until_live(device, 3)
    await asyncio.sleep(5)
    assert [state for _, state in switch if state != "unknown"] == ["off"]
    assert own_log(caplog) == []


@pytest.mark.parametrize("layout", FAMILIES)
async def test_08_the_connection_switch_keeps_its_position_over_a_restart(radio, layout):
    device = await add_pack(radio, layout)
    await pause(device)
    await device.reload(settle=100)
    assert device.entry.state is ConfigEntryState.LOADED
    assert (device.state("connection"), device.pack.connect_attempts) == ("off", 1)

    await device.set("connection", True)
    await until_live(device, 3)
    await device.reload()
    assert device.state("connection") == "on"
    assert is_live(device)


async def test_08_the_position_is_stored_at_once_in_case_of_a_crash(radio, hass_storage):
    device = await add_pack(radio, "JBD")
    await pause(device)
    await asyncio.sleep(1)
    assert hass_storage[f"smart_bms.{device.entry.entry_id}"]["data"]["paused"] is True


async def test_08_flicking_the_switch_leaves_one_connection(radio):
    device = await add_pack(radio, "JBD")
    flicks = []
    for step in range(20):
        flicks.append(asyncio.create_task(device.set("connection", step % 2)))
        await asyncio.sleep(0.04 * step)
    await asyncio.gather(*flicks)
    await until_live(device, 3)
    await asyncio.sleep(15)
    assert radio.most_connections == 1
    assert not device.pack.in_factory_mode
