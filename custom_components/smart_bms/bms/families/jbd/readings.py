"""JBD's basic information, cells and trip counts."""

import struct
from dataclasses import dataclass

from ...model.alarms import AlarmWord
from ...model.plausibility import MAX_CELL_VOLTAGE, are_cells, screened
from ...model.readings import Reading
from ..fields import celsius, iso_date, numbers_of_set_bits

_PROTECTION_NAMES = (
    "cell_overvoltage",
    "cell_undervoltage",
    "pack_overvoltage",
    "pack_undervoltage",
    "charge_overtemperature",
    "charge_undertemperature",
    "discharge_overtemperature",
    "discharge_undertemperature",
    "charge_overcurrent",
    "discharge_overcurrent",
)
_SOFTWARE_LOCK = 1 << 12
_PROTECTIONS = AlarmWord(
    {
        **dict(enumerate(_PROTECTION_NAMES)),
        10: "short_circuit",
        11: "frontend_fault",
        13: "charge_mosfet_fault",
        14: "discharge_mosfet_fault",
        15: "board_overtemperature",
    },
    ignored=_SOFTWARE_LOCK,
)
_WARNINGS = AlarmWord(
    {
        **{bit: f"{name}_warning" for bit, name in enumerate(_PROTECTION_NAMES)},
        10: "cell_imbalance_warning",
        11: "low_capacity_warning",
    },
    # Healthy boards set some of these.
    ignored=0xF000,
)
ALARM_NAMES = _PROTECTIONS.names + _WARNINGS.names
TRIP_COUNTS = (
    "short_circuit",
    "charge_overcurrent",
    "discharge_overcurrent",
    "cell_overvoltage",
    "cell_undervoltage",
    "charge_overtemperature",
    "charge_undertemperature",
    "discharge_overtemperature",
    "discharge_undertemperature",
    "pack_overvoltage",
    "pack_undervoltage",
    "restarts",
)

_FIXED_PART = struct.Struct(">HhHHHHHHHBBBBB")
_TAIL = struct.Struct(">BHHH2x")
_UNIT_FLAG = 0x80
_MAX_CELLS = 32
_MAX_PROBES = 8
# What an input with nothing on it reads, on boards that do not stop at −30 °C.
_NO_PROBE_BELOW = -60


@dataclass(frozen=True, slots=True, kw_only=True)
class BasicInfo:
    """Register 0x03."""

    # Without cells, which are in another register.
    reading: Reading
    software_version: str
    manufacture_date: str | None
    design_capacity: float
    cell_count: int
    software_lock: bool
    # The active protections alone, without warnings.
    protections: tuple[str, ...]
    # Currents and capacities count in 100 mA and 100 mAh instead of 10.
    large_units: bool
    has_tail: bool
    # Another maker's board that answers the two reads and must be sent nothing else.
    is_clone: bool

    @property
    def alarm_names(self) -> tuple[str, ...]:
        """The alarms that this firmware can report."""
        return ALARM_NAMES if self.has_tail else _PROTECTIONS.names


def decode_basic_info(payload: bytes) -> BasicInfo | None:
    """Decode register 0x03. None if cut short or implausible."""
    if len(payload) < _FIXED_PART.size:
        return None
    fixed = _FIXED_PART.unpack_from(payload)
    voltage, current, remaining, design, cycles, made, balance_low, balance_high = fixed[:8]
    protection, version, charge, mosfets, cell_count, probes = fixed[8:]
    tail_at = _FIXED_PART.size + 2 * probes
    if len(payload) < tail_at or not 1 <= cell_count <= _MAX_CELLS:
        return None
    tail = _TAIL.unpack_from(payload, tail_at) if len(payload) >= tail_at + _TAIL.size else None
    # A real tail repeats the remaining capacity; clones put other data here.
    has_tail = tail is not None and tail[3] == remaining
    flags, warnings, full, _ = tail if tail and has_tail else (0, 0, design, 0)
    large_units = bool((flags | mosfets) & _UNIT_FLAG)
    per_unit = 10 if large_units else 100
    temperatures = map(celsius, struct.unpack_from(f">{probes}H", payload, _FIXED_PART.size))
    balancing = numbers_of_set_bits(balance_high << 16 | balance_low)
    protections = _PROTECTIONS.active(protection)
    reading = Reading(
        voltage=voltage / 100,
        current=current / per_unit,
        state_of_charge=charge,
        remaining_capacity=remaining / per_unit,
        full_capacity=full / per_unit,
        cycles=cycles,
        temperatures={
            n: value for n, value in enumerate(temperatures, 1) if value >= _NO_PROBE_BELOW
        },
        charge_mosfet=bool(mosfets & 1),
        discharge_mosfet=bool(mosfets & 2),
        balancing=bool(balancing),
        balancing_cells=balancing,
        alarms=protections + _WARNINGS.active(warnings),
        extras={"current_limiter": bool(mosfets & 4)},
    )
    sound = screened(reading, cell_count)
    # Read as this register, the cells of a large pack promise a dozen probes.
    if sound is None or (sound.withheld and probes > _MAX_PROBES):
        return None
    return BasicInfo(
        reading=sound,
        software_version=f"{version >> 4}.{version & 15}",
        manufacture_date=iso_date(2000 + (made >> 9), made >> 5 & 15, made & 31),
        design_capacity=design / per_unit,
        cell_count=cell_count,
        software_lock=bool(protection & _SOFTWARE_LOCK),
        protections=protections,
        large_units=large_units,
        has_tail=has_tail,
        is_clone=version == 0 and len(payload) > tail_at and not has_tail,
    )


def decode_cells(payload: bytes, cell_count: int) -> tuple[float, ...] | None:
    """Decode register 0x04.

    None unless it is that many cells: the checksum does not cover a reply's register. A few may be
    absurd, which `with_cells` deals with.
    """
    if len(payload) != 2 * cell_count:
        return None
    volts = tuple(value / 1000 for value in struct.unpack(f">{cell_count}H", payload))
    if max(volts) <= MAX_CELL_VOLTAGE:
        return volts
    info = decode_basic_info(payload)
    is_basic_info = info is not None and info.cell_count == cell_count
    return volts if are_cells(volts) and not is_basic_info else None


def decode_trip_counts(payload: bytes) -> dict[str, int] | None:
    """Decode the trip counts, of which older boards lack the last."""
    if len(payload) not in (22, 24):
        return None
    return dict(zip(TRIP_COUNTS, struct.unpack(f">{len(payload) // 2}H", payload), strict=False))
