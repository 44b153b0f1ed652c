"""Controls on boards that are slow, busy, forgetful or partly deaf."""

import asyncio

import pytest

from simulator.battery import NO_NOISE
from simulator.packs import create_pack
from tests.support.errors import raises
from tests.support.home import add_bank, add_entry, add_pack, next_address, until

OVERVOLTAGE = "cell_overvoltage_protection"
SLOW = {"reply_delay": (0.15, 0.15)}


async def add_jbd_deaf_to(radio, unanswered, settle=25, **options):
    pack = radio.add(create_pack("JBD", next_address(radio), **options))
    pack.faults.unanswered = unanswered
    return await add_entry(radio, pack, "jbd", access="settings", settle=settle)


async def test_a_jk_that_acts_a_second_late(hass, radio):
    device = await add_pack(radio, "JK02_32S", access="settings")
    carry_out = device.pack._write
    device.pack._write = lambda *command: hass.loop.call_later(1, carry_out, *command)
    await device.set("discharge_switch", False)
    assert device.state("discharge_switch") == "off"
    await device.call("load_preset", chemistry="li_ion", confirm=True)
    assert device.number(OVERVOLTAGE) == device.pack.settings[OVERVOLTAGE] > 4
    assert len(device.pack.writes) == 2


@pytest.mark.parametrize("busy_for", [0.3, 1.5])
async def test_12_a_restore_waits_for_a_busy_jk(radio, busy_for):
    device = await add_pack(radio, "JK02_24S", access="settings")
    device.pack.faults.busy_for = busy_for
    await device.reload()
    wanted = {"max_charge_current": 33, OVERVOLTAGE: 3.62}
    backup = {"version": 1, "layout": "JK02_24S", "settings": wanted}
    result = await device.call("restore_settings", backup=backup, apply=True)
    assert (result["failed"], set(result["changed"])) == (None, set(wanted))


async def test_jk_guards_use_a_limit_that_was_changed_from_outside(radio):
    device = await add_pack(radio, "JK02_32S", access="settings")
    device.pack.change_setting(OVERVOLTAGE, 3.58)
    with raises("must_be_below", "3.58"):
        await device.set("cell_overvoltage_recovery", 3.6)


async def test_noise_never_passes_for_a_calibration(radio):
    device = await add_pack(radio, "JK02_32S", access="settings", pack={"demand": 10})
    device.pack.faults.writes = "not_kept"
    for _ in range(10):
        calibration = device.call("calibrate", quantity="current", value=10.5, confirm=True)
        (result,) = await asyncio.gather(calibration, return_exceptions=True)
        assert result == {"verified": False} or result.translation_key == "command_ignored"


async def test_a_jbd_value_that_was_never_saved_is_saved_when_asked_again(radio):
    device = await add_pack(radio, "JBD", access="settings")
    device.pack.faults.drop_on = {0x01}
    with raises("write_unconfirmed"):
        await device.set(OVERVOLTAGE, 3.6)
    device.pack.faults.clear()
    await device.reload()
    assert (device.number(OVERVOLTAGE), device.pack.eeprom_saves) == (3.6, 0)
    for _ in range(2):
        await device.set(OVERVOLTAGE, 3.6)
        assert device.pack.eeprom_saves == 1


async def test_a_jbd_limit_that_was_not_read_still_guards(radio):
    device = await add_jbd_deaf_to(radio, {0x24}, settle=20)
    with raises("busy"):
        await device.set("cell_overvoltage_recovery", 4.2)
    device.pack.faults.clear()
    with raises("above_chemistry_limit"):
        await device.set("cell_overvoltage_recovery", 4.2)
    assert device.pack.eeprom_saves == 0


async def test_jbd_settings_that_were_lost_are_read_again(radio):
    device = await add_jbd_deaf_to(radio, {0x24})
    assert device.entity_id(OVERVOLTAGE) is None
    device.pack.faults.clear()
    await until(lambda: device.entity_id(OVERVOLTAGE), 60)


async def test_one_lost_chip_type_does_not_hide_the_parameters(radio):
    device = await add_jbd_deaf_to(radio, {0x00}, settle=0, registers="parameters")
    await until(lambda: any(each.register == 0 for each in device.pack.commands), 20)
    device.pack.faults.clear()
    await until(lambda: device.entity_id("balancer_switch"), 20)


async def test_read_only_still_reads_the_parameters_that_need_no_factory_mode(radio):
    device = await add_pack(radio, "JBD", pack={"registers": "both"}, access="read_only")
    backup = await device.call("get_settings")
    assert backup["settings"][OVERVOLTAGE] == device.pack.settings[OVERVOLTAGE]
    assert device.pack.writes == []


async def test_a_backup_needs_every_writable_register_and_no_other(radio):
    device = await add_jbd_deaf_to(radio, {0x30})
    assert "switch_time" not in (await device.call("get_settings"))["settings"]
    device.pack.faults.unanswered = {0x28}
    with raises("silent"):
        await device.call("get_settings")


async def test_a_jbd_that_never_answers_the_exit_is_asked_ever_more_rarely(radio):
    device = await add_jbd_deaf_to(radio, {0x00, 0x01})
    await asyncio.sleep(3600)
    assert len(device.pack.writes) < 15
    await device.set("charge_switch", False)


async def test_a_long_read_of_jbd_settings_holds_up_no_switch(radio):
    device = await add_pack(radio, "JBD", access="settings", pack=SLOW, settle=30)
    backup = await device.call("get_settings")
    comparison = asyncio.create_task(device.call("restore_settings", backup=backup))
    await asyncio.sleep(3)
    await device.set("charge_switch", False)
    await device.set("balancer_switch", False)
    assert list((await comparison)["differences"]) == ["balancer_switch"]


async def test_a_humsienk_heater_that_is_only_allowed_to_run_can_be_turned_off(radio):
    device = await add_pack(radio, "HUMSIENK")
    await device.enable_all()
    limits = device.pack.battery.limits
    limits.heating_start_temperature, limits.heating_stop_temperature = 0, 5
    with raises("write_ignored"):
        await device.set("heating_switch", True)
    await device.set("heating_switch", False)
    assert not device.pack.settings["heating_switch"]


async def test_pack_voltages_are_not_copied_to_another_cell_count(radio):
    source = await add_pack(radio, "JBD", pack={"cells": 15})
    target = await add_pack(radio, "JBD", pack={"cells": 16}, access="settings")
    backup = await source.call("get_settings")
    result = await target.call("restore_settings", backup=backup, apply=True)
    assert result["changed"] == []
    assert result["skipped"]["pack_overvoltage_protection"] == "other_cell_count"


async def test_a_bank_is_not_all_clear_while_a_members_alarms_are_unknown(hass, radio):
    packs = [await add_pack(radio, each, pack={"noise": NO_NOISE}) for each in ("HUMSIENK", "JBD")]
    bank = await add_bank(hass, packs)
    packs[0].pack.faults.unanswered = {0x20}
    await asyncio.sleep(30)
    assert (bank.state("packs_online"), bank.state("problem")) == ("2", "unavailable")
