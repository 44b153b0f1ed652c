"""A pack's recent history, for diagnostics, the card and debug logs."""

import logging
import time
from collections import Counter, deque
from typing import Literal, NamedTuple

_LOGGER = logging.getLogger(__name__)


class FrameRecord(NamedTuple):
    """One whole frame, with its secrets blanked."""

    timestamp: float
    direction: Literal["in", "out"]
    kind: str
    data: bytes


class LinkEvent(NamedTuple):
    """A change of the link's state, with the failure that caused it."""

    timestamp: float
    event: str
    reason: str | None


class Journal:
    """A pack's recent frames, link events and counters.

    It keeps only whole, recognised frames: in anything else, a secret could be anywhere.
    """

    def __init__(self, pack_id: str) -> None:
        self.pack_id = pack_id
        self.counters: Counter[str] = Counter(
            frames=0, dropped_frames=0, junk_bytes=0, commands=0, timeouts=0, connections=0
        )
        # Plain tuples, since one is made for every frame and few are ever looked at.
        self._frames: deque[tuple[float, Literal["in", "out"], str, bytes]] = deque(maxlen=40)
        # The newest received frame of each kind: enough to replay the pack.
        self.latest: dict[str, bytes] = {}
        self.events: deque[LinkEvent] = deque(maxlen=30)

    @property
    def frames(self) -> list[FrameRecord]:
        """The most recent frames, oldest first."""
        return [FrameRecord(*frame) for frame in self._frames]

    def received(self, kind: str, blanked: bytes, *, replayable: bool = True) -> None:
        """Record a frame that was accepted. A receipt or a refusal is not replayable."""
        self.counters["frames"] += 1
        if replayable:
            self.latest[kind] = blanked
        self._record("in", kind, blanked)

    def sent(self, kind: str, blanked: bytes) -> None:
        """Record a command."""
        self.counters["commands"] += 1
        self._record("out", kind, blanked)

    def dropped(self) -> None:
        """Count a corrupt, cut, implausible or unknown frame."""
        self.counters["dropped_frames"] += 1

    def skipped(self, size: int) -> None:
        """Count bytes outside any frame."""
        self.counters["junk_bytes"] += size

    def event(self, event: str, reason: str | None = None) -> None:
        """Record a change of the link. A repeat would only push its cause out of view."""
        if self.events and self.events[-1][1:] == (event, reason):
            return
        self.events.append(LinkEvent(time.time(), event, reason))
        _LOGGER.debug("%s: %s %s", self.pack_id, event, reason or "")

    def _record(self, direction: Literal["in", "out"], kind: str, data: bytes) -> None:
        self._frames.append((time.time(), direction, kind, data))
        if _LOGGER.isEnabledFor(logging.DEBUG):
            _LOGGER.debug("%s: %s %s", self.pack_id, direction, data.hex())
