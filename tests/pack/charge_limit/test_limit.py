"""Stopping, resuming, and the owner's own word."""

import asyncio

import pytest
from homeassistant.exceptions import ServiceValidationError

from tests.support.home import add_pack
from tests.support.watching import FAMILIES, issues

from .support import (
    CHARGE,
    REACT,
    SWITCHABLE,
    add_limited_pack,
    add_stopped_pack,
    charges,
    drain_cells,
    holds,
    move_to,
    status,
    switch_in_app,
    switchings,
)


@pytest.mark.parametrize("layout", SWITCHABLE)
async def test_it_stops_at_the_limit_and_resumes_five_lower(radio, layout):
    device = await add_limited_pack(radio, layout)
    await move_to(device, 79)
    assert not switchings(device)
    for level, on in ((80, False), (76, False), (75, True), (79, True), (80, False)):
        await move_to(device, level)
        assert (charges(device), holds(device)) == (on, not on), level
        assert status(device) == ("armed" if on else "holding")
    assert len(switchings(device)) == 3
    assert device.pack.battery.discharge_switch
    assert not issues(radio.hass)


async def test_it_is_off_by_default_and_warns_of_alternators(radio, hass_storage):
    device = await add_pack(radio, "JBD", pack={"state_of_charge": 1.0})
    assert device.number("charge_limit") == 100
    shown = device.get("charge_limit")
    assert shown.entity_id == "number.pack_01_charge_limit"
    assert "alternator" in shown.name
    assert "alternator" in shown.attributes["warning"]
    for bad in (19, 101, float("nan")):
        with pytest.raises(ServiceValidationError):
            await device.set("charge_limit", bad)
    assert status(device) == "off"
    assert not device.entity_id("full_charge")
    assert not switchings(device)
    assert not [key for key in hass_storage if key.endswith("charge_limit")]


async def test_only_a_pack_whose_charge_may_be_switched_has_one(radio):
    assert not (await add_pack(radio, "JK04")).entity_id("charge_limit")
    assert not (await add_pack(radio, "JBD", access="read_only")).entity_id("charge_limit")


async def test_a_changed_limit_applies_at_once(radio):
    device = await add_stopped_pack(radio)
    for limit, on in ((85, False), (86, True), (60, False), (100, True)):
        await device.set("charge_limit", limit)
        assert charges(device) is on, limit
        await asyncio.sleep(3)


@pytest.mark.parametrize("by_app", [False, True])
async def test_an_earlier_off_stays_the_owners(radio, by_app):
    device = await add_limited_pack(radio, "HUMSIENK")
    await (switch_in_app(device, False) if by_app else device.set(CHARGE, False))
    for level in (85, 60):
        await move_to(device, level)
    await device.set("charge_limit", 100)
    await radio.hass.config_entries.async_remove(device.entry.entry_id)
    assert len(switchings(device)) == (not by_app)
    assert not charges(device)
    assert not issues(radio.hass)


async def test_an_off_during_the_stop_makes_it_the_owners(radio):
    device = await add_stopped_pack(radio)
    await device.set(CHARGE, False)
    assert not holds(device)
    await device.reload()
    device.pack.battery.force_alarm("cell_undervoltage")
    await move_to(device, 10)
    assert not charges(device)


async def test_an_off_that_a_protection_hides_stays_the_owners(radio):
    device = await add_limited_pack(radio, "HUMSIENK")
    device.pack.battery.force_alarm("charge_undertemperature")
    await asyncio.sleep(REACT)
    device.pack.change_setting(CHARGE, False)
    await move_to(device, 85)
    device.pack.battery.release_alarm("charge_undertemperature")
    await move_to(device, 60)
    assert not switchings(device)


async def test_an_off_while_the_resume_is_being_saved_wins(radio):
    device = await add_stopped_pack(radio)
    await asyncio.gather(device.set("charge_limit", 100), device.set(CHARGE, False))
    await asyncio.sleep(REACT)
    assert not charges(device)


@pytest.mark.parametrize("by_app", [False, True])
async def test_the_owners_on_finishes_one_charge(radio, by_app):
    device = await add_stopped_pack(radio)
    await move_to(device, 78)
    await (switch_in_app(device, True) if by_app else device.set(CHARGE, True))
    await move_to(device, 90)
    await device.reload()
    assert status(device) == "finishing"
    await move_to(device, 97)
    device.pack.battery.demand = -10
    await move_to(device, 88)
    assert charges(device)
    # The next charge is limited, although the pack never came down to the limit.
    device.pack.battery.demand = 10
    await asyncio.sleep(REACT)
    assert not charges(device)


@pytest.mark.parametrize("layout", FAMILIES)
async def test_a_mosfet_that_closes_to_pass_a_discharge_is_not_the_owners_on(radio, layout):
    device = await add_stopped_pack(radio, layout)
    device.pack.battery.reverse_conduction = True
    # At every phase of a poll, whose replies need not agree with each other.
    for step in range(40):
        device.pack.battery.demand = 10 if step % 2 else -10
        await asyncio.sleep(6.07)
    assert (charges(device), holds(device), len(switchings(device))) == (False, True, 1)
    await move_to(device, 75)
    assert charges(device)
    assert not issues(radio.hass)


@pytest.mark.parametrize("demand", [-10, 0])
async def test_the_apps_on_counts_although_no_charge_flows_yet(radio, demand):
    device = await add_stopped_pack(radio, "HUMSIENK")
    device.pack.battery.demand = demand
    await switch_in_app(device, True)
    device.pack.battery.demand = 10
    await move_to(device, 90)
    assert (charges(device), holds(device), len(switchings(device))) == (True, False, 1)


@pytest.mark.parametrize("layout", ["JK02_32S", "JBD"])
async def test_a_reported_switch_is_believed_during_a_discharge(radio, layout):
    device = await add_stopped_pack(radio, layout)
    device.pack.battery.demand = -10
    await switch_in_app(device, True)
    await switch_in_app(device, False)
    await move_to(device, 60)
    assert not charges(device)


async def test_an_off_and_on_below_the_limit_leaves_it_in_force(radio):
    device = await add_limited_pack(radio, level=78)
    await device.set(CHARGE, False)
    await device.set(CHARGE, True)
    await move_to(device, 80)
    assert holds(device)


async def test_an_undervoltage_resumes_whatever_the_count_says(radio):
    device = await add_stopped_pack(radio)
    device.pack.battery.force_alarm("cell_undervoltage")
    await asyncio.sleep(REACT)
    assert charges(device)
    device.pack.battery.release_alarm("cell_undervoltage")
    await move_to(device, 90)
    assert charges(device)


async def test_it_resumes_before_the_cut_off_takes_our_power(radio):
    device = await add_stopped_pack(radio, "JK02_32S")
    cut_off = device.pack.settings["cell_undervoltage_protection"]
    device.pack.battery.cells[3].pinned_voltage = cut_off + 0.05
    await asyncio.sleep(REACT + 3)
    assert charges(device)
    assert device.pack.battery.discharge_mosfet


async def test_a_count_past_full_is_still_above_the_limit(radio):
    device = await add_limited_pack(radio)
    device.pack.battery.highest_count = device.pack.battery.state_of_charge = 1.02
    await asyncio.sleep(REACT)
    assert device.state("state_of_charge") == "unknown"
    assert not charges(device)


async def test_taking_turns(radio):
    device = await add_limited_pack(radio, "JK02_32S", connection="take_turns", update_interval=30)
    await move_to(device, 80, 45)
    assert not charges(device)
    await move_to(device, 75, 45)
    assert charges(device)
    assert len(switchings(device)) == 2
    assert not issues(radio.hass)


async def test_a_level_that_jumps_about_makes_no_storm(radio):
    device = await add_limited_pack(radio)
    for level in (85, 70) * 20:
        await move_to(device, level, 6)
    assert len(switchings(device)) == 12
    assert charges(device)


@pytest.mark.parametrize(
    ("layout", "chemistry"), [*((each, "lifepo4") for each in FAMILIES), ("JBD", "li_ion")]
)
async def test_empty_cells_resume_although_the_level_is_stuck(radio, layout, chemistry):
    device = await add_stopped_pack(radio, layout, pack={"chemistry": chemistry, "demand": 0})
    drain_cells(device, 0.04)
    await asyncio.sleep(2 * REACT)
    assert not device.pack.battery.alarms
    assert (charges(device), status(device)) == (True, "recovering")
    # The count is of no use until the cells have been full, however it rises and falls.
    drain_cells(device, 0.3)
    device.pack.battery.demand = 10
    for count in (0.99, 0.85):
        device.pack.battery.state_of_charge = count
        await asyncio.sleep(REACT)
    assert charges(device)
    for level in (100, 90):
        await move_to(device, level)
    assert holds(device)


@pytest.mark.parametrize("layout", FAMILIES)
async def test_a_sag_or_a_loose_lead_does_not_end_the_stop(radio, layout):
    device = await add_stopped_pack(radio, layout)
    battery = device.pack.battery
    for cell in battery.cells:
        cell.pinned_voltage = 2.85
    await asyncio.sleep(2)
    for cell in battery.cells:
        cell.pinned_voltage = None
    battery.misreadings["cell_voltage_3"] = 0
    await asyncio.sleep(30)
    assert (status(device), len(switchings(device))) == ("holding", 1)


async def test_a_heavy_load_on_cold_cells_does_not_end_the_stop(radio):
    device = await add_stopped_pack(radio, pack={"capacity": 100})
    for cell in device.pack.battery.cells:
        cell.resistance *= 2
    device.pack.battery.demand = -90
    await asyncio.sleep(90)
    assert (device.number("cell_voltage_min") < 3.05, status(device)) == (True, "holding")


async def test_the_time_to_full_counts_to_the_limit_while_that_applies(radio):
    pack = {"capacity": 100, "health": 1, "demand": 20}
    device = await add_limited_pack(radio, level=60, pack=pack)
    await asyncio.sleep(REACT)
    assert device.number("time_to_full") == pytest.approx(1, rel=0.05)
    await device.set("full_charge", True)
    await asyncio.sleep(REACT)
    assert device.number("time_to_full") == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("layout", SWITCHABLE)
async def test_a_pack_that_was_isolated_is_left_alone(radio, layout):
    device = await add_stopped_pack(radio, layout)
    await switch_in_app(device, False, "discharge_switch")
    await move_to(device, 60)
    await device.reload()
    assert (charges(device), status(device)) == (False, "isolated")
    assert issues(radio.hass) == {"charge_limit_isolated"}
    await switch_in_app(device, True, "discharge_switch")
    assert charges(device)
    assert not issues(radio.hass)
