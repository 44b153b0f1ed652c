"""When one pack is dialled, and for how long."""

import asyncio
import math
from contextlib import suppress

from ..model.errors import LinkError
from ..transport.base import Route, Transport
from .back_off import LONGEST_BACK_OFF
from .presence import Presence
from .tasks import first_to_finish
from .turns import TurnQueue

# A pack that is not heard may be away, and must not keep the radio from the others.
_LEAST_PATIENCE = 5.0
_LONGEST_EXPECTED_DIAL = 8.0
_SLOW_DIAL = 4.0
# In case the proxy forgets the pack, and leaves it to a local adapter.
_REVIEW_INTERVAL = 30.0


class Dialler:
    """Remembers how the last attempts went."""

    def __init__(self, route: Route, presence: Presence, queue: TurnQueue) -> None:
        self._route = route
        self._presence = presence
        self._queue = queue
        self._clock = asyncio.get_running_loop().time
        # Attempts in a row that made no link, and the seconds that the last good one took.
        self.misses = 0
        self.took = 0.0
        self._advert_at_miss: float | None = None
        self._miss_took = 0.0
        # The last attempt left a proxy's queue undialled, so the next has a claim to go first.
        self._was_crowded_out = False

    @property
    def listening_owed(self) -> float:
        """Seconds to leave a proxy alone, which keeps hearing the pack and dialling it in vain."""
        if self.misses < 2 or self._miss_took < _SLOW_DIAL or not self._route.has_proxy():
            return 0.0
        return min(self._miss_took * (self.misses - 1), LONGEST_BACK_OFF)

    async def wait_until_worthwhile(self) -> None:
        """To dial a sleeping pack again would make a proxy deaf to every other device."""
        while self._is_missing() and self._route.has_proxy():
            with suppress(TimeoutError):
                async with asyncio.timeout(_REVIEW_INTERVAL):
                    await self._route.wait_for_advert()

    async def wait_for_radio(self, urgent: asyncio.Event, *, takes_turns: bool) -> None:
        """Attempts that all wait in the radio's own queue can all run out of time there."""
        if takes_turns or (self.misses and self._route.radios() and self._has_slot()):
            alone = self.misses > 0 or self.took > _SLOW_DIAL
            await self._queue.wait(self._route, urgent, alone=alone, first=self._was_crowded_out)

    async def dial(self, transport: Transport, *, urgent: bool) -> None:
        """Connect, or raise LinkError."""
        self._presence.catch_up()
        started, counts = self._clock(), self._has_slot()
        self._was_crowded_out = False
        steps = [transport.connect(), self._give_way(transport, urgent=urgent)]
        if self._route.has_proxy():
            # An attempt begun while the pack was away may sit out its whole deadline.
            steps.append(self._presence.returned_and_still_free())
        try:
            await first_to_finish(*steps)
            if not transport.was_connected:
                # Not cut short again: a weak link needs its full time.
                await transport.connect()
        except LinkError:
            if counts:
                self.misses += 1
                self._advert_at_miss = self._route.last_advert()
                self._miss_took = self._clock() - started
            raise
        self.misses, self.took = 0, self._clock() - started

    async def _give_way(self, transport: Transport, *, urgent: bool) -> None:
        # 5, 10, 5, 20, 5 s and so on: the last time to connect does not bound the next.
        attempt = self.misses + 1
        patience = _LEAST_PATIENCE * (attempt & -attempt)
        expected = patience if self.misses else 2 * self.took
        await self._queue.dials.watch(
            self._route,
            transport,
            expected=min(expected, _LONGEST_EXPECTED_DIAL),
            patience=math.inf if urgent or self._presence.is_heard else max(patience, expected),
        )
        self._was_crowded_out = self._route.has_proxy()
        raise LinkError("out_of_range")

    def _is_missing(self) -> bool:
        return self.misses > 0 and self._route.last_advert() in (None, self._advert_at_miss)

    def _has_slot(self) -> bool:
        return any(self._route.free_slots().values())
