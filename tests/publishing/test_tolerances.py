"""Which changes count as real, and what a busy pack then writes."""

import asyncio

import pytest
from homeassistant.core import callback

from simulator.battery import NO_NOISE
from simulator.packs import create_pack
from simulator.profiles import busy_solar, house
from tests.support.home import FAMILY_OF, add_bank, add_entry, add_pack, next_address, until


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
    await asyncio.sleep(301)
    # A small change after a still time.
    assert await shows_at_once(device, key, step / 2)
    assert await shows_at_once(device, key, -step)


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
    ("key", "step", "least", "most"), [("cell_voltage_1", 0.01, 298, 300), ("current", 2, 10, 30)]
)
async def test_small_changes_are_spaced_but_never_lost(radio, key, step, least, most):
    device = await add_pack(radio, "JK02_32S", pack={"demand": -20, "noise": NO_NOISE})
    assert await shows_at_once(device, key, step)
    changes = device.record(key)
    MOVES[key](device, step)
    assert await until(lambda: changes, most) > least


@pytest.mark.parametrize(
    ("layout", "state_of_charge", "settings", "narrow"),
    [
        ("JK02_32S", 0.6, {}, ()),
        ("JK02_32S", 0.97, {}, MOVES),
        ("JK02_32S", 0.08, {}, MOVES),
        ("JK02_32S", 0.6, {"cell_overvoltage_protection": 3.38}, MOVES),
        ("JK02_32S", 0.6, {"max_discharge_current": 21}, ("current",)),
        ("JBD", 0.6, {}, ()),
        ("JBD", 0.6, {"pack_undervoltage_protection": 13}, MOVES),
        ("HUMSIENK", 0.6, {"cell_undervoltage_protection": 3.25}, MOVES),
    ],
)
async def test_tolerances_narrow_near_limits_and_ends(
    radio, layout, state_of_charge, settings, narrow
):
    options = {"demand": -20, "noise": NO_NOISE, "state_of_charge": state_of_charge}
    pack = radio.add(create_pack(layout, next_address(radio), **options))
    for name, value in settings.items():
        pack.change_setting(name, value)
    device = await add_entry(radio, pack, FAMILY_OF[layout])
    for key, step in (("cell_voltage_1", 0.007), ("current", 1)):
        for _ in range(2):
            await asyncio.sleep(6)
            is_shown = await shows_at_once(device, key, step, within=2.5)
        assert is_shown is (key in narrow), key


async def test_one_cell_at_the_end_of_its_curve_narrows_its_pack_and_its_bank(hass, radio):
    options = {"demand": -20, "noise": NO_NOISE, "cells": 4}
    packs = [await add_pack(radio, "JK02_32S", pack=options) for _ in range(2)]
    bank = await add_bank(hass, packs)
    assert await shows_at_once(packs[0], "current", 1, watched=bank)
    await asyncio.sleep(6)
    assert not await shows_at_once(packs[0], "current", 1, watched=bank)
    packs[0].pack.battery.cells[3].pinned_voltage = 3.1
    await until(lambda: (packs[0].number("current"), bank.number("current")) == (-18, -38), 0.6)


async def test_without_quiet_there_is_no_tolerance(radio):
    options = {"demand": -20, "noise": NO_NOISE}
    device = await add_pack(radio, "JK02_32S", pack=options, quiet=False)
    for key, step in (("current", 0.1), ("cell_voltage_1", 0.002)) * 2:
        await asyncio.sleep(6)
        assert await shows_at_once(device, key, step, within=5.6)


# At 163 bytes a row, with 1 MB of statistics, these make 8 and 12 MB a day.
@pytest.mark.parametrize(("load", "rows_a_minute"), [(house, 29), (busy_solar, 46)])
async def test_a_busy_pack_writes_little(hass, radio, load, rows_a_minute):
    for seed in range(3):
        await add_pack(radio, "JK02_32S", pack={"demand": load(seed)})
    written = []
    hass.bus.async_listen("state_changed", callback(lambda event: written.append(event)))
    await asyncio.sleep(300)
    assert 10 < len(written) / 15 < rows_a_minute
