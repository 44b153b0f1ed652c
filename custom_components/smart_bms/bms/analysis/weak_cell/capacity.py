"""Finds a cell that holds less than the others, from how early it reaches the top and the bottom.

A cell that is only out of balance is as far behind at one end as it is ahead at the other. The
two leads of a small cell add up to the charge that it lacks. Charge is in Ah throughout.
"""

from bisect import bisect_right
from collections import deque
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from statistics import median
from typing import Any

from ...model.readings import Reading
from ..chemistry import Chemistry
from .resistance import ResistanceTracker
from .samples import Sample
from .stored import cell_index, number, numbers

# Charge is followed in steps of 1/400 of the capacity. The approach to each end is remembered as
# one frame per step, for the last quarter.
_STEPS_PER_CAPACITY = 400
_STEPS_KEPT = 100
_MOST_STEPS_SKIPPED = 8
# A pack that has moved this many steps away from an end has left it.
_STEPS_TO_LEAVE = 40
# How wrong a cell's voltage may be, and how much more per 1 C while its resistance is unknown.
_VOLTAGE_TOLERANCE = 0.003
_LOAD_TOLERANCE = 0.03

_LONGEST_GAP_SECONDS = 600.0
# Cells drift apart by themselves, so two ends are only compared within this time.
_LONGEST_SWING_SECONDS = 4 * 86400.0
_PASSIVE_BALANCER_AMPERES = 0.15
_UNSEEN_BALANCER_AMPERES = 2.0

# The share of the count of first arrivals that each visit to an end keeps.
_DECAY = 0.75
_LEAST_FIRST_ARRIVALS = 0.5

# Shares of the capacity.
_LEAST_SWING = 0.6
_USUAL_SWING = 0.85
# Shares of the charge between the two ends.
_WEAK_DEFICIT = 0.05
_HEALTHY_DEFICIT = 0.03
_MOST_BEHIND = 0.03
# Stands for a lead that the remembered approach is too short to tell.
_UNKNOWN_LEAD = 1e6


@dataclass(slots=True)
class _Visit:
    """How far each cell was ahead of the median cell at one end."""

    greatest_leads: list[float]
    least_leads: list[float]
    # The pack's charge counter, its clock and the balancer's counter at that moment.
    charge: float
    seconds: float
    balanced: float


class _End:
    """The top (direction 1) or the bottom (-1), and the pack's approach to it."""

    def __init__(self, direction: int, count: int) -> None:
        self.direction = direction
        self.first_arrivals = [0.0] * count
        self._before_this_visit = self.first_arrivals
        self.visit: _Visit | None = None
        self.approach: deque[Sample] = deque(maxlen=_STEPS_KEPT)
        self.step = 0
        self.visited_at_step: int | None = None

    def move(self, steps: int, sample: Sample) -> bool:
        """Follow the pack by this many steps towards this end. True if it came nearer."""
        self.step += steps
        if self.visited_at_step is not None and self.visited_at_step - self.step > _STEPS_TO_LEAVE:
            self.visited_at_step = None
        if steps < 0:
            for _ in range(min(-steps, len(self.approach))):
                self.approach.pop()
            return False
        if steps > _MOST_STEPS_SKIPPED:
            self.approach.clear()
        elif self.approach:
            self.approach.extend([self.approach[-1]] * (steps - 1))
        self.approach.append(sample)
        return True

    def arrive(self, leader: int) -> None:
        """Count the cell that is ahead. Within one visit, the latest replaces the earlier."""
        if self.visited_at_step is None:
            self._before_this_visit = self.first_arrivals
        self.visited_at_step = self.step
        self.first_arrivals = [count * _DECAY for count in self._before_this_visit]
        self.first_arrivals[leader] += 1


def _leads(
    levels: list[float], curve: list[float], tolerance: float, per_step: float
) -> tuple[list[float], list[float]]:
    """Each cell's greatest and least possible lead over the median cell.

    The curve holds the leading cell's levels, one per step. That cell has passed through every
    other's present level, so it turns voltage into charge whatever the chemistry, age and warmth.
    """
    typical = median(levels)
    lowest_base = bisect_right(curve, typical - tolerance)
    highest_base = bisect_right(curve, typical + tolerance)
    greatest, least = [], []
    for level in levels:
        highest = bisect_right(curve, level + tolerance)
        greatest.append((highest - lowest_base) * per_step if lowest_base else _UNKNOWN_LEAD)
        lowest = bisect_right(curve, level - tolerance)
        least.append((lowest - highest_base) * per_step if lowest else -_UNKNOWN_LEAD)
    return greatest, least


class CapacityTracker:
    """Compares each visit to one end with the visit to the other end just before it."""

    def __init__(self, count: int, resistance: ResistanceTracker) -> None:
        self.suspect: int | None = None
        self._count = count
        self._resistance = resistance
        self._top = _End(1, count)
        self._bottom = _End(-1, count)
        self._last: Sample | None = None
        self._charge = 0.0
        self._charge_at_step = 0.0
        self._seconds = 0.0
        self._balanced = 0.0

    def add(self, sample: Sample, reading: Reading, chemistry: Chemistry | None) -> None:
        """Add the next frame. Without a chemistry, no end is recognised."""
        last, self._last = self._last, sample
        if last is None or (elapsed := sample.time - last.time) <= 0:
            return
        self._seconds += elapsed
        hours = elapsed / 3600
        if elapsed > _LONGEST_GAP_SECONDS:
            self._balanced += _UNSEEN_BALANCER_AMPERES * hours
            self._top.approach.clear()
            self._bottom.approach.clear()
            return
        self._charge += (last.current + sample.current) / 2 * hours
        if reading.balance_current:
            self._balanced += abs(reading.balance_current) * hours
        elif reading.balancing:
            self._balanced += _PASSIVE_BALANCER_AMPERES * hours

        capacity = reading.full_capacity
        if capacity and capacity > 0:
            per_step = capacity / _STEPS_PER_CAPACITY
            if steps := int((self._charge - self._charge_at_step) / per_step):
                self._charge_at_step += steps * per_step
                self._move(steps, sample, chemistry, capacity)

    def _move(
        self, steps: int, sample: Sample, chemistry: Chemistry | None, capacity: float
    ) -> None:
        for end, other in ((self._top, self._bottom), (self._bottom, self._top)):
            if end.move(steps * end.direction, sample) and sample.steady and chemistry:
                self._look_for_end(end, other, sample, chemistry, capacity)

    def _look_for_end(
        self, end: _End, other: _End, sample: Sample, chemistry: Chemistry, capacity: float
    ) -> None:
        at_rest, direction = self._resistance.at_rest, end.direction
        # Signed so that more is nearer to this end.
        levels = [direction * at_rest(sample, cell) for cell in range(self._count)]
        leader = levels.index(max(levels))
        limit = chemistry.top if end is self._top else -chemistry.bottom
        if levels[leader] < limit:
            return
        returned = end.visited_at_step is None
        if returned and end.visit and other.visit and other.visit.seconds < end.visit.seconds:
            other.visit = None
        end.arrive(leader)
        tolerance = _VOLTAGE_TOLERANCE
        if not self._resistance.measured:
            tolerance += _LOAD_TOLERANCE * abs(sample.current) / capacity
        curve = sorted(direction * at_rest(passed, leader) for passed in end.approach)
        greatest, least = _leads(levels, curve, tolerance, capacity / _STEPS_PER_CAPACITY)
        end.visit = _Visit(greatest, least, self._charge, self._seconds, self._balanced)
        if other.visit and self._seconds - other.visit.seconds <= _LONGEST_SWING_SECONDS:
            self._judge(other.visit, end.visit, capacity)

    def _judge(self, earlier: _Visit, later: _Visit, capacity: float) -> None:
        swing = abs(later.charge - earlier.charge)
        if swing < _LEAST_SWING * capacity:
            # One of the two was no end, but a heavy load on a cold pack or the like.
            return
        # The configured capacity may be too low, and the counted charge misses every gap.
        swing = max(swing, _USUAL_SWING * capacity)
        if (cell := self.suspect) is not None:
            deficit = earlier.greatest_leads[cell] + later.greatest_leads[cell]
            if deficit < _HEALTHY_DEFICIT * swing:
                self.suspect = None

        balanced = later.balanced - earlier.balanced
        worst = _WEAK_DEFICIT * swing
        for cell, (then, now) in enumerate(
            zip(earlier.least_leads, later.least_leads, strict=True)
        ):
            firsts = self._top.first_arrivals[cell] + self._bottom.first_arrivals[cell]
            if firsts < _LEAST_FIRST_ARRIVALS or min(then, now) < -_MOST_BEHIND * swing:
                continue
            # The balancer may since have taken the earlier lead away.
            deficit = now + then - min(max(then, 0), balanced)
            if deficit >= worst:
                worst = deficit
                self.suspect = cell

    def as_dict(self) -> dict[str, Any]:
        """The figures, for `restore`."""
        return {
            "suspect": self.suspect,
            "charge": self._charge,
            "seconds": self._seconds,
            "balanced": self._balanced,
        } | {
            name: {
                "first_arrivals": list(end.first_arrivals),
                "visit": end.visit and asdict(end.visit),
            }
            for name, end in (("top", self._top), ("bottom", self._bottom))
        }

    def restore(self, stored: Mapping[str, Any]) -> None:
        """Take over stored figures. Raises KeyError, TypeError or ValueError if damaged."""
        self.suspect = cell_index(stored["suspect"], self._count)
        self._charge = self._charge_at_step = number(stored["charge"])
        self._seconds = number(stored["seconds"], 0)
        self._balanced = number(stored["balanced"], 0)
        for name, end in (("top", self._top), ("bottom", self._bottom)):
            end.first_arrivals = numbers(stored[name]["first_arrivals"], self._count, 0)
            if (visit := stored[name]["visit"]) is not None:
                end.visit = _Visit(
                    numbers(visit["greatest_leads"], self._count),
                    numbers(visit["least_leads"], self._count),
                    number(visit["charge"]),
                    number(visit["seconds"], 0, self._seconds),
                    number(visit["balanced"], 0, self._balanced),
                )
