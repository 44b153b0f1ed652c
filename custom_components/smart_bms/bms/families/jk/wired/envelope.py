"""Modbus requests, and the replies that say whose frame came before them."""

import re
import struct
from enum import Enum, auto
from typing import NamedTuple

from ...framing import modbus_crc
from ..framing import REPLY_HEADER, REPLY_SIZE, Reply, is_intact

# A read is a Modbus write of 0 to one of these. Their neighbours shut the pack down.
READS = {Reply.CELLS: 0x1620, Reply.SETTINGS: 0x161E, Reply.DEVICE_INFO: 0x161C}
_COMMAND_PAGE = 0x16
_WRITE = 0x10
_REPLY_SIZE, _REFUSAL_SIZE = 8, 5
_START = re.compile(
    rb"(?=(?P<write>.\x10[\x10-\x16].\x00[\x01\x02])"
    # Only another master reads plain registers.
    rb"|(?P<read>[\x01-\x0f]\x03[\x10\x12\x14].\x00[\x01-\x7d])"
    rb"|(?P<refusal>[\x01-\x0f]\x90[\x01-\x04]))",
    re.DOTALL,
)
# Modbus functions 1 to 6, for any device. Inside a frame, this would now and then match by chance.
_OTHER_REQUEST = re.compile(rb"\0?(?=[^\0][\x01-\x06])")
# A frame, a byte of padding and an unfinished message.
_KEPT = REPLY_SIZE + 1 + 12


class Kind(Enum):
    """What a message is."""

    REQUEST = auto()
    # After a frame it is that frame's trailer; alone, it acknowledges a write.
    REPLY = auto()
    REFUSAL = auto()


class Message(NamedTuple):
    """A Modbus message with a valid CRC, and the frame before it if it is a trailer."""

    kind: Kind
    data: bytes
    frame: bytes = b""

    @property
    def address(self) -> int:
        """The address of the pack that is asked, or that answers."""
        return self.data[0]

    @property
    def register(self) -> int:
        """The first register. Meaningless for a refusal."""
        return int.from_bytes(self.data[2:4])


def _crc(body: bytes) -> bytes:
    return modbus_crc(body).to_bytes(2, "little")


def request(register: int, value: bytes = b"\0\0") -> bytes:
    """A write request without address and CRC, which the bus adds."""
    return struct.pack(">BHHB", _WRITE, register, len(value) // 2, len(value)) + value


def addressed(address: int, body: bytes) -> bytes:
    """A request as it goes on the wire."""
    message = bytes([address]) + body
    return message + _crc(message)


class Reader:
    """Finds messages in any chunking. A frame counts only if a trailer follows it directly."""

    def __init__(self) -> None:
        self._buffer = b""

    @property
    def is_in_frame(self) -> bool:
        """Whether a frame has begun, and its trailer is still to come."""
        return REPLY_HEADER in self._buffer

    def feed(self, data: bytes) -> list[Message]:
        """The messages that these bytes complete."""
        buffer, messages, used = self._buffer + data, [], 0
        # Anything earlier was whole when it was last looked at.
        first = max(0, len(self._buffer) - 12)
        for found in _START.finditer(buffer, first):
            start = found.start()
            if start >= used and (message := _message_at(buffer, start, found.lastgroup)):
                if message.kind is Kind.REPLY:
                    message = message._replace(frame=_frame_of(message, buffer[used:start]))
                messages.append(message)
                used = start + len(message.data)
        other = _OTHER_REQUEST.match(buffer, used)
        if other and (message := _message_at(buffer, other.end(), "read")):
            messages.append(message)
            used = other.end() + len(message.data)
        self._buffer = buffer[used:][-_KEPT:]
        return messages


def _message_at(buffer: bytes, start: int, shape: str | None) -> Message | None:
    if shape == "write":
        # A reply shares six bytes with its request, so only the CRC tells them apart.
        sizes = {Kind.REPLY: _REPLY_SIZE, Kind.REQUEST: 9 + 2 * buffer[start + 5]}
    else:
        sizes = {Kind.REQUEST: _REPLY_SIZE} if shape == "read" else {Kind.REFUSAL: _REFUSAL_SIZE}
    for kind, size in sizes.items():
        data = buffer[start : start + size]
        if len(data) == size and _crc(data[:-2]) == data[-2:]:
            return Message(kind, data)
    return None


def _frame_of(trailer: Message, before: bytes) -> bytes:
    if trailer.register >> 8 != _COMMAND_PAGE:
        return b""
    # Some firmware puts a zero between the two.
    for frame in (before[-REPLY_SIZE:], before.removesuffix(b"\0")[-REPLY_SIZE:]):
        if len(frame) == REPLY_SIZE and is_intact(frame):
            # The trailer of another read has lost its frame, and this frame its trailer.
            is_read = trailer.register in READS.values()
            return b"" if is_read and READS.get(Reply(frame[4])) != trailer.register else frame
    return b""
