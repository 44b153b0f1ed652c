"""A pack's past: its records, its full charges, its capacities, and harm that was seen."""

from dataclasses import dataclass, field
from typing import Annotated

from ...model.readings import CURRENT_NOISE, Reading
from ...model.serialization import between
from ..chemistry import Chemistry, charge_level, load_offset, median_cell
from ..delay import Delay
from ..pack_state import PackState
from .capacity_meter import CapacityMeter, Estimate

# Seconds since 1970.
type Timestamp = Annotated[float, between(0, 1e10)]
type Figure = Annotated[float, between(-1e6, 1e6)]

_CHARGES_KEPT = 90
_CAPACITIES_KEPT = 24
_HOUR = 3600.0
# In s. With readings further apart, too much of a changing load goes uncounted.
_LONGEST_COUNTED_GAP = 360.0

# In V from the chemistry's top. One cell this far above it ends a charge, however far the others
# lag; and once the cells are this far below it, the next charge is a new one.
_RUNAWAY, _LEFT_TOP = 0.08, 0.1
# In % of charge. The same for a shallow cycle, which LiFePO4's voltage does not show.
_SHALLOW_CYCLE = 5
_VOLTAGE_NOISE = 0.005

_WRONG_LEVEL_FROM = 40
# In C and s.
_LIGHT_LOAD, _WRONG_LEVEL_FOR = 0.2, 60.0
# In C and s. The time lets a board's own protection act first.
_CHARGING, _FROST_FOR = 0.01, 30.0
# In A: the most that a heater takes where its current is not told.
_LARGEST_HEATER = 10.0
# In Ah, to tell a light load from a heavy one on a pack that reports no capacity.
_COMMON_CAPACITY = 100.0


@dataclass(frozen=True, slots=True)
class Record:
    """A value, when it was seen, and at which cell or temperature sensor."""

    value: Figure
    at: Timestamp
    number: int | None = None


@dataclass(frozen=True, slots=True)
class ChargeEnd:
    """The cells at the end of a charge, in V. `lowest` is as it would be at rest."""

    at: Timestamp
    lowest: Figure
    delta: Figure


@dataclass(frozen=True, slots=True)
class Peak:
    """The highest mean cell voltage of a charge, and the state of charge there."""

    mean: Figure
    level: Figure


@dataclass(frozen=True, slots=True)
class MeasuredCapacity:
    """An `Estimate`, with its time."""

    at: Timestamp
    capacity: Figure
    counted: Figure
    uncertainty: Figure


@dataclass(slots=True)
class History:
    """What is stored. Lists are bounded, and have the oldest first."""

    since: Timestamp | None = None
    last_full: Timestamp | None = None
    # Of observation: time in which the pack was away does not count.
    hours_since_full: Annotated[int, between(0, 1e7)] = 0
    # lowest_ and highest_cell, lowest_ and highest_temperature, lowest_state_of_charge.
    records: dict[str, Record] = field(default_factory=dict)
    charges: list[ChargeEnd] = field(default_factory=list)
    # Of the latest charge, until the pack has left the top.
    peak: Peak | None = None
    capacities: list[MeasuredCapacity] = field(default_factory=list)
    # The state of charge that was shown while the cells were empty, until it is put right.
    wrong_level: Record | None = None
    # The temperature at the latest charge below freezing.
    frost_charge: Record | None = None


class HistoryTracker:
    """Keeps a `History` up to date. Every reading must pass here, in order."""

    def __init__(self, history: History) -> None:
        self.history = history
        self._meter = CapacityMeter()
        self._unfull_seconds = 0.0
        # Whether the charge that is ending has made the pack full.
        self._was_full = history.peak is not None
        self.interrupt()

    def interrupt(self) -> None:
        """Forget what needs unbroken readings: the pack has gone, or has another chemistry."""
        self._read_at: float | None = None
        self._meter.interrupt()
        self._wrong_level, self._frost = Delay(_WRONG_LEVEL_FOR), Delay(_FROST_FOR)

    def add(
        self, now: float, at: float, reading: Reading, state: PackState, capacity: float | None
    ) -> None:
        """Add a reading. `now` is monotonic, `at` a timestamp, `capacity` the configured one."""
        history, capacity = self.history, capacity or _COMMON_CAPACITY
        seconds = 0.0 if self._read_at is None else now - self._read_at
        self._read_at = now
        if history.since is None:
            history.since = at
        cells = reading.known_voltages
        self._note_records(at, reading, cells)
        self._note_full(at, seconds, is_full=state.is_full)
        self._note_frost(now, at, reading, capacity)
        if state.chemistry and cells:
            self._note_charge_end(at, reading, cells, state.chemistry, is_full=state.is_full)
            self._note_level(now, at, reading, state.chemistry, capacity)
        if seconds > _LONGEST_COUNTED_GAP:
            self._meter.interrupt()
        replaces = self._meter.has_estimate
        if estimate := self._meter.add(seconds, reading, state, capacity):
            self._note_capacity(at, estimate, replaces=replaces)

    def _note_records(self, at: float, reading: Reading, cells: tuple[float, ...]) -> None:
        records = self.history.records
        for low_key, high_key, values in (
            ("lowest_cell", "highest_cell", cells),
            ("lowest_temperature", "highest_temperature", reading.temperatures.values()),
        ):
            if not values:
                continue
            lowest, highest = min(values), max(values)
            low, high = records.get(low_key), records.get(high_key)
            if low and high and low.value <= lowest and highest <= high.value:
                continue
            by_number = reading.cells if values is cells else reading.temperatures
            if low is None or lowest < low.value:
                records[low_key] = Record(lowest, at, min(by_number, key=by_number.__getitem__))
            if high is None or highest > high.value:
                records[high_key] = Record(highest, at, max(by_number, key=by_number.__getitem__))
        level, record = reading.state_of_charge, records.get("lowest_state_of_charge")
        if level is not None and (record is None or level < record.value):
            records["lowest_state_of_charge"] = Record(level, at)

    def _note_full(self, at: float, seconds: float, *, is_full: bool) -> None:
        history = self.history
        if not is_full:
            hours, self._unfull_seconds = divmod(self._unfull_seconds + seconds, _HOUR)
            history.hours_since_full += int(hours)
            return
        history.hours_since_full, self._unfull_seconds, history.wrong_level = 0, 0.0, None
        # While it stays full the time moves on by the hour, so that its sensor does not tick.
        if not self._was_full or abs(at - (history.last_full or 0)) >= _HOUR:
            history.last_full, self._was_full = round(at), True

    def _note_charge_end(
        self,
        at: float,
        reading: Reading,
        cells: tuple[float, ...],
        chemistry: Chemistry,
        *,
        is_full: bool,
    ) -> None:
        """A charge ends at the last moment at which the pack's voltage is at its peak."""
        history, offset = self.history, load_offset(reading)
        peak, charges = history.peak, history.charges
        mean, level = sum(cells) / len(cells) - offset, charge_level(reading) or 0
        if not is_full and max(cells) - offset < chemistry.top + _RUNAWAY:
            if peak and (
                mean < min(peak.mean, chemistry.top) - _LEFT_TOP
                or level <= peak.level - _SHALLOW_CYCLE
            ):
                history.peak, self._was_full = None, False
            return
        end = ChargeEnd(round(at), round(min(cells) - offset, 3), round(max(cells) - min(cells), 3))
        if peak is None or not charges:
            charges[:] = [*charges[1 - _CHARGES_KEPT :], end]
            history.peak = Peak(round(mean, 3), round(level))
        elif mean >= peak.mean - _VOLTAGE_NOISE:
            history.peak = Peak(max(round(mean, 3), peak.mean), round(level))
            last = charges[-1]
            if max(abs(end.delta - last.delta), abs(end.lowest - last.lowest)) > _VOLTAGE_NOISE:
                charges[-1] = end

    def _note_level(
        self, now: float, at: float, reading: Reading, chemistry: Chemistry, capacity: float
    ) -> None:
        level, cell = charge_level(reading), median_cell(reading)
        if level is None or cell is None or reading.current is None:
            return
        is_light = abs(reading.current) < _LIGHT_LOAD * capacity
        is_wrong = is_light and cell <= chemistry.bottom and level >= _WRONG_LEVEL_FROM
        has_recovered = is_light and cell >= (chemistry.bottom + chemistry.top) / 2
        if self._wrong_level.has_passed(now, is_wrong):
            self.history.wrong_level = self.history.wrong_level or Record(round(level), at)
        elif level < _WRONG_LEVEL_FROM or (has_recovered and reading.current <= CURRENT_NOISE):
            self.history.wrong_level = None

    def _note_frost(self, now: float, at: float, reading: Reading, capacity: float) -> None:
        coldest, last = min(reading.temperatures.values(), default=0), self.history.frost_charge
        is_harmed = coldest < 0 and _charges_cells(reading, capacity)
        has_lasted = self._frost.has_passed(now, is_harmed)
        if has_lasted and (last is None or abs(at - last.at) >= _HOUR):
            self.history.frost_charge = Record(coldest, at)

    def _note_capacity(self, at: float, estimate: Estimate, *, replaces: bool) -> None:
        earlier = self.history.capacities[:-1] if replaces else self.history.capacities
        latest = MeasuredCapacity(at, estimate.capacity, estimate.counted, estimate.uncertainty)
        self.history.capacities = [*earlier[1 - _CAPACITIES_KEPT :], latest]


def _charges_cells(reading: Reading, capacity: float) -> bool:
    """Whether current flows into the cells, and not just into a heater."""
    reported = abs(float(reading.extras.get("heater_current", 0)))
    heater = (reported or _LARGEST_HEATER) if reading.heating else 0
    least = max(CURRENT_NOISE, _CHARGING * capacity)
    return reading.charge_mosfet is not False and (reading.current or 0) - heater > least
