"""What a pack's coordinator is made from, whatever reaches the pack."""

from dataclasses import dataclass
from typing import Any

from homeassistant.const import CONF_PASSWORD
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import device_registry as dr

from ..bms.connection.driver import DriverConfig
from ..bms.families.family import Family
from ..bms.model.readings import Access, Identity
from ..bms.transport.base import Route
from ..common.devices import Battery
from ..const import CONF_ADVERTISED_NAME, CONF_BOARD_PASSWORD, DOMAIN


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

    def driver_config(self, access: Access) -> DriverConfig:
        """The driver's configuration, from the entry's data."""
        data = self.battery.entry.data
        return DriverConfig(
            pack_id=self.battery.id,
            advertised_name=data.get(CONF_ADVERTISED_NAME, ""),
            access=access,
            password=data.get(CONF_PASSWORD),
            board_password=data.get(CONF_BOARD_PASSWORD),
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
