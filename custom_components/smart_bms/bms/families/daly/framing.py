"""The frames of Daly's three dialects: D2 and 81, which are like Modbus, and A5."""

import re

from ..framing import LengthFramer, modbus_crc

A5 = 0xA5
# The first byte of a request, and that of its reply.
_REPLY_HEADS = {0xD2: 0xD2, 0x81: 0x51}
_READ = 3

type Words = dict[int, int]


def first_register(request: bytes) -> int:
    """The register that a request of D2 or 81 reads from, or writes."""
    return int.from_bytes(request[2:4])


def words_of(frame: bytes, request: bytes) -> Words | None:
    """A reply's values by register. It names none, but no two reads have the same length."""
    if frame[:3] != bytes([_REPLY_HEADS[request[0]], _READ, 2 * request[5]]):
        return None
    first = first_register(request)
    return {first + n: int.from_bytes(frame[3 + 2 * n : 5 + 2 * n]) for n in range(request[5])}


def is_echo(frame: bytes, request: bytes) -> bool:
    """Whether this acknowledges that write."""
    return frame[:6] == bytes([_REPLY_HEADS[request[0]]]) + request[1:6]


def blanked(frame: bytes, request: bytes, registers: range) -> bytes:
    """The reply to a read, intact again, with zeros in these registers."""
    start = 3 + 2 * (registers.start - first_register(request))
    body = frame[:start] + bytes(2 * len(registers)) + frame[start + 2 * len(registers) : -2]
    return body + modbus_crc(body).to_bytes(2, "little")


class Framer(LengthFramer):
    """Finds the replies of every dialect, since some packs send another's unasked."""

    HEADER = re.compile(b"[\xd2\x51](?:\x03.|\x06)|\xa5[\x01-\x10].\x08", re.DOTALL)
    FIRST_BYTES = b"\xd2\x51\xa5"

    @staticmethod
    def payload_size(header: bytes) -> int:
        # An echo has no length byte.
        return 4 if len(header) == 2 else header[-1]

    @staticmethod
    def trailer_size(header: bytes) -> int:
        return 1 if header[0] == A5 else 2

    @staticmethod
    def is_intact(frame: bytes) -> bool:
        if frame[0] != A5:
            return frame[-2:] == modbus_crc(frame[:-2]).to_bytes(2, "little")
        # A frame that has lost bytes runs into the next, and one such splice in 256 passes the sum.
        return frame[-1] == sum(frame[:-1]) & 0xFF and frame[:3] not in frame[3:]
