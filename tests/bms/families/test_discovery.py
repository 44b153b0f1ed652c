"""Which family an advert is taken for, and in which order families are probed."""

import asyncio
from dataclasses import replace

import pytest

from custom_components.smart_bms.bms import families
from custom_components.smart_bms.bms.transport.bluetooth import Advert
from simulator.packs.gatt import uuid
from tests.support.captures import recorded_adverts
from tests.support.home import SETTLE, Device, add_entry, answer, start_user_flow

from .direct import ADDRESS, plain_pack

OWN_ADDRESS = b"\x16" + bytes.fromhex(ADDRESS.replace(":", ""))


def advert_of(recorded):
    data = {int(key): bytes.fromhex(text) for key, text in recorded["manufacturer_data"].items()}
    address = recorded.get("address") or "02:00:00:00:00:00"
    return Advert(address, recorded["name"] or "", recorded["service_uuids"], data)


def test_every_recorded_advert_is_taken_for_its_own_family():
    for recorded, family in recorded_adverts():
        claimed = families.claiming(advert_of(recorded))
        # WattCycle packs with one advert speak TDT or JBD.
        either = {"tdt", "jbd"} if family in ("tdt", "jbd") else {family}
        assert (claimed and claimed.name) in either, recorded


@pytest.mark.parametrize(
    ("name", "data", "services", "offered", "first"),
    [
        ("DL-Shed", {}, [], "daly", "daly"),
        ("Shed", {258: OWN_ADDRESS}, [], "daly", "daly"),
        ("Shed", {1026: bytes(7) + b"JHB"}, [], "daly", "daly"),
        ("Shed", {1027: OWN_ADDRESS}, [], None, "daly"),
        ("M3", {258: bytes(range(17))}, [], None, "daly"),
        ("DLink", {}, [0xFFF0], None, "jk"),
        ("ANT~BLE24", {}, [0xFFE0], "ant", "ant"),
        ("ANT-BLE16S", {}, [], None, "ant"),
        ("ANTON", {}, [0xFFE0], None, "jk"),
        ("Bike", {1623: b"\x88\xa0"}, [0xFFE0], None, "ant"),
        ("LT-12100BG-A06999", {22618: b""}, [0xFFE0], None, "litime"),
        ("LT-24100B-A00299", {22618: b""}, [0xFFE0], None, "litime"),
        ("LT-24100B-A00300", {22618: b""}, [0xFFE0], "litime", "litime"),
        ("L-12V100AH-0001", {22618: b""}, [0xFFE0], None, "litime"),
        ("L-12100BNNA70-A00001", {}, [0xFFE0], None, "jk"),
    ],
)
def test_adverts_that_nearly_match(name, data, services, offered, first):
    advert = Advert(ADDRESS, name, [uuid(each) for each in services], data)
    claimed = families.claiming(advert)
    assert (claimed and claimed.name) == offered
    assert families.likeliest_first(advert)[0].name == first


async def add_unrecognised(hass, radio, layout, **options):
    pack = plain_pack(layout, **options)
    pack.advertisement = replace(
        pack.advertisement, name="Shed", service_uuids=(), manufacturer_data={}
    )
    radio.add(pack)
    result = await answer(hass, await start_user_flow(hass, "pack"), address=pack.address)
    assert result["data"]["family"] == pack.family
    return Device(hass, result["result"], pack)


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        ("DALY_D2", {}),
        ("DALY_81", {"gatt": "fffa_ff00"}),
        ("DALY_A5", {"hosts": (0x80,)}),
        ("ANT", {}),
        ("ANT_OLD", {}),
        ("LITIME", {}),
    ],
    ids=str,
)
async def test_a_pack_that_nothing_gives_away_can_be_added_by_hand(hass, radio, layout, options):
    device = await add_unrecognised(hass, radio, layout, **options)
    await asyncio.sleep(SETTLE)
    assert device.number("state_of_charge") == 60
    assert not device.pack.writes


@pytest.mark.parametrize(
    ("layout", "options", "heads"),
    [
        ("JK02_32S", {}, {0xAA}),
        ("TDT", {"head": 0x1E}, {0x7E, 0x1E}),
        ("JBD", {"gatt": "fff0"}, {0x7E, 0x1E, 0xDD}),
    ],
)
async def test_an_earlier_family_is_sent_nothing_of_a_later_one(
    hass, radio, layout, options, heads
):
    device = await add_unrecognised(hass, radio, layout, **options)
    assert {command.data[0] for command in device.pack.commands} == heads


@pytest.mark.parametrize("fault", ["silent", "drop_after_commands"])
@pytest.mark.parametrize(
    ("layout", "options", "heads"),
    [
        ("JK02_32S", {}, {0xAA}),
        ("TDT", {}, {0x7E, 0x1E, 0xDD}),
        ("DALY_D2", {"gatt": "fffa_ff00"}, {0xD2, 0x81, 0xA5}),
        ("ANT", {}, {0x7E, 0xDB}),
        ("LITIME", {}, {0x00}),
    ],
)
async def test_a_known_make_that_fails_at_first_is_sent_nothing_of_another(
    hass, radio, layout, options, heads, fault
):
    pack = radio.add(plain_pack(layout, **options))
    setattr(pack.faults, fault, 1)
    form = await answer(hass, await start_user_flow(hass, "pack"), address=pack.address)
    assert form["errors"]
    pack.faults.clear()
    assert (await answer(hass, form, address=pack.address))["data"]["family"] == pack.family
    assert {command.data[0] for command in pack.commands} <= heads
    assert pack.stray_writes == [] or layout == "TDT"


async def test_reconfiguring_asks_only_the_known_family(hass, radio):
    pack = radio.add(plain_pack("DALY_D2", name="Shed", gatt="fffa_ff00"))
    device = await add_entry(radio, pack, "daly")
    pack.faults.silent = True
    form = await answer(hass, await device.entry.start_reconfigure_flow(hass))
    pack.faults.clear()
    assert (await answer(hass, form))["reason"] == "reconfigure_successful"
    assert {command.data[0] for command in pack.commands} == {0xD2, 0x81, 0xA5}
    assert pack.stray_writes == []
