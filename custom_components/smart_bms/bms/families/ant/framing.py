"""ANT's frames. Requests are constants, since their neighbours power a board off or reset it."""

import re

from ..framing import LengthFramer, modbus_crc

READ_STATUS = bytes.fromhex("7ea1010000be1855aa55")
READ_DEVICE_INFO = bytes.fromhex("7ea1026c022058c4aa55")
READ_OLD_STATUS = bytes.fromhex("dbdb00000000")
SWITCH_COMMANDS = {
    ("charge_switch", True): bytes.fromhex("7ea1510600006924aa55"),
    ("charge_switch", False): bytes.fromhex("7ea151040000c8e4aa55"),
    ("discharge_switch", True): bytes.fromhex("7ea1510300007925aa55"),
    ("discharge_switch", False): bytes.fromhex("7ea151010000d8e5aa55"),
}

OLD_HEADER = b"\xaa\x55\xaa\xff"
_OLD_PAYLOAD_SIZE = 134
_TAIL = b"\xaa\x55"


def answers(frame: bytes, request: bytes) -> bool:
    """Whether this is the reply: it adds 0x10 to the function, and repeats the address."""
    return frame[:5] == request[:2] + bytes([request[2] + 0x10]) + request[3:5]


class Framer(LengthFramer):
    """Finds the replies of both protocols. A current one is cut after its CRC."""

    HEADER = re.compile(b"\x7e\xa1[\x11\x12\x61]...|" + OLD_HEADER, re.DOTALL)
    LONGEST_HEADER = 6
    FIRST_BYTES = b"\x7e\xaa"

    @staticmethod
    def payload_size(header: bytes) -> int:
        return _OLD_PAYLOAD_SIZE if header == OLD_HEADER else header[-1]

    @staticmethod
    def trailer_size(header: bytes) -> int:
        return 2

    @staticmethod
    def is_intact(frame: bytes) -> bool:
        if frame.startswith(OLD_HEADER):
            return frame[-2:] == sum(frame[4:-2]).to_bytes(2, "big")
        return frame[-2:] == modbus_crc(frame[1:-2]).to_bytes(2, "little")

    def _cut(self, data: bytes) -> list[bytes]:
        frames = super()._cut(data)
        # A current frame ends as an old one begins, so two equal ones would pass for a doubling.
        if frames and not frames[-1].startswith(OLD_HEADER) and self.buffer == _TAIL:
            self.buffer = b""
        return frames
