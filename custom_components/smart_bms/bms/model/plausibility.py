"""Tells an absurd value, as a loose sense lead gives, from an extreme one. In V, A, Ah and °C."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .readings import Reading

MAX_CELL_VOLTAGE = 6.0

_COLDEST, _HOTTEST = -60, 200
_MAX_LEAD_RESISTANCE = 100
_RANGES = {
    "current": (-3000, 3000),
    "state_of_charge": (0, 100),
    "state_of_health": (0, 100),
    "remaining_capacity": (-50_000, 50_000),
    "full_capacity": (0, 50_000),
    "cycles": (0, 60_000),
    "balance_current": (-20, 20),
    "mosfet_temperature": (_COLDEST, _HOTTEST),
    "ambient_temperature": (_COLDEST, _HOTTEST),
}
# A fault spoils one quantity, or two. Junk that passes a checksum spoils most of them.
_MOST_SPOILT_QUANTITIES = 2


def screened(reading: Reading, cell_count: int) -> Reading | None:
    """The reading with its absurd values withheld, or None if it is junk as a whole.

    `cell_count` is the most cells that the pack can have in series.
    """
    absurd = [
        key
        for key, (lowest, highest) in _RANGES.items()
        # Written so that NaN is absurd.
        if (value := getattr(reading, key)) is not None and not lowest <= value <= highest
    ]
    if reading.voltage and not reading.voltage <= cell_count * MAX_CELL_VOLTAGE:
        absurd.append("voltage")
    probes = [n for n, value in reading.temperatures.items() if not _COLDEST <= value <= _HOTTEST]
    if not absurd and not probes:
        return reading
    # Probes share a plug, and come loose together.
    quantities = {"probes" if key.endswith("_temperature") else key for key in absurd}
    if len(quantities | ({"probes"} if probes else set())) > _MOST_SPOILT_QUANTITIES:
        return None
    unknown: dict[str, Any] = dict.fromkeys(absurd)
    return replace(
        reading,
        temperatures={n: value for n, value in reading.temperatures.items() if n not in probes},
        withheld=(*reading.withheld, *absurd, *(f"temperature_{n}" for n in probes)),
        **unknown,
    )


type Screened = tuple[tuple[float | None, ...], tuple[str, ...]]


def screened_cells(volts: Sequence[float | None]) -> Screened:
    """The cells with a hole for each absurd one, and the keys of those."""
    return _screened_row(volts, MAX_CELL_VOLTAGE, "cell_voltage")


def screened_leads(ohms: Sequence[float | None]) -> Screened:
    """The balance leads' resistances with a hole for each absurd one, and the keys of those."""
    return _screened_row(ohms, _MAX_LEAD_RESISTANCE, "lead_resistance")


def are_cells(volts: Sequence[float | None]) -> bool:
    """Whether at most half are absurd. A loose lead spoils only the cells on its two sides."""
    fitted = len(volts) - volts.count(None)
    return 2 * len(screened_cells(volts)[1]) <= fitted


def with_cells(reading: Reading, volts: Sequence[float | None]) -> Reading:
    """Add cells that came in a reply of their own."""
    cells, withheld = screened_cells(volts)
    return replace(reading, cell_voltages=cells, withheld=reading.withheld + withheld)


def _screened_row(row: Sequence[float | None], highest: float, name: str) -> Screened:
    absurd = [n for n, value in enumerate(row, 1) if value and not 0 < value <= highest]
    if not absurd:
        return tuple(row), ()
    return (
        tuple(None if n in absurd else value for n, value in enumerate(row, 1)),
        tuple(f"{name}_{n}" for n in absurd),
    )
