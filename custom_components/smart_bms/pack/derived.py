"""Adds what follows from a pack's readings: power, energy, run time and the weakest cell."""

from typing import Any

from ..bms.analysis.chemistry import Chemistry, charge_level, chemistry_of
from ..bms.analysis.energy import EnergyMeter, stored_energy
from ..bms.analysis.pack_state import PackState
from ..bms.analysis.runtime import RuntimeEstimator
from ..bms.analysis.weak_cell import WeakCellDetector
from ..bms.connection.reply_times import ReplyTimes
from ..bms.model.readings import Reading
from ..bms.model.settings import Values
from ..common.options import Options
from ..publishing.margins import Margins
from ..publishing.paces import Near
from ..publishing.pacing import Detailed, Parts
from .availability import stale_after
from .spread import moving_values, rounded, steady_fields, steady_values
from .stored import PackFile

_TIMES = ("time_to_empty", "time_to_full")
_DERIVED_FROM = {
    "voltage": ("power",),
    "current": ("power", "charging", *_TIMES),
    "remaining_capacity": ("stored_energy", *_TIMES),
}

# Above the noise of a resting pack. A smaller current counts once it has lasted.
_SURELY_CHARGING = 0.5
_TRICKLE_TIME = 30.0
# For a balancer, which has no state of charge.
_HALF_FULL = 50
_FIGURES_SAVE_INTERVAL = 900.0
_LONGEST_TURN_INTERVAL_FOR_ENERGY = 300.0


class DerivedValues:
    """Keeps the running figures of one pack."""

    def __init__(self, stored: PackFile, options: Options, reply_times: ReplyTimes) -> None:
        turn_interval = options.update_interval if options.takes_turns else 0
        self._energy_gap = stale_after(options)
        self._reply_times = reply_times
        self.energy = EnergyMeter(self._energy_gap, stored.energy)
        self.weak_cell = WeakCellDetector(stored.weak_cell)
        self._counts_energy = turn_interval <= _LONGEST_TURN_INTERVAL_FOR_ENERGY
        self._runtime = RuntimeEstimator()
        self._margins = Margins({})
        self._chemistry: Chemistry | None = None
        self._steady: dict[str, Any] = {}
        self._steady_for: object = None
        self._moving: dict[str, Any] = {}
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
        shown = (rounded(energy.charged, 4), rounded(energy.discharged, 4), self.weak_cell.verdict)
        if (occasion, shown) != self._kept_for:
            self._kept_for = (occasion, shown)
            self._kept = {"energy": energy.stored, "weak_cell": self.weak_cell.as_dict()}
        return self._kept

    def restart(self) -> None:
        """The pack has been away, so trends say nothing about the present."""
        self.energy.interrupt()
        self._runtime.reset()
        self._charging = None

    def add(self, now: float, reading: Reading, charge_target: int) -> None:
        """Count a reading into the running figures. Every one must pass here, in order."""
        self._read_at = now
        if reading.current is None:
            self._runtime.reset()
            return
        self._note_charging(now, reading.current)
        self._runtime.add(now, reading, charge_target)
        self.weak_cell.add(now, reading)
        if self._counts_energy:
            # Any gap during which the pack was still shown. Going unavailable interrupts the meter.
            self.energy.max_gap = self._energy_gap + self._reply_times.reading_gap
            self.energy.add(now, reading.power)

    def spread(self, reading: Reading, alarm_names: tuple[str, ...], state: PackState) -> Parts:
        """A key is present only if the pack reports it; None stands for unknown."""
        has_flow = reading.current is not None or "current" in reading.withheld
        values, level = moving_values(reading), charge_level(reading)
        if reading.cell_voltages:
            self._chemistry = state.chemistry or chemistry_of(
                reading, _HALF_FULL if level is None else level
            )
        if has_flow:
            self._add_flow(values, reading, knows_level=level is not None)
        for key in reading.withheld:
            values[key] = None
            values.update(dict.fromkeys(_DERIVED_FROM.get(key, ()) if has_flow else ()))
        self._moving = self._moving | values if reading.partial else values
        judges_cells = has_flow and bool(reading.cell_voltages)
        steady = self._steady_part(reading, alarm_names, judges_cells, bool(state.problems))
        return steady, reading.extras, values

    def near(self, settings: Values) -> Near:
        """What the pack is close to, if it has these settings."""
        if settings is not self._margins.settings:
            self._margins = Margins(settings)
        return self._margins.near(self._moving, self._chemistry)

    def _steady_part(
        self, reading: Reading, alarm_names: tuple[str, ...], judges_cells: bool, has_problem: bool
    ) -> dict[str, Any]:
        """The same object for as long as it holds, so that publishing can skip it."""
        alarms, weak = reading.alarms, self.weak_cell.verdict
        inputs = (steady_fields(reading), alarm_names, has_problem, judges_cells, weak)
        if inputs != self._steady_for:
            self._steady_for, self._steady = inputs, steady_values(reading, alarm_names)
            if alarms is not None:
                self._steady["problem"] = Detailed(has_problem, {"alarms": list(alarms)})
            if judges_cells:
                cell, reason = (weak.cell, weak.reason) if weak else (None, None)
                self._steady["weakest_cell"] = Detailed(cell, {"reason": reason})
        return self._steady

    def _add_flow(self, values: dict[str, Any], reading: Reading, *, knows_level: bool) -> None:
        to_empty, to_full = self._runtime.time_to_empty, self._runtime.time_to_full
        values["charging"] = self._charging
        values["time_to_empty"] = None if to_empty is None else round(to_empty)
        values["time_to_full"] = None if to_full is None else round(to_full)
        if (power := reading.power) is not None:
            values["power"] = rounded(power, 1)
        elif reading.voltage is None and "voltage" not in reading.withheld:
            return
        chemistry = self._chemistry if knows_level else None
        if chemistry and (stored := stored_energy(reading, chemistry)) is not None:
            values["stored_energy"] = rounded(stored, 3)
        if self._counts_energy:
            values["energy_charged"] = rounded(self.energy.charged, 4)
            values["energy_discharged"] = rounded(self.energy.discharged, 4)

    def _note_charging(self, now: float, current: float) -> None:
        if current <= 0:
            self._charging, self._not_charging_at = False, now
        elif self._charging is None or current > _SURELY_CHARGING:
            self._charging = True
        elif not self._charging:
            self._charging = now - self._not_charging_at >= _TRICKLE_TIME
