"""JBD's two kinds of frame: the board's (DD) and its Bluetooth module's (FF AA)."""

import re
from enum import IntEnum

from ..framing import LengthFramer

READ = 0xA5
WRITE = 0x5A
MODULE_HEADER = b"\xff\xaa"


class Register(IntEnum):
    """The registers that are not settings."""

    # Reading the same register gives the chip type.
    ENTER_FACTORY_MODE = 0x00
    EXIT_FACTORY_MODE = 0x01
    BASIC_INFO = 0x03
    CELLS = 0x04
    MODEL = 0x05
    PRESENT_PASSWORD = 0x06
    CHANGE_PASSWORD = 0x07
    CLEAR_PASSWORD = 0x09
    CONTROL = 0x0A
    MANUFACTURER = 0xA0
    TRIP_COUNTS = 0xAA
    ZERO_CURRENT = 0xAD
    CHARGE_CURRENT = 0xAE
    DISCHARGE_CURRENT = 0xAF
    FIRST_CELL = 0xB0
    FIRST_PROBE = 0xD0
    REMAINING_CAPACITY = 0xE0
    MOSFET_LOCKS = 0xE1
    PARAMETERS = 0xFA
    ONE_MOSFET = 0xFB


class Status(IntEnum):
    """Byte 2 of a reply. Any other value is a refusal too."""

    DONE = 0x00
    UNKNOWN_REGISTER = 0x80
    NOT_ALLOWED_NOW = 0x81


def _checksum(body: bytes) -> bytes:
    return (-sum(body) & 0xFFFF).to_bytes(2)


def board_frame(first: int, second: int, payload: bytes = b"") -> bytes:
    """Encode a frame: a request is (READ or WRITE, register), a reply (register, status)."""
    body = bytes([second, len(payload)]) + payload
    return bytes([0xDD, first]) + body + _checksum(body) + b"\x77"


def module_frame(code: int, payload: bytes = b"") -> bytes:
    """Encode a step of the module's login."""
    body = bytes([code, len(payload)]) + payload
    return MODULE_HEADER + body + bytes([sum(body) & 0xFF])


def payload_of(frame: bytes) -> bytes:
    """The payload of either kind of frame."""
    return frame[4 : 4 + frame[3]]


def with_payload(frame: bytes, payload: bytes) -> bytes:
    """The same board frame, valid again, with secrets swapped out."""
    return board_frame(frame[1], frame[2], payload)


class Framer(LengthFramer):
    """Finds both kinds of frame, echoed requests included."""

    HEADER = re.compile(
        # A reply with data; a refusal or an echoed read; an echoed write; a module frame.
        b"\xdd.\x00.|\xdd..\x00|\xdd\x5a.[\x01-\x0d]|\xff\xaa[\x15\x17\x18\x1d][\x00-\x0f]",
        re.DOTALL,
    )
    FIRST_BYTES = b"\xdd\xff"

    @staticmethod
    def trailer_size(header: bytes) -> int:
        return 1 if header.startswith(MODULE_HEADER) else 3

    @staticmethod
    def is_intact(frame: bytes) -> bool:
        if frame.startswith(MODULE_HEADER):
            return frame[-1] == sum(frame[2:-1]) & 0xFF
        return frame[-1] == 0x77 and frame[-3:-1] == _checksum(frame[2:-3])
