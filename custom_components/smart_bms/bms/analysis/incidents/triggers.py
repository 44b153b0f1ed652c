"""Finds the changes of a pack's alarms and MOSFETs that are worth recording."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ...model.alarms import CUTS_POWER, OVERVOLTAGE, held_open, is_warning
from ...model.readings import Reading
from ..pack_state import PackState

# In s. Alarm, MOSFET and switch do not always change in the same frame.
_TIME_TO_SHOW = 10.0


class Causes(NamedTuple):
    """What is new in one frame."""

    alarms: tuple[str, ...]
    # "charge" or "discharge": MOSFETs that opened unasked, and with no alarm to explain it.
    opened: tuple[str, ...]
    # The pack has stopped its output.
    cuts_power: bool
    # It was like this when the pack came back.
    is_on_return: bool


class Triggers:
    """Compares each frame with what was known before, also across an outage."""

    def __init__(self, was_asked: Callable[[str], bool]) -> None:
        """`was_asked` takes a switch's key, and says whether somebody wanted it off."""
        self._was_asked = was_asked
        # The host stores these three, and sets them before the first frame.
        self.problems: tuple[str, ...] = ()
        self.is_power_cut = False
        self.is_output_on = False
        self._trip: tuple[str, ...] = ()
        self._tripped_at = -math.inf
        self._charge_conducts: bool | None = None
        self._current = 0.0
        # Until the output has been checked after an outage: when the pack came back.
        self._returned_at: float | None = math.inf

    def interrupt(self) -> None:
        """Note that the pack is no longer live, so that its output is checked when it returns."""
        self._returned_at, self._charge_conducts = math.inf, None

    def update(
        self, now: float, reading: Reading, state: PackState, settings: Mapping[str, Any]
    ) -> Causes | None:
        """Return what is new in a reading. Every one must pass here, in order."""
        alarms: tuple[str, ...] = ()
        if reading.alarms is not None and state.problems != self.problems:
            alarms = tuple(alarm for alarm in state.problems if alarm not in self.problems)
            self.problems = state.problems
            if trip := tuple(alarm for alarm in alarms if not is_warning(alarm)):
                self._trip, self._tripped_at = trip, now
        has_tripped = now - self._tripped_at <= _TIME_TO_SHOW
        is_on_return = self._returned_at is not None

        opened: tuple[str, ...] = ()
        if self._has_charge_opened(reading, state) and not has_tripped:
            opened = ("charge",)
        has_opened = self._has_discharge_opened(now, reading, state, settings)
        cuts_power = (
            has_opened or state.discharge_cut_off_by in alarms or not CUTS_POWER.isdisjoint(alarms)
        ) and not self._was_asked("discharge_switch")
        if cuts_power and not (alarms and has_tripped):
            if self.is_power_cut:
                # It had closed only to spare its diode, or its alarm came a frame earlier.
                cuts_power = False
            elif has_tripped or state.discharge_cut_off_by:
                alarms += (state.discharge_cut_off_by or self._trip[0],)
            else:
                opened += ("discharge",)
        if cuts_power:
            self.is_power_cut = True
        elif self.is_power_cut and _gives_power(reading, state, has_tripped=has_tripped):
            self.is_power_cut = False
        return Causes(alarms, opened, cuts_power, is_on_return) if alarms or opened else None

    def _has_charge_opened(self, reading: Reading, state: PackState) -> bool:
        was_discharging, self._current = self._current < 0, reading.current or 0
        if (conducts := reading.charge_mosfet) is None:
            return False
        conducted, self._charge_conducts = self._charge_conducts, conducts
        if conducts or not conducted:
            return False
        return not (
            state.is_nearly_full
            or not OVERVOLTAGE.isdisjoint(reading.alarms or ())
            # A board closes a tripped MOSFET while current flows the other way, to spare its diode.
            or (was_discharging and held_open("charge_switch", self.problems))
            or self._was_asked("charge_switch")
        )

    def _has_discharge_opened(
        self, now: float, reading: Reading, state: PackState, settings: Mapping[str, Any]
    ) -> bool:
        conducts, is_cut_on_return = reading.discharge_mosfet, False
        if self._returned_at is not None:
            self._returned_at = min(self._returned_at, now)
            switch = settings.get("discharge_switch")
            is_known = conducts or None not in (conducts, switch, reading.alarms)
            if not is_known and now - self._returned_at < _TIME_TO_SHOW:
                return False
            self._returned_at = None
            # An alarm that holds it open is either new, and so a cause itself, or known.
            is_cut_on_return = bool(switch) and not state.discharge_cut_off_by
        if conducts is None:
            return False
        was_on, self.is_output_on = self.is_output_on, conducts
        return not conducts and (was_on or is_cut_on_return)


def _gives_power(reading: Reading, state: PackState, *, has_tripped: bool) -> bool:
    if reading.alarms is None or state.discharge_cut_off_by:
        return False
    if has_tripped and not CUTS_POWER.isdisjoint(state.problems):
        return False
    return not reading.partial if reading.discharge_mosfet is None else reading.discharge_mosfet
