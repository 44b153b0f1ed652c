"""TDT's frames. Only reads can be encoded."""

import re
from enum import IntEnum

from ..framing import LengthFramer, modbus_crc

# A pack may ignore requests that begin with either. Replies always begin with the first.
HEADS = (0x7E, 0x1E)
_HEADER_SIZE = 8
_END = b"\r"


class Code(IntEnum):
    """Byte 5 of a frame."""

    MEASUREMENTS = 0x8C
    STATUS = 0x8D
    DEVICE_INFO = 0x92


def _crc(body: bytes) -> bytes:
    return modbus_crc(body).to_bytes(2, "big")


def _sealed(body: bytes) -> bytes:
    return body + _crc(body) + _END


def request(head: int, code: Code) -> bytes:
    """Encode a read."""
    return _sealed(bytes([head, 0, 1, 3, 0, code, 0, 0]))


def payload_of(frame: bytes) -> bytes:
    """What lies between length and CRC."""
    return frame[_HEADER_SIZE:-3]


def cut_to(frame: bytes, kept: int) -> bytes:
    """An intact frame of the same size, with zeros after the first `kept` bytes of its payload."""
    return _sealed(frame[:-3][: _HEADER_SIZE + kept].ljust(len(frame) - 3, b"\0"))


def status_span(payload: bytes) -> slice | None:
    """Where a status has its flags and balance bitmap, after a byte for each cell and sensor."""
    if not payload or len(payload) < payload[0] + 2:
        return None
    cells = payload[0]
    start = 2 + cells + payload[1 + cells]
    end = start + 13 + (cells + 7) // 8
    return slice(start, end) if end <= len(payload) else None


def has_displaced_crc(frame: bytes) -> bool:
    """Whether the CRC's high byte lies where the padding begins, as some firmware puts it."""
    payload = payload_of(frame)
    if frame[5] != Code.STATUS or frame[-3] or not (span := status_span(payload)):
        return False
    # A high byte of 0 makes it an ordinary frame.
    if span.stop == len(payload) or not (high := payload[span.stop]):
        return False
    at = _HEADER_SIZE + span.stop
    return _crc(frame[:at] + b"\0" + frame[at + 1 : -3]) == bytes([high, frame[-2]])


class Framer(LengthFramer):
    """Finds replies to the three reads, whatever their version and address."""

    HEADER = re.compile(b"\x7e..\x03\0[" + re.escape(bytes(Code)) + b"]\0.", re.DOTALL)
    LONGEST_HEADER = _HEADER_SIZE
    FIRST_BYTES = b"\x7e"

    @staticmethod
    def trailer_size(header: bytes) -> int:
        return 3

    @staticmethod
    def is_intact(frame: bytes) -> bool:
        return frame.endswith(_END) and (frame == _sealed(frame[:-3]) or has_displaced_crc(frame))
