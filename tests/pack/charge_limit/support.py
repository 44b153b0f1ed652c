"""A pack with a charge limit, and what its owner, its phone app and a crash can do to it."""

import asyncio

from tests.support.disk import crashed
from tests.support.home import DOMAIN, add_pack
from tests.support.watching import FAMILIES

SWITCHABLE = (*FAMILIES, "DALY_D2", "DALY_81", "ANT")
CHARGE = "charge_switch"
# For the slowest family to show a change, and for a write to be proved.
REACT = 12


async def add_limited_pack(radio, layout="JBD", *, level=70, pack=None, **options):
    pack = {"state_of_charge": level / 100, "demand": 10} | (pack or {})
    device = await add_pack(radio, layout, pack=pack, **options)
    await device.set("charge_limit", 80)
    return device


async def add_stopped_pack(radio, layout="JBD", **options):
    device = await add_limited_pack(radio, layout, level=81, **options)
    await asyncio.sleep(3)
    assert not charges(device)
    return device


def charges(device) -> bool:
    return device.pack.battery.charge_switch


def holds(device) -> bool:
    return device.get("charge_limit").attributes["holding"]


def status(device) -> str:
    return device.get("charge_limit").attributes["status"]


def drain_cells(device, share=0.02):
    """The cells run empty, and the pack's own count stays where it is."""
    for cell in device.pack.battery.cells:
        cell.state_of_charge = share


def messages(hass) -> list[str]:
    """The titles in Home Assistant's own list."""
    return [each["title"] for each in hass.data.get("persistent_notification", {}).values()]


async def move_to(device, level, wait=REACT):
    device.pack.battery.set_state_of_charge(level / 100)
    await asyncio.sleep(wait)


def file_of(device) -> str:
    return f"{DOMAIN}.{device.entry.entry_id}.charge_limit"


async def switch_in_app(device, on, key=CHARGE):
    """The pack takes one client, so the owner frees it first."""
    await device.set("connection", False)
    device.pack.change_setting(key, on)
    await device.set("connection", True)
    await asyncio.sleep(REACT)


async def come_back_with(device, hass_storage, disk, meanwhile=lambda: None):
    """As after a crash: whatever was saved since `disk` was copied is lost."""
    async with crashed(device.hass, hass_storage, disk):
        meanwhile()
    await asyncio.sleep(REACT)


def _is_switching(pack, command) -> bool:
    """A JBD also needs writes to enter and leave the mode in which its settings are read."""
    return command.is_write and not (pack.family == "jbd" and command.register in (0, 1))


def switchings(device) -> list:
    return [each for each in device.pack.commands if _is_switching(device.pack, each)]


def on_each_write(pack, listener):
    """Call `listener()` as each write frame arrives, before the pack acts on it."""

    class Commands(list):
        def append(self, command):
            super().append(command)
            if _is_switching(pack, command):
                listener()

    pack.commands = Commands(pack.commands)
