"""Decides when a switch's sign is worth a request for the settings, and so a beep."""

import asyncio
from collections.abc import Mapping

from ...model.settings import SettingValue, Values
from .memory import JkMemory
from .switches import Sign, SwitchSigns

# After so many requests in a row that found the switches as they were.
_PAUSES = (0.0, 0.0, 30.0, 120.0, 300.0)


class Doubts:
    """The display, an inverter or a second app can move a switch, and the board does not say so."""

    def __init__(self, switches: SwitchSigns, memory: JkMemory) -> None:
        self._switches = switches
        self._memory = memory
        self._clock = asyncio.get_running_loop().time
        # Signs that the settings have since contradicted. Each holds for as long as it lasts.
        self._misleading: dict[str, Sign] = {}
        self._in_vain = 0
        self._next_at = 0.0

    def about(self, shown: Values) -> dict[str, Sign]:
        """The signs that speak against a switch as it is shown."""
        against = {
            key: sign
            for key, sign in self._switches.signs.items()
            if _contradicts(sign, shown.get(key))
            and not (sign.is_reversed and self._memory.conducts_in_reverse)
        }
        self._misleading = dict(self._misleading.items() & against.items())
        return dict(against.items() - self._misleading.items())

    def are_due(self, doubts: Mapping[str, Sign]) -> bool:
        """Whether to ask now."""
        return self._clock() >= self._next_at and any(map(self._switches.is_settled, doubts))

    def settle(self, doubts: Mapping[str, Sign], found: Values) -> None:
        """Take the answer."""
        misleading = {
            key: sign for key, sign in self.about(found).items() if doubts.get(key) == sign
        }
        self._misleading |= misleading
        if any(sign.is_reversed for sign in misleading.values()):
            self._memory.conducts_in_reverse = True
        self._in_vain = min(self._in_vain + 1, len(_PAUSES) - 1) if misleading == doubts else 0
        self._next_at = self._clock() + _PAUSES[self._in_vain]


def _contradicts(sign: Sign, position: SettingValue | None) -> bool:
    return position is not None and sign.position is not None and sign.position != position
