"""JK-PB packs on a bus without a master."""

import asyncio
import json
import logging
from itertools import pairwise
from random import Random

import pytest
from homeassistant.config_entries import ConfigEntryDisabler
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import device_registry as dr

from custom_components.smart_bms.diagnostics import async_get_device_diagnostics
from simulator.cable import JkBus
from simulator.cable.jk_pack import read_request, with_crc
from tests.support.cable import add_cable
from tests.support.captures import load_capture
from tests.support.home import until
from tests.support.watching import issues

from .test_listening import amperes, bus_of


async def failure_of(call):
    with pytest.raises(HomeAssistantError) as caught:
        await call
    return caught.value.translation_key


@pytest.mark.parametrize(
    ("bus_habits", "habits"),
    [
        ({}, {"echo": "whole", "largest_piece": 60, "stale": read_request(1, 0x1620)}),
        ({"pads_trailers": True, "lose_trailers": 3}, {"echo": "part"}),
        ({"trailer_delay": 0.86}, {}),
    ],
    ids=["echo", "part of an echo", "late trailers"],
)
async def test_packs_are_asked_in_turn_and_only_read(hass, plug, bus_habits, habits):
    bus = bus_of(1, 2, 9)
    vars(bus).update(bus_habits)
    bus.packs[2].faults.unanswered = {0x161C}
    cable = await add_cable(hass, await plug(bus, **habits), settle=50)
    assert {each: amperes(cable.pack(each)) for each in cable.addresses} == {1: -10, 2: -15, 9: -50}
    assert dr.async_get(hass).async_get(cable.pack(9).device_id).model == "JK_PB2A16S20P"
    assert (bus.collisions, bus.wrong_answers, issues(hass)) == (0, 0, set())
    assert not [command for pack in bus.packs.values() for command in pack.writes]
    assert min(b[0] - a[0] for a, b in pairwise(bus.from_host)) >= 0.12


@pytest.mark.parametrize("addresses", [(1,), (1, 2, 3)])
async def test_a_bad_gateway_makes_up_neither_a_master_nor_a_reading(hass, plug, addresses):
    bus, random = bus_of(*addresses), Random(1)
    gateway = await plug(bus, echo="whole", largest_piece=90)
    cable = await add_cable(hass, gateway, update_interval=1, quiet=False)
    currents = {address: cable.pack(address).record("current") for address in addresses}
    for _ in range(40):
        gateway.lose_pieces = random.choice((0, 0.05))
        count = len(bus.from_host)
        # Between an echo and its answer, which is the worst moment.
        while len(bus.from_host) == count and not cable.entry.data["has_master"]:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        gateway.stall(random.uniform(0.1, 4))
        await asyncio.sleep(random.uniform(4, 5))
    assert not cable.entry.data["has_master"]
    for address, changes in currents.items():
        assert len(changes) > 10
        assert all(abs(float(state) + 5 * (address + 1)) < 1 for _, state in changes)


async def test_absent_packs_hold_up_nobody_and_come_back(hass, plug):
    bus = bus_of(*range(1, 7))
    cable = await add_cable(hass, await plug(bus))
    for address in range(2, 7):
        bus.packs[address].faults.away = True
    await until(lambda: not cable.pack(6).is_live, 22)
    since = hass.loop.time()
    await asyncio.sleep(50)
    asked = [command.time for command in bus.packs[1].commands if command.time > since]
    assert max(b - a for a, b in pairwise(asked)) < 1.8

    bus.packs[6].faults.away = False
    bus.add(15, cells=4)
    await until(lambda: cable.pack(6).is_live, 20)
    await until(lambda: 15 in cable.addresses, 60)


async def test_a_bus_whose_packs_take_rare_turns_is_not_taken_for_dead(hass, plug):
    gateway = await plug(bus_of(1))
    cable = await add_cable(hass, gateway, connection="take_turns", update_interval=60)
    opens = gateway.opens
    await asyncio.sleep(100)
    await cable.pack(1).set("charge_switch", False)
    assert (gateway.opens, cable.pack(1).state("charge_switch")) == (opens, "off")


async def test_writes_are_the_recorded_bytes_even_on_a_full_bus(hass, plug):
    bus = bus_of(*range(1, 16))
    cable = await add_cable(hass, await plug(bus, echo="whole"), settle=35)
    pack, recorded = cable.pack(1), load_capture("wired/jk-rs485-writes")["exchanges"][:4]
    for exchange in recorded:
        key, state = exchange["what"].split()
        began = hass.loop.time()
        await pack.set(key, state == "on")
        assert (pack.state(key), hass.loop.time() - began < 2) == (state, True)
    assert [each.data.hex() for each in pack.pack.writes] == [each["request"] for each in recorded]
    assert sum(len(each.writes) for each in bus.packs.values()) == 4
    assert (bus.collisions, bus.wrong_answers) == (0, 0)


async def test_settings_are_guarded_written_once_and_read_back(hass, plug, caplog):
    caplog.set_level(logging.DEBUG, "custom_components.smart_bms")
    caplog.set_level(logging.INFO, "serialx")
    bus = JkBus(2)
    pack = (await add_cable(hass, await plug(bus), access="settings")).pack(2)
    virtual = pack.pack
    before = virtual.settings
    await pack.set("charge_undertemperature_protection", -5)
    # Changed behind our back, and in the same word.
    virtual.change_setting("discharge_overcurrent_2_switch", 1)
    await pack.set("heating_switch", not before["heating_switch"])
    assert virtual.settings == before | {
        "charge_undertemperature_protection": -5,
        "discharge_overcurrent_2_switch": 1,
        "heating_switch": not before["heating_switch"],
    }
    for key in ("design_capacity", "cell_count", "precharge_time", "heating_start_temperature"):
        assert pack.entity_id(f"number.{key}") is None
    assert pack.entity_id("select.uart1_protocol") is pack.entity_id("button.restart") is None

    assert await failure_of(pack.set("cell_overvoltage_recovery", 3.7)) == "must_be_below"
    for fault, key in (("refused", "write_refused"), ("not_kept", "write_ignored")):
        virtual.faults.writes = fault
        assert await failure_of(pack.set("max_charge_current", 21)) == key
    assert pack.number("max_charge_current") == before["max_charge_current"]
    virtual.faults.writes = "ack_lost"
    await pack.set("max_charge_current", 22)
    assert (pack.number("max_charge_current"), len(virtual.writes)) == (22, 5)

    virtual.faults.clear()
    result = await pack.coordinator.controls.execute("preset_lto", None)
    assert (virtual.actions, result["verified"]) == (["preset_lto"], True)

    device = dr.async_get(hass).async_get(pack.device_id)
    text = json.dumps(await async_get_device_diagnostics(hass, pack.entry, device)) + caplog.text
    assert "55aaeb9003" in text
    assert not [each for each in virtual.secrets if each in text or each.encode().hex() in text]


@pytest.mark.parametrize("fate", ["deleted", "disabled"])
async def test_a_charge_that_the_limit_stopped_resumes_when_the_entry_goes(hass, plug, fate):
    bus, entries = JkBus(), hass.config_entries
    virtual = bus.add(9, cells=4, demand=20, state_of_charge=0.9)
    pack = (await add_cable(hass, await plug(bus))).pack(9)
    await pack.set("charge_limit", 80)
    await until(lambda: not virtual.settings["charge_switch"], 60)
    await asyncio.sleep(5)
    if fate == "deleted":
        await entries.async_remove(pack.entry.entry_id)
    else:
        await entries.async_set_disabled_by(pack.entry.entry_id, ConfigEntryDisabler.USER)
    assert (virtual.settings["charge_switch"], issues(hass)) == (True, set())


async def test_a_write_that_is_cut_off_is_unknown_and_never_repeated(hass, plug):
    bus = bus_of(1)
    gateway = await plug(bus)
    pack = (await add_cable(hass, gateway)).pack(1)
    write = asyncio.create_task(failure_of(pack.set("discharge_switch", False)))
    await until(lambda: pack.pack.writes, 3)
    gateway.go_silent()
    assert await write == "write_unconfirmed"
    assert pack.state("discharge_switch") == "unknown"
    await until(lambda: pack.state("discharge_switch") == "off", 30)
    assert len(pack.pack.writes) == 1


@pytest.mark.parametrize(
    ("sign", "echo"),
    [
        (read_request(1, 0x1620), None),
        (read_request(1, 0x1620), "whole"),
        (with_crc(bytes.fromhex("001016200001")), None),
        (bytes.fromhex("010312a00002c151"), None),
        (with_crc(bytes.fromhex("200400000010")), None),
    ],
    ids=[
        "our own request",
        "the same after its echo",
        "a trailer of address 0",
        "a plain read",
        "a read of some other device",
    ],
)
async def test_the_first_sign_of_a_master_silences_us_for_good(hass, plug, sign, echo):
    bus = bus_of(1)
    gateway = await plug(bus, echo=echo)
    cable = await add_cable(hass, gateway)
    answered = asyncio.Event()
    bus.on_trailer = lambda *_: answered.set()
    await answered.wait()
    gateway.inject(sign)
    since = hass.loop.time()
    await asyncio.sleep(40)
    assert not cable.sent_since(since)
    assert (cable.entry.data["has_master"], issues(hass)) == (True, {"master_appeared"})

    bus.add(0, cells=4)
    await until(lambda: cable.addresses == [0, 1] and cable.pack(1).is_live, 15)
    await asyncio.sleep(1)
    assert cable.pack(1).entity_id("charge_switch") is None
    await hass.config_entries.async_remove(cable.entry.entry_id)
    assert not issues(hass)


@pytest.mark.parametrize("keeps_step", [False, True])
async def test_another_poller_is_not_taken_for_an_echo(hass, plug, keeps_step):
    bus, ours = bus_of(1), read_request(1, 0x1620)
    gateway = await plug(bus)
    cable = await add_cable(hass, gateway)
    take, injected = bus.take, []

    def ask_too(data):
        """Between our request and its answer."""
        take(data)
        if data == ours and (keeps_step or not injected):
            injected.append(hass.loop.time())
            gateway.inject(ours)

    bus.take = ask_too
    await until(lambda: injected, 2)
    if not keeps_step:
        await asyncio.sleep(1.4)
        gateway.inject(ours)
    await asyncio.sleep(20)
    assert cable.entry.data["has_master"]
    assert not cable.sent_since(injected[0] + 1.5)


async def test_a_masters_frame_is_not_talked_over_while_its_trailer_is_late(hass, plug):
    bus = bus_of(1)
    gateway = await plug(bus)
    cable = await add_cable(hass, gateway)
    answered = asyncio.Event()
    bus.on_trailer = lambda *_: answered.set()
    await answered.wait()
    frame, trailer = JkBus(0).packs[0].report(0x1620)
    gateway.inject(frame)
    since = hass.loop.time()
    await asyncio.sleep(1)
    gateway.inject(trailer)
    await asyncio.sleep(5)
    assert (cable.sent_since(since), cable.entry.data["has_master"]) == ([], True)


async def test_after_every_reopen_the_line_must_first_be_quiet(hass, plug):
    bus = bus_of(1)
    gateway = await plug(bus)
    cable = await add_cable(hass, gateway)
    await gateway.unplug()
    await gateway.plug_in()
    since = hass.loop.time()
    for _ in range(10):
        gateway.inject(b"~20014642E00201FD35\r")
        await asyncio.sleep(4)
    assert not cable.sent_since(since)
    assert cable.pack(1).coordinator.supervisor.failure == "cable_in_use"
    await until(lambda: cable.pack(1).is_live, 22)

    await gateway.unplug()
    await gateway.plug_in()
    since = hass.loop.time()
    await asyncio.sleep(9)
    bus.add(0, cells=4)
    await asyncio.sleep(30)
    assert (cable.addresses, cable.sent_since(since)) == ([0, 1], [])
