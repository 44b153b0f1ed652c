"""Commands and replies on a JK's link. Each command makes the board beep."""

import asyncio
import math
from collections.abc import Callable

from ...connection.driver import PackContext, TimedReading
from ...model.errors import LinkError
from ...model.readings import Reading
from ...transport.bluetooth import Link
from .device_info import Layout
from .framing import (
    ACKNOWLEDGEMENT,
    READ_DEVICE_INFO,
    READ_SETTINGS,
    Framer,
    Reply,
    blanked,
    command,
)
from .lull import Lull
from .tracker import Tracker

_ACKNOWLEDGEMENT_TIMEOUT = 1.0
_REPLY_TIMEOUT = 2.5
_PAUSE_BEFORE_WRITE = 0.5
_BUSY_BOARD_PAUSE = 1.7
# Some boards acknowledge a write and drop it, for about a second after they have answered a read.
_PAUSE_AFTER_ANSWER = 1.2
_LONG_PAUSE_AFTER_ANSWER = 2.7
_SLOW_WRITE = 1.5
_LONGEST_BATCH = 8.0
_REQUESTS = {Reply.SETTINGS: READ_SETTINGS, Reply.DEVICE_INFO: READ_DEVICE_INFO}


class Session:
    """Sends one command at a time, and lets callers wait for what comes back."""

    def __init__(
        self, link: Link, context: PackContext, report: Callable[[list[TimedReading]], None]
    ) -> None:
        self.link = link
        self.tracker = Tracker(context)
        self._journal = context.journal
        self._report = report
        self._may_batch = context.may_batch
        self._lull: Lull | None = None
        self._batch_ends_at = 0.0
        self._batch: list[tuple[float, bytes]] = []
        self._framer = Framer(context.journal)
        self._loop = asyncio.get_running_loop()
        self._line = asyncio.Lock()
        self._expected: dict[Reply | None, asyncio.Future[bytes]] = {}
        self.reading: Reading | None = None
        self.last_reading_at = self.last_command_at = self._loop.time()
        self.commands_delivered = 0
        # How long this board has shown that it needs after a command.
        self._busy_for = 0.0
        self._learnt = context.learnt
        self._answered_at = -math.inf
        self._last_was_read = False
        # Collects log frames while somebody is reading the log.
        self.log_frames: list[bytes] | None = None

    def receive(self, data: bytes) -> None:
        """Take one notification."""
        for frame in self._framer.feed(data):
            if self._can_wait(frame):
                continue
            kind = None if frame is ACKNOWLEDGEMENT else Reply(frame[4])
            if kind is not None and not self._accept(kind, frame):
                self._journal.dropped()
            elif self._expected and (expected := self._expected.pop(kind, None)):
                expected.set_result(frame)
                if kind in _REQUESTS or (kind is None and self._last_was_read):
                    self._answered_at = self._loop.time()

    def flush(self) -> None:
        """Report the frames that are waiting."""
        if readings := self._decode_batch():
            self._report(readings)

    def expect(self, kind: Reply | None) -> asyncio.Future[bytes]:
        """The next accepted frame of this kind. None stands for the acknowledgement."""
        if kind not in self._expected:
            self._expected[kind] = self._loop.create_future()
        return self._expected[kind]

    async def send(self, frame: bytes) -> bool:
        """Return whether the board acknowledged it, which does not mean that it obeyed."""
        async with self._line:
            await self.until_ready_for_write()
            return await self._send(frame)

    async def until_ready_for_write(self) -> None:
        """A write is never repeated, so it must not arrive while the board is busy."""
        # A late answer starts the pause anew.
        while (remaining := self._ready_for_write_at() - self._loop.time()) > 0.01:
            await self.link.sleep(remaining)

    def note_ignored_write(self) -> None:
        """Give the board longer before the next one, unless that is what has just failed."""
        self._learnt["needs_long_pause"] = not self._learnt.get("needs_long_pause")

    async def refresh(self, kind: Reply) -> None:
        """Ask up to twice, or raise."""
        await self._wait_out(self._busy_for)
        if not (await self.request(kind) or await self.request(kind)):
            raise LinkError("silent")

    async def read_back(self, kind: Reply, shows_write: Callable[[], bool]) -> None:
        """Read again if the first frame does not show the write: the board may be slow."""
        try:
            await self.refresh(kind)
            if not shows_write():
                await self.link.sleep(_SLOW_WRITE)
                await self.refresh(kind)
                if not shows_write():
                    self.note_ignored_write()
        except BaseException:
            self.tracker.forget(kind)
            raise

    async def request(self, kind: Reply) -> bytes | None:
        """Ask once for the settings or the device information."""
        async with self._line:
            reply = self.expect(kind)
            deadline = self._loop.time() + _REPLY_TIMEOUT
            came_close_behind = (
                self.commands_delivered
                and self._loop.time() - self.last_command_at < _BUSY_BOARD_PAUSE
            )
            acknowledged = await self._send(command(_REQUESTS[kind]))
            if not reply.done():
                if not await self.link.wait(reply, deadline - self._loop.time()):
                    self._journal.counters["timeouts"] += 1
                    self.tracker.habits.settings_missed += kind is Reply.SETTINGS
                    if came_close_behind and not acknowledged:
                        self._busy_for = _BUSY_BOARD_PAUSE
                    return None
                if not acknowledged:
                    await self.link.wait(self.expect(None), _ACKNOWLEDGEMENT_TIMEOUT / 4)
            return reply.result()

    async def sees(self, holds: Callable[[Reading], bool], within: float) -> bool:
        """Watch the stream for a reading that shows a command's effect."""
        deadline = self._loop.time() + within
        while await self.link.wait(self.expect(Reply.CELLS), deadline - self._loop.time()):
            if self.reading and holds(self.reading):
                return True
        return False

    def _ready_for_write_at(self) -> float:
        is_slow = self._learnt.get("needs_long_pause")
        return max(
            self.last_command_at + max(self._busy_for, _PAUSE_BEFORE_WRITE),
            self._answered_at + (_LONG_PAUSE_AFTER_ANSWER if is_slow else _PAUSE_AFTER_ANSWER),
        )

    async def _wait_out(self, pause: float) -> None:
        await self.link.sleep(self.last_command_at + pause - self._loop.time())

    async def _send(self, frame: bytes) -> bool:
        # A busy board ignores commands, so the next one waits for this acknowledgement.
        acknowledgement = self.expect(None)
        self._journal.sent(f"{frame[4]:02x}", frame)
        self.last_command_at = self._loop.time()
        self._last_was_read = frame[4] in _REQUESTS.values()
        await self.link.send(frame)
        self.commands_delivered += 1
        return await self.link.wait(acknowledgement, _ACKNOWLEDGEMENT_TIMEOUT)

    def _can_wait(self, frame: bytes) -> bool:
        now = self._loop.time()
        if (
            frame[4] != Reply.CELLS
            or self._lull is None
            or now >= self._batch_ends_at
            or Reply.CELLS in self._expected
            or not self._may_batch()
            or not self._lull.continues_in(frame)
        ):
            return False
        self.last_reading_at = now
        self._batch.append((now, frame))
        self._journal.received("02", frame)
        return True

    def _decode_batch(self) -> list[TimedReading]:
        batch, self._batch = self._batch, []
        decoded = ((at, self.tracker.take_cells(frame)) for at, frame in batch)
        return [(at, reading) for at, reading in decoded if reading]

    def _accept_cells(self, frame: bytes) -> bool:
        readings = self._decode_batch()
        self._lull = None
        if reading := self.tracker.take_cells(frame):
            self._journal.received("02", frame)
            self.reading, self.last_reading_at = reading, self._loop.time()
            readings.append((self.last_reading_at, reading))
            # Never from a batch: a frame from before a write could be taken for its effect.
            self.tracker.switches.take(reading)
            self.tracker.infer_switches()
            if (
                reading.cell_voltages
                and (layout := self.tracker.layout)
                and layout is not Layout.JK04
            ):
                self._lull = Lull(layout, frame)
                self._batch_ends_at = self.last_reading_at + _LONGEST_BATCH
        if readings:
            self._report(readings)
        return reading is not None

    def _accept(self, kind: Reply, frame: bytes) -> bool:
        if kind is Reply.CELLS:
            return self._accept_cells(frame)
        if kind is Reply.SETTINGS:
            accepted = self.tracker.take_settings(frame)
        elif kind is Reply.DEVICE_INFO:
            accepted = self.tracker.take_device_info(frame)
        elif accepted := self.log_frames is not None:
            self.log_frames.append(frame)
        if accepted:
            self._journal.received(f"{kind:02x}", blanked(frame))
        return accepted
