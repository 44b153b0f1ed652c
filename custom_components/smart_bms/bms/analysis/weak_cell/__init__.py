"""Names a pack's weakest cell once there is evidence. docs/dev/weak-cell.md gives the method."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from ...model.readings import Reading
from ..chemistry import Chemistry
from .capacity import CapacityTracker
from .resistance import ResistanceTracker
from .samples import Sampler, least_step
from .stored import number

type Reason = Literal["high_resistance", "low_capacity"]

# With fewer cells there is no majority to compare one with.
_FEWEST_CELLS = 3
_MOST_CELLS = 255
_NUMBERS = tuple(range(1, _MOST_CELLS + 1))
# One odd frame must not wipe out weeks of evidence.
_FRAMES_TO_CHANGE_COUNT = 3


@dataclass(frozen=True, slots=True)
class WeakCell:
    """A cell, counted from 1, and what is wrong with it."""

    cell: int
    reason: Reason


class WeakCellDetector:
    """Keeps a fixed amount of running figures per cell."""

    def __init__(self, stored: Mapping[str, Any] | None = None) -> None:
        """Carry on from `as_dict`'s figures, or start afresh if they are absent or damaged."""
        self._start(0)
        if stored is not None:
            self._restore(stored)

    @classmethod
    def can_restore(cls, stored: Any) -> bool:
        """Whether stored figures are valid. They rest on each other, so no part is salvaged."""
        return cls()._restore(stored)

    def _restore(self, stored: Mapping[str, Any]) -> bool:
        try:
            self._start(int(number(stored["cells"], 0, _MOST_CELLS)))
            self._resistance.restore(stored["resistance"])
            self._capacity.restore(stored["capacity"])
        except KeyError, TypeError, ValueError:
            self._start(0)
            return False
        return True

    def _start(self, count: int) -> None:
        self._count = count
        # The cells' numbers, which may have gaps. Unknown until the first reading.
        self._numbers: tuple[int, ...] = ()
        self._odd_frames = 0
        self._sampler = Sampler()
        self._resistance = ResistanceTracker(count)
        self._capacity = CapacityTracker(count, self._resistance)

    @property
    def verdict(self) -> WeakCell | None:
        """The weakest cell, or None while nothing speaks against any."""
        # Resistance comes first: it also makes a cell reach both ends early, and it makes heat.
        if (cell := self._resistance.suspect) is not None:
            return WeakCell(self._number_of(cell), "high_resistance")
        if (cell := self._capacity.suspect) is not None:
            return WeakCell(self._number_of(cell), "low_capacity")
        return None

    def _number_of(self, index: int) -> int:
        return self._numbers[index] if self._numbers else index + 1

    def add(self, now: float, reading: Reading, chemistry: Chemistry | None) -> None:
        """Add the next reading."""
        cells = reading.known_voltages
        if not cells or reading.current is None or (reading.withheld and reading.withheld_cells):
            return
        has_gaps = len(cells) < len(reading.cell_voltages)
        numbers = tuple(reading.cells) if has_gaps else _NUMBERS[: len(cells)]
        if len(cells) != self._count or self._numbers not in ((), numbers):
            self._odd_frames += 1
            if self._count and self._odd_frames < _FRAMES_TO_CHANGE_COUNT:
                return
            self._start(len(cells))
        self._odd_frames, self._numbers = 0, numbers
        if self._count < _FEWEST_CELLS:
            return
        step = least_step(reading.full_capacity or 0.0)
        if sample := self._sampler.add(now, cells, reading.current, step):
            if sample.steady:
                self._resistance.add(sample, step, reading.state_of_charge)
            self._capacity.add(sample, reading, chemistry)

    def as_dict(self) -> dict[str, Any]:
        """What to pass as `stored` to carry on from here. Safe for JSON."""
        return {
            "cells": self._count,
            "resistance": self._resistance.as_dict(),
            "capacity": self._capacity.as_dict(),
        }
