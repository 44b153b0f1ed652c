"""JK's framing and dialogue: commands, acknowledgements and the stream of cell frames."""

from abc import abstractmethod
from collections.abc import Collection, Sequence

from simulator.packs.endpoint import Endpoint, Request
from simulator.packs.link import Link

COMMAND_HEADER = b"\xaa\x55\x90\xeb"
REPLY_HEADER = b"\x55\xaa\xeb\x90"
FRAME_LENGTH = 300
STREAM_INTERVAL = 0.5

SETTINGS, CELLS, DEVICE_INFO, LOGBOOK, DETAIL_LOG = 1, 2, 3, 5, 6
READ_SETTINGS, READ_DEVICE_INFO, READ_LOGBOOK, READ_DETAIL_LOG = 0x96, 0x97, 0xA1, 0xA7
_READS = {
    READ_SETTINGS: SETTINGS,
    READ_DEVICE_INFO: DEVICE_INFO,
    READ_LOGBOOK: LOGBOOK,
    READ_DETAIL_LOG: DETAIL_LOG,
}


def seal(frame: bytearray) -> bytes:
    frame[-1] = 0
    frame[-1] = sum(frame) & 0xFF
    return bytes(frame)


ACKNOWLEDGEMENT = seal(bytearray((COMMAND_HEADER + b"\xc8\x01\x01").ljust(20, b"\0")))


class JkWire(Endpoint):
    """Answers reads with `_frames`, and acknowledges every well-formed write."""

    family = "jk"
    notification_sizes: Sequence[int] = (128,)
    reply_delay = (0.06, 0.25)
    ignores_while_replying = True
    stream_interval = STREAM_INTERVAL
    # Seconds after its answer to a 96 in which a write is dropped; and whether it is acknowledged.
    drops_writes_for = 0.0
    acknowledges_dropped_writes = True
    # The commands whose answer starts that time.
    drops_writes_after: Collection[int] = (READ_SETTINGS,)
    sends_device_info = True
    # Cell frames streamed so far, over all connections.
    frames_streamed = 0
    _counter = 0
    _introduced = False
    _next_frame: float | None = None
    _drops_writes_until = 0.0

    def stop_stream(self) -> None:
        """Stop the cell frames until they are asked for again."""
        self._next_frame = None
        if self._link:
            self._link.cancel("stream")

    @abstractmethod
    def _frames(self, frame_type: int) -> list[bytes]: ...

    def _write(self, register: int, value: bytes) -> None:
        """Take a setting or an action."""

    def _blank(self, frame_type: int) -> bytearray:
        self._counter = (self._counter + 1) & 0xFF
        frame = bytearray(FRAME_LENGTH)
        frame[:6] = REPLY_HEADER + bytes((frame_type, self._counter))
        return frame

    def _on_connect(self) -> None:
        self._introduced = False
        self._next_frame = None
        self._drops_writes_until = 0.0

    def _parse(self, data: bytes) -> Request | None:
        if len(data) != 20 or data[:4] != COMMAND_HEADER or seal(bytearray(data)) != data:
            return None
        is_write = data[4] not in _READS
        return Request(data[4], data[6 : 6 + min(data[5], 13)], is_write, is_write)

    def _carry_out(self, link: Link, request: Request) -> list[bytes]:
        if request.is_write and link.loop.time() < self._drops_writes_until:
            return [ACKNOWLEDGEMENT] if self.acknowledges_dropped_writes else []
        return super()._carry_out(link, request)

    def _reply(self, link: Link, frames: list[bytes]) -> None:
        super()._reply(link, frames)
        if (
            frames
            and self.drops_writes_for
            and self.commands[-1].register in self.drops_writes_after
        ):
            answered_at = link.replies_until + self.faults.late_replies
            self._drops_writes_until = answered_at + self.drops_writes_for

    def _answer(self, request: Request) -> list[bytes]:
        if request.is_write:
            self._write(request.register, request.payload)
            return [ACKNOWLEDGEMENT]
        if request.register == READ_DEVICE_INFO:
            self._introduced = True
            if not self.sends_device_info:
                return [ACKNOWLEDGEMENT]
        elif request.register == READ_SETTINGS:
            self._start_stream()
            if self.faults.missed_settings:
                self.faults.missed_settings -= 1
                return [ACKNOWLEDGEMENT]
        return [*self._frames(_READS[request.register]), ACKNOWLEDGEMENT]

    def _receipt(self, request: Request) -> list[bytes]:
        return [ACKNOWLEDGEMENT]

    def _refusal(self, request: Request) -> list[bytes]:
        # A JK has no way to say no: it acknowledges and does nothing.
        return [ACKNOWLEDGEMENT]

    def _junk(self) -> bytes:
        frame = self._blank(CELLS)
        frame[6:] = self._random.randbytes(FRAME_LENGTH - 6)
        return seal(frame)

    def _send(self, frames: Sequence[bytes], more_follows: bool = False) -> None:
        if count := self.faults.at_chatter:
            frames = [part for frame in frames for part in (*[b"AT\r\n"] * count, frame)]
        super()._send(frames, more_follows)

    def _start_stream(self) -> None:
        if self._link and self._introduced and self._next_frame is None:
            self._next_frame = self._link.loop.time()
            self._schedule_frame()

    def _schedule_frame(self) -> None:
        if self._link and self._next_frame is not None:
            now = self._link.loop.time()
            # Keeps the rate exact on a slow host, without a burst after a stall.
            self._next_frame = max(self._next_frame + self.stream_interval, now)
            self._link.later(self._next_frame - now, self._stream, "stream")

    def _stream(self) -> None:
        self._schedule_frame()
        if self._link and self._link.audible and (frames := self._frames(CELLS)):
            self.frames_streamed += 1
            self._send(frames, more_follows=True)
