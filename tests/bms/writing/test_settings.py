"""Settings as entities, and the guards in front of them."""

import asyncio

import pytest
from homeassistant.util.unit_system import US_CUSTOMARY_SYSTEM

from simulator.packs import EVERY_REGISTER
from tests.support.errors import raises
from tests.support.home import SETTLE, add_pack, until

BOARDS = {
    "24S": ("JK02_24S", {}),
    "32S": ("JK02_32S", {"firmware": EVERY_REGISTER, "cells": 32}),
    "JK04": ("JK04", {}),
    "JBD": ("JBD", {}),
    "JBD in large units": ("JBD", {"capacity": 800}),
    "JBD with parameters only": ("JBD", {"registers": "parameters"}),
}
OVERVOLTAGE = "cell_overvoltage_protection"


def make_room(device, key, value):
    """Move the settings that `key` is ordered against out of its way, as the phone app could."""
    pack, description = device.pack, device.coordinator.description
    if description.settings[key].spans_cells and OVERVOLTAGE in pack.settings:
        pack.change_setting(OVERVOLTAGE, 4.5)
    for ordering in description.orderings:
        if (
            key in (ordering.low, ordering.high)
            and {ordering.low, ordering.high} <= description.settings.keys()
        ):
            other, sign = (ordering.high, 1) if key == ordering.low else (ordering.low, -1)
            if other == OVERVOLTAGE or sign * (pack.settings[other] - value) > 0:
                continue
            distance = (
                1 if description.settings[key].unit == "°C" else 0 if ordering.may_be_equal else 0.1
            )
            pack.change_setting(other, value + sign * distance)


@pytest.mark.parametrize("board", BOARDS)
async def test_39_every_number_round_trips_at_both_limits(radio, board):
    layout, options = BOARDS[board]
    device = await add_pack(radio, layout, pack=options, access="settings")
    await device.enable_all()
    pack, original = device.pack, device.pack.settings
    keys = [entity.unique_id[18:] for entity in device.entities() if entity.domain == "number"]
    # The charge limit is the integration's own, not a setting of the pack.
    keys = [key for key in keys if key != "charge_limit"]
    assert len(keys) == {"JK02_24S": 26, "JK02_32S": 41, "JK04": 4, "JBD": 40}[layout]
    for key in keys:
        limits = device.get(key).attributes
        awkward = [v for v in (3.45, 4.35, 1.15, 0.29, 33.3) if limits["min"] < v < limits["max"]]
        awkward = [v for v in awkward if round(v / limits["step"], 6).is_integer()][:1]
        for value in (limits["min"], limits["max"], *awkward):
            make_room(device, key, value)
            await device.call("get_settings")
            await device.set(key, value)
            assert device.number(key) == value, key
            assert pack.settings[key] == pytest.approx(value, abs=1e-6), key
            for name, was in sorted(original.items() - pack.settings.items()):
                pack.change_setting(name, was)


async def test_every_jk_switch_and_choice_round_trips(radio):
    device = await add_pack(radio, "JK02_32S", pack={"firmware": EVERY_REGISTER}, access="settings")
    await device.enable_all()
    for entity in device.entities():
        key = entity.unique_id[18:]
        if entity.domain == "switch" and key != "connection":
            for wanted in (device.state(key) == "off", device.state(key) == "on"):
                before = device.pack.settings
                await device.set(key, wanted)
                assert device.state(key) == ("on" if wanted else "off")
                # Emergency mode is a countdown in the pack, not a stored setting.
                assert device.pack.settings == before | (
                    {} if key == "emergency" else {key: wanted}
                )
        elif entity.domain == "select":
            options = device.get(key).attributes["options"]
            for option in (options[-1], options[0]):
                await device.set(key, option)
                assert device.state(key) == option
    await device.set("can_protocol", "victron")
    assert device.pack.settings["can_protocol"] == 4


async def test_only_what_the_firmware_has_is_offered(radio):
    device = await add_pack(radio, "JK02_32S", pack={"firmware": "11.17"}, access="settings")
    for key in ("heating_switch", "soc_100_voltage", "can_protocol", "set_clock"):
        assert device.entity_id(key) is None
    assert device.entity_id("number.mosfet_overtemperature_protection") is None
    assert (await device.call("get_settings"))["settings"]["mosfet_overtemperature_protection"] > 50


async def test_switches_access_does_not_reach_settings(radio):
    device = await add_pack(radio, "JK02_24S")
    assert device.entity_id(f"number.{OVERVOLTAGE}") is None
    with raises("access_denied", "settings", from_library=True):
        await device.coordinator.controls.set(OVERVOLTAGE, 3.6)
    await device.enable_all()
    assert device.number(f"sensor.{OVERVOLTAGE}") == device.pack.settings[OVERVOLTAGE]


@pytest.mark.parametrize("layout", ["JK02_32S", "JBD"])
async def test_a_refusal_names_its_limit_and_sends_nothing(radio, layout):
    device = await add_pack(radio, layout, access="settings")
    device.pack.commands.clear()
    for key, value, error, mention in (
        (OVERVOLTAGE, 3.9, "above_chemistry_limit", "3.8 V"),
        ("balance_start_voltage", 3.81, "above_chemistry_limit", "3.8 V"),
        (OVERVOLTAGE, 2.9, "must_be_above", "cell_"),
        ("cell_overvoltage_recovery", 3.7, "must_be_below", OVERVOLTAGE),
        ("charge_undertemperature_protection", 15, "must_be_below", "undertemperature_recovery"),
        (OVERVOLTAGE, 5, "value_out_of_range", "between"),
        (OVERVOLTAGE, float("nan"), "not_a_number", OVERVOLTAGE),
        ("made_up", 1, "not_writable", "made_up"),
    ):
        with raises(error, mention, from_library=True):
            await device.coordinator.controls.set(key, value)
        assert device.pack.commands == [], (key, value)


async def test_a_li_ion_pack_takes_li_ion_voltages(radio):
    device = await add_pack(radio, "JK02_24S", pack={"chemistry": "li_ion"}, access="settings")
    await device.set("balance_start_voltage", 4.05)
    assert device.pack.settings["balance_start_voltage"] == 4.05


async def test_a_pack_out_of_order_can_be_mended_step_by_step(radio):
    device = await add_pack(radio, "JK02_24S", access="settings")
    device.pack.change_setting("charge_undertemperature_protection", 15)
    device.pack.change_setting("charge_undertemperature_recovery", 5)
    await device.reload()
    with raises("must_be_below"):
        await device.set("charge_undertemperature_protection", 16)
    await device.set("charge_undertemperature_protection", 10)
    assert device.pack.settings["charge_undertemperature_protection"] == 10


async def test_fahrenheit_is_rounded_to_what_the_pack_holds(hass, radio):
    hass.config.units = US_CUSTOMARY_SYSTEM
    device = await add_pack(radio, "JBD", access="settings")
    await device.set("charge_undertemperature_protection", 30)
    assert device.pack.settings["charge_undertemperature_protection"] == pytest.approx(-1.1)


async def test_jbd_saves_once_and_keeps_the_other_bits(radio):
    device = await add_pack(radio, "JBD", access="settings")
    pack, before = device.pack, device.pack.settings
    await device.enable_all()
    for _ in range(2):
        await device.set("balance_only_while_charging", not before["balance_only_while_charging"])
    assert (pack.eeprom_saves, pack.in_factory_mode) == (1, False)
    pack.restart()
    assert pack.settings == before | {
        "balance_only_while_charging": not before["balance_only_while_charging"]
    }
    assert pack.eeprom.raw[0x2D] & 1 << 4


async def test_jbd_checks_against_fresh_values(radio):
    device = await add_pack(radio, "JBD", access="settings")
    device.pack.change_setting("cell_overvoltage_recovery", 3.62)
    with raises("must_be_above", "3.62"):
        await device.set(OVERVOLTAGE, 3.61)
    assert (device.pack.eeprom_saves, device.pack.in_factory_mode) == (0, False)


@pytest.mark.parametrize(
    ("fault", "error"),
    [("ignored", "write_ignored"), ("not_kept", "write_ignored"), ("refused", "write_refused")],
)
async def test_33_a_jbd_setting_that_does_not_read_back_is_not_saved(radio, fault, error):
    device = await add_pack(radio, "JBD", access="settings")
    shown = device.record(OVERVOLTAGE)
    device.pack.faults.writes = fault
    with raises(error, within=10):
        await device.set(OVERVOLTAGE, 3.6)
    assert (device.pack.eeprom_saves, device.pack.in_factory_mode, shown) == (0, False, [])


async def test_34_a_jbd_setting_that_is_lost_on_saving_is_not_shown(radio):
    device = await add_pack(radio, "JBD", access="settings")
    shown = device.record(OVERVOLTAGE)
    device.pack.faults.forgets_on_exit = True
    with raises("write_ignored", within=10):
        await device.set(OVERVOLTAGE, 3.6)
    assert shown == []


async def test_an_unacknowledged_save_is_a_failure(radio):
    device = await add_pack(radio, "JBD", access="settings")
    device.pack.faults.unanswered = {0x01}
    with raises("not_saved", within=10):
        await device.set(OVERVOLTAGE, 3.6)
    device.pack.faults.clear()
    await asyncio.sleep(SETTLE)
    assert not device.pack.in_factory_mode
    assert device.number(OVERVOLTAGE) == device.pack.settings[OVERVOLTAGE]


@pytest.mark.parametrize("commands", range(1, 12))
async def test_35_jbd_leaves_factory_mode_wherever_the_link_drops(radio, commands):
    device = await add_pack(radio, "JBD", access="settings")
    device.pack.faults.drop_in_factory_mode = commands
    (result,) = await asyncio.gather(device.set(OVERVOLTAGE, 3.6), return_exceptions=True)
    assert result.translation_key in ("not_connected", "write_unconfirmed")
    await asyncio.sleep(30)
    assert (device.pack.in_factory_mode, device.pack.eeprom_saves) == (False, 0)
    assert device.number(OVERVOLTAGE) == device.pack.settings[OVERVOLTAGE]


@pytest.mark.parametrize("interruption", ["cancel", "unload"])
async def test_jbd_leaves_factory_mode_when_interrupted(hass, radio, interruption):
    device = await add_pack(radio, "JBD", access="settings")
    write = asyncio.create_task(device.set(OVERVOLTAGE, 3.6))
    await until(lambda: device.pack.in_factory_mode, 2)
    if interruption == "cancel":
        write.cancel()
        await asyncio.sleep(2.5)
    else:
        await hass.config_entries.async_unload(device.entry.entry_id)
    await asyncio.gather(write, return_exceptions=True)
    assert not device.pack.in_factory_mode


async def test_a_looping_automation_cannot_wear_out_the_eeprom(radio):
    device = await add_pack(radio, "JBD", access="settings")
    for number in range(10):
        await device.set(OVERVOLTAGE, 3.61 if number % 2 else 3.62)
    device.pack.drop()
    await asyncio.sleep(SETTLE)
    device.pack.commands.clear()
    with raises("too_many_saves", "10"):
        await device.set(OVERVOLTAGE, 3.62)
    assert device.pack.writes == []
    await device.set("charge_switch", False)
    await asyncio.sleep(3600)
    await device.set(OVERVOLTAGE, 3.62)
    assert device.pack.eeprom_saves == 11


@pytest.mark.parametrize("as_text", [False, True])
async def test_jbd_board_password(radio, as_text):
    options = {"board_password": "765828", "ascii_board_password": as_text}
    device = await add_pack(radio, "JBD", pack=options, data={"board_password": "765828"})
    await device.set("balancer_switch", False)
    assert not device.pack.settings["balancer_switch"]


async def test_a_jbd_bound_in_the_vendors_app_refuses_writes(radio):
    device = await add_pack(radio, "JBD", pack={"bound": True}, access="settings")
    with raises("write_refused", "maker"):
        await device.set(OVERVOLTAGE, 3.6)


async def test_a_locked_jbd_says_so_and_still_reads(radio):
    device = await add_pack(radio, "JBD", pack={"board_password": "765828"}, access="settings")
    with raises("settings_locked"):
        await device.call("get_settings")
    assert device.number("state_of_charge") == 60
    assert device.pack.actions == []
