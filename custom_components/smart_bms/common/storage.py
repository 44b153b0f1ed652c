"""The main file of a pack or a bank, which is saved at intervals."""

from collections.abc import Callable
from datetime import datetime
from typing import Self

from homeassistant.core import CALLBACK_TYPE, HassJob, HomeAssistant, callback
from homeassistant.helpers.event import async_call_later

from .devices import Battery
from .store import TypedStore

# A crash costs less than a minute of energy.
_SAVE_INTERVAL = 50.0


class Storage[T]:
    """Saves a coordinator's snapshot, at intervals and on request, if it has changed."""

    def __init__(self, hass: HomeAssistant, store: TypedStore[T], loaded: T) -> None:
        self._hass = hass
        self._store = store
        self.loaded = loaded
        # None before the start and after the end.
        self._snapshot: Callable[[], T] | None = None
        self._save_job = HassJob(self.save_soon, cancel_on_shutdown=True)
        self._cancel_timer: CALLBACK_TYPE | None = None

    @classmethod
    async def async_load(cls, hass: HomeAssistant, battery: Battery, kind: type[T]) -> Self:
        """Create the storage, with the file's content in `loaded`."""
        store = TypedStore(hass, battery, kind)
        storage = cls(hass, store, await store.async_load())
        # For a set-up that fails half way.
        battery.entry.async_on_unload(storage._stop)
        return storage

    @callback
    def start(self, snapshot: Callable[[], T]) -> None:
        """From now on, save what `snapshot` returns."""
        self._snapshot = snapshot
        self._restart_timer()

    @callback
    def save_soon(self, _: datetime | None = None) -> None:
        """Start a write without waiting for it."""
        if self._snapshot:
            # The interval runs from the last save of any cause, so a busy pack writes less often.
            self._restart_timer()
            self._store.save_soon(self._snapshot())

    async def async_stop(self) -> None:
        """Save for the last time."""
        snapshot = self._snapshot
        self._stop()
        if snapshot:
            await self._store.async_save(snapshot())

    @callback
    def _stop(self) -> None:
        self._snapshot = None
        self._restart_timer()

    @callback
    def _restart_timer(self) -> None:
        if self._cancel_timer:
            self._cancel_timer()
            self._cancel_timer = None
        if self._snapshot:
            self._cancel_timer = async_call_later(self._hass, _SAVE_INTERVAL, self._save_job)
