"""One pack on a bus with a master, whose cycle brings readings and settings by."""

import asyncio
from collections import deque
from contextlib import suppress

from ....connection.driver import Driver, DriverConfig
from ....connection.listener import Listener
from ....model.boards import SERIAL, Board
from ....model.description import Description
from ....model.errors import LinkError
from ....model.readings import Reading
from ....transport.base import Transport
from ....transport.line import LineTransport
from ..device_info import Layout, decode_device_info
from ..framing import Reply, blanked
from ..memory import JkMemory
from ..settings import TABLES, is_plausible
from .envelope import Message, Reader
from .registers import WiredTracker

# The slowest recorded master needs 13 s for 16 packs, and two frames in a row may be lost.
_LONGEST_CYCLE = 40.0
_CHECK_INTERVAL = 16.0
_SETTINGS_STALE_AFTER = 60.0
# A pack's settings follow its cells by one step of the master.
_WAIT_FOR_SETTINGS = 1.0
_CELL_COUNT = next(row for row in TABLES[Layout.JK02_32S] if row.key == "cell_count")


class ListeningJkDriver(Driver[JkMemory]):
    """Reads the frames that pass by, and never sends."""

    transport: LineTransport

    def __init__(
        self, transport: Transport, config: DriverConfig, listener: Listener, memory: JkMemory
    ) -> None:
        super().__init__(transport, config, listener, memory)
        self._tracker = WiredTracker(listener, memory)
        self._reader = Reader()
        # None stands for the answer to a write.
        self._expected: dict[Reply | None, asyncio.Future[Message]] = {}
        self._heard_at = dict.fromkeys(Reply, self.clock())
        self._gaps = deque([listener.reply_times.cycle] * 2, maxlen=16)
        self._described: Description | None = None
        # What the board has said about itself on this connection.
        self._board: Board = {}
        self._latest: Reading | None = None
        # A reading that waits for the settings frame after it.
        self._pending: tuple[Reading, asyncio.TimerHandle] | None = None

    def receive(self, data: bytes) -> None:
        for message in self._reader.feed(data):
            kind = Reply(message.frame[4]) if message.frame else None
            if kind and self._is_own(kind, message.frame) and self._accept(kind, message.frame):
                self.listener.journal.received(f"{kind:02x}", blanked(message.frame))
                self._heard_at[kind] = self.clock()
            elif kind:
                self.listener.journal.dropped()
            if not self.transport.is_open:
                return
            if kind is Reply.SETTINGS:
                self._report_pending()
            if expected := self._expected.pop(kind, None):
                expected.set_result(message)

    async def handshake(self) -> None:
        """A trailer has proved the family. After a stranger, the board must be heard first."""
        if self.transport.has_stranger:
            await self.read_settings()

    async def run(self) -> None:
        while True:
            await self.transport.wait(self._expect(Reply.SETTINGS), _CHECK_INTERVAL)
            self._check_freshness()
            if self.reading:
                self.has_read_all.set()

    async def release(self) -> None:
        self._report_pending()

    async def read_settings(self) -> None:
        if not await self.transport.wait(self._expect(Reply.SETTINGS), _LONGEST_CYCLE):
            raise LinkError("silent")

    def _expect(self, kind: Reply | None) -> asyncio.Future[Message]:
        if kind not in self._expected:
            self._expected[kind] = asyncio.get_running_loop().create_future()
        return self._expected[kind]

    def _age(self, kind: Reply) -> float:
        return self.clock() - self._heard_at[kind]

    def _check_freshness(self) -> None:
        if self._age(Reply.CELLS) > max(_LONGEST_CYCLE, self.listener.reply_times.reading_gap):
            raise LinkError("silent")
        is_shown = self.description.values.get("cell_count") is not None
        if is_shown and self._age(Reply.SETTINGS) > _SETTINGS_STALE_AFTER:
            self._tracker.forget(Reply.SETTINGS)

    def _is_own(self, kind: Reply, frame: bytes) -> bool:
        """Check what the frame says about its board. Another board's ends the connection."""
        if traits := _traits_in(kind, frame):
            board = {**self._board, **traits}
            with suppress(LinkError):
                if board != self._board:
                    self.transport.admit(board)
                self._board = board
                self._on_admitted(traits)
        return self.transport.is_open and not self.transport.has_stranger

    def _on_admitted(self, traits: Board) -> None:
        """Hook for when the board has named these traits, and is the pack's own."""

    def _on_jump(self) -> None:
        """Hook for when the latest reading may be another board's."""

    def _accept(self, kind: Reply, frame: bytes) -> bool:
        tracker = self._tracker
        if kind is Reply.CELLS:
            if reading := tracker.accept_cells(frame):
                self._handle_reading(reading)
            return reading is not None
        if kind is not Reply.SETTINGS:
            return kind is Reply.DEVICE_INFO and tracker.accept_device_info(frame)
        # The same frame passes by every few seconds, and describing a pack is costly.
        is_known = frame == tracker.frames.get(kind) and self.description is self._described
        if not (is_known or tracker.accept_settings(frame)):
            return False
        self._described = self.description
        return True

    def _handle_reading(self, reading: Reading) -> None:
        self._report_pending()
        self._note_cycle()
        last, self._latest = self._latest, reading
        if has_jumped := (_has_jumped(reading, last) if last else not self._board):
            self._on_jump()
        if has_jumped or self._may_have_been_switched_off(reading):
            timer = asyncio.get_running_loop().call_later(_WAIT_FOR_SETTINGS, self._report_pending)
            self._pending = reading, timer
        else:
            self.report(reading)

    def _may_have_been_switched_off(self, reading: Reading) -> bool:
        """Whether a MOSFET has just opened. The phone app's switch must not pass for a trip."""
        if not (last := self.reading) or reading.alarms != last.alarms:
            return False
        return bool(
            (last.charge_mosfet and not reading.charge_mosfet)
            or (last.discharge_mosfet and not reading.discharge_mosfet)
        )

    def _report_pending(self) -> None:
        if self._pending:
            (reading, timer), self._pending = self._pending, None
            timer.cancel()
            if self.transport.is_open:
                self.report(reading, self._heard_at[Reply.CELLS])

    def _note_cycle(self) -> None:
        """Note how far apart readings come, so that a bus that loses frames keeps its packs."""
        if self.reading:
            self._gaps.append(gap := min(self._age(Reply.CELLS), _LONGEST_CYCLE))
            times = self.listener.reply_times
            # The second longest, since one outage is no habit.
            times.cycle = sorted(self._gaps)[-2] or gap


def _traits_in(kind: Reply, frame: bytes) -> Board:
    if kind is Reply.SETTINGS and is_plausible(Layout.JK02_32S, frame):
        return {"cells": str(_CELL_COUNT.read(frame))}
    if kind is Reply.DEVICE_INFO and (info := decode_device_info(frame)):
        return {
            SERIAL: info.identity.serial_number or "",
            "model": info.identity.model or "",
            "made": info.identity.manufacture_date or "",
        }
    return {}


def _has_jumped(reading: Reading, last: Reading) -> bool:
    """Whether something has changed that hardly ever does from one frame of a board to the next."""
    return (
        (reading.cycles, reading.full_capacity) != (last.cycles, last.full_capacity)
        or reading.lead_resistances != last.lead_resistances
        or abs((reading.state_of_charge or 0) - (last.state_of_charge or 0)) > 1
    )
