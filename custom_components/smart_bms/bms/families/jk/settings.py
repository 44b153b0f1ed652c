"""JK's settings: one row each, for reading, writing and checking."""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...model.readings import Access
from ...model.settings import (
    CELL_VOLTAGE_LIMITS,
    COMMON_ORDERINGS,
    Kind,
    Ordering,
    Restore,
    Setting,
    SettingValue,
    SideEffect,
    ascending,
)
from ..fields import numbers_of_set_bits
from . import choices
from .device_info import DeviceInfo, Layout
from .framing import Reply, command

# Below this, the settings mask says which registers exist; from it on, the command mask.
_FIRST_COMMAND_REGISTER = 0x64
_IN_EVERY_32S = frozenset((*range(0x02, 0x07), *range(0x0B, 0x23)))
_FIRST_SWITCH_BIT_REGISTER = 0x27
HEATER_REGISTER, LIMITER_REGISTER, DRY_CONTACT_REGISTER = 0x27, 0x2E, 0xAA


@dataclass(frozen=True, slots=True, kw_only=True)
class JkSetting(Setting):
    """A setting with its register, and the place where it reads back."""

    register: int
    offset: int
    frame: Reply = Reply.SETTINGS
    # `struct` codes of the value as it reads back and, where that differs, as it is written.
    stored: str = "I"
    written: str = ""
    bit: int | None = None
    # Where frame 03 has a bit for each choice that this board offers.
    choices_offset: int | None = None

    def read(self, frame: bytes) -> SettingValue | None:
        """Decode the value from its frame."""
        (raw,) = struct.unpack_from(f"<{self.stored}", frame, self.offset)
        if self.bit is not None:
            raw = raw >> self.bit & 1
        if self.stored == "f":
            return self.nearest(raw) if math.isfinite(raw) else None
        return self.nearest(raw * self.step)

    def encode(self, value: SettingValue) -> bytes:
        """The command that sets the value."""
        code = self.written or self.stored
        raw = value if code == "f" else round(value / self.step)
        return command(self.register, struct.pack(f"<{code}", raw))


def _number(
    key: str,
    register: int,
    offset: int,
    unit: str,
    step: float,
    low: float,
    high: float,
    **row: Any,
) -> JkSetting:
    return JkSetting(
        key=key,
        register=register,
        offset=offset,
        unit=unit,
        step=step,
        minimum=low,
        maximum=high,
        **row,
    )


def _slot(register: int) -> int:
    """The offset of one of the registers 01 to 20, which read back in order, four bytes each."""
    return 2 + 4 * register


def _word(
    key: str, register: int, unit: str, step: float, low: float, high: float, **row: Any
) -> JkSetting:
    return _number(key, register, _slot(register), unit, step, low, high, **row)


def _cell_voltage(key: str, register: int, low: float = 1.2, high: float = 4.35) -> JkSetting:
    return _word(key, register, "V", 0.001, low, high, spans_cells=1)


def _seconds(key: str, register: int) -> JkSetting:
    return _word(key, register, "s", 1, 2, 600)


def _temperature(key: str, register: int, low: float, high: float) -> JkSetting:
    return _word(key, register, "°C", 0.1, low, high, stored="i")


def _switch(key: str, register: int, offset: int, **row: Any) -> JkSetting:
    return JkSetting(key=key, kind=Kind.SWITCH, register=register, offset=offset, **row)


def _main_switch(key: str, register: int, restore: Restore) -> JkSetting:
    return _switch(key, register, _slot(register), access=Access.SWITCHES, restore=restore)


def _flag(key: str, register: int, **row: Any) -> JkSetting:
    bit = register - _FIRST_SWITCH_BIT_REGISTER
    return _switch(key, register, 282, stored="H", written="I", bit=bit, **row)


def _small_temperature(key: str, register: int, offset: int) -> JkSetting:
    return _number(key, register, offset, "°C", 1, -40, 100, stored="b")


def _info_byte(
    key: str, register: int, offset: int, unit: str, step: float, low: float, high: float
) -> JkSetting:
    return _number(
        key, register, offset, unit, step, low, high, stored="B", frame=Reply.DEVICE_INFO
    )


def _choice(
    key: str, register: int, offset: int, names: Mapping[int, str], available: int | None = None
) -> JkSetting:
    return JkSetting(
        key=key,
        kind=Kind.CHOICE,
        register=register,
        frame=Reply.DEVICE_INFO,
        offset=offset,
        stored="B",
        written="H",
        choices=names,
        choices_offset=available,
    )


def _info_read_only(key: str, exists_with: int, offset: int, unit: str = "") -> JkSetting:
    return JkSetting(
        key=key,
        register=exists_with,
        frame=Reply.DEVICE_INFO,
        offset=offset,
        stored="i",
        unit=unit,
        access=None,
    )


def _jk02(cells: int, short_circuit: int, balance_start: int) -> tuple[JkSetting, ...]:
    return (
        _cell_voltage("cell_undervoltage_protection", 0x02),
        _cell_voltage("cell_undervoltage_recovery", 0x03),
        _cell_voltage("cell_overvoltage_protection", 0x04),
        _cell_voltage("cell_overvoltage_recovery", 0x05),
        _word("balance_trigger_voltage", 0x06, "V", 0.001, 0.003, 1),
        _cell_voltage("power_off_voltage", 0x0B),
        _word("max_charge_current", 0x0C, "A", 0.001, 1, 600),
        _seconds("charge_overcurrent_delay", 0x0D),
        _seconds("charge_overcurrent_recovery_time", 0x0E),
        _word("max_discharge_current", 0x0F, "A", 0.001, 1, 1200),
        _seconds("discharge_overcurrent_delay", 0x10),
        _seconds("discharge_overcurrent_recovery_time", 0x11),
        _seconds("short_circuit_recovery_time", 0x12),
        _word("max_balance_current", 0x13, "A", 0.001, 0.3, 15),
        _temperature("charge_overtemperature_protection", 0x14, 30, 80),
        _temperature("charge_overtemperature_recovery", 0x15, 30, 80),
        _temperature("discharge_overtemperature_protection", 0x16, 30, 80),
        _temperature("discharge_overtemperature_recovery", 0x17, 30, 80),
        _temperature("charge_undertemperature_protection", 0x18, -45, 20),
        _temperature("charge_undertemperature_recovery", 0x19, -45, 20),
        _temperature("mosfet_overtemperature_protection", 0x1A, 50, 110),
        _temperature("mosfet_overtemperature_recovery", 0x1B, 50, 110),
        _word("cell_count", 0x1C, "", 1, 2, cells, restore=Restore.SAME_PACK),
        # A restore must not cut the power just because it was off during the backup.
        _main_switch("charge_switch", 0x1D, Restore.NEVER),
        _main_switch("discharge_switch", 0x1E, Restore.NEVER),
        _main_switch("balancer_switch", 0x1F, Restore.ANY_PACK),
        _word(
            "design_capacity",
            0x20,
            "Ah",
            0.001,
            2,
            20000,
            side_effect=SideEffect.RESETS_CHARGE_AND_CYCLES,
        ),
        _number("short_circuit_delay", short_circuit, 134, "μs", 1, 0, 1_000_000),
        _number("balance_start_voltage", balance_start, 138, "V", 0.001, 1.2, 4.25, spans_cells=1),
    )


_ONLY_32S = (
    _cell_voltage("smart_sleep_voltage", 0x01, low=0.003),
    _cell_voltage("soc_100_voltage", 0x07),
    _cell_voltage("soc_0_voltage", 0x08),
    _cell_voltage("request_charge_voltage", 0x09),
    _cell_voltage("request_float_voltage", 0x0A),
    JkSetting(key="device_address", register=0x24, offset=270, access=None),
    _number("precharge_time", 0x25, 274, "s", 1, 0, 255),
    _flag("heating_switch", 0x27, access=Access.SWITCHES),
    _flag("disable_temperature_sensors", 0x28),
    _flag("gps_heartbeat", 0x29, access=None),
    replace(_flag("port_mode", 0x2A), kind=Kind.CHOICE, choices=choices.PORT_MODES),
    _flag("display_always_on", 0x2B),
    _flag("special_charger", 0x2C, access=None),
    _flag("smart_sleep", 0x2D),
    _flag("disable_parallel_limiter", 0x2E),
    _flag("timed_data_storage", 0x2F),
    _flag("float_mode", 0x30),
    _flag("emergency_button", 0x31),
    _flag("dry_contact_intermittent", 0x32),
    _flag("discharge_overcurrent_2_switch", 0x33),
    _flag("discharge_overcurrent_3_switch", 0x34),
    _flag("gps_lock_charge", 0x35),
    _flag("gps_lock_discharge", 0x36),
    _small_temperature("heating_start_temperature", 0x37, 284),
    _small_temperature("heating_stop_temperature", 0x38, 285),
    _number("smart_sleep_delay", 0x39, 286, "h", 1, 1, 100, stored="B"),
    _small_temperature("discharge_undertemperature_protection", 0x3A, 296),
    _small_temperature("discharge_undertemperature_recovery", 0x3B, 297),
    _switch(
        "emergency", 0x6B, 218, frame=Reply.CELLS, stored="H", written="I", restore=Restore.NEVER
    ),
    _choice("uart1_protocol", 0xA5, 184, choices.UART_PROTOCOLS, 186),
    _choice("can_protocol", 0xA6, 185, choices.CAN_PROTOCOLS, 202),
    _choice("uart2_protocol", 0xA8, 218, choices.UART_PROTOCOLS, 219),
    _choice("uart3_protocol", 0xB6, 270, choices.UART_PROTOCOLS, 271),
    _choice("buzzer_trigger", 0xA9, 234, choices.TRIGGERS),
    _choice("dry1_trigger", 0xAA, 235, choices.TRIGGERS),
    _choice("dry2_trigger", 0xAB, 236, choices.TRIGGERS),
    _info_read_only("buzzer_trigger_value", 0xA9, 238),
    _info_read_only("buzzer_release_value", 0xA9, 242),
    _info_read_only("dry1_trigger_value", 0xAA, 246),
    _info_read_only("dry1_release_value", 0xAA, 250),
    _info_read_only("dry2_trigger_value", 0xAB, 254),
    _info_read_only("dry2_release_value", 0xAB, 258),
    _info_read_only("data_storage_period", 0x2F, 262, "s"),
    _info_byte("request_charge_time", 0xB3, 266, "h", 0.1, 0, 18.2),
    _info_byte("request_float_time", 0xB4, 267, "h", 0.1, 0, 18.2),
    _info_byte("emergency_duration", 0xB5, 269, "min", 1, 1, 255),
    _info_byte("rebulk_soc", 0xB7, 278, "%", 1, 0, 50),
)


def _float(
    key: str, register: int, unit: str, low: float, high: float, step: float = 0.001, **row: Any
) -> JkSetting:
    return _number(key, register, register + 6, unit, step, low, high, stored="f", **row)


_JK04 = (
    _number("cell_count", 0x1C, 34, "", 1, 1, 24, written="H", restore=Restore.SAME_PACK),
    _float("power_off_voltage", 0x20, "V", 2, 3.7, spans_cells=1),
    _float(
        "adc_reference_voltage",
        0x44,
        "V",
        2.8,
        3.2,
        step=1e-7,
        restore=Restore.SAME_PACK,
        is_calibration=True,
    ),
    _float("balance_trigger_voltage", 0x64, "V", 0.002, 1),
    _float("max_balance_current", 0x68, "A", 0.1, 10),
    _switch("balancer_switch", 0x6C, 114, stored="B", access=Access.SWITCHES),
)

TABLES = {
    Layout.JK02_24S: _jk02(24, short_circuit=0x25, balance_start=0x26),
    Layout.JK02_32S: (*_jk02(32, short_circuit=0x21, balance_start=0x22), *_ONLY_32S),
    Layout.JK04: _JK04,
}

ORDERINGS = (
    *COMMON_ORDERINGS,
    *ascending("power_off_voltage", *CELL_VOLTAGE_LIMITS),
    *ascending(
        "cell_undervoltage_protection",
        "soc_0_voltage",
        "soc_100_voltage",
        "request_charge_voltage",
        "cell_overvoltage_protection",
    ),
    *ascending("request_float_voltage", "request_charge_voltage"),
    *ascending("mosfet_overtemperature_recovery", "mosfet_overtemperature_protection"),
    *ascending("heating_start_temperature", "heating_stop_temperature"),
    Ordering("cell_overvoltage_recovery", "soc_100_voltage", is_advice=True),
    Ordering("soc_0_voltage", "cell_undervoltage_recovery", is_advice=True),
)


def settings_mask(frame: bytes) -> int:
    """The mask in a JK02_32S's frame 01: bit n is set if register n exists."""
    return int.from_bytes(frame[287:296], "little")


def decode_settings(
    layout: Layout, frames: Mapping[Reply, bytes], info: DeviceInfo | None, mask: int
) -> tuple[list[JkSetting], dict[str, SettingValue | None]]:
    """The settings that this pack has, and the values of those whose frame is at hand."""
    rows = list(TABLES[layout])
    if layout is Layout.JK02_32S:
        rows = [_adapted(row, frames, info) for row in rows if _exists(row, info, mask)]
    values = {row.key: row.read(frames[row.frame]) for row in rows if row.frame in frames}
    return rows, values


def _exists(row: JkSetting, info: DeviceInfo | None, mask: int) -> bool:
    """Whether the board has this setting, by its masks: model and version do not tell."""
    if row.register >= _FIRST_COMMAND_REGISTER:
        mask = info.command_mask if info else 0
    return row.register in _IN_EVERY_32S or bool(mask >> row.register & 1)


def _adapted(row: JkSetting, frames: Mapping[Reply, bytes], info: DeviceInfo | None) -> JkSetting:
    is_mosfet_limit = row.key.startswith("mosfet_overtemperature")
    if is_mosfet_limit and info and not info.command_mask >> row.register & 1:
        return replace(row, access=None)
    if row.kind is not Kind.CHOICE or (frame := frames.get(row.frame)) is None:
        return row
    ids = set(row.choices)
    if row.choices_offset is not None:
        (available,) = struct.unpack_from("<I", frame, row.choices_offset)
        ids = {number - 1 for number in numbers_of_set_bits(available)}
    ids.add(int(row.read(frame) or 0))
    return replace(row, choices={each: row.choices.get(each, str(each)) for each in sorted(ids)})


def is_plausible(layout: Layout, frame: bytes) -> bool:
    """Whether a frame 01 could be this layout's."""
    if layout is Layout.JK04:
        cells, reference = struct.unpack_from("<I36xf", frame, 34)
        return bool(cells <= 24 and 1 < reference < 6 and frame[114] <= 1)
    overvoltage, cells, *switches = struct.unpack_from("<I92x4I", frame, 18)
    return bool(500 <= overvoltage <= 6000 and cells <= 32 and max(switches) <= 1)
