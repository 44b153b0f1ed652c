"""A virtual pack with a live battery behind it."""

import asyncio
from abc import abstractmethod
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from simulator.battery import Battery

from .endpoint import Endpoint

SWITCHES = ("charge_switch", "discharge_switch", "balancer_switch", "heating_switch")


@dataclass(frozen=True, slots=True)
class Sent:
    """The values of one frame as they went on the wire, under the integration's entity keys."""

    time: float
    values: Mapping[str, float]


def clamp(value: float, low: int, high: int) -> int:
    return max(low, min(high, round(value)))


def numbered(prefix: str, values: Iterable[float]) -> dict[str, float]:
    return {f"{prefix}_{number}": value for number, value in enumerate(values, 1)}


def active_alarms(alarms: Iterable[str]) -> dict[str, float]:
    return {f"alarm_{name}": True for name in alarms}


def alarm_word(alarms: Iterable[str], bits: Mapping[str, int]) -> int:
    """The bits of the alarms that a family knows. `unknown_N` sets bit N."""
    word = 0
    for name in alarms:
        if name in bits:
            word |= 1 << bits[name]
        elif name.startswith("unknown_"):
            word |= 1 << int(name.removeprefix("unknown_"))
    return word


class VirtualPack(Endpoint):
    """Adds the battery, the settings by name and the history of what was sent."""

    layout: str
    model: str
    # Alarm names that this pack can show, with their bits.
    alarm_bits: Mapping[str, int]
    # Settings whose name differs from that of the limit which they move.
    _LIMIT_NAMES: ClassVar[Mapping[str, str]] = {}

    def _fit(self, battery: Battery) -> None:
        self._battery = battery
        self._stepped_at: float | None = None
        # Settings that have no effect on the battery.
        self._other_settings: dict[str, float] = {}
        # Restarts, presets, calibrations and the like, by name, oldest first.
        self.actions: list[str] = []
        self.history: deque[Sent] = deque(maxlen=0)

    @property
    def battery(self) -> Battery:
        """The battery, brought up to the loop's time."""
        try:
            now = asyncio.get_running_loop().time()
        except RuntimeError:
            return self._battery
        last, self._stepped_at = self._stepped_at, now
        if last is None or now > last:
            self._battery.step(0 if last is None else now - last)
        return self._battery

    @property
    @abstractmethod
    def setting_names(self) -> tuple[str, ...]:
        """The settings that this pack's firmware has."""

    @property
    def settings(self) -> dict[str, float]:
        """A copy of the true settings, in V, A, Ah, °C and s."""
        return {name: self._get(name) for name in self.setting_names}

    def change_setting(self, name: str, value: float) -> None:
        """Change a setting as the phone app would, with no frame on this link."""
        if name not in self.setting_names:
            raise KeyError(f"This {self.layout} has no setting {name}")
        self._set(name, value)

    def keep_history(self, frames: int) -> None:
        """Remember the values of the last `frames` measurement frames in `history`."""
        self.history = deque(self.history, maxlen=frames)

    def has_sent(self, key: str, value: float, *, since: float = 0, within: float = 1e-6) -> bool:
        """Whether a frame in `history`, made at loop time `since` or later, held this value."""
        for sent in reversed(self.history):
            if sent.time < since:
                break
            if key in sent.values and abs(sent.values[key] - value) <= within:
                return True
        return False

    def _remember(self, values: Mapping[str, float]) -> None:
        if self.history.maxlen and self._link and self._link.audible:
            self.history.append(Sent(self._link.loop.time(), values))

    def _home(self, name: str) -> tuple[object, str] | None:
        """The object and attribute that hold a setting which acts on the battery."""
        if name in SWITCHES or name == "design_capacity":
            return self._battery, name
        limit = self._LIMIT_NAMES.get(name, name)
        return (self._battery.limits, limit) if hasattr(self._battery.limits, limit) else None

    def _get(self, name: str) -> float:
        home = self._home(name)
        value: float = getattr(*home) if home else self._other_settings[name]
        return value

    def _set(self, name: str, value: float) -> None:
        battery = self.battery
        if isinstance(self._get(name), bool):
            value = bool(value)
        if home := self._home(name):
            setattr(*home, value)
            battery.step(0)
        else:
            self._other_settings[name] = value

    def _fingerprint(self) -> object:
        return self.settings, len(self.actions)

    def _reachable(self) -> bool:
        asleep = self.faults.sleeps_at_rest and not self.battery.current
        return super()._reachable() and not asleep

    def _text(self, text: str) -> bytes:
        """A text field's bytes, spoiled if that fault is on."""
        raw = text.encode()
        return raw[:2] + b"\xff\xc3" + raw[2:9] + b"\0\xfe" if self.faults.bad_text else raw
