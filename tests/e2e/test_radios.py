"""The same short journey on a local adapter and on an ESP32 proxy, in a real Home Assistant."""

import asyncio

import pytest

from simulator.bluez.bus import Adapter
from simulator.home.environment import RELEASES
from simulator.packs import create_pack


@pytest.fixture(scope="module", params=RELEASES)
async def home(request, start_home):
    async with Adapter() as adapter, start_home(request.param, adapter=adapter) as home:
        await home.add_proxy(slots=3, obeys_scan_mode=True)
        yield home


def is_near(amperes):
    return lambda state: state not in ("unavailable", "unknown") and abs(float(state) - amperes) < 1


async def journey(home, radio, pack):
    radio.add(pack)
    device = await home.add_pack(pack)
    await home.wait_for_state(device, "current", is_near(-12))

    await home.wait_for_state(device, "charge_switch", "on")
    await home.act("switch.turn_off", (await home.entity_ids(device))["charge_switch"])
    assert not pack.battery.charge_switch

    pack.drop()
    pack.battery.demand = -30
    await home.wait_for_state(device, "current", is_near(-30))
    return device


async def test_discovery_readings_a_switch_and_recovery(home):
    adapter, (proxy,) = home.adapter, home.proxies
    adapter.aborts = 1
    await asyncio.gather(
        *(
            journey(home, radio, create_pack(layout, f"A5:C2:37:00:0{r}:0{n}", demand=-12))
            for r, radio in enumerate((adapter, proxy))
            for n, layout in enumerate(("JK02_32S", "JBD"))
        )
    )
    # Bleak's own, and one for each link.
    assert await adapter.count_clients() == 3
