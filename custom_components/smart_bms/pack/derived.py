"""Spreads a pack's readings out over entity keys, and adds what follows from them."""

from collections.abc import Mapping
from functools import lru_cache
from operator import attrgetter
from typing import Any

from ..bms.analysis.chemistry import Chemistry, chemistry_of
from ..bms.analysis.energy import EnergyMeter, stored_energy
from ..bms.analysis.runtime import RuntimeEstimator
from ..bms.analysis.weak_cell import WeakCellDetector
from ..bms.connection.reply_times import ReplyTimes
from ..bms.model.alarms import is_problem
from ..bms.model.readings import Reading
from ..bms.model.settings import Values
from ..common.options import Options
from ..publishing.margins import Margins
from ..publishing.paces import Near
from ..publishing.pacing import Detailed
from .availability import stale_after

_PLAIN_FIELDS = (
    "voltage",
    "current",
    "state_of_charge",
    "state_of_health",
    "remaining_capacity",
    "full_capacity",
    "cycles",
    "mosfet_temperature",
    "ambient_temperature",
    "charge_mosfet",
    "discharge_mosfet",
    "heating",
    "balancing",
    "balance_current",
)
_get_plain_fields = attrgetter(*_PLAIN_FIELDS)
_CELL_KEYS = tuple(f"cell_voltage_{number}" for number in range(1, 33))
_LEAD_KEYS = tuple(f"lead_resistance_{number}" for number in range(1, 33))
_CELL_FIGURES = (
    "cell_voltage_min",
    "cell_voltage_max",
    "cell_voltage_delta",
    "cell_voltage_average",
    "lowest_cell",
    "highest_cell",
)
_TIMES = ("time_to_empty", "time_to_full")
_DERIVED_FROM = {
    "voltage": ("power",),
    "current": ("power", "charging", *_TIMES),
    "remaining_capacity": ("stored_energy", *_TIMES),
}
_NO_WEAK_CELL = Detailed(None, {"reason": None})

# Above the noise of a resting pack. A smaller current counts once it has lasted.
_SURELY_CHARGING = 0.5
_TRICKLE_TIME = 30.0
# For a balancer, which has no state of charge.
_HALF_FULL = 50
_FIGURES_SAVE_INTERVAL = 900.0
_MAX_ENERGY_GAP = 10.0
_LONGEST_TURN_INTERVAL_FOR_ENERGY = 300.0


class DerivedValues:
    """Keeps the running figures of one pack."""

    def __init__(
        self, stored: Mapping[str, Any], options: Options, reply_times: ReplyTimes
    ) -> None:
        turn_interval = options.update_interval if options.takes_turns else 0
        self._energy_gap = stale_after(options) if turn_interval else _MAX_ENERGY_GAP
        self._reply_times = reply_times
        self.energy = EnergyMeter(self._energy_gap, stored.get("energy"))
        self.weak_cell = WeakCellDetector(stored.get("weak_cell"))
        self._counts_energy = turn_interval <= _LONGEST_TURN_INTERVAL_FOR_ENERGY
        self._runtime = RuntimeEstimator()
        self._margins = Margins({})
        self._chemistry: Chemistry | None = None
        self._charging: bool | None = None
        self._not_charging_at = self._read_at = 0.0
        self._kept: dict[str, Any] = {}
        self._kept_for: object = None

    def as_dict(self, *, is_last: bool) -> dict[str, Any]:
        """What to keep over a restart.

        The figures stir with every frame. So that a resting pack does not keep rewriting its
        file, they are taken anew only when a state shows a change, and now and then.
        """
        occasion = (is_last, self._read_at // _FIGURES_SAVE_INTERVAL)
        energy = self.energy
        shown = (round(energy.charged, 4), round(energy.discharged, 4), self.weak_cell.verdict)
        if (occasion, shown) != self._kept_for:
            self._kept_for = (occasion, shown)
            self._kept = {"energy": energy.as_dict(), "weak_cell": self.weak_cell.as_dict()}
        return self._kept

    def restart(self) -> None:
        """The pack has been away, so trends say nothing about the present."""
        self.energy.interrupt()
        self._runtime.reset()
        self._charging = None

    def add(self, now: float, reading: Reading) -> None:
        """Count a reading into the running figures. Every one must pass here, in order."""
        self._read_at = now
        if reading.current is None:
            self._runtime.reset()
            return
        self._note_charging(now, reading.current)
        self._runtime.add(now, reading)
        self.weak_cell.add(now, reading)
        if self._counts_energy:
            self.energy.max_gap = max(self._energy_gap, self._reply_times.reading_gap)
            self.energy.add(now, reading.power)

    def spread(self, reading: Reading, alarm_names: tuple[str, ...]) -> dict[str, Any]:
        """A key is present only if the pack reports it; None stands for unknown."""
        fields = zip(_PLAIN_FIELDS, _get_plain_fields(reading), strict=True)
        values = {key: value for key, value in fields if value is not None}
        values.update(reading.extras)
        leads = zip(_LEAD_KEYS, reading.lead_resistances, strict=False)
        values.update({key: ohms for key, ohms in leads if ohms is not None})
        for number, temperature in reading.temperatures.items():
            values[f"temperature_{number}"] = temperature
        if reading.cell_voltages:
            _add_cells(values, reading)
            level = reading.state_of_charge
            self._chemistry = chemistry_of(reading, _HALF_FULL if level is None else level)
        if (alarms := reading.alarms) is not None:
            values.update(_alarm_states(alarm_names, alarms))
            has_problem = any(is_problem(alarm, reading) for alarm in alarms)
            values["problem"] = Detailed(has_problem, {"alarms": list(alarms)})
            values["alarm"] = True
        if reading.current is not None or "current" in reading.withheld:
            self._add_flow(values, reading)
            for key in reading.withheld:
                values.update(dict.fromkeys(_DERIVED_FROM.get(key, ())))
        values.update(dict.fromkeys(reading.withheld))
        return values

    def near(self, values: Mapping[str, Any], settings: Values) -> Near:
        """What a pack with these values and settings is close to."""
        if settings is not self._margins.settings:
            self._margins = Margins(settings)
        return self._margins.near(values, self._chemistry)

    def _add_flow(self, values: dict[str, Any], reading: Reading) -> None:
        values["charging"] = self._charging
        values["time_to_empty"] = _rounded(self._runtime.time_to_empty)
        values["time_to_full"] = _rounded(self._runtime.time_to_full)
        if reading.cell_voltages:
            weak = self.weak_cell.verdict
            values["weakest_cell"] = (
                Detailed(weak.cell, {"reason": weak.reason}) if weak else _NO_WEAK_CELL
            )
        if (power := reading.power) is not None:
            # Adding zero turns -0.0 into 0.0.
            values["power"] = round(power, 1) + 0.0
        elif reading.voltage is None and "voltage" not in reading.withheld:
            return
        if (stored := stored_energy(reading)) is not None:
            values["stored_energy"] = round(stored, 3)
        if self._counts_energy:
            values["energy_charged"] = round(self.energy.charged, 4)
            values["energy_discharged"] = round(self.energy.discharged, 4)

    def _note_charging(self, now: float, current: float) -> None:
        if current <= 0:
            self._charging, self._not_charging_at = False, now
        elif self._charging is None or current > _SURELY_CHARGING:
            self._charging = True
        elif not self._charging:
            self._charging = now - self._not_charging_at >= _TRICKLE_TIME


def _add_cells(values: dict[str, Any], reading: Reading) -> None:
    cells = reading.cells
    values.update({_CELL_KEYS[number - 1]: volts for number, volts in cells.items()})
    if reading.withheld_cells:
        values.update(dict.fromkeys(_CELL_FIGURES))
        return
    volts = cells.values()
    lowest, highest = min(volts), max(volts)
    values["cell_voltage_min"] = lowest
    values["cell_voltage_max"] = highest
    values["cell_voltage_delta"] = round(highest - lowest, 4)
    values["cell_voltage_average"] = round(sum(volts) / len(volts), 3)
    values["lowest_cell"] = reading.cell_voltages.index(lowest) + 1
    values["highest_cell"] = reading.cell_voltages.index(highest) + 1


@lru_cache(maxsize=64)
def _alarm_states(names: tuple[str, ...], active: tuple[str, ...]) -> dict[str, bool]:
    return {f"alarm_{name}": name in active for name in names}


def _rounded(minutes: float | None) -> int | None:
    return None if minutes is None else round(minutes)
