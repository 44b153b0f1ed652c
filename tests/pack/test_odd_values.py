"""Absurd values, gaps, empty sockets and doubled links. Numbers are the field conditions'."""

import asyncio

import pytest
from homeassistant.helpers import issue_registry as ir

from custom_components.smart_bms.diagnostics import async_get_config_entry_diagnostics
from simulator.battery import NO_NOISE
from simulator.packs import create_pack
from tests.support.errors import raises
from tests.support.home import DOMAIN, FAMILY_OF, add_bank, add_entry, add_pack, next_address, until
from tests.support.watching import (
    FAMILIES,
    LAYOUTS,
    add_eager_pack,
    issues,
    states,
    watch_flaps,
    watch_inventions,
)

CELL_FIGURES = {"cell_voltage_min", "cell_voltage_max", "cell_voltage_delta"}


def unknown(device):
    return {key for key, state in states(device).items() if state in ("unknown", "unavailable")}


def named_in_issue(device):
    issue_id = f"values_withheld_{device.entry.entry_id}"
    issue = ir.async_get(device.hass).async_get_issue(DOMAIN, issue_id)
    return issue and issue.translation_placeholders["values"]


def new_pack(radio, layout, **options):
    return radio.add(create_pack(layout, next_address(radio), **options))


@pytest.mark.parametrize(
    ("layout", "size"),
    [*((layout, 20) for layout in LAYOUTS), ("JK02_32S", 128), ("JK02_24S", 150), ("JBD", 7)],
)
async def test_52_a_pack_whose_every_notification_comes_twice(radio, layout, size):
    pack = new_pack(radio, layout, demand=-10, notification_sizes=(size,), history=200)
    pack.faults.double_fragments = 1
    pack.faults.at_chatter = int(size > 20)
    device = await add_entry(radio, pack, FAMILY_OF[layout], update_interval=1, quiet=False)
    flaps, inventions = watch_flaps(device), watch_inventions(device)
    switch = "balancer_switch" if layout == "JK04" else "charge_switch"
    await device.set(switch, False)
    await asyncio.sleep(25)
    assert (pack.settings[switch], device.state(switch)) == (False, "off")
    assert device.number("cell_voltage_2") == pytest.approx(3.28, abs=0.05)
    assert (flaps, inventions, pack.connections) == ([], [], 1)
    # A first reply that fits into one notification arrives whole, twice.
    assert device.coordinator.supervisor.journal.counters["dropped_frames"] <= 1


@pytest.mark.parametrize(
    ("layout", "key", "value", "derived", "name"),
    [
        *((each, "cell_voltage_3", 6.275, CELL_FIGURES, "Cell voltage 3") for each in FAMILIES),
        ("JK02_24S", "cell_voltage_1", 65.535, CELL_FIGURES, "Cell voltage 1"),
        ("JK04", "cell_voltage_3", 6.275, {*CELL_FIGURES, "voltage"}, "Cell voltage 3, Voltage"),
        *((each, "voltage", 600, {"power"}, "Voltage") for each in FAMILIES),
        ("JK02_32S", "current", -4000, {"power", "charging", "time_to_empty"}, "Current"),
        ("TDT", "cell_voltage_3", 6.275, CELL_FIGURES, "Cell voltage 3"),
        ("TDT", "voltage", 600, {"power"}, "Voltage"),
        ("HUMSIENK", "current", 4000, {"power", "charging", "time_to_empty"}, "Current"),
        ("JK02_32S", "temperature_2", 850, set(), "Temperature 2"),
        ("JBD", "temperature_2", 850, set(), "Temperature 2"),
        ("JBD", "temperature_2", -30, set(), "Temperature 2"),
        ("HUMSIENK", "mosfet_temperature", -128, set(), "MOSFET temperature"),
    ],
)
async def test_54_an_absurd_value_costs_only_itself(radio, layout, key, value, derived, name):
    device = await add_eager_pack(radio, layout, demand=-10)
    before, battery = unknown(device), device.pack.battery
    battery.misreadings[key] = value
    await asyncio.sleep(6)
    assert unknown(device) - before == {key, *derived}
    assert (named_in_issue(device), issues(device.hass)) == (name, {"values_withheld"})
    diagnostics = await async_get_config_entry_diagnostics(device.hass, device.entry)
    assert key in diagnostics["reading"]["withheld"]
    if layout != "JK04":
        battery.force_alarm("charge_overtemperature")
        await asyncio.sleep(3)
        assert device.get("problem").attributes["alarms"] == ["charge_overtemperature"]
    battery.misreadings.clear()
    await asyncio.sleep(25)
    assert (unknown(device) - before, issues(device.hass)) == (set(), set())


@pytest.mark.parametrize("layout", FAMILIES)
async def test_54_a_pack_that_starts_at_101_percent(radio, layout):
    pack = new_pack(radio, layout)
    pack.battery.set_state_of_charge(0.995)
    pack.battery.state_of_charge = pack.battery.highest_count = 1.01
    pack.battery.force_alarm("cell_overvoltage")
    device = await add_entry(radio, pack, FAMILY_OF[layout])
    assert (device.state("state_of_charge"), named_in_issue(device)) == (
        "unknown",
        "State of charge",
    )
    # That is how many packs end a charge.
    assert (device.state("alarm_cell_overvoltage"), device.state("problem")) == ("on", "off")
    await device.set("discharge_switch", False)
    assert not pack.battery.discharge_switch
    await device.hass.config_entries.async_unload(device.entry.entry_id)
    assert issues(device.hass) == set()


async def test_54_the_last_good_value_does_not_linger_and_a_bank_shows_no_part_as_whole(radio):
    options = {"pack": {"cells": 4}, "update_interval": 3600}
    packs = [await add_pack(radio, each, **options) for each in ("JK02_32S", "JBD")]
    bank = await add_bank(radio.hass, packs)
    packs[1].pack.battery.misreadings |= {"cell_voltage_2": 6.275, "temperature_1": 850}
    await asyncio.sleep(6)
    assert packs[1].state("cell_voltage_2") == "unknown"
    assert {bank.state(key) for key in ("cell_voltage_max", "temperature_max")} == {"unavailable"}
    assert bank.number("state_of_charge") == 60


async def test_54_23_a_lone_absurd_jk_frame_is_junk(radio):
    device = await add_eager_pack(radio, "JK02_32S")
    pack, flaps = device.pack, watch_flaps(device)
    pack.battery.misreadings |= {"cell_voltage_3": 6.275, "current": 99}
    streamed = pack.frames_streamed
    while pack.frames_streamed == streamed:  # noqa: ASYNC110
        await asyncio.sleep(0.05)
    pack.battery.misreadings.clear()
    currents = device.record("current")
    await asyncio.sleep(5)
    assert (flaps, issues(device.hass)) == ([], set())
    assert max(float(state) for _, state in currents) < 1


async def test_54_an_alarm_in_a_lone_absurd_jk_frame_goes_through(radio):
    device = await add_eager_pack(radio, "JK02_32S")
    pack, shown = device.pack, device.record("alarm_cell_overvoltage")
    pack.battery.misreadings["cell_voltage_3"] = 6.275
    pack.battery.force_alarm("cell_overvoltage")
    streamed = pack.frames_streamed
    await until(lambda: pack.frames_streamed > streamed, 1)
    pack.battery.misreadings.clear()
    pack.battery.release_alarm("cell_overvoltage")
    await asyncio.sleep(5)
    assert [state for _, state in shown] == ["on", "off"]
    assert named_in_issue(device) == "Cell voltage 3"


@pytest.mark.parametrize("neighbour", [1.9, 5.5])
async def test_54_a_loose_lead_also_moves_the_next_cell(radio, neighbour):
    device = await add_pack(radio, "JK02_32S", pack={"cells": 4})
    device.pack.battery.misreadings |= {"cell_voltage_2": 6.275, "cell_voltage_3": neighbour}
    await asyncio.sleep(8)
    assert (named_in_issue(device), issues(device.hass)) == ("Cell voltage 2", {"values_withheld"})
    assert device.number("voltage") == pytest.approx(13.1, abs=0.2)


@pytest.mark.parametrize("layout", ["JK02_24S", "JK02_32S"])
async def test_54_a_jk_whose_cells_do_not_add_up_is_switched_and_no_more(radio, layout):
    device = await add_pack(radio, layout, pack={"cells": 4}, access="settings")
    device.pack.battery.misreadings["cell_voltage_2"] = 5.2
    await asyncio.sleep(5)
    assert issues(device.hass) == {"layout_in_doubt"}
    await device.set("charge_switch", False)
    await device.reload()
    await device.set("charge_switch", True)
    for key, value in {"balancer_switch": False, "max_charge_current": 51}.items():
        with raises("layout_in_doubt"):
            await device.set(key, value)
    assert [write.changed for write in device.pack.writes] == [True, True]


@pytest.mark.parametrize("layout", ["JK02_24S", "JK02_32S", "JK04"])
async def test_55_cells_keep_their_numbers_behind_a_gap(radio, layout):
    pack = new_pack(radio, layout, cells=8, noise=NO_NOISE)
    pack.battery.skipped_inputs = {3, 4}
    pack.battery.cells[7].pinned_voltage = 3.4
    device = await add_entry(radio, pack, "jk")
    numbers = [n for n in range(1, 33) if device.entity_id(f"cell_voltage_{n}")]
    assert numbers == [1, 2, 5, 6, 7, 8, 9, 10]
    assert device.number("cell_voltage_10") == device.number("cell_voltage_max") == 3.4
    assert device.number("cell_voltage_min") > 3.2
    assert device.coordinator.values["highest_cell"] == 10
    assert issues(device.hass) == set()
    if layout != "JK04":
        assert device.number("stored_energy") == pytest.approx(8 * 3.2 * 0.6 * 0.2744, abs=0.01)


async def test_55_the_weak_cell_keeps_its_number_too(radio):
    pack = new_pack(radio, "JK02_32S", cells=8, demand=lambda at: 40 if at // 5 % 2 else -40)
    pack.battery.skipped_inputs = {2}
    pack.battery.cells[4].resistance *= 3
    device = await add_entry(radio, pack, "jk", settle=90)
    assert device.state("weakest_cell") == "6"


@pytest.mark.parametrize(
    ("probes", "alarm", "shown"),
    [
        ((21, -30), None, [1]),
        ((-30, 21, -30), None, [2]),
        ((-5, -30), "charge_undertemperature", [1]),
        ((-30,), None, []),
        ((-30,), "discharge_undertemperature", [1]),
        ((21, -30), "discharge_undertemperature", [1, 2]),
        ((-27, -30), None, [1, 2]),
        ((-30, -30), None, [1, 2]),
    ],
)
async def test_56_an_empty_jbd_socket_is_no_frost(radio, probes, alarm, shown):
    pack = new_pack(radio, "JBD", probes=len(probes))
    pack.battery.misreadings = {f"temperature_{n}": value for n, value in enumerate(probes, 1)}
    if alarm:
        pack.battery.force_alarm(alarm)
    device = await add_entry(radio, pack, "jbd")
    found = {
        n: device.number(key) for n in (1, 2, 3) if device.entity_id(key := f"temperature_{n}")
    }
    assert found == {number: probes[number - 1] for number in shown}
    assert issues(device.hass) == set()


async def test_56_one_probe_that_cools_to_minus_30_is_believed(radio):
    device = await add_eager_pack(radio, "JBD")
    for celsius in (0, -20, -29.9, -30):
        device.pack.battery.misreadings["temperature_2"] = celsius
        await asyncio.sleep(5)
        assert device.number("temperature_2") == celsius


async def test_54_55_a_card_can_tell_a_withheld_cell_from_a_gap(hass, radio, hass_ws_client):
    pack = new_pack(radio, "JK02_32S", cells=4)
    pack.battery.skipped_inputs, pack.battery.misreadings = {2}, {"cell_voltage_1": 6.275}
    device = await add_entry(radio, pack, "jk")
    client = await hass_ws_client(hass)
    await client.send_json_auto_id({"type": f"{DOMAIN}/subscribe"})
    assert (await client.receive_json())["success"]
    shown = (await client.receive_json())["event"][device.device_id]
    await client.close()
    assert (shown["cell_count"], shown["skipped_cells"]) == (5, [2])
    assert shown["values"]["cell_voltage_1"] is None
    assert shown["values"]["cell_voltage_5"] == pytest.approx(3.28, abs=0.05)
