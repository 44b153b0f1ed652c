"""Keeps a failing write, or a charge level that jumps about, from becoming a storm of writes."""

import math
from collections import deque
from collections.abc import Callable

_RETRY_AFTER = (10.0, 30.0, 60.0, 120.0, 300.0)
_MOST_STOPS = 6
_STOPS_WINDOW = 15 * 60.0
# A write that has not shown by then never will.
_SETTLING_TIME = 30.0


class Attempts:
    """By the position that is written: True resumes. A first resume never has to wait."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self.failures = {True: 0, False: 0}
        self._ended_at = -math.inf
        self._stops: deque[float] = deque(maxlen=_MOST_STOPS)

    @property
    def is_settled(self) -> bool:
        """Whether the last write is too long ago to take effect now."""
        return self._clock() - self._ended_at >= _SETTLING_TIME

    def allow(self, position: bool) -> bool:
        """Whether it may be written now."""
        now, failures = self._clock(), self.failures[position]
        if failures and now - self._ended_at < _RETRY_AFTER[min(failures, len(_RETRY_AFTER)) - 1]:
            return False
        return position or len(self._stops) < _MOST_STOPS or now - self._stops[0] >= _STOPS_WINDOW

    def note(self, position: bool, *, failed: bool) -> None:
        """An attempt has ended."""
        self._ended_at = self._clock()
        self.failures[position] = self.failures[position] + 1 if failed else 0
        if not position:
            self._stops.append(self._ended_at)

    def start_afresh(self) -> None:
        """The owner has asked for something new."""
        self.failures = {True: 0, False: 0}
        self._stops.clear()
