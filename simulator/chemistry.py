"""Voltage curves, and the limits that a board ships with for each kind of cell."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise


@dataclass(slots=True)
class Limits:
    """The settings that act on a battery, in V, A, °C and s."""

    cell_overvoltage_protection: float = 3.65
    cell_overvoltage_recovery: float = 3.45
    cell_undervoltage_protection: float = 2.6
    cell_undervoltage_recovery: float = 2.9
    pack_overvoltage_protection: float = math.inf
    pack_overvoltage_recovery: float = math.inf
    pack_undervoltage_protection: float = -math.inf
    pack_undervoltage_recovery: float = -math.inf
    charge_overcurrent_protection: float = 150
    discharge_overcurrent_protection: float = 200
    charge_overtemperature_protection: float = 55
    charge_overtemperature_recovery: float = 50
    charge_undertemperature_protection: float = 0
    charge_undertemperature_recovery: float = 5
    discharge_overtemperature_protection: float = 65
    discharge_overtemperature_recovery: float = 60
    discharge_undertemperature_protection: float = -20
    discharge_undertemperature_recovery: float = -15
    mosfet_overtemperature_protection: float = 100
    mosfet_overtemperature_recovery: float = 80

    cell_overvoltage_delay: float = 2
    cell_undervoltage_delay: float = 3
    pack_overvoltage_delay: float = 4
    pack_undervoltage_delay: float = 5
    charge_overtemperature_delay: float = 2
    charge_undertemperature_delay: float = 3
    discharge_overtemperature_delay: float = 4
    discharge_undertemperature_delay: float = 5
    mosfet_overtemperature_delay: float = 2
    charge_overcurrent_delay: float = 10
    charge_overcurrent_recovery_time: float = 50
    discharge_overcurrent_delay: float = 15
    discharge_overcurrent_recovery_time: float = 60

    balance_start_voltage: float = 3.4
    balance_trigger_voltage: float = 0.01
    max_balance_current: float = 2.0
    balance_only_while_charging: bool = False
    heating_start_temperature: float = 4
    heating_stop_temperature: float = 12


class Chemistry:
    """A kind of cell. `curve` pairs a state of charge with its open-circuit voltage."""

    def __init__(
        self,
        name: str,
        curve: Sequence[tuple[float, float]],
        charger_voltage: float,
        voltage_limits: Mapping[str, float],
    ) -> None:
        self.name = name
        self.charger_voltage = charger_voltage
        self.voltage_limits = voltage_limits
        # `lines[bisect(knots, x)]` is the intercept and slope at x; level beyond both ends.
        self.knots = [share for share, _ in curve]
        self.lines = [(curve[0][1], 0.0)]
        for (x0, y0), (x1, y1) in pairwise(curve):
            slope = (y1 - y0) / (x1 - x0)
            self.lines.append((y0 - slope * x0, slope))
        self.lines.append((curve[-1][1], 0.0))

    def limits(self) -> Limits:
        limits = Limits()
        for name, volts in self.voltage_limits.items():
            setattr(limits, name, volts)
        return limits


def _voltages(*volts: float) -> dict[str, float]:
    names = (
        "cell_undervoltage_protection",
        "cell_undervoltage_recovery",
        "balance_start_voltage",
        "cell_overvoltage_recovery",
        "cell_overvoltage_protection",
    )
    return dict(zip(names, volts, strict=True))


# fmt: off
CHEMISTRIES = {
    "lifepo4": Chemistry(
        "lifepo4",
        [(-0.03, 1.5), (0, 2.5), (0.01, 2.8), (0.03, 3.0), (0.06, 3.15), (0.1, 3.2), (0.2, 3.245),
         (0.3, 3.275), (0.4, 3.288), (0.55, 3.294), (0.65, 3.322), (0.8, 3.33), (0.95, 3.34),
         (0.98, 3.37), (0.992, 3.44), (1, 3.6), (1.02, 4.2)],
        3.47,
        _voltages(2.6, 2.9, 3.4, 3.45, 3.65),
    ),
    "li_ion": Chemistry(
        "li_ion",
        [(-0.03, 2.0), (0, 2.8), (0.02, 3.15), (0.05, 3.35), (0.1, 3.47), (0.2, 3.57), (0.4, 3.68),
         (0.6, 3.83), (0.8, 4.0), (1, 4.18), (1.1, 4.5)],
        4.15,
        _voltages(2.9, 3.1, 3.9, 4.1, 4.2),
    ),
    "lto": Chemistry(
        "lto",
        [(-0.03, 1.0), (0, 1.7), (0.05, 2.05), (0.2, 2.16), (0.6, 2.28), (0.9, 2.48), (1, 2.68),
         (1.05, 3.0)],
        2.63,
        _voltages(1.8, 2.0, 2.45, 2.6, 2.7),
    ),
}
# fmt: on
