"""Energy into and out of a pack, and the energy that it holds."""

from dataclasses import dataclass
from math import isfinite
from statistics import median
from typing import Annotated

from ..model.readings import Reading
from ..model.serialization import between
from .chemistry import Chemistry

_JOULES_PER_KWH = 3.6e6

# At rest the measured current flickers around zero. Counting each flicker would add about
# 0.1 kWh a day to both totals of a 48 V pack, and ignoring small currents would lose a standby
# load. So a weak flow against the last direction is held back: noise cancels itself there, while
# a true flow reaches this many seconds' worth of the jitter and is then counted in full.
_REVERSAL_SECONDS = 100.0
# A flow of this many times the jitter is never noise.
_CLEAR_FLOW = 5.0
# The jitter is the median change in watts from one sample to the next. It grows with the pack's
# voltage, and a figure that suits 48 V would swallow a 12 V pack's small loads.
_LEAST_JITTER, _MOST_JITTER = 2.0, 20.0
_JITTER_GAIN = 1.01
_MOST_PENDING = _MOST_JITTER * _REVERSAL_SECONDS / _JOULES_PER_KWH

type Total = Annotated[float, between(0, 1e12)]


@dataclass(frozen=True, slots=True)
class StoredEnergy:
    """An energy meter's figures, in kWh."""

    charged: Total = 0.0
    discharged: Total = 0.0
    # Not yet counted, since it may be noise.
    held: Annotated[float, between(-_MOST_PENDING, _MOST_PENDING)] = 0.0


class EnergyMeter:
    """Two totals in kWh that never fall."""

    def __init__(self, max_gap: float, stored: StoredEnergy | None = None) -> None:
        """Count nothing between samples that are more than `max_gap` seconds apart."""
        self.max_gap = max_gap
        stored = stored or StoredEnergy()
        self.charged = float(stored.charged)
        self.discharged = float(stored.discharged)
        self._pending = float(stored.held)
        self._jitter = _MOST_JITTER
        # 1 while charging, -1 while discharging, 0 until a flow has proved itself.
        self._direction = 0
        self._last_time: float | None = None
        self._last_power = 0.0

    def add(self, now: float, power: float | None) -> None:
        """Add a sample in watts, positive when charging."""
        if power is None or not isfinite(power):
            return
        if self._last_time is not None and 0 < (elapsed := now - self._last_time) <= self.max_gap:
            if abs(power - self._last_power) > self._jitter:
                self._jitter = min(self._jitter * _JITTER_GAIN, _MOST_JITTER)
            else:
                self._jitter = max(self._jitter / _JITTER_GAIN, _LEAST_JITTER)
            # Each sample stands for its half of the interval. Averaging the two first would
            # cancel charge against discharge at every reversal.
            self._count(self._last_power, elapsed / 2)
            self._count(power, elapsed / 2)
        self._last_time = now
        self._last_power = power

    def interrupt(self) -> None:
        """Count nothing up to the next sample."""
        self._last_time = None

    @property
    def stored(self) -> StoredEnergy:
        """What to pass as `stored` to carry on from here."""
        return StoredEnergy(self.charged, self.discharged, self._pending)

    def _count(self, power: float, seconds: float) -> None:
        pending = self._pending + power * seconds / _JOULES_PER_KWH
        if (
            pending * self._direction > 0
            or abs(pending) * _JOULES_PER_KWH >= _REVERSAL_SECONDS * self._jitter
            or (abs(power) >= _CLEAR_FLOW * self._jitter and pending * power > 0)
        ):
            if pending > 0:
                self.charged += pending
                self._direction = 1
            else:
                self.discharged -= pending
                self._direction = -1
            pending = 0.0
        self._pending = pending


def stored_energy(reading: Reading, chemistry: Chemistry) -> float | None:
    """The remaining charge in kWh, at the cells' nominal voltage so that load does not move it."""
    remaining = reading.remaining_capacity
    if remaining is None or not reading.cell_voltages:
        return None
    return max(remaining, 0.0) * _in_series(reading) * chemistry.nominal / 1000


def _in_series(reading: Reading) -> int:
    slots = reading.cell_voltages
    if None not in slots:
        return len(slots)
    fitted = len(slots) - slots.count(None) + reading.withheld_cells
    if fitted == len(slots) or not reading.voltage:
        return fitted
    # A skipped number is an unused input, or a cell that goes unmeasured. The voltage tells.
    typical = median(reading.known_voltages)
    return min(max(round(reading.voltage / typical), fitted), len(slots)) if typical else fitted
