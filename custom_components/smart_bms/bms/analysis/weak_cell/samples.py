"""Prepares frames for the weak-cell figures, which need to know what the load was doing."""

from math import exp
from typing import NamedTuple

# A load step is at least this many amperes, and this share of the capacity per hour.
_LEAST_STEP = 2.0
_LEAST_STEP_RATE = 0.05
_RIPPLE_SHARE = 0.05
# Frames this far apart say nothing about each other's moment, and are too few to discard any.
_FAR_APART_SECONDS = 20.0
# After a step, a cell's voltage keeps creeping for about this long.
_SETTLING_SECONDS = 60.0


class Sample(NamedTuple):
    """A frame's cells and current."""

    time: float
    cells: tuple[float, ...]
    current: float
    # The current, as delayed as the slow part of a cell's response is.
    settled_current: float
    # The load was the same in the frames before and after. Any other frame may hold some values
    # from before a step and some from after it.
    steady: bool


def least_step(capacity: float) -> float:
    """The smallest change of current that counts as a load step."""
    return max(_LEAST_STEP, _LEAST_STEP_RATE * capacity)


class Sampler:
    """Hands each frame on when the next arrives, since only that tells whether it was steady."""

    def __init__(self) -> None:
        self._pending: tuple[float, tuple[float, ...], float] | None = None
        self._earlier_current = 0.0
        self._settled = 0.0

    def add(
        self, now: float, cells: tuple[float, ...], current: float, step: float
    ) -> Sample | None:
        """Add a frame and return the one before it. `step` is from `least_step`."""
        pending, self._pending = self._pending, (now, cells, current)
        if pending is None:
            self._settled = current
            return None
        time, cells, middle = pending
        ripple = step / 3 + abs(middle) * _RIPPLE_SHARE
        steady = now - time > _FAR_APART_SECONDS or (
            abs(self._earlier_current - middle) <= ripple and abs(current - middle) <= ripple
        )
        sample = Sample(time, cells, middle, self._settled, steady)
        self._earlier_current = middle
        kept = exp(-abs(now - time) / _SETTLING_SECONDS)
        self._settled = kept * self._settled + (1 - kept) * (middle + current) / 2
        return sample
