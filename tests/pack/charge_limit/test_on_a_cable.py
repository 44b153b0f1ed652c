"""The limit where boards share a bus, and can leave it or change places."""

import asyncio
import os
from random import Random

import pytest
from homeassistant.helpers import issue_registry as ir

from simulator.cable import JkBus
from tests.cable.conftest import plug
from tests.support.cable import add_cable
from tests.support.home import until

from .support import CHARGE, charges, come_back_with, move_to, status

__all__ = ["plug"]


async def test_a_held_pack_that_returns_is_resumed_without_a_complaint(hass, plug):
    bus, raised = JkBus(), []
    virtual = bus.add(1, cells=4, demand=1, state_of_charge=0.9)
    device = (await add_cable(hass, await plug(bus))).pack(1)
    await device.set("charge_limit", 80)
    await asyncio.sleep(5)
    hass.bus.async_listen(ir.EVENT_REPAIRS_ISSUE_REGISTRY_UPDATED, raised.append)
    bus.remove(1)
    await move_to(device, 60, 40)
    assert (charges(device), status(device)) == (False, "unreachable")
    bus.packs[1] = virtual
    await until(lambda: charges(device), 40)
    assert raised == []


@pytest.mark.parametrize("seed", range(int(os.environ.get("LIMIT_SEEDS", "1"))))
async def test_each_off_stays_with_its_board_through_swaps(hass, hass_storage, plug, seed):
    bus, random, told = JkBus(), Random(seed), []
    for address in (1, 2):
        bus.add(address, cells=4, capacity=600, demand=1, state_of_charge=0.7)
    cable = await add_cable(hass, await plug(bus))
    devices = [cable.pack(1), cable.pack(2)]
    for device in devices:
        await device.set("charge_limit", 80)
    is_high, owner_off = [False, False], [False, False]

    for _ in range(12):
        step, n = random.choice(("swap", "swap while down", "owner", "level")), random.randrange(2)
        told.append((step, n))
        if step == "owner" and not (owner_off[n] and is_high[n]):
            owner_off[n] = not owner_off[n]
            await devices[n].set(CHARGE, not owner_off[n])
            continue
        # So that a write falls due while the boards are in each other's places.
        is_high[n] = not is_high[n]
        if step == "swap while down":
            await come_back_with(devices[n], hass_storage, hass_storage, lambda: bus.swap(1, 2))
        elif step == "swap":
            bus.swap(1, 2)
        await move_to(devices[n], 85 if is_high[n] else 70, 0)
        wanted = [not (high or off) for high, off in zip(is_high, owner_off, strict=True)]
        for _ in range(120):
            await asyncio.sleep(0.5)
            found = [charges(each) for each in devices]
            assert found[1 - n] == wanted[1 - n], told
            if found == wanted and all(each.is_live for each in devices):
                break
        await asyncio.sleep(8)
        assert [charges(each) for each in devices] == wanted, told
