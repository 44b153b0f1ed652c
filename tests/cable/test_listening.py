"""JK-PB packs on a bus with a master."""

import asyncio
import json

import pytest
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import device_registry as dr

from custom_components.smart_bms import async_remove_config_entry_device
from custom_components.smart_bms.diagnostics import async_get_config_entry_diagnostics
from custom_components.smart_bms.frontend.sources import async_sources
from simulator.cable import JkBus
from tests.support.cable import add_cable, submit
from tests.support.home import add_bank, until
from tests.support.watching import issues


def bus_of(*addresses):
    """Each pack is known by its current."""
    bus = JkBus()
    for address in addresses:
        bus.add(address, cells=4, demand=-5 * (address + 1))
    return bus


def amperes(device):
    return round(device.number("current") / 5) * 5


async def test_sixteen_slow_packs_stay_live_and_apart_through_every_bad_habit(hass, plug):
    bus = bus_of(*range(16))
    bus.step, bus.pads_trailers = 0.4, True
    cable = await add_cable(
        hass, await plug(bus, largest_piece=200, stale=b"\x55\xaa\xeb\x90\x02"), settle=30
    )
    assert cable.addresses == list(range(16))
    currents = {address: cable.pack(address).record("current") for address in range(16)}
    last = cable.pack(15)
    counted, true = last.number("energy_discharged"), last.pack.battery.energy_discharged

    bus.lose_trailers = 9
    await asyncio.sleep(77)
    for address, changes in currents.items():
        shown = [cable.pack(address).state("current"), *(state for _, state in changes)]
        assert all(abs(float(state) + 5 * (address + 1)) < 1 for state in shown)
    counted = last.coordinator.values["energy_discharged"] - counted
    assert counted >= 0.8 * (last.pack.battery.energy_discharged - true)
    assert not bus.from_host


async def test_62_a_bus_that_loses_two_frames_in_five_counts_all_energy(hass, plug):
    bus = bus_of(0, 9)
    pack = (await add_cable(hass, await plug(bus))).pack(9)
    bus.cuts_frames = 0.4
    counted, true = (
        pack.coordinator.values["energy_discharged"],
        pack.pack.battery.energy_discharged,
    )
    await asyncio.sleep(600)
    counted = pack.coordinator.values["energy_discharged"] - counted
    assert counted == pytest.approx(pack.pack.battery.energy_discharged - true, rel=0.05)

    bus.remove(9)
    await until(lambda: not pack.is_live, 60)


async def test_nothing_can_be_written_whatever_the_access_level(hass, plug):
    bus = bus_of(0, 1)
    cable = await add_cable(hass, await plug(bus), access="settings")
    pack = cable.pack(1)
    controls = [each for each in pack.entities() if each.domain not in ("sensor", "binary_sensor")]
    assert {each.unique_id.partition("_")[2] for each in controls} == {"connection", "alarm"}

    pack.pack.change_setting("max_charge_current", 33)
    backup = await pack.call("get_settings")
    assert backup["settings"]["max_charge_current"] == 33
    backup["settings"]["max_charge_current"] = 40
    with pytest.raises(HomeAssistantError) as caught:
        await pack.call("restore_settings", backup=backup, apply=True)
    assert caught.value.translation_key == "listening_only"
    assert not bus.from_host


@pytest.mark.parametrize("addresses", [(0, 1), (1,)], ids=["listening", "polling"])
async def test_a_trip_is_an_incident_and_the_phone_apps_switch_is_none(hass, plug, addresses):
    pack = (await add_cable(hass, await plug(bus_of(*addresses)))).pack(1)
    pack.pack.change_setting("charge_switch", False)
    await until(lambda: pack.state("charge_mosfet") == "off", 5)
    assert (await pack.call("get_incidents"))["incidents"] == []
    pack.pack.battery.force_alarm("cell_undervoltage")
    await asyncio.sleep(40)
    (incident,) = (await pack.call("get_incidents"))["incidents"]
    assert incident["alarms"] == ["cell_undervoltage"]
    assert incident["samples"][0]["t"] < -10 < 20 < incident["samples"][-1]["t"]


@pytest.mark.parametrize("address", [0, 1], ids=["listening", "polling"])
async def test_a_pack_whose_cells_do_not_add_up_still_shows(hass, plug, address):
    bus = bus_of(address)
    bus.packs[address].battery.misreadings["voltage"] = 18.0
    pack = (await add_cable(hass, await plug(bus))).pack(address)
    assert (amperes(pack), issues(hass)) == (-5 * (address + 1), {"layout_in_doubt"})


async def test_packs_join_leave_and_are_forgotten(hass, plug, hass_storage):
    bus = bus_of(0, 1)
    cable = await add_cable(hass, await plug(bus))
    bank = await add_bank(hass, [cable.pack(0), cable.pack(1)])
    assert amperes(bank) == -15

    bus.add(7, cells=4, demand=-40)
    await asyncio.sleep(8)
    late = cable.pack(7)
    assert amperes(late) == -40
    assert late.entity_id("voltage") == "sensor.jk_rs485_7_voltage"
    device = dr.async_get(hass).async_get(late.device_id)
    with pytest.raises(HomeAssistantError) as caught:
        await async_remove_config_entry_device(hass, cable.entry, device)
    assert caught.value.translation_key == "device_in_use"

    bus.remove(7)
    await until(lambda: not late.is_live, 21)
    await late.reload()
    assert [cable.pack(address).is_live for address in cable.addresses] == [True, True, False]
    assert amperes(bank) == -15
    assert f"smart_bms.{late.pack_id}" in hass_storage

    await add_bank(hass, [cable.pack(0), late])
    assert await async_remove_config_entry_device(hass, cable.entry, device)
    assert issues(hass) == {"bank_member_missing"}
    await asyncio.sleep(60)
    assert cable.addresses == cable.entry.data["addresses"] == [0, 1]
    assert not [name for name in hass_storage if late.pack_id in name]
    bus.add(7, cells=4, demand=-20)
    await asyncio.sleep(8)
    assert (amperes(late), issues(hass)) == (-20, set())


async def test_the_cards_list_packs_by_address_whichever_came_first(hass, plug):
    bus = bus_of(0, 10)
    await add_cable(hass, await plug(bus), settle=8)
    bus.add(2, cells=4)
    await asyncio.sleep(8)
    names = [each.name for each in async_sources(hass, None)]
    assert names == ["JK RS485 #0", "JK RS485 #2", "JK RS485 #10"]


async def test_a_silent_gateway_and_an_unplugged_one_recover(hass, plug):
    bus = bus_of(0, 3)
    gateway = await plug(bus)
    pack = (await add_cable(hass, gateway)).pack(3)
    gateway.go_silent()
    pack.pack.battery.force_alarm("cell_overvoltage")
    await until(lambda: pack.state("alarm_cell_overvoltage") == "on", 20)

    await gateway.unplug()
    await until(lambda: not pack.is_live, 21)
    await asyncio.sleep(300)
    assert pack.coordinator.supervisor.failure == "port_missing"
    await gateway.plug_in()
    await until(lambda: pack.is_live, 12)
    await asyncio.sleep(1)
    assert pack.coordinator.description.values["cell_count"] == 4
    assert not bus.from_host


async def test_a_master_that_goes_quiet_is_never_replaced_unasked(hass, plug):
    bus = bus_of(0, 1)
    gateway = await plug(bus)
    cable = await add_cable(hass, gateway)
    bus.remove(0)
    await cable.pack(1).reload(120)
    assert issues(hass) == {"master_silent"}
    form = await cable.reconfigure(device=gateway.device)
    assert (form["step_id"], bus.from_host) == ("cable_no_master", [])

    assert (await submit(hass, form))["reason"] == "reconfigure_successful"
    await asyncio.sleep(20)
    await cable.pack(1).set("charge_switch", False)
    assert not bus.packs[1].settings["charge_switch"]
    assert not issues(hass)


async def test_the_port_is_freed_once_every_connection_switch_is_off(hass, plug):
    gateway = await plug(bus_of(0, 1))
    cable = await add_cable(hass, gateway, connection="take_turns")
    await cable.pack(0).set("connection", False)
    await asyncio.sleep(60)
    assert (cable.pack(0).is_live, cable.pack(1).is_live, gateway.in_use) == (False, True, True)
    await cable.pack(1).set("connection", False)
    await until(lambda: not gateway.in_use, 1)
    await cable.pack(0).set("connection", True)
    await until(lambda: cable.pack(0).is_live, 8)

    described = await async_get_config_entry_diagnostics(hass, cable.entry)
    assert [pack["cable"]["address"] for pack in described["packs"]] in ([0, 1], [1, 0])
    assert "127.0.0.1" not in json.dumps(described)


async def test_the_check_up_tells_only_dangers_and_sends_nothing(hass, plug):
    bus, cold = bus_of(0, 1), "charge_undertemperature_protection"
    bus.packs[1].change_setting(cold, -20)
    bus.packs[1].change_setting("charge_overtemperature_protection", 70)
    cable = await add_cable(hass, await plug(bus))
    assert await cable.pack(0).call("check_up") == {"findings": []}
    (finding,) = (await cable.pack(1).call("check_up"))["findings"]
    assert (finding["key"], finding["level"], finding["suggested"]) == (cold, "danger", None)
    assert not bus.from_host
