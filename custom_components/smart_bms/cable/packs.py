"""Builds a cable's line, and the way to each pack, from its config entry."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace

from homeassistant.core import HomeAssistant

from ..bms.families import FAMILIES
from ..bms.transport.line import Line, LineObserver
from ..bms.transport.serial import HAS_SERIAL
from ..common.devices import Battery
from ..common.runtime import SmartBmsConfigEntry
from ..const import CONF_FAMILY, DOMAIN
from ..pack.spec import PackSpec
from .stored import CONF_ADDRESSES, CONF_HAS_MASTER, line_config


def line_of(entry: SmartBmsConfigEntry, observer: LineObserver) -> Line:
    """The entry's line, not yet running."""
    cable = FAMILIES[entry.data[CONF_FAMILY]].cable
    assert cable
    return cable.line(line_config(entry), observer)


def wired_pack(entry: SmartBmsConfigEntry, line: Line, number: int) -> PackSpec:
    """One pack of a line. Its id holds no port, and no serial number: a master never asks it."""
    family = FAMILIES[entry.data[CONF_FAMILY]]
    assert family.cable
    assert entry.unique_id
    battery = Battery(entry, entry.unique_id)
    if line.IS_BUS:
        battery = Battery(entry, f"{entry.unique_id}-{number:02}", f"{entry.title} #{number}")
    driver = (line.has_master and family.cable.listening_driver) or family.cable.driver
    return PackSpec(battery, replace(family, driver=driver), line.route(number))


@asynccontextmanager
async def async_reopened(
    hass: HomeAssistant, entry: SmartBmsConfigEntry
) -> AsyncIterator[list[PackSpec]]:
    """The packs of an unloaded entry that can be written to, so that a limit can resume them."""
    if entry.data[CONF_HAS_MASTER] or not HAS_SERIAL:
        yield []
        return
    line = line_of(entry, LineObserver())
    task = hass.async_create_background_task(line.run(), f"{DOMAIN} {entry.unique_id}")
    try:
        yield [wired_pack(entry, line, number) for number in entry.data[CONF_ADDRESSES]]
    finally:
        task.cancel()
        await asyncio.wait((task,))
