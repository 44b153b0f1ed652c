"""Tells the owner's phones about problems, low charge and packs that are out of reach."""

from homeassistant.core import HomeAssistant

from .commands import async_register_commands
from .notifier import NOTIFIER, Notifier


async def async_setup_notifications(hass: HomeAssistant) -> None:
    """One configuration for all packs. Nothing is watched until a target is chosen."""
    hass.data[NOTIFIER] = await Notifier.async_create(hass)
    async_register_commands(hass)
