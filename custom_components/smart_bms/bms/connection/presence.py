"""Notices from its adverts when a pack comes back."""

import asyncio

from ..transport.base import Route

_SHORTEST_ABSENCE = 3.0
_CERTAIN_ABSENCE = 30.0
_TIME_TO_CONNECT = 0.7


class Presence:
    """Tells a pack that has returned from one that was there all along, refusing us."""

    def __init__(self, route: Route) -> None:
        self._route = route
        self._clock = asyncio.get_running_loop().time
        self.restart()

    @property
    def is_heard(self) -> bool:
        """Whether it has advertised just now."""
        age = self._route.advert_age()
        return age is not None and age < _SHORTEST_ABSENCE

    def restart(self) -> None:
        """Start listening, and forget how often the pack is usually heard."""
        self._usual_gap = 0.0
        self.resume()

    def resume(self) -> None:
        """Measure silence from now on, since a pack sends no adverts while it is connected."""
        self._stamp = self._route.last_advert()
        self._quiet_since = self._clock()
        self._has_heard_one = self._has_returned = False

    def skip_past_adverts(self) -> None:
        """Ignore the adverts so far. Call it before an attempt, which they must not interrupt."""
        if self._route.last_advert() not in (None, self._stamp):
            self.resume()
        self._has_returned = False

    async def wait_until_back(self, *, after_long_absence: bool = False) -> None:
        """Wait for an advert that ends a silence."""
        if after_long_absence:
            while await self._next_advert() < _CERTAIN_ABSENCE:
                pass
        else:
            while not self._has_returned:
                await self._next_advert()

    async def wait_until_back_and_unconnected(self) -> None:
        """Wait until the pack is back and goes on advertising, so nobody has connected to it."""
        await (self.wait_until_back() if self.is_heard else self._next_advert())
        back_at = self._quiet_since
        while self._quiet_since - back_at < _TIME_TO_CONNECT:
            await self._next_advert()

    async def _next_advert(self) -> float:
        """Wait for an advert, and return the length of the silence before it."""
        while (stamp := self._route.last_advert()) in (None, self._stamp):
            await self._route.wait_for_advert()
        now = self._clock()
        gap = now - self._quiet_since
        # A pack that is heard only now and then has not been away in between.
        absence = min(max(_SHORTEST_ABSENCE, 3 * self._usual_gap), _CERTAIN_ABSENCE)
        self._has_returned |= gap >= absence
        # The first silence began before we listened, so it may have been longer.
        self._usual_gap = gap if self._has_heard_one else max(gap, self._usual_gap)
        self._stamp, self._quiet_since, self._has_heard_one = stamp, now, True
        return gap
