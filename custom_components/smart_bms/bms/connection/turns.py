"""Shares few connection slots among many packs, first come, first served."""

import asyncio
from collections.abc import Iterable

from ..model.errors import LinkError
from ..transport.base import Route
from .dials import DialTracker

_POLL_INTERVAL = 0.1
# How long a proxy may take to report a slot that was just handed out.
_SLOT_REPORT_DELAY = 0.5
# However long the queue, it has stalled only if no slot comes free for this long.
_LONGEST_STALL = 30.0


class TurnQueue:
    """The queue of all packs. They compete only where the same adapter or proxy hears them."""

    def __init__(self) -> None:
        self.dials = DialTracker()
        self._waiting: list[Route] = []
        self._alone: set[Route] = set()
        self._last_went_alone = False
        self._granted_at: dict[Route, float] = {}

    async def wait(self, route: Route, urgent: asyncio.Event, *, alone: bool, first: bool) -> None:
        """Return when this pack may connect. While `urgent` is set, it goes first.

        With `alone`, the radio must be idle, so that the attempt has all of its time.
        With `first`, it starts at the head of the queue.
        """
        self._waiting.insert(0 if first else len(self._waiting), route)
        if alone:
            self._alone.add(route)
        try:
            with self.dials.waiting(route):
                await self._wait(route, urgent)
            self._last_went_alone = alone
        finally:
            self._alone.discard(route)
            self._waiting.remove(route)

    async def _wait(self, route: Route, urgent: asyncio.Event) -> None:
        clock = asyncio.get_running_loop().time
        moved_at, has_jumped = clock(), False
        while not self._is_turn_of(route, clock()):
            if self._count_competitors(route, self._granted_at) or any(route.free_slots().values()):
                moved_at = clock()
            elif clock() - moved_at > _LONGEST_STALL:
                raise LinkError("no_slot")
            await asyncio.sleep(_POLL_INTERVAL)
            if urgent.is_set() and not has_jumped:
                # Only once, or several urgent packs would keep overtaking each other.
                has_jumped = True
                self._alone.discard(route)
                self._waiting.remove(route)
                self._waiting.insert(0, route)
        self._granted_at[route] = clock()
        self.dials.announce(route)

    def _is_turn_of(self, route: Route, now: float) -> bool:
        self._granted_at = {
            other: at for other, at in self._granted_at.items() if now - at < _SLOT_REPORT_DELAY
        }
        if not (slots := route.free_slots()):
            raise LinkError("out_of_range")
        free, alone = sum(slots.values()), route in self._alone
        if not free or self.dials.is_busy(route, alone=alone):
            return False
        # Attempts that go alone are slow and often in vain, so the others get a turn in between.
        order = sorted(self._waiting, key=lambda one: self._last_went_alone and one in self._alone)
        ahead = [each for each in order[: order.index(route)] if any(each.free_slots().values())]
        if self._count_competitors(route, ahead if alone else self._alone.intersection(ahead)):
            return False
        return free > self._count_competitors(route, (*self._granted_at, *ahead))

    @staticmethod
    def _count_competitors(route: Route, others: Iterable[Route]) -> int:
        return sum(not route.free_slots().keys().isdisjoint(each.free_slots()) for each in others)
