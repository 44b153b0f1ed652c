"""Notices from its adverts when a pack comes back."""

import asyncio

from .link import Radio

# Polled, because Home Assistant reports an advert only when its content changes.
_LOOK_INTERVAL = 0.25
_SHORTEST_ABSENCE = 3.0
_CERTAIN_ABSENCE = 30.0
_TIME_TO_CONNECT = 0.7


class Presence:
    """Tells a pack that has returned from one that was there all along, refusing us."""

    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self._clock = asyncio.get_running_loop().time
        self.restart()

    def restart(self) -> None:
        """Listen afresh. A pack sends no adverts while connected, which is no absence."""
        self._stamp = self._radio.last_advert()
        self._quiet_since = self._clock()
        self._last_gap: float | None = None

    async def returned(self, *, patient: bool = False) -> None:
        """Wait for an advert that ends a silence. `patient` asks for a long one."""
        while True:
            needed = _CERTAIN_ABSENCE if patient else self._absence()
            if await self._next_advert() >= needed:
                return

    async def returned_and_still_free(self) -> None:
        """Wait until the pack is back and goes on advertising, so nobody has connected to it."""
        if self._last_gap is None:
            await self._next_advert()
        else:
            await self.returned()
        back_at = self._quiet_since
        while self._quiet_since - back_at < _TIME_TO_CONNECT:
            await self._next_advert()

    async def _next_advert(self) -> float:
        """Return the length of the silence before it."""
        while (stamp := self._radio.last_advert()) in (None, self._stamp):  # noqa: ASYNC110
            await asyncio.sleep(_LOOK_INTERVAL)
        now = self._clock()
        self._last_gap = now - self._quiet_since
        self._stamp, self._quiet_since = stamp, now
        return self._last_gap

    def _absence(self) -> float:
        # A pack that is heard only now and then has not been away in between.
        return min(max(_SHORTEST_ABSENCE, 3 * (self._last_gap or 0)), _CERTAIN_ABSENCE)
