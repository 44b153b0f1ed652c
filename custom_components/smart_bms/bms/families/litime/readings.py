"""LiTime's status and versions."""

import struct
from dataclasses import replace

from ...model.alarms import AlarmWord
from ...model.plausibility import MAX_CELL_VOLTAGE, are_cells, screened
from ...model.readings import Identity, Reading
from ..fields import numbers_of_set_bits, text
from .framing import READ_STATUS, READ_VERSIONS, answers

# The protections, and from 32 the faults. No recording has any bit set.
_ALARMS = AlarmWord(
    {
        2: "cell_overvoltage",
        5: "cell_undervoltage",
        6: "charge_overcurrent",
        7: "discharge_overcurrent",
        8: "charge_overtemperature",
        9: "discharge_overtemperature",
        10: "charge_undertemperature",
        11: "discharge_undertemperature",
        14: "short_circuit",
        18: "cell_overvoltage",
        23: "mosfet_overtemperature",
        32: "frontend_fault",
        33: "temperature_sensor_fault",
        34: "charge_mosfet_fault",
        35: "discharge_mosfet_fault",
        36: "cell_fault",
        40: "cell_fault",
    }
)
ALARM_NAMES = _ALARMS.names

# Skips the terminal voltage, the warnings, which healthy packs set, and the unreliable state.
_STATUS = struct.Struct("<12x I 16H i 5h 2H 2x I 4x Q I 2x H 3I x")
_VERSIONS = struct.Struct("<8x 3H")
_HARDWARE_VERSION = slice(18, 48)
_HEATING, _CHARGE_OPEN, _DISCHARGE_OPEN = 1 << 1, 1 << 6, 1 << 7


def decode_status(frame: bytes) -> Reading | None:
    """Decode the status, with all 16 cell slots unscreened and all four temperatures."""
    if not answers(frame, READ_STATUS) or len(frame) < _STATUS.size:
        return None
    millivolts, *fields = _STATUS.unpack_from(frame)
    slots = tuple(each / 1000 for each in fields[:16])
    milliamps, first, mosfet, *others = fields[16:22]
    remaining, full, flags, alarms, balancing, level, health, cycles, throughput = fields[22:]
    reading = Reading(
        voltage=millivolts / 1000,
        current=milliamps / 1000,
        state_of_charge=level,
        # Healthy packs send up to 105.
        state_of_health=min(health, 100) if health <= 0xFF else health,
        remaining_capacity=remaining / 100,
        full_capacity=full / 100,
        cycles=cycles,
        temperatures=dict(enumerate((first, *others), 1)),
        mosfet_temperature=mosfet,
        charge_mosfet=not flags & _CHARGE_OPEN,
        discharge_mosfet=not flags & _DISCHARGE_OPEN,
        heating=bool(flags & _HEATING),
        balancing=bool(balancing),
        balancing_cells=numbers_of_set_bits(balancing),
        alarms=_ALARMS.active(alarms),
        extras={"throughput": throughput},
    )
    sound = screened(reading, len(slots)) if are_cells(slots) else None
    return sound and replace(sound, cell_voltages=slots)


def cells_in_use(slots: tuple[float | None, ...]) -> int:
    """How many slots hold cells. Unused ones read 0, and nonsense must not become a cell."""
    live = (n for n, volts in enumerate(slots, 1) if volts and volts <= MAX_CELL_VOLTAGE)
    return max(live, default=0)


def decode_versions(frame: bytes) -> Identity | None:
    """Decode as much of the versions as the reply holds: none has been recorded."""
    if not answers(frame, READ_VERSIONS):
        return None
    data = frame[:-1]
    numbers = _VERSIONS.unpack_from(data) if len(data) >= _VERSIONS.size else ()
    has_hardware = len(data) >= _HARDWARE_VERSION.stop
    return Identity(
        software_version=".".join(map(str, numbers)) or None,
        hardware_version=text(data[_HARDWARE_VERSION]) if has_hardware else None,
    )
