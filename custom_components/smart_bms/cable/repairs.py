"""Tells the owner when a bus has gained or lost its master, or a pack was added twice."""

from collections.abc import Iterable

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from ..common.devices import Battery
from ..common.issues import Issues
from ..common.runtime import SmartBmsConfigEntry
from ..common.translation import literal
from ..const import DOMAIN
from ..pack.coordinator import PackCoordinator

# About a minute, which a restart of the master does not take.
_SILENT_OPENS = 5


class CableRepairs:
    """The repair issues that belong to the line, and not to one of its packs."""

    def __init__(self, hass: HomeAssistant, entry: SmartBmsConfigEntry) -> None:
        self._issues = Issues(hass, Battery(entry, entry.entry_id))
        self._silent_opens = 0
        entry.async_on_unload(lambda: self._issues.set("master_silent", active=False))

    @callback
    def master_appeared(self) -> None:
        """Raise the issue, which outlasts the reload that follows."""
        self._issues.set("master_appeared", active=True)

    @callback
    def review(self, failure: str | None, *, has_master: bool) -> None:
        """Raise or clear the issues. Call it each time that the line fails or recovers."""
        is_silent = has_master and failure == "cable_silent"
        self._silent_opens = self._silent_opens + 1 if is_silent else 0
        self._issues.set("master_silent", active=self._silent_opens >= _SILENT_OPENS)


@callback
def async_forget_master(hass: HomeAssistant, entry: SmartBmsConfigEntry) -> None:
    """Withdraw the issue, since the line was probed anew or its entry is deleted."""
    ir.async_delete_issue(hass, DOMAIN, f"master_appeared_{entry.entry_id}")


@callback
def async_report_duplicates(hass: HomeAssistant, wired: Iterable[PackCoordinator]) -> None:
    """Raise an issue for each of these packs whose serial number another entry's pack has too."""
    running = [
        each
        for entry in hass.config_entries.async_loaded_entries(DOMAIN)
        for each in entry.runtime_data.coordinators
        if isinstance(each, PackCoordinator)
    ]
    for pack in wired:
        serial = pack.description.identity.serial_number
        others = [
            literal(each.battery.name(hass))
            for each in running
            if serial
            and each.description.identity.serial_number == serial
            and each.config_entry is not pack.config_entry
        ]
        pack.issues.set("added_twice", active=bool(others), other=", ".join(others))
