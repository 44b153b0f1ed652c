"""Stores one versioned dataclass in one file."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from homeassistant.core import HomeAssistant, callback

from ...bms.model.serialization import from_json, to_json
from ...const import DOMAIN
from ..devices import Battery
from .damage import async_forget_damage, async_report_damage
from .file import Content, StorageFile, async_get_file


class Subject(NamedTuple):
    """What a file is about, if it is no one pack or bank."""

    key: str
    title: str

    def name(self, hass: HomeAssistant) -> str:
        """The title, under the method that a `Battery` has for it."""
        return self.title


class Migration[T](NamedTuple):
    """An earlier version's dataclass, and the function that makes the present one of it."""

    version: int
    kind: type[Any]
    upgrade: Callable[[Any], T]


class TypedStore[T]:
    """Loads what is valid, reports whether a save reached the disk, and retries one that did not.

    `kind` is a dataclass whose fields all have defaults. `name` tells a subject's files apart.
    """

    def __init__(
        self,
        hass: HomeAssistant,
        subject: Battery | Subject,
        kind: type[T],
        name: str | None = None,
        *,
        version: int = 1,
        migrations: Sequence[Migration[T]] = (),
    ) -> None:
        self._hass = hass
        self._subject = subject
        self._kind = kind
        self._key = ".".join(filter(None, (DOMAIN, subject.key, name)))
        self._version = version
        self._migrations = migrations
        # Whether the last load lost anything.
        self.was_damaged = False

    @property
    def _file(self) -> StorageFile:
        return async_get_file(self._hass, self._key, self._version)

    async def async_load(self) -> T:
        """Return the newest data, even if the disk has not taken it yet. Defaults if there is none.

        A damaged file is copied, reported to the owner, and replaced by what was valid in it.
        """
        file = self._file
        async with file.lock:
            if file.unsaved is None:
                content = await file.async_read()
                data, self.was_damaged = self._decode(content)
                if self.was_damaged and (content.original, content.data) != (None, None):
                    title = self._subject.name(self._hass)
                    await async_report_damage(self._hass, file.path, content, title)
            # Also if it came while the file was being read.
            if file.unsaved is not None:
                return from_json(self._kind, to_json(file.unsaved))[0]
            if not self.was_damaged and content.version == self._version:
                file.set_checksum(to_json(data))
                return data
            file.set_checksum(None)
        await self.async_save(data)
        return data

    async def async_save(self, data: T) -> bool:
        """Return whether the data is on disk. If not, it is retried until it is, or is replaced."""
        self.save_soon(data)
        return await self._file.async_flush()

    @callback
    def save_soon(self, data: T) -> None:
        """Save without waiting. The data is copied at once, and not written if it is unchanged."""
        self._file.write(to_json(data))

    async def async_remove(self) -> None:
        """Delete the file, with any damaged copies."""
        await self._file.async_remove()
        await async_forget_damage(self._hass, self._file.path)

    def _decode(self, content: Content) -> tuple[T, bool]:
        """Return the data, and whether any was lost."""
        if content.data is None:
            return self._kind(), content.is_damaged
        for migration in self._migrations:
            if migration.version == content.version:
                old, is_damaged = from_json(migration.kind, content.data)
                return migration.upgrade(old), is_damaged or content.is_damaged
        data, is_damaged = from_json(self._kind, content.data)
        return data, is_damaged or content.is_damaged or content.version != self._version
