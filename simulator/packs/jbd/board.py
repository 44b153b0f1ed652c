"""A JBD board: its readings and everything else that can be read."""

import math
import struct
from typing import Literal

from simulator.battery import Battery
from simulator.packs.endpoint import Request
from simulator.packs.gatt import JBD_GATT, address_bytes, jbd_advert
from simulator.packs.pack import VirtualPack, active_alarms, alarm_word, clamp, numbered

from . import tables
from .eeprom import ZERO_CELSIUS, Eeprom
from .wire import DONE, NOT_ALLOWED, PARAMETERS, UNKNOWN, JbdWire, needs_factory_mode, reply

LARGEST_PLAIN_CAPACITY = 655.35
type UnitFlag = Literal["tail", "mosfet"]


class JbdBoard(JbdWire, VirtualPack):
    """The attributes below select a firmware's quirks, and may be changed at any time."""

    layout = "JBD"
    firmware = "4.4"
    # Bytes after the temperatures in 0x03: 0, 9 or 16.
    tail = 9
    # Which of the plain registers and the 0xFA parameters the board has.
    registers: Literal["plain", "parameters", "both"] = "plain"
    # Old boards put A5 where the register belongs in the reply to a read.
    echoes_a5 = False
    counts_restarts = True
    restarts = 1

    def __init__(
        self,
        address: str,
        name: str | None,
        battery: Battery,
        seed: int = 0,
        *,
        gatt: str = "ff00",
        unit_flag: UnitFlag | None = None,
    ) -> None:
        super().__init__(address, jbd_advert(address, name, JBD_GATT[gatt]), JBD_GATT[gatt], seed)
        self._fit(battery)
        battery.full_at_overvoltage = True
        count, limits = len(battery.cells), battery.limits
        self.model = f"JBD-SP{count:02}S034-L{count}S-200A"
        self.barcode = f"BC{address_bytes(address)[-3:].hex().upper()}"
        large = battery.design_capacity > LARGEST_PLAIN_CAPACITY
        self.unit_flag = unit_flag or ("tail" if large else None)

        limits.pack_overvoltage_protection = round(count * limits.cell_overvoltage_protection, 2)
        limits.pack_overvoltage_recovery = round(count * limits.cell_overvoltage_recovery, 2)
        limits.pack_undervoltage_protection = round(count * limits.cell_undervoltage_protection, 2)
        limits.pack_undervoltage_recovery = round(count * limits.cell_undervoltage_recovery, 2)
        limits.mosfet_overtemperature_protection = math.inf
        limits.max_balance_current = 0.1
        voltages = tables.VOLTAGES[battery.chemistry.name]
        self._other_settings = {
            **dict(zip(tables.VOLTAGE_NAMES, voltages, strict=True)),
            "cycle_capacity": round(0.8 * battery.design_capacity, 1),
            "cell_count": count,
            "switch_time": 30,
            "load_detection": True,
        }
        raw = tables.RAW_DEFAULTS | {
            0x17: battery.cycles,
            0x2E: (1 << len(battery.probe_offsets)) - 1,
        }
        raw[tables.FUNCTIONS] |= tables.UNIT_FLAG if self.unit_flag else 0
        _, full, at_80, at_60, at_40, at_20, empty, _ = voltages
        between = zip(
            (full, at_80, at_60, at_40, at_20, full),
            (at_80, at_60, at_40, at_20, empty, full),
            strict=True,
        )
        raw |= {0x42 + index: round(500 * sum(pair)) for index, pair in enumerate(between)}
        self.eeprom = Eeprom(
            self._get,
            self._store,
            raw,
            lambda: [b"DGJBD", self._text(self.model), self.barcode.encode()],
            lambda: battery.full_capacity,
        )

    @property
    def alarm_bits(self) -> dict[str, int]:  # type: ignore[override]
        return tables.ALARM_BITS | (tables.WARNING_BITS if self.tail else {})

    @property
    def setting_names(self) -> tuple[str, ...]:
        return (
            "charge_switch",
            "discharge_switch",
            *(name for name, _ in tables.WORDS.values()),
            *(name for pair in tables.BYTE_PAIRS.values() for name in pair),
            *tables.FUNCTION_BITS,
        )

    def change_setting(self, name: str, value: float) -> None:
        super().change_setting(name, value)
        self.eeprom.save()

    def _store(self, name: str, value: float) -> None:
        if value != self._get(name):
            self._set(name, value)

    @property
    def _per_ampere(self) -> int:
        return 10 if self.unit_flag else 100

    def _read(self, request: Request) -> list[bytes]:
        register = request.register
        if register == 0x00 and self.registers == "plain":
            return []
        status, payload = self._read_register(register, request.payload)
        return [reply(0xA5 if self.echoes_a5 else register, payload, status)]

    def _read_register(self, register: int, argument: bytes) -> tuple[int, bytes]:
        readers = {
            0x00: lambda: b"\x00\x01",
            0x03: self._basic_information,
            0x04: self._cell_voltages,
            0x05: lambda: self._text(self.model)[:31],
            0xAA: self._trip_counts,
        }
        if register in readers:
            return DONE, readers[register]()
        if register == PARAMETERS and self.registers != "plain" and len(argument) == 3:
            first, count = struct.unpack(">HB", argument)
            if count > 95:
                return NOT_ALLOWED, b""
            words = map(self.eeprom.read_parameter, range(first, first + count))
            return DONE, argument + struct.pack(f">{count}H", *words)
        if not needs_factory_mode(register) or self.registers == "parameters":
            return UNKNOWN, b""
        if not self.in_factory_mode:
            return NOT_ALLOWED, b""
        if register >= 0xA0:
            return DONE, self.eeprom.text(register - 0xA0)
        if register >= 0x42 and self.firmware < "2.0":
            return UNKNOWN, b""
        return DONE, self.eeprom.read(register).to_bytes(2)

    def _basic_information(self) -> bytes:
        battery, scale = self.battery, self._per_ampere
        measured = battery.measure()
        voltage = clamp(measured.voltage * 100, 0, 0xFFFF)
        current = clamp(measured.current * scale, -0x8000, 0x7FFF)
        remaining = clamp(battery.remaining_capacity * scale, 0, 0xFFFF)
        design = clamp(battery.design_capacity * scale, 0, 0xFFFF)
        full = clamp(battery.full_capacity * scale, 0, 0xFFFF)
        probes = [round(celsius * 10) + ZERO_CELSIUS for celsius in measured.temperatures]
        charge = round(battery.state_of_charge * 100)
        balancing = sum(1 << index for index in battery.balancing)
        warnings, protections = divmod(alarm_word(battery.alarms, self.alarm_bits), 0x10000)
        if not (battery.charge_switch and battery.discharge_switch):
            protections |= tables.SOFTWARE_LOCK
        payload = struct.pack(
            f">Hh7H5B{len(probes)}H",
            voltage,
            current,
            remaining,
            design,
            battery.cycles & 0xFFFF,
            tables.MANUFACTURE_DATE,
            balancing & 0xFFFF,
            balancing >> 16,
            protections,
            int(self.firmware.replace(".", ""), 16),
            charge,
            battery.charge_mosfet
            | battery.discharge_mosfet << 1
            | (self.unit_flag == "mosfet") << 7,
            len(battery.cells),
            len(probes),
            *probes,
        )
        humidity = 0x88 if self.unit_flag == "tail" else 0
        tail = struct.pack(">BHHHh", humidity, warnings, full, remaining, 0)
        if self.history.maxlen:
            self._remember(
                {
                    "voltage": voltage / 100,
                    "current": current / scale,
                    "state_of_charge": charge,
                    "remaining_capacity": remaining / scale,
                    "full_capacity": (full if self.tail else design) / scale,
                    "cycles": battery.cycles,
                    "charge_mosfet": battery.charge_mosfet,
                    "discharge_mosfet": battery.discharge_mosfet,
                    **active_alarms(battery.alarms),
                    **numbered("temperature", ((raw - ZERO_CELSIUS) / 10 for raw in probes)),
                }
            )
        return payload + tail.ljust(self.tail, b"\0")[: self.tail]

    def _cell_voltages(self) -> bytes:
        cells = [clamp(volts * 1000, 0, 0xFFFF) for volts in self.battery.measure().cells]
        self._remember(numbered("cell_voltage", (millivolts / 1000 for millivolts in cells)))
        return struct.pack(f">{len(cells)}H", *cells)

    def _trip_counts(self) -> bytes:
        trips = self.battery.trips
        counts = [trips[name] for name in tables.TRIP_ORDER]
        counts += [self.restarts] if self.counts_restarts else []
        return b"".join(min(count, 0xFFFF).to_bytes(2) for count in counts)
