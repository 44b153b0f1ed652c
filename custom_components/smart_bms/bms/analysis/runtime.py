"""Time until a pack is empty or full."""

from math import exp, sqrt

from ..model.readings import Reading

_SMOOTHING_SECONDS = 60.0
# Below this many amperes noise is much of each sample, and the time is days long anyway.
_SMALL_CURRENT = 1.5
_SMALL_CURRENT_SMOOTHING_SECONDS = 600.0
# An average only creeps towards zero. Once the flow has stopped or turned for this long, start
# afresh, rather than show a time that swells for minutes.
_STOPPED_SECONDS = 45.0
_STOPPED_SHARE = 0.1

# One sample must exceed this many amperes to be more than noise; an average of many, less.
_CLEAR_CURRENT = 0.7
_LEAST_CURRENT = 0.1
_LONGEST_MINUTES = 30 * 24 * 60
# A time that is shown stays until it is this far past a limit, so that it does not flicker there.
_HYSTERESIS = 1.5


class RuntimeEstimator:
    """Minutes to empty or to full at the smoothed current; None where that says nothing."""

    def __init__(self) -> None:
        self.time_to_empty: float | None = None
        self.time_to_full: float | None = None
        self._current = 0.0
        self._samples = 0
        # The share of one sample's noise variance that is left in the average.
        self._variance = 1.0
        self._last_time = 0.0
        self._last_flowing = 0.0

    def reset(self) -> None:
        """Forget the past, as after a lost link."""
        self.time_to_empty = self.time_to_full = None
        self._samples = 0

    def add(self, now: float, reading: Reading) -> None:
        """Take the next reading."""
        remaining, full = reading.remaining_capacity, reading.full_capacity
        if reading.current is None or remaining is None:
            self.time_to_empty = self.time_to_full = None
            return
        self._smooth(now, reading.current)
        if self._current < 0:
            self.time_to_empty = self._minutes(remaining, self.time_to_empty)
            self.time_to_full = None
        else:
            self.time_to_full = self._minutes(full - remaining, self.time_to_full) if full else None
            self.time_to_empty = None

    def _smooth(self, now: float, current: float) -> None:
        average = self._current
        flowing = current * average >= _STOPPED_SHARE * average * average
        if not flowing and now - self._last_flowing > _STOPPED_SECONDS:
            self.reset()
        if flowing or not self._samples:
            self._last_flowing = now
        self._samples += 1
        elapsed = max(now - self._last_time, 0.0)
        small = abs(average) < _SMALL_CURRENT and abs(current - average) < _CLEAR_CURRENT
        seconds = _SMALL_CURRENT_SMOOTHING_SECONDS if small else _SMOOTHING_SECONDS
        # A plain mean at first, so that the first sample does not linger.
        weight = max(1 / self._samples, 1 - exp(-elapsed / seconds))
        self._current += weight * (current - average)
        self._variance = (1 - weight) ** 2 * self._variance + weight * weight
        self._last_time = now

    def _minutes(self, charge: float, shown: float | None) -> float | None:
        slack = 1.0 if shown is None else _HYSTERESIS
        current = abs(self._current)
        if current * slack < max(_LEAST_CURRENT, _CLEAR_CURRENT * sqrt(self._variance)):
            return None
        minutes = max(charge, 0.0) / current * 60
        return minutes if minutes <= _LONGEST_MINUTES * slack else None
