"""Tells which changes of a pack's alarms and MOSFETs are worth recording."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ...model.alarms import OVERVOLTAGE, held_open, is_warning
from ...model.readings import Reading
from ..pack_state import PackState

# Alarm, MOSFET and current do not always change in the same frame.
_TIME_TO_OPEN = 10.0


class Causes(NamedTuple):
    """What is new in one frame."""

    alarms: tuple[str, ...] = ()
    # "charge" or "discharge": MOSFETs that opened unasked, and with no alarm to explain it.
    opened: tuple[str, ...] = ()


class Triggers:
    """`was_asked` takes a switch's key, and says whether somebody wanted it off."""

    def __init__(self, was_asked: Callable[[str], bool]) -> None:
        self._was_asked = was_asked
        self._tripped_at = -math.inf
        self.forget()

    def forget(self) -> None:
        """The pack has been away. Whatever it shows when it is back is nothing new."""
        self._seen: object = None
        self._alarms: tuple[str, ...] | None = None
        self._conducts: dict[str, bool] = {}
        self._current: float | None = None
        self._state: PackState | None = None

    def look(self, now: float, reading: Reading, state: PackState) -> Causes | None:
        """Runs for every frame."""
        seen = (state.problems, reading.alarms, reading.charge_mosfet, reading.discharge_mosfet)
        causes = None
        before, self._state = self._state, state
        if seen != self._seen:
            self._alarms = reading.alarms
            self._seen = seen
            alarms = tuple(a for a in state.problems if before and a not in before.problems)
            opened = self._opened(now, reading)
            if not all(is_warning(alarm) for alarm in alarms):
                self._tripped_at = now
            causes = Causes(alarms) if alarms else Causes(opened=opened) if opened else None
        self._current = reading.current
        return causes

    def _opened(self, now: float, reading: Reading) -> tuple[str, ...]:
        opened = []
        for name, conducts in (
            ("charge", reading.charge_mosfet),
            ("discharge", reading.discharge_mosfet),
        ):
            if conducts is None:
                continue
            if not conducts and self._conducts.get(name) and not self._explains(now, name, reading):
                opened.append(name)
            self._conducts[name] = conducts
        return tuple(opened)

    def _explains(self, now: float, mosfet: str, reading: Reading) -> bool:
        switch = f"{mosfet}_switch"
        flowed_back = (self._current or 0) * (1 if mosfet == "discharge" else -1) > 0
        return (
            now - self._tripped_at <= _TIME_TO_OPEN
            or (mosfet == "charge" and self._state is not None and self._state.is_full)
            or (mosfet == "charge" and not OVERVOLTAGE.isdisjoint(self._alarms or ()))
            # A board closes a tripped MOSFET while current flows the other way, to spare its diode.
            or (flowed_back and held_open(switch, self._alarms or ()))
            or self._was_asked(switch)
        )
