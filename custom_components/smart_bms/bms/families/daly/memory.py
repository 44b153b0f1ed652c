"""What a Daly's driver keeps between connections."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal

from ...connection.driver import Memory

# A5 comes with either of two host addresses.
type Dialect = Literal["D2", "81", "A5_40", "A5_80"]

_MISSES_BEFORE_PAUSE = 3
_PAUSE = 600.0
# For a read that the board does have. It may hold the alarms.
_SHORT_PAUSE = 30.0


class OptionalReads:
    """Schedules the reads that many boards never answer, so that they hold up no reading."""

    def __init__(self) -> None:
        self._answered: set[str] = set()
        self._misses: Counter[str] = Counter()
        self._paused_until: dict[str, float] = {}

    async def gather[T](
        self, reads: Mapping[str, Callable[[], Awaitable[T | None]]]
    ) -> tuple[dict[str, T], bool]:
        """The replies by kind, and whether one is missing that the board is known to have."""
        clock = asyncio.get_running_loop().time
        replies: dict[str, T] = {}
        has_timed_out = False
        for kind in sorted(reads, key=lambda kind: self._misses[kind]):
            is_reliable = kind in self._answered and not self._misses[kind]
            if self._paused_until.get(kind, 0) > clock() or (has_timed_out and not is_reliable):
                continue
            if reply := await reads[kind]():
                replies[kind] = reply
                self._answered.add(kind)
                self._misses[kind] = 0
                continue
            has_timed_out = True
            self._misses[kind] += 1
            if self.is_silent(kind):
                pause = _SHORT_PAUSE if kind in self._answered else _PAUSE
                self._paused_until[kind] = clock() + pause
        return replies, not self._answered.isdisjoint(reads.keys() - replies.keys())

    def is_silent(self, kind: str) -> bool:
        """Whether this read has gone unanswered too often for mere bad luck."""
        return self._misses[kind] >= _MISSES_BEFORE_PAUSE


@dataclass(slots=True)
class DalyMemory(Memory):
    """The dialect, and what one poll may fail to tell."""

    STORED: ClassVar = ("dialect",)

    dialect: Dialect | None = None
    optional_reads: OptionalReads = field(default_factory=OptionalReads)
    # None until the settings have been read.
    is_balancer: bool | None = None
    # The rest is for A5. The polarity is 1 if charging lies above the zero, and else -1.
    polarity: int | None = None
    cell_count: int = 0
    sensor_count: int = 0
