"""Daly boards that speak D2 or 81."""

import struct
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar

from simulator.packs.pack import alarm_word

from .board import ALARM_BITS, NEVER_SLEEPS, DalyBoard, Measured
from .wire import D81, register_reply

type Words = dict[int, int]

_ENCODERS: dict[str, Callable[[float], float]] = {
    "cell_": lambda volts: volts * 1000,
    "balance_": lambda volts: volts * 1000,
    "pack_": lambda volts: volts * 10,
    "charge_overcurrent": lambda amperes: 30000 - amperes * 10,
    "discharge_overcurrent": lambda amperes: 30000 + amperes * 10,
    "": lambda celsius: celsius + 40,
}
# Byte and first bit of each number, which is 1 for the warning.
_LEVELS_81 = {
    "cell_overvoltage": (0, 0),
    "cell_undervoltage": (0, 3),
    "cell_imbalance": (1, 0),
    "charge_overtemperature": (1, 3),
    "charge_undertemperature": (2, 0),
    "discharge_overtemperature": (2, 3),
    "discharge_undertemperature": (3, 0),
    "temperature_imbalance": (3, 3),
    "pack_overvoltage": (4, 0),
    "pack_undervoltage": (4, 3),
    "charge_overcurrent": (5, 0),
    "discharge_overcurrent": (5, 3),
    "mosfet_overtemperature": (7, 0),
}
_FLAGS_81 = {
    "communication_fault": (0, 7),
    "short_circuit": (4, 6),
    "low_voltage_charge_lock": (5, 6),
    "low_capacity_warning": (6, 1),
    "thermal_runaway": (7, 3),
    "frontend_fault": (11, 0),
    "voltage_sensor_fault": (11, 3),
    "cell_disconnected": (11, 4),
    "current_sensor_fault": (11, 6),
    "temperature_sensor_fault": (11, 7),
    "memory_fault": (12, 1),
    "clock_fault": (12, 3),
    "charge_mosfet_fault": (12, 4),
    "discharge_mosfet_fault": (12, 5),
    "precharge_fault": (12, 6),
    "heater_fault": (13, 7),
}
ALARM_BITS_81 = {name: 8 * byte + bit for name, (byte, bit) in _FLAGS_81.items()} | {
    name + suffix: 8 * byte + bit + level
    for name, (byte, bit) in _LEVELS_81.items()
    for level, suffix in enumerate(("_warning", ""))
}


def _text_at(first: int, text: bytes, size: int) -> Words:
    return dict(enumerate(struct.unpack(f">{size // 2}H", text[:size].ljust(size, b"\0")), first))


def _bits_at(first: int, bits: int, count: int) -> Words:
    return {first + n: bits >> 16 * n & 0xFFFF for n in range(count)}


class _RegisterBoard(DalyBoard):
    """Echoes every write, also one that does nothing."""

    # Each limit's warning level is the register before it.
    LIMITS: ClassVar[Mapping[str, int]]
    SWITCHES: ClassVar[Mapping[str, int]]
    FIRST_SETTING: ClassVar[int]

    @property
    def setting_names(self) -> tuple[str, ...]:
        return ("design_capacity", *self.LIMITS, *self.SWITCHES)

    @abstractmethod
    def _status(self, measured: Measured, is_waking: bool) -> Words: ...

    @abstractmethod
    def _constants(self) -> Words:
        """All but the status, the limits and the switches."""

    def _read(self, first: int, count: int) -> list[bytes]:
        if first < self.FIRST_SETTING:
            is_waking = first == 0 and self._begins_waking_poll()
            words = self._status(self._measure(remember=not is_waking), is_waking)
        else:
            words = {register: int(self._get(name)) for name, register in self.SWITCHES.items()}
            for name, register in self.LIMITS.items():
                encode = next(each for start, each in _ENCODERS.items() if name.startswith(start))
                words[register] = round(encode(self._get(name)))
                words.setdefault(register - 1, words[register] + 1)
            words |= self._constants()
        return [register_reply(self.dialect, (words.get(first + n, 0) for n in range(count)))]

    def _write(self, register: int, value: int) -> None:
        switches = {each: name for name, each in self.SWITCHES.items()}
        if register in switches and value <= 1:
            self._set(switches[register], value)
        else:
            self.actions.append(f"write {register:04X}")


class DalyD2Pack(_RegisterBoard):
    """The most common one. Its module loses the first request of each connection."""

    layout = "DALY_D2"
    firmware = "11_240123_K00T"
    hardware_version = "BMS-ST030-303E"
    loses_first_request = True
    FIRST_SETTING = 0x80
    SWITCHES: ClassVar[Mapping[str, int]] = {"charge_switch": 0xA5, "discharge_switch": 0xA6}
    LIMITS: ClassVar[Mapping[str, int]] = {
        "cell_overvoltage_protection": 0x8C,
        "cell_undervoltage_protection": 0x8E,
        "pack_overvoltage_protection": 0x90,
        "pack_undervoltage_protection": 0x92,
        "charge_overcurrent_protection": 0x94,
        "discharge_overcurrent_protection": 0x96,
        "charge_overtemperature_protection": 0x98,
        "charge_undertemperature_protection": 0x9A,
        "discharge_overtemperature_protection": 0x9C,
        "discharge_undertemperature_protection": 0x9E,
        "balance_start_voltage": 0xA3,
        "balance_trigger_voltage": 0xA4,
    }

    def _status(self, measured: Measured, is_waking: bool) -> Words:
        battery = self._battery
        is_switched_off = not (battery.charge_switch and battery.discharge_switch)
        return {
            **dict(enumerate(measured.cells)),
            # Spare slots hold 0 °C and the pack's voltage.
            **dict(enumerate((*measured.sensors, *[40, measured.voltage] * 4)[:8], 0x20)),
            0x28: measured.voltage,
            0x29: 0 if is_waking else 30000 + measured.current,
            0x2A: measured.level,
            0x2F: measured.mode,
            0x30: measured.remaining,
            0x31: len(measured.cells),
            0x32: len(measured.sensors),
            0x33: battery.cycles,
            0x34: bool(battery.balancing),
            0x35: battery.charge_mosfet,
            0x36: battery.discharge_mosfet and not is_waking,
            **_bits_at(0x3A, alarm_word(battery.alarms, ALARM_BITS) | is_switched_off << 52, 4),
            0x40: 30000,
            0x42: measured.mosfet_temperature,
        }

    def _constants(self) -> Words:
        battery = self._battery
        return {
            0x80: round(battery.design_capacity * 10),
            0x89: ("lifepo4", "li_ion", "lto").index(battery.chemistry.name),
            0x8A: self.sleep_time,
            **_text_at(0xA9, self._text(self.firmware)[::-1], 16),
            **_text_at(0xB1, self.hardware_version.encode()[::-1], 16),
            **_text_at(0xB9, b"20200306", 32),
        }


class DalyBalancer(DalyD2Pack):
    """A stand-alone balancer, which answers like a pack with zeros for what it lacks."""

    layout = "DALY_BALANCER"
    sleep_time = NEVER_SLEEPS
    SWITCHES: ClassVar[Mapping[str, int]] = {"balancer_switch": 0xCF}

    @property
    def setting_names(self) -> tuple[str, ...]:
        return ("balance_start_voltage", "balance_trigger_voltage", "balancer_switch")

    def _status(self, measured: Measured, is_waking: bool) -> Words:
        lacking = dict.fromkeys((0x2A, 0x2F, 0x30, 0x33, 0x35, 0x36), 0)
        return super()._status(measured, False) | lacking | {0x29: 30000, 0x42: 0xFFFF}

    def _constants(self) -> Words:
        return super()._constants() | dict.fromkeys(range(0x93, 0x97), 30000)


class Daly81Pack(_RegisterBoard):
    """Has its password among the settings, and its serial number among the versions."""

    layout = "DALY_81"
    dialect = D81
    model = "DL_HKMS_3.2.E"
    alarm_bits = ALARM_BITS_81
    firmware = "12_260120_K00T"
    password = "739184"
    serial_number = "221KL260500731"
    FIRST_SETTING = 0x100
    SWITCHES: ClassVar[Mapping[str, int]] = {"charge_switch": 0x121, "discharge_switch": 0x122}
    LIMITS: ClassVar[Mapping[str, int]] = {
        "cell_overvoltage_protection": 0x131,
        "cell_undervoltage_protection": 0x135,
        "pack_overvoltage_protection": 0x139,
        "pack_undervoltage_protection": 0x13D,
        "charge_overcurrent_protection": 0x141,
        "discharge_overcurrent_protection": 0x146,
        "charge_overtemperature_protection": 0x14B,
        "charge_undertemperature_protection": 0x14F,
    }

    def _status(self, measured: Measured, is_waking: bool) -> Words:
        battery = self._battery
        return {
            **dict(enumerate(measured.cells)),
            **dict(enumerate((*measured.sensors, *[0xFF] * 8)[:8], 0x30)),
            0x38: measured.voltage,
            0x39: 0 if is_waking else 30000 + measured.current,
            0x3A: measured.level,
            0x3B: round(battery.time) % 256,
            0x3C: len(measured.cells),
            0x3D: len(measured.sensors),
            0x48: measured.mode,
            0x4B: measured.remaining,
            0x4C: battery.cycles,
            0x4D: 1 if battery.balancing else 7,
            **_bits_at(0x4F, sum(1 << index for index in battery.balancing), 3),
            0x52: battery.charge_mosfet,
            0x53: battery.discharge_mosfet,
            0x55: battery.heating,
            0x5A: measured.mosfet_temperature,
            0x5B: 0xFF,
            # "Parallel link failed" is set on a working pack.
            **_bits_at(0x6D, alarm_word(battery.alarms, ALARM_BITS_81) | 1 << 55, 7),
        }

    def _constants(self) -> Words:
        capacity = divmod(round(self._battery.design_capacity * 1000), 1 << 16)
        texts = (self._text(self.firmware), b"H2.1_103E_30XF", self.model.encode())
        return {
            **dict(enumerate(capacity * 2, 0x109)),
            0x115: self.sleep_time if self.sleep_time == NEVER_SLEEPS else self.sleep_time // 10,
            **_text_at(0x126, self.password.encode(), 6),
            **_text_at(0x178, struct.pack("14s" * 4, *texts, self.serial_number.encode()), 56),
        }
