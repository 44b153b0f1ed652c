"""Turns each change of a pack's alarms into one event."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..bms.analysis.incidents.findings import LOOK_BACK, Finding
from ..bms.analysis.incidents.recorder import Recorder
from ..bms.model.readings import Reading
from ..const import ALARM_CLEARED, ALARM_RAISED
from .stored import PackFile

_BACKLOG = 64
# In s. A chattering alarm waits for the file's regular save.
_SAVE_PAUSE = 10.0
_FIGURES = ("voltage", "current", "state_of_charge")


@dataclass(frozen=True, slots=True)
class AlarmChange:
    """One alarm that was raised or cleared, and the pack at that moment."""

    type: str
    alarm: str
    problem: bool
    finding: Finding
    figures: Mapping[str, float | None]


class AlarmEvents:
    """Remembers the active alarms over reconnects and restarts, so that none fires twice."""

    def __init__(self, stored: PackFile, recorder: Recorder, on_change: Callable[[], None]) -> None:
        """`on_change` is called when what `as_dict` returns should be saved soon."""
        self._on_change = on_change
        self._saved_at = -math.inf
        self.active: tuple[str, ...] = tuple(stored.alarms)
        # An end of charge clears when the pack is no longer full, and is no problem even then.
        self._harmless = set(stored.harmless_alarms)
        self._recorder = recorder
        # The entity exists only once the first reading has come, and that may hold an alarm.
        self._backlog: deque[AlarmChange] = deque(maxlen=_BACKLOG)
        self._listener: Callable[[AlarmChange], None] | None = None

    def as_dict(self) -> dict[str, Any]:
        """What to keep over a restart."""
        harmless = {"harmless_alarms": sorted(self._harmless)} if self._harmless else {}
        return {"alarms": list(self.active), **harmless}

    @property
    def problems(self) -> list[str]:
        """The active alarms that count as problems."""
        return [alarm for alarm in self.active if alarm not in self._harmless]

    def update(self, now: float, reading: Reading, problems: tuple[str, ...]) -> None:
        """Compare with the last frame's alarms. The recorder must have had this reading."""
        # An end of charge that turns out to be a problem is raised again, as one.
        worsened = self._harmless.intersection(problems)
        if reading.alarms is None or (reading.alarms == self.active and not worsened):
            return
        self._harmless -= worsened
        before, self.active = self.active, reading.alarms
        raised = [alarm for alarm in self.active if alarm not in before or alarm in worsened]
        self._harmless.update(alarm for alarm in raised if alarm not in problems)
        self._backlog.extend(
            self._change(now, ALARM_CLEARED, alarm) for alarm in before if alarm not in self.active
        )
        self._backlog.extend(self._change(now, ALARM_RAISED, alarm) for alarm in raised)
        self._harmless.intersection_update(self.active)
        # At once, or a trip that cuts our own power would be raised again at the next start.
        if now - self._saved_at >= _SAVE_PAUSE:
            self._saved_at = now
            self._on_change()
        self._deliver()

    def listen(self, listener: Callable[[AlarmChange], None] | None) -> None:
        """Set the listener. Changes are queued while there is none."""
        self._listener = listener
        self._deliver()

    def _change(self, now: float, kind: str, alarm: str) -> AlarmChange:
        newest_first = self._recorder.recent.since(now - LOOK_BACK)[::-1]
        figures: dict[str, float | None] = {}
        for name in _FIGURES:
            # The reading may lack the reply that holds it.
            values = (getattr(sample, name) for sample in newest_first)
            figures[name] = next((value for value in values if value is not None), None)
        found = self._recorder.examine(now, alarm)
        cell = found.number if alarm.startswith("cell_") else None
        figures |= {"cell": cell, "cell_voltage": found.value if cell else None}
        if kind == ALARM_CLEARED:
            found = Finding(kind, alarm, voltage=figures["voltage"], current=figures["current"])
        return AlarmChange(kind, alarm, alarm not in self._harmless, found, figures)

    def _deliver(self) -> None:
        while self._listener and self._backlog:
            self._listener(self._backlog.popleft())
