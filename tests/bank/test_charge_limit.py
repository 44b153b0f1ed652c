"""One charge limit for a bank, and packs in series that stop each other's charge."""

import asyncio

import pytest

from tests.pack.charge_limit.support import REACT, charges, drain_cells, holds, move_to, status
from tests.support.errors import raises
from tests.support.home import add_bank, add_pack


@pytest.fixture
async def packs(radio):
    pack = {"cells": 4, "demand": 10}
    return [
        await add_pack(radio, "JBD", pack=pack | {"state_of_charge": level})
        for level in (0.85, 0.5)
    ]


async def test_it_applies_to_every_member(hass, packs):
    high, low = packs
    bank = await add_bank(hass, packs)
    assert (bank.number("charge_limit"), status(bank)) == (100, "off")
    await bank.set("charge_limit", 80)
    assert [each.number("charge_limit") for each in (bank, *packs)] == [80] * 3
    assert (charges(high), charges(low), status(bank)) == (False, True, "armed")
    await move_to(low, 80)
    assert (holds(bank), status(bank)) == (True, "holding")

    await bank.set("full_charge_interval", 14)
    await bank.set("full_charge", True)
    assert [(charges(each), each.number("full_charge_interval")) for each in packs] == [
        (True, 14)
    ] * 2
    await low.set("charge_limit", 90)
    assert (bank.state("charge_limit"), status(bank)) == ("unknown", "mixed")


async def test_a_member_that_cannot_take_it_is_named(hass, radio, packs):
    balancer = await add_pack(radio, "JK04", pack={"cells": 4})
    bank = await add_bank(hass, [*packs, balancer])
    await bank.set("charge_limit", 90)
    assert not balancer.entity_id("charge_limit")
    hass.config_entries.async_update_entry(packs[1].entry, options={"access": "read_only"})
    await packs[1].reload()
    assert status(bank) == "inactive"
    with raises("charge_limit_members_left_out", "Pack 02."):
        await bank.set("charge_limit", 80)
    assert holds(packs[0])


@pytest.mark.parametrize("wiring", ["series", "parallel"])
async def test_in_series_an_empty_member_resumes_all(hass, packs, wiring):
    high, low = packs
    await add_bank(hass, packs, wiring)
    # The empty one has no limit of its own, and its count is wrong.
    await high.set("charge_limit", 80)
    drain_cells(low)
    await asyncio.sleep(2 * REACT)
    await move_to(low, 30)
    assert charges(high) is (wiring == "series")


async def test_in_series_a_full_charge_passes_all_and_ends_with_the_first(hass, packs):
    high, low = packs
    bank = await add_bank(hass, packs, "series")
    await bank.set("charge_limit", 80)
    assert status(bank) == "holding"
    await low.set("full_charge", True)
    await asyncio.sleep(REACT)
    assert (charges(high), status(high)) == (True, "full_charge")
    await move_to(high, 100)
    assert bank.state("full_charge") == "off"
    await move_to(high, 90)
    assert holds(high)


async def test_in_series_a_member_out_of_reach_may_be_empty(hass, packs):
    high, low = packs
    await (await add_bank(hass, packs, "series")).set("charge_limit", 80)
    low.pack.faults.away = True
    await asyncio.sleep(340)
    assert (charges(high), status(high)) == (True, "no_level")
    low.pack.faults.clear()
    await asyncio.sleep(60)
    assert holds(high)
