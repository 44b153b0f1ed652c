"""Frame 02 in its three layouts."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import isclose, isfinite
from statistics import fmean, median
from typing import NamedTuple

from ...model.alarms import AlarmWord
from ...model.plausibility import (
    MAX_CELL_VOLTAGE,
    are_cells,
    screened,
    screened_cells,
    screened_leads,
)
from ...model.readings import Reading, Value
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
_DEAD_CELL = 1.5
# How far the board's own mean may be from that of its cells.
_MEAN_TOLERANCE = 0.05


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


_RELEASE_TIMES = struct.Struct("<6H")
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
_MASK_AND_MEAN = struct.Struct("<IH")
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
    """Decode frame 02. None unless it is plausible in this layout and its cells add up."""
    if layout is Layout.JK04:
        return _decode_jk04(frame)
    return _decode_jk02(frame, layout, firmware, trust_voltages=True)


def decode_without_voltages(frame: bytes, layout: Layout, firmware: Firmware) -> Reading | None:
    """Decode frame 02 without the cells and the voltage, for when they do not add up."""
    if layout is Layout.JK04:
        return None
    return _decode_jk02(frame, layout, firmware, trust_voltages=False)


def emergency_is_on(frame: bytes) -> bool:
    """Whether a JK02_32S is in emergency mode."""
    return any(frame[218:220])


def clock(frame: bytes) -> int:
    """A JK02_32S's clock, in seconds since 2020 in local time."""
    return int.from_bytes(frame[262:266], "little")


def _decode_jk02(
    frame: bytes, layout: Layout, firmware: Firmware, *, trust_voltages: bool
) -> Reading | None:
    offsets = _JK02[layout]
    core = _Core._make(_CORE.unpack_from(frame, offsets.core))
    mosfet, alarm_word = offsets.mosfet_and_alarms.unpack_from(frame)
    slots = offsets.cells.unpack_from(frame, 6)
    mask, mean = _MASK_AND_MEAN.unpack_from(frame, offsets.mask)
    if mask >> len(slots) or not _is_plausible(core):
        return None
    if not trust_voltages:
        mask = 0
    volts = _masked(slots, mask, 1000)
    if trust_voltages and not _adds_up(volts, core.voltage / 1000, mean / 1000):
        return None
    cells, withheld = screened_cells(volts)

    # Bit 0 of the probe mask is the MOSFET's sensor.
    probes = {0: mosfet, 1: core.probe_1, 2: core.probe_2}
    extras = _shared_extras(core, firmware)
    heating = None
    if layout is Layout.JK02_32S:
        heating = _add_32s_fields(frame, firmware, probes, extras)
    temperatures = {
        number: raw / 10
        for number, raw in probes.items()
        if core.probe_mask >> number & 1 and raw != _NO_PROBE
    }
    reading = Reading(
        voltage=core.voltage / 1000 if trust_voltages else None,
        current=core.current / 1000,
        state_of_charge=core.state_of_charge,
        state_of_health=core.state_of_health or None,
        remaining_capacity=core.remaining_capacity / 1000,
        full_capacity=core.full_capacity / 1000,
        cycles=core.cycles,
        cell_voltages=cells,
        lead_resistances=_leads(frame[offsets.leads : offsets.leads + offsets.cells.size], mask),
        mosfet_temperature=temperatures.pop(0, None),
        temperatures=temperatures,
        charge_mosfet=bool(core.charge_mosfet),
        discharge_mosfet=bool(core.discharge_mosfet),
        heating=heating,
        balancing=bool(core.balancer),
        balance_current=core.balance_current / 1000,
        alarms=ALARMS[layout].active(alarm_word),
        extras=extras,
        withheld=withheld,
    )
    return screened(reading, len(cells))


def _masked(slots: Sequence[float], mask: int, per_unit: int = 1) -> tuple[float | None, ...]:
    """The slots in the mask. A gap leaves a hole, so that later cells keep their numbers."""
    values = [raw / per_unit for raw in slots[: mask.bit_length()]]
    if mask & (mask + 1):
        return tuple(value if mask >> bit & 1 else None for bit, value in enumerate(values))
    return tuple(values)


@lru_cache(maxsize=256)
def _leads(raw: bytes, mask: int) -> tuple[float | None, ...]:
    """The lead resistances in Ω. Cached, since they seldom change."""
    return _masked(struct.unpack(f"<{len(raw) // 2}H", raw), mask, 1000)


def _is_plausible(core: _Core) -> bool:
    """Whether the flags hold possible values. A faulty sensor cannot spoil them."""
    return (
        core.charge_mosfet <= 1
        and core.discharge_mosfet <= 1
        and core.balancer <= 3
        # All zeros would pass every other test.
        and (core.full_capacity > 0 or core.voltage > 0)
    )


def _adds_up(slots: tuple[float | None, ...], voltage: float, mean: float) -> bool:
    cells = [volts for volts in slots if volts is not None]
    if not cells or not voltage:
        return not cells and not voltage
    tolerance = max(0.5, voltage / 20)
    missing = voltage - sum(cells)
    if abs(missing) <= tolerance:
        return max(cells) <= MAX_CELL_VOLTAGE or are_cells(slots)
    if not are_cells(slots):
        return False
    if voltage > len(slots) * MAX_CELL_VOLTAGE:
        # The voltage will be withheld, so the board's mean has to vouch for the layout.
        return mean > 0 and abs(fmean(cells) - mean) <= _MEAN_TOLERANCE
    # A broken sense wire reads as a dead or an absurd cell, or leaves a gap in the mask, while
    # the pack's voltage stays whole.
    typical = median(volts for volts in cells if volts <= MAX_CELL_VOLTAGE)
    dead = sum(typical - volts for volts in cells if volts < _DEAD_CELL < typical)
    absurd = sum(typical - volts for volts in cells if volts > MAX_CELL_VOLTAGE)
    # Beside an absurd cell, its neighbour can read anything.
    uneven = sum(typical - volts for volts in cells) if absurd else 0
    skipped = typical * (len(slots) - len(cells))
    return any(
        abs(missing - lost - gaps) <= tolerance
        for lost in (dead, absurd, dead + absurd, uneven)
        for gaps in (0, skipped)
    )


def _shared_extras(core: _Core, firmware: Firmware) -> dict[str, Value]:
    extras: dict[str, Value] = {
        "throughput": core.throughput / 1000,
        "run_time": core.run_time // 3600,
        "protection_release_time": max(_RELEASE_TIMES.unpack(core.release_times)),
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
    """Add what only a JK02_32S has, and return whether the heater is on."""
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
    mean, mask, balancer, balance_current, run_time = fields[48:]
    if not 0 < mask < 1 << 24:
        return None
    volts = _masked(fields[:24], mask)
    cells, absurd_cells = screened_cells(volts)
    if not are_cells(volts) or not _has_mean(volts, cells, mean):
        return None
    leads, absurd_leads = screened_leads(_masked(fields[24:48], mask))
    reading = Reading(
        # The board measures no voltage but its cells'.
        voltage=None if absurd_cells else round(sum(filter(None, cells)), 3),
        cell_voltages=tuple([each and round(each, 4) for each in cells]),
        lead_resistances=tuple([each and round(each, 4) for each in leads]),
        balancing=bool(balancer),
        balance_current=round(balance_current, 3),
        extras={"run_time": run_time // 3600},
        withheld=(*absurd_cells, *absurd_leads, *(("voltage",) if absurd_cells else ())),
    )
    return screened(reading, len(cells))


def _has_mean(
    volts: tuple[float | None, ...], screened_volts: tuple[float | None, ...], mean: float
) -> bool:
    """Whether a JK04's own mean fits its cells. If it counts dead or absurd ones is unknown."""
    live = list(filter(None, screened_volts))
    if not live or fmean(live) <= 0.5:
        return False
    fitted = [each for each in volts if each is not None]
    sound = [each for each in screened_volts if each is not None]
    if not isfinite(mean):
        return not isfinite(sum(fitted))
    return any(
        isclose(sum(each) / len(each), mean, rel_tol=1e-4, abs_tol=_MEAN_TOLERANCE)
        for each in (live, sound, fitted)
    )
