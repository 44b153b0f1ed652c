"""Tells the owner when a bus has gained or lost its master."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from ..common.devices import Battery
from ..common.issues import Issues
from ..const import DOMAIN

# About a minute, which a restart of the master does not take.
_SILENT_OPENS = 5


class CableRepairs:
    """Both issues belong to the line, not to a pack."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        self._issues = Issues(hass, Battery(entry, entry.entry_id))
        self._silent_opens = 0
        entry.async_on_unload(lambda: self._issues.set("master_silent", active=False))

    @callback
    def master_appeared(self) -> None:
        """Outlasts the reload that follows."""
        self._issues.set("master_appeared", active=True)

    @callback
    def review(self, failure: str | None, *, has_master: bool) -> None:
        """Call each time that the line fails or recovers."""
        is_silent = has_master and failure == "cable_silent"
        self._silent_opens = self._silent_opens + 1 if is_silent else 0
        self._issues.set("master_silent", active=self._silent_opens >= _SILENT_OPENS)


@callback
def async_forget_master(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """The line was checked anew, or its entry is deleted."""
    ir.async_delete_issue(hass, DOMAIN, f"master_appeared_{entry.entry_id}")
