"""Every frame counts, but few become states (field condition 41)."""

import asyncio
from itertools import pairwise

import pytest

from simulator.battery import NO_NOISE
from tests.support.home import add_pack, until


def gaps(changes):
    return [later[0] - earlier[0] for earlier, later in pairwise(changes)]


@pytest.mark.parametrize(("layout", "limit"), [("JK02_32S", 0.6), ("JBD", 2.5), ("HUMSIENK", 2.5)])
async def test_alarms_and_mosfets_ignore_the_update_interval(radio, layout, limit):
    device = await add_pack(radio, layout, update_interval=3600)
    for phase in (0, 0.3, 0.7, 1.1, 1.9):
        await asyncio.sleep(phase)
        device.pack.battery.force_alarm("charge_overcurrent")
        await until(lambda: device.state("alarm_charge_overcurrent") == "on", limit)
        assert (device.state("problem"), device.state("charge_mosfet")) == ("on", "off")
        device.pack.battery.release_alarm("charge_overcurrent")
        await until(lambda: device.state("problem") == "off", limit)


async def test_a_step_shows_at_once_and_the_next_when_the_interval_has_passed(radio):
    device = await add_pack(radio, "JK02_32S", pack={"noise": NO_NOISE}, update_interval=7)
    changes = device.record("current")
    device.pack.battery.demand = -40
    await until(lambda: device.number("current") == -40, 0.6)
    device.pack.battery.demand = -10
    await asyncio.sleep(10)
    assert [state for _, state in changes] == ["-40.0", "-10.0"]
    assert gaps(changes) == [pytest.approx(7, abs=0.01)]


async def test_a_small_change_waits_but_not_for_ever(radio):
    device = await add_pack(radio, "JK02_32S", pack={"noise": NO_NOISE})
    cell = device.number("cell_voltage_1")
    device.pack.battery.demand = -0.3
    device.pack.battery.cells[0].pinned_voltage = cell + 0.003
    assert await until(lambda: device.number("current") == -0.3, 61) > 51
    assert await until(lambda: device.number("cell_voltage_1") != cell, 241) > 200


async def test_without_quiet_noise_is_written_once_per_interval(radio):
    device = await add_pack(radio, "JK02_32S", quiet=False)
    changes = device.record("current")
    await asyncio.sleep(100)
    assert len(changes) >= 18
    assert min(gaps(changes)) > 4.99


async def test_a_resting_pack_writes_few_states_and_rarely_its_file(hass, radio, hass_storage):
    device = await add_pack(radio, "JK02_32S", settle=120)
    written, versions = [], set()
    hass.bus.async_listen("state_changed", lambda event: written.append(event.data["entity_id"]))
    for _ in range(24):
        await asyncio.sleep(50)
        versions.add(str(hass_storage[f"smart_bms.{device.entry.entry_id}"]))
    assert len(written) < 80
    assert written.count(device.entity_id("charging")) <= 1
    assert len(versions) < 7


async def test_a_steady_trickle_counts_as_charging(radio):
    device = await add_pack(radio, "JBD", pack={"noise": NO_NOISE})
    device.pack.battery.demand = 0.2
    await asyncio.sleep(20)
    assert device.state("charging") == "off"
    await asyncio.sleep(15)
    assert device.state("charging") == "on"


@pytest.mark.parametrize("layout", ["JK02_24S", "JK02_32S"])
async def test_what_really_moves_shows_at_once(radio, layout):
    device = await add_pack(radio, layout)
    battery = lambda: device.pack.battery  # noqa: E731
    moves = {
        "cell_voltage_16": lambda: setattr(battery().cells[15], "pinned_voltage", 3.28),
        "current": lambda: setattr(battery(), "demand", -2),
        "temperature_2": lambda: battery().pinned_probes.update({2: 31}),
        "state_of_charge": lambda: battery().set_state_of_charge(0.58),
        "discharge_mosfet": lambda: device.pack.change_setting("discharge_switch", False),
        "problem": lambda: battery().force_alarm("wire_resistance"),
    }
    for key, move in moves.items():
        await asyncio.sleep(11.3)
        before = device.state(key)
        move()
        await until(lambda key=key, before=before: device.state(key) != before, 0.6)
