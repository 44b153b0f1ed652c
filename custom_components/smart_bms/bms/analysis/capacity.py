"""Find a cell that holds less than the others, from how early it reaches the top and the bottom.

A cell that is only out of balance is as far behind at one end as it is ahead at the other. The
two leads of a small cell add up to the charge that it lacks. Charge is in Ah throughout.
"""

from bisect import bisect_right
from collections import deque
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from statistics import median
from typing import Any

from ..model.readings import Reading
from .chemistry import Chemistry, chemistry_of
from .resistance import ResistanceTracker
from .samples import Sample
from .stored import cell_index, number, numbers

# The way to each end is remembered as one frame per 1/400 of the capacity, for the last quarter.
_MARKS_PER_CAPACITY = 400
_MARKS_KEPT = 100
_MOST_MARKS_SKIPPED = 8
# A pack that has moved this many marks away from an end has left it.
_MARKS_TO_LEAVE = 40
# How wrong a cell's voltage may be, and how much more per 1 C while its resistance is unknown.
_VOLTAGE_DOUBT = 0.003
_LOAD_DOUBT = 0.03

_LONGEST_GAP_SECONDS = 600.0
# Cells drift apart by themselves, so two ends are only compared within this time.
_LONGEST_SWING_SECONDS = 4 * 86400.0
_PASSIVE_BALANCER_AMPERES = 0.15
_UNSEEN_BALANCER_AMPERES = 2.0

# The share of the count of first arrivals that each visit to an end keeps.
_MEMORY = 0.75
_LEAST_FIRST_ARRIVALS = 0.5

# Shares of the capacity.
_LEAST_SWING = 0.6
_USUAL_SWING = 0.85
# Shares of the charge between the two ends.
_WEAK_DEFICIT = 0.05
_HEALTHY_DEFICIT = 0.03
_MOST_BEHIND = 0.03
# Stands for a lead that the remembered way is too short to tell.
_UNKNOWN = 1e6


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
    """The top (direction 1) or the bottom (-1), and the way that the pack is taking towards it."""

    def __init__(self, direction: int, count: int) -> None:
        self.direction = direction
        self.first_arrivals = [0.0] * count
        self._before_this_visit = self.first_arrivals
        self.visit: _Visit | None = None
        self.way: deque[Sample] = deque(maxlen=_MARKS_KEPT)
        self.mark = 0
        self.visited_at_mark: int | None = None

    def move(self, marks: int, sample: Sample) -> bool:
        """Follow the pack by this many marks towards this end. True if it came nearer."""
        self.mark += marks
        if self.visited_at_mark is not None and self.visited_at_mark - self.mark > _MARKS_TO_LEAVE:
            self.visited_at_mark = None
        if marks < 0:
            for _ in range(min(-marks, len(self.way))):
                self.way.pop()
            return False
        if marks > _MOST_MARKS_SKIPPED:
            self.way.clear()
        elif self.way:
            self.way.extend([self.way[-1]] * (marks - 1))
        self.way.append(sample)
        return True

    def arrive(self, leader: int) -> None:
        """Count the cell that is ahead. The last word of a visit stands, as the clearest."""
        if self.visited_at_mark is None:
            self._before_this_visit = self.first_arrivals
        self.visited_at_mark = self.mark
        self.first_arrivals = [count * _MEMORY for count in self._before_this_visit]
        self.first_arrivals[leader] += 1


def _leads(
    levels: list[float], curve: list[float], doubt: float, per_mark: float
) -> tuple[list[float], list[float]]:
    """Each cell's greatest and least possible lead over the median cell.

    The curve holds the leading cell's levels, one per mark. That cell has passed through every
    other's present level, so it turns voltage into charge whatever the chemistry, age and warmth.
    """
    typical = median(levels)
    lowest_base = bisect_right(curve, typical - doubt)
    highest_base = bisect_right(curve, typical + doubt)
    greatest, least = [], []
    for level in levels:
        highest = bisect_right(curve, level + doubt)
        greatest.append((highest - lowest_base) * per_mark if lowest_base else _UNKNOWN)
        lowest = bisect_right(curve, level - doubt)
        least.append((lowest - highest_base) * per_mark if lowest else -_UNKNOWN)
    return greatest, least


class CapacityTracker:
    """Compares each visit to one end with the visit to the other end just before it."""

    def __init__(self, count: int, resistance: ResistanceTracker) -> None:
        self.suspect: int | None = None
        self._count = count
        self._resistance = resistance
        self._top = _End(1, count)
        self._bottom = _End(-1, count)
        self._chemistry: Chemistry | None = None
        self._last: Sample | None = None
        self._charge = 0.0
        self._charge_at_mark = 0.0
        self._seconds = 0.0
        self._balanced = 0.0

    def add(self, sample: Sample, reading: Reading) -> None:
        """Take the next frame."""
        last, self._last = self._last, sample
        if last is None or (elapsed := sample.time - last.time) <= 0:
            return
        self._seconds += elapsed
        hours = elapsed / 3600
        if elapsed > _LONGEST_GAP_SECONDS:
            self._balanced += _UNSEEN_BALANCER_AMPERES * hours
            self._top.way.clear()
            self._bottom.way.clear()
            return
        self._charge += (last.current + sample.current) / 2 * hours
        if reading.balance_current:
            self._balanced += abs(reading.balance_current) * hours
        elif reading.balancing:
            self._balanced += _PASSIVE_BALANCER_AMPERES * hours

        capacity = reading.full_capacity
        if capacity and capacity > 0:
            per_mark = capacity / _MARKS_PER_CAPACITY
            if marks := int((self._charge - self._charge_at_mark) / per_mark):
                self._charge_at_mark += marks * per_mark
                self._move(marks, sample, reading, capacity)

    def _move(self, marks: int, sample: Sample, reading: Reading, capacity: float) -> None:
        # A nearly empty Li-ion cell has the voltage of a full LFP cell.
        if (level := reading.state_of_charge) is not None and level >= 25:
            self._chemistry = chemistry_of(reading, level)
        for end, other in ((self._top, self._bottom), (self._bottom, self._top)):
            if end.move(marks * end.direction, sample) and sample.steady:
                self._look_for_end(end, other, sample, capacity)

    def _look_for_end(self, end: _End, other: _End, sample: Sample, capacity: float) -> None:
        if self._chemistry is None:
            return
        at_rest, direction = self._resistance.at_rest, end.direction
        # Signed so that more is nearer to this end.
        levels = [direction * at_rest(sample, cell) for cell in range(self._count)]
        leader = levels.index(max(levels))
        limit = self._chemistry.top if end is self._top else -self._chemistry.bottom
        if levels[leader] < limit:
            return
        returned = end.visited_at_mark is None
        if returned and end.visit and other.visit and other.visit.seconds < end.visit.seconds:
            other.visit = None
        end.arrive(leader)
        doubt = _VOLTAGE_DOUBT
        if not self._resistance.measured:
            doubt += _LOAD_DOUBT * abs(sample.current) / capacity
        curve = sorted(direction * at_rest(passed, leader) for passed in end.way)
        greatest, least = _leads(levels, curve, doubt, capacity / _MARKS_PER_CAPACITY)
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
        self._charge = self._charge_at_mark = number(stored["charge"])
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
