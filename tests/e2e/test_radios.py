"""One journey on the models of a local adapter and of an ESP32 proxy, in a real Home Assistant.

tests/bluez goes further on the real stack, but is not part of the full run and lacks old releases.
"""

import asyncio

import pytest

from simulator.bluez.bus import Adapter
from simulator.home.environment import RELEASES
from simulator.packs import create_pack
from simulator.radio import Lock
from tests.e2e.pairing import add_form

PASSKEY = "048213"


@pytest.fixture(scope="module", params=RELEASES)
async def home(request, start_home):
    async with Adapter() as adapter, start_home(request.param, adapter=adapter) as home:
        await home.add_proxy(slots=3, obeys_scan_mode=True)
        yield home


def is_near(amperes):
    return lambda state: state not in ("unavailable", "unknown") and abs(float(state) - amperes) < 1


async def journey(home, radio, pack):
    radio.add(pack)
    if pack.address in radio.locks:
        submit = await add_form(home, pack)
        assert (await submit())["errors"] == {"base": "subscribe_timeout"}
        device = await home._device_of((await submit(passkey=PASSKEY))["result"]["entry_id"])
    else:
        device = await home.add_pack(pack)
    await home.wait_for_state(device, "current", is_near(-12))
    entry = await home.client.call("config_entries/get_single", entry_id=device.entry_id)
    assert entry["config_entry"]["title"] == pack.advertisement.name

    await home.wait_for_state(device, "charge_switch", "on")
    await home.act("switch.turn_off", (await home.entity_ids(device))["charge_switch"])
    assert not pack.battery.charge_switch

    pack.drop()
    pack.battery.demand = -30
    await home.wait_for_state(device, "current", is_near(-30))
    return device


async def test_discovery_readings_a_switch_pairing_and_recovery(home):
    adapter, (proxy,) = home.adapter, home.proxies
    adapter.aborts = 1
    # Humsienk is told by its name, which no passive scan brings.
    places = ((adapter, "HUMSIENK"), (adapter, "JBD"), (proxy, "HUMSIENK"), (proxy, "JK02_32S"))
    packs = [
        create_pack(layout, f"02:C2:37:00:00:0{number}", demand=-12)
        for number, (_, layout) in enumerate(places)
    ]
    adapter.locks[packs[0].address] = Lock("refuse_subscribe", PASSKEY)
    devices = await asyncio.gather(
        *(journey(home, radio, pack) for (radio, _), pack in zip(places, packs, strict=True))
    )

    await adapter.crash()
    for pack in packs:
        pack.battery.demand = -50
    await adapter.start()

    for device in devices:
        await home.wait_for_state(device, "current", is_near(-50), 75)
    assert (adapter.paired, adapter.removed) == ({packs[0].address}, [])
    # Bleak's own, and one for each link.
    assert await adapter.bus.count_clients() == 3
