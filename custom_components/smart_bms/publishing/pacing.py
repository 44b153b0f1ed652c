"""Decides when a value becomes a state, since each state is a row in the database.

1. What has no tolerance, and what appears or disappears, is published at once.
2. A significant change, which is one beyond the tolerance, is published at once too, unless
   another was published within the update interval; then when that has passed.
3. Any other change waits for the measurement's `max_delay`.
"""

import asyncio
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from .tolerances import FLOW, Tolerance

_ABSENT: Any = object()
# A step between two frames counts from this share of the tolerance: noise may have shortened it,
# and its two ends may lie on either side of the value shown.
_STEP_SHARE = 0.8


class Detailed(NamedTuple):
    """A value with attributes, which are published together."""

    value: Any
    attributes: Mapping[str, Any]


class Publisher:
    """Paces every key, with or without an entity, so that one added late fits the others."""

    def __init__(
        self,
        interval: float,
        quiet: bool,
        publish: Callable[[set[str]], None],
        tolerance_of: Callable[[str], Tolerance | None],
    ) -> None:
        self._interval = interval
        self._quiet = quiet
        self._publish = publish
        self._tolerance_of = tolerance_of
        self._loop = asyncio.get_running_loop()
        # When each pending change is to be published, and which of them are significant.
        self._due: dict[str, float] = {}
        self._significant: set[str] = set()
        # By group: when its last significant change was published.
        self._published_at: dict[str, float] = {}
        self._timer: asyncio.TimerHandle | None = None
        self.latest: Mapping[str, Any] = {}
        self.shown: dict[str, Any] = {}

    def update(self, values: Mapping[str, Any]) -> bool:
        """Replace all present values, and return whether any key is new."""
        previous, self.latest, now = self.latest, values, self._loop.time()
        moved = [key for key, value in values.items() if previous.get(key, _ABSENT) != value]
        has_new_key = any(key not in previous for key in moved)
        if has_new_key or len(values) < len(previous):
            moved += previous.keys() - values.keys()
        for key in moved:
            self._schedule(key, values.get(key, _ABSENT), previous.get(key), now)
        self._publish_due(now)
        return has_new_key

    def stop(self) -> None:
        """Publish nothing that is still waiting."""
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def _schedule(self, key: str, value: Any, previous: Any, now: float) -> None:
        """Note when a key that has moved is due."""
        shown, tolerance = self.shown.get(key, _ABSENT), self._tolerance_of(key)
        if value == shown:
            self._due.pop(key, None)
            self._significant.discard(key)
        elif (
            tolerance is None
            or value is _ABSENT
            or shown is _ABSENT
            or (value is None and not tolerance.is_estimate)
        ):
            self._due[key] = now
        elif not self._quiet or _is_significant(tolerance, value, shown, previous):
            self._due[key] = self._published_at.get(self._group(key), -math.inf) + self._interval
            self._significant.add(key)
        elif key not in self._due:
            self._due[key] = now + max(tolerance.max_delay, self._interval)

    def _group(self, key: str) -> str:
        tolerance = self._tolerance_of(key)
        group = tolerance.group if tolerance else None
        # Without tolerances, a flicker of the power alone would delay a step of the current.
        return key if group is None or (group == FLOW and not self._quiet) else group

    def _publish_due(self, now: float) -> None:
        groups = {self._group(key) for key, due in self._due.items() if due <= now}
        keys = {key for key in self._due if self._group(key) in groups} if groups else set()
        for key in keys:
            del self._due[key]
            if key in self._significant or not self._quiet:
                self._published_at[self._group(key)] = now
                self._significant.discard(key)
            if key in self.latest:
                self.shown[key] = self.latest[key]
            else:
                del self.shown[key]
        due = min(self._due.values(), default=math.inf)
        if due < (self._timer.when() if self._timer else math.inf):
            self.stop()
            self._timer = self._loop.call_at(due, self._on_timer)
        if keys:
            self._publish(keys)

    def _on_timer(self) -> None:
        self._timer = None
        self._publish_due(self._loop.time())


def _is_significant(tolerance: Tolerance, value: Any, shown: Any, previous: Any) -> bool:
    """Whether the value is beyond the tolerance, or has stepped by about as much."""
    if value is None or shown is None or previous is None:
        return True
    if isinstance(value, Detailed):
        value, shown, previous = value.value, shown.value, previous.value
    change = max(abs(value - shown), abs(value - previous) / _STEP_SHARE)
    return tolerance.is_exceeded(change, shown)
