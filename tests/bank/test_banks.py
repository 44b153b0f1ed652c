"""Banks (field condition 43)."""

import asyncio
from itertools import pairwise

import pytest
from homeassistant.helpers import issue_registry as ir

from custom_components.smart_bms.bank.totals import Member, totals
from simulator.battery import NO_NOISE
from tests.support.errors import raises
from tests.support.home import DOMAIN, add_bank, add_entry, add_pack, answer, start_user_flow

TOTALS = ("voltage", "current", "power", "state_of_charge", "full_capacity", "cell_voltage_min")


@pytest.fixture
async def packs(radio):
    shared = {"cells": 4, "noise": NO_NOISE, "health": 1}
    big = shared | {"capacity": 300, "state_of_charge": 0.8, "demand": -30}
    small = shared | {"capacity": 100, "state_of_charge": 0.4, "demand": -10}
    return [await add_pack(radio, "JK02_32S", pack=big), await add_pack(radio, "JBD", pack=small)]


async def test_43_parallel(hass, packs):
    big, small = packs
    small.pack.battery.cells[2].pinned_voltage = 3.1
    big.pack.battery.set_temperature(35)
    bank = await add_bank(hass, packs)
    assert bank.number("state_of_charge") == 70
    assert (bank.number("current"), bank.number("full_capacity")) == (-40, 400)
    assert bank.number("voltage") == pytest.approx(13.1, abs=0.15)
    assert bank.number("power") == pytest.approx(big.number("power") + small.number("power"), abs=2)
    lowest = bank.get("cell_voltage_min")
    assert (lowest.state, lowest.attributes["pack"], lowest.attributes["cell"]) == (
        "3.1",
        "Pack 02",
        3,
    )
    assert bank.get("cell_voltage_max").attributes["pack"] == "Pack 01"
    assert bank.number("temperature_max") == pytest.approx(35, abs=1.5)
    assert (bank.state("packs_online"), bank.state("problem")) == ("2", "off")


def test_a_member_without_a_full_capacity_is_weighted_by_what_remains():
    members = [
        Member("id", "name", values, values, None, False, False, None)
        for values in (
            {"state_of_charge": 80, "remaining_capacity": 240},
            {"state_of_charge": 40, "full_capacity": 100},
        )
    ]
    assert totals(members, 2, in_series=False)["state_of_charge"] == 70


async def test_series(hass, packs):
    packs[0].pack.battery.demand = -10
    await asyncio.sleep(6)
    bank = await add_bank(hass, packs, "series")
    assert (bank.number("state_of_charge"), bank.number("current")) == (40, -10)
    assert bank.number("voltage") == pytest.approx(
        sum(p.number("voltage") for p in packs), abs=0.06
    )
    assert bank.number("full_capacity") == 100


async def test_times_and_shares_leave_out_a_pack_that_is_switched_off(hass, packs):
    big, small = packs
    bank = await add_bank(hass, packs)
    assert bank.number("time_to_empty") == pytest.approx((240 + 40) / 40, rel=0.01)
    assert bank.state("time_to_full") == "unknown"
    assert bank.coordinator.load_shares == {big.pack.address: 75, small.pack.address: 25}
    await big.set("discharge_switch", False)
    await asyncio.sleep(20)
    assert bank.state("time_to_empty") == "unknown"
    await asyncio.sleep(40)
    assert bank.number("time_to_empty") == pytest.approx(40 / 10, rel=0.02)
    big.pack.battery.current_offset = 0.3
    await asyncio.sleep(2)
    assert bank.coordinator.load_shares == {big.pack.address: 0, small.pack.address: 100}
    small.pack.battery.demand = -0.5
    await asyncio.sleep(6)
    assert bank.coordinator.load_shares == {}


@pytest.mark.parametrize(("wiring", "hours"), [("parallel", (30 + 60) / 20), ("series", 30 / 10)])
async def test_time_to_full(hass, packs, wiring, hours):
    packs[0].pack.battery.set_state_of_charge(0.9)
    for each in packs:
        each.pack.battery.demand = 10
    await asyncio.sleep(6)
    bank = await add_bank(hass, packs, wiring)
    assert bank.number("time_to_full") == pytest.approx(hours, rel=0.02)


async def test_43_a_partial_sum_is_never_shown(hass, packs):
    big, small = packs
    bank = await add_bank(hass, packs)
    currents = bank.record("current")
    small.pack.faults.away = True
    await asyncio.sleep(25)
    assert {bank.state(key) for key in (*TOTALS, "problem")} == {"unavailable"}
    assert bank.state("packs_online") == "1"

    big.pack.battery.force_alarm("charge_overcurrent")
    await asyncio.sleep(0.6)
    assert bank.state("problem") == "on"
    assert bank.get("problem").attributes["packs"] == ["Pack 01"]
    small.pack.faults.clear()
    await asyncio.sleep(10)
    await big.reload()
    assert [state for _, state in currents] == ["unavailable", "-40.0"] * 2


async def test_a_member_without_current_leaves_only_what_all_report(hass, radio, packs):
    bank = await add_bank(hass, [packs[0], await add_pack(radio, "JK04", pack={"cells": 4})])
    assert bank.number("cell_voltage_max") > 3
    assert [bank.entity_id(key) for key in ("current", "state_of_charge", "energy_charged")] == [
        None
    ] * 3


async def test_energy_does_not_jump_when_members_come_and_go(hass, radio, packs):
    big, small = packs
    third = await add_pack(radio, "HUMSIENK", pack={"demand": -80}, settle=150)
    assert third.pack.battery.energy_discharged > 0.04
    third.pack.battery.demand = -5
    bank = await add_bank(hass, packs)
    shown = bank.record("energy_discharged")
    start = sum(each.pack.battery.energy_discharged for each in packs)
    await asyncio.sleep(400)
    used = sum(each.pack.battery.energy_discharged for each in packs) - start
    assert bank.number("energy_discharged") == pytest.approx(used, abs=0.012)

    small.pack.faults.away = True
    await asyncio.sleep(60)
    small.pack.faults.clear()
    await big.reload()
    for members in ([big, small, third], [small, third]):
        context = {"source": "reconfigure", "entry_id": bank.entry.entry_id}
        form = await hass.config_entries.flow.async_init(DOMAIN, context=context)
        await answer(hass, form, name="Shed", members=[each.device_id for each in members])
        await asyncio.sleep(70)
        assert bank.number("packs_online") == len(members)
    totals = [float(state) for _, state in shown if state != "unavailable"]
    assert all(0 <= later - earlier < 0.02 for earlier, later in pairwise(totals))
    assert bank.entry.title == "Shed"


async def test_a_deleted_member_is_reported_until_it_is_back(hass, radio, packs):
    bank = await add_bank(hass, packs)
    issue = (DOMAIN, f"bank_member_missing_{bank.entry.entry_id}")
    await hass.config_entries.async_remove(packs[1].entry.entry_id)
    assert issue in ir.async_get(hass).issues
    assert bank.state("current") == "unavailable"
    with raises("member_not_loaded"):
        await bank.call("compare_settings")
    await add_entry(radio, packs[1].pack, "jbd")
    assert issue not in ir.async_get(hass).issues
    assert bank.number("current") == -40


async def test_compare_settings(hass, radio, packs):
    third = await add_pack(radio, "HUMSIENK")
    bank = await add_bank(hass, [*packs, third])
    for each, value in zip(packs, (3.6, 3.65), strict=True):
        each.pack.change_setting("cell_overvoltage_protection", value)
    third.pack.faults.away = True
    result = await bank.call("compare_settings")
    assert result["differences"]["cell_overvoltage_protection"] == {"Pack 01": 3.6, "Pack 02": 3.65}
    assert "cell_count" not in result["differences"]
    assert (result["compared"], list(result["unreadable"])) == (["Pack 01", "Pack 02"], ["Pack 03"])
    with raises("not_a_pack"):
        await bank.call("get_settings")


async def test_the_form_checks_its_answers(hass, packs):
    ids = [each.device_id for each in packs]
    form = await answer(hass, await start_user_flow(hass, "bank"), name=" ", members=ids[:1] * 2)
    assert form["errors"] == {"name": "name_needed", "members": "too_few_members"}
    entry = (await answer(hass, form, name="Bank", members=ids))["result"]
    assert not entry.supports_options
    again = await answer(hass, await start_user_flow(hass, "bank"), name="Twin", members=ids[::-1])
    assert again["reason"] == "already_configured"
