"""Stored files of the wrong shape, on a real disk."""

import asyncio
import json
import random
from copy import deepcopy
from pathlib import Path

import pytest
from homeassistant.components.repairs import repairs_flow_manager
from homeassistant.helpers import issue_registry as ir
from homeassistant.setup import async_setup_component
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.smart_bms.bms.families import FAMILIES
from custom_components.smart_bms.bms.model.serialization import from_json, to_json
from custom_components.smart_bms.pack.stored import pack_file
from simulator.battery import NO_NOISE
from simulator.packs import create_pack
from tests.support.home import DOMAIN, FAMILY_OF, Device, add_pack
from tests.support.watching import is_live, issues

from .test_stored_formats import ADDRESS, BANK_ENTRY_1_1, PACK_STORE_1

PACK_FILE = pack_file(FAMILIES["jbd"].memory)
SOUND = PACK_STORE_1 | {"paused": False, "driver": {}, "alarms": []}
NONSENSE = (None, True, -1, 1e300, 10**30, float("nan"), "x", [], [[1]], [None], {}, {"x": {}})


@pytest.fixture
def hass_storage():
    """In place of the fixture that keeps stores in memory."""


@pytest.fixture
def hass_config_dir(tmp_path):
    (tmp_path / ".storage").mkdir()
    return str(tmp_path)


def envelope(data, **fields):
    return {"version": 1, "minor_version": 1, "key": "smart_bms", "data": data} | fields


def file_of(hass, entry):
    return Path(hass.config.path(".storage", f"smart_bms.{entry.entry_id}"))


def copies(device):
    file = file_of(device.hass, device.entry)
    return {str(copy): copy.read_text() for copy in file.parent.glob(f"{file.name}.damaged.*")}


def the_issue(hass):
    (issue,) = (each for each in ir.async_get(hass).issues.values() if each.domain == DOMAIN)
    return issue


async def start(hass, content, **fields):
    entry = MockConfigEntry(domain=DOMAIN, **fields)
    file_of(hass, entry).write_text(json.dumps(content))
    entry.add_to_hass(hass)
    assert await hass.config_entries.async_setup(entry.entry_id)
    await asyncio.sleep(6)
    return Device(hass, entry)


async def start_pack(radio, content, layout="HUMSIENK"):
    radio.add(create_pack(layout, ADDRESS, noise=NO_NOISE))
    data = {"kind": "pack", "address": ADDRESS, "family": FAMILY_OF[layout]}
    return await start(radio.hass, content, unique_id=ADDRESS, data=data)


def with_energy(**totals):
    return envelope(SOUND | {"energy": SOUND["energy"] | totals})


@pytest.mark.parametrize(
    ("content", "totals"),
    [
        ([], (0, 0)),
        (7, (0, 0)),
        (None, (0, 0)),
        ({"version": 1}, (0, 0)),
        (envelope(None), (0, 0)),
        (envelope([1]), (0, 0)),
        (SOUND, (12.5, 11.25)),
        (envelope(SOUND, version="one"), (12.5, 11.25)),
        (envelope(SOUND, version=99), (12.5, 11.25)),
        (envelope(SOUND | {"energy": [1]}), (0, 0)),
        (with_energy(charged=-4), (0, 11.25)),
        (with_energy(discharged=float("nan")), (12.5, 0)),
        (envelope(SOUND | {"alarms": 5, "paused": "no", "driver": []}), (12.5, 11.25)),
        (envelope(SOUND | {"alarms": [{}], "driver": {"fitted_probes": [1, []]}}), (12.5, 11.25)),
        (envelope(SOUND | {"weak_cell": {"cells": 4}, "held": {"facts": 1}}), (12.5, 11.25)),
    ],
)
async def test_a_pack_loads_with_what_is_sound(radio, content, totals):
    device = await start_pack(radio, content)
    assert is_live(device)
    assert (device.number("energy_charged"), device.number("energy_discharged")) == totals
    kept = {the_issue(radio.hass).translation_placeholders["file"]: json.dumps(content)}
    assert copies(device) == kept


async def test_the_owner_is_told_once_and_removal_leaves_nothing(hass, radio):
    assert await async_setup_component(hass, "repairs", {})
    device = await start_pack(radio, envelope(SOUND | {"driver": {"unsaved_settings": 3}}), "JBD")
    assert device.state("weakest_cell") == "3"
    await device.reload()
    flows = repairs_flow_manager(hass)
    flow = await flows.async_init(DOMAIN, data={"issue_id": the_issue(hass).issue_id})
    assert flow["description_placeholders"]["file"] in copies(device)
    await flows.async_configure(flow["flow_id"], {})
    await device.reload()
    assert (issues(hass), len(copies(device))) == (set(), 1)
    await hass.config_entries.async_remove(device.entry.entry_id)
    assert (copies(device), file_of(hass, device.entry).exists()) == ({}, False)


@pytest.mark.parametrize(
    ("energy", "totals"),
    [({"charged": "x", "discharged": 9.5}, (0, 9.5)), ({"charged": 3, "discharged": -1}, (3, 0))],
)
async def test_a_bank_loads_with_what_is_sound(hass, radio, energy, totals):
    bank = await start(hass, envelope({"energy": energy}), **BANK_ENTRY_1_1)
    assert (bank.number("energy_charged"), bank.number("energy_discharged")) == totals
    assert len(copies(bank)) == 1


@pytest.mark.parametrize("layout", ["JK02_32S", "JBD", "HUMSIENK"])
async def test_what_a_pack_stores_is_not_taken_for_damage(hass, radio, layout):
    steps = {"demand": lambda at: 40 if at // 5 % 2 else -40}
    device = await add_pack(radio, layout, pack=steps, settle=40)
    await device.set("charge_switch", False)
    await device.reload(settle=1)
    assert file_of(hass, device.entry).exists()
    assert (issues(hass), copies(device)) == (set(), {})


def test_salvage_keeps_all_that_damage_has_not_touched():
    rng, whole = random.Random(1), to_json(from_json(PACK_FILE, PACK_STORE_1)[0])
    for _ in range(500):
        damaged = parent = deepcopy(PACK_STORE_1)
        key = section = rng.choice(list(parent))
        while isinstance(parent[key], dict | list) and rng.random() < 0.7:
            parent = parent[key]
            key = rng.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
        parent[key] = rng.choice(NONSENSE)
        sound = to_json(from_json(PACK_FILE, damaged)[0])
        assert sound | {section: None} == whole | {section: None}
        again, is_damaged = from_json(PACK_FILE, json.loads(json.dumps(sound, allow_nan=False)))
        assert (to_json(again), is_damaged) == (sound, False)
