"""Adds what follows from a pack's readings: power, energy, run time and the weakest cell."""

from typing import Any

from ..bms.analysis.chemistry import Chemistry, charge_level, chemistry_of
from ..bms.analysis.energy import EnergyMeter, stored_energy
from ..bms.analysis.pack_state import PackState
from ..bms.analysis.runtime import RuntimeEstimator
from ..bms.analysis.weak_cell import WeakCellDetector
from ..bms.connection.reply_times import ReplyTimes
from ..bms.model.readings import CURRENT_NOISE, Reading
from ..common.options import Options
from ..publishing.pacing import Detailed
from .availability import stale_after
from .entity_values import reported_values
from .stored import PackFile

_TIMES = ("time_to_empty", "time_to_full")
_DERIVED_FROM = {
    "voltage": ("power",),
    "current": ("power", "charging", *_TIMES),
    "remaining_capacity": ("stored_energy", *_TIMES),
}

# A current within the noise counts as charging once it has lasted this long.
_TRICKLE_TIME = 30.0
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
        self._charging: bool | None = None
        self._not_charging_at = self._read_at = 0.0
        self._snapshot: dict[str, Any] = {}
        self._snapshot_key: object = None

    def as_dict(self, *, is_last: bool) -> dict[str, Any]:
        """What to keep over a restart.

        The figures change a little with every frame. So that a resting pack does not keep
        rewriting its file, they are renewed only for a visible change, at intervals or at stop.
        """
        occasion = (is_last, self._read_at // _FIGURES_SAVE_INTERVAL)
        energy = self.energy
        shown = (round(energy.charged, 4), round(energy.discharged, 4), self.weak_cell.verdict)
        if (occasion, shown) != self._snapshot_key:
            self._snapshot_key = (occasion, shown)
            self._snapshot = {"energy": energy.stored, "weak_cell": self.weak_cell.as_dict()}
        return self._snapshot

    def reset(self) -> None:
        """Forget the trends, which say nothing about a pack that has been away."""
        self.energy.interrupt()
        self._runtime.reset()
        self._charging = None

    def add(
        self, now: float, reading: Reading, charge_target: int, chemistry: Chemistry | None
    ) -> None:
        """Count a reading into the running figures. Every one must pass here, in order."""
        self._read_at = now
        if reading.current is None:
            self._runtime.reset()
            return
        self._update_charging(now, reading.current)
        self._runtime.add(now, reading, charge_target)
        self.weak_cell.add(now, reading, chemistry)
        if self._counts_energy:
            # Any gap during which the pack was still shown. Going unavailable interrupts the meter.
            self.energy.max_gap = self._energy_gap + self._reply_times.reading_gap
            self.energy.add(now, reading.power)

    def entity_values(
        self, reading: Reading, alarm_names: tuple[str, ...], state: PackState
    ) -> dict[str, Any]:
        """What the pack reports and what follows from it, by entity key. None is unknown."""
        values = reported_values(reading, alarm_names)
        if reading.alarms is not None:
            values["problem"] = Detailed(bool(state.problems), {"alarms": list(reading.alarms)})
        # A balancer measures no current.
        has_flow = reading.current is not None or "current" in reading.withheld
        if has_flow:
            self._add_flow(values, reading, state)
        if has_flow and reading.cell_voltages:
            weak = self.weak_cell.verdict
            cell, reason = (weak.cell, weak.reason) if weak else (None, None)
            values["weakest_cell"] = Detailed(cell, {"reason": reason})
        for key in reading.withheld:
            values[key] = None
            values.update(dict.fromkeys(_DERIVED_FROM.get(key, ()) if has_flow else ()))
        return values

    def _add_flow(self, values: dict[str, Any], reading: Reading, state: PackState) -> None:
        to_empty, to_full = self._runtime.time_to_empty, self._runtime.time_to_full
        values["charging"] = self._charging
        values["time_to_empty"] = None if to_empty is None else round(to_empty)
        values["time_to_full"] = None if to_full is None else round(to_full)
        if (power := reading.power) is not None:
            # Adding zero turns -0.0 into 0.0.
            values["power"] = round(power, 1) + 0.0
        elif reading.voltage is None and "voltage" not in reading.withheld:
            return
        if reading.cell_voltages and (level := charge_level(reading)) is not None:
            chemistry = state.chemistry or chemistry_of(reading, level)
            if (stored := stored_energy(reading, chemistry)) is not None:
                values["stored_energy"] = round(stored, 3)
        if self._counts_energy:
            values["energy_charged"] = round(self.energy.charged, 4)
            values["energy_discharged"] = round(self.energy.discharged, 4)

    def _update_charging(self, now: float, current: float) -> None:
        if current <= 0:
            self._charging, self._not_charging_at = False, now
        elif self._charging is None or current > CURRENT_NOISE:
            self._charging = True
        elif not self._charging:
            self._charging = now - self._not_charging_at >= _TRICKLE_TIME
