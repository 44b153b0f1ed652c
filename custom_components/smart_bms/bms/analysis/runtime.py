"""Time until a battery is empty or full."""

from collections import deque
from math import exp, inf, sqrt

from ..model.readings import Reading

# The load has changed if the two halves of this window differ by more than this share.
_WINDOW_SECONDS = 40.0
_CHANGE_SHARE = 0.2
# The halves of a load that swings agree now and then, but only for a moment.
_SETTLING_SECONDS = 10.0

# Below this many amperes noise is much of each sample, and the time is days long anyway.
_SMALL_CURRENT = 1.5
_SMALL_CURRENT_SMOOTHING_SECONDS = 600.0
# One sample must exceed this many amperes to be more than noise; an average of many, less.
_NOISE = 0.7
_LEAST_CURRENT = 0.1
_LONGEST_MINUTES = 30 * 24 * 60
# A time that is shown stays until it is this far past a limit, so that it does not flicker there.
_HYSTERESIS = 1.5


def headroom(reading: Reading, target: float = 100) -> float | None:
    """The Ah that a pack takes until its charge level is `target`."""
    remaining, full, level = (
        reading.remaining_capacity,
        reading.full_capacity,
        reading.state_of_charge,
    )
    if remaining is None or not full:
        return None
    if target < 100 and level is not None:
        # A charge limit goes by the level, which not every board keeps in step with its Ah.
        remaining = min(max(remaining, full * (level - 1) / 100), full * (level + 1) / 100)
    return max(full * target / 100 - remaining, 0.0)


class AverageCurrent:
    """The average of a current since it last changed for good."""

    def __init__(self) -> None:
        self.amperes = 0.0
        self.is_settled = True
        # Each sample's time, and the sum of all samples before it.
        self._window: deque[tuple[float, float]] = deque()
        self._sum = 0.0
        self._samples = 0
        # The share of one sample's noise variance that is left in the average.
        self._variance = 1.0
        self._changed_at = -inf

    @property
    def noise(self) -> float:
        """How many amperes of the average may be noise."""
        return max(_LEAST_CURRENT, _NOISE * sqrt(self._variance))

    def add(self, now: float, current: float) -> None:
        """Add the next sample."""
        window = self._window
        self._smooth(max(now - window[-1][0], 0.0) if window else 0.0, current)
        window.append((now, self._sum))
        self._sum += current
        while now - window[0][0] >= _WINDOW_SECONDS:
            window.popleft()

        half = len(window) // 2
        count, middle = len(window) - half, window[half][1]
        newer = (self._sum - middle) / count
        older = (middle - window[0][1]) / half if half else newer
        tolerance = max(_CHANGE_SHARE * abs(newer), _HYSTERESIS * _NOISE / sqrt(count))
        if max(abs(newer - older), abs(newer - self.amperes)) > tolerance:
            self.amperes, self._samples, self._variance = newer, count, 1 / count
            # Where readings are rarer than the window, the latest is all there is to go by.
            if half:
                self._changed_at = now
        self.is_settled = now - self._changed_at >= _SETTLING_SECONDS

    def _smooth(self, elapsed: float, current: float) -> None:
        self._samples += 1
        is_small = abs(self.amperes) < _SMALL_CURRENT
        seconds = _SMALL_CURRENT_SMOOTHING_SECONDS if is_small else _WINDOW_SECONDS
        # A plain mean at first, so that the first sample does not linger.
        weight = max(1 / self._samples, 1 - exp(-elapsed / seconds))
        self.amperes += weight * (current - self.amperes)
        self._variance = (1 - weight) ** 2 * self._variance + weight * weight


class RuntimeEstimator:
    """Minutes to empty or to full at the average current. None at rest, and while it changes."""

    def __init__(self) -> None:
        self.time_to_empty: float | None = None
        self.time_to_full: float | None = None
        self._current = AverageCurrent()

    def reset(self) -> None:
        """Forget the past, as after a lost link."""
        self.time_to_empty = self.time_to_full = None
        self._current = AverageCurrent()

    def add(self, now: float, reading: Reading, target: float = 100) -> None:
        """Add a pack's next reading. `target` is the state of charge at which its charge stops."""
        if reading.current is None:
            self.reset()
        else:
            self.update(now, reading.current, reading.remaining_capacity, headroom(reading, target))

    def update(
        self, now: float, current: float, to_empty: float | None, to_full: float | None
    ) -> None:
        """Update the times from a current, and the Ah that are left in either direction."""
        self._current.add(now, current)
        is_charging = self._current.amperes > 0
        self.time_to_empty = None if is_charging else self._minutes(to_empty, self.time_to_empty)
        self.time_to_full = self._minutes(to_full, self.time_to_full) if is_charging else None

    def _minutes(self, charge: float | None, shown: float | None) -> float | None:
        slack = 1.0 if shown is None else _HYSTERESIS
        amperes = abs(self._current.amperes)
        if charge is None or not self._current.is_settled or amperes * slack < self._current.noise:
            return None
        minutes = max(charge, 0.0) / amperes * 60
        return minutes if minutes <= _LONGEST_MINUTES * slack else None
