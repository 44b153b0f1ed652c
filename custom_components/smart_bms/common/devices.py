"""Packs and banks, and the devices that stand for them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import device_registry as dr

from ..const import CONF_KIND, DOMAIN, KIND_BANK

if TYPE_CHECKING:
    from .runtime import SmartBmsConfigEntry


@dataclass(frozen=True, slots=True)
class Battery:
    """A pack or a bank, whether or not it is running. An entry can hold several packs."""

    entry: SmartBmsConfigEntry
    # Its device's identifier: a Bluetooth address, a bank's entry id, or any text without "_".
    id: str
    # For a pack that shares its entry.
    label: str = ""

    @property
    def is_bank(self) -> bool:
        return self.entry.data.get(CONF_KIND) == KIND_BANK

    @property
    def key(self) -> str:
        """The key in the names of its files and its repair issues."""
        return self.entry.entry_id if self.id == self.entry.unique_id else self.id

    @property
    def title(self) -> str:
        """Its default name, which the owner may have overridden on its device."""
        return self.entry.title if self.key == self.entry.entry_id else self.label

    def device(self, hass: HomeAssistant) -> dr.DeviceEntry | None:
        """Its device, or None until its first entity has been added."""
        devices = dr.async_entries_for_config_entry(dr.async_get(hass), self.entry.entry_id)
        return next((each for each in devices if (DOMAIN, self.id) in each.identifiers), None)

    def name(self, hass: HomeAssistant) -> str:
        """Its name as the owner knows it."""
        device = self.device(hass)
        return (device.name_by_user if device else None) or self.title


@callback
def async_batteries(
    hass: HomeAssistant, entry: SmartBmsConfigEntry | None = None
) -> dict[str, Battery]:
    """All batteries, or those of one entry, by device id. A bus's packs are in order of address."""
    registry = dr.async_get(hass)
    return {
        device.id: Battery(each, identifier, device.name or "")
        for each in ([entry] if entry else hass.config_entries.async_entries(DOMAIN))
        for device in sorted(
            dr.async_entries_for_config_entry(registry, each.entry_id),
            key=lambda device: sorted(device.identifiers),
        )
        for domain, identifier, *_ in device.identifiers
        if domain == DOMAIN
    }
