"""What Home Assistant knows of a serial port: its lasting name, and who uses it."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from homeassistant.components import usb
from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import HomeAssistant

from ..bms.transport.serial import is_unique_serial_number
from ..common.runtime import SmartBmsConfigEntry

SERIAL_LINKS = Path("/dev/serial")
_CLAIMS_ITS_PORT = (
    ConfigEntryState.LOADED,
    ConfigEntryState.SETUP_IN_PROGRESS,
    ConfigEntryState.SETUP_RETRY,
)


async def async_stable_path(hass: HomeAssistant, device: str) -> str:
    """The name that will mean the same adapter after the next boot, as ttyUSB0 may not."""
    return await hass.async_add_executor_job(_stable_path, device)


def _stable_path(device: str) -> str:
    # Any other link is the owner's own choice.
    if not device.startswith(("/dev/tty", str(SERIAL_LINKS / "by-id"))):
        return device
    real = _resolved(device)
    adapter = next(
        (each for each in usb.scan_serial_ports() if _resolved(each.device) == real), None
    )
    # Adapters without a serial number of their own share one name, so only their socket tells.
    is_unique = adapter and is_unique_serial_number(adapter.serial_number)
    for folder in ("by-id",) if is_unique else ("by-path", "by-id"):
        for link in sorted((SERIAL_LINKS / folder).glob("*")):
            if _resolved(str(link)) == real:
                return str(link)
    return device


def _resolved(device: str) -> str:
    return os.path.realpath(device) if device.startswith("/") else device


async def async_is_same_port(hass: HomeAssistant, one: str, other: str) -> bool:
    """Whether two names mean the same port."""
    return await hass.async_add_executor_job(lambda: _resolved(one) == _resolved(other))


async def async_port_user(
    hass: HomeAssistant, device: str, own: SmartBmsConfigEntry | None
) -> str | None:
    """The title of a running entry or app that is set up with this port.

    Opening an ESPHome port a second time succeeds, and changes its baud rate for both.
    """
    claims = [
        (port, entry.title)
        for entry in hass.config_entries.async_entries()
        if entry is not own and entry.state in _CLAIMS_ITS_PORT
        for port in (*_texts_in(entry.data), *_texts_in(entry.options))
        if port == device or port.startswith("/dev/")
    ]
    # Newer releases also know of apps, and of other spellings of a port.
    if hasattr(usb, "async_get_serial_port_consumers") and "usb" in hass.config.components:
        ports = await usb.async_scan_serial_ports(hass)
        claims += [
            (port, each.title)
            for port, users in (await usb.async_get_serial_port_consumers(hass, ports)).items()
            for each in users
            if each.active and not (own and each.config_entry_id == own.entry_id)
        ]
    for port, title in claims:
        if await async_is_same_port(hass, port, device):
            return title
    return None


def _texts_in(data: Mapping[str, object]) -> Iterator[str]:
    for value in data.values():
        if isinstance(value, str):
            yield value
        elif isinstance(value, Mapping):
            yield from _texts_in(value)
