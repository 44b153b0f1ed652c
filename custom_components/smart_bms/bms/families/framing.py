"""Cuts a byte stream into frames."""

import re
from abc import ABC, abstractmethod
from typing import ClassVar

from ..model.journal import Journal


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value


_CRC_TABLE = tuple(map(_crc_of_byte, range(256)))


def modbus_crc(data: bytes) -> int:
    """CRC-16/MODBUS. Families differ in which byte they send first."""
    crc = 0xFFFF
    for byte in data:
        crc = crc >> 8 ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc


class StreamFramer(ABC):
    """Finds whole frames in any chunking, also on a link that delivers every chunk twice.

    Equal neighbours alone prove no doubling, since zeros and level cells make them too. But no
    frame begins twice. So chunks count in pairs from a doubled beginning, until one comes alone.
    """

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        # Begins where a frame may begin.
        self.buffer = b""
        self._unpaired: bytes | None = None
        self._comes_in_pairs = False

    def feed(self, data: bytes) -> list[bytes]:
        """Return the frames that `data` completes."""
        if data != self._unpaired:
            if self._unpaired is not None:
                self._comes_in_pairs = False
            self._unpaired = data
            return self._cut(data)
        self._unpaired = None
        if self._comes_in_pairs or (self.buffer and data.endswith(self.buffer) and any(data)):
            self._comes_in_pairs = True
            self._journal.skipped(len(data))
            return []
        self._note_repeat(data)
        return self._cut(data)

    @abstractmethod
    def _cut(self, data: bytes) -> list[bytes]:
        """Add to the buffer, and take the whole frames out of it."""

    def _note_repeat(self, data: bytes) -> None:  # noqa: B027
        """Hook for a chunk that has come twice and counts twice, which may be wrong."""


class LengthFramer(StreamFramer):
    """Finds frames that announce their own length. It holds less than one between calls."""

    # Matches a plausible header: everything before the payload.
    HEADER: ClassVar[re.Pattern[bytes]]
    # A shorter tail may still turn into one.
    LONGEST_HEADER: ClassVar[int] = 4
    # The bytes that a header can begin with.
    FIRST_BYTES: ClassVar[bytes]

    @staticmethod
    def payload_size(header: bytes) -> int:
        """The payload's length, which most headers end with."""
        return header[-1]

    @staticmethod
    @abstractmethod
    def trailer_size(header: bytes) -> int:
        """How many bytes follow the payload."""

    @staticmethod
    @abstractmethod
    def is_intact(frame: bytes) -> bool:
        """Check the trailer."""

    def _cut(self, data: bytes) -> list[bytes]:
        buffer = self.buffer + data
        frames: list[bytes] = []
        consumed = position = 0
        unfinished: int | None = None
        corrupt: list[int] = []
        while header := self.HEADER.search(buffer, position):
            start, payload_size = header.start(), self.payload_size(header[0])
            end = header.end() + payload_size + self.trailer_size(header[0])
            position = start + 1
            if end > len(buffer):
                # Keep looking: this may be junk, or a cut frame with a whole one behind it.
                unfinished = start if unfinished is None else unfinished
            elif not self.is_intact(frame := buffer[start:end]):
                corrupt.append(start)
            # An empty frame is so short that it turns up by chance inside real payloads.
            elif unfinished is None or payload_size:
                if unfinished is not None:
                    corrupt.append(unfinished)
                self._journal.skipped(start - consumed)
                frames.append(frame)
                consumed = position = end
                unfinished = None
        if (keep := unfinished) is None:
            keep = max(consumed, len(buffer) - self.LONGEST_HEADER + 1)
            while keep < len(buffer) and buffer[keep] not in self.FIRST_BYTES:
                keep += 1
        self._journal.counters["dropped_frames"] += sum(start < keep for start in corrupt)
        self._journal.skipped(keep - consumed)
        self.buffer = buffer[keep:]
        return frames

    def clear(self) -> None:
        """Give up on a frame whose rest never came."""
        if self.HEADER.match(self.buffer):
            self._journal.dropped()
        self._journal.skipped(len(self.buffer))
        self.buffer = b""
