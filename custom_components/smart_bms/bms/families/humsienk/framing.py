"""Humsienk's frames, which look the same in both directions."""

import re
from enum import IntEnum

from ..framing import LengthFramer


class Code(IntEnum):
    """Byte 1 of a frame."""

    HANDSHAKE = 0x00
    MAKER = 0x10
    MODEL = 0x11
    STATUS = 0x20
    MEASUREMENTS = 0x21
    CELLS = 0x22
    CURRENT = 0x23
    PACK_DATA = 0x40
    CHARGE = 0x50
    DISCHARGE = 0x51
    HEATER = 0x52
    CLEAR_STATUS = 0x53
    PROTECTIONS = 0x58
    FIRMWARE = 0xF5


def _checksum(body: bytes) -> bytes:
    return (sum(body) & 0xFFFF).to_bytes(2, "little")


def command(code: Code, payload: bytes = b"") -> bytes:
    """Encode a read or a write."""
    body = bytes([code, len(payload)]) + payload
    return b"\xaa" + body + _checksum(body)


def payload_of(frame: bytes) -> bytes:
    """What lies between length and checksum."""
    return frame[3:-2]


class Framer(LengthFramer):
    """Finds frames with a known code."""

    HEADER = re.compile(b"\xaa[" + re.escape(bytes(Code)) + b"].", re.DOTALL)
    FIRST_BYTES = b"\xaa"

    @staticmethod
    def trailer_size(header: bytes) -> int:
        return 2

    @staticmethod
    def is_intact(frame: bytes) -> bool:
        return frame[-2:] == _checksum(frame[1:-2])
