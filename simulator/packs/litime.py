"""LiTime's protocol."""

import struct
from abc import abstractmethod
from collections.abc import Sequence

from simulator.battery import Battery

from .endpoint import Endpoint, Request
from .gatt import LITIME_GATT, litime_advert
from .pack import VirtualPack, active_alarms, alarm_word, clamp, numbered

STATUS, VERSIONS = 0x13, 0x16
DEAD_BAND = 1.044
# The protections, and from 32 the faults.
ALARM_BITS = {
    "cell_overvoltage": 2,
    "cell_undervoltage": 5,
    "charge_overcurrent": 6,
    "discharge_overcurrent": 7,
    "charge_overtemperature": 8,
    "discharge_overtemperature": 9,
    "charge_undertemperature": 10,
    "discharge_undertemperature": 11,
    "short_circuit": 14,
    "mosfet_overtemperature": 23,
    "frontend_fault": 32,
    "temperature_sensor_fault": 33,
    "charge_mosfet_fault": 34,
    "discharge_mosfet_fault": 35,
    "cell_fault": 36,
}


def frame(command: int, payload: bytes = b"") -> bytes:
    body = bytes((0, 0, 4 + len(payload), 1, command, 0x55, 0xAA)) + payload
    return body + bytes((sum(body) % 256,))


def reply(command: int, data: bytes = b"", result: int = 0) -> bytes:
    return frame(command + 0x80, bytes((result,)) + data)


class LiTimeWire(Endpoint):
    """Any command but the two reads counts as a write."""

    family = "litime"
    notification_sizes: Sequence[int] = (244,)

    @abstractmethod
    def _read(self, command: int) -> list[bytes]: ...

    def _parse(self, data: bytes) -> Request | None:
        if len(data) != 8 or data != frame(data[4]):
            return None
        is_write = data[4] not in (STATUS, VERSIONS)
        return Request(data[4], b"", is_write, is_write)

    def _answer(self, request: Request) -> list[bytes]:
        return [] if request.is_write else self._read(request.register)

    def _receipt(self, request: Request) -> list[bytes]:
        return []

    def _refusal(self, request: Request) -> list[bytes]:
        return [reply(request.register, result=4)]

    def _junk(self) -> bytes:
        return reply(STATUS, self._random.randbytes(96))


class LiTimePack(LiTimeWire, VirtualPack):
    """Reads small currents as zero, and ends a charge by opening its MOSFET without an alarm."""

    layout = "LITIME"
    hardware_version = "T12100-V1.2"
    reported_health = 103

    def __init__(self, address: str, name: str | None, battery: Battery, seed: int = 0) -> None:
        super().__init__(address, litime_advert(address, name), LITIME_GATT["ffe2"], seed)
        self._fit(battery)
        self.model = ""
        self.alarm_bits = ALARM_BITS
        battery.limits.max_balance_current = 0.1

    @property
    def setting_names(self) -> tuple[str, ...]:
        return ()

    def _read(self, command: int) -> list[bytes]:
        if command == STATUS:
            return [reply(STATUS, self._status())]
        hardware = self._text(self.hardware_version)
        return [reply(VERSIONS, struct.pack("<4H2B30s40s", 1, 4, 0, 2024, 3, 9, hardware, b"V1"))]

    def _status(self) -> bytes:
        battery = self.battery
        is_full = battery.state_of_charge >= (0.995 if battery.charge_switch else 0.985)
        battery.charge_switch = not is_full
        battery.step(0)
        measured = battery.measure()
        cells = [clamp(volts * 1000, 0, 0xFFFF) for volts in measured.cells]
        current = round(measured.current * 1000) if abs(measured.current) >= DEAD_BAND else 0
        sensors = [round(celsius) for celsius in measured.temperatures[:4]]
        mosfet, level = round(measured.mosfet_temperature), round(battery.state_of_charge * 100)
        remaining, full = (
            clamp(ah * 100, 0, 0xFFFF) for ah in (battery.remaining_capacity, battery.full_capacity)
        )
        self._remember(
            {
                "voltage": sum(cells) / 1000,
                "current": current / 1000,
                "state_of_charge": level,
                "state_of_health": min(self.reported_health, 100),
                "remaining_capacity": remaining / 100,
                "full_capacity": full / 100,
                "cycles": battery.cycles,
                "mosfet_temperature": mosfet,
                "charge_mosfet": battery.charge_mosfet,
                "discharge_mosfet": battery.discharge_mosfet,
                **numbered("temperature", sensors),
                **numbered("cell_voltage", (millivolts / 1000 for millivolts in cells)),
                **active_alarms(battery.alarms),
            }
        )
        first, *others = (*sensors, 0, 0, 0, 0)[:4]
        terminal = sum(cells) + 340 if battery.discharge_mosfet else 5200
        flags = 1 << 16 | is_full << 3 | battery.heating << 1
        flags |= (not battery.charge_mosfet) << 6 | (not battery.discharge_mosfet) << 7
        return struct.pack(
            "<2I16Hi5h3H2IQI2H3I",
            *(terminal, sum(cells), *cells, *[0] * (16 - len(cells))),
            *(current, first, mosfet, *others, remaining, full, 0),
            # A healthy full pack sets a warning.
            *(flags, is_full << 2, alarm_word(battery.alarms, ALARM_BITS)),
            *(sum(1 << index for index in battery.balancing), 0, level),
            *(self.reported_health, battery.cycles, round(battery.throughput)),
        )
