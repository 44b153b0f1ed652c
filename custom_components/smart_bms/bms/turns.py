"""Shares few connection slots among many packs, first come, first served."""

import asyncio

from .errors import LinkError
from .link import Radio

_LOOK_INTERVAL = 0.1
# How long a proxy may take to report a slot that was just handed out.
_SLOT_REPORT_DELAY = 0.5
_LONGEST_WAIT = 60.0


class TurnQueue:
    """One for all packs. They compete only where the same adapter or proxy hears them."""

    def __init__(self) -> None:
        self._waiting: list[Radio] = []
        self._granted_at: dict[Radio, float] = {}

    async def wait(self, radio: Radio, urgent: asyncio.Event) -> None:
        """Return when this pack may connect. While `urgent` is set, it goes first."""
        clock = asyncio.get_running_loop().time
        deadline = clock() + _LONGEST_WAIT
        self._waiting.append(radio)
        try:
            while not self._is_turn_of(radio, clock()):
                if clock() > deadline:
                    raise LinkError("no_slot")
                await asyncio.sleep(_LOOK_INTERVAL)
                if urgent.is_set():
                    self._waiting.remove(radio)
                    self._waiting.insert(0, radio)
            self._granted_at[radio] = clock()
        finally:
            self._waiting.remove(radio)

    def _is_turn_of(self, radio: Radio, now: float) -> bool:
        if not (slots := radio.free_slots()):
            raise LinkError("out_of_range")
        if not (free := sum(slots.values())):
            return False
        self._granted_at = {
            other: at for other, at in self._granted_at.items() if now - at < _SLOT_REPORT_DELAY
        }
        ahead = (*self._granted_at, *self._waiting[: self._waiting.index(radio)])
        return free > sum(not slots.keys().isdisjoint(other.free_slots()) for other in ahead)
