"""Cuts a byte stream into frames that announce their own length."""

import re
from abc import ABC, abstractmethod
from typing import ClassVar

from .journal import Journal

# No header is longer, so a shorter tail may still turn into one.
_LONGEST_HEADER = 4


class LengthFramer(ABC):
    """Finds whole frames in any chunking, and holds less than one frame between calls."""

    # Matches a plausible header, up to and including its length byte.
    HEADER: ClassVar[re.Pattern[bytes]]

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.buffer = b""

    @staticmethod
    @abstractmethod
    def trailer_size(header: bytes) -> int:
        """How many bytes follow the payload."""

    @staticmethod
    @abstractmethod
    def is_intact(frame: bytes) -> bool:
        """Check the trailer."""

    def feed(self, data: bytes) -> list[bytes]:
        """Return the frames that `data` completes."""
        buffer = self.buffer + data
        frames: list[bytes] = []
        consumed = position = 0
        unfinished: int | None = None
        corrupt: list[int] = []
        while header := self.HEADER.search(buffer, position):
            start, payload_size = header.start(), header[0][-1]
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
        keep = (
            max(consumed, len(buffer) - _LONGEST_HEADER + 1) if unfinished is None else unfinished
        )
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
