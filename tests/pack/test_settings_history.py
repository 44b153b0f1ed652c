"""The settings history on a full disk, and after a change that was cut short."""

import asyncio
from contextlib import ExitStack
from copy import deepcopy

import pytest
from homeassistant.components import persistent_notification

from custom_components.smart_bms.pack.settings_history import async_list_changes
from tests.bms.writing.test_restore import restore
from tests.support.disk import crashed, full_disk
from tests.support.home import SETTLE, add_pack, until
from tests.support.watching import issues

JK = {"max_charge_current": 50, "max_discharge_current": 60, "charge_overcurrent_delay": 7}
WANTED = {"JK02_24S": JK, "JBD": {"cell_overvoltage_delay": 7, "cell_undervoltage_delay": 8}}


def keys_of(differences):
    return [each["key"] for each in differences]


def changed(device, wanted):
    return [key for key, value in wanted.items() if device.pack.settings[key] == value]


async def history(device):
    return await async_list_changes(device.hass, device.coordinator.battery)


def messages(hass):
    return persistent_notification._async_get_or_create_notifications(hass)


def after_each_write(device, listener):
    write = device.pack.write

    def noting_write(*arguments):
        write(*arguments)
        listener()

    device.pack.write = noting_write


@pytest.mark.parametrize("layout", WANTED)
async def test_nothing_is_written_that_could_not_be_undone(radio, layout):
    device = await add_pack(radio, layout, access="settings")
    before = device.pack.settings
    with full_disk():
        outcome = await restore(device, **WANTED[layout])
        assert (outcome["changed"], device.pack.settings) == ([], before)
        assert "could not be saved" in outcome["failed"]["error"]
        # A switch needs no record, and must never be out of reach.
        await device.set("charge_switch", False)
    await asyncio.sleep(31)
    await device.reload()
    assert (await history(device), issues(radio.hass)) == ([], set())
    assert (await restore(device, **WANTED[layout]))["applied"]


async def test_a_disk_that_fills_up_stops_a_restore_where_it_can_be_undone(radio):
    device = await add_pack(radio, "JK02_24S", access="settings")
    with ExitStack() as stack:
        after_each_write(device, lambda: changed(device, JK) and stack.enter_context(full_disk()))
        outcome = await restore(device, **JK)
    (change,) = await history(device)
    assert outcome["changed"] == changed(device, JK) == keys_of(change["differences"]) == [*JK][:1]


@pytest.mark.parametrize(("layout", "count"), [("JK02_24S", 1), ("JK02_24S", 3), ("JBD", 1)])
async def test_a_crash_leaves_an_interrupted_change(hass, radio, hass_storage, layout, count):
    device, wanted, disks = await add_pack(radio, layout, access="settings"), WANTED[layout], {}
    after_each_write(
        device, lambda: disks.setdefault(len(changed(device, wanted)), deepcopy(hass_storage))
    )
    await restore(device, **wanted)
    assert "interrupted" not in (await history(device))[0]

    async with crashed(hass, hass_storage, disks[count]):
        assert not messages(hass)
    await asyncio.sleep(1)
    (message,) = messages(hass).values()
    assert "mix of old and new values" in message["message"]
    messages(hass).clear()
    await device.reload()
    assert not messages(hass)
    (change,) = await history(device)
    assert change["interrupted"]
    assert keys_of(change["differences"]) == [*wanted][:count]
    assert keys_of(change["not_written"]) == [*wanted][count:]
    assert issues(hass) == {"settings_interrupted"}

    await restore(device, **{each["key"]: each["from"] for each in change["differences"]})
    assert not issues(hass)
    assert [each.get("interrupted") for each in await history(device)] == [None, True]


async def test_a_cancelled_restore_is_interrupted_too(hass, radio):
    device = await add_pack(radio, "JK02_24S", access="settings")
    call = asyncio.create_task(restore(device, **JK))
    await until(lambda: changed(device, JK), within=SETTLE)
    call.cancel()
    await asyncio.sleep(SETTLE)
    (change,) = await history(device)
    assert (change["interrupted"], issues(hass)) == (True, {"settings_interrupted"})
    assert keys_of(change["differences"]) == changed(device, JK) != [*JK]
