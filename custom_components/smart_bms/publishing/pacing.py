"""Decides when a value becomes a state, since each state is a row in the database."""

import asyncio
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any, NamedTuple

from .paces import FLOW, Near, Pace, pace_of

# Values by entity key. Where two parts share a key, the later one rules.
type Parts = Sequence[Mapping[str, Any]]

_ABSENT: Any = object()
_NO_VALUES: Mapping[str, Any] = {}
_NOISE, _SMALL, _REAL = range(3)


class Detailed(NamedTuple):
    """A value with attributes, which are published together."""

    value: Any
    attributes: Mapping[str, Any]


@dataclass(slots=True, eq=False)
class _Measurement:
    """One key, or all those of a snapshot."""

    tracks: list[_Track] = field(default_factory=list)
    # By size: when a change of at least that size was last published.
    published_at: list[float] = field(default_factory=lambda: [-math.inf] * 3)


@dataclass(slots=True, eq=False)
class _Track:
    """How far one key is from what is shown, and when that is to end."""

    key: str
    pace: Pace
    measurement: _Measurement
    # Kept, since testing a flag for every key of every frame is a cost that shows.
    is_narrow: bool
    shown: Any = _ABSENT
    size: int = _NOISE
    has_jumped: bool = False
    differs_since: float = math.inf
    due: float = math.inf
    # The integral of the value less what was shown, up to `counted_at`.
    owed: float = 0.0
    counted_at: float = 0.0

    def count(self, held: Any, now: float) -> None:
        """Add the time for which the value has been `held`."""
        is_known = isinstance(held, float) and isinstance(self.shown, float)
        self.owed = self.owed + (held - self.shown) * (now - self.counted_at) if is_known else 0.0
        self.counted_at = now

    def settle(self) -> None:
        self.size, self.has_jumped, self.differs_since, self.due = _NOISE, False, math.inf, math.inf


class Publisher:
    """Paces every key, with or without an entity, so that one added late fits the others."""

    def __init__(
        self,
        interval: float,
        quiet: bool,
        publish: Callable[[set[str]], None],
        pace_of: Callable[[str], Pace | None] = pace_of,
    ) -> None:
        self._interval = interval
        self._quiet = quiet
        self._publish = publish
        self._pace_of = pace_of
        self._loop = asyncio.get_running_loop()
        self._tracks: dict[str, _Track] = {}
        self._measurements: dict[str, _Measurement] = {}
        self._parts: Parts = ()
        self._timer: asyncio.TimerHandle | None = None
        self._next_due = math.inf
        self.near = Near.NOTHING
        self.latest: dict[str, Any] = {}
        self.shown: dict[str, Any] = {}

    def offer(self, parts: Parts, near: Near) -> bool:
        """Take the present values. A key that none of the parts has becomes unavailable.

        A part must not change once offered, so that one which comes again can be skipped.
        Return whether a key has turned up.
        """
        latest, now = self.latest, self._loop.time()
        moved = self._moved(parts)
        if near is not self.near:
            self.near = near
            for each in self._tracks.values():
                each.is_narrow = bool(near & each.pace.narrow_near)
            moved = [
                (key, latest[key], latest[key]) for key in self._tracks if key in latest
            ] + moved
        changed: set[str] = set()
        soonest, has_new_key = self._next_due, False
        for key, value, before in moved:
            if value is _ABSENT:
                del latest[key]
            else:
                latest[key] = value
                has_new_key |= before is _ABSENT
            if track := self._tracks.get(key) or self._new_track(key):
                track.due = due = self._due(track, value, before, now)
                if due < soonest:
                    soonest = due
            else:
                self._show(key, changed)
        if soonest <= now:
            self._show_what_is_due(changed)
        elif soonest < self._next_due:
            self._wake_at(soonest)
        if changed:
            self._publish(changed)
        return has_new_key

    def stop(self) -> None:
        """Cancel the pending look at held-back values."""
        self._wake_at(math.inf)

    def _moved(self, parts: Parts) -> list[tuple[str, Any, Any]]:
        """Each key that has changed, with its value now and before."""
        latest, earlier, self._parts = self.latest, self._parts, parts
        moved, is_reshaped = [], False
        for part, last in zip_longest(parts, earlier, fillvalue=_NO_VALUES):
            if part is not last:
                is_reshaped |= len(part) != len(last)
                for key, value in part.items():
                    if (before := last.get(key, _ABSENT)) != value:
                        is_reshaped |= before is _ABSENT
                        moved.append((key, value, before))
        if not is_reshaped:
            return moved
        values = {key: value for part in parts for key, value in part.items()}
        if len(values) < sum(map(len, parts)):
            # They share a key, so none can be looked at alone.
            self._parts = ()
        values.update(dict.fromkeys(latest.keys() - values.keys(), _ABSENT))
        return [
            (key, value, before)
            for key, value in values.items()
            if (before := latest.get(key, _ABSENT)) != value
        ]

    def _new_track(self, key: str) -> _Track | None:
        if (pace := self._pace_of(key)) is None:
            return None
        # Current and power only drift apart where a tolerance holds one of them back.
        is_alone = not pace.snapshot or (pace.snapshot == FLOW and not self._quiet)
        name = key if is_alone else str(pace.snapshot)
        measurement = self._measurements.setdefault(name, _Measurement())
        track = _Track(key, pace, measurement, bool(self.near & pace.narrow_near))
        measurement.tracks.append(track)
        self._tracks[key] = track
        return track

    def _due(self, track: _Track, value: Any, before: Any, now: float) -> float:
        """When the value is to be shown. Also notes the size of its change in `track`."""
        shown, pace = track.shown, track.pace
        if pace.most_owed:
            track.count(before, now)
        if value == shown:
            track.settle()
            return math.inf
        published_at = track.measurement.published_at
        if value is _ABSENT or shown is _ABSENT:
            track.size = _NOISE if self._quiet else _REAL
            return now
        if value is None or shown is None or not self._quiet:
            track.size = _REAL
            is_lost = value is None and not pace.is_estimate
            return now if is_lost else published_at[_REAL] + self._interval

        if type(value) is Detailed:
            value, shown, before = value.value, shown.value, before and before.value
        if track.differs_since > now:
            track.differs_since = now
        scale = (self.latest.get("voltage") or 0) if pace.is_per_volt else 1
        noise, change = pace.noise * scale, abs(value - shown)
        if change <= noise:
            track.size, track.has_jumped = _NOISE, False
            return max(published_at[_NOISE] + self._interval, track.differs_since + pace.patience)

        tolerance = max(pace.tolerance * scale, pace.share * abs(shown))
        # A step is as real if noise has shortened it, or what is shown lies between its two ends.
        track.has_jumped |= before is not None and abs(value - before) > tolerance - noise
        if change > tolerance or track.has_jumped or track.is_narrow:
            track.size = _REAL
            return published_at[_REAL] + self._interval
        track.size = _SMALL
        # Or a current would be shown beside a MOSFET that is off, or against `charging`.
        starts_or_stops = pace.snapshot == FLOW and (
            value * shown < 0 or min(abs(value), abs(shown)) <= noise
        )
        owed = track.owed if value > shown else -track.owed
        is_overdue = starts_or_stops or (pace.most_owed and owed > pace.most_owed * scale)
        return published_at[_SMALL] + max(self._interval, 0 if is_overdue else pace.spacing)

    def _on_due(self) -> None:
        changed: set[str] = set()
        self._timer, self._next_due = None, math.inf
        self._show_what_is_due(changed)
        if changed:
            self._publish(changed)

    def _show_what_is_due(self, changed: set[str]) -> None:
        now, tracks = self._loop.time(), self._tracks.values()
        for measurement in {track.measurement for track in tracks if track.due <= now}:
            size = max(track.size for track in measurement.tracks)
            measurement.published_at[: size + 1] = [now] * (size + 1)
            for track in measurement.tracks:
                track.settle()
                value = self.latest.get(track.key, _ABSENT)
                if track.pace.most_owed:
                    track.count(value, now)
                track.shown = value
                self._show(track.key, changed)
        self._wake_at(min((track.due for track in tracks), default=math.inf))

    def _show(self, key: str, changed: set[str]) -> None:
        value = self.latest.get(key, _ABSENT)
        if value == self.shown.get(key, _ABSENT):
            return
        changed.add(key)
        if value is _ABSENT:
            del self.shown[key]
        else:
            self.shown[key] = value

    def _wake_at(self, due: float) -> None:
        if due == self._next_due:
            return
        if self._timer:
            self._timer.cancel()
        self._next_due = due
        self._timer = self._loop.call_at(due, self._on_due) if due < math.inf else None
