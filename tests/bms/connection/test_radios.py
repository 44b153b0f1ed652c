"""What must hold on an ESP32 proxy, and on both kinds of radio."""

import asyncio
from unittest.mock import patch

import pytest
from homeassistant.components import bluetooth
from homeassistant.helpers import device_registry as dr

from simulator.packs import create_pack
from simulator.peripheral import Advert
from tests.support.home import (
    DOMAIN,
    add_entry,
    add_pack,
    answer,
    next_address,
    start_user_flow,
    until,
)
from tests.support.watching import FAMILIES, is_live, now, until_live

pytestmark = pytest.mark.usefixtures("four_cells")

TURNS = {"connection": "take_turns", "update_interval": 5}


def habits(radio):
    return getattr(radio, "chip", radio)


@pytest.mark.parametrize(("options", "has_callback"), [({}, True), (TURNS, True), ({}, False)])
async def test_a_sleeping_pack_deafens_a_proxy_once(esp32, monkeypatch, has_callback, options):
    if not has_callback:
        monkeypatch.delattr(bluetooth, "async_register_advertisement_callback")
    device = await add_pack(esp32, "JK02_32S", **options)
    before = esp32.chip.deaf_seconds
    device.pack.faults.away = True
    await asyncio.sleep(170)
    assert esp32.chip.deaf_seconds - before == pytest.approx(20, abs=0.5)
    await asyncio.sleep(400)
    assert esp32.chip.deaf_seconds - before == pytest.approx(20, abs=0.5)
    device.pack.faults.away = False
    await until_live(device, 5)


@pytest.mark.parametrize("options", [{}, TURNS], ids=["hold", "take_turns"])
async def test_a_pack_is_back_within_5_s_whenever_it_wakes(esp32, options):
    device = await add_pack(esp32, "JBD", pack={"history": 5}, **options)
    for seconds in (6, 12, 19.5, 19.9, 20.1, 21, 23, 26, 45, 150, 210):
        device.pack.faults.away = True
        await asyncio.sleep(seconds)
        device.pack.faults.away, woke = False, now()
        await until(lambda woke=woke: is_live(device) and device.pack.history[-1].time > woke, 5)
        await asyncio.sleep(12)


@pytest.mark.parametrize("options", [{}, TURNS], ids=["hold", "take_turns"])
async def test_a_pack_that_is_heard_but_never_answers_leaves_a_proxy_time_to_listen(esp32, options):
    """A weak link. The silence while the proxy dials is no absence that it returns from."""
    device = await add_pack(esp32, "JBD", **options)
    device.pack.faults.hang_connect = True
    device.pack.drop()
    await asyncio.sleep(170)
    before = esp32.chip.deaf_seconds
    await asyncio.sleep(1700)
    assert esp32.chip.deaf_seconds - before <= 450
    device.pack.faults.hang_connect = False
    await until_live(device, 85)


async def test_packs_that_missed_together_dial_one_by_one(esp32):
    """Behind one that hangs, the others would use up their time in the proxy's queue."""
    devices = [await add_pack(esp32, layout) for layout in FAMILIES]
    for device in devices:
        device.pack.faults.away = True
    await asyncio.sleep(120)
    devices[0].pack.faults.hang_connect = True
    for device in devices:
        device.pack.faults.away = False
    await asyncio.sleep(5)
    assert esp32.connected == [devices[0].pack.address]
    await until(lambda: all(map(is_live, devices[1:])), 25)


@pytest.mark.parametrize("spacing", [1.3, 2.3])
async def test_one_pack_that_never_answers_costs_its_neighbours_no_availability(esp32, spacing):
    options = {**TURNS, "update_interval": 20, "settle": spacing}
    devices = [await add_pack(esp32, "HUMSIENK", **options) for _ in range(6)]
    await asyncio.sleep(45)
    for device in devices:
        device.pack.faults.hang_connect = True
        for _ in range(150):
            await asyncio.sleep(1)
            assert all(is_live(each) for each in devices if each is not device)
        device.pack.faults.hang_connect = False
        await until_live(device, 85)


async def test_an_absent_pack_is_not_polled_for(esp32):
    device = await add_pack(esp32, "JBD")
    device.pack.faults.away = True
    await asyncio.sleep(600)
    with patch.object(bluetooth, "async_last_service_info", return_value=None) as look:
        await asyncio.sleep(600)
    assert look.call_count < 300


@pytest.mark.parametrize(("count", "interval"), [(1, 20), (4, 5)])
async def test_packs_that_now_need_7_s_to_connect_still_get_their_turns(either, count, interval):
    layouts = (*FAMILIES, "JBD")[:count]
    options = {**TURNS, "update_interval": interval, "pack": {"history": 5}}
    devices = [await add_pack(either, each, **options) for each in layouts]
    await until(lambda: all(map(is_live, devices)), 30)
    habits(either).connect_seconds = 7
    await asyncio.sleep(3)
    for _ in range(2):
        since = now()
        await asyncio.sleep(57)
        assert all(device.pack.history[-1].time > since for device in devices)


def offered(hass):
    flows = hass.config_entries.flow.async_progress_by_handler(DOMAIN)
    return {flow["context"]["title_placeholders"]["name"]: flow for flow in flows}


def stranger(number):
    pack = create_pack("JBD", f"02:11:22:33:44:{number:02X}")
    pack.advertisement = Advert(None, pack.advertisement.service_uuids, {})
    return pack


async def test_a_passive_radio_is_asked_once_for_the_names_of_packs(either, hass):
    packs = [either.add(create_pack(layout, next_address(either))) for layout in FAMILIES]
    either.add(stranger(1))
    await asyncio.sleep(8)
    names = {pack.advertisement.name for pack in packs}
    assert set(offered(hass)) == names
    assert {(await answer(hass, flow))["title"] for flow in offered(hass).values()} == names
    await asyncio.sleep(180)
    assert (either.active_scans, offered(hass)) == (1, {})


async def test_a_name_is_asked_for_once_the_radio_has_finished_dialling(esp32, hass):
    device = await add_pack(esp32, "JBD", settle=30)
    device.pack.faults.away = True
    pack = esp32.add(create_pack("HUMSIENK", next_address(esp32)))
    await asyncio.sleep(25)
    assert pack.advertisement.name in offered(hass)


async def test_strangers_that_keep_changing_their_address_get_few_scans(either, hass):
    for number in range(60):
        pack = either.add(stranger(number))
        await asyncio.sleep(30)
        pack.faults.away = True
    assert offered(hass) == {}
    assert either.active_scans <= 9


async def test_the_manual_list_has_names(either, hass):
    pack = either.add(create_pack("JBD", "02:11:22:33:44:55", name="Boat", gatt="fff0"))
    await asyncio.sleep(3)
    assert either.active_scans == 0
    form = await start_user_flow(hass, "pack")
    listed = form["data_schema"].schema["address"].config["options"]
    assert "Boat (02:11:22:33:44:55)" in [each["label"] for each in listed]
    assert (await answer(hass, form, address=pack.address))["title"] == "Boat"


@pytest.mark.parametrize("title", ["BMS 00:00:01", "The owner's own"])
async def test_a_pack_that_was_added_without_a_name_gets_it(adapter, hass, title):
    pack = adapter.add(create_pack("JBD", next_address(adapter), name="Boat"))
    pack.faults.away = True
    device = await add_entry(adapter, pack, "jbd", settle=0)
    hass.config_entries.async_update_entry(device.entry, title=title)
    await device.reload(settle=0)
    switch = device.entity_id("connection")
    pack.faults.away = False
    await until_live(device, 10)
    wanted = title if title == "The owner's own" else "Boat"
    assert device.entry.title == dr.async_get(hass).async_get(device.device_id).name == wanted
    assert (device.entity_id("connection"), adapter.active_scans) == (switch, 0)
