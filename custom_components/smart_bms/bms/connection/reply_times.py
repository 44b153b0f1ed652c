"""How slowly a pack answers, and what that means for every wait."""

import asyncio
import math
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cached_property

# The fixed time-outs and deadlines allow for replies that take this long.
_USUAL_REPLY = 0.3
_SLOW_REPLY = 0.6
_SLOWEST_REPLY = 8.0
_REPLIES_REMEMBERED = 16
# A poll is up to three requests, and a few others get the line between two polls. One that
# goes unanswered counts twice.
_REPLIES_BETWEEN_READINGS = 10
# One reading may be lost, and the next one late.
_CYCLES_BETWEEN_READINGS = 2.5


class ReplyTimes:
    """A pack's recent reply times. If it answers promptly, or streams, they lengthen no wait."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=_REPLIES_REMEMBERED)
        self._estimate = self._extra_time = 0.0
        self._answered_at = self._failed_at = self._extended_at = -math.inf
        # The slowest of the recent replies, or 0 if all were prompt.
        self.slowest = 0.0
        # Seconds from one of its turns to the next, for a pack that shares a line.
        self.cycle = 0.0

    @cached_property
    def _loop(self) -> asyncio.AbstractEventLoop:
        return asyncio.get_running_loop()

    @property
    def reading_gap(self) -> float:
        """How far apart the readings of a slow pack may lie while all is well."""
        return max(_REPLIES_BETWEEN_READINGS * self.slowest, _CYCLES_BETWEEN_READINGS * self.cycle)

    def answered(self, took: float) -> None:
        """Record the time of one reply."""
        self._recent.append(min(took, _SLOWEST_REPLY))
        slowest = max(self._recent)
        self.slowest = slowest if slowest >= _SLOW_REPLY else 0.0
        self._estimate = 0.0
        self._answered_at = self._loop.time()
        if took > _USUAL_REPLY:
            self._extend_deadlines(took)

    def answered_after_repeat(self, took: float) -> None:
        """Record a reply time that is only an estimate: the first request may have been lost."""
        self._estimate = 0.0 if self._recent and took >= _SLOWEST_REPLY else took
        self._answered_at = self._loop.time()

    def timed_out(self, usual: float) -> None:
        """Record a missing reply. Only the usual wait for it counts against a deadline."""
        self._extend_deadlines(2 * self.slowest - usual)
        # The longer wait brought nothing. Until a reply has been timed, the guess is all there is.
        if self._recent:
            self._estimate = 0.0

    def link_failed(self) -> None:
        """Record that the link broke, so that no reading is on its way."""
        self._failed_at = self._loop.time()

    def timeout(self, usual: float) -> float:
        """How long to wait for a reply."""
        longest = max(2 * self.slowest, min(2 * self._estimate, _SLOWEST_REPLY))
        return max(usual, longest + _USUAL_REPLY)

    def grace(self, read_at: float, stale_after: float) -> float:
        """How much longer a reading stays live, because the next one is slowly coming in."""
        if self._failed_at > read_at and not self.cycle:
            return 0.0
        coming = math.inf if self.cycle else self._answered_at - read_at
        return max(0.0, min(coming, self.reading_gap - stale_after))

    def clock(self) -> float:
        """The time by which deadlines run. Slow replies do not use it up; silence does."""
        return self._loop.time() - self._extra_time

    @asynccontextmanager
    async def timeout_at(self, deadline: float) -> AsyncIterator[None]:
        """Like `asyncio.timeout_at`, with a deadline by `clock`."""

        timer: asyncio.TimerHandle

        def check() -> None:
            nonlocal timer
            # The reply that is on its way has not extended the deadline yet.
            if (left := deadline + 2 * self.slowest - self.clock()) > 0.01:
                timer = self._loop.call_later(left, check)
            else:
                timeout.reschedule(self._loop.time())

        async with asyncio.timeout(None) as timeout:
            timer = self._loop.call_later(deadline - self.clock(), check)
            try:
                yield
            finally:
                timer.cancel()

    def _extend_deadlines(self, seconds: float) -> None:
        if seconds > 0:
            now = self._loop.time()
            self._extra_time += min(seconds, now - self._extended_at)
            self._extended_at = now
