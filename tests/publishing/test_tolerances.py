"""Which changes count as real, and what a busy pack then writes."""

import asyncio

import pytest
from homeassistant.core import callback

from simulator.battery import NO_NOISE
from simulator.profiles import busy_solar, house
from tests.support.home import add_bank, add_pack, until


def move_cell(device, volts):
    battery = device.pack.battery
    battery.cells[0].pinned_voltage = battery.cell_voltages()[0] + volts


def move_current(device, amperes):
    device.pack.battery.demand += amperes


MOVES = {"cell_voltage_1": move_cell, "current": move_current}


async def shows_at_once(device, key, by, *, watched=None, within=0.6):
    """Make a move, and tell whether the state has followed most of the way."""
    watched = watched or device
    before = watched.number(key)
    MOVES[key](device, by)
    await asyncio.sleep(within)
    return (watched.number(key) - before) / by > 0.5


@pytest.mark.parametrize(("key", "step"), [("cell_voltage_1", 0.025), ("current", 5)])
async def test_a_real_change_is_not_delayed_by_a_smaller_one(radio, key, step):
    device = await add_pack(radio, "JK02_32S", pack={"demand": -20, "noise": NO_NOISE})
    changes = device.record(key)
    # Noise, which is written once it has waited.
    MOVES[key](device, step / 10)
    await until(lambda: changes, 301)
    assert await shows_at_once(device, key, step)


@pytest.mark.parametrize(("key", "step"), [("cell_voltage_1", 0.025), ("current", 5)])
async def test_every_step_of_the_promised_size_shows_through_the_noise(radio, key, step):
    device = await add_pack(radio, "JK02_32S", pack={"demand": -20})
    for count in range(30):
        assert await shows_at_once(device, key, step if count % 2 else -step)
        await asyncio.sleep(5.13)


async def test_a_step_counts_even_if_it_crosses_the_value_shown(radio):
    device = await add_pack(radio, "JK02_32S", pack={"demand": -20, "noise": NO_NOISE})
    assert await shows_at_once(device, "current", -10)
    await asyncio.sleep(6)
    assert not await shows_at_once(device, "current", -3)
    move_current(device, 5)
    await until(lambda: device.number("current") == -28, 0.6)


@pytest.mark.parametrize(
    ("key", "step", "delay"), [("cell_voltage_1", 0.01, 300), ("current", 2, 60)]
)
@pytest.mark.parametrize("level", [0.6, 0.97])
async def test_a_small_change_waits_at_any_state_of_charge(radio, key, step, delay, level):
    pack = {"demand": -10, "noise": NO_NOISE, "state_of_charge": level, "cells": 4}
    device = await add_pack(radio, "JBD", pack=pack)
    changes = device.record(key)
    MOVES[key](device, step)
    assert await until(lambda: changes, delay + 2.5) > delay - 20


async def test_a_drift_shows_once_it_has_added_up_to_the_tolerance(radio):
    device = await add_pack(radio, "JK02_32S", pack={"demand": -20, "noise": NO_NOISE})
    changes = device.record("current")
    for _ in range(6):
        move_current(device, -1)
        await asyncio.sleep(1)
    assert [state for _, state in changes] == ["-25.0"]


@pytest.mark.parametrize(("before", "after"), [(0, -1), (-3, 0), (1, -1), (-2, -3.5)])
async def test_a_small_current_that_starts_stops_or_turns_shows_at_once(radio, before, after):
    device = await add_pack(radio, "JK02_32S", pack={"demand": before, "noise": NO_NOISE})
    assert await shows_at_once(device, "current", after - before)


async def test_a_bank_follows_the_same_rule(hass, radio):
    options = {"demand": -20, "noise": NO_NOISE, "cells": 4}
    packs = [await add_pack(radio, "JK02_32S", pack=options) for _ in range(2)]
    bank = await add_bank(hass, packs)
    assert not await shows_at_once(packs[0], "current", 1, watched=bank)
    assert await shows_at_once(packs[0], "current", 5, watched=bank)


async def test_without_quiet_there_is_no_tolerance(radio):
    options = {"demand": -20, "noise": NO_NOISE}
    device = await add_pack(radio, "JK02_32S", pack=options, quiet=False)
    for key, step in (("current", 0.1), ("cell_voltage_1", 0.002)) * 2:
        await asyncio.sleep(6)
        assert await shows_at_once(device, key, step, within=5.6)


# At 167 bytes a row, with 1 MB of statistics, these make 6 and 12 MB a day.
@pytest.mark.parametrize(
    ("load", "level", "rows_a_minute"),
    [(house, 0.6, 20), (house, 0.975, 20), (house, 1.0, 45), (busy_solar, 0.6, 45)],
)
async def test_a_busy_pack_writes_little(hass, radio, load, level, rows_a_minute):
    for seed in range(3):
        pack = {"demand": load(seed), "state_of_charge": level}
        await add_pack(radio, "JK02_32S", pack=pack, settle=5)
    written = []
    hass.bus.async_listen("state_changed", callback(lambda event: written.append(event)))
    await asyncio.sleep(300)
    assert 10 < len(written) / 15 < rows_a_minute
