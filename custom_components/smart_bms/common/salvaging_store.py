"""A stored file that loads whatever has happened to it."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.storage import Store
from homeassistant.util import dt as dt_util

from ..bms.model.shapes import Shape, salvaged
from ..const import DOMAIN, LOGGER
from .devices import Battery
from .translation import literal

_ASIDE = ".damaged."
_ASIDE_BY_HOME_ASSISTANT = ".corrupt."


class Subject(NamedTuple):
    """What a file is about, if it is no one pack or bank."""

    key: str
    title: str

    def name(self, hass: HomeAssistant) -> str:
        """As for a pack."""
        return self.title


class SalvagingStore(Store[dict[str, Any]]):
    """One of the files of a pack or bank. `name` tells further ones from the first."""

    def __init__(
        self, hass: HomeAssistant, battery: Battery | Subject, version: int, name: str | None = None
    ) -> None:
        key = ".".join(filter(None, (DOMAIN, battery.key, name)))
        # Atomic, because the battery may be what powers this machine.
        super().__init__(hass, version, key, atomic_writes=True)
        self._battery = battery
        self._issue_id = f"storage_damaged_{key}"
        self.was_damaged = False

    async def async_load_sound(self, fields: Mapping[str, Shape]) -> dict[str, Any]:
        """What fits `fields`. If anything does not, keep the file aside and tell the owner."""
        # Read first, since Home Assistant moves a file away for a single NaN.
        original = await self.hass.async_add_executor_job(self._read)
        try:
            found: object = await self.async_load()
        except KeyError, TypeError, NotImplementedError, HomeAssistantError:
            # The envelope is damaged, or names a version that we do not know.
            found, opened = None, False
        else:
            opened = found is not None or original is None
        self.was_damaged = not opened
        if not opened:
            try:
                found = _content(original)
            except ValueError, RecursionError:
                # No JSON at all. Home Assistant has moved it aside, and told the owner.
                return {}
        sound = salvaged(found, fields)
        if not opened or found not in (None, sound):
            self.was_damaged = True
            await self._keep_aside(original, found)
            await self.async_save(sound)
        return sound

    async def async_remove(self) -> None:
        """Delete the file, and the damaged ones before it."""
        await super().async_remove()
        await self.hass.async_add_executor_job(self._remove_copies)
        ir.async_delete_issue(self.hass, DOMAIN, self._issue_id)

    async def _keep_aside(self, original: bytes | None, found: object) -> None:
        copy = Path(f"{self.path}{_ASIDE}{dt_util.utcnow():%Y%m%dT%H%M%S.%f}")
        title, place = self._battery.name(self.hass), str(copy)
        if original is not None and await self.hass.async_add_executor_job(_write, copy, original):
            LOGGER.warning("The stored data of %s was damaged, and is kept as %s", title, copy)
        else:
            place = "home-assistant.log"
            LOGGER.warning(
                "The stored data of %s was damaged. It was: %r", title, original or found
            )
        ir.async_create_issue(
            self.hass,
            DOMAIN,
            self._issue_id,
            # Nothing is left to fix, but this lets the owner acknowledge it.
            is_fixable=True,
            is_persistent=True,
            severity=ir.IssueSeverity.WARNING,
            translation_key="storage_damaged",
            translation_placeholders={"title": title, "name": literal(title), "file": place},
        )

    def _read(self) -> bytes | None:
        try:
            return Path(self.path).read_bytes()
        except FileNotFoundError:
            return None

    def _remove_copies(self) -> None:
        for mark in (_ASIDE, _ASIDE_BY_HOME_ASSISTANT):
            for copy in Path(self.path).parent.glob(f"{self.key}{mark}*"):
                copy.unlink(missing_ok=True)


def _content(original: bytes | None) -> object:
    """What is inside the envelope, or all of it if there is none."""
    match json.loads(original or b"null"):
        case {"data": data}:
            return data
        case {"version": _} | {"key": _}:
            return None
        case bare:
            return bare


def _write(path: Path, content: bytes) -> bool:
    try:
        path.write_bytes(content)
    except OSError:
        return False
    return True
