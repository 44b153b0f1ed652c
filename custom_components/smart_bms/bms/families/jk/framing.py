"""JK's 20-byte commands and 300-byte replies."""

import re
from enum import IntEnum

from ...model.journal import Journal
from ..framing import StreamFramer

REPLY_SIZE = 300
READ_SETTINGS = 0x96
READ_DEVICE_INFO = 0x97

_COMMAND_HEADER = b"\xaa\x55\x90\xeb"
_COMMAND_SIZE = 20
REPLY_HEADER = b"\x55\xaa\xeb\x90"
_NOISE = b"AT\r\n"
# Names, passcodes, serial number and user data; and the unused end, where a splice would put them.
_SECRETS = (range(46, 78), range(86, 150), range(279, 299))


class Reply(IntEnum):
    """Byte 4 of a reply."""

    SETTINGS = 0x01
    CELLS = 0x02
    DEVICE_INFO = 0x03
    LOGBOOK = 0x05
    DETAIL_LOG = 0x06


def _with_checksum(body: bytes) -> bytes:
    return body + bytes([sum(body) & 0xFF])


def command(register: int, value: bytes = b"") -> bytes:
    """Encode a read or a write."""
    body = _COMMAND_HEADER + bytes([register, len(value)]) + value
    return _with_checksum(body.ljust(_COMMAND_SIZE - 1, b"\0"))


ACKNOWLEDGEMENT = command(0xC8, b"\x01")

_ANY_START = re.compile(REPLY_HEADER + b"|" + re.escape(ACKNOWLEDGEMENT))
_KNOWN_STARTS = (*(REPLY_HEADER + bytes([kind]) for kind in Reply), ACKNOWLEDGEMENT)


def blanked(reply: bytes) -> bytes:
    """The reply without secrets, and still valid, so that it can be replayed."""
    if reply[4] != Reply.DEVICE_INFO:
        return reply
    body = bytearray(reply[:-1])
    for secret in _SECRETS:
        body[secret.start : secret.stop] = bytes(len(secret))
    return _with_checksum(bytes(body))


class Framer(StreamFramer):
    """Finds replies and acknowledgements in any chunking."""

    def __init__(self, journal: Journal) -> None:
        super().__init__(journal)
        # By type: whether the last reply that passed the sum had a repeated notification.
        self._had_repeat: dict[int, bool] = {}
        self._repeat: bytes | None = None

    def _note_repeat(self, data: bytes) -> None:
        if _would_not_repeat(data):
            self._repeat = data * 2

    def _cut(self, data: bytes) -> list[bytes]:
        # Only at the start of a notification: further in, it may be a frame's data.
        noise = 0
        while data.startswith(_NOISE, noise):
            noise += len(_NOISE)
        buffer = self.buffer + data[noise:]
        # Most notifications only carry a reply on, or end it.
        if not noise and buffer.startswith(REPLY_HEADER):
            if len(buffer) < REPLY_SIZE:
                self.buffer = buffer
                return []
            if len(buffer) == REPLY_SIZE and self._repeat is None and is_intact(buffer):
                self.buffer, self._had_repeat[buffer[4]] = b"", False
                return [buffer]
        return self._search(buffer, noise)

    def _search(self, buffer: bytes, noise: int) -> list[bytes]:
        frames: list[bytes] = []
        position, framed, keep = 0, 0, None
        while found := _ANY_START.search(buffer, position):
            start, position = found.span()
            if found[0] == ACKNOWLEDGEMENT:
                frame = ACKNOWLEDGEMENT
            elif len(frame := buffer[start : start + REPLY_SIZE]) < REPLY_SIZE:
                keep = start
                break
            elif not is_intact(frame):
                self._journal.dropped()
                continue
            elif (is_whole := self._is_whole(frame, buffer, start + REPLY_SIZE)) is None:
                keep = start
                break
            elif not is_whole:
                self._journal.dropped()
                continue
            frames.append(frame)
            framed += len(frame)
            position = start + len(frame)
        if keep is None:
            keep = max(position, len(buffer) - _COMMAND_SIZE + 1)
            while keep < len(buffer) and not _may_start_a_frame(buffer[keep:]):
                keep += 1
        if junk := noise + keep - framed:
            self._journal.skipped(junk)
        self.buffer = buffer[keep:]
        return frames

    def _is_whole(self, frame: bytes, buffer: bytes, end: int) -> bool | None:
        """Whether the frame has no doubled notification in it. None until anything has followed.

        One notification delivered twice shifts every later field, and may pass the sum. Such a
        frame is followed by its own true end.
        """
        repeat = self._repeat
        # The second copy may be cut off by the frame's end.
        has_repeat = repeat is not None and repeat[: len(repeat) // 2 + 4] in frame
        is_whole = True
        # Data that really repeats does so in every frame, and those need not wait.
        if has_repeat and not self._had_repeat.get(frame[4]):
            if not (following := buffer[end : end + len(REPLY_HEADER)]):
                return None
            is_whole = _NOISE.startswith(following) or _may_start_a_frame(following)
        self._repeat, self._had_repeat[frame[4]] = None, has_repeat
        return is_whole


def _may_start_a_frame(data: bytes) -> bool:
    return REPLY_HEADER.startswith(data) or ACKNOWLEDGEMENT.startswith(data)


def _would_not_repeat(data: bytes) -> bool:
    """Whether this is too varied to come twice by right, as zeros and equal cells can."""
    return len(data) >= _COMMAND_SIZE and data[4:] != data[:-4]


def is_intact(frame: bytes) -> bool:
    """Whether a reply passes its checksum, and has not run into the next frame."""
    if not frame.startswith(_KNOWN_STARTS) or (sum(frame) - frame[-1]) & 0xFF != frame[-1]:
        return False
    # One in 256 cut frames passes the sum, but the start of the next frame gives it away.
    has_header = frame.find(REPLY_HEADER, 1) > 0 or frame.find(_COMMAND_HEADER, 1) > 0
    return not has_header or all(frame.find(start, 1) < 0 for start in _KNOWN_STARTS)
