"""ANT's two protocols."""

import math
import struct
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from simulator.battery import Battery
from simulator.peripheral import GattError

from .crc import modbus_crc
from .endpoint import Endpoint, Request
from .gatt import ANT_GATT, ant_advert
from .pack import VirtualPack, active_alarms, alarm_word, clamp, numbered

STATUS, DEVICE_INFO, OLD_STATUS, CONTROL = 0x01, 0x02, 0xDB, 0x51
NOT_FITTED = -40
# How long the status takes to show a switch, and the charge MOSFET to close.
SWITCH_DELAY, CHARGE_MOSFET_DELAY = 0.7, 5.4
_SWITCHES = {
    1: ("discharge_switch", False),
    3: ("discharge_switch", True),
    4: ("charge_switch", False),
    6: ("charge_switch", True),
}
_PROTECTIONS = (
    "cell_type_not_set cell_overvoltage - pack_overvoltage cell_undervoltage - pack_undervoltage "
    "cell_imbalance charge_overtemperature discharge_overtemperature mosfet_overtemperature "
    "charge_undertemperature discharge_undertemperature charge_overcurrent discharge_overcurrent "
    "- short_circuit - - - - - - - - cell_disconnected current_sensor_fault "
    "discharge_mosfet_fault charge_mosfet_fault frontend_fault precharge_failed - - - - "
    "gps_disconnected"
)
_WARNINGS = (
    "cell_overvoltage pack_overvoltage cell_undervoltage pack_undervoltage cell_imbalance "
    "charge_overtemperature discharge_overtemperature charge_undertemperature "
    "discharge_undertemperature mosfet_overtemperature charge_overcurrent discharge_overcurrent "
    "low_capacity"
)
ALARM_BITS = {name: bit for bit, name in enumerate(_PROTECTIONS.split()) if name != "-"} | {
    f"{name}_warning": bit for bit, name in enumerate(_WARNINGS.split(), 64)
}
_EITHER_CODES = {
    "mosfet_overtemperature": 7,
    "current_sensor_fault": 8,
    "cell_disconnected": 9,
    "board_overtemperature": 10,
}
CHARGE_CODES = _EITHER_CODES | {
    "cell_overvoltage": 2,
    "charge_overcurrent": 3,
    "pack_overvoltage": 5,
    "charge_overtemperature": 6,
    "charge_mosfet_fault": 13,
}
DISCHARGE_CODES = _EITHER_CODES | {
    "cell_undervoltage": 2,
    "discharge_overcurrent": 3,
    "pack_undervoltage": 5,
    "discharge_overtemperature": 6,
    "short_circuit": 12,
    "discharge_mosfet_fault": 13,
    "discharge_on_failed": 14,
}


def frame(function: int, address: int, data: bytes, trailer: bytes = b"") -> bytes:
    body = struct.pack("<BBHB", 0xA1, function, address, len(data)) + data
    return b"\x7e" + body + struct.pack("<H", modbus_crc(body)) + trailer + b"\xaa\x55"


def old_frame(data: bytes) -> bytes:
    return b"\xaa\x55\xaa\xff" + data + struct.pack(">H", sum(data))


class AntWire(Endpoint):
    """Takes only writes without response, and loses or repeats a piece of some statuses."""

    family = "ant"
    reply_delay = (0.1, 0.15)
    damaged_share = 0.02

    @abstractmethod
    def _read(self, command: int) -> list[bytes]: ...

    def write(self, handle: int, data: bytes, response: bool) -> None:
        if response:
            raise GattError("Insufficient authorization")
        super().write(handle, data, response)

    def _parse(self, data: bytes) -> Request | None:
        if data[:2] in (b"\xdb\xdb", b"\xa5\xa5"):
            is_write = data != b"\xdb\xdb\0\0\0\0"
            return Request(data[0], data[2:], is_write, is_write)
        if data[:2] != b"\x7e\xa1" or len(data) < 10:
            return None
        if data[-4:] != struct.pack("<H", modbus_crc(data[1:-4])) + b"\xaa\x55":
            return None
        is_write = data[2] not in (STATUS, DEVICE_INFO)
        return Request(data[2], data[3:5], is_write, is_write)

    def _answer(self, request: Request) -> list[bytes]:
        if request.is_write:
            return []
        frames = self._read(request.register)
        is_status = frames and request.register != DEVICE_INFO
        if is_status and self._random.random() < self.damaged_share:
            self.damage_next_frame("lost" if self._random.random() < 0.5 else "doubled")
        return frames

    def _receipt(self, request: Request, result: int = 1) -> list[bytes]:
        return [frame(0x61, request.payload[0], bytes((result, 0)))]

    def _refusal(self, request: Request) -> list[bytes]:
        return self._receipt(request, 3) if request.register == CONTROL else []

    def _junk(self) -> bytes:
        return frame(0x11, 0, b"\5\1\2\x08" + self._random.randbytes(122))


@dataclass(frozen=True, slots=True)
class _Measured:
    """In the wire's units. Positive current discharges."""

    cells: list[int]
    sensors: list[int]
    mosfet: int
    voltage: int
    current: int
    level: int
    # Full, remaining and throughput.
    charges: tuple[int, int, int]
    balancing: int


class _AntBoard(AntWire, VirtualPack):
    def __init__(self, address: str, name: str | None, battery: Battery, seed: int = 0) -> None:
        super().__init__(address, ant_advert(address, name), ANT_GATT["ffe1"], seed)
        self._fit(battery)
        self.model = "24BH"
        self.alarm_bits = ALARM_BITS
        battery.limits.max_balance_current = 0.1

    def _measure(
        self, per_volt: int, charge: int, discharge: int, alarms: Iterable[str]
    ) -> _Measured:
        battery = self.battery
        measured = battery.measure()
        full = battery.design_capacity
        sent = _Measured(
            [clamp(volts * 1000, 0, 0x1FFF) for volts in measured.cells],
            [round(celsius) for celsius in measured.temperatures],
            round(measured.mosfet_temperature),
            clamp(measured.voltage * per_volt, 0, 0xFFFF),
            clamp(-10 * measured.current, -0x8000, 0x7FFF),
            round(battery.state_of_charge * 100),
            (
                round(full * 1e6),
                round(full * battery.state_of_charge * 1e6),
                round(battery.throughput * 1000),
            ),
            sum(1 << index for index in battery.balancing),
        )
        self._remember(
            {
                "voltage": sent.voltage / per_volt,
                "current": -sent.current / 10,
                "state_of_charge": sent.level,
                "state_of_health": 100,
                "full_capacity": round(sent.charges[0] / 1000) / 1000,
                "remaining_capacity": round(sent.charges[1] / 1000) / 1000,
                "mosfet_temperature": sent.mosfet,
                "charge_mosfet": charge == 1,
                "discharge_mosfet": discharge == 1,
                **numbered("temperature", sent.sensors),
                **numbered("cell_voltage", (millivolts / 1000 for millivolts in sent.cells)),
                **active_alarms(alarms),
            }
        )
        return sent

    def _mosfet_code(self, side: str, codes: Mapping[str, int]) -> int:
        battery = self.battery
        if not getattr(battery, f"{side}_switch"):
            return 15
        reasons = (codes[name] for name in sorted(battery.alarms) if name in codes)
        return next(reasons, int(getattr(battery, f"{side}_mosfet")))

    def _old_status(self) -> bytes:
        charge = self._mosfet_code("charge", CHARGE_CODES)
        discharge = self._mosfet_code("discharge", DISCHARGE_CODES)
        shown = [name for name, code in CHARGE_CODES.items() if code == charge]
        shown += [name for name, code in DISCHARGE_CODES.items() if code == discharge]
        sent = self._measure(10, charge, discharge, shown)
        return old_frame(
            struct.pack(
                ">H32HiB4I6h3B5xi8xB8xI2x",
                *(sent.voltage, *sent.cells, *[0] * (32 - len(sent.cells))),
                *(sent.current, sent.level, *sent.charges, round(self.battery.time)),
                *(sent.mosfet, sent.mosfet + 1, *(*sent.sensors, 0, 0, 0, 0)[:4]),
                *(charge, discharge, 4 * bool(sent.balancing), 9999),
                *(len(sent.cells), sent.balancing),
            )
        )


class OldAntPack(_AntBoard):
    """Sends 0 for the temperature sensors that it lacks."""

    layout = "ANT_OLD"

    @property
    def setting_names(self) -> tuple[str, ...]:
        return ()

    def _read(self, command: int) -> list[bytes]:
        return [self._old_status()] if command == OLD_STATUS else []

    def _junk(self) -> bytes:
        return old_frame(self._random.randbytes(134))


class AntPack(_AntBoard):
    """Obeys from level 3 on, and is slow to show it. Also answers the old request."""

    layout = "ANT"
    firmware = "24BHUB00-211026A"
    level = 5
    has_active_balancer = False
    surplus = bytes(14)
    _switched_at = _charge_on_at = -math.inf
    _shown_switches = 0

    @property
    def setting_names(self) -> tuple[str, ...]:
        return ("charge_switch", "discharge_switch")

    def _answer(self, request: Request) -> list[bytes]:
        if request.register != CONTROL:
            return super()._answer(request)
        if self.level < 3:
            return self._refusal(request)
        if (number := request.payload[0]) not in _SWITCHES:
            self.actions.append(f"control {number:02X}")
            return self._receipt(request)
        self._shown_switches, self._switched_at = self._switch_bits(), self.battery.time
        if number == 6 and not self.battery.charge_switch:
            self._charge_on_at = self.battery.time
        self._set(*_SWITCHES[number])
        return self._receipt(request)

    def _read(self, command: int) -> list[bytes]:
        if command == OLD_STATUS:
            return [self._old_status()]
        if command == STATUS:
            return [frame(0x11, 0, self._status())]
        texts = struct.pack("16s16s", self._text(self.model), self._text(self.firmware))
        trailer = bytes.fromhex("ff0b000041f2" if self.level else "ff0100048a1409008243")
        return [frame(0x12, 0x26C, texts if self.level else b"\xff" * 32, trailer)]

    def _switch_bits(self) -> int:
        battery = self.battery
        if battery.time - self._switched_at < SWITCH_DELAY:
            return self._shown_switches
        return (not battery.discharge_switch) << 17 | (not battery.charge_switch) << 21

    def _status(self) -> bytes:
        battery = self.battery
        charge = self._mosfet_code("charge", CHARGE_CODES)
        discharge = self._mosfet_code("discharge", DISCHARGE_CODES)
        if charge == 1 and battery.time - self._charge_on_at < CHARGE_MOSFET_DELAY:
            charge = 0
        sent = self._measure(100, charge, discharge, battery.alarms)
        warnings, protections = divmod(alarm_word(battery.alarms, ALARM_BITS), 1 << 64)
        # The top bits of a cell are flags.
        cells = [each | 0x8000 * (sent.balancing >> n & 1) for n, each in enumerate(sent.cells)]
        sensors = (*sent.sensors, *[NOT_FITTED] * 4)[:4]
        balancing = 0xBEEF if self.has_active_balancer else sent.balancing
        head = (self.level, 1, 4, len(cells), protections | self._switch_bits(), warnings | 3 << 23)
        return (
            struct.pack(f"<4B2Q8x{len(cells)}H4h", *head, *cells, *sensors)
            + struct.pack(
                "<2hHh2H4B3Ii2I38x",
                *(sent.mosfet, sent.mosfet + 1, sent.voltage, sent.current, sent.level, 100),
                *(discharge, charge, 4 * bool(sent.balancing), self.has_active_balancer),
                *(*sent.charges, sent.voltage * sent.current // 1000),
                *(round(battery.time), balancing),
            )
            + self.surplus
        )
