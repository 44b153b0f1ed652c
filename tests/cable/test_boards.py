"""No pack is read or switched in another's place (field condition 61)."""

import asyncio
import json
import logging

import pytest
from homeassistant.config_entries import ConfigEntryDisabler
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import issue_registry as ir
from homeassistant.setup import async_setup_component

from custom_components.smart_bms.bms.model.errors import LinkError
from custom_components.smart_bms.diagnostics import async_get_config_entry_diagnostics
from custom_components.smart_bms.pack.settings_history import async_list_changes
from simulator.cable import JbdLine, JkBus
from simulator.packs import create_pack
from tests.support.cable import SETTLE, add_cable
from tests.support.disk import full_disk
from tests.support.home import DOMAIN, add_entry, until
from tests.support.watching import issues

from .test_listening import amperes, bus_of


async def start_repair(hass, pack):
    assert await async_setup_component(hass, "repairs", {})
    issue_id = f"other_board_{pack.coordinator.battery.key}"
    assert ir.async_get(hass).async_get_issue(DOMAIN, issue_id).is_fixable
    flows = hass.data["repairs"]["flow_manager"]
    step = await flows.async_init(DOMAIN, data={"issue_id": issue_id})
    return step, lambda **answers: flows.async_configure(step["flow_id"], answers)


def numbers_in(changes):
    return [float(state) for _, state in changes if state not in ("unavailable", "unknown")]


def jbd(last, demand, **options):
    return JbdLine(create_pack("JBD", f"A5:C2:37:00:00:{last:02}", demand=demand, **options))


async def swap_names(one, other):
    """As two adapters may at a boot."""
    for gateway in (one, other):
        await gateway.unplug()
    one.port, other.port = other.port, one.port
    for gateway in (one, other):
        await gateway.plug_in()


async def hold(pack):
    await pack.set("charge_limit", 80)
    await until(lambda: not pack.pack.settings["charge_switch"], 60)
    await asyncio.sleep(5)


@pytest.mark.parametrize(
    ("both", "second", "is_written_to"),
    [
        ({}, {"cells": 8}, False),
        ({}, {"model": "JBD-SP04S020"}, False),
        ({"registers": "parameters"}, {}, False),
        ({}, {}, True),
    ],
    ids=["cell count", "model", "barcode", "barcode behind factory mode"],
)
async def test_61_two_jbds_swap_their_ports(hass, plug, caplog, both, second, is_written_to):
    caplog.set_level(logging.DEBUG, "custom_components.smart_bms")
    caplog.set_level(logging.INFO, "serialx")
    gateways = [await plug(jbd(1, -10, **both)), await plug(jbd(2, -30, **both, **second))]
    cables = await asyncio.gather(*(add_cable(hass, each, quiet=False) for each in gateways))
    one, other = (each.pack() for each in cables)
    currents, writes = one.record("current"), len(other.pack.writes)

    await swap_names(*gateways)
    await asyncio.sleep(40)
    assert (one.is_live, other.is_live, issues(hass)) == (False, False, {"other_board"})
    with pytest.raises(LinkError):
        await one.coordinator.controls.set("charge_switch", False)
    await one.reload(SETTLE)
    assert (one.is_live, one.coordinator.supervisor.failure) == (False, "other_board")
    sent = {each.register for each in other.pack.writes[writes:]}
    assert sent == ({0x00, 0x01} if is_written_to else set())
    assert not other.pack.in_factory_mode

    _, choose_late = await start_repair(hass, other)
    step, choose = await start_repair(hass, one)
    assert step["menu_options"] == ["swap_ports", "replace"]
    assert (await choose(next_step_id="swap_ports"))["type"] == "create_entry"
    await asyncio.sleep(SETTLE)
    assert (amperes(one), amperes(other), issues(hass)) == (-10, -30, set())
    assert (await choose_late(next_step_id="swap_ports"))["reason"] == "outdated"
    assert all(abs(each + 10) < 1 for each in numbers_in(currents))

    text = json.dumps(await async_get_config_entry_diagnostics(hass, one.entry)) + caplog.text
    assert one.pack.barcode not in text
    assert one.pack.barcode.encode().hex() not in text


async def test_a_jbd_must_answer_again_what_identified_it(hass, plug):
    line = jbd(1, -10)
    pack = (await add_cable(hass, await plug(line))).pack()
    for register in (0x05, 0xA2):
        line.pack.faults.unanswered = {register}
        await pack.reload(30)
        assert (pack.is_live, issues(hass)) == (False, set())
    line.pack.faults.unanswered = set()
    await until(lambda: pack.is_live, 30)


@pytest.mark.parametrize("trait", ["barcode", "board_password"])
async def test_a_jbd_that_is_changed_behind_an_open_port_is_noticed(hass, plug, trait):
    line = jbd(1, -10)
    pack = (await add_cable(hass, await plug(line))).pack()
    line.pack.faults.silent = True
    await asyncio.sleep(7)
    own = getattr(line.pack, trait)
    setattr(line.pack, trait, "654321")
    line.pack.battery.demand, currents = -30, pack.record("current")
    line.pack.faults.silent = False
    await until(lambda: not pack.is_live, 20)
    writes = len(line.pack.writes)
    await asyncio.sleep(70)
    assert (numbers_in(currents), issues(hass)) == ([], {"other_board"})
    assert len(line.pack.writes) == writes

    step, submit = await start_repair(hass, pack)
    line.pack.faults.silent = True
    await asyncio.sleep(7)
    setattr(line.pack, trait, own)
    line.pack.faults.silent = False
    await until(lambda: pack.is_live, 65)
    assert (step["step_id"], issues(hass)) == ("replace", set())
    assert (await submit())["reason"] == "outdated"


@pytest.mark.parametrize("is_running", [True, False], ids=["port open", "during a restart"])
async def test_a_stop_follows_its_board_to_another_address(hass, plug, is_running):
    bus = JkBus()
    for address, demand in ((1, 20), (2, -30)):
        bus.add(address, cells=4, demand=demand, state_of_charge=0.9)
    cable = await add_cable(hass, await plug(bus), quiet=False, update_interval=1)
    held, off = cable.pack(1), cable.pack(2)
    await off.set("charge_switch", False)
    await hold(held)
    currents = held.record("current")

    if not is_running:
        await hass.config_entries.async_unload(cable.entry.entry_id)
    bus.swap(1, 2)
    held.pack.battery.state_of_charge = off.pack.battery.state_of_charge = 0.7
    if not is_running:
        await hass.config_entries.async_setup(cable.entry.entry_id)
    await until(lambda: held.pack.settings["charge_switch"], 40)
    await asyncio.sleep(10)
    assert (len(off.pack.writes), issues(hass)) == (1, {"board_moved"})
    assert min(numbers_in(currents)) > -1

    await held.reload(SETTLE)
    assert (amperes(held), amperes(off), issues(hass)) == (20, -30, set())


async def test_boards_whose_frames_are_alike_are_told_apart_before_a_write(hass, plug):
    bus = JkBus()
    for address in (1, 2):
        bus.add(address, cells=4, seed=0)
    cable = await add_cable(hass, await plug(bus))
    one, other = cable.pack(1), cable.pack(2)
    bus.swap(1, 2)
    with pytest.raises(HomeAssistantError):
        await one.set("discharge_switch", False)
    await asyncio.sleep(5)
    await one.set("discharge_switch", False)
    assert (len(one.pack.writes), other.pack.writes) == (1, [])

    bus.swap(1, 2)
    await asyncio.sleep(8)
    assert (one.state("discharge_switch"), other.state("discharge_switch")) == ("off", "on")


async def test_a_board_that_moves_to_a_free_address_keeps_its_device(hass, plug):
    bus = bus_of(1, 2)
    cable = await add_cable(hass, await plug(bus))
    pack = cable.pack(1)
    bus.swap(1, 5)
    await asyncio.sleep(60)
    devices = dr.async_entries_for_config_entry(dr.async_get(hass), cable.entry.entry_id)
    assert (cable.addresses, len(devices), amperes(pack)) == ([1, 2], 2, -10)

    bus.add(1, cells=4, demand=-40, serial_number="4099999999")
    await cable.reconfigure(device=cable.adapter.device)
    await asyncio.sleep(SETTLE)
    assert {each: amperes(cable.pack(each)) for each in cable.addresses} == {1: -10, 2: -15, 5: -40}


async def held_pack_and_stranger(hass, plug):
    bus = JkBus()
    bus.add(1, cells=4, demand=20, state_of_charge=0.9)
    cable = await add_cable(hass, await plug(bus))
    await hold(pack := cable.pack(1))
    bus.remove(1)
    stranger = bus.add(1, cells=4, demand=-40, state_of_charge=0.5, serial_number="4099999999")
    stranger.change_setting("charge_switch", False)
    return pack, stranger


async def test_a_replacement_is_shown_once_confirmed_and_inherits_no_stop(hass, plug):
    pack, stranger = await held_pack_and_stranger(hass, plug)
    currents, energy = pack.record("current"), pack.coordinator.values["energy_charged"]
    await until(lambda: not pack.is_live, 22)
    assert (numbers_in(currents), "other_board" in issues(hass)) == ([], True)

    _, submit = await start_repair(hass, pack)
    with full_disk():
        assert (await submit())["errors"] == {"base": "not_stored"}
        await asyncio.sleep(SETTLE)
    assert not pack.is_live
    assert (await submit())["type"] == "create_entry"
    await asyncio.sleep(60)
    assert (amperes(pack), pack.number("charge_limit"), stranger.writes) == (-40, 80, [])
    assert pack.coordinator.values["energy_charged"] >= energy > 0
    assert issues(hass) == {"charge_limit_unsure"}


async def test_a_replacement_inherits_no_check_up_and_nothing_to_undo(hass, plug):
    line = jbd(1, -10)
    pack = (await add_cable(hass, await plug(line), access="settings")).pack()
    await pack.coordinator.controls.change({"cell_overvoltage_delay": 7}, apply=True)
    assert await async_list_changes(hass, pack.coordinator.battery)
    pack.coordinator.check_up.set_chemistry("li_ion")
    pack.coordinator.check_up.stored.history.last_full = 1e9
    line.pack.model = "JBD-SP04S020"
    await pack.reload(SETTLE)

    await (await start_repair(hass, pack))[1]()
    await asyncio.sleep(SETTLE)
    assert (pack.coordinator.state.chemistry.name, issues(hass)) == ("lifepo4", set())
    assert pack.state("last_full_charge") == "unknown"
    assert not await async_list_changes(hass, pack.coordinator.battery)


@pytest.mark.parametrize("fate", ["deleted", "disabled"])
async def test_an_entry_that_goes_resumes_no_stranger(hass, plug, fate):
    pack, stranger = await held_pack_and_stranger(hass, plug)
    if fate == "deleted":
        await hass.config_entries.async_remove(pack.entry.entry_id)
    else:
        await hass.config_entries.async_set_disabled_by(
            pack.entry.entry_id, ConfigEntryDisabler.USER
        )
    assert (stranger.writes, issues(hass)) == ([], {"charge_limit_left_off"})


async def test_a_board_that_will_not_name_itself_is_not_trusted(hass, plug):
    pack, stranger = await held_pack_and_stranger(hass, plug)
    stranger.faults.unanswered = {0x161C}
    currents = pack.record("current")
    await asyncio.sleep(40)
    await pack.reload(40)
    assert (numbers_in(currents), stranger.writes) == ([], [])


async def test_a_second_board_with_the_same_serial_number_needs_one_confirmation(hass, plug):
    bus = bus_of(1)
    cable = await add_cable(hass, await plug(bus))
    bus.add(2, cells=4, demand=-40, serial_number=bus.packs[1].serial_number)
    await until(lambda: issues(hass) == {"other_board"}, 60)
    await (await start_repair(hass, cable.pack(2)))[1]()
    await asyncio.sleep(SETTLE)
    assert (amperes(cable.pack(1)), amperes(cable.pack(2)), issues(hass)) == (-10, -40, set())


async def test_on_a_masters_bus_a_board_is_known_by_its_cell_count(hass, plug):
    bus = bus_of(0, 1)
    pack = (await add_cable(hass, await plug(bus))).pack(1)
    own, voltages = bus.remove(1), pack.record("voltage")
    bus.add(1, cells=8)
    await asyncio.sleep(90)
    assert (numbers_in(voltages), pack.is_live, issues(hass)) == ([], False, {"other_board"})
    bus.packs[1] = own
    await until(lambda: pack.is_live, 70)
    assert (issues(hass), bus.from_host) == (set(), [])


async def test_a_pack_on_a_cable_and_over_bluetooth_is_reported(hass, plug, radio):
    bus = bus_of(1, 2)
    cable = await add_cable(hass, await plug(bus))
    virtual = radio.add(create_pack("JK02_32S", "C8:47:80:00:00:01"))
    virtual.serial_number = bus.packs[2].serial_number
    twice = await add_entry(radio, virtual, "jk")
    (issue,) = ir.async_get(hass).issues.values()
    assert (issue.translation_key, issue.translation_placeholders["title"]) == (
        "added_twice",
        "JK RS485 #2",
    )
    for entry in (cable.entry, twice.entry):
        described = await async_get_config_entry_diagnostics(hass, entry)
        assert virtual.serial_number not in json.dumps(described)

    await hass.config_entries.async_remove(twice.entry.entry_id)
    await until(lambda: not issues(hass), 11)
