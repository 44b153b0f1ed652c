"""Keeps a battery and its graphs on the dashboard when its sensors get other ids.

Home Assistant moves the statistics to the new id, but leaves the dashboard with the old one.
"""

import asyncio
from typing import Any

from homeassistant.components.energy.const import DOMAIN as ENERGY_DOMAIN
from homeassistant.components.energy.data import async_get_manager
from homeassistant.components.energy.helpers import (
    generate_power_sensor_entity_id,
    generate_power_sensor_unique_id,
)
from homeassistant.const import Platform
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.helpers import entity_registry as er

from ..const import DOMAIN
from .sources import async_save_sources

_POWER = "power_config"


@callback
def async_follow_renames(hass: HomeAssistant) -> None:
    """Follow the renames of our sensors for as long as Home Assistant runs."""
    # Renaming a device renames all its sensors at once.
    one_at_a_time = asyncio.Lock()

    @callback
    def is_our_rename(data: er.EventEntityRegistryUpdatedData) -> bool:
        if "old_entity_id" not in data or ENERGY_DOMAIN not in hass.config.components:
            return False
        entity = er.async_get(hass).async_get(data["entity_id"])
        return entity is not None and entity.platform == DOMAIN

    async def follow(event: Event[Any]) -> None:
        async with one_at_a_time:
            await _async_rename(hass, event.data["old_entity_id"], event.data["entity_id"])

    hass.bus.async_listen(er.EVENT_ENTITY_REGISTRY_UPDATED, follow, is_our_rename)


async def _async_rename(hass: HomeAssistant, old: str, new: str) -> None:
    manager = await async_get_manager(hass)
    sources: list[Any] = manager.data["energy_sources"] if manager.data else []
    if (renamed := [_renamed(source, old, new) for source in sources]) == sources:
        return
    inverted = [each for each in sources if each.get(_POWER, {}).get("stat_rate_inverted") == old]
    if inverted:
        # This unloads the inverted sensor, which would else register anew under its old unique id.
        await async_save_sources(manager, [_without_power(each, inverted) for each in sources])
        for source in inverted:
            _move_inverted_sensor(hass, source["type"], old, new)
    await async_save_sources(manager, renamed)


def _renamed(value: Any, old: str, new: str) -> Any:
    if isinstance(value, dict):
        return {key: _renamed(each, old, new) for key, each in value.items()}
    return new if value == old else value


def _without_power(source: Any, affected: list[Any]) -> Any:
    return {key: each for key, each in source.items() if key != _POWER or source not in affected}


def _move_inverted_sensor(hass: HomeAssistant, kind: str, old: str, new: str) -> None:
    """Rename the dashboard's inverted copy of the power sensor, whose ids follow from ours."""
    registry = er.async_get(hass)

    def ids(power_sensor: str) -> tuple[str, str, str | None]:
        config: Any = {"stat_rate_inverted": power_sensor}
        unique_id = generate_power_sensor_unique_id(kind, config)
        registered = registry.async_get_entity_id(Platform.SENSOR, ENERGY_DOMAIN, unique_id)
        return unique_id, generate_power_sensor_entity_id(kind, config), registered

    (_, old_default, copy), (unique_id, new_default, leftover) = ids(old), ids(new)
    if copy is None:
        return
    if leftover:
        registry.async_remove(leftover)
    is_free = not registry.async_is_registered(new_default) and hass.states.async_available(
        new_default
    )
    # An id that the owner gave the copy stays.
    entity_id = new_default if copy == old_default and is_free else copy
    registry.async_update_entity(copy, new_unique_id=unique_id, new_entity_id=entity_id)
