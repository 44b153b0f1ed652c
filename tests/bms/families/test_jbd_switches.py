"""JBD's locks while a protection hides them (field condition 46), and its balancer switch."""

import asyncio
from copy import deepcopy

import pytest

from tests.support.errors import raises
from tests.support.home import SETTLE, add_pack, until
from tests.support.watching import issues

CHARGE, DISCHARGE, BALANCER = "charge_switch", "discharge_switch", "balancer_switch"
OTHER = {CHARGE: DISCHARGE, DISCHARGE: CHARGE}
OPENED_BY = {CHARGE: "cell_overvoltage", DISCHARGE: "cell_undervoltage"}
each_side = pytest.mark.parametrize("key", OTHER)


def held(device, key):
    """This switch, and then the other."""
    return device.pack.settings[key], device.pack.settings[OTHER[key]]


def shown(device, key):
    return device.state(key), device.state(OTHER[key])


async def add_jbd(radio, single_lock="refused", **options):
    return await add_pack(radio, "JBD", pack={"single_lock": single_lock, **options})


async def while_away(device, *alarms, **switches):
    """The phone app takes the link."""
    device.pack.drop()
    for key, on in switches.items():
        device.pack.change_setting(key, on)
    for alarm in alarms:
        device.pack.battery.force_alarm(alarm)
    await asyncio.sleep(SETTLE)


@each_side
@pytest.mark.parametrize("interruption", ["reconnect", "restart"])
async def test_46_our_own_lock_is_released_alone(hass, radio, key, interruption):
    device = await add_jbd(radio)
    await device.set(key, False)
    await while_away(device, OPENED_BY[OTHER[key]])
    if interruption == "restart":
        await device.reload()
    assert shown(device, key) == ("off", "on")
    await device.set(key, True)
    assert (held(device, key), shown(device, key)) == ((True, True), ("on", "on"))
    assert issues(hass) == set()


@each_side
@pytest.mark.parametrize("single_lock", ["works", "refused", "ignored", "unanswered"])
async def test_46_the_phones_lock_is_released_and_none_left_behind(hass, radio, key, single_lock):
    device = await add_jbd(radio, single_lock, locks_outside_factory_mode="ignored")
    await while_away(device, OPENED_BY[OTHER[key]], **{key: False})
    assert shown(device, key) == ("off", "unknown")
    await device.set(key, True)
    assert (held(device, key), shown(device, key)) == ((True, True), ("on", "on"))
    assert issues(hass) == (set() if single_lock == "works" else {"lock_released"})
    await device.set(OTHER[key], False)
    assert issues(hass) == set()


@each_side
async def test_a_hidden_lock_of_ours_is_kept_over_a_restart(radio, key):
    device = await add_jbd(radio)
    await device.set(key, False)
    await device.set(OTHER[key], False)
    await while_away(device, *OPENED_BY.values())
    await device.reload()
    assert shown(device, key) == ("off", "off")
    await device.set(key, True)
    assert (held(device, key), shown(device, key)) == ((True, False), ("on", "off"))


@each_side
@pytest.mark.parametrize("single_lock", ["works", "ignored"])
async def test_a_receipt_alone_releases_no_lock(hass, radio, key, single_lock):
    device = await add_jbd(radio, single_lock)
    await while_away(device, *OPENED_BY.values(), **{key: False})
    assert shown(device, key) == ("unknown", "unknown")
    await device.set(key, True)
    assert (held(device, key), shown(device, key)) == ((True, True), ("on", "on"))
    assert issues(hass) == (set() if single_lock == "works" else {"lock_released"})


async def test_a_receipt_alone_sets_no_lock(radio):
    device = await add_jbd(radio, "ignored")
    await while_away(device, *OPENED_BY.values(), charge_switch=False)
    with raises("write_hidden", within=10):
        await device.set(DISCHARGE, False)
    assert (held(device, CHARGE), shown(device, CHARGE)) == ((False, True), ("unknown", "unknown"))


@each_side
async def test_a_hidden_lock_that_the_phone_lifted_is_not_written_back(radio, key):
    device = await add_jbd(radio, "works")
    await device.set(key, False)
    await device.set(OTHER[key], False)
    await while_away(device, *OPENED_BY.values(), **{OTHER[key]: True})
    await device.set(key, True)
    assert (held(device, key), shown(device, key)) == ((True, True), ("on", "on"))


@each_side
async def test_the_single_command_spares_a_lock_that_changed_unseen(radio, key):
    device = await add_jbd(radio, "works")
    await device.set(key, False)
    await while_away(device, OPENED_BY[OTHER[key]], **{OTHER[key]: False})
    await device.set(key, True)
    assert (held(device, key), shown(device, key)) == ((True, False), ("on", "off"))


async def test_a_frame_that_contradicts_one_position_discredits_both(radio):
    device = await add_jbd(radio)
    await device.set(DISCHARGE, False)
    await while_away(device, OPENED_BY[DISCHARGE], charge_switch=False, discharge_switch=True)
    assert shown(device, CHARGE) == ("off", "unknown")
    await device.set(CHARGE, True)
    assert held(device, CHARGE) == (True, True)


async def test_a_position_that_is_only_remembered_is_written_when_asked(radio):
    for layout in ("JBD", "HUMSIENK"):
        device = await add_pack(radio, layout)
        await device.set(CHARGE, False)
        device.pack.battery.force_alarm(OPENED_BY[DISCHARGE])
        await asyncio.sleep(3)
        device.pack.change_setting(DISCHARGE, False)
        await device.set(DISCHARGE, True)
        assert held(device, CHARGE) == (False, True)


async def test_a_released_lock_is_not_brought_back_by_a_crash(hass, radio, hass_storage):
    device = await add_jbd(radio)
    await device.set(CHARGE, False)
    await device.set(DISCHARGE, False)
    await while_away(device, OPENED_BY[DISCHARGE])
    await asyncio.sleep(60)
    await device.set(DISCHARGE, True)
    await asyncio.sleep(0.1)
    on_disk = deepcopy(hass_storage)
    await hass.config_entries.async_unload(device.entry.entry_id)
    hass_storage.update(on_disk)
    await device.reload()
    await device.set(CHARGE, True)
    assert held(device, CHARGE) == (True, True)


@each_side
async def test_reverse_current_shows_the_lock_after_the_phone_set_it(radio, key):
    device = await add_jbd(radio, demand=-20 if key == CHARGE else 20)
    device.pack.battery.reverse_conduction = True
    await while_away(device, **{key: False})
    assert (device.state("charge_mosfet"), device.state("discharge_mosfet")) == ("on", "on")
    assert shown(device, key) == ("off", "on")
    await device.set(key, True)
    assert held(device, key) == (True, True)


async def test_the_balancer_is_switched_without_a_save(radio):
    device = await add_jbd(radio)
    pack, before = device.pack, device.pack.settings
    # Far from what the cells say, so that a save would show.
    pack.battery.state_of_charge = 0.9
    for number in range(13):
        await device.set(BALANCER, bool(number % 2))
    await asyncio.sleep(SETTLE)
    assert (pack.eeprom_saves, pack.in_factory_mode) == (0, False)
    assert pack.battery.state_of_charge == pytest.approx(0.9)
    assert pack.settings == before | {BALANCER: False}

    await asyncio.sleep(30)
    pack.restart()
    await until(lambda: device.state(BALANCER) == "on", 30)


async def test_a_balancer_switch_that_is_lost_on_the_way_out_is_reported(radio):
    device = await add_jbd(radio)
    device.pack.faults.forgets_on_exit = True
    with raises("write_ignored", within=10):
        await device.set(BALANCER, False)
    assert (device.state(BALANCER), device.pack.eeprom_saves) == ("on", 0)
