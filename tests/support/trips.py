"""Trips virtual packs, and reads their incidents."""

from asyncio import sleep


async def sag(device, *, cell, volts, amperes):
    """The cell has recovered in the first frame that shows the alarm."""
    battery = device.pack.battery
    battery.demand = -amperes
    battery.cells[cell - 1].pinned_voltage = volts
    await sleep(2.4)
    battery = device.pack.battery
    battery.force_alarm("cell_undervoltage")
    battery.cells[cell - 1].pinned_voltage = None
    battery.step(0)
    await sleep(2.4)


async def blip(device, alarm, seconds=3):
    """Raised for `seconds`, then gone for as long."""
    device.pack.battery.force_alarm(alarm)
    await sleep(seconds)
    device.pack.battery.release_alarm(alarm)
    await sleep(seconds)


async def incidents(device):
    return (await device.call("get_incidents"))["incidents"]


async def alarms_of(device):
    return [each["alarms"] for each in await incidents(device)]
