"""Home Assistant's Bluetooth stack, as the drivers need it."""

from bleak.backends.device import BLEDevice
from homeassistant.components import bluetooth
from homeassistant.core import HomeAssistant

from ..bms.connection.driver import Advert
from ..bms.families.fields import text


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


class HassRadio:
    """Every local adapter and proxy that can connect to one address."""

    def __init__(self, hass: HomeAssistant, address: str) -> None:
        self._hass = hass
        self._address = address

    def service_info(self) -> bluetooth.BluetoothServiceInfoBleak | None:
        """The latest advert."""
        return bluetooth.async_last_service_info(self._hass, self._address, connectable=True)

    def device(self) -> BLEDevice | None:
        """The device, if anything that can connect has heard it lately."""
        return bluetooth.async_ble_device_from_address(self._hass, self._address, connectable=True)

    def last_advert(self) -> float | None:
        """A stamp that changes with every advert."""
        info = self.service_info()
        return info.time if info else None

    def advert_age(self) -> float | None:
        """Seconds since the last advert."""
        info = self.service_info()
        return bluetooth.MONOTONIC_TIME() - info.time if info else None

    def free_slots(self) -> dict[str, int]:
        """Free connections of each adapter or proxy in range."""
        paths = bluetooth.async_scanner_devices_by_address(self._hass, self._address, True)
        return {path.scanner.source: _free_slots(path.scanner) for path in paths}


def _free_slots(scanner: bluetooth.BaseHaScanner) -> int:
    if (allocations := scanner.get_allocations()) and allocations.slots:
        return allocations.free
    return int(scanner.connector is None or scanner.connector.can_connect())
