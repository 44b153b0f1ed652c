"""What a pack or a bank keeps over restarts."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from datetime import datetime, timedelta
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.event import async_track_time_interval

from ..bms.model.shapes import Shape
from .salvaging_store import SalvagingStore

STORAGE_VERSION = 1
# With a batch of frames not yet counted, a crash still costs less than a minute of energy.
_SAVE_INTERVAL = timedelta(seconds=50)


class EntryStorage:
    """One file per config entry, written only when its content has changed."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        self._hass = hass
        self._entry = entry
        self._store = SalvagingStore(hass, entry, STORAGE_VERSION)
        self.saved: dict[str, Any] = {}
        self._snapshot: Callable[[], dict[str, Any]] = lambda: self.saved

    async def load(self, fields: Mapping[str, Shape]) -> None:
        """Fill `saved` with what is sound."""
        self.saved = await self._store.async_load_sound(fields)

    @callback
    def keep(self, snapshot: Callable[[], dict[str, Any]]) -> None:
        """From now on, save what `snapshot` returns."""
        self._snapshot = snapshot
        self._entry.async_on_unload(
            async_track_time_interval(
                self._hass, self.save_soon, _SAVE_INTERVAL, cancel_on_shutdown=True
            )
        )

    @callback
    def save_soon(self, _: datetime | None = None) -> None:
        """Start a write without waiting for it."""
        if (data := self._snapshot()) != self.saved:
            self.saved = deepcopy(data)
            self._store.async_delay_save(lambda: self.saved)

    async def save(self) -> None:
        """Write now."""
        self.saved = deepcopy(self._snapshot())
        await self._store.async_save(self.saved)

    async def remove(self) -> None:
        """Delete the file."""
        await self._store.async_remove()
