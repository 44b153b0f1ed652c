"""Shares few connection slots among many packs, first come, first served."""

import asyncio
from collections.abc import Iterable

from ..model.errors import LinkError
from ..transport.base import Route

_LOOK_INTERVAL = 0.1
# How long a proxy may take to report a slot that was just handed out.
_SLOT_REPORT_DELAY = 0.5
# However long the queue, it has stalled only if nobody in it gets a turn for this long.
_LONGEST_STALL = 30.0


class TurnQueue:
    """One for all packs. They compete only where the same adapter or proxy hears them."""

    def __init__(self) -> None:
        self._waiting: list[Route] = []
        self._granted_at: dict[Route, float] = {}

    async def wait(self, route: Route, urgent: asyncio.Event) -> None:
        """Return when this pack may connect. While `urgent` is set, it goes first."""
        clock = asyncio.get_running_loop().time
        moved_at, has_jumped = clock(), False
        self._waiting.append(route)
        try:
            while not self._is_turn_of(route, clock()):
                if self._rivals(route, self._granted_at):
                    moved_at = clock()
                elif clock() - moved_at > _LONGEST_STALL:
                    raise LinkError("no_slot")
                await asyncio.sleep(_LOOK_INTERVAL)
                if urgent.is_set() and not has_jumped:
                    # Only once, or several urgent packs would keep overtaking each other.
                    has_jumped = True
                    self._waiting.remove(route)
                    self._waiting.insert(0, route)
            self._granted_at[route] = clock()
        finally:
            self._waiting.remove(route)

    def _is_turn_of(self, route: Route, now: float) -> bool:
        self._granted_at = {
            other: at for other, at in self._granted_at.items() if now - at < _SLOT_REPORT_DELAY
        }
        if not (slots := route.free_slots()):
            raise LinkError("out_of_range")
        if not (free := sum(slots.values())):
            return False
        ahead = (*self._granted_at, *self._waiting[: self._waiting.index(route)])
        return free > self._rivals(route, ahead)

    @staticmethod
    def _rivals(route: Route, others: Iterable[Route]) -> int:
        return sum(not route.free_slots().keys().isdisjoint(each.free_slots()) for each in others)
