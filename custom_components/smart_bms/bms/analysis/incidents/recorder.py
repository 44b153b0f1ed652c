"""Cuts incidents out of a pack's stream of frames."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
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

    id: str = field(default_factory=lambda: uuid4().hex)
    at: datetime
    # The same moment on the loop's clock. 0 if it was before this run.
    time: float = 0.0
    finding: Finding
    frames: list[Frame] = field(default_factory=list)
    # An earlier incident had the same causes, and they have been flapping since.
    is_repeat: bool
    alarms: list[str] = field(default_factory=list)
    opened: list[str] = field(default_factory=list)
    # How often its causes came back without being recorded.
    repeats: int = 0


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
    """`on_change` is told of an incident that has begun, gained a cause or ended."""

    def __init__(
        self,
        date_of: Callable[[float], datetime],
        was_asked: Callable[[str], bool],
        on_change: Callable[[Incident], None],
        on_repeat: Callable[[], None],
    ) -> None:
        self.recent = RecentFrames()
        self.triggers = Triggers(was_asked)
        self.recording: Incident | None = None
        self._date_of = date_of
        self._on_change = on_change
        self._on_repeat = on_repeat
        self._episodes: dict[str, _Episode] = {}

    def add(self, now: float, reading: Reading, state: PackState) -> None:
        """Every reading must pass here, in order."""
        frame = self.recent.add(now, reading)
        if incident := self.recording:
            if now - incident.time > AFTER:
                self.finish()
            elif len(incident.frames) < _MOST_FRAMES:
                incident.frames.append(frame)
        if causes := self.triggers.look(now, reading, state):
            self._take(now, causes)

    def finish(self) -> None:
        """End the recording, as when frames have stopped."""
        if incident := self.recording:
            self.recording = None
            self._on_change(incident)

    def examine(self, now: float, alarm: str) -> Finding:
        """What the frames up to the one at `now` show about an alarm."""
        return examine(alarm, self.recent.since(now - LOOK_BACK), self.recent)

    def _take(self, now: float, causes: Causes) -> None:
        self._episodes = episodes = {
            name: each
            for name, each in self._episodes.items()
            if now - each.seen_at < EPISODE_PAUSE
        }
        names = (*causes.alarms, *causes.opened)
        known = [episodes[name] for name in names if name in episodes]
        is_repeat = len(known) == len(names)
        if is_repeat and all(now - each.seen_at < each.pause for each in known):
            for each in known:
                each.seen_at = now
            known[0].incident.repeats += 1
            self._on_repeat()
            return

        finding = self._main_finding(now, causes)
        if (incident := self.recording) is None:
            incident = self.recording = Incident(
                at=self._date_of(now),
                time=now,
                finding=finding,
                frames=list(self.recent.frames),
                is_repeat=is_repeat,
            )
        elif _gravity(finding) > _gravity(incident.finding):
            incident.finding = finding
        incident.is_repeat &= is_repeat
        incident.alarms += (name for name in causes.alarms if name not in incident.alarms)
        incident.opened += (name for name in causes.opened if name not in incident.opened)
        for name in names:
            before = episodes[name].recordings if name in episodes else 0
            episodes[name] = _Episode(incident, now, before + 1)
        self._on_change(incident)

    def _main_finding(self, now: float, causes: Causes) -> Finding:
        if not causes.alarms:
            kind = "both" if len(causes.opened) > 1 else causes.opened[0]
            return circumstances(f"{kind}_opened", self.recent.since(now - LOOK_BACK))
        return max(
            (self.examine(now, alarm) for alarm in causes.alarms),
            key=lambda each: (_gravity(each), each.cell is not None, each.kind != "raised"),
        )


def _gravity(finding: Finding) -> int:
    """A protection tells more than an open MOSFET, and that more than a warning."""
    if finding.alarm is None:
        return 1
    return 0 if is_warning(finding.alarm) else 2
