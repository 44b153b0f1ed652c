"""What a pack's coordinator is made from, whatever reaches the pack."""

from dataclasses import dataclass
from typing import Any

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import device_registry as dr

from ..bms.families.family import Family
from ..bms.model.readings import Identity
from ..bms.transport.base import Route
from ..common.devices import Battery
from ..const import DOMAIN


@dataclass(frozen=True, slots=True)
class PackSpec:
    """Which pack, how it speaks, and the way to it."""

    battery: Battery
    family: Family
    route: Route
    # For the device registry.
    connections: frozenset[tuple[str, str]] = frozenset()

    @property
    def device_info(self) -> dr.DeviceInfo:
        """What is known before the first connection."""
        return dr.DeviceInfo(
            identifiers={(DOMAIN, self.battery.id)},
            connections=set(self.connections),
            manufacturer=self.family.brand,
            name=self.battery.title,
            # The way to the panel once it is hidden from the sidebar.
            configuration_url="homeassistant://smart-bms",
        )

    @callback
    def async_register(self, hass: HomeAssistant, identity: Identity) -> None:
        """Add what the pack says about itself to its device."""
        known: dict[str, Any] = {
            "model": identity.model,
            "hw_version": identity.hardware_version,
            "sw_version": identity.software_version,
        }
        dr.async_get(hass).async_get_or_create(
            config_entry_id=self.battery.entry.entry_id,
            identifiers={(DOMAIN, self.battery.id)},
            name=self.battery.title,
            **{field: value for field, value in known.items() if value},
        )
