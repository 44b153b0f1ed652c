"""Adding to the Energy dashboard. tests/e2e/test_alerts.py has its own verdict on the result."""

import pytest
from homeassistant.components.energy.data import async_get_manager
from homeassistant.helpers import entity_registry as er

from tests.support.home import DOMAIN, add_bank, add_pack

SOLAR = {"type": "solar", "stat_energy_from": "sensor.roof"}
FRIDGE = {"stat_consumption": "sensor.fridge"}


@pytest.fixture
async def manager(hass, radio):
    # Its preferences are real; the rest of it would need a database.
    hass.config.components.add("energy")
    manager = await async_get_manager(hass)
    await manager.async_update({"energy_sources": [SOLAR], "device_consumption": [FRIDGE]})
    return manager


@pytest.fixture
async def ask(connect):
    panel = await connect()

    async def ask(command, device):
        result = (await panel.ask(f"{DOMAIN}/energy/{command}", device_id=device.device_id))[
            "result"
        ]
        return result.pop("state"), *result.pop("others"), *result

    return ask


async def test_it_is_added_once_beside_what_is_there(radio, manager, ask):
    pack = await add_pack(radio, "JBD")
    assert await ask("get", pack) == ("absent",)
    assert manager.data["energy_sources"] == [SOLAR]
    assert await ask("add", pack) == await ask("add", pack) == await ask("get", pack) == ("added",)
    solar, battery = manager.data["energy_sources"]
    assert (solar, manager.data["device_consumption"]) == (SOLAR, [FRIDGE])
    assert battery["stat_energy_to"] == pack.entity_id("energy_charged")
    assert battery["stat_energy_from"] == pack.entity_id("energy_discharged")
    assert battery["power_config"] == {"stat_rate_inverted": pack.entity_id("power")}


@pytest.mark.parametrize(("wiring", "kwh"), [("parallel", 5.12), ("series", 2.56)])
async def test_it_gets_its_capacity(radio, manager, ask, wiring, kwh):
    shared = {"cells": 4, "health": 1}
    packs = [await add_pack(radio, "JBD", pack=shared | {"capacity": each}) for each in (100, 300)]
    await ask("add", await add_bank(radio.hass, packs, wiring))
    assert manager.data["energy_sources"][1]["capacity"] == kwh


async def test_a_missing_capacity_is_offered_and_the_owners_stays(radio, manager, ask):
    pack = await add_pack(radio, "JBD", pack={"cells": 4, "health": 1, "capacity": 100})
    earlier = {"type": "battery", "stat_energy_from": pack.entity_id("energy_discharged")}
    await manager.async_update({"energy_sources": [SOLAR, earlier]})
    assert await ask("get", pack) == ("added", "lacks_capacity")
    assert await ask("add", pack) == await ask("get", pack) == ("added",)
    assert manager.data["energy_sources"] == [SOLAR, earlier | {"capacity": 1.28}]
    await manager.async_update({"energy_sources": [earlier | {"capacity": 1}]})
    await ask("add", pack)
    assert manager.data["energy_sources"] == [earlier | {"capacity": 1}]


async def test_no_pack_is_counted_twice(radio, manager, ask):
    one, two, three = [await add_pack(radio, "JBD") for _ in range(3)]
    left, right = await add_bank(radio.hass, [one, two]), await add_bank(radio.hass, [two, three])
    assert await ask("add", left) == ("added",)
    assert await ask("add", one) == await ask("add", right) == ("overlaps", "Bank")
    assert await ask("add", three) == ("added",)
    assert len(manager.data["energy_sources"]) == 3

    by_hand = {"type": "battery", "stat_energy_from": two.entity_id("energy_discharged")}
    await manager.async_update({"energy_sources": [by_hand | {"stat_energy_to": "sensor.meter"}]})
    assert await ask("add", two) == ("added",)
    assert await ask("add", left) == ("overlaps", "Pack 02")
    assert len(manager.data["energy_sources"]) == 1


async def test_renamed_sensors_stay_on_it(radio, manager, ask):
    pack, registry = await add_pack(radio, "JBD"), er.async_get(radio.hass)
    await ask("add", pack)
    # As the dashboard registers it. tests/e2e/test_banks.py has the real one, with its history.
    unique_id = "energy_power_battery_inverted_sensor_{}_power".format
    registry.async_get_or_create(
        "sensor", "energy", unique_id("pack_01"), suggested_object_id="pack_01_power_inverted"
    )
    for key in ("energy_charged", "energy_discharged", "power"):
        registry.async_update_entity(pack.entity_id(key), new_entity_id=f"sensor.shed_{key}")
    await radio.hass.async_block_till_done()
    assert await ask("add", pack) == ("added",)
    _, battery = manager.data["energy_sources"]
    assert battery["stat_energy_to"] == "sensor.shed_energy_charged"
    assert battery["stat_energy_from"] == "sensor.shed_energy_discharged"
    assert battery["power_config"] == {"stat_rate_inverted": "sensor.shed_power"}
    assert registry.async_get(battery["stat_rate"]).unique_id == unique_id("shed")


async def test_what_cannot_be_added(radio, manager, ask, connect, hass_read_only_access_token):
    balancer, pack = await add_pack(radio, "JK04"), await add_pack(radio, "JBD")
    assert await ask("add", balancer) == ("unsupported",)
    reply = await (await connect()).ask(f"{DOMAIN}/energy/add", device_id="gone")
    assert reply["error"]["translation_key"] == "unknown_battery"
    user = await connect(hass_read_only_access_token)
    for command in ("get", "add"):
        reply = await user.ask(f"{DOMAIN}/energy/{command}", device_id=pack.device_id)
        assert reply["error"]["code"] == "unauthorized"
    radio.hass.config.components.remove("energy")
    assert await ask("add", pack) == ("unsupported",)
    assert manager.data["energy_sources"] == [SOLAR]
