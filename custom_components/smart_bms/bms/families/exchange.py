"""Requests and their replies, for families that speak only when asked."""

import asyncio
import math
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import NamedTuple

from ..connection.listener import Listener
from ..transport.base import Transport
from .framing import LengthFramer

_LATEST_REPLY = 14.0
# A module that chatters must not hold up the next request for ever.
_LONGEST_WAIT_FOR_SILENCE = 1.5
# In a slow pack's reply times: enough to start the three requests of a switch.
_ROOM_BETWEEN_POLLS = 2.2


class _Request(NamedTuple):
    fits: Callable[[bytes], bool]
    sent_at: float
    answer: asyncio.Future[None]
    frames: list[bytes]
    takes_several: bool


class Exchange:
    """Sends one request at a time, and waits for a frame that fits it. The wait adapts."""

    def __init__(
        self, transport: Transport, framer: LengthFramer, listener: Listener, pause: float = 0.0
    ) -> None:
        """`pause` is the silence that the pack needs before a request."""
        self._pause = pause
        self._heard_at = -math.inf
        self._transport = transport
        self._framer = framer
        self._journal = listener.journal
        self._reply_times = listener.reply_times
        self._loop = asyncio.get_running_loop()
        self._lock = asyncio.Lock()
        self._lock_owner: asyncio.Task[object] | None = None
        self._waiters = 0
        self._next_poll_at = 0.0
        self._pending: _Request | None = None
        # Oldest first. A late reply to one of these tells how slow the pack is.
        self._timed_out: list[_Request] = []

    def receive(self, data: bytes) -> None:
        """Handle received bytes. Late, doubled and unasked frames are dropped."""
        now = self._heard_at = self._loop.time()
        for frame in self._framer.feed(data):
            pending = self._pending
            late = [each for each in self._recently_timed_out() if each.fits(frame)]
            if pending and (pending.takes_several or not pending.frames) and pending.fits(frame):
                pending.frames.append(frame)
                if pending.answer.done():
                    continue
                pending.answer.set_result(None)
                # Replies come in order, so no earlier one is still on its way.
                self._timed_out.clear()
                if late:
                    self._reply_times.answered_after_repeat(now - late[0].sent_at)
                else:
                    self._reply_times.answered(now - pending.sent_at)
                continue
            self._journal.dropped()
            if late:
                self._timed_out.remove(late[-1])
                self._reply_times.answered(now - late[-1].sent_at)

    async def ask(
        self, request: bytes, fits: Callable[[bytes], bool], timeout: float
    ) -> bytes | None:
        """Return the answer, or None if none came. `timeout` is for a pack that is not slow."""
        frames = await self.collect(request, fits, timeout, until_silent_for=0)
        return frames[0] if frames else None

    async def collect(
        self, request: bytes, fits: Callable[[bytes], bool], timeout: float, until_silent_for: float
    ) -> list[bytes]:
        """Return an answer of several frames, which ends when the pack falls silent."""
        async with self.turn():
            await self._wait_for_silence(self._pause)
            pending = self._pending = _Request(
                fits, self._loop.time(), self._loop.create_future(), [], until_silent_for > 0
            )
            try:
                await self._transport.send(request)
                waited = 0.0
                # A late reply to an earlier request may lengthen the wait for this one.
                while (allowed := self._reply_times.timeout(timeout)) > waited:
                    if await self._transport.wait(pending.answer, allowed - waited):
                        await self._wait_for_silence(until_silent_for)
                        return pending.frames
                    waited = allowed
            finally:
                self._pending = None
            self._timed_out = [*self._recently_timed_out(), pending]
            self._reply_times.timed_out(timeout)
            self._journal.counters["timeouts"] += 1
            self._framer.clear()
            return []

    @asynccontextmanager
    async def polling(self) -> AsyncIterator[None]:
        """Keep one reading's requests to a slow pack together, and leave room for others."""
        if not self._reply_times.slowest:
            yield
            return
        await self._transport.sleep(self._next_poll_at - self._loop.time())
        async with self.turn():
            yield
        if self._waiters:
            self._next_poll_at = self._loop.time() + _ROOM_BETWEEN_POLLS * self._reply_times.slowest

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Keep the requests of other tasks out. It can be nested."""
        if self._lock_owner is (task := asyncio.current_task()):
            yield
            return
        self._waiters += 1
        try:
            async with self._lock:
                self._lock_owner = task
                try:
                    yield
                finally:
                    self._lock_owner = None
        finally:
            self._waiters -= 1

    async def _wait_for_silence(self, seconds: float) -> None:
        deadline = self._loop.time() + _LONGEST_WAIT_FOR_SILENCE
        while (left := min(self._heard_at + seconds, deadline) - self._loop.time()) > 0.001:
            await self._transport.sleep(left)

    def _recently_timed_out(self) -> list[_Request]:
        since = self._loop.time() - _LATEST_REPLY
        return [each for each in self._timed_out if each.sent_at > since]
