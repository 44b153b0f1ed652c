"""LiTime's frames. Requests are constants, since other command numbers shut a pack down."""

import re

from ..framing import LengthFramer

READ_STATUS = bytes.fromhex("000004011355aa17")
READ_VERSIONS = bytes.fromhex("000004011655aa1a")

_SMALLEST_NOTIFICATION = 20


def answers(frame: bytes, request: bytes) -> bool:
    """Whether this is the reply to that request, and reports no error."""
    return frame[4] == request[4] | 0x80 and frame[7] == 0


class Framer(LengthFramer):
    """Finds the replies to both requests."""

    HEADER = re.compile(b"\0\0[\x05-\xff]\x01[\x93\x96]\x55\xaa")
    LONGEST_HEADER = 7
    FIRST_BYTES = b"\0"

    @staticmethod
    def payload_size(header: bytes) -> int:
        return header[2] - 4

    @staticmethod
    def trailer_size(header: bytes) -> int:
        return 1

    @staticmethod
    def is_intact(frame: bytes) -> bool:
        return frame[-1] == sum(frame[:-1]) & 0xFF

    def _note_repeat(self, data: bytes) -> None:
        # No frame has so long a run twice, and one shifted frame in 256 would pass the sum.
        if len(data) >= _SMALLEST_NOTIFICATION:
            self.clear()
