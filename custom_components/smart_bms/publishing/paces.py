"""How eagerly each measurement is published. docs/entities.md has the same table."""

import math
import re
from dataclasses import dataclass, replace
from enum import Flag, auto


class Near(Flag):
    """What a pack is close to, and so wants watching."""

    NOTHING = 0
    VOLTAGE_LIMIT = auto()
    CURRENT_LIMIT = auto()
    END_OF_CURVE = auto()


@dataclass(frozen=True, slots=True)
class Pace:
    """A change is noise up to `noise`, small up to the tolerance, and real beyond that."""

    noise: float = 0
    # The tolerance is the largest of `noise`, this, and a share of the value shown.
    tolerance: float = 0
    share: float = 0
    # Seconds that noise may wait.
    patience: float = 300
    # Seconds from one change beyond noise to the next small one.
    spacing: float = 60
    # The most that holding back may add up to, in the value's unit times seconds. Beyond it, a
    # small change that adds more is not spaced, which keeps the recorder's means true.
    most_owed: float | None = None
    # Where the tolerance is no more than the noise.
    narrow_near: Near = Near.END_OF_CURVE
    # Keys of one snapshot are published together, and count as one measurement.
    snapshot: str | None = None
    # Power's figures are in amperes, and count times the voltage.
    is_per_volt: bool = False
    # An estimate comes and goes in normal use. Any other value is taken down as soon as unknown.
    is_estimate: bool = False


CELLS, FLOW = "cells", "flow"

_NUMBER = re.compile(r"_\d+$")
_VOLTAGE_IS_CRITICAL = Near.END_OF_CURVE | Near.VOLTAGE_LIMIT


def _cell(noise: float) -> Pace:
    return Pace(noise, 0.0249, spacing=300, narrow_near=_VOLTAGE_IS_CRITICAL, snapshot=CELLS)


_CURRENT = Pace(
    # A resting JK wanders by ±0.3 A.
    noise=0.65,
    tolerance=4.99,
    patience=60,
    spacing=30,
    narrow_near=_VOLTAGE_IS_CRITICAL | Near.CURRENT_LIMIT,
    snapshot=FLOW,
)
_CELL = _cell(0.0045)
# Among near-equal cells, the highest changes with every frame.
_CELL_NUMBER = _cell(math.inf)
_TEMPERATURE = Pace(0.45)
_TIME = Pace(5, share=0.25, is_estimate=True)
_ENERGY = Pace(0.01, 0.1, spacing=30)
_EXACT = Pace()

_PACES = {
    "voltage": Pace(0.025, share=0.005, patience=60, narrow_near=_VOLTAGE_IS_CRITICAL),
    "current": _CURRENT,
    "power": replace(_CURRENT, is_per_volt=True, most_owed=30),
    "cell_voltage": _CELL,
    "cell_voltage_min": _CELL,
    "cell_voltage_max": _CELL,
    "cell_voltage_average": _CELL,
    # It has the noise of two cells.
    "cell_voltage_delta": _cell(0.0085),
    "lowest_cell": _CELL_NUMBER,
    "highest_cell": _CELL_NUMBER,
    "temperature": _TEMPERATURE,
    "temperature_max": _TEMPERATURE,
    "mosfet_temperature": _TEMPERATURE,
    "ambient_temperature": _TEMPERATURE,
    "remaining_capacity": Pace(0.25, share=0.01, spacing=300),
    "full_capacity": Pace(0.25),
    "stored_energy": Pace(0.02, share=0.01, spacing=300),
    "energy_charged": _ENERGY,
    "energy_discharged": _ENERGY,
    "time_to_empty": _TIME,
    "time_to_full": _TIME,
    "balance_current": Pace(0.15),
    "heater_current": Pace(0.15),
    "lead_resistance": Pace(0.0025),
    "throughput": Pace(1),
    "protection_release_time": Pace(15, patience=15),
    "signal_strength": Pace(5),
    "state_of_charge": _EXACT,
    "state_of_health": _EXACT,
    "cycles": _EXACT,
    "run_time": _EXACT,
    "power_on_count": _EXACT,
    # These follow measurements, and can change with every frame.
    "balancing": _EXACT,
    "charging": _EXACT,
}


def pace_of(key: str) -> Pace | None:
    """None for what is published at once: alarms, MOSFETs, settings and their like."""
    return _EXACT if key.startswith("trip_count_") else _PACES.get(_NUMBER.sub("", key))
