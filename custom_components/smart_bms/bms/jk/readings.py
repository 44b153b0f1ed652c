"""Frame 02 in its three layouts."""

import struct
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from ..alarms import AlarmWord
from ..fields import numbers_of_set_bits
from ..model import Reading, Value
from .device_info import Layout

_ALARM_BITS = dict(
    enumerate(
        (
            "wire_resistance",
            "mosfet_overtemperature",
            "cell_count_mismatch",
            "current_sensor_fault",
            "cell_overvoltage",
            "pack_overvoltage",
            "charge_overcurrent",
            "short_circuit",
            "charge_overtemperature",
            "charge_undertemperature",
            "frontend_fault",
            "cell_undervoltage",
            "pack_undervoltage",
            "discharge_overcurrent",
            "short_circuit",
            "discharge_overtemperature",
            "charge_mosfet_fault",
            "discharge_mosfet_fault",
            "gps_disconnected",
            "change_password_warning",
            "discharge_on_failed",
            "battery_overtemperature_warning",
            "temperature_sensor_fault",
            "parallel_module_fault",
            "short_circuit_release_failed",
            "discharge_overcurrent",
            "discharge_overcurrent",
            "discharge_undertemperature",
            "gps_remote_lock",
        )
    )
)
ALARMS = {
    Layout.JK02_24S: AlarmWord({bit: name for bit, name in _ALARM_BITS.items() if bit < 16}),
    Layout.JK02_32S: AlarmWord(_ALARM_BITS),
    Layout.JK04: AlarmWord({}),
}
CHARGE_STAGES = ("bulk", "absorption", "float")

_NO_PROBE = -2000
_TEMPERATURES = range(-600, 2001)
_MAX_CELL_MV = 6000
_DEAD_CELL_MV = 1500
_MAX_CURRENT_MA = 3_000_000
_MAX_CAPACITY_MAH = 50_000_000


class _Core(NamedTuple):
    """The block that both JK02 layouts share, raw."""

    lead_warnings: int
    voltage: int
    current: int
    probe_1: int
    probe_2: int
    balance_current: int
    balancer: int
    state_of_charge: int
    remaining_capacity: int
    full_capacity: int
    cycles: int
    throughput: int
    state_of_health: int
    precharging: int
    run_time: int
    charge_mosfet: int
    discharge_mosfet: int
    release_times: bytes
    probe_mask: int


_CORE = struct.Struct("<II4xihh4xhBBiIIIBB2xIBB2x12sB")


@dataclass(frozen=True, slots=True)
class _Jk02Offsets:
    cells: struct.Struct
    mask: int
    leads: int
    core: int
    # Skips to the MOSFET temperature and on to the alarm word.
    mosfet_and_alarms: struct.Struct


_JK02 = {
    Layout.JK02_24S: _Jk02Offsets(struct.Struct("<24H"), 54, 64, 114, struct.Struct("<134xhH")),
    Layout.JK02_32S: _Jk02Offsets(struct.Struct("<32H"), 70, 80, 146, struct.Struct("<144xh20xI")),
}
# Heater, emergency countdown, heater current, probes 4 and 5, limiter, stage, dry contacts.
_ONLY_32S = struct.Struct("<215xB2xH16xh18xhh14xB5xBB")
_JK04 = struct.Struct("<6x24f24f4xf8xI2xBxf60xI")


@dataclass(frozen=True, slots=True)
class Firmware:
    """What decides which fields of a JK02_32S hold data rather than junk."""

    major: int | None = None
    has_heater: bool = False
    has_limiter: bool = False
    has_dry_contacts: bool = False
    power_on_count: int | None = None


def decode_reading(frame: bytes, layout: Layout, firmware: Firmware) -> Reading | None:
    """None unless the frame is plausible in this layout and its cells add up."""
    if layout is Layout.JK04:
        return _decode_jk04(frame)
    return _decode_jk02(frame, layout, firmware, trust_voltages=True)


def decode_without_voltages(frame: bytes, layout: Layout, firmware: Firmware) -> Reading | None:
    """For a pack whose cells do not add up to its voltage: one of the two is wrong."""
    if layout is Layout.JK04:
        return None
    return _decode_jk02(frame, layout, firmware, trust_voltages=False)


def emergency_is_on(frame: bytes) -> bool:
    """JK02_32S only."""
    return any(frame[218:220])


def clock(frame: bytes) -> int:
    """Seconds since 2020 in local time. JK02_32S only."""
    return int.from_bytes(frame[262:266], "little")


def _decode_jk02(
    frame: bytes, layout: Layout, firmware: Firmware, *, trust_voltages: bool
) -> Reading | None:
    offsets = _JK02[layout]
    core = _Core._make(_CORE.unpack_from(frame, offsets.core))
    mosfet, alarm_word = offsets.mosfet_and_alarms.unpack_from(frame)
    slots = offsets.cells.unpack_from(frame, 6)
    mask = int.from_bytes(frame[offsets.mask : offsets.mask + 4], "little")
    if mask >> len(slots) or not _is_plausible(core):
        return None
    cells = _present(slots, mask)
    if trust_voltages and not _adds_up(cells, core):
        return None
    if not trust_voltages:
        cells, mask = (), 0

    # Bit 0 of the probe mask is the MOSFET's sensor.
    probes = {0: mosfet, 1: core.probe_1, 2: core.probe_2}
    extras = _shared_extras(core, firmware)
    heating = None
    if layout is Layout.JK02_32S:
        heating = _add_32s_fields(frame, firmware, probes, extras)
    temperatures = {
        number: raw / 10
        for number, raw in probes.items()
        if core.probe_mask >> number & 1 and raw != _NO_PROBE and raw in _TEMPERATURES
    }
    leads = _present(offsets.cells.unpack_from(frame, offsets.leads), mask)
    return Reading(
        voltage=core.voltage / 1000 if trust_voltages else None,
        current=core.current / 1000,
        state_of_charge=core.state_of_charge,
        state_of_health=core.state_of_health or None,
        remaining_capacity=core.remaining_capacity / 1000,
        full_capacity=core.full_capacity / 1000,
        cycles=core.cycles,
        cell_voltages=tuple([millivolts / 1000 for millivolts in cells]),
        lead_resistances=tuple([milliohms / 1000 for milliohms in leads]),
        mosfet_temperature=temperatures.pop(0, None),
        temperatures=temperatures,
        charge_mosfet=bool(core.charge_mosfet),
        discharge_mosfet=bool(core.discharge_mosfet),
        heating=heating,
        balancing=bool(core.balancer),
        balance_current=core.balance_current / 1000,
        alarms=ALARMS[layout].active(alarm_word),
        extras=extras,
    )


def _present[T](slots: tuple[T, ...], mask: int) -> tuple[T, ...]:
    if mask & (mask + 1) == 0:
        return slots[: mask.bit_length()]
    return tuple(slots[number - 1] for number in numbers_of_set_bits(mask))


def _is_plausible(core: _Core) -> bool:
    return (
        core.state_of_charge <= 100
        and core.state_of_health <= 100
        and core.charge_mosfet <= 1
        and core.discharge_mosfet <= 1
        and core.balancer <= 3
        and abs(core.current) <= _MAX_CURRENT_MA
        and abs(core.remaining_capacity) <= _MAX_CAPACITY_MAH
        and core.full_capacity <= _MAX_CAPACITY_MAH
        # All zeros would pass every other test.
        and (core.full_capacity > 0 or core.voltage > 0)
    )


def _adds_up(cells: tuple[int, ...], core: _Core) -> bool:
    if not cells:
        return core.voltage == 0
    if not core.voltage or max(cells) > _MAX_CELL_MV:
        return False
    tolerance = max(500, core.voltage / 20)
    missing = core.voltage - sum(cells)
    if abs(missing) <= tolerance:
        return True
    # A broken sense wire reads as a dead cell while the pack's voltage stays whole.
    typical = median(cells)
    lost = sum(typical - cell for cell in cells if cell < _DEAD_CELL_MV < typical)
    return abs(missing - lost) <= tolerance


def _shared_extras(core: _Core, firmware: Firmware) -> dict[str, Value]:
    extras: dict[str, Value] = {
        "throughput": core.throughput / 1000,
        "run_time": core.run_time // 3600,
        "protection_release_time": max(struct.unpack("<6H", core.release_times)),
        "lead_resistance_warning": bool(core.lead_warnings),
        "precharging": bool(core.precharging),
    }
    if firmware.power_on_count is not None:
        extras["power_on_count"] = firmware.power_on_count
    return extras


def _add_32s_fields(
    frame: bytes,
    firmware: Firmware,
    probes: dict[int, int],
    extras: dict[str, Value],
) -> bool | None:
    """Return whether the heater is on."""
    heater, emergency, heater_current, probe_4, probe_5, limiter, stage, contacts = (
        _ONLY_32S.unpack_from(frame)
    )
    # Before software 14 these two read 0, whatever the mask says.
    if (probe_4 or probe_5) if firmware.major is None else firmware.major >= 14:
        probes[4], probes[5] = probe_4, probe_5
    extras["emergency_active"] = emergency > 0
    if (firmware.major or 0) >= 15 and stage < len(CHARGE_STAGES):
        extras["charge_stage"] = CHARGE_STAGES[stage]
    if firmware.has_limiter:
        extras["current_limiter"] = bool(limiter)
    if firmware.has_dry_contacts:
        extras["dry_contact_1"] = bool(contacts & 0x02)
        extras["dry_contact_2"] = bool(contacts & 0x04)
    if not firmware.has_heater:
        return None
    extras["heater_current"] = heater_current / 1000
    return bool(heater)


def _decode_jk04(frame: bytes) -> Reading | None:
    fields = _JK04.unpack_from(frame)
    slots, leads = fields[:24], fields[24:48]
    mean, mask, balancer, balance_current, run_time = fields[48:]
    # Written so that NaN fails each comparison.
    if not (0.5 < mean < 6 and all(0 <= volts < 6 for volts in slots) and 0 < mask < 1 << 24):
        return None
    cells, leads = _present(slots, mask), _present(leads, mask)
    live = [volts for volts in slots if volts]
    # Whether the board's own mean counts a dead cell is unknown.
    if not live or all(abs(sum(each) / len(each) - mean) > 0.05 for each in (live, cells)):
        return None
    if not abs(balance_current) < 50:
        return None
    # An open lead may read as anything, and must not hide the cells.
    leads = leads if all(0 <= ohms < 100 for ohms in leads) else ()
    return Reading(
        voltage=round(sum(cells), 3),
        cell_voltages=tuple([round(volts, 4) for volts in cells]),
        lead_resistances=tuple([round(ohms, 4) for ohms in leads]),
        balancing=bool(balancer),
        balance_current=round(balance_current, 3),
        extras={"run_time": run_time // 3600},
    )
