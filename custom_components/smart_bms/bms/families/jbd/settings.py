"""JBD's EEPROM settings: one row each, for reading, writing and checking."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...model.readings import Access
from ...model.settings import (
    CELL_VOLTAGE_LIMITS,
    COMMON_ORDERINGS,
    Kind,
    Ordering,
    Setting,
    SettingValue,
    SideEffect,
    ascending,
)
from ..fields import celsius, decikelvin

FUNCTION_BITS = 0x2D
LARGE_UNITS_BIT = 1 << 12
_SHUNT = 0x2C
_SHORT_CIRCUIT = 0x38
_WORD = 0xFFFF
_HIGH_BYTE, _LOW_BYTE = 0xFF00, 0x00FF


@dataclass(frozen=True, slots=True, kw_only=True)
class JbdSetting(Setting):
    """A setting in some or all bits of a 16-bit register."""

    register: int
    mask: int = _WORD
    # Counts in units ten times larger on boards for large packs.
    scales: bool = False
    # -1 where the board stores the negative of what we show.
    sign: int = 1
    # Where the bits are an index: what each stands for. Only for TI front ends.
    table: tuple[float, ...] = ()
    # Of the save that follows the write.
    side_effect: SideEffect | None = SideEffect.RESETS_CHARGE_AND_TRIPS

    @property
    def shift(self) -> int:
        """The position of the lowest bit."""
        return (self.mask & -self.mask).bit_length() - 1

    def read(self, word: int) -> SettingValue:
        """Decode the value from its register."""
        raw = (word & self.mask) >> self.shift
        if self.table:
            return self.table[raw]
        if self.unit == "°C":
            return celsius(raw)
        if self.unit == "A":
            raw = abs(_signed(raw))
        return self.nearest(raw * self.step)

    def merge(self, word: int, value: SettingValue) -> int:
        """The register with this value in it, and every other bit as it was."""
        raw = decikelvin(value) if self.unit == "°C" else self.sign * round(value / self.step)
        return word & ~self.mask | raw << self.shift & self.mask


def _signed(word: int) -> int:
    return word - 0x10000 if word & 0x8000 else word


def _number(
    key: str, register: int, unit: str, step: float, low: float, high: float, **row: Any
) -> JbdSetting:
    return JbdSetting(
        key=key, register=register, unit=unit, step=step, minimum=low, maximum=high, **row
    )


def _cell_voltage(key: str, register: int, low: float = 1.5, high: float = 4.25) -> JbdSetting:
    return _number(key, register, "V", 0.001, low, high, spans_cells=1)


def _pack_voltage(key: str, register: int, low: float = 1.5, high: float = 4.25) -> JbdSetting:
    """A pack voltage's row. Its limits are per cell until the cell count is known."""
    return _number(key, register, "V", 0.01, low, high)


def _temperature(key: str, register: int, low: float, high: float) -> JbdSetting:
    return _number(key, register, "°C", 0.1, low, high)


def _byte_pair(
    register: int, first: str, second: str, longest: int = 60
) -> tuple[JbdSetting, JbdSetting]:
    return (
        _number(first, register, "s", 1, 1, 60, mask=_HIGH_BYTE),
        _number(second, register, "s", 1, 1, longest, mask=_LOW_BYTE),
    )


def _function(key: str, bit: int, access: Access | None) -> JbdSetting:
    return JbdSetting(
        key=key, kind=Kind.SWITCH, register=FUNCTION_BITS, mask=1 << bit, access=access
    )


def _read_only(key: str, register: int, unit: str = "", step: float = 1, **row: Any) -> JbdSetting:
    return JbdSetting(key=key, register=register, unit=unit, step=step, access=None, **row)


def _indexed(key: str, register: int, mask: int, unit: str, *table: float) -> JbdSetting:
    return _read_only(key, register, unit, mask=mask, table=table)


_PACK_VOLTAGES = range(0x20, 0x24)

# In the order of reading: what matters most first, what many boards lack last.
TABLE = (
    replace(_function("balancer_switch", 2, Access.SWITCHES), side_effect=None),
    _function("balance_only_while_charging", 3, Access.SETTINGS),
    _function("external_switch", 0, None),
    _function("load_detection", 1, None),
    _cell_voltage("cell_overvoltage_protection", 0x24, 2.3, 4.25),
    _cell_voltage("cell_overvoltage_recovery", 0x25),
    _cell_voltage("cell_undervoltage_protection", 0x26, 1.5, 3.5),
    _cell_voltage("cell_undervoltage_recovery", 0x27),
    _number("design_capacity", 0x10, "Ah", 0.01, 1, 655.35, scales=True),
    _number("cycle_capacity", 0x11, "Ah", 0.01, 1, 655.35, scales=True),
    _cell_voltage("cell_full_voltage", 0x12, 2.0, 4.25),
    _cell_voltage("cell_empty_voltage", 0x13, 1.5, 3.5),
    _read_only("self_discharge", 0x14),
    _temperature("charge_overtemperature_protection", 0x18, 30, 75),
    _temperature("charge_overtemperature_recovery", 0x19, 20, 70),
    _temperature("charge_undertemperature_protection", 0x1A, -20, 15),
    _temperature("charge_undertemperature_recovery", 0x1B, -15, 20),
    _temperature("discharge_overtemperature_protection", 0x1C, 30, 90),
    _temperature("discharge_overtemperature_recovery", 0x1D, 20, 85),
    _temperature("discharge_undertemperature_protection", 0x1E, -40, 10),
    _temperature("discharge_undertemperature_recovery", 0x1F, -35, 15),
    _pack_voltage("pack_overvoltage_protection", 0x20, 2.3, 4.25),
    _pack_voltage("pack_overvoltage_recovery", 0x21),
    _pack_voltage("pack_undervoltage_protection", 0x22, 1.5, 3.5),
    _pack_voltage("pack_undervoltage_recovery", 0x23),
    _number("charge_overcurrent_protection", 0x28, "A", 0.01, 1, 327.67, scales=True),
    _number("discharge_overcurrent_protection", 0x29, "A", 0.01, 1, 327.67, scales=True, sign=-1),
    _cell_voltage("balance_start_voltage", 0x2A, 2.0, 4.2),
    _number("balance_trigger_voltage", 0x2B, "V", 0.001, 0.005, 0.2),
    _read_only("shunt_resistance", _SHUNT, "Ω", 0.0001, mask=0x7FFF),
    _read_only("enabled_probes", 0x2E),
    _read_only("cell_count", 0x2F),
    _read_only("switch_time", 0x30, "s"),
    _cell_voltage("soc_80_voltage", 0x32),
    _cell_voltage("soc_60_voltage", 0x33),
    _cell_voltage("soc_40_voltage", 0x34),
    _cell_voltage("soc_20_voltage", 0x35),
    _read_only("hardware_cell_overvoltage_protection", 0x36, "V", 0.001),
    _read_only("hardware_cell_undervoltage_protection", 0x37, "V", 0.001),
    _indexed("short_circuit_delay", 0x38, 0x1800, "μs", 70, 100, 200, 400),
    _indexed("short_circuit_threshold", 0x38, 0x0700, "mV", 22, 33, 44, 56, 67, 78, 89, 100),
    _indexed(
        "discharge_overcurrent_2_delay", 0x38, 0x0070, "ms", 8, 20, 40, 80, 160, 320, 640, 1280
    ),
    _indexed(
        "discharge_overcurrent_2_threshold",
        0x38,
        0x000F,
        "mV",
        *(8, 11, 14, 17, 19, 22, 25, 28, 31, 33, 36, 39, 42, 44, 47, 50),
    ),
    _indexed("hardware_undervoltage_delay", 0x39, 0xC000, "s", 1, 4, 8, 16),
    _indexed("hardware_overvoltage_delay", 0x39, 0x3000, "s", 1, 2, 4, 8),
    _read_only("short_circuit_recovery_time", 0x39, "s", mask=_LOW_BYTE),
    *_byte_pair(0x3A, "charge_undertemperature_delay", "charge_overtemperature_delay"),
    *_byte_pair(0x3B, "discharge_undertemperature_delay", "discharge_overtemperature_delay"),
    *_byte_pair(0x3C, "pack_undervoltage_delay", "pack_overvoltage_delay"),
    *_byte_pair(0x3D, "cell_undervoltage_delay", "cell_overvoltage_delay"),
    *_byte_pair(0x3E, "charge_overcurrent_delay", "charge_overcurrent_recovery_time", 255),
    *_byte_pair(0x3F, "discharge_overcurrent_delay", "discharge_overcurrent_recovery_time", 255),
    *(
        _read_only(f"soc_{percent}_voltage", register, "V", 0.001)
        for register, percent in enumerate((90, 70, 50, 30, 10, 100), 0x42)
    ),
    _read_only("led_time", 0x31, "s"),
    _read_only("gps_cutoff_voltage", 0x40, "V", 0.001),
    _read_only("gps_cutoff_delay", 0x41, "s"),
)
ROWS = {row.key: row for row in TABLE}
REGISTERS = tuple(dict.fromkeys(row.register for row in TABLE))

ORDERINGS = (
    *COMMON_ORDERINGS,
    *ascending(*CELL_VOLTAGE_LIMITS),
    *ascending("cell_overvoltage_protection", "hardware_cell_overvoltage_protection"),
    *ascending("hardware_cell_undervoltage_protection", "cell_undervoltage_protection"),
    *ascending("balance_start_voltage", "cell_overvoltage_protection"),
    *ascending(
        "pack_undervoltage_protection",
        "pack_undervoltage_recovery",
        "pack_overvoltage_recovery",
        "pack_overvoltage_protection",
    ),
    *ascending(
        "cell_empty_voltage",
        "soc_20_voltage",
        "soc_40_voltage",
        "soc_60_voltage",
        "soc_80_voltage",
        "cell_full_voltage",
    ),
    Ordering("cell_full_voltage", "cell_overvoltage_protection", may_be_equal=True),
    Ordering("cell_undervoltage_protection", "cell_empty_voltage", may_be_equal=True),
    Ordering("cycle_capacity", "design_capacity", may_be_equal=True),
)

_COMPARED = {key for ordering in ORDERINGS for key in (ordering.low, ordering.high)}
# Without these a backup would be incomplete, or a guard blind.
NEEDED_REGISTERS = frozenset(row.register for row in TABLE if row.access or row.key in _COMPARED)


@dataclass(frozen=True, slots=True)
class Board:
    """What the meaning of the registers depends on."""

    cell_count: int
    # As the readings flag it.
    large_units: bool
    has_ti_front_end: bool


def decode_settings(
    words: Mapping[int, int], board: Board
) -> tuple[list[JbdSetting], dict[str, SettingValue]]:
    """The settings whose registers were read, adapted to this board, with their values."""
    rows = [
        _adapted(row, words, board)
        for row in TABLE
        if row.register in words and (board.has_ti_front_end or not row.table)
    ]
    return rows, {row.key: row.read(words[row.register]) for row in rows}


def _adapted(row: JbdSetting, words: Mapping[int, int], board: Board) -> JbdSetting:
    word, functions = words[row.register], words.get(FUNCTION_BITS)
    flagged = board.large_units if functions is None else bool(functions & LARGE_UNITS_BIT)
    if row.register in _PACK_VOLTAGES:
        cells = board.cell_count
        low, high = round(row.minimum * cells, 2), round(row.maximum * cells, 2)
        return replace(row, minimum=low, maximum=high, spans_cells=cells)
    if row.register == _SHUNT and (flagged or word & 0x8000):
        return replace(row, step=row.step / 10)
    if row.register == _SHORT_CIRCUIT and row.unit == "mV" and word & 0x8000:
        return replace(row, table=tuple(2 * threshold for threshold in row.table))
    if not row.scales:
        return row
    # The capacity in the readings is register 0x10, so their flag is the one seen to hold.
    if board.large_units:
        row = replace(row, step=0.1, maximum=round(row.maximum * 10, 1))
    has_wrong_sign = row.unit == "A" and _signed(word) * row.sign < 0
    is_in_doubt = functions is None or flagged != board.large_units or has_wrong_sign
    return replace(row, access=None) if is_in_doubt else row
