"""Tells the owner which of a pack's values are too absurd to show."""

import re

from homeassistant.core import HomeAssistant, callback

from ..bms.model.readings import Reading
from ..common.issues import Issues
from ..common.translation import cached_text

# A loose lead makes contact now and then, and the issue should not blink with it.
_CLEAR_AFTER = 20.0
_NUMBERED = re.compile(r"(.+?)(?:_(\d+))?")


class WithheldReporter:
    """Keeps one repair issue, which names the values that were withheld lately."""

    def __init__(self, hass: HomeAssistant, issues: Issues) -> None:
        self._hass = hass
        self._issues = issues
        self._withheld_at: dict[str, float] = {}

    @callback
    def update(self, now: float, reading: Reading) -> None:
        """Raise, reword or clear the issue for the next reading."""
        before = self._withheld_at
        if not before and not reading.withheld:
            return
        self._withheld_at = {
            key: at
            for key, at in before.items()
            # Cells that were not read have not recovered.
            if now - at < _CLEAR_AFTER or (key.startswith("cell_") and not reading.cell_voltages)
        } | {key: now for key in reading.withheld if key not in reading.unread}
        if self._withheld_at.keys() != before.keys():
            names = ", ".join(map(self._name, self._withheld_at))
            self._issues.set("values_withheld", active=bool(names), values=names)

    def _name(self, key: str) -> str:
        parts = _NUMBERED.fullmatch(key)
        assert parts
        name = cached_text(self._hass, "entity", f"sensor.{parts[1]}.name") or key
        return name.replace("{number}", parts[2] or "")
