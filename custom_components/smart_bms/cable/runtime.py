"""Runs a cable's line, and keeps a coordinator for each pack that has been heard on it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import ConfigEntryError
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.dispatcher import async_dispatcher_connect

from ..bms.transport.line import LineObserver
from ..bms.transport.serial import HAS_SERIAL
from ..common.runtime import Runtime
from ..const import DOMAIN
from ..pack.coordinator import PackCoordinator, pack_signal
from .packs import line_of, wired_pack
from .repairs import CableRepairs
from .stored import CONF_ADDRESSES, CONF_HAS_MASTER


class CableRuntime(Runtime[PackCoordinator], LineObserver):
    """The port is held unless the `connection` switch of every pack is off."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        super().__init__()
        if not HAS_SERIAL:
            raise ConfigEntryError(translation_domain=DOMAIN, translation_key="cable_needs_update")
        self.line = line_of(entry, self)
        self._hass = hass
        self._entry = entry
        self._repairs = CableRepairs(hass, entry)
        self._packs: dict[int, PackCoordinator] = {}
        self._task: asyncio.Task[None] | None = None
        self._changing = asyncio.Lock()
        self._is_released = self._has_ended = False

    async def async_start(self) -> None:
        """Packs that were heard before get their devices at once, present or not."""
        for address in self.line.config.addresses:
            await self._async_add_pack(address)
        await self._async_follow_switches()

    async def async_stop(self) -> None:
        async with self._changing:
            self._has_ended = True
        # The packs first, since a driver may have a last word to send.
        await super().async_stop()
        await self._async_follow_switches()

    @asynccontextmanager
    async def async_released(self) -> AsyncIterator[None]:
        """Leave the port to the caller for a while."""
        async with AsyncExitStack() as stack:
            for pack in list(self.coordinators):
                await stack.enter_async_context(pack.connection.async_released())
            self._is_released = True
            try:
                await self._async_follow_switches()
                yield
            finally:
                self._is_released = False
                await self._async_follow_switches()

    async def async_forget(self, pack_id: str) -> bool:
        """Only a pack that has left a bus. It comes back if it is heard again."""
        async with self._changing:
            address = next(key for key, each in self._packs.items() if each.battery.id == pack_id)
            if self._packs[address].availability.is_live or not self.line.IS_BUS:
                return False
            pack = self._packs.pop(address)
            await self.async_remove(pack)
            # Before the entry changes, which is when banks look for missing members.
            if device := pack.battery.device(self._hass):
                dr.async_get(self._hass).async_remove_device(device.id)
            self._store({CONF_ADDRESSES: sorted(self._packs)})
        await self._async_follow_switches()
        return True

    @callback
    def on_pack(self, address: int) -> None:
        """A new pack gets a device by itself."""
        if address not in self._packs:
            self._entry.async_create_task(self._hass, self._async_add_pack(address))

    @callback
    def on_master(self) -> None:
        """Only the owner can turn the entry back to asking."""
        self._store({CONF_HAS_MASTER: True})
        self._repairs.master_appeared()
        self._hass.config_entries.async_schedule_reload(self._entry.entry_id)

    @callback
    def on_failure(self, failure: str | None) -> None:
        """Each pack says for itself that it is unavailable."""
        self._repairs.review(failure, has_master=self.line.has_master)

    async def _async_add_pack(self, address: int) -> None:
        async with self._changing:
            if address in self._packs or self._has_ended:
                return
            spec = wired_pack(self._entry, self.line, address)
            pack = self._packs[address] = await PackCoordinator.async_create(self._hass, spec)
            spec.async_register(self._hass, pack.description.identity)
            await self.async_add(pack)
            self._store({CONF_ADDRESSES: sorted({address, *self._entry.data[CONF_ADDRESSES]})})
        signal = pack_signal(spec.battery.id)
        self._entry.async_on_unload(async_dispatcher_connect(self._hass, signal, self._on_news))

    def _store(self, changes: dict[str, Any]) -> None:
        self._hass.config_entries.async_update_entry(self._entry, data=self._entry.data | changes)

    @property
    def _wants_port(self) -> bool:
        if self._is_released or self._has_ended:
            return False
        links = (pack.connection for pack in self.coordinators)
        return not self.coordinators or any(link.is_running or not link.is_paused for link in links)

    @callback
    def _on_news(self) -> None:
        # At the end, the port must outlast the packs' last words.
        if not self._has_ended and self._wants_port != (self._task is not None):
            self._entry.async_create_task(self._hass, self._async_follow_switches())

    async def _async_follow_switches(self) -> None:
        async with self._changing:
            if self._wants_port:
                self._task = self._task or self._entry.async_create_background_task(
                    self._hass, self.line.run(), f"{DOMAIN} {self._entry.unique_id}"
                )
            elif task := self._task:
                self._task = None
                task.cancel()
                await asyncio.wait((task,))
                self.on_failure(None)
