"""The attempts to connect that are under way. A radio dials one device at a time."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ..transport.base import Route, Transport

_POLL_INTERVAL = 0.5
# A proxy that dials without a break would never hear that a pack is back, nor any other device.
_LISTENING_SHARE, _LONGEST_LISTENING = 0.25, 1.5
# The rest of its own 20 s, after a wait in its queue.
_LONGEST_ABANDONED_DIAL = 21.0


@dataclass(eq=False, slots=True)
class _Dial:
    """One attempt to connect."""

    route: Route
    # Until then, no turn begins.
    due_at: float
    # BlueZ dials the next while it resolves this one's services.
    has_link: bool = False
    has_ended: bool = False
    # A proxy cannot give up, and holds the slot for as long as it dials on.
    slot_held_until: float = 0

    def is_relevant(self, now: float) -> bool:
        return not self.has_ended or now < max(self.due_at, self.slot_held_until)

    def occupies_radio(self, now: float) -> bool:
        if not self.has_ended:
            return not self.has_link
        return now < self.slot_held_until and self.route.holds_slot()


class DialTracker:
    """The attempts of all packs. They compete only where the same radio hears them."""

    def __init__(self) -> None:
        self._clock = asyncio.get_running_loop().time
        self._dials: list[_Dial] = []
        self._waiting: list[Route] = []

    def is_busy(self, route: Route, *, alone: bool) -> bool:
        """Whether a new attempt would use up its time in the radio's queue.

        Unless it must be `alone`, it need not wait for an attempt that is overdue.
        """
        now = self._clock()
        busy = sum(
            (now < dial.due_at and not dial.has_link) or (alone and dial.occupies_radio(now))
            for dial in self._dials
            if dial.route is not route and _compete(route, dial.route)
        )
        return busy >= sum(free > 0 for free in route.free_slots().values())

    def announce(self, route: Route) -> None:
        """Reserve the radio for an attempt whose task has not run yet."""
        self._add(_Dial(route, self._clock() + _POLL_INTERVAL, has_ended=True))

    @contextmanager
    def waiting(self, route: Route) -> Iterator[None]:
        """Mark a pack as waiting for its turn."""
        self._waiting.append(route)
        try:
            yield
        finally:
            self._waiting.remove(route)

    async def watch(
        self, route: Route, transport: Transport, *, expected: float, time_limit: float
    ) -> None:
        """Track an attempt. Return once it has had `time_limit` seconds and holds others up."""
        started = since = self._clock()
        dial = _Dial(route, started + expected)
        self._add(dial)
        try:
            while True:
                await asyncio.sleep(_POLL_INTERVAL)
                dial.has_link = await route.has_local_link()
                ahead, behind = self._neighbours(dial)
                is_awaited = any(_compete(route, other) for other in self._waiting)
                if route.has_proxy():
                    # It can drop an attempt from its queue, but not the one that it is dialling.
                    is_in_the_way = ahead and is_awaited
                else:
                    is_in_the_way = behind or is_awaited
                    since = self._clock() if dial.has_link or ahead else since
                if is_in_the_way and self._clock() - since >= time_limit + route.dial_delay():
                    return
        finally:
            dial.has_ended, dial.due_at = True, self._clock()
            if route.has_proxy():
                dial.slot_held_until = (
                    0 if transport.was_connected else dial.due_at + _LONGEST_ABANDONED_DIAL
                )
                dial.due_at += min((dial.due_at - started) * _LISTENING_SHARE, _LONGEST_LISTENING)

    def _add(self, dial: _Dial) -> None:
        now = self._clock()
        others = (each for each in self._dials if each.route is not dial.route)
        self._dials = [*(each for each in others if each.is_relevant(now)), dial]

    def _neighbours(self, dial: _Dial) -> tuple[bool, bool]:
        """Whether others are ahead and behind in the radio's queue."""
        now = self._clock()
        queue = [
            each
            for each in self._dials
            if each is dial or (each.occupies_radio(now) and _compete(dial.route, each.route))
        ]
        return queue[0] is not dial, queue[-1] is not dial


def _compete(one: Route, other: Route) -> bool:
    return not one.radios().isdisjoint(other.radios())
