"""Paces one pack's attempts to connect. To dial is to make such an attempt."""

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
_SHORTEST_TIME_LIMIT = 5.0
_LONGEST_EXPECTED_DIAL = 8.0
_SLOW_DIAL = 4.0
# In case the proxy forgets the pack, and leaves it to a local adapter.
_RECHECK_INTERVAL = 30.0


class Dialler:
    """Makes one pack's attempts to connect, paced by how the last ones went."""

    def __init__(self, route: Route, presence: Presence, queue: TurnQueue) -> None:
        self._route = route
        self._presence = presence
        self._queue = queue
        self._clock = asyncio.get_running_loop().time
        # Attempts in a row that made no link, and the seconds that the last good one took.
        self.failures = 0
        self.duration = 0.0
        self._advert_at_failure: float | None = None
        self._failure_duration = 0.0
        # The last attempt left a proxy's queue undialled, so the next has a claim to go first.
        self._goes_first = False

    @property
    def proxy_cooldown(self) -> float:
        """Seconds to leave a proxy alone, which keeps hearing the pack and dialling it in vain."""
        if self.failures < 2 or self._failure_duration < _SLOW_DIAL or not self._route.has_proxy():
            return 0.0
        return min(self._failure_duration * (self.failures - 1), LONGEST_BACK_OFF)

    async def wait_until_advertising(self) -> None:
        """Behind a proxy, wait until the pack is heard again. A proxy is deaf while it dials."""
        while self._is_unheard_since_failure() and self._route.has_proxy():
            with suppress(TimeoutError):
                async with asyncio.timeout(_RECHECK_INTERVAL):
                    await self._route.wait_for_advert()

    async def wait_for_radio(self, urgent: asyncio.Event, *, takes_turns: bool) -> None:
        """Wait for a turn, since attempts in the radio's own queue can all time out there."""
        if takes_turns or (self.failures and self._route.radios() and self._has_slot()):
            alone = self.failures > 0 or self.duration > _SLOW_DIAL
            await self._queue.wait(self._route, urgent, alone=alone, first=self._goes_first)

    async def dial(self, transport: Transport, *, urgent: bool) -> None:
        """Connect, or raise LinkError."""
        self._presence.skip_past_adverts()
        started, had_slot = self._clock(), self._has_slot()
        self._goes_first = False
        steps = [transport.connect(), self._time_out_if_blocking(transport, urgent=urgent)]
        if self._route.has_proxy():
            # An attempt begun while the pack was away may sit out its whole deadline.
            steps.append(self._presence.wait_until_back_and_unconnected())
        try:
            await first_to_finish(*steps)
            if not transport.was_connected:
                # Not cut short again: a weak link needs its full time.
                await transport.connect()
        except LinkError:
            if had_slot:
                self.failures += 1
                self._advert_at_failure = self._route.last_advert()
                self._failure_duration = self._clock() - started
            raise
        self.failures, self.duration = 0, self._clock() - started

    async def _time_out_if_blocking(self, transport: Transport, *, urgent: bool) -> None:
        # 5, 10, 5, 20, 5 s and so on: the last time to connect does not bound the next.
        attempt = self.failures + 1
        time_limit = _SHORTEST_TIME_LIMIT * (attempt & -attempt)
        expected = time_limit if self.failures else 2 * self.duration
        await self._queue.dials.watch(
            self._route,
            transport,
            expected=min(expected, _LONGEST_EXPECTED_DIAL),
            time_limit=math.inf if urgent or self._presence.is_heard else max(time_limit, expected),
        )
        self._goes_first = self._route.has_proxy()
        raise LinkError("out_of_range")

    def _is_unheard_since_failure(self) -> bool:
        return self.failures > 0 and self._route.last_advert() in (None, self._advert_at_failure)

    def _has_slot(self) -> bool:
        return any(self._route.free_slots().values())
