"""Who may use the controls."""

import asyncio

import pytest
from homeassistant.core import Context
from homeassistant.exceptions import Unauthorized
from homeassistant.setup import async_setup_component

from tests.support.home import add_pack

from .test_scenes import apply_scene

CURRENT = "max_charge_current"


@pytest.fixture
async def resident(hass, hass_owner_user):
    """May control every entity, but is no administrator."""
    user = await hass.auth.async_create_user("Resident", group_ids=["system-users"])
    assert not user.is_admin
    return user


async def use(device, user, key, service, **data):
    entity_id = device.entity_id(key)
    await device.hass.services.async_call(
        entity_id.partition(".")[0],
        service,
        {"entity_id": entity_id, **data},
        blocking=True,
        context=Context(user_id=user and user.id),
    )


async def test_settings_need_an_administrator(radio, resident, hass_admin_user):
    device = await add_pack(radio, "JK02_32S", access="settings")
    await device.enable_all()
    for key, service, data in (
        (CURRENT, "set_value", {"value": 51}),
        ("can_protocol", "select_option", {"option": "luxpower"}),
        ("can_protocol", "select_first", {}),
        ("disable_temperature_sensors", "toggle", {}),
        ("emergency", "turn_on", {}),
        ("set_clock", "press", {}),
    ):
        device.pack.commands.clear()
        with pytest.raises(Unauthorized):
            await use(device, resident, key, service, **data)
        assert device.pack.commands == []
        await use(device, hass_admin_user, key, service, **data)
        assert len(device.pack.writes) == 1


async def test_a_scene_is_no_way_round_but_the_switches_are_for_all(radio, resident):
    device = await add_pack(radio, "JK02_24S", access="settings")
    with pytest.raises(Unauthorized):
        await apply_scene(
            device, {CURRENT: 51, "design_capacity": 333}, context=Context(user_id=resident.id)
        )
    await asyncio.sleep(10)
    assert device.pack.writes == []
    await use(device, resident, "charge_switch", "turn_off")
    assert not device.pack.settings["charge_switch"]


@pytest.mark.parametrize("order", [1, -1])
async def test_simultaneous_calls_are_each_judged_by_their_own_user(radio, resident, order):
    device = await add_pack(radio, "JK02_24S", access="settings")
    shown = device.record(CURRENT)
    calls = [
        use(device, user, CURRENT, "set_value", value=value)
        for user, value in ((resident, 51), (None, 52))
    ]
    results = await asyncio.gather(*calls[::order], return_exceptions=True)
    refused, allowed = results[::order]
    assert (type(refused), allowed) == (Unauthorized, None)
    assert [float(state) for _, state in shown] == [52]


async def test_an_automation_may_write_whoever_set_it_off(hass, radio, resident):
    device = await add_pack(radio, "JK02_24S", access="settings")
    action = {
        "action": "number.set_value",
        "data": {"entity_id": device.entity_id(CURRENT), "value": 52},
    }
    automation = {"triggers": {"trigger": "event", "event_type": "winter"}, "actions": action}
    assert await async_setup_component(hass, "automation", {"automation": automation})
    with pytest.raises(Unauthorized):
        await use(device, resident, CURRENT, "set_value", value=51)
    hass.bus.async_fire("winter", context=Context(user_id=resident.id))
    await asyncio.sleep(10)
    assert device.pack.settings[CURRENT] == 52
