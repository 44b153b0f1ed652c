"""Which packs the bank form accepts."""

import asyncio

import pytest

from simulator.packs import create_pack
from tests.support.home import DOMAIN, add_bank, add_entry, add_pack, answer, start_user_flow


async def packs_of(radio, *sizes):
    return [await add_pack(radio, "JBD", pack={"cells": cells}, settle=4) for cells in sizes]


async def submit(hass, packs, wiring="parallel"):
    flow = await start_user_flow(hass, "bank")
    members = [pack.device_id for pack in packs]
    return await answer(hass, flow, name="Bank", wiring=wiring, members=members)


async def test_different_voltages_are_refused_in_parallel_but_not_in_series(hass, radio):
    packs = await packs_of(radio, 16, 4, 30)
    form = await submit(hass, packs)
    assert form["errors"] == {"members": "voltages_differ"}
    assert form["description_placeholders"] == {
        "low": "Pack 02",
        "low_voltage": "13",
        "high": "Pack 03",
        "high_voltage": "99",
    }
    bank = await add_bank(hass, packs, "series")
    context = {"source": "reconfigure", "entry_id": bank.entry.entry_id}
    form = await answer(
        hass,
        await hass.config_entries.flow.async_init(DOMAIN, context=context),
        name="Bank",
        wiring="parallel",
        members=[pack.device_id for pack in packs],
    )
    assert form["errors"] == {"members": "voltages_differ"}
    assert bank.entry.data["wiring"] == "series"


@pytest.mark.parametrize(
    ("cells", "volts", "accepted"), [(15, 3.2, True), (12, 3.3, False), (16, 2.5, True)]
)
async def test_beside_sixteen_cells(hass, radio, cells, volts, accepted):
    packs = await packs_of(radio, 16, cells)
    for cell in packs[1].pack.battery.cells:
        cell.pinned_voltage = volts
    await asyncio.sleep(4)
    assert ("result" in await submit(hass, packs)) is accepted


async def test_an_offline_pack_counts_with_what_is_known_of_it(hass, radio):
    small, large, twin = await packs_of(radio, 4, 16, 16)
    small.pack.faults.away = twin.pack.faults.away = True
    await asyncio.sleep(25)
    assert (await submit(hass, [small, large]))["description_placeholders"]["low_voltage"] == "13"
    await small.reload(0)
    await twin.reload(0)
    assert (await submit(hass, [small, large]))["description_placeholders"]["low_voltage"] == "6–17"
    unread = await add_entry(radio, create_pack("JBD", "A4:C1:37:00:01:00"), "jbd", settle=0)
    assert "result" in await submit(hass, [large, twin, unread])


async def test_no_pack_is_ticked_at_first(hass, radio):
    await packs_of(radio, 4, 4)
    form = await start_user_flow(hass, "bank")
    assert form["data_schema"]({"name": "Bank"})["members"] == []
    assert (await answer(hass, form, name="Bank"))["errors"] == {"members": "too_few_members"}
