"""What a pack or a bank keeps over restarts."""

from collections.abc import Callable
from copy import deepcopy
from datetime import datetime, timedelta
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.event import async_track_time_interval
from homeassistant.helpers.storage import Store

from .const import DOMAIN

STORAGE_VERSION = 1
# With a batch of frames not yet counted, a crash still costs less than a minute of energy.
_SAVE_INTERVAL = timedelta(seconds=50)


class EntryStorage:
    """One file per config entry, written only when its content has changed."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        self._hass = hass
        self._entry = entry
        # Atomic, because the battery may be what powers this machine.
        self._store = Store[dict[str, Any]](
            hass, STORAGE_VERSION, f"{DOMAIN}.{entry.entry_id}", atomic_writes=True
        )
        self.saved: dict[str, Any] = {}
        self._snapshot: Callable[[], dict[str, Any]] = lambda: self.saved

    async def load(self) -> None:
        """Fill `saved`."""
        self.saved = await self._store.async_load() or {}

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
