"""The repair issues of one pack or bank."""

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from ..const import DOMAIN
from .devices import Battery
from .translation import literal


class Issues:
    """The active repair issues of one battery. They are cleared when its entry unloads."""

    def __init__(self, hass: HomeAssistant, battery: Battery) -> None:
        self._hass = hass
        self._battery = battery
        self.active: dict[str, dict[str, str]] = {}

    @callback
    def set(self, issue: str, *, active: bool, fixable: bool = False, **details: str) -> None:
        """Raise, update or clear an issue. Cheap when nothing has changed."""
        if self.active.get(issue) == (details if active else None):
            return
        issue_id, title = f"{issue}_{self._battery.key}", self._battery.name(self._hass)
        if not active:
            del self.active[issue]
            ir.async_delete_issue(self._hass, DOMAIN, issue_id)
            return
        self.active[issue] = details
        ir.async_create_issue(
            self._hass,
            DOMAIN,
            issue_id,
            is_fixable=fixable,
            data={"id": self._battery.id} if fixable else None,
            severity=ir.IssueSeverity.WARNING,
            translation_key=issue,
            # A title is shown as plain text, a description as Markdown.
            translation_placeholders={"title": title, "name": literal(title), **details},
        )

    @callback
    def clear(self) -> None:
        """Clear every issue."""
        for issue in list(self.active):
            self.set(issue, active=False)
