"""Ways in which the adaptive wait for a reply could keep a sound pack's readings too far apart."""

import asyncio
from itertools import pairwise

import pytest

from simulator.packs import create_pack
from tests.support.home import add_entry, add_pack, next_address
from tests.support.watching import now, until_live, watch_flaps

TRIP_COUNT_INTERVAL = 300


@pytest.mark.parametrize("seed", range(4))
async def test_lost_replies_of_a_prompt_pack_are_not_waited_for_ever_longer(radio, seed):
    device = await add_pack(radio, "JBD", pack={"cells": 16, "seed": seed})
    pack = device.pack
    pack.commands.clear()
    pack.faults.lose_fragments = 0.1
    await asyncio.sleep(200)
    times = [command.time for command in pack.commands]
    pauses = [later - earlier for earlier, later in pairwise(times)]
    assert max(pauses) < 8.7
    assert max(map(sum, pairwise(pauses))) < 13


@pytest.mark.parametrize(("delay", "due_in"), [(2.5, 30), (5, 50), (5, 60)])
async def test_53_a_slow_pack_stays_live_when_everything_is_asked_at_once(radio, delay, due_in):
    """The trip counts fall due beside a switch and a read that the board does not answer."""
    await asyncio.sleep(-(now() + due_in) % TRIP_COUNT_INTERVAL)
    pack = radio.add(create_pack("JBD", next_address(radio), reply_delay=(delay, delay)))
    device = await add_entry(radio, pack, "jbd", settle=0)
    await until_live(device, 35)
    flaps = watch_flaps(device)
    await asyncio.gather(device.set("charge_switch", False), device.set("discharge_switch", True))
    await asyncio.sleep(120)
    assert flaps == []
