"""Keeps the limit's record on disk.

A full disk cannot take the news that a stop is no longer the limit's, and after a restart the old
record would undo the owner's "off". But it still lets a file be deleted. So a stored stop counts
only while a second file, the claim, exists.
"""

import asyncio
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from homeassistant.core import HomeAssistant, callback

from ...bms.model.serialization import between
from ...common.devices import Battery
from ...common.store import TypedStore
from ...const import DOMAIN
from .rules import LONGEST_INTERVAL, LOWEST_LIMIT, NO_LIMIT, Override, Record, Stop


@dataclass(frozen=True, kw_only=True)
class StoredRecord:
    """Version 1. The first release wrote only the first three fields."""

    limit: Annotated[int, between(LOWEST_LIMIT, NO_LIMIT)] = NO_LIMIT
    # None if it was lost, or if there is no file.
    stop: Stop | None = None
    finishing: bool = False
    override: Override | None = None
    interval: Annotated[int, between(0, LONGEST_INTERVAL)] = 0
    counted_from: datetime | None = None
    needs_claim: bool = False


@dataclass(frozen=True)
class Claim:
    """Version 1."""

    exists: bool = False


class RecordStore:
    """Holds the record, and knows whether it has reached the disk."""

    def __init__(self, hass: HomeAssistant, battery: Battery) -> None:
        self._hass = hass
        self._file = TypedStore(hass, battery, StoredRecord, "charge_limit")
        self._claim = TypedStore(hass, battery, Claim, "charge_limit_claim")
        self._saving = asyncio.Lock()
        self.record = Record()
        # Whether a restart now would take an "off" for the limit's own.
        self.claims_stop = False
        self._needs_claim = False
        self._saved: Record | None = self.record

    async def async_load(self) -> None:
        """Load the record, whatever has happened to its files."""
        stored = await self._file.async_load()
        is_new = stored == StoredRecord() and not self._file.was_damaged
        stop = stored.stop or (Stop.NOBODY if is_new else Stop.UNSURE)
        if stored.needs_claim and not (await self._claim.async_load()).exists:
            stop = Stop.UNSURE if self._claim.was_damaged else Stop.NOBODY
        self.record = Record(
            limit=stored.limit,
            interval=stored.interval,
            counted_from=stored.counted_from,
            stop=stop,
            override=stored.override or (Override.FINISHING if stored.finishing else Override.NONE),
        )
        self.claims_stop, self._needs_claim = self.record.owns_stop, stored.needs_claim
        if not is_new:
            self._saved = None
            await self.async_save()

    @callback
    def keep(self, record: Record) -> None:
        """Take a new record, and save it without waiting."""
        if record != self.record:
            self.record = record
            self._hass.async_create_task(self.async_save(), f"{DOMAIN} save charge limit")

    async def async_save(self) -> bool:
        """Return whether the disk now holds the record."""
        async with self._saving:
            if (record := self.record) == self._saved:
                return True
            self._saved = None
            if record.owns_stop and not await self._claim.async_save(Claim(exists=True)):
                return False
            if await self._file.async_save(_stored(record)):
                self.claims_stop = self._needs_claim = record.owns_stop
                self._saved = record
            elif not record.owns_stop:
                with suppress(OSError):
                    await self._claim.async_remove()
                    self.claims_stop &= not self._needs_claim
            return self._saved is not None

    async def async_remove(self) -> None:
        """Delete the files."""
        await self._file.async_remove()
        await self._claim.async_remove()


def _stored(record: Record) -> StoredRecord:
    return StoredRecord(
        limit=record.limit,
        stop=record.stop,
        finishing=record.override is not Override.NONE,
        override=record.override,
        interval=record.interval,
        counted_from=record.counted_from,
        needs_claim=record.owns_stop,
    )
