"""Humsienk's measurements, status and cells."""

import struct
from collections.abc import Collection
from dataclasses import dataclass, replace

from ...model.alarms import AlarmWord
from ...model.plausibility import MAX_CELL_VOLTAGE, are_cells, screened, with_cells
from ...model.readings import Reading
from ..fields import numbers_of_set_bits

_STATE_BITS = 0x80C080C0
_ALARMS = AlarmWord(
    {
        0: "charge_overcurrent",
        1: "charge_overtemperature",
        2: "charge_undertemperature",
        3: "cell_overvoltage",
        4: "pack_overvoltage",
        5: "frontend_fault",
        8: "charge_overcurrent_warning",
        9: "charge_overtemperature_warning",
        10: "charge_undertemperature_warning",
        11: "cell_overvoltage_warning",
        12: "pack_overvoltage_warning",
        13: "cell_imbalance_warning",
        14: "cell_imbalance",
        16: "discharge_overcurrent",
        17: "discharge_overtemperature",
        18: "discharge_undertemperature",
        19: "cell_undervoltage",
        20: "short_circuit",
        21: "pack_undervoltage",
        24: "discharge_overcurrent_warning",
        25: "discharge_overtemperature_warning",
        26: "discharge_undertemperature_warning",
        27: "cell_undervoltage_warning",
        28: "pack_undervoltage_warning",
        29: "mosfet_overtemperature_warning",
        30: "mosfet_overtemperature",
    },
    ignored=_STATE_BITS,
)
ALARM_NAMES = (*_ALARMS.names, "cell_disconnected")

_MEASUREMENTS = struct.Struct("<IiBBIIH6b")
_CELL_SLOTS = 24
_UNFITTED = 26
_OPTIONAL_PROBES = ("2", "3", "4", "ambient")


@dataclass(frozen=True, slots=True)
class Measurements:
    """Reply 0x21."""

    # With its absurd values withheld, and with every probe, fitted or not.
    reading: Reading
    # By probe number, "mosfet" or "ambient"; placeholders included.
    temperatures: dict[str, int]

    def proves_fitted(self) -> set[str]:
        """The optional probes that read anything but the placeholder."""
        return {probe for probe in _OPTIONAL_PROBES if self.temperatures[probe] != _UNFITTED}


@dataclass(frozen=True, slots=True)
class Status:
    """Reply 0x20."""

    charge_mosfet: bool
    discharge_mosfet: bool
    heating: bool
    states: dict[str, bool]
    alarms: tuple[str, ...]
    balancing_cells: tuple[int, ...]


def decode_measurements(payload: bytes) -> Measurements | None:
    """Decode reply 0x21. None if too short or implausible."""
    if len(payload) < _MEASUREMENTS.size:
        return None
    millivolts, milliamps, charge, health, remaining, full, cycles, *temperatures = (
        _MEASUREMENTS.unpack_from(payload)
    )
    by_probe = dict(zip(("1", "2", "3", "4", "mosfet", "ambient"), temperatures, strict=True))
    reading = Reading(
        voltage=millivolts / 1000,
        current=milliamps / 1000,
        state_of_charge=charge,
        state_of_health=health,
        remaining_capacity=remaining / 1000,
        full_capacity=full / 1000,
        cycles=cycles,
        temperatures=dict(enumerate(temperatures[:4], 1)),
        mosfet_temperature=by_probe["mosfet"],
        ambient_temperature=by_probe["ambient"],
    )
    sound = screened(reading, _CELL_SLOTS)
    return Measurements(sound, by_probe) if sound else None


def decode_status(payload: bytes) -> Status | None:
    """Decode reply 0x20. None if too short."""
    if len(payload) < 14:
        return None
    word = int.from_bytes(payload[4:8], "little")
    # Sources disagree on where this bitmap starts, so it names no cell.
    disconnected = ("cell_disconnected",) if any(payload[11:15]) else ()
    return Status(
        charge_mosfet=bool(word >> 7 & 1),
        discharge_mosfet=bool(word >> 23 & 1),
        heating=bool(word >> 15 & 1),
        states={
            "charging_stopped": bool(word >> 6 & 1),
            "discharging_stopped": bool(word >> 22 & 1),
            "precharging": bool(word >> 31 & 1),
        },
        alarms=_ALARMS.active(word) + disconnected,
        balancing_cells=numbers_of_set_bits(int.from_bytes(payload[8:11], "little")),
    )


def decode_cells(payload: bytes, known_count: int = 0) -> tuple[float, ...] | None:
    """Decode reply 0x22.

    Unused slots read 0, but so does a dead cell: only `known_count` tells them apart.
    """
    if len(payload) < 2 * _CELL_SLOTS:
        return None
    slots = struct.unpack_from(f"<{_CELL_SLOTS}H", payload)
    last_live = max((number for number, value in enumerate(slots, 1) if value), default=0)
    volts = tuple(value / 1000 for value in slots[: max(known_count, last_live)])
    if known_count and max(volts[known_count:], default=0) > MAX_CELL_VOLTAGE:
        # Nonsense in an unused slot must not become a cell.
        volts = volts[:known_count]
    return volts if are_cells(volts) else None


def combine(
    measured: Measurements,
    status: Status | None,
    cells: tuple[float, ...] | None,
    fitted: Collection[str],
) -> Reading:
    """One poll's replies as one reading."""
    reading = measured.reading
    if cells:
        # Only now is it known what voltage this pack can have.
        reading = screened(reading, len(cells)) or reading
    probes = reading.temperatures.items()
    return replace(
        with_cells(reading, cells or ()),
        temperatures={n: value for n, value in probes if n == 1 or str(n) in fitted},
        ambient_temperature=reading.ambient_temperature if "ambient" in fitted else None,
        charge_mosfet=status.charge_mosfet if status else None,
        discharge_mosfet=status.discharge_mosfet if status else None,
        heating=status.heating if status else None,
        balancing=bool(status.balancing_cells) if status else None,
        balancing_cells=status.balancing_cells if status else None,
        alarms=status.alarms if status else None,
        extras=status.states if status else {},
        partial=status is None or cells is None,
    )
