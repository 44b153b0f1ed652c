"""From devices to config entries, and back."""

from homeassistant.const import CONF_ADDRESS
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import device_registry as dr

from ..const import DOMAIN
from ..publishing.coordinator import SmartBmsConfigEntry


@callback
def async_device_of(hass: HomeAssistant, entry: SmartBmsConfigEntry) -> dr.DeviceEntry | None:
    """Each entry has one."""
    return next(iter(dr.async_entries_for_config_entry(dr.async_get(hass), entry.entry_id)), None)


@callback
def async_entry_of(hass: HomeAssistant, device_id: str) -> SmartBmsConfigEntry | None:
    """None for a device that is not ours."""
    for entry in hass.config_entries.async_entries(DOMAIN, include_ignore=False):
        if (device := async_device_of(hass, entry)) and device.id == device_id:
            return entry
    return None


@callback
def async_address_of(hass: HomeAssistant, device_id: str) -> str | None:
    """None for a device that is not a pack."""
    entry = async_entry_of(hass, device_id)
    return entry.data.get(CONF_ADDRESS) if entry else None


@callback
def async_name_of(hass: HomeAssistant, entry: SmartBmsConfigEntry) -> str:
    """As the owner knows it."""
    device = async_device_of(hass, entry)
    return (device.name_by_user if device else None) or entry.title
