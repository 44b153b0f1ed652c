"""The coordinators that are running: by config entry, and by id."""

import asyncio
from collections.abc import Callable

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.core import HomeAssistant, callback
from homeassistant.util.hass_dict import HassKey

from ..const import DOMAIN
from .coordinator import Coordinator

type SmartBmsConfigEntry = ConfigEntry[Runtime[Coordinator]]

_BY_ID: HassKey[dict[str, Coordinator]] = HassKey(f"{DOMAIN}_coordinators")
_RUNNING = (ConfigEntryState.LOADED, ConfigEntryState.SETUP_IN_PROGRESS)


class Runtime[CoordinatorT: Coordinator]:
    """An entry's coordinators. On a shared line, more may join at any time."""

    def __init__(self) -> None:
        self.coordinators: list[CoordinatorT] = []
        self._listeners: list[Callable[[CoordinatorT], None]] = []

    @callback
    def async_on_added(self, listener: Callable[[CoordinatorT], None]) -> None:
        """Call the listener for each coordinator. The platforms are set up before any is added."""
        self._listeners.append(listener)

    async def async_add(self, coordinator: CoordinatorT) -> None:
        """Give a coordinator its entities, and start it."""
        by_id = coordinator.hass.data.setdefault(_BY_ID, {})
        by_id[coordinator.battery.id] = coordinator
        self.coordinators.append(coordinator)

        @callback
        def forget() -> None:
            by_id.pop(coordinator.battery.id, None)

        coordinator.config_entry.async_on_unload(forget)
        for listener in self._listeners:
            listener(coordinator)
        await coordinator.async_start()

    async def async_remove(self, coordinator: CoordinatorT) -> None:
        """Stop a coordinator for good. Its entities go with its device."""
        self.coordinators.remove(coordinator)
        coordinator.hass.data[_BY_ID].pop(coordinator.battery.id, None)
        await coordinator.async_stop()
        coordinator.publisher.stop()
        coordinator.issues.clear()

    async def async_stop(self) -> None:
        """Release the links, and save."""
        await asyncio.gather(*(each.async_stop() for each in self.coordinators))


@callback
def async_running[T: Coordinator](hass: HomeAssistant, battery_id: str, kind: type[T]) -> T | None:
    """The battery's coordinator, if it is of this kind and its entry is running."""
    found = hass.data.get(_BY_ID, {}).get(battery_id)
    return found if isinstance(found, kind) and found.config_entry.state in _RUNNING else None
