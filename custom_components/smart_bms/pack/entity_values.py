"""The fields of a reading, by entity key."""

from functools import cache
from typing import Any

from ..bms.model.readings import Reading

_FIELDS = (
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
_CELL_FIGURES = (
    "cell_voltage_min",
    "cell_voltage_max",
    "cell_voltage_delta",
    "cell_voltage_average",
    "lowest_cell",
    "highest_cell",
)


def reported_values(reading: Reading, alarm_names: tuple[str, ...]) -> dict[str, Any]:
    """The reading's values by entity key. A key is present only if the pack reports it."""
    values = {key: value for key in _FIELDS if (value := getattr(reading, key)) is not None}
    values |= reading.extras
    values |= _numbered("cell_voltage", reading.cell_voltages)
    values |= _numbered("lead_resistance", reading.lead_resistances)
    values |= {f"temperature_{number}": each for number, each in reading.temperatures.items()}
    if reading.cell_voltages:
        values |= _cell_figures(reading)
    if reading.alarms is not None:
        values |= _no_alarms(alarm_names)
        values |= {f"alarm_{name}": True for name in reading.alarms if name in alarm_names}
        # The event entity.
        values["alarm"] = True
    return values


def _cell_figures(reading: Reading) -> dict[str, Any]:
    if reading.withheld_cells:
        return dict.fromkeys(_CELL_FIGURES)
    cells = reading.known_voltages
    lowest, highest = min(cells), max(cells)
    return {
        "cell_voltage_min": lowest,
        "cell_voltage_max": highest,
        "cell_voltage_delta": round(highest - lowest, 4),
        "cell_voltage_average": round(sum(cells) / len(cells), 3),
        "lowest_cell": reading.cell_voltages.index(lowest) + 1,
        "highest_cell": reading.cell_voltages.index(highest) + 1,
    }


def _numbered(name: str, row: tuple[float | None, ...]) -> dict[str, float]:
    keys = _numbered_keys(name, len(row))
    return {key: value for key, value in zip(keys, row, strict=True) if value is not None}


@cache
def _numbered_keys(name: str, count: int) -> tuple[str, ...]:
    return tuple(f"{name}_{number}" for number in range(1, count + 1))


@cache
def _no_alarms(names: tuple[str, ...]) -> dict[str, bool]:
    return {f"alarm_{name}": False for name in names}
