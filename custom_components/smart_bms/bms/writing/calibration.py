"""Plausibility of calibration values, which shift what every protection sees."""

from collections.abc import Callable
from dataclasses import dataclass

from ..model.errors import RequestError
from ..model.readings import Reading
from ..model.settings import Arguments

# Below this the meter's offset outweighs its gain error.
MIN_CALIBRATION_CURRENT = 1.0
_MAX_ZERO_OFFSET = 2.0


@dataclass(frozen=True, slots=True)
class Correction:
    """A reading that the pack is asked to replace with the true value."""

    true_value: float
    before: float
    read: Callable[[Reading], float | None]
    # How far the reading may be from the true value afterwards.
    tolerance: float
    # False if noise alone could look like the correction.
    is_visible: bool

    def holds(self, reading: Reading) -> bool:
        """Whether this reading shows the correction."""
        value = self.read(reading)
        return value is not None and abs(value - self.true_value) <= self.tolerance


def _correction(
    reading: Reading,
    true_value: float | None,
    read: Callable[[Reading], float | None],
    allowed: Callable[[float], float],
    noise: float,
) -> Correction:
    if true_value is None:
        raise RequestError("value_needed")
    if (before := read(reading)) is None:
        raise RequestError("no_such_reading")
    error, limit = abs(true_value - before), allowed(before)
    if not error <= limit:
        raise RequestError(
            "implausible_calibration", value=true_value, reading=before, limit=round(limit, 3)
        )
    # Nearer to the true value than to the old reading, as far as noise lets us tell.
    return Correction(true_value, before, read, max(noise, error / 3), error > 4 * noise)


def voltage(reading: Reading, arguments: Arguments) -> Correction:
    """The correction of the pack's voltage."""
    return _correction(reading, arguments.value, lambda r: r.voltage, lambda v: v * 0.03, 0.02)


def current(reading: Reading, arguments: Arguments) -> Correction:
    """The correction of the magnitude of a current that is flowing now."""
    if abs(reading.current or 0) < MIN_CALIBRATION_CURRENT:
        raise RequestError("current_needed", minimum=MIN_CALIBRATION_CURRENT)
    value = None if arguments.value is None else abs(arguments.value)
    return _correction(reading, value, lambda r: abs(r.current or 0), lambda v: v * 0.25, 0.3)


def zero_current(reading: Reading, _: Arguments) -> Correction:
    """The correction of the offset, with no current flowing."""
    return _correction(reading, 0, lambda r: r.current, lambda _: _MAX_ZERO_OFFSET, 0.3)


def cell(reading: Reading, arguments: Arguments) -> Correction:
    """The correction of one cell's voltage."""

    def read(reading: Reading) -> float | None:
        return dict(enumerate(reading.cell_voltages, 1)).get(arguments.number or 0)

    return _correction(reading, arguments.value, read, lambda _: 0.1, 0.004)


def probe(reading: Reading, arguments: Arguments) -> Correction:
    """The correction of one probe's temperature."""
    number = arguments.number or 0
    return _correction(
        reading, arguments.value, lambda r: r.temperatures.get(number), lambda _: 10, 0.3
    )


def percentage(arguments: Arguments) -> int:
    """The requested state of charge or of health, checked and rounded."""
    if arguments.value is None:
        raise RequestError("value_needed")
    if not 0 <= arguments.value <= 100:
        raise RequestError(
            "value_out_of_range", setting="value", value=arguments.value, minimum=0, maximum="100 %"
        )
    return round(arguments.value)
