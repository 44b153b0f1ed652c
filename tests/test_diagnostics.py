"""Condition 44: what leaves the house in a bug report, and what a maintainer can do with it."""

import asyncio
import json
import logging
from dataclasses import replace

import pytest
from homeassistant.helpers import device_registry as dr
from homeassistant.setup import async_setup_component

from simulator.battery import NO_NOISE
from simulator.packs import create_pack
from simulator.packs.jk.wire import ACKNOWLEDGEMENT, DEVICE_INFO
from simulator.replay import load_replay
from tests.support.home import FAMILY_OF, add_bank, add_entry, add_pack
from tests.support.trips import blip, incidents
from tests.support.watching import JK_LAYOUTS, LAYOUTS, MEASURED, is_live, states

ADDRESS = "A4:C1:37:9B:5E:D3"
OWNER = "Hilda Brandt"


@pytest.fixture
async def download(radio, hass, hass_client):
    assert await async_setup_component(hass, "diagnostics", {})

    async def fetch(device) -> str:
        client = await hass_client()
        response = await client.get(f"/api/diagnostics/config_entry/{device.entry.entry_id}")
        assert response.status == 200
        return await response.text()

    return fetch


@pytest.fixture
def everything_said(radio, hass, caplog):
    """All states, the device registry and the logs at every level."""
    caplog.set_level(logging.DEBUG)

    def collect() -> str:
        # The test plugin logs what is stored, which is where a password belongs.
        logged = (each for each in caplog.records if not each.name.startswith("pytest"))
        lines = [record.getMessage() for record in logged]
        assert any(" in " in line for line in lines), "No frames were logged"
        devices = [dr.async_get(hass).async_get(each) for each in device_ids(hass)]
        return "\n".join([*lines, repr(hass.states.async_all()), repr(devices)])

    return collect


def device_ids(hass):
    registry = dr.async_get(hass)
    return [
        device.id
        for entry in hass.config_entries.async_entries("smart_bms")
        for device in dr.async_entries_for_config_entry(registry, entry.entry_id)
    ]


def found_in(text, secrets):
    """Even half of one, as text or as hexadecimal."""
    halves = {half for each in secrets for half in (each[: max(6, len(each) // 2)], each[-6:])}
    return {
        half
        for half in halves
        if half.encode().hex() in text.lower() or (half in text and f".{half}" not in text)
    }


@pytest.mark.parametrize("sizes", [(128,), (20,), (1, 7, 64)], ids=str)
@pytest.mark.parametrize("layout", JK_LAYOUTS)
async def test_44_a_jk_gives_away_no_secret(radio, download, everything_said, layout, sizes):
    pack = radio.add(create_pack(layout, ADDRESS, name=OWNER, notification_sizes=sizes))
    pack.device_passcode, pack.settings_passcode = "k3yW0rd", "opensesame"
    pack.serial_number = "4X0719Q2Z88"
    device = await add_entry(radio, pack, "jk", access="settings", settle=5)
    report = await download(device)
    assert pack.model.encode().hex() in json.loads(report)["data"]["frames"]["03"]
    assert found_in(report, [*pack.secrets, OWNER]) == set()
    # The advertised name is logged by Home Assistant's Bluetooth stack, but not by us.
    assert found_in(everything_said(), pack.secrets) == set()


@pytest.mark.parametrize("fault", ["lose_fragments", "corrupt_fragments", "double_fragments"])
async def test_44_damage_does_not_move_a_secret_past_the_blanking(radio, caplog, fault):
    pack = radio.add(create_pack("JK02_32S", ADDRESS, name=OWNER, notification_sizes=(20,)))
    await add_entry(radio, pack, "jk", settle=5)
    caplog.set_level(logging.DEBUG, "custom_components.smart_bms")
    caplog.clear()
    setattr(pack.faults, fault, 0.1)
    # Enough for the 8-bit checksum to pass by chance several times.
    for _ in range(3000):
        pack.inject(pack._frames(DEVICE_INFO)[0] + ACKNOWLEDGEMENT)
    assert pack.model.encode().hex() in caplog.text
    assert found_in(caplog.text, [*pack.secrets, OWNER]) == set()


@pytest.mark.parametrize("is_key", [False, True])
async def test_44_a_jbd_gives_away_no_secret(radio, download, everything_said, is_key):
    pack = create_pack(
        "JBD",
        ADDRESS,
        name=OWNER,
        module_password="Zq81xP",
        password_is_key=is_key,
        board_password="918273",
        ascii_board_password=True,
    )
    pack.model = "SN20240817X5521"
    secrets = {"password": "Zq81xP", "board_password": "918273"}
    device = await add_entry(radio, radio.add(pack), "jbd", data=secrets, settle=1.9)
    early = await download(device)
    await asyncio.sleep(15)
    assert device.state("balancer_switch") == "on"
    report = early + await download(device)
    assert found_in(report, [*secrets.values(), OWNER, pack.model, pack.barcode]) == set()
    said = everything_said()
    assert found_in(said, secrets.values()) == set()
    assert pack.model.encode().hex() not in said
    assert bytes(map(int, "918273")).hex() not in report + said


@pytest.mark.parametrize("order", [1, -1], ids=["forwards", "backwards"])
async def test_the_address_cannot_be_read_from_the_advert(radio, download, order):
    pack = create_pack("JBD", ADDRESS)
    raw = bytes.fromhex(ADDRESS.replace(":", ""))[::order]
    manufacturer_data = {int.from_bytes(raw[:2], "little"): raw[2:]}
    pack.advertisement = replace(pack.advertisement, manufacturer_data=manufacturer_data)
    report = await download(await add_entry(radio, radio.add(pack), "jbd"))
    ((company, payload),) = json.loads(report)["data"]["advert"]["manufacturer_data"].items()
    advertised = int(company).to_bytes(2, "little") + bytes.fromhex(payload)
    assert len(advertised) == 6
    assert set(advertised).isdisjoint({0x9B, 0x5E, 0xD3})
    assert ADDRESS[9:] not in report.upper()


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        *[(layout, {}) for layout in LAYOUTS],
        ("JK02_32S", {"gatt": "two_ffe1", "firmware": "15.41", "cells": 8}),
        ("JBD", {"gatt": "fff0", "registers": "parameters", "cells": 16}),
        ("JBD", {"echoes_a5": True, "tail": 0}),
        ("TDT", {"head": 0x1E, "whole_ah": True}),
    ],
    ids=str,
)
async def test_a_download_replays_as_the_same_pack(radio, download, tmp_path, layout, options):
    options |= {"noise": NO_NOISE, "name": OWNER}
    original = await add_pack(radio, layout, pack=options, access="settings", settle=40)
    file = tmp_path / "download.json"
    file.write_text(await download(original))
    shown = states(original)

    replay = radio.add(load_replay(file))
    await radio.hass.async_block_till_done()
    flows = radio.hass.config_entries.flow.async_progress_by_handler("smart_bms")
    is_discovered = any(flow["context"]["unique_id"] == replay.address for flow in flows)
    # That service is too common to match, so the original had to be added by hand as well.
    assert is_discovered == (options.get("gatt") != "fff0")
    copy = await add_entry(radio, replay, FAMILY_OF[layout], access="settings", settle=40)
    assert is_live(copy)
    assert sum(bool(MEASURED.fullmatch(key)) for key in shown) > 5
    assert states(copy) == shown
    assert replay.services() == original.pack.services()


async def test_a_download_tells_of_a_pack_that_never_worked(radio, download):
    pack = radio.add(create_pack("JK02_32S", ADDRESS))
    pack.faults.refuse_subscribe = True
    data = json.loads(await download(await add_entry(radio, pack, "jk")))["data"]
    assert data["link"]["failure"] == "subscribe_failed"
    assert data["link"]["events"][-1]["reason"] == "subscribe_failed"
    assert data["counters"]["connections"] == pack.connections
    assert data["advert"]["service_uuids"] == list(pack.advertisement.service_uuids)
    assert [row["handle"] for row in data["gatt"][0]["characteristics"]] == [0x10, 0x12]
    assert (data["reading"], data["frames"]) == (None, {})


async def test_a_download_shows_the_advert_of_a_pack_that_got_no_slot(radio, download):
    radio.slots = 0
    data = json.loads(await download(await add_pack(radio, "HUMSIENK")))["data"]
    assert (data["link"]["failure"], data["link"]["free_slots"]) == ("no_slot", [0])
    assert data["advert"]["service_uuids"]


async def test_a_banks_download_names_no_pack(radio, hass, download):
    members = [await add_pack(radio, "JBD"), await add_pack(radio, "HUMSIENK")]
    report = await download(await add_bank(hass, members))
    assert json.loads(report)["data"]["members"] == 2
    for member in members:
        assert member.entry.title not in report
        assert member.pack.address not in report.upper()


async def test_the_latest_incident_is_included(radio, download, hass_client):
    device = await add_pack(radio, "JBD")
    assert json.loads(await download(device))["data"]["latest_incident"] is None
    for alarm in ("short_circuit", "charge_overcurrent"):
        await blip(device, alarm, seconds=20)
    latest = json.loads(await download(device))["data"]["latest_incident"]
    assert latest == (await incidents(device))[0]
    assert latest["alarms"] == ["charge_overcurrent"]

    path = f"/api/diagnostics/config_entry/{device.entry.entry_id}/device/{device.device_id}"
    of_the_device = await (await (await hass_client()).get(path)).json()
    assert of_the_device["data"]["latest_incident"] == latest
