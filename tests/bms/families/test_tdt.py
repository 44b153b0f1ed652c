"""TDT packs: heads, units, alarms, and telling them from JBD on the same service."""

import asyncio
import json
from dataclasses import replace

import pytest

from custom_components.smart_bms.bms import families
from custom_components.smart_bms.bms.families.tdt import framing, readings
from custom_components.smart_bms.bms.model.journal import Journal
from custom_components.smart_bms.bms.transport.bluetooth import Advert
from custom_components.smart_bms.diagnostics import async_get_config_entry_diagnostics
from simulator.battery import NO_NOISE
from simulator.packs import create_pack, tdt
from simulator.packs.gatt import uuid
from tests.support.captures import frames_of, load_capture
from tests.support.home import (
    SETTLE,
    Device,
    add_bank,
    add_entry,
    add_pack,
    answer,
    start_user_flow,
    until,
)

ADDRESS = "AA:C2:37:00:00:01"
READS = {
    bytes.fromhex(each)
    for each in [
        "7e000103008c000099420d",
        "7e000103008d000059130d",
        "7e000103009200009f220d",
        "1e000103008c0000b1440d",
        "1e000103008d000071150d",
        "1e00010300920000b7240d",
    ]
}
CONTROLS = ("switch", "number", "select", "button")
PLAIN = {"capacity": 100, "health": 1, "state_of_charge": 0.6, "noise": NO_NOISE}
NO_SIGN = {**PLAIN, "whole_ah": True, "whole_amperes": False, "displaces_crc": False}
NO_SIGN["firmware"] = "CLY"


def sent(pack):
    return {command.data for command in pack.commands}


async def pick(hass, pack):
    return await answer(hass, await start_user_flow(hass, "pack"), address=pack.address)


@pytest.mark.parametrize(
    ("name", "data", "services", "family"),
    [
        ("HS040801AU26000000", {}, [], "tdt"),
        ("WTbFcBG2620000", {}, [0xFFE0], "tdt"),
        ("HS02AB", {}, [0x0001], "humsienk"),
        ("HS02AB", {}, [], None),
        ("HS030801AU26000000", {}, [], None),
        ("HS040801AU260000001", {}, [], None),
        ("WTbattery", {}, [0xFFF0], None),
        ("", {54976: b"\x3d"}, [], None),
        ("", {31526: b"\x88"}, [], None),
        ("Lamp", {49834: b"\x37"}, [0xFFF0], None),
        ("WT1", {49834: b"\x37"}, [0xFF00], "jbd"),
    ],
)
def test_adverts_that_nearly_match(name, data, services, family):
    claimed = families.claiming(Advert(ADDRESS, name, [uuid(each) for each in services], data))
    assert (claimed and claimed.name) == family


@pytest.mark.parametrize(
    ("layout", "options", "fault"),
    [
        ("TDT", {"head": 0x1E}, None),
        ("TDT", {"gatt": "no_fffa", "protocol_version": 4, "bus_address": 0x7E}, None),
        ("TDT", {"head": 0x1E, "reply_delay": (4, 4.5)}, None),
        ("JBD", {"gatt": "fff0"}, None),
        ("JBD", {"gatt": "fff0"}, "rejects_write_with_response"),
    ],
    ids=str,
)
async def test_a_wattcycle_becomes_what_it_answers_as(hass, radio, layout, options, fault):
    pack = create_pack(layout, ADDRESS, **options, **PLAIN)
    pack.advertisement = replace(
        pack.advertisement,
        name="WTDH04SC02",
        service_uuids=(uuid(0xFFF0),),
        manufacturer_data={49834: b"\x37\0\0\x01"},
    )
    if fault:
        setattr(pack.faults, fault, True)
    radio.add(pack)
    await until(hass.config_entries.flow.async_progress, 5)
    entry = (await answer(hass, hass.config_entries.flow.async_progress()[0]))["result"]
    assert entry.data["family"] == pack.family
    assert not pack.writes
    device = Device(hass, entry)
    await until(lambda: device.entity_id("full_capacity"), 90)
    assert device.number("full_capacity") == 100
    if layout == "TDT":
        assert sent(pack) <= READS
        assert pack.stray_writes == [b"HiLink"] * (0 if "gatt" in options else pack.connections)


@pytest.mark.parametrize("hangs_up_after", [4, None])
async def test_a_silent_tdt_is_not_asked_for_jbds_login(hass, radio, hangs_up_after):
    pack = radio.add(create_pack("TDT", ADDRESS, name="Shed", hangs_up_after=hangs_up_after))
    pack.faults.silent = True
    await asyncio.sleep(2)
    assert (await pick(hass, pack))["errors"] == {"base": "wrong_protocol"}
    # The rest are Daly's reads.
    assert {each[:2].hex() for each in sent(pack) - READS} <= {
        "dda5",
        "d203",
        "8103",
        "a540",
        "a580",
    }
    assert pack.writes == []


async def test_a_locked_jbd_on_the_same_service_asks_for_its_password(hass, radio):
    pack = radio.add(create_pack("JBD", ADDRESS, gatt="fff0", module_password="123456"))
    await asyncio.sleep(2)
    result = await answer(hass, await pick(hass, pack), password="123456")
    assert result["result"].data["family"] == "jbd"


async def test_the_head_is_remembered_and_can_change(radio):
    device = await add_pack(radio, "TDT", pack={"head": 0x1E})
    device.pack.commands.clear()
    await device.reload()
    assert {each[0] for each in sent(device.pack)} == {0x1E}
    device.pack.head = 0x7E
    await asyncio.sleep(40)
    assert device.coordinator.availability.age < 3


async def test_a_slow_reply_is_not_credited_to_the_other_head(radio):
    device = await add_pack(radio, "TDT", pack={"reply_delay": (4, 4)}, settle=70)
    assert device.state("charge_mosfet") == "on"
    assert device.pack.connections == 1


@pytest.mark.parametrize(
    ("options", "lost"),
    [
        (PLAIN, None),
        (NO_SIGN | {"whole_amperes": True}, None),
        (NO_SIGN | {"displaces_crc": True}, 0x8D),
        (NO_SIGN | {"displaces_crc": True, "cells": 4, "probes": 2}, None),
        (NO_SIGN | {"firmware": "CLY-5673-V1.3"}, 0x92),
    ],
    ids=("tenths", "current", "crc", "crc of 4 cells", "version"),
)
async def test_any_one_sign_gives_the_unit_from_the_first_reading_on(radio, options, lost):
    device = await add_pack(radio, "TDT", pack=options | {"demand": -7}, settle=0)
    pack = device.pack
    pack.faults.unanswered = {lost}
    await until(lambda: not lost or any(each.register == lost for each in pack.commands), 5)
    pack.faults.clear()
    await until(lambda: device.coordinator.reading, 10)
    reading = device.coordinator.reading
    assert (reading.remaining_capacity, reading.full_capacity, reading.current) == (60, 100, -7)
    assert device.coordinator.description.values == {"design_capacity": 100}


async def test_a_verdict_outlasts_its_sign_but_not_the_firmware(radio):
    device = await add_pack(radio, "TDT", pack=NO_SIGN | {"whole_amperes": True})
    device.pack.whole_amperes = False
    await device.reload()
    assert device.number("full_capacity") == 100
    device.pack.whole_ah, device.pack.firmware = False, "2.0"
    await device.reload()
    assert device.number("full_capacity") == 100


async def test_a_version_that_comes_late_still_tells_the_unit(radio):
    device = await add_pack(radio, "TDT", pack=NO_SIGN | {"firmware": "1.0"}, settle=0)
    device.pack.faults.unanswered = {0x92}
    await asyncio.sleep(SETTLE)
    device.pack.faults.clear()
    await until(lambda: device.coordinator.reading.full_capacity == 100, 310)


@pytest.mark.parametrize("totals", [b"\x3f\xff\x05\x25" + bytes(10), bytes(14)])
def test_a_spoilt_reply_is_no_sign_of_whole_ah(totals):
    measured = readings.decode_measurements(b"\x04" + b"\x0c\xde" * 4 + b"\0" + totals)
    assert not measured.shows_whole_ah


@pytest.mark.parametrize("fault", ["unanswered", "refused"])
async def test_a_pack_that_answers_only_measurements(radio, fault):
    device = await add_pack(radio, "TDT", pack=PLAIN | {"head": 0x1E}, settle=0)
    setattr(device.pack.faults, fault, {0x8D, 0x92})
    await asyncio.sleep(SETTLE)
    assert device.number("full_capacity") == 100
    changes = device.record("voltage")
    await asyncio.sleep(60)
    assert "unavailable" not in [state for _, state in changes]
    assert not any(map(device.entity_id, ("problem", "charge_mosfet", "balancing")))
    assert device.pack.connections == 1


async def test_alarms_do_not_outlive_a_status_that_stays_away(radio):
    device = await add_pack(radio, "TDT")
    device.pack.faults.unanswered = {0x8D}
    await asyncio.sleep(30)
    assert {device.state("problem"), device.state("charge_mosfet")} <= {"unknown", "unavailable"}
    assert device.number("voltage") > 50
    device.pack.faults.clear()
    await until(lambda: device.state("problem") == "off", 6)


async def test_a_lost_status_does_not_make_the_measurements_old(radio):
    device = await add_pack(radio, "TDT")
    device.pack.faults.unanswered = {0x8D}
    await until(lambda: device.coordinator.reading.partial, 6)
    assert device.coordinator.availability.age < 0.5


async def test_every_alarm_bit(radio):
    device = await add_pack(radio, "TDT", pack={"whole_ah": True, "state_of_charge": 1})
    assert device.coordinator.reading.alarms == ()
    unnamed = [f"unknown_{bit}" for bit in (22, 31, 36, 37, 38, 39)]
    for alarm in (*tdt.ALARM_BITS, *unnamed):
        device.pack.battery.force_alarm(alarm)
        await asyncio.sleep(2.5)
        battery, reading = device.pack.battery, device.coordinator.reading
        assert reading.alarms == (alarm,)
        assert reading.charge_mosfet == battery.charge_mosfet
        assert reading.discharge_mosfet == battery.discharge_mosfet
        battery.release_alarm(alarm)


def test_balancing_cells_and_the_shortest_status():
    payload = bytes([10, *bytes(10), 0, *bytes(13), 0b1, 0b110])
    assert readings.decode_status(payload).balancing_cells == (1, 10)
    assert not any(readings.decode_status(payload[:size]) for size in range(len(payload)))


def test_measurements_may_be_longer_but_not_shorter():
    payload = framing.payload_of(frames_of(load_capture("tdt-wt12-4s-314ah"))[0x8C])
    assert readings.decode_measurements(payload + b"\xff" * 9).reading.state_of_charge == 58
    assert not any(readings.decode_measurements(payload[:size]) for size in range(len(payload)))


def test_a_displaced_crc_is_still_checked():
    frame = frames_of(load_capture("tdt-hs02-100ah-fw1.0"))[0x8D]
    for at in range(len(frame)):
        for bit in range(8):
            spoilt = frame[:at] + bytes([frame[at] ^ 1 << bit]) + frame[at + 1 :]
            assert framing.Framer(Journal("test")).feed(spoilt + frame) == [frame]


async def test_it_is_read_only_at_every_access_level_and_keeps_its_serial_number(hass, radio):
    device = await add_pack(radio, "TDT", access="settings")
    controls = [each for each in device.entities() if each.domain in CONTROLS]
    assert [each.translation_key for each in controls] == ["connection"]
    await device.call("get_settings")
    assert sent(device.pack) <= READS
    report = json.dumps(await async_get_config_entry_diagnostics(hass, device.entry))
    assert device.pack.firmware.encode().hex() in report
    assert device.pack.serial_number.encode().hex() not in report


async def test_energy_and_a_bank_follow(hass, radio):
    left = await add_pack(radio, "TDT", pack=PLAIN | {"demand": -40, "whole_ah": True}, settle=0)
    right = await add_pack(radio, "JBD", pack=PLAIN | {"demand": -20, "cells": 16})
    bank = await add_bank(hass, [left, right])
    await asyncio.sleep(300)
    assert (bank.number("current"), bank.number("full_capacity")) == (-60, 200)
    counted = left.coordinator.derived.energy.discharged
    assert counted == pytest.approx(left.pack.battery.energy_discharged, rel=0.02)


async def test_a_jbd_entry_of_a_tdt_pack_is_mended_by_reconfiguring(hass, radio):
    device = await add_entry(radio, radio.add(create_pack("TDT", ADDRESS)), "jbd")
    await answer(hass, await device.entry.start_reconfigure_flow(hass))
    await asyncio.sleep(SETTLE)
    assert device.number("voltage") > 50
