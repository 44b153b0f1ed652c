"""The one judgement of a pack: full, nearly empty or cut off, and which alarms are problems.

It goes by the cells first. A state of charge drifts, and many boards set it to 100 % at any cell
overvoltage, so it counts only where the cells cannot tell.
"""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..model.alarms import (
    OPENS_CHARGE_MOSFET,
    OPENS_DISCHARGE_MOSFET,
    OVERVOLTAGE,
    REMINDERS,
    held_open,
    is_warning,
)
from ..model.readings import CURRENT_NOISE, Reading
from .chemistry import (
    CHEMISTRIES,
    Chemistry,
    ChemistryDetector,
    charge_level,
    load_offset,
    median_cell,
)
from .delay import Delay

# In %, for a pack whose cells cannot tell.
_FULL_LEVEL, _EMPTY_LEVEL = 96, 10
# In V. Cells this near the highest are level with it.
_LEVEL_WITHIN = 0.2
# In V. How near a cell comes to the board's limit before it counts as being there.
_AT_UPPER_LIMIT, _AT_LOWER_LIMIT = 0.03, 0.1
# In V. Stands in for a limit that the board does not report.
_USUAL_LIMIT_ABOVE_TOP = 0.23
# In V. No board ends an ordinary charge with a cell this far above the chemistry's ceiling.
_RUNAWAY = 0.2
# Cold or old cells sag this many times as far under a load as ordinary ones.
_COLD_SAG = 2
# In V. How far a nearly empty cell must recover.
_RECOVERY = 0.03
# A cell that reads less than this share of the median has a loose sense lead.
_LOOSE_BELOW = 0.6
# In s. A shorter low is a sag.
_LOW_FOR = 10.0
# In s. The cells have relaxed by the time that a board reports its trip.
_LOOK_BACK = 10.0
# In s. Alarm, MOSFET and current do not always change in the same frame.
_TIME_TO_END_A_CHARGE = 5.0
# The beginnings of names of alarms for which no protocol says what they open.
_MAY_OPEN_A_MOSFET = ("unknown_", "battery_overtemperature", "gps_remote_lock")


@dataclass(frozen=True, slots=True, kw_only=True)
class PackState:
    """What a pack's readings mean. The defaults stand for a pack that is not live."""

    # None if it is unknown, or "other".
    chemistry: Chemistry | None = None
    is_full: bool = False
    # Full, or counted as full with level cells, as when they have settled after a charge.
    is_nearly_full: bool = False
    # For longer than a sag, and not by a loose lead.
    is_nearly_empty: bool = False
    # The active alarms, but for reminders and the cut-off that ends an ordinary charge.
    problems: tuple[str, ...] = ()
    # The problem that holds each MOSFET open, if any.
    charge_cut_off_by: str | None = None
    discharge_cut_off_by: str | None = None


class PackStateTracker:
    """Judges each reading of one pack, in the light of those before it."""

    def __init__(
        self, chemistry: str | None = None, alarms: Iterable[str] = (), harmless: Iterable[str] = ()
    ) -> None:
        """Start from what was stored: the proven chemistry, and the alarms that stood then."""
        self.detector = ChemistryDetector(chemistry)
        # The owner's word: a key of `CHEMISTRIES`, `OTHER`, or None to go by the guess.
        self.chemistry_override: str | None = None
        self.state = PackState(chemistry=self.chemistry)
        self._alarms = tuple(alarms)
        # An overvoltage is judged once, as it begins, since the cells relax while it stands.
        self._ends_charge = {alarm: alarm in harmless for alarm in self._alarms}
        self._recent: deque[tuple[float, Reading]] = deque()
        self._low = Delay(_LOW_FOR)
        self._charging_on = Delay(_TIME_TO_END_A_CHARGE)

    @property
    def chemistry(self) -> Chemistry | None:
        """The chemistry that the owner has chosen, or else the guess."""
        override = self.chemistry_override
        return CHEMISTRIES.get(override) if override else self.detector.guess

    def interrupt(self) -> None:
        """Reset the state, since the pack is no longer live."""
        self._recent.clear()
        self._low.reset()
        self._charging_on.reset()
        self.state = PackState(chemistry=self.chemistry)

    def update(self, now: float, reading: Reading, settings: Mapping[str, Any]) -> PackState:
        """Return the state after a reading. Every one must pass here, in order."""
        self.detector.update(reading, settings)
        recent = self._recent
        recent.append((now, reading))
        # One earlier reading stays, however slowly the pack is polled.
        while len(recent) > 2 and recent[0][0] < now - _LOOK_BACK:
            recent.popleft()
        # A reading that lacks a reply says nothing new about the cells.
        if reading.partial and not reading.cell_voltages:
            before = self.state
            is_full, is_nearly_full = before.is_full, before.is_nearly_full
            is_empty = before.is_nearly_empty
        else:
            cells = _sound_cells(reading)
            is_full = self._is_full(reading, cells)
            is_nearly_full = is_full or _counts_as_full(reading, cells)
            is_empty = self._is_nearly_empty(now, reading, cells, settings)
        if reading.alarms is not None:
            self._alarms = reading.alarms
        problems = self._problems(now, reading, settings)
        self.state = PackState(
            chemistry=self.chemistry,
            is_full=is_full,
            is_nearly_full=is_nearly_full,
            is_nearly_empty=is_empty,
            problems=problems,
            charge_cut_off_by=_cut_off_by("charge", problems, reading, settings),
            discharge_cut_off_by=_cut_off_by("discharge", problems, reading, settings),
        )
        return self.state

    def _is_full(self, reading: Reading, cells: list[float]) -> bool:
        if cells and (chemistry := self.chemistry):
            return _lower_quartile(cells) - load_offset(reading) >= chemistry.top
        return _counts_as_full(reading, cells)

    def _is_nearly_empty(
        self, now: float, reading: Reading, cells: list[float], settings: Mapping[str, Any]
    ) -> bool:
        limits = []
        if chemistry := self.chemistry:
            offset = load_offset(reading)
            limits.append(chemistry.bottom + min(offset, _COLD_SAG * offset))
        if cut_off := settings.get("cell_undervoltage_protection"):
            limits.append(cut_off + _AT_LOWER_LIMIT)
        if cells and limits:
            is_low = cells[0] <= max(limits) + (_RECOVERY if self.state.is_nearly_empty else 0)
        else:
            is_low = (level := charge_level(reading)) is not None and level <= _EMPTY_LEVEL
        has_lasted = self._low.has_passed(now, is_low)
        has_tripped = any(alarm.endswith("_undervoltage") for alarm in reading.alarms or ())
        if has_tripped and len(cells) == len(reading.known_voltages):
            return True
        return has_lasted

    def _problems(
        self, now: float, reading: Reading, settings: Mapping[str, Any]
    ) -> tuple[str, ...]:
        if not (self._alarms or self._ends_charge):
            return ()
        if len(self._recent) == 1 and self._is_at_upper_limit(reading, settings):
            # After an outage this may be a new trip, and not the cut-off that stood before.
            self._ends_charge = {}
        verdicts = {
            alarm: self._ends_charge[alarm]
            if alarm in self._ends_charge
            else self._is_end_of_charge(alarm, settings)
            for alarm in self._alarms
            if alarm.removesuffix("_warning") in OVERVOLTAGE
        }
        # Current may flow for a while past a MOSFET that shows as open, but not into such a cell.
        conducts = reading.charge_mosfet is not False or self._is_overcharged(reading)
        is_charging = conducts and (reading.current or 0) > CURRENT_NOISE
        if self._charging_on.has_passed(now, is_charging and not OVERVOLTAGE.isdisjoint(verdicts)):
            # The cut-off has not stopped the charge.
            verdicts |= dict.fromkeys(OVERVOLTAGE.intersection(verdicts), False)
        if reading.cell_voltages or not reading.partial:
            self._ends_charge = verdicts
        return tuple(a for a in self._alarms if a not in REMINDERS and not verdicts.get(a))

    def _is_end_of_charge(self, alarm: str, settings: Mapping[str, Any]) -> bool:
        """Whether the other cells were full too when the highest one reached its peak."""
        readings = [reading for _, reading in reversed(self._recent)]
        peak = max(readings, key=lambda reading: max(reading.known_voltages, default=0))
        cells, chemistry = _sound_cells(peak), self.chemistry
        if not (cells and chemistry):
            return any(self._is_full(each, cells) for each in readings)
        # Also catches half-full Li-ion that a level of 100 % has passed off as full LiFePO4.
        if cells[-1] >= chemistry.ceiling + _RUNAWAY:
            return False
        if self._is_full(peak, cells):
            return True
        if (median_cell(peak) or 0) < chemistry.settled:
            return False
        # Nearly full is enough for a warning, which comes early. With level cells it is enough if
        # the owner has set the limit this low, or if the pack counted as full before the trip.
        is_at_limit = alarm == "pack_overvoltage" or self._is_at_upper_limit(peak, settings)
        was_full = all((charge_level(each) or _FULL_LEVEL) >= _FULL_LEVEL for each in readings)
        return is_warning(alarm) or (_are_level(cells) and (is_at_limit or was_full))

    def _is_at_upper_limit(self, reading: Reading, settings: Mapping[str, Any]) -> bool:
        usual = self.chemistry.top + _USUAL_LIMIT_ABOVE_TOP if self.chemistry else math.inf
        limit: float = settings.get("cell_overvoltage_protection") or usual
        return max(reading.known_voltages, default=0) >= limit - _AT_UPPER_LIMIT

    def _is_overcharged(self, reading: Reading) -> bool:
        chemistry = self.chemistry
        return chemistry is not None and max(reading.known_voltages, default=0) > chemistry.ceiling


def _sound_cells(reading: Reading) -> list[float]:
    """The cell voltages, lowest first, without those of loose leads."""
    cells = sorted(reading.known_voltages)
    loose = cells[len(cells) // 2] * _LOOSE_BELOW if cells else 0
    return cells if not cells or cells[0] > loose else [each for each in cells if each > loose]


def _lower_quartile(cells: list[float]) -> float:
    """The lowest of four cells. In a longer string, a few may lag behind a full pack."""
    return cells[(len(cells) - 1) // 4]


def _are_level(cells: list[float]) -> bool:
    return not cells or cells[-1] - _lower_quartile(cells) <= _LEVEL_WITHIN


def _counts_as_full(reading: Reading, cells: list[float]) -> bool:
    return (charge_level(reading) or 0) >= _FULL_LEVEL and _are_level(cells)


def _cut_off_by(
    mosfet: str, problems: tuple[str, ...], reading: Reading, settings: Mapping[str, Any]
) -> str | None:
    if not problems:
        return None
    is_charge, switch = mosfet == "charge", f"{mosfet}_switch"
    conducts = reading.charge_mosfet if is_charge else reading.discharge_mosfet
    # A board closes a tripped MOSFET while current flows the other way, to spare its diode.
    flows_back = (reading.current or 0) * (-1 if is_charge else 1) > CURRENT_NOISE
    if conducts and not flows_back:
        return None
    own = OPENS_CHARGE_MOSFET if is_charge else OPENS_DISCHARGE_MOSFET
    suspects = [alarm for alarm in problems if alarm in own]
    if conducts is False and settings.get(switch) not in (False, 0):
        suspects += (alarm for alarm in problems if held_open(switch, (alarm,)))
        suspects += (
            alarm
            for alarm in problems
            if alarm.startswith(_MAY_OPEN_A_MOSFET) and not is_warning(alarm)
        )
    return next(iter(suspects), None)
