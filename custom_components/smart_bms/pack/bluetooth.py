"""A pack behind Home Assistant's Bluetooth stack."""

from collections.abc import Sequence
from typing import Any

from bleak.backends.device import BLEDevice
from homeassistant.components import bluetooth
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_ADDRESS
from homeassistant.core import HomeAssistant
from homeassistant.helpers.device_registry import CONNECTION_BLUETOOTH

from ..bms.families import FAMILIES
from ..bms.families.fields import text
from ..bms.transport.bluetooth import Advert, BluetoothRoute, GattLayout
from ..common.devices import Battery
from ..const import CONF_FAMILY
from .spec import PackSpec


def bluetooth_pack(hass: HomeAssistant, entry: ConfigEntry) -> PackSpec:
    """Its id is its address."""
    address, family = entry.data[CONF_ADDRESS], FAMILIES[entry.data[CONF_FAMILY]]
    route = HassRadio(hass, address, family.gatt_layouts)
    connections = frozenset({(CONNECTION_BLUETOOTH, address)})
    return PackSpec(Battery(entry, address), family, route, connections)


def advert_of(info: bluetooth.BluetoothServiceInfoBleak) -> Advert:
    """A device without a name is reported under its address, which is no name."""
    name = text(info.name.encode(errors="replace")) or ""
    is_address = name.replace("-", ":").upper() == info.address.upper()
    return Advert(
        info.address,
        "" if is_address else name,
        info.service_uuids,
        frozenset(info.manufacturer_data),
    )


class HassRadio(BluetoothRoute):
    """Every local adapter and proxy that can connect to one address."""

    def __init__(
        self, hass: HomeAssistant, address: str, layouts: Sequence[GattLayout] = ()
    ) -> None:
        super().__init__(layouts)
        self._hass = hass
        self._address = address
        self._advert: bluetooth.BluetoothServiceInfoBleak | None = None

    def service_info(self) -> bluetooth.BluetoothServiceInfoBleak | None:
        """The latest advert."""
        return bluetooth.async_last_service_info(self._hass, self._address, connectable=True)

    def device(self) -> BLEDevice | None:
        if info := self.service_info():
            # A connected pack sends no adverts, so this is as fresh as it gets.
            self._advert, self.signal_strength = info, info.rssi
        return bluetooth.async_ble_device_from_address(self._hass, self._address, connectable=True)

    def last_advert(self) -> float | None:
        info = self.service_info()
        return info.time if info else None

    def advert_age(self) -> float | None:
        info = self.service_info()
        return bluetooth.MONOTONIC_TIME() - info.time if info else None

    def free_slots(self) -> dict[str, int]:
        paths = bluetooth.async_scanner_devices_by_address(self._hass, self._address, True)
        return {path.scanner.source: _free_slots(path.scanner) for path in paths}

    def diagnostics(self) -> dict[str, Any]:
        advert = self.service_info() or self._advert
        return {
            # The first half names the module's maker; the second would name the module.
            "address_prefix": self._address[:8],
            "advert": _describe_advert(advert) if advert else None,
            "gatt": self.gatt,
        }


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


def _free_slots(scanner: bluetooth.BaseHaScanner) -> int:
    if (allocations := scanner.get_allocations()) and allocations.slots:
        return allocations.free
    return int(scanner.connector is None or scanner.connector.can_connect())
