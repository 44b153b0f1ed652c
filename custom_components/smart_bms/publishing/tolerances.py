"""How far each measurement may move before it is published. docs/entities.md has the same table."""

import math
import re
from dataclasses import dataclass
from functools import cache


@dataclass(frozen=True, slots=True)
class Tolerance:
    """A share of the value shown, but at least `minimum` and at most `maximum`."""

    minimum: float = 0
    share: float = 0
    maximum: float = math.inf
    # Seconds that a smaller change may wait.
    max_delay: float = 300
    # The keys of a group are published together, so that they agree with each other.
    group: str | None = None
    # An estimate comes and goes in normal use. Any other value is taken down as soon as unknown.
    is_estimate: bool = False

    def is_exceeded(self, change: float, shown: float) -> bool:
        """Whether a change of this size is beyond the tolerance, while this value is shown."""
        return change > self.maximum or (change > self.minimum and change > self.share * abs(shown))


CELLS, FLOW = "cells", "flow"

_CELL = Tolerance(0.0249, group=CELLS)
# Among near-equal cells, the highest changes with every frame.
_CELL_NUMBER = Tolerance(math.inf, group=CELLS)
_TEMPERATURE = Tolerance(0.45)
_TIME = Tolerance(5, share=0.25, is_estimate=True)
_ENERGY = Tolerance(0.1, max_delay=60)
_ANY_CHANGE = Tolerance()

_TOLERANCES = {
    "voltage": Tolerance(0.025, share=0.005, max_delay=60),
    # The minimum is above the noise of a resting JK, ±0.3 A. The share shows at once that a small
    # current has started, stopped or turned.
    "current": Tolerance(0.8, share=0.5, maximum=4.99, max_delay=60, group=FLOW),
    "power": Tolerance(math.inf, max_delay=60, group=FLOW),
    "cell_voltage": _CELL,
    "cell_voltage_min": _CELL,
    "cell_voltage_max": _CELL,
    "cell_voltage_average": _CELL,
    "cell_voltage_delta": _CELL,
    "lowest_cell": _CELL_NUMBER,
    "highest_cell": _CELL_NUMBER,
    "temperature": _TEMPERATURE,
    "temperature_max": _TEMPERATURE,
    "mosfet_temperature": _TEMPERATURE,
    "ambient_temperature": _TEMPERATURE,
    "balancer_temperature": _TEMPERATURE,
    "state_of_charge": Tolerance(0.45),
    "remaining_capacity": Tolerance(0.25, share=0.01),
    "full_capacity": Tolerance(0.25),
    "stored_energy": Tolerance(0.02, share=0.01),
    "energy_charged": _ENERGY,
    "energy_discharged": _ENERGY,
    "time_to_empty": _TIME,
    "time_to_full": _TIME,
    "balance_current": Tolerance(0.15),
    "heater_current": Tolerance(0.15),
    "lead_resistance": Tolerance(0.0025),
    "throughput": Tolerance(1),
    "protection_release_time": Tolerance(15, max_delay=15),
    "signal_strength": Tolerance(5),
    "state_of_health": _ANY_CHANGE,
    "cycles": _ANY_CHANGE,
    "run_time": _ANY_CHANGE,
    "power_on_count": _ANY_CHANGE,
    "trip_count": _ANY_CHANGE,
    # These follow measurements, and can change with every frame.
    "balancing": _ANY_CHANGE,
    "charging": _ANY_CHANGE,
}
_SUFFIX = re.compile(r"_\d+$|(?<=^trip_count)_.*")


@cache
def tolerance_of(key: str) -> Tolerance | None:
    """A key's tolerance. None for what is published at once, such as alarms and settings."""
    return _TOLERANCES.get(_SUFFIX.sub("", key))
