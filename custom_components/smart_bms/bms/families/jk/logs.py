"""Frames 05 and 06: the history that a JK02_32S keeps."""

import struct
from collections.abc import Iterable
from datetime import datetime, timedelta, tzinfo
from typing import Any

_LOGBOOK_ENTRY = struct.Struct("<IB")
_LOGBOOK_CAPACITY = 50
_RECORD = struct.Struct("<IBBBBHHHhHHbbbb")
RECORDS_PER_FRAME = 12

_SWITCHINGS = ("Charge off", "Charge on", "Discharge off", "Discharge on")
_SWITCHED_BY = {0x03: "app", 0x07: "remote control", 0x30: "CAN", 0x34: "RS485"}
_PROTECTIONS = (
    "MOSFET overtemperature",
    "Current sensor fault",
    "Coprocessor link fault",
    "Cell overvoltage",
    "Pack overvoltage",
    "Charge overcurrent",
    "Charge short circuit",
    "Charge overtemperature",
    "Charge undertemperature",
    "Cell undervoltage",
    "Pack undervoltage",
    "Discharge overcurrent",
    "Discharge short circuit",
    "Discharge overtemperature",
)
_EVENTS = {
    0x00: "Periodic record",
    0x01: "Started",
    0x02: "Shut down",
    **{
        first + step: f"{switching} by {source}"
        for first, source in _SWITCHED_BY.items()
        for step, switching in enumerate(_SWITCHINGS)
    },
    **{
        0x0B + 2 * index + step: f"{protection} {outcome}"
        for index, protection in enumerate(_PROTECTIONS)
        for step, outcome in enumerate(("tripped", "released"))
    },
    0x27: "Watchdog reset",
    0x28: "Discharge short circuit, level 2",
    0x29: "Emergency mode on",
    0x2A: "Emergency mode off",
    0x2B: "Emergency mode timed out",
    0x2C: "Powered off by app",
    0x2D: "Powered off by button",
    0x2E: "Discharge failed to turn on",
    0x2F: "Powered off by RS485",
    0x38: "Went to sleep",
    0x39: "Charge MOSFET fault",
    0x3A: "Discharge MOSFET fault",
    0x3B: "Clock set",
    0x3C: "Cell count wrong",
    0x3D: "Emergency mode on by button",
    0x3E: "Emergency mode off by button",
    0x3F: "Heating forced by button",
    0x40: "Discharge overcurrent, level 2",
    0x41: "Discharge overcurrent, level 3",
    0x42: "Short-circuit release failed",
    0x43: "Li-ion preset loaded",
    0x44: "LiFePO4 preset loaded",
    0x45: "LTO preset loaded",
    0x46: "Emergency mode on by remote control",
    0x47: "Emergency mode off by remote control",
    0x48: "Discharge undertemperature tripped",
    0x49: "Discharge undertemperature released",
    **{0x64 + cell: f"Cell {cell + 1} overvoltage" for cell in range(32)},
    **{0xC8 + cell: f"Cell {cell + 1} undervoltage" for cell in range(32)},
}


def clock_epoch(zone: tzinfo | None) -> datetime:
    """The moment from which the board counts its wall-clock seconds."""
    return datetime(2020, 1, 1, tzinfo=zone)


def _event(code: int) -> dict[str, Any]:
    return {"code": code, "event": _EVENTS.get(code, f"Unknown event {code}")}


def decode_logbook(frame: bytes, uptime: int, now: datetime) -> list[dict[str, Any]]:
    """The logbook, oldest first.

    Times count back from `now`, so they leave out any time spent powered off.
    """
    count = min(int.from_bytes(frame[6:10], "little"), _LOGBOOK_CAPACITY)
    entries = _LOGBOOK_ENTRY.iter_unpack(frame[11 : 11 + count * _LOGBOOK_ENTRY.size])
    started = int(now.timestamp()) - uptime
    return [
        {"time": datetime.fromtimestamp(started + seconds, now.tzinfo).isoformat(), **_event(code)}
        for seconds, code in sorted(entries, key=lambda entry: entry[0])
    ]


def decode_detail_log(frames: Iterable[bytes], zone: tzinfo | None) -> list[dict[str, Any]]:
    """The records in the order of the board's own index. Times are those of its own clock."""
    records: dict[int, tuple[int, ...]] = {}
    for frame in frames:
        first, count = struct.unpack_from("<HB", frame, 6)
        body = frame[9 : 9 + min(count, RECORDS_PER_FRAME) * _RECORD.size]
        records.update(enumerate(_RECORD.iter_unpack(body), first))
    return [{"index": index, **_record(records[index], zone)} for index in sorted(records)]


def _record(fields: tuple[int, ...], zone: tzinfo | None) -> dict[str, Any]:
    clock, code, flags, highest, lowest, highest_mv, lowest_mv, voltage, current = fields[:9]
    remaining, full, warmest, coldest, mosfet, heater = fields[9:]
    return {
        "time": (clock_epoch(zone) + timedelta(seconds=clock)).isoformat(),
        **_event(code),
        "charge_mosfet": bool(flags & 1),
        "discharge_mosfet": bool(flags & 2),
        "balancing": bool(flags & 4),
        "heating": bool(flags & 8),
        "highest_cell": highest + 1,
        "lowest_cell": lowest + 1,
        "cell_voltage_max": highest_mv / 1000,
        "cell_voltage_min": lowest_mv / 1000,
        "voltage": voltage / 100,
        "current": current / 10,
        "remaining_capacity": remaining / 10,
        "full_capacity": full / 10,
        "temperature_max": warmest,
        "temperature_min": coldest,
        "mosfet_temperature": mosfet,
        "heater_current": heater / 10,
    }
