"""Turns each change of a pack's alarms into one event."""

from collections import deque
from collections.abc import Callable, Iterable

from ..bms.model.readings import Reading
from ..const import ALARM_CLEARED, ALARM_RAISED

_BACKLOG = 64


class AlarmEvents:
    """Remembers the active alarms over reconnects and restarts, so that none fires twice."""

    def __init__(self, active: Iterable[str]) -> None:
        self.active = tuple(active)
        # The entity exists only once the first reading has come, and that may hold an alarm.
        self._backlog: deque[tuple[str, str]] = deque(maxlen=_BACKLOG)
        self._listener: Callable[[str, str], None] | None = None

    def take(self, reading: Reading) -> None:
        """Compare with the last frame's alarms."""
        if (alarms := reading.alarms) is None or alarms == self.active:
            return
        before, self.active = self.active, alarms
        self._backlog.extend((ALARM_CLEARED, alarm) for alarm in before if alarm not in alarms)
        self._backlog.extend((ALARM_RAISED, alarm) for alarm in alarms if alarm not in before)
        self._deliver()

    def listen(self, listener: Callable[[str, str], None] | None) -> None:
        """`listener` takes the event type and the alarm."""
        self._listener = listener
        self._deliver()

    def _deliver(self) -> None:
        while self._listener and self._backlog:
            self._listener(*self._backlog.popleft())
