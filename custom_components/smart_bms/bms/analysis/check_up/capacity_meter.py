"""Measures a pack's capacity, by counting the charge from full to nearly empty."""

from dataclasses import dataclass
from itertools import pairwise
from math import hypot, inf

from ...model.readings import Reading
from ..chemistry import Chemistry, load_offset, median_cell
from ..pack_state import PackState

# The share of its charge that a typical cell holds at a resting voltage. Only the ends are used.
_CURVES = {
    "lifepo4": {
        2.5: 0,
        2.8: 0.01,
        3.0: 0.035,
        3.12: 0.06,
        3.2: 0.11,
        3.25: 0.22,
        3.4: 0.99,
        3.6: 1,
    },
    "li_ion": {2.8: 0, 3.2: 0.02, 3.45: 0.09, 3.55: 0.18, 3.65: 0.35, 4.05: 0.86, 4.2: 1},
    "lto": {1.7: 0, 2.0: 0.04, 2.1: 0.11, 2.2: 0.3, 2.55: 0.94, 2.7: 1},
}
# Errors as shares of the result: of the current's scale, for each time the charge has passed the
# sensor; and of its zero, per hour.
_SCALE_ERROR = 0.025
_ZERO_ERROR_PER_HOUR = 0.0003
# In V. How much further than an ordinary cell an old one may be moved by 1 C.
_SAG_ERROR = 0.15
# A discharge does not count if these errors of measuring add up to more.
_LARGEST_ERROR = 0.08
# As shares of what the curves say is missing at the top, and left at the bottom. Makes of cell
# differ most at the bottom.
_TOP_ERROR, _BOTTOM_ERROR = 0.3, 1.0
_LEAST_IMPROVEMENT = 0.002
# If the median cell holds more, one cell has sagged, and the pack is not empty.
_FULLEST_MEDIAN = 0.35
# Of the configured capacity. Less means that charge has passed unseen.
_LEAST_COUNTED = 0.2
# In °C. Colder cells give up less than they hold.
_COLDEST = 5.0
# In C. Below this load a pack is at rest.
_RESTING = 0.01


@dataclass(frozen=True, slots=True)
class Estimate:
    """A capacity in Ah, the part of it that was counted, and its uncertainty as a share."""

    capacity: float
    counted: float
    uncertainty: float


@dataclass(slots=True)
class _Discharge:
    """The count since the pack was last full, in Ah."""

    share_at_start: float
    # How much less that share may be, since a charging current was lifting the cells.
    start_error: float
    drawn: float = 0.0
    throughput: float = 0.0
    hours: float = 0.0
    # What may have been miscounted as the load changed between two readings.
    sampling_error: float = 0.0
    was_nearly_empty: bool = False
    best: Estimate | None = None


def _share(chemistry: Chemistry, volts: float) -> float:
    for (low, at_low), (high, at_high) in pairwise(_CURVES[chemistry.name].items()):
        if volts <= high:
            return at_low + (at_high - at_low) * max(volts - low, 0) / (high - low)
    return 1.0


class CapacityMeter:
    """Follows one discharge at a time. It is not stored, since a restart is a gap."""

    def __init__(self) -> None:
        self._discharge: _Discharge | None = None
        self._current = 0.0

    @property
    def has_estimate(self) -> bool:
        """Whether the present discharge has given one, which the next would replace."""
        return self._discharge is not None and self._discharge.best is not None

    def interrupt(self) -> None:
        """Charge may have passed unseen, so this discharge does not count."""
        self._discharge = None

    def add(
        self, seconds: float, reading: Reading, state: PackState, configured: float
    ) -> Estimate | None:
        """Take a reading, `seconds` after the last. Return the estimate, if it is a better one."""
        current, chemistry, discharge = reading.current, state.chemistry, self._discharge
        if current is None or chemistry is None:
            self.interrupt()
            return None
        if discharge:
            charge = (self._current + current) / 2 * seconds / 3600
            discharge.drawn -= charge
            discharge.throughput += abs(charge)
            discharge.hours += seconds / 3600
            step = (current - self._current) * seconds / 3600
            discharge.sampling_error = hypot(discharge.sampling_error, step)
            discharge.was_nearly_empty |= state.is_nearly_empty
        self._current = current
        resting = _RESTING * configured
        if state.is_full and (cells := reading.known_voltages):
            if discharge is None or discharge.was_nearly_empty or current > -resting:
                highest = max(cells) - load_offset(reading)
                share = _share(chemistry, highest)
                least = _share(chemistry, highest - _SAG_ERROR * max(current, 0) / configured)
                self._discharge = _Discharge(share, share - least)
            return None
        # The best estimate often comes afterwards, when the load has gone.
        if discharge is None or not discharge.was_nearly_empty or current > resting:
            return None
        if discharge.drawn < _LEAST_COUNTED * configured or not reading.known_voltages:
            return None
        estimate = _estimate(discharge, reading, chemistry)
        bar = discharge.best.uncertainty - _LEAST_IMPROVEMENT if discharge.best else inf
        if estimate is None or estimate.uncertainty > bar:
            return None
        discharge.best = estimate
        return estimate


def _estimate(discharge: _Discharge, reading: Reading, chemistry: Chemistry) -> Estimate | None:
    """The counted charge, with what the fullest cell lacked and the emptiest has left."""
    is_cold = min(reading.temperatures.values(), default=_COLDEST) < _COLDEST
    lowest = min(reading.known_voltages) - load_offset(reading)
    left = _share(chemistry, lowest)
    covered = discharge.share_at_start - left
    if is_cold or covered <= 0 or _share(chemistry, median_cell(reading) or 0) > _FULLEST_MEDIAN:
        return None
    capacity = discharge.drawn / covered
    sag = _SAG_ERROR * abs(reading.current or 0) / capacity
    error = (
        _SCALE_ERROR * discharge.throughput / discharge.drawn
        + discharge.sampling_error / discharge.drawn
        + _ZERO_ERROR_PER_HOUR * discharge.hours
        + discharge.start_error
        + _share(chemistry, lowest + sag)
        - left
    )
    if error > _LARGEST_ERROR:
        return None
    uncertainty = error + _TOP_ERROR * (1 - discharge.share_at_start) + _BOTTOM_ERROR * left
    return Estimate(round(capacity, 1), round(discharge.drawn, 1), round(uncertainty, 4))
