"""A full charge, once or every so many days."""

import asyncio
from datetime import timedelta
from unittest.mock import patch

import pytest
from homeassistant.util import dt as dt_util

from custom_components.smart_bms.bms.model.description import Description
from custom_components.smart_bms.pack.charge_limit.observer import Observer
from custom_components.smart_bms.pack.charge_limit.rules import Override
from tests.support.errors import raises

from .support import REACT, add_stopped_pack, charges, holds, move_to, status


@pytest.fixture
def pass_days():
    """Moves the wall clock, which virtual time leaves alone."""
    utcnow, ahead = dt_util.utcnow, []

    async def pass_days(days):
        ahead.append(days)
        await asyncio.sleep(REACT)

    with patch.object(dt_util, "utcnow", lambda: utcnow() + timedelta(days=sum(ahead))):
        yield pass_days


@pytest.mark.parametrize("chemistry", ["lifepo4", "li_ion"])
async def test_once_lasts_through_nights_and_restarts_until_the_cells_are_full(radio, chemistry):
    device = await add_stopped_pack(radio, pack={"chemistry": chemistry})
    await device.set("full_charge", True)
    assert charges(device)
    for level in (93, 50, 90):
        await move_to(device, level)
    await device.reload()
    assert (charges(device), device.state("full_charge")) == (True, "on")
    await move_to(device, 100)
    # The cells get their time at the top.
    assert (status(device), device.state("full_charge")) == ("finishing", "off")
    await move_to(device, 94)
    assert holds(device)


async def test_once_can_be_cancelled_and_needs_a_limit(radio):
    device = await add_stopped_pack(radio)
    await device.set("full_charge", True)
    await device.set("full_charge", False)
    await asyncio.sleep(REACT)
    assert holds(device)
    await device.set("full_charge", True)
    await device.set("charge_limit", 100)
    await device.reload()
    assert device.state("full_charge") == "off"
    with raises("charge_limit_off"):
        await device.set("full_charge", True)


async def test_once_does_not_undo_the_owners_off(radio):
    device = await add_stopped_pack(radio)
    await device.set("charge_switch", False)
    await device.set("full_charge", True)
    await asyncio.sleep(REACT)
    assert (charges(device), status(device)) == (False, "switched_off")


@pytest.mark.parametrize("count", [0.99, 1.0])
async def test_a_charger_that_never_fills_the_cells_ends_it_too(radio, count):
    turns = {"connection": "take_turns", "update_interval": 300}
    device = await add_stopped_pack(radio, **turns)
    await device.set("full_charge", True)
    device.pack.battery.demand, device.pack.battery.state_of_charge = 0, count
    await asyncio.sleep(3000)
    assert status(device) == "full_charge"
    await asyncio.sleep(1500)
    assert status(device) == "finishing"


def observe(observer, hours, level, current=0, *, switch=True):
    """Days of frames through Home Assistant would take too long."""
    observer.values = {"state_of_charge": level, "current": current, "charge_switch": switch}
    return observer.observe(3600 * hours, Description(), [])


def test_a_pack_that_is_hardly_used_is_limited_again_a_day_after_it_was_full():
    observer = Observer()
    observer.override = Override.FINISHING
    assert [observe(observer, hours, 100).is_full for hours in (0, 2)] == [False, True]
    assert [observe(observer, hours, 97, 5).charges_anew for hours in (25, 27)] == [False, True]


def test_a_stop_at_99_is_no_full_charge():
    observer = Observer()
    assert not any(observe(observer, hours, 99, switch=False).is_full for hours in (0, 2))


async def test_every_so_many_days_counts_from_the_last_full_charge(radio, pass_days):
    device = await add_stopped_pack(radio)
    await pass_days(40)
    assert (holds(device), device.number("full_charge_interval")) == (True, 0)
    await device.set("full_charge_interval", 7)
    for _ in range(2):
        await pass_days(6.9)
        await device.reload()
        assert holds(device)
        await pass_days(0.2)
        assert (charges(device), status(device)) == (True, "full_charge")
        await pass_days(3)
        for level in (100, 90):
            await move_to(device, level)


@pytest.mark.parametrize("key", ["full_charge", "full_charge_interval"])
async def test_a_regular_full_charge_can_be_skipped(radio, pass_days, key):
    device = await add_stopped_pack(radio)
    await device.set("full_charge_interval", 7)
    await pass_days(8)
    assert charges(device)
    await device.set(key, 0)
    await pass_days(6)
    assert holds(device)
