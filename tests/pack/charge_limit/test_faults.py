"""Crashes, failing writes and disks, and an entry that ends while the limit holds."""

import asyncio
from copy import deepcopy
from unittest.mock import patch

import pytest
from homeassistant.config_entries import ConfigEntryDisabler
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.storage import Store

from tests.support.disk import full_disk
from tests.support.watching import FAMILIES, issues

from .support import (
    CHARGE,
    REACT,
    add_limited_pack,
    add_stopped_pack,
    charges,
    come_back_with,
    file_of,
    holds,
    messages,
    move_to,
    on_each_write,
    status,
    switch_in_app,
    switchings,
)


@pytest.mark.parametrize("arrived", [False, True])
async def test_a_crash_at_the_moment_of_the_stop(radio, hass_storage, arrived):
    device, disks = await add_limited_pack(radio), []
    on_each_write(device.pack, lambda: disks.append(deepcopy(hass_storage)))
    await move_to(device, 80)
    await come_back_with(
        device, hass_storage, disks[0], lambda: device.pack.change_setting(CHARGE, not arrived)
    )
    assert holds(device)
    assert len(switchings(device)) == (1 if arrived else 2)
    await move_to(device, 75)
    assert charges(device)


@pytest.mark.parametrize("arrived", [False, True])
async def test_a_crash_at_the_moment_of_the_resume(radio, hass_storage, arrived):
    device, disks = await add_stopped_pack(radio), []
    on_each_write(device.pack, lambda: disks.append(deepcopy(hass_storage)))
    await move_to(device, 75)
    await come_back_with(
        device, hass_storage, disks[0], lambda: device.pack.change_setting(CHARGE, arrived)
    )
    assert charges(device)
    await move_to(device, 80)
    assert holds(device)


async def test_no_stop_is_written_that_the_disk_has_not_taken(radio):
    device = await add_limited_pack(radio)
    with full_disk():
        await move_to(device, 85, 60)
        assert not switchings(device)
        assert issues(radio.hass) == {"charge_limit_stop_failed", "storage_not_saved"}
        with pytest.raises(HomeAssistantError, match="could not be saved"):
            await device.set("charge_limit", 70)
    await asyncio.sleep(REACT + 10)
    assert holds(device)
    assert not issues(radio.hass)
    with full_disk():
        await move_to(device, 60)
    assert charges(device)


@pytest.mark.parametrize("layout", FAMILIES)
async def test_an_unconfirmed_stop_is_still_resumed(radio, layout):
    device = await add_limited_pack(radio, layout)
    device.pack.faults.writes = "drops_link"
    await move_to(device, 80, 30)
    device.pack.faults.clear()
    await asyncio.sleep(60)
    assert holds(device)
    await move_to(device, 75)
    assert charges(device)
    assert not issues(radio.hass)


async def test_ignored_writes_are_reported_and_tried_ever_more_rarely(radio):
    device = await add_limited_pack(radio, "HUMSIENK")
    for level, issue in ((80, "charge_limit_stop_failed"), (75, "charge_limit_resume_failed")):
        before = len(switchings(device))
        device.pack.faults.writes = "ignored"
        await move_to(device, level, 20)
        assert issues(radio.hass) == {issue}
        await asyncio.sleep(160)
        assert len(switchings(device)) - before == 4
        device.pack.faults.clear()
        await asyncio.sleep(120)
        assert charges(device) is (level == 75)
        assert not issues(radio.hass)


async def test_a_resume_that_a_protection_hid_is_checked_afterwards(radio):
    device = await add_stopped_pack(radio, "HUMSIENK")
    device.pack.battery.force_alarm("charge_undertemperature")
    await move_to(device, 75)
    assert charges(device)
    # As if the pack had sent its receipt, and done nothing.
    device.pack.change_setting(CHARGE, False)
    device.pack.battery.release_alarm("charge_undertemperature")
    await asyncio.sleep(REACT)
    assert issues(radio.hass) == {"charge_limit_unsure"}


async def test_a_level_that_stays_unknown_resumes_and_stops_nothing(radio):
    device = await add_stopped_pack(radio)
    device.pack.battery.highest_count = device.pack.battery.state_of_charge = 1.5
    await asyncio.sleep(280)
    assert device.state("state_of_charge") == "unknown"
    assert not charges(device)
    await asyncio.sleep(60)
    assert charges(device)
    assert len(switchings(device)) == 2


async def test_a_pack_out_of_reach_is_reported_and_resumed_when_it_is_back(radio):
    device = await add_stopped_pack(radio)
    device.pack.faults.away = True
    await asyncio.sleep(60)
    assert not issues(radio.hass)
    await device.reload(130)
    assert issues(radio.hass) == {"charge_limit_unreachable"}
    assert holds(device)
    device.pack.faults.clear()
    await move_to(device, 75, 60)
    assert charges(device)
    assert not issues(radio.hass)


async def test_a_freed_pack_is_left_alone_and_a_due_resume_is_reported_at_once(radio):
    device = await add_stopped_pack(radio)
    await device.set("connection", False)
    await device.set("charge_limit", 100)
    assert issues(radio.hass) == {"charge_limit_unreachable"}
    await asyncio.sleep(REACT)
    assert not charges(device)
    await device.set("connection", True)
    await asyncio.sleep(REACT)
    assert charges(device)


async def test_read_only_access_writes_nothing_and_says_so(radio):
    device, entries = await add_stopped_pack(radio), radio.hass.config_entries
    entries.async_update_entry(device.entry, options={"access": "read_only"})
    await device.reload()
    await move_to(device, 50)
    assert not device.entity_id("charge_limit")
    assert issues(radio.hass) == {"charge_limit_read_only"}
    await entries.async_set_disabled_by(device.entry.entry_id, ConfigEntryDisabler.USER)
    await entries.async_remove(device.entry.entry_id)
    assert issues(radio.hass) == {"charge_limit_left_off"}
    assert len(switchings(device)) == 1


async def test_a_reload_writes_nothing_and_an_unload_is_reported(radio):
    device = await add_stopped_pack(radio)
    await device.reload()
    assert holds(device)
    assert not issues(radio.hass)
    await radio.hass.config_entries.async_unload(device.entry.entry_id)
    assert issues(radio.hass) == {"charge_limit_left_off"}
    assert len(switchings(device)) == 1


async def test_disabling_resumes(radio):
    device, entries = await add_stopped_pack(radio), radio.hass.config_entries
    await entries.async_set_disabled_by(device.entry.entry_id, ConfigEntryDisabler.USER)
    assert charges(device)
    assert not issues(radio.hass)
    await entries.async_set_disabled_by(device.entry.entry_id, None)
    await asyncio.sleep(REACT)
    assert holds(device)


@pytest.mark.parametrize(("layout", "away"), [*((each, False) for each in FAMILIES), ("JBD", True)])
async def test_removing_resumes_or_tells(radio, hass_storage, layout, away):
    device = await add_stopped_pack(radio, layout)
    device.pack.faults.away = away
    await radio.hass.config_entries.async_remove(device.entry.entry_id)
    assert charges(device) is not away
    assert issues(radio.hass) == ({"charge_limit_left_off"} if away else set())
    assert not [key for key in hass_storage if device.entry.entry_id in key]
    assert not device.pack.connected


async def test_a_removed_pack_is_named_as_its_owner_knew_it(hass, radio):
    device = await add_stopped_pack(radio)
    dr.async_get(hass).async_update_device(device.device_id, name_by_user="*Shed*")
    device.pack.faults.away = True
    await hass.config_entries.async_remove(device.entry.entry_id)
    (issue,) = ir.async_get(hass).issues.values()
    assert issue.translation_placeholders == {"title": "*Shed*", "name": r"\*Shed\*"}


async def test_version_1_opens(radio, hass_storage):
    device = await add_limited_pack(radio, level=50)
    stored = {"version": 1, "data": {"limit": 60, "stop": "held", "finishing": False}}
    disk = {file_of(device): stored}
    await come_back_with(
        device, hass_storage, disk, lambda: device.pack.change_setting(CHARGE, False)
    )
    assert device.number("charge_limit") == 60
    assert charges(device)


@pytest.mark.parametrize("data", [[], {"limit": 80, "stop": {}}])
async def test_a_lost_record_is_reported_and_not_guessed(radio, hass_storage, data):
    device = await add_stopped_pack(radio)
    await come_back_with(device, hass_storage, {file_of(device): {"version": 1, "data": data}})
    await device.reload()
    await move_to(device, 50)
    assert issues(radio.hass) == {"storage_damaged", "charge_limit_unsure"}
    assert not charges(device)
    await device.set(CHARGE, True)
    assert issues(radio.hass) == {"storage_damaged"}


async def test_a_damaged_limit_resumes(radio, hass_storage):
    device = await add_stopped_pack(radio)
    hass_storage[file_of(device)]["data"]["limit"] = "eighty"
    await come_back_with(device, hass_storage, hass_storage)
    assert device.number("charge_limit") == 100
    assert charges(device)


@pytest.mark.parametrize("layout", FAMILIES)
async def test_after_an_old_backup_a_pack_that_runs_empty_is_told(radio, hass_storage, layout):
    device = await add_limited_pack(radio, layout)
    backup = deepcopy(hass_storage)
    await move_to(device, 80)
    await come_back_with(device, hass_storage, backup)
    assert status(device) == "switched_off"
    await move_to(device, 4, 2 * REACT)
    assert messages(radio.hass) == ["Pack 01: nearly empty with charging off"]
    # An empty pack may shut down, and is no less empty for it.
    device.pack.faults.away = True
    await asyncio.sleep(30)
    assert issues(radio.hass) == {"charge_limit_empty"}
    device.pack.faults.clear()
    await asyncio.sleep(30)
    assert not charges(device)
    await device.set(CHARGE, True)
    assert not issues(radio.hass)


@pytest.mark.parametrize("is_from_first_release", [False, True])
async def test_the_owners_off_outlasts_a_full_disk(radio, hass_storage, is_from_first_release):
    device = await add_stopped_pack(radio)
    if is_from_first_release:
        stored = {"version": 1, "data": {"limit": 80, "stop": "held", "finishing": False}}
        await come_back_with(device, hass_storage, {file_of(device): stored})
    with full_disk():
        await device.set(CHARGE, False)
        await come_back_with(device, hass_storage, hass_storage)
    await move_to(device, 50)
    assert (charges(device), device.number("charge_limit")) == (False, 80)


async def test_an_off_that_cannot_be_kept_at_all_is_sent_and_reported(radio):
    device = await add_stopped_pack(radio)
    read_only = patch.object(Store, "async_remove", side_effect=OSError("Read-only file system"))
    with full_disk(), read_only, pytest.raises(HomeAssistantError, match="Charging is off, but"):
        await device.set(CHARGE, False)
    await move_to(device, 50)
    assert not charges(device)


async def test_a_disabled_device_is_resumed_and_then_left_alone(hass, radio):
    device, disabler = await add_stopped_pack(radio), dr.DeviceEntryDisabler.USER
    dr.async_get(hass).async_update_device(device.device_id, disabled_by=disabler)
    for level in (90, 60, 90):
        await move_to(device, level)
    assert (charges(device), len(switchings(device))) == (True, 2)


@pytest.mark.parametrize("fate", ["removed", "disabled"])
async def test_an_isolated_pack_stays_off_when_its_entry_goes(hass, radio, fate):
    device, entries = await add_stopped_pack(radio), hass.config_entries
    await switch_in_app(device, False, "discharge_switch")
    if fate == "removed":
        await entries.async_remove(device.entry.entry_id)
    else:
        await entries.async_set_disabled_by(device.entry.entry_id, ConfigEntryDisabler.USER)
    assert (charges(device), issues(hass)) == (False, {"charge_limit_left_off"})
