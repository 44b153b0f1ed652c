"""Keeps a battery on the dashboard when its sensors get other ids.

Home Assistant moves the statistics to the new id, but leaves the dashboard with the old one.
"""

from typing import Any

from homeassistant.components.energy.const import DOMAIN as ENERGY_DOMAIN
from homeassistant.components.energy.data import async_get_manager
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.helpers import entity_registry as er

from ..const import DOMAIN
from .sources import async_save_sources


@callback
def async_follow_renames(hass: HomeAssistant) -> None:
    """For as long as Home Assistant runs."""

    @callback
    def is_our_rename(data: er.EventEntityRegistryUpdatedData) -> bool:
        if "old_entity_id" not in data or ENERGY_DOMAIN not in hass.config.components:
            return False
        entity = er.async_get(hass).async_get(data["entity_id"])
        return entity is not None and entity.platform == DOMAIN

    async def follow(event: Event[Any]) -> None:
        manager = await async_get_manager(hass)
        sources = manager.data["energy_sources"] if manager.data else []
        old, new = event.data["old_entity_id"], event.data["entity_id"]
        if (renamed := [_renamed(source, old, new) for source in sources]) != sources:
            await async_save_sources(manager, renamed)

    hass.bus.async_listen(er.EVENT_ENTITY_REGISTRY_UPDATED, follow, is_our_rename)


def _renamed(value: Any, old: str, new: str) -> Any:
    if isinstance(value, dict):
        return {key: _renamed(each, old, new) for key, each in value.items()}
    return new if value == old else value
