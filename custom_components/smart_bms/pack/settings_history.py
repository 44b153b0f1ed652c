"""A pack's latest edits and restores, each with the settings from before it."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from homeassistant.core import HomeAssistant

from ..bms.model.serialization import to_json
from ..bms.writing.history import Change
from ..common.devices import Battery
from ..common.issues import Issues
from ..common.notices import Notice, async_tell_owner
from ..common.store import TypedStore
from .incidents.summaries import sentence

_MAX_CHANGES = 20
_INTERRUPTED = "settings_interrupted"


@dataclass(frozen=True, slots=True)
class _HistoryFile:
    # Newest first.
    changes: tuple[Change, ...] = ()


def history_store(hass: HomeAssistant, battery: Battery) -> TypedStore[_HistoryFile]:
    """The history's own file, which is read only when it is needed."""
    return TypedStore(hass, battery, _HistoryFile, "settings_history")


async def async_list_changes(hass: HomeAssistant, battery: Battery) -> list[dict[str, Any]]:
    """The changes for the panel, newest first. Only an interrupted one has the last two fields."""
    return [
        {
            "at": change.at,
            "origin": change.origin,
            "differences": to_json(change.differences),
            "backup": change.backup,
        }
        | (
            {"interrupted": True, "not_written": to_json(change.not_written)}
            if change.state == "interrupted"
            else {}
        )
        for change in (await history_store(hass, battery).async_load()).changes
    ]


class SettingsHistory:
    """Records a running pack's changes. A repair issue stands while the latest is interrupted."""

    def __init__(self, hass: HomeAssistant, battery: Battery, issues: Issues) -> None:
        self._hass = hass
        self._battery = battery
        self._store = history_store(hass, battery)
        self._issues = issues

    async def async_start(self) -> None:
        """Load the history. A change that is still running in it was cut short by a crash."""
        changes: tuple[Change, ...] = ()
        # A history that cannot be read must not keep the pack from being watched.
        with suppress(OSError):
            changes = (await self._store.async_load()).changes
        if changes and changes[0].state == "running":
            await self.async_record(replace(changes[0], state="interrupted"))
        else:
            self._update_issue(changes)

    async def async_record(self, change: Change) -> bool:
        """Add the change or replace its earlier state, and return whether that is on disk."""
        stored = (await self._store.async_load()).changes
        changes = tuple(each for each in stored if each.state == "finished" or each.at != change.at)
        if change.differences:
            changes = (change, *changes)
            if change.state == "interrupted":
                self._tell_owner()
        # Not before the end, since a change that comes to nothing must push out no other.
        if change.state != "running":
            changes = changes[:_MAX_CHANGES]
            self._update_issue(changes)
        return await self._store.async_save(_HistoryFile(changes))

    def _tell_owner(self) -> None:
        title, text = (sentence(self._hass, f"{_INTERRUPTED}_{part}") for part in ("title", "text"))
        async_tell_owner(self._hass, Notice(self._battery, _INTERRUPTED, title, text))

    def _update_issue(self, changes: tuple[Change, ...]) -> None:
        is_interrupted = bool(changes) and changes[0].state == "interrupted"
        self._issues.set(_INTERRUPTED, active=is_interrupted)
