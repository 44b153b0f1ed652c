"""Each cell's resistance relative to the others, from how far it moves when the load changes."""

from collections.abc import Mapping
from math import sqrt
from statistics import median
from typing import Any

from .samples import Sample
from .stored import cell_index, number, numbers

# A steady frame is held this long as the start of a step, so that a ramp counts as one too.
_ANCHOR_SECONDS = 30.0
# Over a longer time, the charge that flowed moves the cells more than the load does.
_LONGEST_STEP_SECONDS = 900.0
# Near empty and full that time is much shorter.
_FLAT_FROM_PERCENT, _FLAT_UNTIL_PERCENT = 10, 95
_LONGEST_STEP_SECONDS_AT_THE_ENDS = 10.0
# A sound cell that is further into an end than the others has a higher resistance for now.
_WIDEST_DELTA_AT_REST = 0.08

_VOLTAGE_NOISE = 0.002
_LEAST_RESPONSE = 0.003
# Limits on what a single step can do to the figures.
_FULL_WEIGHT_RESPONSE = 0.03
_LOWEST_RATIO, _HIGHEST_RATIO = -2.0, 6.0
# The share of the past that each step keeps: the figures follow about the last 50 steps.
_DECAY = 0.98

_LEAST_STEPS = 4.5
_STANDARD_ERRORS = 3.0
_WEAK_RATIO = 1.5
_HEALTHY_RATIO = 1.3


class ResistanceTracker:
    """Running mean and variance of each cell's response to a step, over the median cell's.

    Cells are compared with each other and not with the current, which some packs read at
    another moment and all read less exactly.
    """

    def __init__(self, count: int) -> None:
        self.suspect: int | None = None
        self._ratios = [1.0] * count
        self._variances = [0.0] * count
        self._typical_ohms = 0.0
        self._weight = 0.0
        self._steps = 0.0
        self._slow_ohms = 0.0
        self._slow_weight = 0.0
        self._latest: Sample | None = None
        self._anchor: Sample | None = None

    @property
    def measured(self) -> bool:
        """Whether there has been any step."""
        return self._steps > 0

    def at_rest(self, sample: Sample, cell: int) -> float:
        """A cell's voltage without the share that the load has in it."""
        typical = sample.current * self._typical_ohms + sample.settled_current * self._slow_ohms
        return sample.cells[cell] - typical * self._ratios[cell]

    def add(self, sample: Sample, least_step: float, state_of_charge: float | None) -> None:
        """Add the next steady frame."""
        latest, anchor = self._latest, self._anchor
        self._latest = sample
        if latest is None or anchor is None:
            self._anchor = sample
            return
        flat = (
            state_of_charge is None or _FLAT_FROM_PERCENT <= state_of_charge <= _FLAT_UNTIL_PERCENT
        )
        before = latest if abs(sample.current - latest.current) >= least_step else anchor
        seconds = sample.time - before.time
        if abs(sample.current - before.current) >= least_step:
            self._anchor = sample
            if (
                0
                < seconds
                <= (_LONGEST_STEP_SECONDS if flat else _LONGEST_STEP_SECONDS_AT_THE_ENDS)
            ):
                self._measure(before, sample)
        elif not 0 <= seconds < _ANCHOR_SECONDS:
            self._anchor = sample
            if flat and self.measured and seconds <= _LONGEST_STEP_SECONDS:
                self._measure_creep(anchor, sample, least_step)

    def _measure_creep(self, before: Sample, after: Sample, least_step: float) -> None:
        settling = after.settled_current - before.settled_current
        if abs(settling) < least_step / 2:
            return
        moved = (sum(after.cells) - sum(before.cells)) / len(after.cells)
        creep = moved - (after.current - before.current) * self._typical_ohms
        self._slow_weight = self._slow_weight * _DECAY + settling**2
        ohms = min(max(creep / settling, -self._typical_ohms), 3 * self._typical_ohms)
        self._slow_ohms += settling**2 / self._slow_weight * (ohms - self._slow_ohms)

    def _measure(self, before: Sample, after: Sample) -> None:
        step = after.current - before.current
        moves = [new - old for old, new in zip(before.cells, after.cells, strict=True)]
        response = median(moves)
        if response * step <= 0 or abs(response) < _LEAST_RESPONSE:
            return
        load_in_steps = before.current / step
        at_rest = [
            old - move * load_in_steps for old, move in zip(before.cells, moves, strict=True)
        ]
        if max(at_rest) - min(at_rest) > _WIDEST_DELTA_AT_REST:
            return

        weight = min(abs(response), _FULL_WEIGHT_RESPONSE) ** 2
        self._weight = self._weight * _DECAY + weight
        self._steps = self._steps * _DECAY + 1
        share = weight / self._weight
        creep = (after.settled_current - before.settled_current) * self._slow_ohms
        self._typical_ohms += share * (max((response - creep) / step, 0) - self._typical_ohms)
        for cell, move in enumerate(moves):
            error = min(max(move / response, _LOWEST_RATIO), _HIGHEST_RATIO) - self._ratios[cell]
            self._ratios[cell] += share * error
            self._variances[cell] = (1 - share) * (self._variances[cell] + share * error * error)
        self._judge()

    def _judge(self) -> None:
        if self._steps < _LEAST_STEPS:
            return
        if self.suspect is not None and self._ratios[self.suspect] < _HEALTHY_RATIO:
            self.suspect = None
        worst = self._ratios.index(max(self._ratios))
        # A few steps can agree by chance, so never assume less than the usual noise.
        variance = max(self._variances[worst] / (self._steps - 1), _VOLTAGE_NOISE**2 / self._weight)
        threshold = (
            _WEAK_RATIO if self.suspect is None else max(_WEAK_RATIO, self._ratios[self.suspect])
        )
        if self._ratios[worst] - _STANDARD_ERRORS * sqrt(variance) >= threshold:
            self.suspect = worst

    def as_dict(self) -> dict[str, Any]:
        """The figures, for `restore`."""
        return {
            "suspect": self.suspect,
            "ratios": list(self._ratios),
            "variances": list(self._variances),
            "typical_ohms": self._typical_ohms,
            "slow_ohms": self._slow_ohms,
            "slow_weight": self._slow_weight,
            "weight": self._weight,
            "steps": self._steps,
        }

    def restore(self, stored: Mapping[str, Any]) -> None:
        """Take over stored figures. Raises KeyError, TypeError or ValueError if damaged."""
        count = len(self._ratios)
        self.suspect = cell_index(stored["suspect"], count)
        self._ratios = numbers(stored["ratios"], count, _LOWEST_RATIO - 1, _HIGHEST_RATIO + 1)
        self._variances = numbers(stored["variances"], count, 0, 100)
        self._typical_ohms = number(stored["typical_ohms"], 0, 10)
        self._slow_ohms = number(stored["slow_ohms"], -10, 10)
        self._slow_weight = number(stored["slow_weight"], 0)
        self._weight = number(stored["weight"], 0, 1)
        self._steps = number(stored["steps"], 0, 100)
