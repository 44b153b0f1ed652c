"""One file in `.storage`, with writes that are checked and retried."""

import asyncio
import json
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from homeassistant.const import EVENT_HOMEASSISTANT_FINAL_WRITE
from homeassistant.core import CALLBACK_TYPE, Event, HassJob, HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.event import async_call_later
from homeassistant.helpers.storage import Store
from homeassistant.util.hass_dict import HassKey

from ...const import DOMAIN, LOGGER

FILES: HassKey[dict[str, StorageFile]] = HassKey(f"{DOMAIN}_files")
RETRY_DELAY = 30.0

_NOT_SAVED = "storage_not_saved"
# What Home Assistant raises for a damaged envelope, or for a version newer than ours.
_ENVELOPE_ERRORS = (KeyError, TypeError, HomeAssistantError)


class Content(NamedTuple):
    """What was read from a file."""

    # None if there is no file, or nothing in it.
    data: object
    version: object
    # The file as it was. None if there is nothing to keep a copy of.
    original: bytes | None
    is_damaged: bool


@callback
def async_get_file(hass: HomeAssistant, key: str, version: int) -> StorageFile:
    """The one object for this file. It outlives a reload, and so does data that is unsaved."""
    if FILES not in hass.data:
        files = hass.data[FILES] = {}

        async def flush_all(_: Event) -> None:
            await asyncio.gather(*(each.async_flush() for each in files.values()))

        hass.bus.async_listen_once(EVENT_HOMEASSISTANT_FINAL_WRITE, flush_all)
    if key not in hass.data[FILES]:
        hass.data[FILES][key] = StorageFile(hass, key, version)
    return hass.data[FILES][key]


class StorageFile:
    """One file, whose newest data stays in `unsaved` until it has been read back from the disk."""

    def __init__(self, hass: HomeAssistant, key: str, version: int) -> None:
        self._hass = hass
        # Atomic, because the battery may be what powers this machine.
        self._store = Store[dict[str, Any]](hass, version, key, atomic_writes=True)
        self.path = Path(self._store.path)
        self.lock = asyncio.Lock()
        self.unsaved: dict[str, Any] | None = None
        self._checksum: int | None = None
        self._writer: asyncio.Task[None] | None = None
        self._cancel_retry: CALLBACK_TYPE | None = None

    async def async_read(self) -> Content:
        """Read the file, whatever has happened to it."""
        # First, since Home Assistant moves a file away for a single NaN.
        original = await self._hass.async_add_executor_job(self._read_bytes)
        reader = _Reader(self._store)
        try:
            data = await reader.async_load()
            if data is not None or original is None:
                return Content(data, reader.found_version, original, is_damaged=False)
        except _ENVELOPE_ERRORS:
            pass
        try:
            envelope = json.loads(original or b"null")
        except ValueError, RecursionError:
            # No JSON at all. Home Assistant has moved it aside, and told the owner.
            return Content(None, None, None, is_damaged=True)
        if isinstance(envelope, dict) and envelope.keys() & {"data", "version", "key"}:
            return Content(envelope.get("data"), envelope.get("version"), original, is_damaged=True)
        return Content(envelope, None, original, is_damaged=True)

    @callback
    def set_checksum(self, data: dict[str, Any] | None) -> None:
        """Remember what the file holds, so that it is not written again.

        None if that is unknown.
        """
        self._checksum = None if data is None else hash(json.dumps(data))

    @callback
    def write(self, data: dict[str, Any]) -> None:
        """Start to write, unless the data is the same as last time."""
        previous = self._checksum
        self.set_checksum(data)
        if self._checksum != previous:
            self.unsaved = data
            self._start_writing()

    async def async_flush(self) -> bool:
        """Write now, and return whether the newest data is on disk."""
        if self.unsaved is not None:
            await asyncio.shield(self._start_writing())
        return self.unsaved is None

    @callback
    def discard_unsaved(self) -> None:
        """Give up on what has not been written."""
        self.unsaved = self._checksum = None

    async def async_remove(self) -> None:
        """Delete the file."""
        self.discard_unsaved()
        async with self.lock:
            await self._store.async_remove()

    @callback
    def _start_writing(self) -> asyncio.Task[None]:
        if self._cancel_retry:
            self._cancel_retry()
            self._cancel_retry = None
        if self._writer is None or self._writer.done():
            self._writer = self._hass.async_create_task(self._async_write(), eager_start=False)
        return self._writer

    @callback
    def _retry(self, _: datetime) -> None:
        self._start_writing()

    async def _async_write(self) -> None:
        async with self.lock:
            while (data := self.unsaved) is not None:
                is_saved = await self._async_write_and_read_back(data)
                if data is not self.unsaved:
                    continue
                if not is_saved:
                    job = HassJob(self._retry, cancel_on_shutdown=True)
                    self._cancel_retry = async_call_later(self._hass, RETRY_DELAY, job)
                    break
                self.unsaved = None
        if not self._hass.is_stopping:
            self._update_issue()

    def _update_issue(self) -> None:
        """Keep one repair issue for all files, since they share a disk."""
        if self.unsaved is not None:
            ir.async_create_issue(
                self._hass,
                DOMAIN,
                _NOT_SAVED,
                is_fixable=False,
                severity=ir.IssueSeverity.ERROR,
                translation_key=_NOT_SAVED,
            )
        elif all(each.unsaved is None for each in self._hass.data[FILES].values()):
            ir.async_delete_issue(self._hass, DOMAIN, _NOT_SAVED)

    async def _async_write_and_read_back(self, data: dict[str, Any]) -> bool:
        """Save, and verify.

        Home Assistant only logs a failed write, and puts one off while it stops.
        """
        reader = _Reader(self._store)
        try:
            await self._store.async_save(data)
            return await reader.async_load() == data and reader.found_version == reader.version
        except (OSError, *_ENVELOPE_ERRORS) as error:
            LOGGER.error("Could not save %s: %r", self.path, error)
            return False

    def _read_bytes(self) -> bytes | None:
        try:
            return self.path.read_bytes()
        except FileNotFoundError:
            return None


class _Reader(Store[dict[str, Any]]):
    """Reads what is on disk. The store that writes would answer with its own pending data."""

    def __init__(self, writer: Store[dict[str, Any]]) -> None:
        super().__init__(writer.hass, writer.version, writer.key, read_only=True)
        self.found_version = writer.version

    async def _async_migrate_func(
        self, old_major_version: int, old_minor_version: int, old_data: dict[str, Any]
    ) -> dict[str, Any]:
        self.found_version = old_major_version
        return old_data
