"""Decides when a value becomes a state, since each state is a row in the database."""

import asyncio
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

_ABSENT = object()


class Detailed(NamedTuple):
    """A value with attributes, which are published together."""

    value: Any
    attributes: Mapping[str, Any]


@dataclass(frozen=True, slots=True)
class Pace:
    """How a measurement is published. Anything without a pace is published at once."""

    # A change up to this size is noise, and may wait for `patience` seconds.
    noise: float = 0
    patience: float = 300
    # Power's noise is the current's, times the voltage.
    noise_is_per_volt: bool = False
    # An estimate comes and goes in normal use. Any other value is taken down as soon as unknown.
    is_estimate: bool = False


@dataclass(slots=True)
class _Gate:
    pace: Pace | None
    shown: Any
    written_at: float
    # Since when the value has not been the one shown.
    differs_since: float | None = None


class Publisher:
    """Watches only the keys that have an enabled entity."""

    def __init__(self, interval: float, quiet: bool, publish: Callable[[set[str]], None]) -> None:
        self._interval = interval
        self._quiet = quiet
        self._publish = publish
        self._loop = asyncio.get_running_loop()
        self._gates: dict[str, _Gate] = {}
        self._timer: asyncio.TimerHandle | None = None
        self.latest: Mapping[str, Any] = {}
        self.shown: dict[str, Any] = {}

    def watch(self, key: str, pace: Pace | None) -> None:
        """Start with the latest value."""
        if key not in self._gates:
            gate = self._gates[key] = _Gate(pace, _ABSENT, -math.inf)
            self._show(key, gate, self.latest.get(key, _ABSENT), self._loop.time())

    def offer(self, values: Mapping[str, Any]) -> None:
        """Take the present values. A key that is absent becomes unavailable."""
        self.latest = values
        now, next_due = self._loop.time(), math.inf
        changed = set()
        for key, gate in self._gates.items():
            value = values.get(key, _ABSENT)
            if value == gate.shown:
                gate.differs_since = None
            elif (due := self._due(gate, value, now)) <= now:
                self._show(key, gate, value, now)
                changed.add(key)
            elif due < next_due:
                next_due = due
        if next_due < (self._timer.when() if self._timer else math.inf):
            self.stop()
            self._timer = self._loop.call_at(next_due, self._on_due)
        if changed:
            self._publish(changed)

    def stop(self) -> None:
        """Cancel the pending look at held-back values."""
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def _on_due(self) -> None:
        self._timer = None
        self.offer(self.latest)

    def _due(self, gate: _Gate, value: Any, now: float) -> float:
        pace = gate.pace
        if pace is None or value is _ABSENT or gate.shown is _ABSENT:
            return now
        if value is None and not pace.is_estimate:
            return now
        if gate.differs_since is None:
            gate.differs_since = now
        due = gate.written_at + self._interval
        if self._quiet and pace.noise and self._is_noise(pace, value, gate.shown):
            return max(due, gate.differs_since + pace.patience)
        return due

    def _is_noise(self, pace: Pace, value: Any, shown: Any) -> bool:
        if type(value) is Detailed:
            value, shown = value.value, shown.value
        if value is None or shown is None:
            return False
        scale = (self.latest.get("voltage") or 0) if pace.noise_is_per_volt else 1
        return bool(abs(value - shown) <= pace.noise * scale)

    def _show(self, key: str, gate: _Gate, value: Any, now: float) -> None:
        gate.shown, gate.written_at, gate.differs_since = value, now, None
        if value is _ABSENT:
            self.shown.pop(key, None)
        else:
            self.shown[key] = value
