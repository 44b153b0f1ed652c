"""Finds the packs that are in series with one, since its switch stops their charge too."""

from homeassistant.core import HomeAssistant, callback
from homeassistant.util.hass_dict import HassKey

from ...const import CONF_MEMBERS, CONF_WIRING, DOMAIN, WIRING_SERIES
from .observer import Observer

# Of every running pack, with or without a limit, by pack id.
OBSERVERS: HassKey[dict[str, Observer]] = HassKey(f"{DOMAIN}_limit_observers")


@callback
def async_series_partners(hass: HomeAssistant, pack_id: str) -> list[Observer]:
    """The observers of the packs in series, also in a disabled bank: the wiring stays."""
    observers = hass.data[OBSERVERS]
    return [
        observers[member]
        for entry in hass.config_entries.async_entries(DOMAIN)
        if entry.data.get(CONF_WIRING) == WIRING_SERIES and pack_id in entry.data[CONF_MEMBERS]
        for member in entry.data[CONF_MEMBERS]
        if member != pack_id and member in observers
    ]
