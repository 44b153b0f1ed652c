"""A pack behind Home Assistant's Bluetooth stack."""

import asyncio
from collections.abc import Sequence
from typing import Any

from bleak.backends.device import BLEDevice
from homeassistant.components import bluetooth
from homeassistant.const import CONF_ADDRESS
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.device_registry import CONNECTION_BLUETOOTH

from ..bms.families import FAMILIES
from ..bms.transport import bluetooth_pairing
from ..bms.transport.bluetooth import Advert, BluetoothRoute, GattLayout
from ..bms.transport.bluetooth_client import Radio
from ..common.devices import Battery
from ..common.runtime import SmartBmsConfigEntry
from ..const import CONF_FAMILY
from .names import async_adopt_name, name_of
from .scans import async_get_scans
from .spec import PackSpec

# For releases that report an advert only when its content changes.
_POLL_INTERVAL = 0.25
# The values that mean unknown, as when BlueZ knows a device but has not heard it.
_NO_RSSI = (-127, 0)


def bluetooth_pack(hass: HomeAssistant, entry: SmartBmsConfigEntry) -> PackSpec:
    """Describe the pack of a Bluetooth entry. Its id is its address."""
    address, family = entry.data[CONF_ADDRESS], FAMILIES[entry.data[CONF_FAMILY]]
    async_adopt_name(hass, entry)
    route = HassBluetoothRoute(hass, address, family.gatt_layouts)
    connections = frozenset({(CONNECTION_BLUETOOTH, address)})
    return PackSpec(Battery(entry, address), family, route, connections)


def advert_of(info: bluetooth.BluetoothServiceInfoBleak) -> Advert:
    """The parts of an advertisement by which the families are told apart."""
    return Advert(info.address, name_of(info), info.service_uuids, info.manufacturer_data)


class HassBluetoothRoute(BluetoothRoute):
    """Every local adapter and proxy that can connect to one address."""

    def __init__(
        self, hass: HomeAssistant, address: str, layouts: Sequence[GattLayout] = ()
    ) -> None:
        super().__init__(layouts)
        self._hass = hass
        self._address = address
        self._advert: bluetooth.BluetoothServiceInfoBleak | None = None
        # Home Assistant's history follows one radio, and passes over what the others hear.
        self._heard_at: float | None = None

    def service_info(self) -> bluetooth.BluetoothServiceInfoBleak | None:
        """The latest advert."""
        return bluetooth.async_last_service_info(self._hass, self._address, connectable=True)

    def in_range(self) -> list[Radio]:
        found = bluetooth.async_scanner_devices_by_address(self._hass, self._address, True)
        found.sort(key=lambda each: each.advertisement.rssi, reverse=True)
        return [self._radio(each.scanner, each.ble_device) for each in found]

    def on_attempt(self, bluetoothd: str | None) -> None:
        if info := self.service_info():
            # A connected pack sends no adverts, so this is as fresh as it gets.
            self._advert, self.signal_strength = info, _rssi(info)
        if bluetoothd:
            async_get_scans(self._hass).rescan_if_restarted(bluetoothd, self._address)

    def last_advert(self) -> float | None:
        info = self.service_info()
        return max(info.time, self._heard_at or info.time) if info else None

    def advert_age(self) -> float | None:
        stamp = self.last_advert()
        return None if stamp is None else bluetooth.MONOTONIC_TIME() - stamp

    async def wait_for_advert(self) -> None:
        if not hasattr(bluetooth, "async_register_advertisement_callback"):
            await asyncio.sleep(_POLL_INTERVAL)
            return
        heard = asyncio.Event()

        @callback
        def hear(info: bluetooth.BluetoothServiceInfoBleak) -> None:
            if info.connectable:
                self._heard_at = info.time
                heard.set()

        stop = bluetooth.async_register_advertisement_callback(self._hass, hear, self._address)
        try:
            await heard.wait()
        finally:
            stop()

    async def pair(self, passkey: str | None = None) -> None:
        await bluetooth_pairing.pair(self, passkey)

    def diagnostics(self) -> dict[str, Any]:
        advert = self.service_info() or self._advert
        return {
            # The first half names the module's maker; the second would name the module.
            "address_prefix": self._address[:8],
            "advert": _describe_advert(advert) if advert else None,
            "gatt": self.gatt,
        }

    def _radio(self, scanner: bluetooth.BaseHaScanner, device: BLEDevice) -> Radio:
        if (slots := scanner.get_allocations()) and slots.slots:
            free, holds_slot = max(slots.free, 0), self._address in slots.allocated
        else:
            free, holds_slot = int(not scanner.connector or scanner.connector.can_connect()), False
        is_active = scanner.current_mode is bluetooth.BluetoothScanningMode.ACTIVE
        return Radio(scanner.source, device, free, holds_slot, is_active)


def _describe_advert(advert: bluetooth.BluetoothServiceInfoBleak) -> dict[str, Any]:
    # Some modules advertise their address backwards, so that its end becomes the company.
    address_end = int(advert.address.replace(":", "")[-4:], 16)
    return {
        # Often the owner's choice or a serial number.
        "name": None,
        "rssi": advert.rssi,
        "service_uuids": list(advert.service_uuids),
        # The payloads repeat the address.
        "manufacturer_data": {
            str(0 if company == address_end else company): "00" * len(data)
            for company, data in advert.manufacturer_data.items()
        },
    }


def _rssi(advert: bluetooth.BluetoothServiceInfoBleak) -> int | None:
    return None if advert.rssi in _NO_RSSI else advert.rssi
