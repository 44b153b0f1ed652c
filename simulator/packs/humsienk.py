"""Humsienk's "BMC" protocol."""

import math
import struct
from abc import abstractmethod
from collections.abc import Callable, Sequence

from simulator.battery import Battery

from .endpoint import Endpoint, Request
from .gatt import HUMSIENK_GATT, humsienk_advert
from .pack import VirtualPack, active_alarms, alarm_word, clamp, numbered

HANDSHAKE, CLEAR_STATUS = 0x00, 0x53
UNFITTED_PROBE = 26
_READS = frozenset({HANDSHAKE, 0x10, 0x11, 0x20, 0x21, 0x22, 0x23, 0x40, 0x58, 0xF5})
_SWITCHES = {0x50: "charge_switch", 0x51: "discharge_switch", 0x52: "heating_switch"}
_VOLTAGE_LIMITS = ("cell_overvoltage", "cell_undervoltage")
_CURRENT_LIMITS = ("charge_overcurrent", "discharge_overcurrent", "discharge_overcurrent_2")
_TEMPERATURE_LIMITS = (
    "charge_overtemperature",
    "charge_undertemperature",
    "discharge_overtemperature",
    "discharge_undertemperature",
)
ALARM_BITS = {
    "charge_overcurrent": 0,
    "charge_overtemperature": 1,
    "charge_undertemperature": 2,
    "cell_overvoltage": 3,
    "pack_overvoltage": 4,
    "frontend_fault": 5,
    "charge_overcurrent_warning": 8,
    "charge_overtemperature_warning": 9,
    "charge_undertemperature_warning": 10,
    "cell_overvoltage_warning": 11,
    "pack_overvoltage_warning": 12,
    "cell_imbalance_warning": 13,
    "cell_imbalance": 14,
    "discharge_overcurrent": 16,
    "discharge_overtemperature": 17,
    "discharge_undertemperature": 18,
    "cell_undervoltage": 19,
    "short_circuit": 20,
    "pack_undervoltage": 21,
    "discharge_overcurrent_warning": 24,
    "discharge_overtemperature_warning": 25,
    "discharge_undertemperature_warning": 26,
    "cell_undervoltage_warning": 27,
    "pack_undervoltage_warning": 28,
    "mosfet_overtemperature_warning": 29,
    "mosfet_overtemperature": 30,
    # Not in the status word: a bit of the separate bitmap of open cell leads.
    "cell_disconnected": 32,
}


def frame(command: int, payload: bytes = b"") -> bytes:
    body = bytes((command, len(payload))) + payload
    return b"\xaa" + body + sum(body).to_bytes(2, "little")


class HumsienkWire(Endpoint):
    """Silent until the handshake, and on anything that it does not know."""

    family = "humsienk"
    notification_sizes: Sequence[int] = (244,)
    reply_delay = (0.04, 0.12)
    _greeted = False

    @abstractmethod
    def _read(self, command: int) -> list[bytes]: ...

    def _write(self, command: int, payload: bytes) -> None:
        """Take a switch or the clearing of the status."""

    def _on_connect(self) -> None:
        self._greeted = False

    def _parse(self, data: bytes) -> Request | None:
        if not 5 <= len(data) <= 260 or frame(data[1], data[3:-2]) != data:
            return None
        is_write = data[1] not in _READS
        return Request(data[1], data[3:-2], is_write, is_write)

    def _answer(self, request: Request) -> list[bytes]:
        if request.register == HANDSHAKE:
            self._greeted = True
            return [frame(HANDSHAKE)]
        if not self._greeted:
            return []
        if not request.is_write:
            return self._read(request.register)
        if request.register not in (*_SWITCHES, CLEAR_STATUS):
            return []
        self._write(request.register, request.payload)
        return self._receipt(request)

    def _receipt(self, request: Request) -> list[bytes]:
        return [frame(request.register)]

    def _junk(self) -> bytes:
        return frame(0x21, self._random.randbytes(26))


class HumsienkPack(HumsienkWire, VirtualPack):
    """A Humsienk whose heater runs whenever it is switched on."""

    layout = "HUMSIENK"
    firmware = "BMC4S-20260105-OTAV15"
    # None is a pack without that probe.
    ambient_temperature: float | None = None
    # Counts per ampere in the protection settings. Older firmware uses 100.
    current_limit_scale = 10

    def __init__(
        self, address: str, name: str | None, battery: Battery, seed: int = 0, *, gatt: str = "0001"
    ) -> None:
        super().__init__(address, humsienk_advert(address, name), HUMSIENK_GATT[gatt], seed)
        self._fit(battery)
        self.model = f"BMC-{len(battery.cells):02}S001"
        self.alarm_bits = ALARM_BITS
        self._other_settings = {"discharge_overcurrent_2_protection": 400}
        limits = battery.limits
        limits.heating_start_temperature = limits.heating_stop_temperature = math.inf
        limits.max_balance_current = 0.1

    @property
    def setting_names(self) -> tuple[str, ...]:
        return (
            *_SWITCHES.values(),
            *(f"{limit}_protection" for limit in _CURRENT_LIMITS),
            *(
                f"{limit}_{point}"
                for limit in _VOLTAGE_LIMITS + _TEMPERATURE_LIMITS
                for point in ("protection", "recovery")
            ),
        )

    def _write(self, command: int, payload: bytes) -> None:
        if command == CLEAR_STATUS:
            self.actions.append("clear_status")
            self.battery.protections.clear()
        elif payload in (b"\0", b"\1"):
            self._set(_SWITCHES[command], payload[0])

    def _read(self, command: int) -> list[bytes]:
        readers: dict[int, Callable[[], bytes]] = {
            0x10: lambda: b"BMC",
            0x11: lambda: self._text(self.model),
            0x20: self._status,
            0x21: self._measurements,
            0x22: self._cell_voltages,
            0x23: lambda: struct.pack("<i", round(self.battery.measure().current * 1000)),
            0x40: self._pack_data,
            0x58: self._protection_settings,
            0xF5: lambda: self._text(self.firmware),
        }
        return [frame(command, readers[command]())]

    def _status(self) -> bytes:
        battery = self.battery
        disconnected, word = divmod(alarm_word(battery.alarms, ALARM_BITS), 1 << 32)
        word |= battery.charge_mosfet << 7 | battery.heating << 15 | battery.discharge_mosfet << 23
        balancing = sum(1 << index for index in battery.balancing)
        self._remember(
            {"charge_mosfet": battery.charge_mosfet, "discharge_mosfet": battery.discharge_mosfet}
            | active_alarms(battery.alarms)
        )
        return struct.pack("<4xI3sxBxx", word, balancing.to_bytes(3, "little"), disconnected)

    def _measurements(self) -> bytes:
        battery = self.battery
        measured = battery.measure()
        voltage, current = max(0, round(measured.voltage * 1000)), round(measured.current * 1000)
        charge, health = round(battery.state_of_charge * 100), round(battery.health * 100)
        remaining = round(battery.remaining_capacity * 1000)
        full = round(battery.full_capacity * 1000)
        probes = [clamp(celsius, -128, 127) for celsius in measured.temperatures[:4]]
        mosfet = clamp(measured.mosfet_temperature, -128, 127)
        ambient = UNFITTED_PROBE if self.ambient_temperature is None else self.ambient_temperature
        if self.history.maxlen:
            self._remember(
                {
                    "voltage": voltage / 1000,
                    "current": current / 1000,
                    "state_of_charge": charge,
                    "state_of_health": health,
                    "remaining_capacity": remaining / 1000,
                    "full_capacity": full / 1000,
                    "cycles": battery.cycles,
                    "mosfet_temperature": mosfet,
                    "ambient_temperature": round(ambient),
                    **numbered("temperature", probes),
                }
            )
        probes += [UNFITTED_PROBE] * (4 - len(probes))
        head = struct.pack("<IiBBII", voltage, current, charge, health, remaining, full)
        return head + struct.pack("<H6b", battery.cycles, *probes, mosfet, round(ambient))

    def _cell_voltages(self) -> bytes:
        cells = [clamp(volts * 1000, 0, 0xFFFF) for volts in self.battery.measure().cells]
        self._remember(numbered("cell_voltage", (millivolts / 1000 for millivolts in cells)))
        return struct.pack(f"<{len(cells)}H", *cells).ljust(48, b"\0")

    def _pack_data(self) -> bytes:
        battery = self._battery
        rating, lifepo4 = round(battery.design_capacity * 1000), battery.chemistry.name == "lifepo4"
        return struct.pack("<8xIBBH", rating, len(battery.cells), lifepo4, 1)

    def _protection_settings(self) -> bytes:
        battery, get = self._battery, self._get
        words = [len(battery.cells), battery.full_capacity * 100]
        for limit in _VOLTAGE_LIMITS:
            words += get(f"{limit}_protection") * 1000, get(f"{limit}_recovery") * 1000, 4
        for limit, delay in zip(_CURRENT_LIMITS, (16, 160, 20480), strict=True):
            words += get(f"{limit}_protection") * self.current_limit_scale, delay
        for limit in _TEMPERATURE_LIMITS:
            words += get(f"{limit}_protection") * 10 + 2731, get(f"{limit}_recovery") * 10 + 2731
        words += get("balance_start_voltage") * 1000, get("balance_trigger_voltage") * 1000
        return struct.pack("<24H", *(clamp(word, 0, 0xFFFF) for word in words))
