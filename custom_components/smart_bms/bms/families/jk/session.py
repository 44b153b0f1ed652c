"""Commands and replies on a JK's link. Each command makes the board beep."""

import asyncio
import math
from collections.abc import Callable

from ...connection.listener import Listener
from ...model.errors import LinkError
from ...model.readings import Reading
from ...transport.base import Transport
from .framing import (
    ACKNOWLEDGEMENT,
    READ_DEVICE_INFO,
    READ_SETTINGS,
    Framer,
    Reply,
    blanked,
    command,
)
from .memory import JkMemory
from .tracker import Tracker

_ACKNOWLEDGEMENT_TIMEOUT = 1.0
_REPLY_TIMEOUT = 2.5
_PAUSE_BEFORE_WRITE = 0.5
_BUSY_BOARD_PAUSE = 1.7
# Some boards acknowledge a write and drop it, for about a second after they have answered a read.
_PAUSE_AFTER_ANSWER = 1.2
_LONG_PAUSE_AFTER_ANSWER = 2.7
_SLOW_WRITE = 1.5
# Looked up for every frame, which calling the enum is slow at.
_REPLIES = {kind.value: kind for kind in Reply}
_REQUESTS = {Reply.SETTINGS: READ_SETTINGS, Reply.DEVICE_INFO: READ_DEVICE_INFO}


class Session:
    """Sends one command at a time, and lets callers wait for what comes back."""

    def __init__(
        self,
        transport: Transport,
        listener: Listener,
        memory: JkMemory,
        report: Callable[[Reading], None],
    ) -> None:
        self.transport = transport
        self.tracker = Tracker(listener, memory)
        self._journal = listener.journal
        self._report = report
        self._framer = Framer(listener.journal)
        self._loop = asyncio.get_running_loop()
        self._lock = asyncio.Lock()
        self._expected: dict[Reply | None, asyncio.Future[bytes]] = {}
        self.reading: Reading | None = None
        self.last_reading_at = self.last_command_at = self._loop.time()
        self.commands_delivered = 0
        # How long this board has shown that it needs after a command.
        self._busy_for = 0.0
        self._memory = memory
        self._answered_at = -math.inf
        self._last_was_read = False
        # Collects log frames while somebody is reading the log.
        self.log_frames: list[bytes] | None = None

    def receive(self, data: bytes) -> None:
        """Handle received bytes."""
        for frame in self._framer.feed(data):
            kind = None if frame is ACKNOWLEDGEMENT else _REPLIES[frame[4]]
            if kind is not None and not self._accept(kind, frame):
                self._journal.dropped()
            elif self._expected and (expected := self._expected.pop(kind, None)):
                expected.set_result(frame)
                if kind in _REQUESTS or (kind is None and self._last_was_read):
                    self._answered_at = self._loop.time()

    def expect(self, kind: Reply | None) -> asyncio.Future[bytes]:
        """A future for the next accepted frame of this kind. None is the acknowledgement."""
        if kind not in self._expected:
            self._expected[kind] = self._loop.create_future()
        return self._expected[kind]

    async def send(self, frame: bytes) -> bool:
        """Send a write. Return whether it was acknowledged, which does not mean obeyed."""
        async with self._lock:
            await self.until_ready_for_write()
            return await self._send(frame)

    async def until_ready_for_write(self) -> None:
        """Wait until the board is not busy, since a write is never repeated."""
        # A late answer starts the pause anew.
        while (remaining := self._ready_for_write_at() - self._loop.time()) > 0.01:
            await self.transport.sleep(remaining)

    def record_ignored_write(self) -> None:
        """Give the board longer before the next write, unless that has just failed."""
        self._memory.needs_long_pause = not self._memory.needs_long_pause

    async def refresh(self, kind: Reply) -> None:
        """Ask for a frame up to twice, or raise."""
        await self._wait_out(self._busy_for)
        if not (await self.request(kind) or await self.request(kind)):
            raise LinkError("silent")

    async def read_back(self, kind: Reply, shows_write: Callable[[], bool]) -> None:
        """Read a frame, and again if it does not show the write: the board may be slow."""
        try:
            await self.refresh(kind)
            if not shows_write():
                await self.transport.sleep(_SLOW_WRITE)
                await self.refresh(kind)
                if not shows_write():
                    self.record_ignored_write()
        except BaseException:
            self.tracker.forget(kind)
            raise

    async def request(self, kind: Reply) -> bytes | None:
        """Ask once for the settings or the device information."""
        async with self._lock:
            reply = self.expect(kind)
            deadline = self._loop.time() + _REPLY_TIMEOUT
            was_sent_early = (
                self.commands_delivered
                and self._loop.time() - self.last_command_at < _BUSY_BOARD_PAUSE
            )
            acknowledged = await self._send(command(_REQUESTS[kind]))
            if not reply.done():
                if not await self.transport.wait(reply, deadline - self._loop.time()):
                    self._journal.counters["timeouts"] += 1
                    self._memory.settings_missed += kind is Reply.SETTINGS
                    if was_sent_early and not acknowledged:
                        self._busy_for = _BUSY_BOARD_PAUSE
                    return None
                if not acknowledged:
                    await self.transport.wait(self.expect(None), _ACKNOWLEDGEMENT_TIMEOUT / 4)
            return reply.result()

    async def wait_for_reading(self, holds: Callable[[Reading], bool], within: float) -> bool:
        """Watch the stream for a reading that shows a command's effect."""
        deadline = self._loop.time() + within
        while await self.transport.wait(self.expect(Reply.CELLS), deadline - self._loop.time()):
            if self.reading and holds(self.reading):
                return True
        return False

    def _ready_for_write_at(self) -> float:
        is_slow = self._memory.needs_long_pause
        return max(
            self.last_command_at + max(self._busy_for, _PAUSE_BEFORE_WRITE),
            self._answered_at + (_LONG_PAUSE_AFTER_ANSWER if is_slow else _PAUSE_AFTER_ANSWER),
        )

    async def _wait_out(self, pause: float) -> None:
        await self.transport.sleep(self.last_command_at + pause - self._loop.time())

    async def _send(self, frame: bytes) -> bool:
        # A busy board ignores commands, so the next one waits for this acknowledgement.
        acknowledgement = self.expect(None)
        self._journal.sent(f"{frame[4]:02x}", frame)
        self.last_command_at = self._loop.time()
        self._last_was_read = frame[4] in _REQUESTS.values()
        await self.transport.send(frame)
        self.commands_delivered += 1
        return await self.transport.wait(acknowledgement, _ACKNOWLEDGEMENT_TIMEOUT)

    def _accept_cells(self, frame: bytes) -> bool:
        if reading := self.tracker.accept_cells(frame):
            self._journal.received("02", frame)
            self.reading, self.last_reading_at = reading, self._loop.time()
            self.tracker.switches.update(reading)
            self.tracker.infer_switches()
            self._report(reading)
        return reading is not None

    def _accept(self, kind: Reply, frame: bytes) -> bool:
        if kind is Reply.CELLS:
            return self._accept_cells(frame)
        if kind is Reply.SETTINGS:
            accepted = self.tracker.accept_settings(frame)
        elif kind is Reply.DEVICE_INFO:
            accepted = self.tracker.accept_device_info(frame)
        elif accepted := self.log_frames is not None:
            self.log_frames.append(frame)
        if accepted:
            self._journal.received(f"{kind:02x}", blanked(frame))
        return accepted
