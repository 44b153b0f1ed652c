"""The limit's own file."""

import asyncio
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.storage import Store

from ...bms.model.shapes import Shape
from ...common.devices import Battery
from ...common.salvaging_store import SalvagingStore
from .rules import LOWEST_LIMIT, NO_LIMIT, Record, Stop

STORAGE_VERSION = 1

_FIELDS: Mapping[str, Shape] = {
    "limit": lambda limit: limit in range(LOWEST_LIMIT, NO_LIMIT + 1),
    "stop": lambda stop: stop in list(Stop),
    "finishing": bool,
}


class RecordStore:
    """Knows whether `record` has really reached the disk."""

    def __init__(self, hass: HomeAssistant, battery: Battery) -> None:
        self._hass = hass
        self._store = SalvagingStore(hass, battery, STORAGE_VERSION, "charge_limit")
        self._saving = asyncio.Lock()
        self.record = Record()
        self._on_disk: Record | None = self.record

    async def async_load(self) -> None:
        """Whatever has happened to the file."""
        stored = await self._store.async_load_sound(_FIELDS)
        is_lost = "stop" not in stored and (bool(stored) or self._store.was_damaged)
        self.record = self._on_disk = Record(
            limit=int(stored.get("limit", NO_LIMIT)),
            stop=Stop.UNSURE if is_lost else Stop(stored.get("stop", Stop.NOBODY)),
            finishing=stored.get("finishing", False),
        )
        if is_lost:
            self._on_disk = None
            await self.async_save()

    async def async_save(self) -> bool:
        """Return whether the file now holds the record."""
        async with self._saving:
            if (record := self.record) == self._on_disk:
                return True
            data = asdict(record) | {"stop": record.stop.value}
            self._on_disk = None
            try:
                await self._store.async_save(data)
                # Home Assistant only logs a failed write, and puts one off while it stops.
                reader = Store[dict[str, Any]](self._hass, STORAGE_VERSION, self._store.key)
                if await reader.async_load() == data:
                    self._on_disk = record
            except OSError, HomeAssistantError:
                return False
            return self._on_disk is not None

    async def async_remove(self) -> None:
        """Delete the file."""
        await self._store.async_remove()
