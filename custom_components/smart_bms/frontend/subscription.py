"""Follows devices for one open card, and sends what has changed."""

import asyncio
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from homeassistant.auth.models import User
from homeassistant.components.websocket_api.connection import ActiveConnection
from homeassistant.config_entries import SIGNAL_CONFIG_ENTRY_CHANGED, ConfigEntryChange
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.device_registry import EVENT_DEVICE_REGISTRY_UPDATED
from homeassistant.helpers.dispatcher import async_dispatcher_connect
from homeassistant.helpers.entity_registry import EVENT_ENTITY_REGISTRY_UPDATED

from ..common.runtime import SmartBmsConfigEntry
from ..const import DOMAIN
from ..pack.coordinator import pack_signal
from .sources import Source, async_sources

# None hides the device from this user.
type Describe = Callable[[HomeAssistant, Source, User], dict[str, Any] | None]

# Registry changes come in bursts: a new pack adds a hundred entities.
_RESCAN_DELAY = 0.25


class Subscription:
    """One subscription of one browser. It holds all its listeners, which end with it."""

    def __init__(
        self,
        hass: HomeAssistant,
        connection: ActiveConnection,
        message_id: int,
        device_ids: Collection[str] | None,
        describe: Describe,
    ) -> None:
        self._hass = hass
        self._connection = connection
        self._message_id = message_id
        self._device_ids = device_ids
        self._describe = describe
        self._sources: dict[str, Source] = {}
        self._sent: dict[str, dict[str, Any]] = {}
        self._pending: set[str] = set()
        self._listeners: list[CALLBACK_TYPE] = []
        self._pack_listeners: list[CALLBACK_TYPE] = []
        self._send_handle: asyncio.Handle | None = None
        self._rescan_handle: asyncio.Handle | None = None

    @callback
    def start(self) -> None:
        """Listen, and send the first event. That comes even if empty, so the card stops waiting."""
        hass = self._hass
        self._listeners = [
            async_dispatcher_connect(hass, SIGNAL_CONFIG_ENTRY_CHANGED, self._on_entry_change),
            hass.bus.async_listen(EVENT_DEVICE_REGISTRY_UPDATED, self._rescan_soon),
            hass.bus.async_listen(EVENT_ENTITY_REGISTRY_UPDATED, self._rescan_soon),
        ]
        self._connection.subscriptions[self._message_id] = self._stop
        self._connection.send_result(self._message_id)
        self._find_sources()
        self._connection.send_event(self._message_id, self._pop_changes())

    @callback
    def _stop(self) -> None:
        for remove in (*self._listeners, *self._pack_listeners):
            remove()
        for handle in (self._send_handle, self._rescan_handle):
            if handle:
                handle.cancel()

    @callback
    def _on_entry_change(self, _change: ConfigEntryChange, entry: SmartBmsConfigEntry) -> None:
        if entry.domain == DOMAIN:
            self._rescan_soon()

    @callback
    def _rescan_soon(self, _event: object = None) -> None:
        if self._rescan_handle is None:
            self._rescan_handle = self._hass.loop.call_later(_RESCAN_DELAY, self._rescan)

    def _rescan(self) -> None:
        self._rescan_handle = None
        self._find_sources()
        self._send_soon()

    def _find_sources(self) -> None:
        for remove in self._pack_listeners:
            remove()
        hass = self._hass
        self._sources = {each.device_id: each for each in async_sources(hass, self._device_ids)}
        self._pack_listeners = [
            async_dispatcher_connect(hass, pack_signal(pack_id), partial(self._on_push, device_id))
            for device_id, source in self._sources.items()
            for pack_id in source.pack_ids
        ]
        self._pending.update(self._sources, self._sent)

    @callback
    def _on_push(self, device_id: str) -> None:
        self._pending.add(device_id)
        self._send_soon()

    def _send_soon(self) -> None:
        # By the next turn of the loop a bank has heard the same signal, and added up anew.
        if self._send_handle is None:
            self._send_handle = self._hass.loop.call_soon(self._send)

    def _send(self) -> None:
        self._send_handle = None
        if changes := self._pop_changes():
            self._connection.send_event(self._message_id, changes)

    def _pop_changes(self) -> dict[str, dict[str, Any] | None]:
        changes: dict[str, dict[str, Any] | None] = {}
        while self._pending:
            device_id = self._pending.pop()
            source = self._sources.get(device_id)
            now = self._describe(self._hass, source, self._connection.user) if source else None
            before = self._sent.pop(device_id, None)
            if now is not None:
                self._sent[device_id] = now
            if now is None or before is None:
                if now is not before:
                    changes[device_id] = now
            elif changed := {key: value for key, value in now.items() if before[key] != value}:
                changes[device_id] = changed
        return changes
