"""A JBD on its serial port."""

import asyncio

import pytest

from simulator.cable import JbdLine, JkBus
from simulator.packs import create_pack
from tests.support.cable import add_cable
from tests.support.home import until
from tests.support.watching import issues


def jbd_line(**options):
    return JbdLine(create_pack("JBD", "A5:C2:37:00:00:01", demand=-20, **options))


@pytest.mark.parametrize(
    "habits",
    [{"echo": "whole", "largest_piece": 3}, {"echo": "part", "stale": b"\xdd\x03\x00\x1d"}],
)
async def test_it_reads_switches_and_keeps_settings(hass, plug, habits):
    gateway = await plug(jbd_line(board_password="135790", echoes_a5="stale" in habits), **habits)
    cable = await add_cable(hass, gateway, access="settings")
    pack = cable.pack()
    assert pack.number("current") == pytest.approx(-20, abs=1)
    ids = {each.unique_id for each in pack.entities()}

    form = await cable.reconfigure(device=gateway.device, board_password="1")
    assert form["errors"] == {"board_password": "invalid_password"}
    await cable.reconfigure(device=gateway.device, board_password="135790")
    await asyncio.sleep(40)
    await pack.set("cell_overvoltage_protection", 3.62)
    await pack.set("charge_switch", False)
    settings = (await pack.call("get_settings"))["settings"]
    assert settings["cell_overvoltage_protection"] == 3.62
    assert pack.pack.settings["cell_overvoltage_protection"] == pytest.approx(3.62)
    assert not pack.pack.settings["charge_switch"]
    assert not pack.pack.in_factory_mode
    assert ids <= {each.unique_id for each in pack.entities()}


async def test_a_dead_board_behind_an_echo_is_not_taken_for_a_bluetooth_module(hass, plug):
    line = jbd_line()
    gateway = await plug(line, echo="whole")
    pack = (await add_cable(hass, gateway)).pack()
    line.pack.faults.silent = True
    await asyncio.sleep(120)
    assert (pack.is_live, issues(hass)) == (False, set())
    assert not [data for _, data in line.from_host if data.startswith(b"\xff\xaa")]
    line.pack.faults.silent = False
    await until(lambda: pack.is_live, 65)

    gateway.go_silent()
    line.pack.battery.demand = 10
    await until(lambda: pack.is_live and pack.number("current") > 0, 30)


async def test_it_stops_asking_on_what_turns_out_to_be_a_masters_bus(hass, plug):
    gateway = await plug(jbd_line())
    cable = await add_cable(hass, gateway)
    bus = JkBus(0)
    bus.to_host = gateway.inject
    master = asyncio.create_task(bus.run())
    since = hass.loop.time() + 0.1
    await asyncio.sleep(60)
    master.cancel()
    assert not cable.sent_since(since)
