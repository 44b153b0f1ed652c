"""Notices switches that the readings contradict, and paces the requests that check them."""

import asyncio
from collections.abc import Mapping

from ...model.settings import SettingValue, Values
from .memory import JkMemory
from .switches import Hint, SwitchHints

# After so many requests in a row that found the switches as they were.
_PAUSES = (0.0, 0.0, 30.0, 120.0, 300.0)


class SwitchMismatches:
    """Switches whose shown position disagrees with their hint.

    The display, an inverter or a second app can move a switch, and the board does not say so.
    Reading the settings tells, but makes the board beep.
    """

    def __init__(self, switches: SwitchHints, memory: JkMemory) -> None:
        self._switches = switches
        self._memory = memory
        self._clock = asyncio.get_running_loop().time
        # Hints that the settings have since contradicted. Each holds for as long as it lasts.
        self._misleading: dict[str, Hint] = {}
        self._false_alarms = 0
        self._next_at = 0.0

    def find(self, shown: Values) -> dict[str, Hint]:
        """The hints that speak against a switch as it is shown."""
        against = {
            key: hint
            for key, hint in self._switches.hints.items()
            if _contradicts(hint, shown.get(key))
            and not (hint.is_reversed and self._memory.conducts_in_reverse)
        }
        self._misleading = dict(self._misleading.items() & against.items())
        return dict(against.items() - self._misleading.items())

    def is_check_due(self, mismatches: Mapping[str, Hint]) -> bool:
        """Whether to read the settings now."""
        return self._clock() >= self._next_at and any(map(self._switches.is_settled, mismatches))

    def record_check(self, mismatches: Mapping[str, Hint], found: Values) -> None:
        """Record what the settings showed that were read because of these mismatches."""
        misleading = {
            key: hint for key, hint in self.find(found).items() if mismatches.get(key) == hint
        }
        self._misleading |= misleading
        if any(hint.is_reversed for hint in misleading.values()):
            self._memory.conducts_in_reverse = True
        self._false_alarms = (
            min(self._false_alarms + 1, len(_PAUSES) - 1) if misleading == mismatches else 0
        )
        self._next_at = self._clock() + _PAUSES[self._false_alarms]


def _contradicts(hint: Hint, position: SettingValue | None) -> bool:
    return position is not None and hint.position is not None and hint.position != position
