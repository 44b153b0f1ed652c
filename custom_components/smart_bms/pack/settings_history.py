"""A pack's settings from before each edit or restore, so that it can be undone."""

from collections.abc import Collection
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util

from ..bms.model.shapes import ListOf
from ..bms.writing.backup.format import Backup
from ..bms.writing.plan import Plan
from ..common.devices import Battery
from ..common.salvaging_store import SalvagingStore

_VERSION = 1
_KEPT = 20

type Change = dict[str, Any]


def _is_difference(stored: object) -> bool:
    match stored:
        case {"key": str(), "from": int() | float() | None, "to": int() | float()}:
            return True
    return False


def _is_change(stored: object) -> bool:
    match stored:
        case {
            "at": int() | float(),
            "origin": "edit" | "restore",
            "differences": list(differences),
            "backup": dict(),
        }:
            return all(map(_is_difference, differences))
    return False


class SettingsHistory:
    """In a file of its own, which is read only when it is needed."""

    def __init__(self, hass: HomeAssistant, battery: Battery) -> None:
        self._store = SalvagingStore(hass, battery, _VERSION, "settings_history")

    async def async_changes(self) -> list[Change]:
        """Newest first."""
        stored = await self._store.async_load_sound({"changes": ListOf(_is_change)})
        return list(stored.get("changes", ()))

    async def add(self, before: Backup, plan: Plan) -> None:
        """On disk when it returns, since the change may cut our own power."""
        change = {
            "at": dt_util.utcnow().timestamp(),
            "origin": "restore" if plan.guards.is_restore else "edit",
            "differences": [
                {"key": key, "from": plan.present[key], "to": value}
                for key, value in plan.changes.items()
            ],
            "backup": before.as_dict(),
        }
        await self._save([change, *await self.async_changes()])

    async def narrow(self, keys: Collection[str]) -> None:
        """The latest change has come to no more than these settings."""
        if changes := await self.async_changes():
            latest, *earlier = changes
            made = [each for each in latest["differences"] if each["key"] in keys]
            await self._save([latest | {"differences": made}, *earlier] if made else earlier)

    async def remove(self) -> None:
        """Delete the file."""
        await self._store.async_remove()

    async def _save(self, changes: list[Change]) -> None:
        await self._store.async_save({"changes": changes[:_KEPT]})
