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


def overcharge_one_cell(battery):
    """Cell 2 trips the board at 47 %, while the others are on the flat part."""
    battery.set_state_of_charge(0.47)
    battery.demand = 17
    for cell in battery.cells:
        cell.pinned_voltage = 3.34
    battery.cells[1].pinned_voltage = 3.71


async def end_charge(pack):
    """Cell 1 trips the board as the others fill. The count had drifted to 70 %."""
    battery = pack.battery
    battery.set_state_of_charge(0.7)
    battery.demand, battery.reverse_conduction = 15, True
    for cell in battery.cells:
        cell.pinned_voltage = 3.48
    battery.cells[0].pinned_voltage = 3.66
    await sleep(9)
    assert pack.battery.alarms == {"cell_overvoltage"}
    battery.state_of_charge = 1.0
    for cell in battery.cells:
        cell.pinned_voltage = 3.4
    battery.cells[0].pinned_voltage = 3.47


def relax(battery):
    """Back to rest at 60 %, with no alarm."""
    battery.protections.clear()
    battery.demand = 0
    battery.set_state_of_charge(0.6)
    for cell in battery.cells:
        cell.pinned_voltage = None
