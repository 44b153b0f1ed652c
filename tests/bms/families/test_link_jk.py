"""A JK beeps at every connection and command. Numbers are those of the field conditions."""

import asyncio
from itertools import pairwise

import pytest

from simulator.packs import create_pack
from tests.support.home import SLOW_STREAM, add_entry, add_pack, next_address, until
from tests.support.watching import JK_LAYOUTS, is_live, until_live, watch_flaps

pytestmark = pytest.mark.usefixtures("four_cells")


@pytest.mark.parametrize("layout", JK_LAYOUTS)
async def test_11_a_healthy_stream_gets_no_commands(radio, layout):
    device = await add_pack(radio, layout, access="settings", settle=115)
    device.pack.stream_interval = SLOW_STREAM
    await asyncio.sleep(900)
    assert [command.register for command in device.pack.commands] == [0x97, 0x96]
    assert device.pack.connections == 1
    assert is_live(device)


async def test_11_reconnects_to_a_silent_board_back_off(radio):
    device = await add_pack(radio, "JK02_32S")
    device.pack.faults.silent = True
    await asyncio.sleep(600)
    before = device.pack.connections
    await asyncio.sleep(1800)
    assert 20 < device.pack.connections - before <= 30


async def test_11_reconnects_to_a_board_that_keeps_hanging_up_back_off(radio):
    """It delivers a few frames each time, so every attempt looks like a success."""
    device = await add_pack(radio, "JK02_32S")
    device.pack.faults.idle_hang_up = 2
    await asyncio.sleep(600)
    before = device.pack.connections
    await asyncio.sleep(600)
    assert device.pack.connections - before <= 45
    device.pack.faults.clear()
    await until(lambda: device.pack.connected, 20)


@pytest.mark.parametrize("seconds", [15, 20, 25])
async def test_only_the_board_that_hangs_up_when_idle_gets_a_keep_alive(radio, seconds):
    healthy, impatient = await add_pack(radio, "JK02_32S"), await add_pack(radio, "JK02_32S")
    healthy.pack.stream_interval = SLOW_STREAM
    flaps, pack = watch_flaps(impatient), impatient.pack
    pack.faults.idle_hang_up = seconds
    await asyncio.sleep(120)
    connections = pack.connections
    pack.commands.clear()
    await asyncio.sleep(300)

    assert pack.connections == connections <= 5
    assert all(9 < b.time - a.time < 14 for a, b in pairwise(pack.commands))
    assert (pack.writes, flaps) == ([], [])
    assert len(healthy.pack.commands) == 2


async def test_drops_at_other_times_earn_no_keep_alive(radio):
    device = await add_pack(radio, "JK02_24S")
    for seconds in (45, 20, 20, 45, 20, 5, 20, 20, 90, 11, 35):
        device.pack.drop()
        await asyncio.sleep(seconds)
    device.pack.commands.clear()
    await asyncio.sleep(120)
    assert device.pack.commands == []
    assert is_live(device)


@pytest.mark.parametrize(
    "faults",
    [{"busy_for": 1.5}, {"ignore_commands": 1}, {"ignore_commands": 2}, {"glue": True}],
    ids=str,
)
@pytest.mark.parametrize("layout", JK_LAYOUTS)
async def test_12_a_busy_board_is_asked_again_one_command_at_a_time(radio, layout, faults):
    pack = radio.add(create_pack(layout, next_address(radio)))
    for name, value in faults.items():
        setattr(pack.faults, name, value)
    device = await add_entry(radio, pack, "jk", settle=0)
    await until_live(device, 15)
    await asyncio.sleep(100)
    assert device.state("balancer_switch") == "on"
    assert pack.connections == 1
    assert len(pack.commands) <= 7
    assert all(b.time - a.time >= pack.reply_delay[0] for a, b in pairwise(pack.commands))
