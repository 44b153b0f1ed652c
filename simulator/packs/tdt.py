"""TDT's "WATT" protocol."""

import struct
from abc import abstractmethod
from collections.abc import Sequence

from simulator.battery import Battery

from .crc import modbus_crc
from .endpoint import Endpoint, Request
from .gatt import TDT_GATT, tdt_advert, uuid
from .link import Link
from .pack import VirtualPack, active_alarms, alarm_word, clamp, numbered

MEASUREMENTS, STATUS, DEVICE_INFO = 0x8C, 0x8D, 0x92
_READ, _ERROR = 0x03, 0x86
_TEMPERATURES = (
    "charge_overtemperature discharge_overtemperature "
    "charge_undertemperature discharge_undertemperature"
)
_ELECTRICAL = (
    "cell_overvoltage cell_undervoltage pack_overvoltage pack_undervoltage "
    "charge_overcurrent discharge_overcurrent"
)
# Each byte from bit 0: protections 1 and 2, warnings 1 and 2, faults. "-" has no name.
_ALARM_BYTES = (
    (f"{_ELECTRICAL} short_circuit charger_overvoltage", ""),
    (f"{_TEMPERATURES} mosfet_overtemperature board_overtemperature board_undertemperature", ""),
    (f"{_ELECTRICAL} - charger_overvoltage", "_warning"),
    (
        f"{_TEMPERATURES} board_overtemperature board_undertemperature mosfet_overtemperature",
        "_warning",
    ),
    ("cell charge_mosfet discharge_mosfet temperature_sensor", "_fault"),
)
ALARM_BITS = {
    name + suffix: 8 * byte + bit
    for byte, (names, suffix) in enumerate(_ALARM_BYTES)
    for bit, name in enumerate(names.split())
    if name != "-"
}


def frame(
    command: int,
    payload: bytes = b"",
    *,
    head: int = 0x7E,
    version: int = 0,
    address: int = 1,
    function: int = _READ,
) -> bytes:
    body = struct.pack(">4BHH", head, version, address, function, command, len(payload)) + payload
    return body + struct.pack(">HB", modbus_crc(body), 0x0D)


class TdtWire(Endpoint):
    """Deaf until unlocked, and to the other head. It hangs up if it stays locked."""

    family = "tdt"
    notification_sizes: Sequence[int] = (20,)
    reply_delay = (0.1, 0.3)
    head = 0x7E
    hangs_up_after: float | None = 4.0
    _unlocked = _with_response = False

    @abstractmethod
    def _read(self, command: int) -> list[bytes]: ...

    @property
    def _lock_handle(self) -> int | None:
        rows = self.gatt.services[0].characteristics
        return next((row.handle for row in rows if row.uuid == uuid(0xFFFA)), None)

    def write(self, handle: int, data: bytes, response: bool) -> None:
        self._with_response = response
        super().write(handle, data, response)
        if self._link and response and (handle, data) == (self._lock_handle, b"HiLink"):
            self._unlocked = True
            self._link.cancel("locked")

    def _on_connect(self) -> None:
        self._unlocked = self._lock_handle is None
        if self._link and not self._unlocked and self.hangs_up_after:
            self._link.later(self.hangs_up_after, self.drop, "locked")

    def _parse(self, data: bytes) -> Request | None:
        if not 11 <= len(data) <= 266 or data[0] not in (0x7E, 0x1E):
            return None
        command, payload, function = int.from_bytes(data[4:6]), data[8:-3], data[3]
        if data != frame(command, payload, head=data[0], function=function):
            return None
        return Request(command, payload, function != _READ, function != _READ)

    def _hears(self, link: Link, now: float) -> bool:
        is_for_us = self.faults.echo or self.commands[-1].data[:1] == bytes([self.head])
        # Only writes with response are known to work, so assume the worst of the others.
        return self._unlocked and self._with_response and is_for_us and super()._hears(link, now)

    def _answer(self, request: Request) -> list[bytes]:
        return [] if request.is_write else self._read(request.register)

    def _receipt(self, request: Request) -> list[bytes]:
        return []

    def _refusal(self, request: Request) -> list[bytes]:
        return [frame(request.register, function=_ERROR)]

    def _junk(self) -> bytes:
        noise = self._random.randbytes
        return frame(MEASUREMENTS, b"\x10" + noise(32) + b"\x06" + noise(26))


class TdtPack(TdtWire, VirtualPack):
    """`whole_ah` makes it the other firmware, with all three signs; each can be taken away."""

    layout = "TDT"
    protocol_version = 0
    bus_address = 1
    serial_number = "HS040801AU26123456"
    # Bytes after the last field of the measurements.
    tail = b""

    def __init__(
        self,
        address: str,
        name: str | None,
        battery: Battery,
        seed: int = 0,
        *,
        gatt: str = "fffa",
        whole_ah: bool = False,
    ) -> None:
        super().__init__(address, tdt_advert(address, name, whole_ah), TDT_GATT[gatt], seed)
        self._fit(battery)
        self.model = ""
        self.alarm_bits = ALARM_BITS
        self.whole_ah = self.whole_amperes = self.displaces_crc = whole_ah
        self.firmware = "1.1" if whole_ah else "6032_10016S000_L_41"
        battery.limits.max_balance_current = 0.1

    @property
    def setting_names(self) -> tuple[str, ...]:
        return ("design_capacity",)

    def _frame(self, command: int, payload: bytes) -> bytes:
        return frame(command, payload, version=self.protocol_version, address=self.bus_address)

    def _read(self, command: int) -> list[bytes]:
        if command == MEASUREMENTS:
            return [self._frame(command, self._measurements() + self.tail)]
        if command == DEVICE_INFO:
            fields = (self._text(self.firmware), b"40", self.serial_number.encode())
            return [self._frame(command, struct.pack("20s20s20s", *fields))]
        if command != STATUS:
            return []
        payload = self._status()
        if not self.displaces_crc:
            return [self._frame(command, payload)]
        sent = bytearray(self._frame(command, payload + bytes(10)))
        sent[8 + len(payload)], sent[-3] = sent[-3], 0
        return [bytes(sent)]

    def _measurements(self) -> bytes:
        battery = self.battery
        measured = battery.measure()
        per_ah, per_ampere = 1 if self.whole_ah else 10, 1 if self.whole_amperes else 10
        cells = [clamp(volts * 1000, 0, 0xFFFF) for volts in measured.cells]
        sensors = [
            clamp(2730 + 10 * round(celsius, 0 if self.whole_ah else 1), 0, 0xFFFF)
            for celsius in (battery.ambient, measured.mosfet_temperature, *measured.temperatures)
        ]
        current = clamp(measured.current * per_ampere, -0x3FFF, 0x3FFF)
        voltage, charge = clamp(measured.voltage * 100, 0, 0xFFFF), battery.state_of_charge * 100
        remaining, full, rated = (
            clamp(ah * per_ah, 0, 0xFFFF)
            for ah in (battery.remaining_capacity, battery.full_capacity, battery.design_capacity)
        )
        if self.history.maxlen:
            ambient, mosfet, *probes = ((raw - 2730) / 10 for raw in sensors)
            self._remember(
                {
                    "voltage": voltage / 100,
                    "current": current / per_ampere,
                    "state_of_charge": round(charge),
                    "remaining_capacity": remaining / per_ah,
                    "full_capacity": full / per_ah,
                    "cycles": battery.cycles,
                    "mosfet_temperature": mosfet,
                    "ambient_temperature": ambient,
                    **numbered("temperature", probes),
                    **numbered("cell_voltage", (millivolts / 1000 for millivolts in cells)),
                }
            )
        flow = (current < 0) << 15 | (not self.whole_amperes) << 14 | abs(current)
        return struct.pack(
            f">B{len(cells)}HB{len(sensors)}H7H",
            *(len(cells), *cells, len(sensors), *sensors),
            *(flow, voltage, remaining, full, battery.cycles, rated, round(charge)),
        )

    def _status(self) -> bytes:
        battery = self.battery
        cells, probes = len(battery.cells), len(battery.probe_offsets)
        word = alarm_word(battery.alarms, ALARM_BITS) | (battery.state_of_charge >= 1) << 15
        protect_1, protect_2, warn_1, warn_2, faults = word.to_bytes(5, "little")
        mode = 0 if not battery.current else 1 if battery.current > 0 else 2
        switches = battery.charge_mosfet << 1 | battery.discharge_mosfet << 2 | (mode == 2) << 3
        self._remember(
            {"charge_mosfet": battery.charge_mosfet, "discharge_mosfet": battery.discharge_mosfet}
            | active_alarms(battery.alarms)
        )
        # Healthy packs send F1, DE and 18 where an alarm might be suspected.
        states = bytes((cells, *bytes(cells), probes + 2, 0, 0, *[0xF1 * self.whole_ah] * probes))
        flags = (0, 0, 0, mode, protect_1, protect_2, switches, 0xDE, faults, 0, 0x18)
        balancing = sum(1 << index for index in battery.balancing)
        bitmap = balancing.to_bytes((cells + 7) // 8, "little")
        return states + bytes((*flags, warn_1, warn_2)) + bitmap
