"""Shares few connection slots among many packs, first come, first served."""

import asyncio
from collections.abc import Iterable

from ..model.errors import LinkError
from ..transport.bluetooth import Radio

_LOOK_INTERVAL = 0.1
# How long a proxy may take to report a slot that was just handed out.
_SLOT_REPORT_DELAY = 0.5
# However long the queue, it has stalled only if nobody in it gets a turn for this long.
_LONGEST_STALL = 30.0


class TurnQueue:
    """One for all packs. They compete only where the same adapter or proxy hears them."""

    def __init__(self) -> None:
        self._waiting: list[Radio] = []
        self._granted_at: dict[Radio, float] = {}

    async def wait(self, radio: Radio, urgent: asyncio.Event) -> None:
        """Return when this pack may connect. While `urgent` is set, it goes first."""
        clock = asyncio.get_running_loop().time
        moved_at, has_jumped = clock(), False
        self._waiting.append(radio)
        try:
            while not self._is_turn_of(radio, clock()):
                if self._rivals(radio, self._granted_at):
                    moved_at = clock()
                elif clock() - moved_at > _LONGEST_STALL:
                    raise LinkError("no_slot")
                await asyncio.sleep(_LOOK_INTERVAL)
                if urgent.is_set() and not has_jumped:
                    # Only once, or several urgent packs would keep overtaking each other.
                    has_jumped = True
                    self._waiting.remove(radio)
                    self._waiting.insert(0, radio)
            self._granted_at[radio] = clock()
        finally:
            self._waiting.remove(radio)

    def _is_turn_of(self, radio: Radio, now: float) -> bool:
        self._granted_at = {
            other: at for other, at in self._granted_at.items() if now - at < _SLOT_REPORT_DELAY
        }
        if not (slots := radio.free_slots()):
            raise LinkError("out_of_range")
        if not (free := sum(slots.values())):
            return False
        ahead = (*self._granted_at, *self._waiting[: self._waiting.index(radio)])
        return free > self._rivals(radio, ahead)

    @staticmethod
    def _rivals(radio: Radio, others: Iterable[Radio]) -> int:
        return sum(not radio.free_slots().keys().isdisjoint(each.free_slots()) for each in others)
