"""Spreads the fields of a reading out over entity keys."""

from operator import attrgetter
from typing import Any

from ..bms.model.readings import Reading

_MOVING_FIELDS = ("voltage", "current", "state_of_charge", "remaining_capacity")
_STEADY_FIELDS = (
    "state_of_health",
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
_CELL_KEYS = tuple(f"cell_voltage_{number}" for number in range(1, 49))
_CELL_FIGURES = (
    "cell_voltage_min",
    "cell_voltage_max",
    "cell_voltage_delta",
    "cell_voltage_average",
    "lowest_cell",
    "highest_cell",
)

# All that `steady_values` looks at.
steady_fields = attrgetter(*_STEADY_FIELDS, "lead_resistances", "temperatures", "alarms")


def steady_values(reading: Reading, alarm_names: tuple[str, ...]) -> dict[str, Any]:
    """Those that most frames leave as they were."""
    values = _reported(reading, _STEADY_FIELDS)
    for number, ohms in enumerate(reading.lead_resistances, 1):
        if ohms is not None:
            values[f"lead_resistance_{number}"] = ohms
    for number, temperature in reading.temperatures.items():
        values[f"temperature_{number}"] = temperature
    if reading.alarms is not None:
        values.update({f"alarm_{name}": name in reading.alarms for name in alarm_names})
        values["alarm"] = True
    return values


def moving_values(reading: Reading) -> dict[str, Any]:
    """Those that noise or a load changes with every frame."""
    values = _reported(reading, _MOVING_FIELDS)
    if not (slots := reading.cell_voltages):
        return values
    for key, volts in zip(_CELL_KEYS, slots, strict=False):
        if volts is not None:
            values[key] = volts
    if reading.withheld and reading.withheld_cells:
        return values | dict.fromkeys(_CELL_FIGURES)
    cells = reading.known_voltages
    lowest, highest = min(cells), max(cells)
    values["cell_voltage_min"] = lowest
    values["cell_voltage_max"] = highest
    values["cell_voltage_delta"] = rounded(highest - lowest, 4)
    values["cell_voltage_average"] = rounded(sum(cells) / len(cells), 3)
    values["lowest_cell"] = slots.index(lowest) + 1
    values["highest_cell"] = slots.index(highest) + 1
    return values


def rounded(value: float, digits: int) -> float:
    """Cheaper than `round` with digits, which goes through text. Never -0.0."""
    scale: int = 10**digits
    return round(value * scale) / scale


def _reported(reading: Reading, fields: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key in fields if (value := getattr(reading, key)) is not None}
