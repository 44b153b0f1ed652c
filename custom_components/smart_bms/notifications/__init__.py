"""Tells the owner's phones about problems, low charge and packs that are out of reach."""

from homeassistant.const import EVENT_HOMEASSISTANT_STOP
from homeassistant.core import Event, HomeAssistant, callback

from .commands import async_register_commands
from .notifier import NOTIFIER, Notifier


async def async_setup_notifications(hass: HomeAssistant) -> None:
    """Start the one notifier for all packs."""
    hass.data[NOTIFIER] = await Notifier.async_create(hass)
    async_register_commands(hass)

    @callback
    def stop(_: Event) -> None:
        hass.data[NOTIFIER].async_stop()

    hass.bus.async_listen_once(EVENT_HOMEASSISTANT_STOP, stop)
