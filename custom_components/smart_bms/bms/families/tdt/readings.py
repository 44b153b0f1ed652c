"""TDT's measurements and status."""

import re
import struct
from dataclasses import dataclass, replace

from ...model.alarms import AlarmWord
from ...model.plausibility import are_cells, screened, with_cells
from ...model.readings import Reading
from ..fields import numbers_of_set_bits
from .framing import status_span

# Of the flags: protections 1 and 2, warnings 1 and 2, faults. No recording confirms any bit.
_ALARM_BYTES = (4, 5, 11, 12, 8)
_FULLY_CHARGED = 1 << 15
_ALARMS = AlarmWord(
    {
        0: "cell_overvoltage",
        1: "cell_undervoltage",
        2: "pack_overvoltage",
        3: "pack_undervoltage",
        4: "charge_overcurrent",
        5: "discharge_overcurrent",
        6: "short_circuit",
        7: "charger_overvoltage",
        8: "charge_overtemperature",
        9: "discharge_overtemperature",
        10: "charge_undertemperature",
        11: "discharge_undertemperature",
        12: "mosfet_overtemperature",
        13: "board_overtemperature",
        14: "board_undertemperature",
        16: "cell_overvoltage_warning",
        17: "cell_undervoltage_warning",
        18: "pack_overvoltage_warning",
        19: "pack_undervoltage_warning",
        20: "charge_overcurrent_warning",
        21: "discharge_overcurrent_warning",
        23: "charger_overvoltage_warning",
        24: "charge_overtemperature_warning",
        25: "discharge_overtemperature_warning",
        26: "charge_undertemperature_warning",
        27: "discharge_undertemperature_warning",
        28: "board_overtemperature_warning",
        29: "board_undertemperature_warning",
        30: "mosfet_overtemperature_warning",
        32: "cell_fault",
        33: "charge_mosfet_fault",
        34: "discharge_mosfet_fault",
        35: "temperature_sensor_fault",
    },
    ignored=_FULLY_CHARGED,
)
ALARM_NAMES = _ALARMS.names

_MOST_CELLS = 32
_TOTALS = struct.Struct(">7H")
_DISCHARGING, _IN_TENTHS, _MAGNITUDE = 0x8000, 0x4000, 0x3FFF
# Not the 2731 of other families: firmware that has only whole degrees shows them with this.
_ZERO_CELSIUS = 2730
_WHOLE_AH_VERSION = re.compile(r".*1\.[0-9]+")


@dataclass(frozen=True, slots=True)
class Measurements:
    """Reply 0x8C."""

    # With its absurd values withheld.
    reading: Reading
    rated_capacity: float
    # Whether this reply gives away firmware that counts whole Ah.
    shows_whole_ah: bool


@dataclass(frozen=True, slots=True)
class Status:
    """Reply 0x8D."""

    charge_mosfet: bool
    discharge_mosfet: bool
    alarms: tuple[str, ...]
    balancing_cells: tuple[int, ...]


def counts_whole_ah(software_version: str) -> bool:
    """Whether firmware of this version is known to count whole Ah."""
    return _WHOLE_AH_VERSION.fullmatch(software_version) is not None


def decode_measurements(payload: bytes, *, whole_ah: bool = False) -> Measurements | None:
    """Decode reply 0x8C.

    None if too short or implausible. `whole_ah` is what is known from other replies.
    """
    try:
        millivolts = _counted_words(payload, 0)
        sensors = _counted_words(payload, 1 + 2 * len(millivolts))
        totals = _TOTALS.unpack_from(payload, 2 + 2 * len(millivolts) + 2 * len(sensors))
    except struct.error:
        return None
    cells = [each / 1000 for each in millivolts]
    if not 0 < len(cells) <= _MOST_CELLS or not are_cells(cells):
        return None
    flow, centivolts, remaining, full, cycles, rated, charge = totals
    per_ampere = 10 if flow & _IN_TENTHS else 1
    celsius = {n: (raw - _ZERO_CELSIUS) / 10 for n, raw in enumerate(sensors, -1)}
    reading = Reading(
        voltage=centivolts / 100,
        current=(flow & _MAGNITUDE) * (-1 if flow & _DISCHARGING else 1) / per_ampere,
        state_of_charge=charge,
        cycles=cycles,
        ambient_temperature=celsius.pop(-1, None),
        mosfet_temperature=celsius.pop(0, None),
        temperatures=celsius,
    )
    if (sound := screened(reading, len(cells))) is None:
        return None
    # The verdict is kept, so it must not rest on an absurd current or on a reply of zeros.
    shows_whole_ah = per_ampere == 1 and sound.current is not None and centivolts > 0
    per_ah = 1 if whole_ah or shows_whole_ah else 10
    reading = replace(reading, remaining_capacity=remaining / per_ah, full_capacity=full / per_ah)
    if (sound := screened(reading, len(cells))) is None:
        return None
    return Measurements(with_cells(sound, cells), rated / per_ah, shows_whole_ah)


def _counted_words(payload: bytes, offset: int) -> tuple[int, ...]:
    (count,) = struct.unpack_from("B", payload, offset)
    return struct.unpack_from(f">{count}H", payload, offset + 1)


def decode_status(payload: bytes) -> Status | None:
    """Decode reply 0x8D.

    None if too short. Healthy packs set many of the bytes that are left out here.
    """
    if (span := status_span(payload)) is None or not 0 < payload[0] <= _MOST_CELLS:
        return None
    flags, every_cell = payload[span], (1 << payload[0]) - 1
    return Status(
        charge_mosfet=bool(flags[6] & 0b010),
        discharge_mosfet=bool(flags[6] & 0b100),
        alarms=_ALARMS.active(int.from_bytes([flags[at] for at in _ALARM_BYTES], "little")),
        balancing_cells=numbers_of_set_bits(int.from_bytes(flags[13:], "little") & every_cell),
    )


def combine(measured: Measurements, status: Status | None) -> Reading:
    """One poll's replies as one reading."""
    if status is None:
        return replace(measured.reading, partial=True)
    return replace(
        measured.reading,
        charge_mosfet=status.charge_mosfet,
        discharge_mosfet=status.discharge_mosfet,
        balancing=bool(status.balancing_cells),
        balancing_cells=status.balancing_cells,
        alarms=status.alarms,
    )
