"""Active scans, which alone bring names. They cost every sensor in range a little battery."""

import asyncio
from collections import deque
from collections.abc import Collection

from homeassistant.components import bluetooth
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.singleton import singleton

from ..const import DOMAIN
from .names import name_of

SCAN_SECONDS = 5.0
# Home Assistant passes over a radio that is connecting.
_LONGEST_WAIT_FOR_RADIO = 300.0
_POLL_INTERVAL = 0.25
# After scans that brought nothing, such as for a stranger that keeps changing its address.
_FIRST_PAUSE, _LONGEST_PAUSE = 15.0, 900.0
_REMEMBERED = 256


def can_scan(hass: HomeAssistant) -> bool:
    """Whether an active scan can be requested. Not if every radio keeps to one mode."""
    auto = getattr(bluetooth.BluetoothScanningMode, "AUTO", "no such mode")
    return hasattr(bluetooth, "async_request_active_scan") and any(
        scanner.requested_mode is auto for scanner in bluetooth.async_current_scanners(hass)
    )


async def async_scan(hass: HomeAssistant) -> None:
    """Scan now, for an owner who is waiting."""
    if can_scan(hass):
        await bluetooth.async_request_active_scan(hass, SCAN_SECONDS)


class Scans:
    """Background scans for names. One serves many devices, and fruitless ones get rarer."""

    def __init__(self, hass: HomeAssistant) -> None:
        self._hass = hass
        self._wanted: set[str] = set()
        self._asked: deque[str] = deque(maxlen=_REMEMBERED)
        self._pause = 0.0
        self._task: asyncio.Task[None] | None = None
        self._bluetoothd: str | None = None

    @callback
    def ask_for_name(self, address: str) -> None:
        """Schedule a scan for the name, once: a device that gave none has none."""
        if address in self._asked or not can_scan(self._hass):
            return
        self._asked.append(address)
        self._wanted.add(address)
        if self._task is None or self._task.done():
            self._task = self._hass.async_create_background_task(
                self._scan_for_names(), f"{DOMAIN} names"
            )

    @callback
    def rescan_if_restarted(self, name: str, address: str) -> None:
        """Request a scan if bluetoothd has a new bus name: after a restart it is not scanning.

        Home Assistant would notice after two minutes of silence, but takes our links for adverts.
        """
        last, self._bluetoothd = self._bluetoothd, name
        if last not in (None, name):
            self._hass.async_create_background_task(self._scan_for([address]), f"{DOMAIN} scan")

    async def _scan_for_names(self) -> None:
        while self._wanted:
            asked = await self._scan_for(self._wanted)
            named = set(filter(self._has_name, self._wanted))
            self._wanted -= asked | named
            self._pause = 0 if named else min(max(2 * self._pause, _FIRST_PAUSE), _LONGEST_PAUSE)
            await asyncio.sleep(self._pause)

    async def _scan_for(self, addresses: Collection[str]) -> set[str]:
        """Scan once their radios are idle. Return the addresses wanted at that moment."""
        for _ in range(int(_LONGEST_WAIT_FOR_RADIO / _POLL_INTERVAL)):
            await asyncio.sleep(_POLL_INTERVAL)
            if not can_scan(self._hass) or not any(map(self._is_radio_connecting, addresses)):
                break
        present = set(addresses)
        await async_scan(self._hass)
        return present

    def _is_radio_connecting(self, address: str) -> bool:
        found = bluetooth.async_scanner_devices_by_address(self._hass, address)
        return any(each.scanner.connections_in_progress() for each in found)

    def _has_name(self, address: str) -> bool:
        info = bluetooth.async_last_service_info(self._hass, address)
        return info is not None and bool(name_of(info))


@singleton(f"{DOMAIN}_scans")
def async_get_scans(hass: HomeAssistant) -> Scans:
    """The one instance for all packs."""
    return Scans(hass)
