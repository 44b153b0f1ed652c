"""JBD's registers and bits."""

from typing import Literal

# How a register holds its value. "capacity" and the currents follow the unit flag.
type Unit = Literal["mV", "10mV", "kelvin", "capacity", "charge", "discharge", "plain"]

WORDS: dict[int, tuple[str, Unit]] = {
    0x10: ("design_capacity", "capacity"),
    0x11: ("cycle_capacity", "capacity"),
    0x12: ("cell_full_voltage", "mV"),
    0x13: ("cell_empty_voltage", "mV"),
    0x18: ("charge_overtemperature_protection", "kelvin"),
    0x19: ("charge_overtemperature_recovery", "kelvin"),
    0x1A: ("charge_undertemperature_protection", "kelvin"),
    0x1B: ("charge_undertemperature_recovery", "kelvin"),
    0x1C: ("discharge_overtemperature_protection", "kelvin"),
    0x1D: ("discharge_overtemperature_recovery", "kelvin"),
    0x1E: ("discharge_undertemperature_protection", "kelvin"),
    0x1F: ("discharge_undertemperature_recovery", "kelvin"),
    0x20: ("pack_overvoltage_protection", "10mV"),
    0x21: ("pack_overvoltage_recovery", "10mV"),
    0x22: ("pack_undervoltage_protection", "10mV"),
    0x23: ("pack_undervoltage_recovery", "10mV"),
    0x24: ("cell_overvoltage_protection", "mV"),
    0x25: ("cell_overvoltage_recovery", "mV"),
    0x26: ("cell_undervoltage_protection", "mV"),
    0x27: ("cell_undervoltage_recovery", "mV"),
    0x28: ("charge_overcurrent_protection", "charge"),
    0x29: ("discharge_overcurrent_protection", "discharge"),
    0x2A: ("balance_start_voltage", "mV"),
    0x2B: ("balance_trigger_voltage", "mV"),
    0x2F: ("cell_count", "plain"),
    0x30: ("switch_time", "plain"),
    0x32: ("soc_80_voltage", "mV"),
    0x33: ("soc_60_voltage", "mV"),
    0x34: ("soc_40_voltage", "mV"),
    0x35: ("soc_20_voltage", "mV"),
    0x36: ("hardware_cell_overvoltage_protection", "mV"),
    0x37: ("hardware_cell_undervoltage_protection", "mV"),
}
# High byte, low byte; seconds.
BYTE_PAIRS = {
    0x3A: ("charge_undertemperature_delay", "charge_overtemperature_delay"),
    0x3B: ("discharge_undertemperature_delay", "discharge_overtemperature_delay"),
    0x3C: ("pack_undervoltage_delay", "pack_overvoltage_delay"),
    0x3D: ("cell_undervoltage_delay", "cell_overvoltage_delay"),
    0x3E: ("charge_overcurrent_delay", "charge_overcurrent_recovery_time"),
    0x3F: ("discharge_overcurrent_delay", "discharge_overcurrent_recovery_time"),
}
FUNCTIONS = 0x2D
FUNCTION_BITS = {"load_detection": 1, "balancer_switch": 2, "balance_only_while_charging": 3}
UNIT_FLAG = 1 << 12

MANUFACTURE_DATE = (2024 - 2000) << 9 | 5 << 5 | 17
# Registers that are only stored. The LED bit in 0x2D shows whether a client keeps foreign bits.
RAW_DEFAULTS = {
    0x14: 2,
    0x15: MANUFACTURE_DATE,
    0x16: 4711,
    0x2C: 1,
    0x2D: 1 << 4,
    0x31: 10,
    0x38: 0x9A47,
    0x39: 0x503C,
    0x40: 3000,
    0x41: 20,
}
VOLTAGE_NAMES = (
    "hardware_cell_overvoltage_protection",
    "cell_full_voltage",
    "soc_80_voltage",
    "soc_60_voltage",
    "soc_40_voltage",
    "soc_20_voltage",
    "cell_empty_voltage",
    "hardware_cell_undervoltage_protection",
)
VOLTAGES = {
    "lifepo4": (3.9, 3.45, 3.33, 3.31, 3.29, 3.245, 2.95, 2.0),
    "li_ion": (4.3, 4.15, 4.0, 3.83, 3.68, 3.57, 3.2, 2.5),
    "lto": (2.9, 2.65, 2.42, 2.28, 2.22, 2.16, 2.05, 1.4),
}

_PROTECTIONS = (
    "cell_overvoltage",
    "cell_undervoltage",
    "pack_overvoltage",
    "pack_undervoltage",
    "charge_overtemperature",
    "charge_undertemperature",
    "discharge_overtemperature",
    "discharge_undertemperature",
    "charge_overcurrent",
    "discharge_overcurrent",
)
SOFTWARE_LOCK = 1 << 12
ALARM_BITS = {
    **{name: bit for bit, name in enumerate(_PROTECTIONS)},
    "short_circuit": 10,
    "frontend_fault": 11,
    "charge_mosfet_fault": 13,
    "discharge_mosfet_fault": 14,
    "board_overtemperature": 15,
}
# Counted from 16, as if the tail's warning word followed the protection word.
WARNING_BITS = {
    **{f"{name}_warning": bit for bit, name in enumerate(_PROTECTIONS, 16)},
    "cell_imbalance_warning": 26,
    "low_capacity_warning": 27,
}
TRIP_ORDER = (
    "short_circuit",
    "charge_overcurrent",
    "discharge_overcurrent",
    "cell_overvoltage",
    "cell_undervoltage",
    "charge_overtemperature",
    "charge_undertemperature",
    "discharge_overtemperature",
    "discharge_undertemperature",
    "pack_overvoltage",
    "pack_undervoltage",
)
