"""Makes one message of a trouble, however often it comes and goes."""

import math
from collections.abc import Callable, Iterable

# Only a trouble that has stayed away for this long is news when it returns.
OVER_AFTER = 30 * 60.0
# A trip that returns after this long is not yet known to flap.
_SECOND_TRIP_AFTER = 120.0


class Episodes:
    """The troubles that were told. Each lasts until it has not been seen for half an hour."""

    def __init__(self, told: Iterable[str], clock: Callable[[], float]) -> None:
        """A trouble that was told before a restart lasts only if it is still there afterwards."""
        self._clock = clock
        self._last_seen = dict.fromkeys(told, -math.inf)
        self._told_twice: set[str] = set()
        self._unsettled: set[str] = set()
        self._pending_since: dict[str, float] = {}

    @property
    def told(self) -> list[str]:
        """The keys of the troubles that were told."""
        return sorted(self._last_seen)

    def is_news(self, key: str, *, present: bool = True, after: float = 0) -> bool:
        """Whether to tell it: once in an episode, when it has been present for `after` seconds."""
        now = self._clock()
        if not present:
            self._pending_since.pop(key, None)
        elif key in self._last_seen:
            self._last_seen[key] = now
        elif now - self._pending_since.setdefault(key, now) >= after:
            self._last_seen[key] = now
            del self._pending_since[key]
            return True
        return False

    def is_new_trip(self, key: str) -> bool:
        """Like `is_news`, and true once more in an episode, for a return after a pause."""
        now = self._clock()
        has_paused = now - self._last_seen.get(key, now) >= _SECOND_TRIP_AFTER
        is_second = has_paused and key not in self._told_twice
        if is_second:
            self._told_twice.add(key)
        return self.is_news(key) or is_second

    def prolong(self, key: str) -> None:
        """Note that the trouble is still there."""
        if key in self._last_seen:
            self._last_seen[key] = self._clock()

    def keep(self, key: str) -> None:
        """Note that nothing is known of the trouble. That settles none from before a restart."""
        if self._last_seen.get(key) == -math.inf:
            self._unsettled.add(key)
        else:
            self.prolong(key)

    def end_those_over(self) -> None:
        """Forget the troubles that have stayed away. Call it after each look at the packs."""
        oldest = self._clock() - OVER_AFTER
        self._last_seen = {
            key: seen
            for key, seen in self._last_seen.items()
            if seen > oldest or key in self._unsettled
        }
        self._told_twice.intersection_update(self._last_seen)
        self._unsettled.clear()
