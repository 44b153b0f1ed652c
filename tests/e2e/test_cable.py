"""Cables in a real Home Assistant, with the real serialx on each kind of port."""

import asyncio

from simulator.cable import Gateway, JbdLine, JkBus, SerialProxy, UsbAdapter
from simulator.cable.home import add_cable, add_serial_proxy
from simulator.packs import create_pack

# scripts/test installs it.
OLDEST_WITH_CABLES = "2026.5.0"


async def listen_through_usb(home, path):
    bus = JkBus(0)
    bus.add(3, demand=-30)
    async with UsbAdapter(bus, path) as adapter:
        adapter.largest_piece = 64
        _, pack = await add_cable(home, adapter.device, 2)
        assert float((await home.states(pack))["current"]) < -29
        await adapter.unplug()
        bus.packs[3].battery.force_alarm("cell_overvoltage")
        await asyncio.sleep(2)
        await adapter.plug_in()
        await home.wait_for_state(pack, "alarm_cell_overvoltage", "on", 45)
    assert not bus.from_host


async def poll_through_esphome(home):
    async with SerialProxy(JkBus(1)) as proxy:
        (pack,) = await add_cable(home, await add_serial_proxy(home, proxy))
        await home.wait_for_state(pack, "charge_switch", "on")
        await home.remove(pack)


async def switch_off(home, adapter, virtual, packs=1):
    async with adapter:
        adapter.echo = "whole"
        pack = (await add_cable(home, adapter.device, packs))[-1]
        await home.wait_for_state(pack, "charge_switch", "on")
        await home.act("switch.turn_off", (await home.entity_ids(pack))["charge_switch"])
        assert not virtual.settings["charge_switch"]
        await home.remove(pack)


async def test_four_cables_side_by_side(start_home, tmp_path):
    polled, jbd = JkBus(1, 2), create_pack("JBD", "A5:C2:37:00:00:01")
    async with start_home() as home, asyncio.TaskGroup() as cables:
        cables.create_task(listen_through_usb(home, tmp_path / "rs485"))
        cables.create_task(poll_through_esphome(home))
        cables.create_task(switch_off(home, Gateway(polled), polled.packs[2], 2))
        cables.create_task(switch_off(home, UsbAdapter(JbdLine(jbd), tmp_path / "uart"), jbd))
    assert polled.packs[1].settings["charge_switch"]


async def test_an_esphome_reboot_on_the_oldest_release_with_cables(start_home):
    bus = JkBus(1)
    async with start_home(OLDEST_WITH_CABLES) as home, SerialProxy(bus) as proxy:
        (pack,) = await add_cable(home, await add_serial_proxy(home, proxy))
        await proxy.unplug()
        bus.packs[1].battery.force_alarm("cell_undervoltage")
        # Long enough for a request to find the device gone.
        await asyncio.sleep(2)
        await proxy.plug_in()
        await home.wait_for_state(pack, "alarm_cell_undervoltage", "on", 90)
        await home.wait_for_state(pack, "charge_switch", "on")
        await home.act("switch.turn_off", (await home.entity_ids(pack))["charge_switch"])
        assert not bus.packs[1].settings["charge_switch"]
