"""Finds the measurements that bear on an alarm. It states them, and guesses no cause."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import median

from .frames import Sample

# A cell has recovered by the time that the pack reports the trip.
LOOK_BACK = 10.0

# Readings this near the extreme are the same sag or peak.
_SAME_VOLTAGE = 0.01
_SAME_TEMPERATURE = 0.5
# A cell that has moved less has not fallen or risen.
_CLEAR_CHANGE = 0.05
_LOW, _HIGH = -1, 1
# In V. No chemistry is usually cut off in between, for being too low or too high.
_HARMLESS = {_LOW: (3.0, math.inf), _HIGH: (3.0, 3.45)}

_QUANTITIES = (
    ("pack_", "voltage"),
    ("overcurrent", "current"),
    ("short_circuit", "current"),
    ("mosfet_overtemperature", "mosfet_temperature"),
)

type _Values = Callable[[Sample], Iterable[tuple[int, float | None]]]


@dataclass(frozen=True, slots=True)
class Finding:
    """The facts for an incident's summary. `kind` picks the text `summary_<kind>`."""

    kind: str
    alarm: str | None = None
    # The cell or probe, and its extreme in V, A or °C.
    number: int | None = None
    value: float | None = None
    # The nearest that another cell came to it.
    others: float | None = None
    voltage: float | None = None
    current: float | None = None
    # The setting of the protection, as it was then.
    limit: float | None = None
    # The pack was not being read at the moment of the trip.
    is_unseen: bool = False

    def __post_init__(self) -> None:
        if self.kind.startswith(("cell_", "probe_")) and None in (self.number, self.value):
            raise ValueError(self.kind)

    @property
    def cell(self) -> int | None:
        """The number of the cell that the sentence is about, if any."""
        return self.number if self.kind.startswith("cell_") else None

    @property
    def quantity(self) -> str | None:
        """The entity key of the measurement that the alarm is about, if any."""
        if self.kind.startswith(("cell_", "probe_")):
            return f"{'cell_voltage' if self.cell else 'temperature'}_{self.number}"
        return next((key for words, key in _QUANTITIES if words in (self.alarm or "")), None)

    @property
    def signed_limit(self) -> float | None:
        """The limit with the sign of its quantity, so negative for a discharge current."""
        if self.limit is None or self.quantity is None:
            return None
        return -abs(self.limit) if self.alarm == "discharge_overcurrent" else self.limit

    def as_unseen(self) -> Finding:
        """A copy without the load, which by now says nothing about the trip."""
        return replace(self, is_unseen=True, voltage=None, current=None)


@dataclass(frozen=True, slots=True)
class _Extreme:
    number: int
    value: float
    current: float | None


def examine(alarm: str, samples: Sequence[Sample], earlier: Iterable[Sample]) -> Finding:
    """The finding for an alarm, from the `samples` of its last seconds and any `earlier` ones."""
    found: Finding | None = None
    match alarm.removesuffix("_warning"):
        case "cell_undervoltage":
            found = _tripped_cell(samples, earlier, _LOW)
        case "cell_overvoltage":
            found = _tripped_cell(samples, earlier, _HIGH)
        case "cell_imbalance" | "cell_disconnected":
            found = _cell(samples, earlier, _side_of_outlier(samples))
        case "pack_undervoltage":
            found = _finding("pack_low", _extreme(samples, _voltage, _LOW, _SAME_VOLTAGE))
        case "pack_overvoltage":
            found = _finding("pack_high", _extreme(samples, _voltage, _HIGH, _SAME_VOLTAGE))
        case "charge_overcurrent":
            found = _peak_current("charge_current", samples, _HIGH)
        case "discharge_overcurrent":
            found = _peak_current("discharge_current", samples, _LOW)
        case "charge_overtemperature" | "discharge_overtemperature" | "battery_overtemperature":
            found = _finding("probe_hot", _extreme(samples, _probes, _HIGH, _SAME_TEMPERATURE))
        case "charge_undertemperature" | "discharge_undertemperature":
            found = _finding("probe_cold", _extreme(samples, _probes, _LOW, _SAME_TEMPERATURE))
        case "mosfet_overtemperature":
            found = _finding("mosfet_hot", _extreme(samples, _mosfet, _HIGH, _SAME_TEMPERATURE))
    return replace(found or circumstances("raised", samples), alarm=alarm)


def circumstances(kind: str, samples: Sequence[Sample]) -> Finding:
    """Voltage and current just before, since the frame of a trip may show the load gone."""
    last = max(reversed(samples[-2:]), key=lambda sample: abs(sample.current or 0))
    return Finding(kind, voltage=last.voltage, current=last.current)


def _cells(sample: Sample) -> Iterable[tuple[int, float | None]]:
    return enumerate(sample.cell_voltages, 1)


def _probes(sample: Sample) -> Iterable[tuple[int, float | None]]:
    return sample.temperatures.items()


def _voltage(sample: Sample) -> Iterable[tuple[int, float | None]]:
    return ((0, sample.voltage),)


def _mosfet(sample: Sample) -> Iterable[tuple[int, float | None]]:
    return ((0, sample.mosfet_temperature),)


def _known(samples: Iterable[Sample], values: _Values) -> list[_Extreme]:
    return [
        _Extreme(number, value, sample.current)
        for sample in samples
        for number, value in values(sample)
        if value is not None
    ]


def _extreme(samples: Sequence[Sample], values: _Values, side: int, same: float) -> _Extreme | None:
    """The lowest or highest value, with the largest current that went with it."""
    if not (known := _known(samples, values)):
        return None
    peak = max(known, key=lambda each: side * each.value)
    currents = [
        each.current
        for each in known
        if each.number == peak.number
        and abs(each.value - peak.value) <= same
        and each.current is not None
    ]
    return replace(peak, current=max(currents, key=abs, default=None))


def _finding(kind: str, extreme: _Extreme | None) -> Finding | None:
    if extreme is None:
        return None
    return Finding(
        kind, number=extreme.number or None, value=extreme.value, current=extreme.current
    )


def _peak_current(kind: str, samples: Sequence[Sample], side: int) -> Finding | None:
    peak = max((side * (sample.current or 0) for sample in samples), default=0)
    return Finding(kind, value=peak) if peak > 0 else None


def _side_of_outlier(samples: Sequence[Sample]) -> int:
    deviations = [0.0]
    for sample in samples:
        if cells := [volts for volts in sample.cell_voltages if volts is not None]:
            deviations += (min(cells) - median(cells), max(cells) - median(cells))
    return _HIGH if max(deviations, key=abs) > 0 else _LOW


def _tripped_cell(
    samples: Sequence[Sample], earlier: Iterable[Sample], side: int
) -> Finding | None:
    """The cell that tripped. None is named if the sag or peak fell between two frames."""
    found = _cell(samples, earlier, side)
    if found is None or found.value is None or found.others is None:
        return found
    lowest, highest = _HARMLESS[side]
    if lowest < found.value < highest and abs(found.value - found.others) < _CLEAR_CHANGE:
        return replace(circumstances("raised", samples), number=found.number, value=found.value)
    return found


def _cell(samples: Sequence[Sample], earlier: Iterable[Sample], side: int) -> Finding | None:
    if (peak := _extreme(samples, _cells, side, _SAME_VOLTAGE)) is None:
        return None
    others = [each.value for each in _known(samples, _cells) if each.number != peak.number]
    nearest = max(others, key=lambda volts: side * volts, default=None)
    if nearest is None:
        return _finding("cell_alone", peak)
    if any(key.startswith("cell_voltage") for sample in samples for key in sample.withheld):
        # The alarm may be about the cell that is withheld.
        stands_out = abs(peak.value - nearest) >= _CLEAR_CHANGE
        return _finding("cell_alone", peak) if stands_out else None
    has_moved = any(
        volts is not None and side * (peak.value - volts) >= _CLEAR_CHANGE
        for sample in earlier
        for volts in sample.cell_voltages[peak.number - 1 : peak.number]
    )
    moved, stood = ("cell_fell", "cell_low") if side == _LOW else ("cell_rose", "cell_high")
    kind = moved if has_moved else stood
    return Finding(kind, number=peak.number, value=peak.value, others=nearest, current=peak.current)
