"""What the cell frames tell about the switches, which a JK itself reports only on request."""

import asyncio
import math
from dataclasses import dataclass

from ...model.alarms import OPENS_CHARGE_MOSFET, OPENS_DISCHARGE_MOSFET, held_open
from ...model.readings import Reading
from .memory import JkMemory

MOSFET_SWITCHES = ("charge_switch", "discharge_switch")

# A MOSFET and its protection's alarm need not change in the same frame.
_SETTLING_TIME = 1.5
# Amperes against a MOSFET's direction, from which a board may close it whatever the switch says.
_REVERSE_CURRENT = 1.0
_HARMLESS = frozenset(
    {
        "battery_overtemperature_warning",
        "change_password_warning",
        "gps_disconnected",
        "wire_resistance",
    }
)
_UNRELATED_ALARMS = {
    # JK has a short circuit for each direction, under one name.
    "charge_switch": _HARMLESS | (OPENS_DISCHARGE_MOSFET - {"short_circuit"}),
    "discharge_switch": _HARMLESS | OPENS_CHARGE_MOSFET,
}


@dataclass(frozen=True, slots=True)
class Hint:
    """The position that a reading points to; None if it hides the switch."""

    position: bool | None
    # The MOSFET conducts, but the current flows the other way.
    is_reversed: bool = False


_HIDDEN, _ON, _OFF = Hint(None), Hint(True), Hint(False)
_REVERSED = Hint(True, is_reversed=True)


class SwitchHints:
    """Follows each switch's hint through one connection."""

    def __init__(self, memory: JkMemory) -> None:
        self._memory = memory
        self.hints: dict[str, Hint] = {}
        self._change: asyncio.Future[None] | None = None
        self._since: dict[str, float] = {}
        self._inferred: dict[str, bool | None] = dict.fromkeys(MOSFET_SWITCHES)
        # The alarms under which each MOSFET last conducted.
        self._tolerated: dict[str, tuple[str, ...]] = dict.fromkeys(MOSFET_SWITCHES, ())

    def update(self, reading: Reading) -> None:
        """Update the hints from a fresh reading."""
        if reading.charge_mosfet or reading.discharge_mosfet:
            self._memory.has_conducted = True
        current = reading.current or 0
        hints = {
            "charge_switch": self._hint("charge_switch", reading.charge_mosfet, -current, reading),
            "discharge_switch": self._hint(
                "discharge_switch", reading.discharge_mosfet, current, reading
            ),
            "balancer_switch": _ON if reading.balancing else _HIDDEN,
            "heating_switch": _ON if reading.heating else _HIDDEN,
        }
        if hints == self.hints:
            return
        for key, hint in hints.items():
            if hint != self.hints.get(key):
                self._since[key] = asyncio.get_running_loop().time() if self.hints else -math.inf
        self.hints = hints
        if change := self._change:
            self._change = None
            change.set_result(None)

    def next_change(self) -> asyncio.Future[None]:
        """A future that is done once any hint changes."""
        if self._change is None:
            self._change = asyncio.get_running_loop().create_future()
        return self._change

    def is_settled(self, key: str) -> bool:
        """Whether this switch's hint has lasted long enough to be more than a passing state."""
        return asyncio.get_running_loop().time() - self._since[key] >= _SETTLING_TIME

    def after_write(self, key: str, written: bool) -> bool | None:
        """The position that the hint proves; None if it proves neither."""
        hint = self.hints[key]
        return None if hint.is_reversed and not written else hint.position

    def infer(self) -> dict[str, bool | None]:
        """The charge and discharge switches by their hints alone. A hidden one stays as it was."""
        may_be_off = self._memory.may_be_off
        for key in MOSFET_SWITCHES:
            hint = self.hints.get(key)
            if hint == _ON:
                self.learn(key, True)
            elif hint == _REVERSED:
                self._inferred[key] = None if key in may_be_off else True
            elif hint == _OFF and self.is_settled(key):
                self.learn(key, False)
        return dict(self._inferred)

    def learn(self, key: str, position: bool | None) -> None:
        """Remember a position that was proved, or None if it may be either."""
        self._inferred[key] = position
        if position is None and self.hints:
            # The last reading may be older than the write.
            self.hints[key] = _HIDDEN
        if position:
            self._memory.may_be_off.discard(key)
        else:
            self._memory.may_be_off.add(key)

    def _hint(self, key: str, conducts: bool | None, reverse: float, reading: Reading) -> Hint:
        alarms = reading.alarms or ()
        if conducts is None or reading.extras.get("emergency_active"):
            return _HIDDEN
        if conducts:
            self._tolerated[key] = alarms
            return _REVERSED if reverse > _REVERSE_CURRENT else _ON
        is_explained = (
            held_open(key, alarms)
            or not _UNRELATED_ALARMS[key].union(self._tolerated[key]).issuperset(alarms)
            or (key == "discharge_switch" and reading.extras.get("precharging"))
        )
        return _HIDDEN if is_explained or not self._memory.has_conducted else _OFF
