"""A pack's advertised name, which a passive scan does not bring."""

from collections.abc import Callable

from homeassistant.components import bluetooth
from homeassistant.const import CONF_ADDRESS
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback

from ..bms.families.fields import text
from ..common.runtime import SmartBmsConfigEntry
from ..const import CONF_ADVERTISED_NAME, DOMAIN


def name_of(info: bluetooth.BluetoothServiceInfoBleak) -> str:
    """The advertised name, or "". Home Assistant reports a nameless device under its address."""
    name = text(info.name.encode(errors="replace")) or ""
    return "" if name.replace("-", ":").upper() == info.address.upper() else name


def title_for(address: str, name: str = "") -> str:
    """The default title of a pack's entry."""
    return name or f"BMS {address[-8:]}"


def unique_title(hass: HomeAssistant, address: str, name: str) -> str:
    """A title that no entry has yet. Many packs leave the factory under one name."""
    title, taken = title_for(address, name), {each.casefold() for each in _titles(hass)}
    choices = (title, f"{title} ({address[-5:]})")
    return next((each for each in choices if each.casefold() not in taken), f"{title} ({address})")


def discovery_title(hass: HomeAssistant, address: str, name: str) -> str:
    """A discovery's title, with the end of the address if another device has the same name."""
    heard = bluetooth.async_discovered_service_info(hass, connectable=True)
    others = _titles(hass) | {name_of(info) for info in heard if info.address != address}
    return f"{name} ({address[-5:]})" if name and name in others else title_for(address, name)


def _titles(hass: HomeAssistant) -> set[str]:
    return {each.title for each in hass.config_entries.async_entries(DOMAIN, include_ignore=False)}


@callback
def async_on_name(
    hass: HomeAssistant, address: str, listener: Callable[[str], None]
) -> CALLBACK_TYPE:
    """Listen for a device's name, without asking for a scan."""

    @callback
    def on_advert(info: bluetooth.BluetoothServiceInfoBleak, _: bluetooth.BluetoothChange) -> None:
        if name := name_of(info):
            listener(name)

    passive = bluetooth.BluetoothScanningMode.PASSIVE
    return bluetooth.async_register_callback(hass, on_advert, {"address": address}, passive)


@callback
def async_adopt_name(hass: HomeAssistant, entry: SmartBmsConfigEntry) -> None:
    """Give a pack that was added without a name its name, once that is heard.

    The owner's own title and entity ids stay.
    """
    address = entry.data[CONF_ADDRESS]

    @callback
    def adopt(name: str) -> None:
        if entry.title != title_for(address):
            return
        title = unique_title(hass, address, name)
        data = {**entry.data, CONF_ADVERTISED_NAME: name}
        hass.config_entries.async_update_entry(entry, title=title, data=data)
        hass.config_entries.async_schedule_reload(entry.entry_id)

    if entry.title == title_for(address):
        entry.async_on_unload(async_on_name(hass, address, adopt))
