"""Requests and their replies, for families that speak only when asked."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import NamedTuple

from ..connection.listener import Listener
from ..transport.base import Transport
from .framing import LengthFramer

_LATEST_REPLY = 14.0
# In a slow pack's reply times: enough to start the three requests of a switch.
_ROOM_BETWEEN_POLLS = 2.2


class _Request(NamedTuple):
    fits: Callable[[bytes], bool]
    sent_at: float
    answer: asyncio.Future[bytes]


class Exchange:
    """One request at a time, each answered only by a frame that fits it. The wait adapts."""

    def __init__(self, transport: Transport, framer: LengthFramer, listener: Listener) -> None:
        self._transport = transport
        self._framer = framer
        self._journal = listener.journal
        self._times = listener.reply_times
        self._loop = asyncio.get_running_loop()
        self._line = asyncio.Lock()
        self._holder: asyncio.Task[object] | None = None
        self._askers = 0
        self._next_poll_at = 0.0
        self._pending: _Request | None = None
        # Oldest first. A late reply to one of these tells how slow the pack is.
        self._given_up: list[_Request] = []

    def receive(self, data: bytes) -> None:
        """Take the next bytes. Late, doubled and unasked frames are dropped."""
        for frame in self._framer.feed(data):
            now, pending = self._loop.time(), self._pending
            late = [each for each in self._recently_given_up() if each.fits(frame)]
            if pending and not pending.answer.done() and pending.fits(frame):
                pending.answer.set_result(frame)
                # Replies come in order, so no earlier one is still on its way.
                self._given_up.clear()
                if late:
                    self._times.suspect(now - late[0].sent_at)
                else:
                    self._times.answered(now - pending.sent_at)
                continue
            self._journal.dropped()
            if late:
                self._given_up.remove(late[-1])
                self._times.answered(now - late[-1].sent_at)

    async def ask(
        self, request: bytes, fits: Callable[[bytes], bool], timeout: float
    ) -> bytes | None:
        """Return the answer, or None if none came. `timeout` is for a pack that is not slow."""
        async with self._turn():
            pending = self._pending = _Request(fits, self._loop.time(), self._loop.create_future())
            try:
                await self._transport.send(request)
                waited = 0.0
                # A late reply to an earlier request may lengthen the wait for this one.
                while (allowed := self._times.timeout(timeout)) > waited:
                    if await self._transport.wait(pending.answer, allowed - waited):
                        return pending.answer.result()
                    waited = allowed
            finally:
                self._pending = None
            self._given_up = [*self._recently_given_up(), pending]
            self._times.timed_out(timeout)
            self._journal.counters["timeouts"] += 1
            self._framer.clear()
            return None

    @asynccontextmanager
    async def polling(self) -> AsyncIterator[None]:
        """With a slow pack, keeps one reading's requests together, and leaves room for others."""
        if not self._times.slowest:
            yield
            return
        await self._transport.sleep(self._next_poll_at - self._loop.time())
        async with self._turn():
            yield
        if self._askers:
            self._next_poll_at = self._loop.time() + _ROOM_BETWEEN_POLLS * self._times.slowest

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        if self._holder is (task := asyncio.current_task()):
            yield
            return
        self._askers += 1
        try:
            async with self._line:
                self._holder = task
                try:
                    yield
                finally:
                    self._holder = None
        finally:
            self._askers -= 1

    def _recently_given_up(self) -> list[_Request]:
        since = self._loop.time() - _LATEST_REPLY
        return [each for each in self._given_up if each.sent_at > since]
