"""Scenes, which set several settings at once."""

import asyncio

import pytest
from homeassistant.core import Context
from homeassistant.setup import async_setup_component

from tests.support.errors import raises
from tests.support.home import add_pack

LIMIT, RECOVERY = "cell_undervoltage_protection", "cell_undervoltage_recovery"
both_orders = pytest.mark.parametrize("order", [1, -1], ids=["limit first", "recovery first"])


async def apply_scene(device, states, order=1, context=None):
    assert await async_setup_component(device.hass, "scene", {})
    await device.hass.async_block_till_done()
    entities = {device.entity_id(key): str(state) for key, state in list(states.items())[::order]}
    await device.hass.services.async_call("scene", "apply", {"entities": entities}, True, context)


@both_orders
@pytest.mark.parametrize("layout", ["JK02_24S", "JBD"])
async def test_a_limit_and_its_recovery_move_past_each_other(radio, layout, order):
    device = await add_pack(radio, layout, access="settings")
    for key, value in {LIMIT: 2.5, RECOVERY: 2.55}.items():
        device.pack.change_setting(key, value)
    await device.call("get_settings")
    for limit, recovery in ((2.6, 2.65), (2.5, 2.55)):
        await apply_scene(device, {LIMIT: limit, RECOVERY: recovery}, order)
        assert (device.pack.settings[LIMIT], device.pack.settings[RECOVERY]) == (limit, recovery)
        assert (device.number(LIMIT), device.number(RECOVERY)) == (limit, recovery)


@both_orders
@pytest.mark.parametrize("layout", ["JK02_24S", "JBD"])
async def test_a_scene_that_cannot_work_writes_nothing(radio, layout, order):
    device = await add_pack(radio, layout, access="settings")
    before = device.pack.settings
    with raises("must_be_below" if order == 1 else "must_be_above"):
        await apply_scene(device, {LIMIT: 2.68, "design_capacity": 333, RECOVERY: 2.62}, order)
    await asyncio.sleep(15)
    assert device.pack.settings == before


@both_orders
@pytest.mark.parametrize("refused", [RECOVERY, "max_balance_current"])
async def test_no_setting_is_written_when_one_is_out_of_range(radio, order, refused):
    device = await add_pack(radio, "JK02_24S", access="settings")
    with raises("out_of_range", "27"):
        await apply_scene(device, {LIMIT: 2.55, refused: 27}, order)
    await asyncio.sleep(15)
    assert device.pack.writes == []
    await device.set(LIMIT, 2.55)
    assert device.pack.settings[LIMIT] == 2.55


async def test_a_scene_may_take_longer_than_one_write_may_wait(radio):
    device = await add_pack(radio, "JK02_24S", access="settings")
    states = {
        "max_charge_current": 51,
        "max_discharge_current": 52,
        "max_balance_current": 0.7,
        "balance_start_voltage": 3.33,
        "balance_trigger_voltage": 0.033,
        "design_capacity": 333,
    }
    await apply_scene(device, states | {"charge_switch": "off"})
    assert device.pack.settings.items() >= (states | {"charge_switch": False}).items()


async def test_a_scene_may_mix_numbers_selects_switches_and_packs(radio):
    jk = await add_pack(radio, "JK02_32S", pack={"drops_writes_for": 1}, access="settings")
    jbd = await add_pack(radio, "JBD", access="settings")
    await jk.enable_all()
    shared = {LIMIT: "2.55", RECOVERY: "2.95", "charge_switch": "off", "balancer_switch": "off"}
    wanted = [(jbd, shared), (jk, shared | {"can_protocol": "luxpower"})]
    entities = {pack.entity_id(key): state for pack, each in wanted for key, state in each.items()}
    assert await async_setup_component(radio.hass, "scene", {})
    await radio.hass.async_block_till_done()
    await radio.hass.services.async_call("scene", "apply", {"entities": entities}, True)
    assert {each: radio.hass.states.get(each).state for each in entities} == entities


async def test_a_scene_that_the_pack_stops_says_what_changed(radio):
    device = await add_pack(radio, "JK02_24S", access="settings")
    states = {"max_charge_current": 51, "max_discharge_current": 52}
    device.pack.faults.writes = "not_kept"
    with raises("write_ignored", "max_charge_current"):
        await apply_scene(device, states)
    device.pack.faults.healthy_writes = 1
    with raises("changes_stopped", "max_discharge_current", '" (max_charge_current)'):
        await apply_scene(device, states)


async def test_calls_of_different_origin_do_not_fail_together(radio):
    device = await add_pack(radio, "JK02_24S", access="settings")
    bad, good = await asyncio.gather(
        device.set(LIMIT, 3.3), device.set("max_charge_current", 51), return_exceptions=True
    )
    assert (bad.translation_key, good) == ("must_be_below", None)
    assert device.pack.settings["max_charge_current"] == 51


async def test_two_values_for_one_setting_are_written_in_turn(hass, radio):
    device = await add_pack(radio, "JK02_24S", access="settings")
    shown, context = device.record("max_charge_current"), Context()
    calls = ({"entity_id": device.entity_id("max_charge_current"), "value": v} for v in (51, 52))
    await asyncio.gather(
        *(hass.services.async_call("number", "set_value", data, True, context) for data in calls)
    )
    assert [float(state) for _, state in shown] == [51, 52]
