"""Makes one message of a trouble, however often it comes and goes."""

from collections.abc import Callable, Iterable

# Only a trouble that has stayed away for this long is news when it returns.
_OVER_AFTER = 30 * 60.0
# A trip that returns after this long is not yet known to flap.
_SECOND_TRIP_AFTER = 120.0


class Episodes:
    """Each has a key, and lasts from its message until the trouble is over."""

    def __init__(self, told: Iterable[str], clock: Callable[[], float]) -> None:
        self._clock = clock
        # When each of those that were told was last seen.
        self._told = dict.fromkeys(told, clock())
        self._told_twice = set(self._told)
        self._pending_since: dict[str, float] = {}

    @property
    def told(self) -> list[str]:
        """To keep over a restart."""
        return sorted(self._told)

    def is_news(self, key: str, *, present: bool = True, after: float = 0) -> bool:
        """True once in an episode, when the trouble has been present for `after` seconds."""
        now = self._clock()
        if not present:
            self._pending_since.pop(key, None)
        elif key in self._told:
            self._told[key] = now
        elif now - self._pending_since.setdefault(key, now) >= after:
            self._told[key] = now
            del self._pending_since[key]
            return True
        return False

    def is_new_trip(self, key: str) -> bool:
        """Like `is_news`, and true once more in an episode, for a return after a pause."""
        now = self._clock()
        has_paused = now - self._told.get(key, now) >= _SECOND_TRIP_AFTER
        is_second = has_paused and key not in self._told_twice
        if is_second:
            self._told_twice.add(key)
        return self.is_news(key) or is_second

    def prolong(self, key: str) -> None:
        """The trouble is not known to be over."""
        if key in self._told:
            self._told[key] = self._clock()

    def end_those_over(self) -> None:
        """Call after each look at the packs."""
        oldest = self._clock() - _OVER_AFTER
        self._told = {key: seen for key, seen in self._told.items() if seen > oldest}
        self._told_twice.intersection_update(self._told)
