"""ANT's status in both protocols, and its device information."""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...model.alarms import AlarmWord
from ...model.plausibility import are_cells, screened, with_cells
from ...model.readings import Identity, Reading, Value
from ..fields import numbers_of_set_bits, text
from .framing import OLD_HEADER, READ_DEVICE_INFO, READ_STATUS, answers

# Among the protections: each switch is off while any of its four bits is set.
_SWITCH_BITS = {"discharge_switch": 0xF << 17, "charge_switch": 0xF << 21}
# Starting, talking to a charger, and the anti-spark.
_STATE_BITS = 1 << 31 | 1 << 34 | 1 << 36
# The higher bits of the warnings are states, of which healthy packs set many.
_WARNING_BITS = (1 << 17) - 1
# The protections, and from 64 the warnings.
_ALARMS = AlarmWord(
    {
        0: "cell_type_not_set",
        1: "cell_overvoltage",
        2: "cell_overvoltage",
        3: "pack_overvoltage",
        4: "cell_undervoltage",
        5: "cell_undervoltage",
        6: "pack_undervoltage",
        7: "cell_imbalance",
        8: "charge_overtemperature",
        9: "discharge_overtemperature",
        10: "mosfet_overtemperature",
        11: "charge_undertemperature",
        12: "discharge_undertemperature",
        13: "charge_overcurrent",
        14: "discharge_overcurrent",
        15: "discharge_overcurrent",
        16: "short_circuit",
        25: "cell_disconnected",
        26: "current_sensor_fault",
        27: "discharge_mosfet_fault",
        28: "charge_mosfet_fault",
        29: "frontend_fault",
        30: "precharge_failed",
        35: "gps_disconnected",
        39: "precharge_failed",
        64: "cell_overvoltage_warning",
        65: "pack_overvoltage_warning",
        66: "cell_undervoltage_warning",
        67: "pack_undervoltage_warning",
        68: "cell_imbalance_warning",
        69: "charge_overtemperature_warning",
        70: "discharge_overtemperature_warning",
        71: "charge_undertemperature_warning",
        72: "discharge_undertemperature_warning",
        73: "mosfet_overtemperature_warning",
        74: "charge_overcurrent_warning",
        75: "discharge_overcurrent_warning",
        76: "low_capacity_warning",
        77: "low_capacity_warning",
    },
    ignored=sum(_SWITCH_BITS.values()) | _STATE_BITS,
)
ALARM_NAMES = _ALARMS.names

# The old protocol says only why each MOSFET is open. Discharge's codes count from 32 here.
_OLD_ALARMS = {
    2: "cell_overvoltage",
    3: "charge_overcurrent",
    5: "pack_overvoltage",
    6: "charge_overtemperature",
    7: "mosfet_overtemperature",
    8: "current_sensor_fault",
    9: "cell_disconnected",
    10: "board_overtemperature",
    13: "charge_mosfet_fault",
    34: "cell_undervoltage",
    35: "discharge_overcurrent",
    37: "pack_undervoltage",
    38: "discharge_overtemperature",
    39: "mosfet_overtemperature",
    40: "current_sensor_fault",
    41: "cell_disconnected",
    42: "board_overtemperature",
    44: "short_circuit",
    45: "discharge_mosfet_fault",
    46: "discharge_on_failed",
}
OLD_ALARM_NAMES = tuple(dict.fromkeys(_OLD_ALARMS.values()))
# No reason given, conducting and switched off; charge: full; discharge: precharging.
_HARMLESS_CHARGE_CODES, _HARMLESS_DISCHARGE_CODES = (0, 1, 15, 4), (0, 1, 15, 11)

_HEAD = struct.Struct("<6x B x 2B 2Q 8x")
# Follows the cells and the temperatures. What is skipped at its end must be there too.
_TOTALS = struct.Struct("<2h H h 2H 4B 3I 4x 2I 40x")
_OLD_STATUS = struct.Struct(">4x H 32H i B 4I 6h 3B 17x B 8x I")
_MOST_CELLS = 32
_CELL_BITS = 0x1FFF
_NOT_FITTED = -40
_HOTTEST = 200
_CONDUCTING = 1
_BALANCING_CODES = (1, 2, 4, 5)
_LEVEL_FOR_CONTROL = 3


@dataclass(frozen=True, slots=True)
class Status:
    """One reply. The old protocol has no switches."""

    reading: Reading
    switches: Mapping[str, bool] = field(default_factory=dict)
    permits_control: bool = False


def decode_status(frame: bytes) -> Status | None:
    """Decode the current protocol's status. None if too short or implausible."""
    if not answers(frame, READ_STATUS):
        return None
    try:
        level, sensors, count, protections, warnings = _HEAD.unpack_from(frame)
        rows = struct.unpack_from(f"<{count}H{sensors}h", frame, _HEAD.size)
        totals = _TOTALS.unpack_from(frame, _HEAD.size + 2 * len(rows))
    except struct.error:
        return None
    mosfet, balancer, centivolts, deciamps, state_of_charge, health = totals[:6]
    discharge_code, charge_code, balancer_code, board_type = totals[6:10]
    full, remaining, throughput, run_time, balancing = totals[10:]
    reading = Reading(
        voltage=centivolts / 100,
        current=-deciamps / 10,
        state_of_charge=state_of_charge,
        state_of_health=health,
        remaining_capacity=_ampere_hours(remaining),
        full_capacity=_ampere_hours(full) or None,
        temperatures=_fitted(rows[count:]),
        mosfet_temperature=None if mosfet == _NOT_FITTED else mosfet,
        charge_mosfet=charge_code == _CONDUCTING,
        discharge_mosfet=discharge_code == _CONDUCTING,
        balancing=balancer_code in _BALANCING_CODES,
        # Boards with an active balancer put other data there.
        balancing_cells=None if board_type else numbers_of_set_bits(balancing % (1 << count)),
        alarms=_ALARMS.active(protections | (warnings & _WARNING_BITS) << 64),
        extras=_extras(balancer, throughput, run_time),
    )
    sound = _with_cells(reading, [each & _CELL_BITS for each in rows[:count]])
    switches = {key: not protections & bits for key, bits in _SWITCH_BITS.items()}
    return Status(sound, switches, level >= _LEVEL_FOR_CONTROL) if sound else None


def decode_old_status(frame: bytes) -> Status | None:
    """Decode the old status. None if implausible. Temperatures 3 and 4 may be placeholders of 0."""
    if not frame.startswith(OLD_HEADER):
        return None
    decivolts, *fields = _OLD_STATUS.unpack_from(frame)
    deciamps, state_of_charge, full, remaining, throughput, run_time = fields[32:38]
    mosfet, balancer, *temperatures = fields[38:44]
    charge_code, discharge_code, balancer_code, count, balancing = fields[44:]
    reading = Reading(
        voltage=decivolts / 10,
        current=-deciamps / 10,
        state_of_charge=state_of_charge,
        remaining_capacity=_ampere_hours(remaining),
        full_capacity=_ampere_hours(full) or None,
        temperatures=_fitted(temperatures),
        mosfet_temperature=None if mosfet == _NOT_FITTED else mosfet,
        charge_mosfet=charge_code == _CONDUCTING,
        discharge_mosfet=discharge_code == _CONDUCTING,
        balancing=balancer_code in _BALANCING_CODES,
        balancing_cells=numbers_of_set_bits(balancing % (1 << count)),
        alarms=_old_alarms(charge_code, discharge_code),
        extras=_extras(balancer, throughput, run_time),
    )
    sound = _with_cells(reading, fields[:count])
    return Status(sound) if sound else None


def decode_device_info(frame: bytes) -> Identity | None:
    """Decode the model and version. A board that grants no permission sends FF for both."""
    if not answers(frame, READ_DEVICE_INFO):
        return None
    model, version = (text(frame[:-2][at : at + 16].rstrip(b"\xff")) for at in (6, 22))
    return Identity(model=model, software_version=version)


def _with_cells(reading: Reading, millivolts: Sequence[int]) -> Reading | None:
    cells = [each / 1000 for each in millivolts]
    if not 0 < len(cells) <= _MOST_CELLS or not are_cells(cells):
        return None
    sound = screened(reading, len(cells))
    return sound and with_cells(sound, cells)


def _ampere_hours(micro: int) -> float:
    return round(micro / 1000) / 1000


def _fitted(temperatures: Sequence[int]) -> dict[int, float]:
    return {n: value for n, value in enumerate(temperatures, 1) if value != _NOT_FITTED}


def _extras(balancer_temperature: int, throughput: int, run_time: int) -> dict[str, Value]:
    extras: dict[str, Value] = {"throughput": throughput / 1000, "run_time": run_time // 3600}
    if _NOT_FITTED < balancer_temperature <= _HOTTEST:
        extras["balancer_temperature"] = balancer_temperature
    return extras


def _old_alarms(charge_code: int, discharge_code: int) -> tuple[str, ...]:
    alarms = []
    if charge_code not in _HARMLESS_CHARGE_CODES:
        name = _OLD_ALARMS.get(charge_code) if charge_code < 32 else None
        alarms.append(name or f"unknown_{charge_code}")
    if discharge_code not in _HARMLESS_DISCHARGE_CODES:
        alarms.append(_OLD_ALARMS.get(32 + discharge_code, f"unknown_{32 + discharge_code}"))
    return tuple(dict.fromkeys(alarms))
