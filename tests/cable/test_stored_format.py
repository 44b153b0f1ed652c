"""What a release has stored of a cable must open in every later one. Never edit the sample."""

import asyncio

import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from simulator.cable import JkBus
from tests.support.cable import SETTLE, Cable
from tests.support.home import DOMAIN
from tests.support.watching import issues

CABLE = "CABLE-0A1B2C3D"
ENTRY_1_1 = {
    "kind": "cable",
    "family": "jk",
    "baud_rate": 115200,
    "has_master": True,
    "addresses": [0, 7],
}
BOARDS_1 = {
    "version": 1,
    "known": {
        "1": {"serial": "4000000001", "model": "JK_PB2A16S20P", "made": "2024-06-28", "cells": "4"},
        "2": {"serial": "4000000002", "model": "JK_PB2A16S20P", "made": "2024-06-28", "cells": "4"},
    },
    "addresses": {"1": 2, "2": 1},
}
STORE_1 = {"energy": {"charged": 12.5, "discharged": 11.25, "held": 0.0}}


async def test_version_1_of_a_bus(hass, plug, hass_storage):
    bus = JkBus()
    for address in ENTRY_1_1["addresses"]:
        bus.add(address, cells=4, demand=-5)
    gateway = await plug(bus)
    hass_storage[f"{DOMAIN}.{CABLE}-07"] = {"version": 1, "data": STORE_1}
    data = ENTRY_1_1 | {"device": gateway.device}
    entry = MockConfigEntry(domain=DOMAIN, version=1, minor_version=1, unique_id=CABLE, data=data)
    entry.add_to_hass(hass)

    assert await hass.config_entries.async_setup(entry.entry_id)
    await asyncio.sleep(SETTLE)

    cable = Cable(hass, entry, gateway)
    assert [cable.pack(each).number("energy_charged") for each in (0, 7)] == [0, 12.5]
    assert "cable-0a1b2c3d-07_voltage" in {each.unique_id for each in cable.pack(7).entities()}
    assert not bus.from_host
    assert entry.data["boards"]["known"] == {"0": {"cells": "4"}, "7": {"cells": "4"}}


async def test_version_1_of_the_boards(hass, plug):
    bus = JkBus()
    bus.add(1, cells=4, demand=-5, serial_number="4000000009")
    bus.add(2, cells=4, demand=-20, serial_number="4000000001")
    gateway = await plug(bus)
    data = ENTRY_1_1 | {"device": gateway.device, "has_master": False, "addresses": [1, 2]}
    entry = MockConfigEntry(domain=DOMAIN, unique_id=CABLE, data=data | {"boards": BOARDS_1})
    entry.add_to_hass(hass)

    assert await hass.config_entries.async_setup(entry.entry_id)
    await asyncio.sleep(SETTLE)

    cable = Cable(hass, entry, gateway)
    assert cable.pack(1).number("current") == pytest.approx(-20, abs=1)
    assert (cable.pack(2).is_live, issues(hass)) == (False, {"other_board"})
