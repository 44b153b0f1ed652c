"""What a release has stored of a cable must open in every later one. Never edit the sample."""

import asyncio

from pytest_homeassistant_custom_component.common import MockConfigEntry

from simulator.cable import JkBus
from tests.support.cable import SETTLE, Cable
from tests.support.home import DOMAIN

CABLE = "CABLE-0A1B2C3D"
ENTRY_1_1 = {
    "kind": "cable",
    "family": "jk",
    "baud_rate": 115200,
    "has_master": True,
    "addresses": [0, 7],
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
