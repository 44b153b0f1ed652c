"""What a restore may write, in which order, and what its preview says."""

import asyncio
import json
import random

import pytest
from homeassistant.exceptions import HomeAssistantError

from custom_components.smart_bms.bms.families.jbd import settings as jbd
from custom_components.smart_bms.bms.families.jk import settings as jk
from custom_components.smart_bms.bms.model.serialization import from_json
from custom_components.smart_bms.bms.writing.guards import Guards
from custom_components.smart_bms.bms.writing.plan import Plan
from custom_components.smart_bms.bms.writing.seen_values import SeenValues, StoredSeenValues
from tests.actions.test_backup import OVERVOLTAGE, backup_of
from tests.support.errors import raises
from tests.support.home import DOMAIN, SETTLE, add_pack, until

RECOVERY = "cell_overvoltage_recovery"
HEAT = "discharge_overtemperature_protection"


async def restore(device, *, apply=True, **settings):
    backup = backup_of(device.pack.layout, **settings)
    return await device.call("restore_settings", backup=backup, apply=apply)


async def hold_for_a_while(device, **settings):
    """Set by the phone app, seen by us, and set back."""
    before = device.pack.settings
    for values in (settings, {key: before[key] for key in settings}):
        for key, value in values.items():
            device.pack.change_setting(key, value)
        await device.call("get_settings")


@pytest.mark.parametrize(
    ("layout", "odd", "error"),
    [
        ("JBD", {HEAT: 95}, "value_out_of_range"),
        ("JBD", {"cell_overvoltage_delay": 0}, "value_out_of_range"),
        ("JBD", {"soc_60_voltage": 3.31, "soc_40_voltage": 3.31}, "must_be_below"),
        ("JK02_24S", {"max_balance_current": 0.1}, "value_out_of_range"),
        ("JK02_24S", {OVERVOLTAGE: 3.5, RECOVERY: 3.6}, "must_be_above"),
        ("JK02_24S", {OVERVOLTAGE: 4.2, RECOVERY: 4.1}, "above_chemistry_limit"),
        ("JK02_32S", {"can_protocol": 27}, "not_a_choice"),
    ],
)
async def test_an_odd_value_passes_only_on_the_pack_that_held_it(radio, layout, odd, error):
    device = await add_pack(radio, layout, access="settings")
    other = await add_pack(radio, layout, access="settings")
    await hold_for_a_while(device, **odd)
    await device.reload()
    claimed = backup_of(layout, **odd) | {"address": other.pack.address}
    with raises(error):
        await other.call("restore_settings", backup=claimed, apply=True)
    assert not any(command.changed for command in other.pack.commands)

    assert (await restore(device, **odd))["applied"]
    assert {key: device.pack.settings[key] for key in odd} == pytest.approx(odd)


async def test_only_the_very_value_or_pair_passes(radio):
    device = await add_pack(radio, "JK02_24S", access="settings")
    await hold_for_a_while(device, **{HEAT: 95, OVERVOLTAGE: 3.6, RECOVERY: 3.5})
    await hold_for_a_while(device, **{OVERVOLTAGE: 3.5, RECOVERY: 3.4})
    for settings, error in (
        ({HEAT: 94}, "value_out_of_range"),
        ({"charge_overtemperature_protection": 95}, "value_out_of_range"),
        ({OVERVOLTAGE: 3.5, RECOVERY: 3.5}, "must_be_above"),
    ):
        with raises(error):
            await restore(device, **settings)


async def test_a_number_goes_back_to_equal_neighbours_but_not_to_another_chemistry(radio):
    device = await add_pack(radio, "JK02_24S", access="settings")
    limit = device.pack.settings[OVERVOLTAGE]
    await hold_for_a_while(device, **{RECOVERY: limit})
    await hold_for_a_while(device, **{OVERVOLTAGE: 4.2})
    await device.set(RECOVERY, limit)
    with raises("above_chemistry_limit"):
        await device.set(OVERVOLTAGE, 4.2)
    preview = await restore(device, apply=False, **{OVERVOLTAGE: 4.2})
    assert preview["obstacles"] == {}
    assert "cells are still the same" in preview["side_effects"][OVERVOLTAGE]


async def test_what_was_held_is_stored_at_once_and_stays_bounded(radio, hass_storage):
    device = await add_pack(radio, "JK02_24S", access="settings")
    for degrees in range(81, 121):
        device.pack.change_setting(HEAT, degrees)
        await device.call("get_settings")
    await asyncio.sleep(1)
    stored = hass_storage[f"{DOMAIN}.{device.entry.entry_id}"]["data"]["held"]
    assert "[120" in json.dumps(stored)
    assert max(map(len, stored["facts"].values())) == 16
    device.pack.change_setting(HEAT, 75)
    for degrees, is_known in {81: True, 100: False, 120: True}.items():
        preview = await restore(device, apply=False, **{HEAT: degrees})
        assert bool(preview["obstacles"]) is not is_known

    setting = device.coordinator.description.settings[HEAT]
    loaded, _ = from_json(StoredSeenValues, stored)
    assert SeenValues(device.pack.address, loaded).has_value(setting, 81)
    assert not SeenValues("another pack", loaded).has_value(setting, 81)
    for facts in ([], dict.fromkeys(stored["facts"], 81)):
        loaded, _ = from_json(StoredSeenValues, stored | {"facts": facts})
        assert not SeenValues(device.pack.address, loaded).has_value(setting, 81)


async def assert_preview_agrees_with_apply(device, keys, **settings):
    device.pack.commands.clear()
    obstacles = (await restore(device, apply=False, **settings))["obstacles"]
    assert list(obstacles) == keys
    with pytest.raises(HomeAssistantError) as refusal:
        await restore(device, **settings)
    assert str(refusal.value) == obstacles[keys[0]]
    assert not any(command.changed for command in device.pack.commands)


@pytest.mark.parametrize("layout", ["JK02_32S", "JBD"])
async def test_a_preview_lists_every_value_that_apply_would_refuse(radio, layout):
    device = await add_pack(radio, layout, access="settings")
    for bad in (
        {OVERVOLTAGE: 3650},
        {OVERVOLTAGE: 4.2},
        {RECOVERY: 3.7},
        {RECOVERY: "much"},
        {RECOVERY: [3.4], OVERVOLTAGE: 3650, HEAT: 500},
    ):
        await assert_preview_agrees_with_apply(device, list(bad), design_capacity=333, **bad)
    assert (await restore(device, apply=False, design_capacity=333))["obstacles"] == {}


async def test_a_preview_names_the_access_level(radio):
    device = await add_pack(radio, "JK02_24S")
    await assert_preview_agrees_with_apply(device, [HEAT], **{HEAT: 77})
    await assert_preview_agrees_with_apply(device, ["pack"])
    obstacles = (await restore(device, apply=False, **{OVERVOLTAGE: 3650}))["obstacles"]
    assert "between" in obstacles[OVERVOLTAGE]
    assert "access level" in obstacles["pack"]


async def test_a_preview_names_a_layout_in_doubt(radio):
    device = await add_pack(radio, "JK02_24S", access="settings")
    device.pack.faults.misleading_version = True
    await device.reload()
    await assert_preview_agrees_with_apply(device, [HEAT], **{HEAT: 77})


async def test_a_preview_names_the_write_budget(radio):
    device = await add_pack(radio, "JBD", access="settings")
    for capacity in range(300, 310):
        await device.set("design_capacity", capacity)
    await assert_preview_agrees_with_apply(device, ["design_capacity"], design_capacity=333)


@pytest.mark.parametrize(
    ("layout", "warned", "words"),
    [("JK02_24S", set(), "cycle count"), ("JBD", {OVERVOLTAGE}, "state of charge")],
)
async def test_side_effects_are_told_in_the_preview_and_at_the_entity(radio, layout, warned, words):
    device = await add_pack(radio, layout, access="settings")
    changes = {"design_capacity": 333, OVERVOLTAGE: 3.66, "balancer_switch": False}
    told = (await restore(device, apply=False, **changes))["side_effects"]
    assert told.keys() == {"design_capacity", *warned}
    assert words in told["design_capacity"]
    for key in changes:
        assert device.get(key).attributes.get("side_effects") == told.get(key)


@pytest.mark.parametrize("backwards", [False, True])
async def test_50_a_restore_goes_round_soc_100_and_soc_0(radio, backwards):
    device = await add_pack(radio, "JK02_32S", pack={"enforces_soc_order": True}, access="settings")
    keys = (RECOVERY, "soc_100_voltage", "soc_0_voltage", "cell_undervoltage_recovery")
    start = (3.40, 3.42, 2.7, 2.75)
    for key, value in zip(keys, start, strict=True):
        device.pack.change_setting(key, value)
    for values in ((3.46, 3.48, 2.9, 2.95), start):
        wanted = dict(list(zip(keys, values, strict=True))[:: -1 if backwards else 1])
        assert (await restore(device, **wanted))["failed"] is None
        assert {key: device.pack.settings[key] for key in keys} == wanted

    with raises("ignored_unless_below", "soc_100_voltage", "3.42"):
        await device.set(RECOVERY, 3.45)
    device.pack.enforces_soc_order = False
    await device.set(RECOVERY, 3.45)


@pytest.mark.parametrize("family", [jk, jbd], ids=["jk", "jbd"])
def test_no_step_is_further_out_of_order_than_start_or_target(family):
    chance = random.Random(10)
    keys = sorted({key for each in family.ORDERINGS for key in (each.low, each.high)})
    for _ in range(40):
        start, wanted = ({key: chance.randrange(6) for key in keys} for _ in range(2))
        changes = {key: wanted[key] for key in chance.sample(keys, 12) if wanted[key] != start[key]}
        plan = Plan({}, start, Guards(family.ORDERINGS, SeenValues("pack")), changes)
        states = [start]
        for key, value in plan.in_safe_order().items():
            states.append(states[-1] | {key: value})
        assert states[-1] == start | changes
        for ordering in family.ORDERINGS:
            margins = [state[ordering.high] - state[ordering.low] for state in states]
            assert min(margins) == min(margins[0], margins[-1])


@pytest.mark.parametrize("layout", ["JK02_32S", "JBD"])
async def test_lto_has_a_ceiling_of_its_own(radio, layout):
    device = await add_pack(radio, layout, pack={"chemistry": "lto"}, access="settings")
    for volts in (2.851, 3.0, 3.65):
        with raises("above_chemistry_limit", "LTO", "2.85 V"):
            await device.set(OVERVOLTAGE, volts)
        with raises("above_chemistry_limit", "LTO"):
            await restore(device, balance_start_voltage=volts)
    if layout == "JBD":
        with raises("above_chemistry_limit", "11.4 V"):
            await restore(device, pack_overvoltage_protection=14.6)
    await device.set(OVERVOLTAGE, 2.75)
    assert device.pack.settings[OVERVOLTAGE] == 2.75


@pytest.mark.parametrize("layout", ["JK02_24S", "JBD"])
async def test_a_long_restore_does_not_hold_up_a_switch(radio, layout):
    device = await add_pack(radio, layout, access="settings")
    present = device.pack.settings
    changes = {key: value + 1 for key, value in present.items() if "temperature" in key}
    restoring = asyncio.create_task(restore(device, **changes))
    await until(lambda: device.pack.settings != present, SETTLE)
    await device.set("charge_switch", False)
    assert not restoring.done()
    assert (await restoring)["applied"]
    assert device.state("charge_switch") == "off"
