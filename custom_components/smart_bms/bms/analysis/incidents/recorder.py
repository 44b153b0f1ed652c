"""Cuts incidents out of a pack's stream of frames."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, ClassVar, NamedTuple, Protocol
from uuid import uuid4

from ...model.alarms import is_warning
from ...model.readings import Reading
from ..pack_state import PackState
from .findings import LOOK_BACK, Finding, circumstances, examine
from .frames import BEFORE, MOST_PER_SECOND, Frame, RecentFrames
from .triggers import Causes, Triggers

AFTER = 30.0
# A cause that returns within this time is flapping.
EPISODE_PAUSE = 1800.0
# How long after its last return it is recorded again: at first, and once that has become a habit.
_FIRST_PAUSE, _LATER_PAUSE = 120.0, 600.0
_HABIT = 5
_MOST_FRAMES = int((BEFORE + AFTER) * MOST_PER_SECOND)


@dataclass(slots=True, eq=False, kw_only=True)
class Incident:
    """One trip. The host empties `frames` once it has stored them."""

    STORED: ClassVar = (
        *("id", "at", "alarms", "opened", "is_repeat", "repeats", "finding", "samples"),
        *("cuts_power", "restored_at", "is_unread"),
    )

    id: str = field(default_factory=lambda: uuid4().hex)
    at: datetime
    # The same moment on the loop's clock. 0 if it was before this run.
    time: float = 0.0
    finding: Finding
    frames: list[Frame] = field(default_factory=list)
    # The frames, compressed. Empty in memory.
    samples: str = ""
    # An earlier incident had the same causes, and they have been flapping since.
    is_repeat: bool
    alarms: list[str] = field(default_factory=list)
    opened: list[str] = field(default_factory=list)
    # How often its causes came back without being recorded.
    repeats: int = 0
    cuts_power: bool = False
    # When the pack was first seen to give power again.
    restored_at: datetime | None = None
    is_unread: bool = False

    @property
    def is_power_out(self) -> bool:
        """Whether it has cut the power, and that has not come back."""
        return self.cuts_power and self.restored_at is None


class Trip(NamedTuple):
    """One frame's new causes, and the incident that they began, joined or repeated."""

    incident: Incident
    # One for each alarm, or one for the MOSFETs that opened without any.
    findings: tuple[Finding, ...]
    cuts_power: bool


class Listener(Protocol):
    """The recorder's host."""

    def date_of(self, time: float) -> datetime:
        """The date of a time on the loop's clock."""

    def on_incident(self, incident: Incident) -> None:
        """An incident has begun, gained a cause or ended."""

    def on_repeat(self) -> None:
        """An incident has counted one more repeat."""

    def on_trip(self, trip: Trip) -> None:
        """Called for each trip, before the other two."""


@dataclass(slots=True)
class _Episode:
    """One cause that keeps coming back."""

    incident: Incident
    seen_at: float
    recordings: int

    @property
    def pause(self) -> float:
        return _FIRST_PAUSE if self.recordings < _HABIT else _LATER_PAUSE


class Recorder:
    """Keeps the last minute of frames, and makes an incident of them at a trip."""

    def __init__(self, listener: Listener, was_asked: Callable[[str], bool]) -> None:
        self.recent = RecentFrames()
        self.triggers = Triggers(was_asked)
        self.recording: Incident | None = None
        self._listener = listener
        self._episodes: dict[str, _Episode] = {}
        self._settings: Mapping[str, Any] = {}
        self._alarms_read_at = -math.inf
        self._follows_gap = True

    def add(
        self, now: float, reading: Reading, state: PackState, settings: Mapping[str, Any]
    ) -> None:
        """Add a reading. Every one must pass here, in order."""
        frame, self._settings = self.recent.add(now, reading), settings
        self._follows_gap = now - self._alarms_read_at > LOOK_BACK
        if reading.alarms is not None:
            self._alarms_read_at = now
        if incident := self.recording:
            if now - incident.time > AFTER:
                self.finish()
            elif len(incident.frames) < _MOST_FRAMES:
                incident.frames.append(frame)
        if causes := self.triggers.update(now, reading, state, settings):
            self._record(now, causes)

    def finish(self) -> None:
        """End the recording, as when frames have stopped."""
        if incident := self.recording:
            self.recording = None
            self._listener.on_incident(incident)

    def examine(self, now: float, alarm: str) -> Finding:
        """What the frames up to the latest, at `now`, show about an alarm that is new in it."""
        finding = examine(alarm, self.recent.since(now - LOOK_BACK), self.recent)
        keys = (f"{alarm}_protection", f"max_{alarm.replace('overcurrent', 'current')}")
        limit = next((self._settings[key] for key in keys if key in self._settings), None)
        finding = replace(finding, limit=limit)
        return finding.as_unseen() if self._follows_gap else finding

    def _findings(self, now: float, causes: Causes) -> tuple[Finding, ...]:
        if causes.alarms:
            return tuple(self.examine(now, alarm) for alarm in causes.alarms)
        kind = "both" if len(causes.opened) > 1 else causes.opened[0]
        finding = circumstances(f"{kind}_opened", self.recent.since(now - LOOK_BACK))
        return (finding.as_unseen() if self._follows_gap or causes.is_on_return else finding,)

    def _record(self, now: float, causes: Causes) -> None:
        self._episodes = episodes = {
            name: each
            for name, each in self._episodes.items()
            if now - each.seen_at < EPISODE_PAUSE
        }
        names, findings = (*causes.alarms, *causes.opened), self._findings(now, causes)
        known = [episodes[name] for name in names if name in episodes]
        is_repeat = len(known) == len(names)
        is_more_severe = causes.cuts_power and not any(each.incident.cuts_power for each in known)
        if (
            is_repeat
            and not is_more_severe
            and all(now - each.seen_at < each.pause for each in known)
        ):
            for each in known:
                each.seen_at = now
            known[0].incident.repeats += 1
            self._announce(known[0].incident, findings, causes)
            self._listener.on_repeat()
            return

        finding = max(
            findings,
            key=lambda each: (_severity(each), each.cell is not None, each.kind != "raised"),
        )
        if (incident := self.recording) is None:
            incident = self.recording = Incident(
                at=self._listener.date_of(now),
                time=now,
                finding=finding,
                frames=list(self.recent.frames),
                is_repeat=is_repeat,
            )
        elif _severity(finding) > _severity(incident.finding):
            incident.finding = finding
        incident.is_repeat &= is_repeat
        incident.is_unread = True
        incident.alarms += (name for name in causes.alarms if name not in incident.alarms)
        incident.opened += (name for name in causes.opened if name not in incident.opened)
        for name in names:
            before = episodes[name].recordings if name in episodes else 0
            episodes[name] = _Episode(incident, now, before + 1)
        self._announce(incident, findings, causes)
        self._listener.on_incident(incident)

    def _announce(self, incident: Incident, findings: tuple[Finding, ...], causes: Causes) -> None:
        if causes.cuts_power:
            incident.cuts_power, incident.restored_at = True, None
        self._listener.on_trip(Trip(incident, findings, causes.cuts_power))


def _severity(finding: Finding) -> int:
    """A rank: a protection tells more than an open MOSFET, and that more than a warning."""
    if finding.alarm is None:
        return 1
    return 0 if is_warning(finding.alarm) else 2
