"""What a pack or a bank keeps over restarts."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from datetime import datetime
from typing import Any, Self

from homeassistant.core import CALLBACK_TYPE, HassJob, HomeAssistant, callback
from homeassistant.helpers.event import async_call_later

from ..bms.model.shapes import Shape
from .devices import Battery
from .salvaging_store import SalvagingStore

STORAGE_VERSION = 1
# A crash costs less than a minute of energy.
_SAVE_INTERVAL = 50.0


class Storage:
    """One file for each, written only when its content has changed."""

    def __init__(self, hass: HomeAssistant, battery: Battery) -> None:
        self._hass = hass
        self._entry = battery.entry
        self._store = SalvagingStore(hass, battery, STORAGE_VERSION)
        self.saved: dict[str, Any] = {}
        self._snapshot: Callable[[], dict[str, Any]] = lambda: self.saved
        self._save_job = HassJob(self.save_soon, cancel_on_shutdown=True)
        self._cancel_timer: CALLBACK_TYPE | None = None

    @classmethod
    async def async_load(
        cls, hass: HomeAssistant, battery: Battery, fields: Mapping[str, Shape]
    ) -> Self:
        """With what is sound in `saved`."""
        storage = cls(hass, battery)
        storage.saved = await storage._store.async_load_sound(fields)
        return storage

    @callback
    def keep(self, snapshot: Callable[[], dict[str, Any]]) -> None:
        """From now on, save what `snapshot` returns."""
        self._snapshot = snapshot
        self._cancel_timer = async_call_later(self._hass, _SAVE_INTERVAL, self._save_job)
        self._entry.async_on_unload(self._stop_timer)

    @callback
    def _stop_timer(self) -> None:
        if self._cancel_timer:
            self._cancel_timer()
            self._cancel_timer = None

    @callback
    def save_soon(self, _: datetime | None = None) -> None:
        """Start a write without waiting for it."""
        # The interval runs from the last save of any cause, so that a busy pack writes less often.
        if self._cancel_timer:
            self._cancel_timer()
            self._cancel_timer = async_call_later(self._hass, _SAVE_INTERVAL, self._save_job)
        if (data := self._snapshot()) != self.saved:
            self.saved = deepcopy(data)
            self._store.async_delay_save(lambda: self.saved)

    @callback
    def freeze(self) -> None:
        """Write no more, although the entry runs on."""
        self._snapshot = lambda: self.saved

    async def save(self) -> None:
        """Write now."""
        self.saved = deepcopy(self._snapshot())
        await self._store.async_save(self.saved)

    async def remove(self) -> None:
        """Delete the file."""
        await self._store.async_remove()
