"""Runs a cable's line, and keeps a coordinator for each pack that has been heard on it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import datetime, timedelta
from typing import Any

from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import ConfigEntryError
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.dispatcher import async_dispatcher_connect
from homeassistant.helpers.event import async_track_time_interval

from ..bms.model.boards import Board
from ..bms.transport.line import LineObserver
from ..bms.transport.serial import HAS_SERIAL
from ..common.check_up import async_remove_check_up
from ..common.runtime import Runtime, SmartBmsConfigEntry
from ..common.store import TypedStore
from ..const import DOMAIN
from ..pack.coordinator import PackCoordinator, pack_signal
from ..pack.settings_history import history_store
from ..pack.stored import pack_file
from .packs import line_of, wired_pack
from .repairs import CableRepairs, async_report_duplicates
from .stored import CONF_ADDRESSES, CONF_HAS_MASTER, boards_data

_DUPLICATES_INTERVAL = timedelta(seconds=10)


class CableRuntime(Runtime[PackCoordinator], LineObserver):
    """A cable entry while it is loaded. It holds the port unless every pack is paused."""

    def __init__(self, hass: HomeAssistant, entry: SmartBmsConfigEntry) -> None:
        super().__init__()
        if not HAS_SERIAL:
            raise ConfigEntryError(translation_domain=DOMAIN, translation_key="cable_needs_update")
        self.line = line_of(entry, self)
        self._hass = hass
        self._entry = entry
        self._repairs = CableRepairs(hass, entry)
        # By their numbers in `line.boards`.
        self._packs: dict[int, PackCoordinator] = {}
        self._newcomers: set[int] = set()
        self._addresses = dict(self.line.boards.addresses)
        self._task: asyncio.Task[None] | None = None
        self._changing = asyncio.Lock()
        self._is_released = self._has_ended = False

    async def async_start(self) -> None:
        """Add the packs that were heard before, present or not, and open the port."""
        for number in self._entry.data[CONF_ADDRESSES]:
            await self._async_add_pack(number)
        self._entry.async_on_unload(
            async_track_time_interval(
                self._hass, self._check_duplicates, _DUPLICATES_INTERVAL, cancel_on_shutdown=True
            )
        )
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
        """Remove a pack, but only one that has left a bus. It comes back if it is heard again."""
        async with self._changing:
            number = self._number_of(pack_id)
            if self._packs[number].availability.is_live or not self.line.IS_BUS:
                return False
            pack = self._packs.pop(number)
            await self.async_remove(pack)
            # Before the entry changes, which is when banks look for missing members.
            if device := pack.battery.device(self._hass):
                dr.async_get(self._hass).async_remove_device(device.id)
            self.line.boards.forget(number)
            self._store({CONF_ADDRESSES: sorted(self._packs), **boards_data(self.line.boards)})
        await self._async_follow_switches()
        return True

    def stranger_at(self, pack: PackCoordinator) -> Board | None:
        """The board that answers in this pack's place, if any."""
        return self.line.boards.strangers.get(self._number_of(pack.battery.id))

    def missing_boards(self) -> list[Board]:
        """The boards of the packs that are unavailable, or have a stranger in their place."""
        return [
            board
            for number, pack in self._packs.items()
            if (board := self.line.boards.known.get(number))
            and (self.stranger_at(pack) or not pack.availability.is_live)
        ]

    async def async_accept_board(self, pack: PackCoordinator) -> bool:
        """Make the stranger this pack's board. False if the old one could not be forgotten."""
        number, boards = self._number_of(pack.battery.id), self.line.boards
        stranger = boards.strangers[number]
        # Removed, or the reload would stop it again, and save what is deleted here.
        await self.async_remove(pack)
        # On disk first, so that no crash lets the new board inherit from the old one.
        kind = pack_file(pack.spec.family.memory)
        store = TypedStore(self._hass, pack.battery, kind)
        old = await store.async_load()
        # Active alarms stay, so that the new board's first reading clears them.
        kept = kind(
            energy=old.energy,
            paused=old.paused,
            alarms=old.alarms,
            harmless_alarms=old.harmless_alarms,
        )
        is_forgotten = await pack.charge_limit.async_forget_board() and await store.async_save(kept)
        if is_forgotten:
            await history_store(self._hass, pack.battery).async_remove()
            await async_remove_check_up(self._hass, pack.battery)
            boards.known[number] = stranger
            self._store(boards_data(boards))
        await self._hass.config_entries.async_reload(self._entry.entry_id)
        return is_forgotten

    @callback
    def on_pack(self, address: int) -> None:
        """Give a new pack its device."""
        if (number := self.line.boards.number_at(address)) not in self._packs:
            self._entry.async_create_task(self._hass, self._async_add_pack(number))

    @callback
    def on_boards(self) -> None:
        """Store what was learnt, and tell the owner of strangers and of moves."""
        boards = self.line.boards
        self._store(boards_data(boards))
        before, self._addresses = self._addresses, dict(boards.addresses)
        for number, pack in list(self._packs.items()):
            pack.issues.set("other_board", active=number in boards.strangers, fixable=True)
            if (address := boards.address_of(number)) == before.get(number, number):
                continue
            if number in boards.known:
                pack.issues.set("board_moved", active=True, fixable=True, address=str(address))
            elif number in self._newcomers:
                # Its device was made for what has turned out to be another pack's board.
                self._entry.async_create_task(self._hass, self.async_forget(pack.battery.id))

    @callback
    def on_master(self) -> None:
        """Change to listening. Only the owner can turn the entry back to asking."""
        self._store({CONF_HAS_MASTER: True})
        self._repairs.master_appeared()
        self._hass.config_entries.async_schedule_reload(self._entry.entry_id)

    @callback
    def on_failure(self, failure: str | None) -> None:
        """Review the line's issues. Each pack says for itself that it is unavailable."""
        self._repairs.review(failure, has_master=self.line.has_master)

    def _number_of(self, pack_id: str) -> int:
        return next(number for number, each in self._packs.items() if each.battery.id == pack_id)

    @callback
    def _check_duplicates(self, _: datetime) -> None:
        async_report_duplicates(self._hass, self.coordinators)

    async def _async_add_pack(self, number: int) -> None:
        async with self._changing:
            if number in self._packs or self._has_ended:
                return
            if number not in self._entry.data[CONF_ADDRESSES]:
                self._newcomers.add(number)
            spec = wired_pack(self._entry, self.line, number)
            pack = self._packs[number] = await PackCoordinator.async_create(self._hass, spec)
            spec.async_register(self._hass, pack.description.identity)
            await self.async_add(pack)
            self._store({CONF_ADDRESSES: sorted({number, *self._entry.data[CONF_ADDRESSES]})})
        signal = pack_signal(spec.battery.id)
        self._entry.async_on_unload(
            async_dispatcher_connect(self._hass, signal, self._on_pack_update)
        )

    def _store(self, changes: dict[str, Any]) -> None:
        self._hass.config_entries.async_update_entry(self._entry, data=self._entry.data | changes)

    @property
    def _wants_port(self) -> bool:
        if self._is_released or self._has_ended:
            return False
        links = (pack.connection for pack in self.coordinators)
        return not self.coordinators or any(link.is_running or not link.is_paused for link in links)

    @callback
    def _on_pack_update(self) -> None:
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
