"""JK02 registers, firmware profiles, alarm bits and log codes."""

from dataclasses import dataclass

from .wire import DEVICE_INFO, SETTINGS


@dataclass(frozen=True, slots=True)
class Register:
    """A setting: the struct format that it is written in, and where it reads back."""

    name: str
    written: str
    scale: int
    frame: int
    offset: int
    stored: str
    bit: int | None = None


# Frame 01 holds these as four-byte values from offset 6, in the order of their 32S registers.
_MAIN = (
    ("smart_sleep_voltage", 1000),
    ("cell_undervoltage_protection", 1000),
    ("cell_undervoltage_recovery", 1000),
    ("cell_overvoltage_protection", 1000),
    ("cell_overvoltage_recovery", 1000),
    ("balance_trigger_voltage", 1000),
    ("soc_100_voltage", 1000),
    ("soc_0_voltage", 1000),
    ("request_charge_voltage", 1000),
    ("request_float_voltage", 1000),
    ("power_off_voltage", 1000),
    ("max_charge_current", 1000),
    ("charge_overcurrent_delay", 1),
    ("charge_overcurrent_recovery_time", 1),
    ("max_discharge_current", 1000),
    ("discharge_overcurrent_delay", 1),
    ("discharge_overcurrent_recovery_time", 1),
    ("short_circuit_recovery_time", 1),
    ("max_balance_current", 1000),
    ("charge_overtemperature_protection", 10),
    ("charge_overtemperature_recovery", 10),
    ("discharge_overtemperature_protection", 10),
    ("discharge_overtemperature_recovery", 10),
    ("charge_undertemperature_protection", 10),
    ("charge_undertemperature_recovery", 10),
    ("mosfet_overtemperature_protection", 10),
    ("mosfet_overtemperature_recovery", 10),
    ("cell_count", 1),
    ("charge_switch", 1),
    ("discharge_switch", 1),
    ("balancer_switch", 1),
    ("design_capacity", 1000),
    ("short_circuit_delay", 1),
    ("balance_start_voltage", 1000),
)
_SWITCH_BITS = (
    "heating_switch",
    "disable_temperature_sensors",
    "gps_heartbeat",
    "port_mode",
    "display_always_on",
    "special_charger",
    "smart_sleep",
    "disable_parallel_limiter",
    "timed_data_storage",
    "float_mode",
    "emergency_button",
    "dry_contact_intermittent",
    "discharge_overcurrent_2_switch",
    "discharge_overcurrent_3_switch",
    "gps_lock_charge",
    "gps_lock_discharge",
)

REGISTERS_32S = {
    **{
        1 + index: Register(name, "<i", scale, SETTINGS, 6 + 4 * index, "<i")
        for index, (name, scale) in enumerate(_MAIN)
    },
    0x24: Register("device_address", "<I", 1, SETTINGS, 270, "<I"),
    0x25: Register("precharge_time", "<I", 1, SETTINGS, 274, "<I"),
    **{
        0x27 + bit: Register(name, "<I", 1, SETTINGS, 282, "<H", bit)
        for bit, name in enumerate(_SWITCH_BITS)
    },
    0x37: Register("heating_start_temperature", "b", 1, SETTINGS, 284, "b"),
    0x38: Register("heating_stop_temperature", "b", 1, SETTINGS, 285, "b"),
    0x39: Register("smart_sleep_delay", "B", 1, SETTINGS, 286, "B"),
    0x3A: Register("discharge_undertemperature_protection", "b", 1, SETTINGS, 296, "b"),
    0x3B: Register("discharge_undertemperature_recovery", "b", 1, SETTINGS, 297, "b"),
    0xA5: Register("uart1_protocol", "<H", 1, DEVICE_INFO, 184, "B"),
    0xA6: Register("can_protocol", "<H", 1, DEVICE_INFO, 185, "B"),
    0xA8: Register("uart2_protocol", "<H", 1, DEVICE_INFO, 218, "B"),
    0xA9: Register("buzzer_trigger", "<H", 1, DEVICE_INFO, 234, "B"),
    0xAA: Register("dry1_trigger", "<H", 1, DEVICE_INFO, 235, "B"),
    0xAB: Register("dry2_trigger", "<H", 1, DEVICE_INFO, 236, "B"),
    0xB3: Register("request_charge_time", "B", 10, DEVICE_INFO, 266, "B"),
    0xB4: Register("request_float_time", "B", 10, DEVICE_INFO, 267, "B"),
    0xB5: Register("emergency_duration", "B", 1, DEVICE_INFO, 269, "B"),
    0xB6: Register("uart3_protocol", "<H", 1, DEVICE_INFO, 270, "B"),
    0xB7: Register("rebulk_soc", "B", 1, DEVICE_INFO, 278, "B"),
}
REGISTERS_24S = {
    **{number: REGISTERS_32S[number] for number in (*range(0x02, 0x07), *range(0x0B, 0x21))},
    0x25: REGISTERS_32S[0x21],
    0x26: REGISTERS_32S[0x22],
}

# Action register to its name and the length of its value; None takes any length.
ACTIONS_24S: dict[int, tuple[str, int | None]] = {
    0x21: ("voltage_calibration", 4),
    0x24: ("current_calibration", 4),
    0x9F: ("user_data", None),
    **dict.fromkeys(range(0x27, 0x3F), ("lead_compensation", None)),
}
ACTIONS_32S: dict[int, tuple[str, int | None]] = {
    0x64: ("voltage_calibration", 4),
    0x65: ("shutdown", 0),
    0x66: ("restart", 0),
    0x67: ("current_calibration", 4),
    0x68: ("preset_li_ion", 0),
    0x69: ("preset_lifepo4", 0),
    0x6A: ("preset_lto", 0),
    0x6B: ("emergency", 4),
    0x6C: ("set_clock", 4),
    0x6E: ("soc_calibration", 1),
    0x6F: ("soh_calibration", 1),
    0x9D: ("factory_reset", 0),
    0x9F: ("user_data", None),
    0xA3: ("erase_data", None),
}
# These work although no command mask lists them.
UNLISTED_ACTIONS = frozenset({0x65, 0x66, 0x9D, 0xA3})

# Settings with no effect on the battery model. The voltages follow the chemistry.
OTHER_DEFAULTS: dict[str, float] = {
    **{name: 0 for name in _SWITCH_BITS if name != "heating_switch"},
    "display_always_on": 1,
    "float_mode": 1,
    "short_circuit_recovery_time": 30,
    "short_circuit_delay": 1500,
    "device_address": 1,
    "precharge_time": 5,
    "smart_sleep_delay": 24,
    "uart1_protocol": 1,
    "uart2_protocol": 5,
    "uart3_protocol": 15,
    "can_protocol": 4,
    "buzzer_trigger": 10,
    "dry1_trigger": 1,
    "dry2_trigger": 8,
    "request_charge_time": 1.5,
    "request_float_time": 6,
    "emergency_duration": 30,
    "rebulk_soc": 20,
}
PRESET_NAMES = (
    "power_off_voltage",
    "soc_0_voltage",
    "smart_sleep_voltage",
    "request_float_voltage",
    "soc_100_voltage",
    "request_charge_voltage",
)
PRESETS = {
    "lifepo4": (2.5, 2.65, 3.3, 3.375, 3.46, 3.5),
    "li_ion": (2.8, 2.95, 3.6, 4.05, 4.15, 4.18),
    "lto": (1.7, 1.85, 2.3, 2.55, 2.65, 2.68),
}


@dataclass(frozen=True, slots=True)
class Firmware:
    """A JK02_32S board and the registers that its masks announce."""

    model: str
    hardware: str
    registers: frozenset[int]


def _firmware(model: str, hardware: str, extra: str) -> Firmware:
    registers: set[int] = set()
    for span in f"02-06 0B-23 64 67-6B 96 97 9F A1 {extra}".split():
        registers.update(range(int(span[:2], 16), int(span[-2:], 16) + 1))
    return Firmware(model, hardware, frozenset(registers))


_INVERTER = "01 07-0A 24 27 28 2B 2D-30 39 6C A5-A7 A9-AB B3"
FIRMWARES = {
    "11.17": _firmware("JK_B2A8S20P", "11.XW", ""),
    "11.288H": _firmware("JK_B2A20S20P", "11.XW", "07 08 24 27 28 2A 2B 2D"),
    "11.55": _firmware("JK_B2A25SRP", "11A", "01 07 08 24-28 2B 2D 39 6C A5-A7 A9"),
    "14.20": _firmware("JK_PB2A16S15P", "14.XA", f"{_INVERTER} 25 B4"),
    "15.41": _firmware("JK_PB2A16S20P", "15A", f"{_INVERTER} 32-34 37 38 B4 B5"),
    "19.07": _firmware("JK_B2A8S30P", "19H", "01 07-0A 24 27 28 2B 2D 2F-33 35-3B 6C A5-A9 B3-B5"),
    "19.27": _firmware("JK-PB2A16S20P", "19A", f"{_INVERTER} 25 32 33 35-3B B5-B7"),
    # No such board is known: it exists so that every register can be tested.
    "19.99": _firmware("JK_PB2A32S20P", "19A", "01-3B 6C 6E 6F A5-B7"),
}

ALARM_BITS = {
    "wire_resistance": 0,
    "mosfet_overtemperature": 1,
    "cell_count_mismatch": 2,
    "current_sensor_fault": 3,
    "cell_overvoltage": 4,
    "pack_overvoltage": 5,
    "charge_overcurrent": 6,
    "charge_overtemperature": 8,
    "charge_undertemperature": 9,
    "frontend_fault": 10,
    "cell_undervoltage": 11,
    "pack_undervoltage": 12,
    "discharge_overcurrent": 13,
    "short_circuit": 14,
    "discharge_overtemperature": 15,
    "charge_mosfet_fault": 16,
    "discharge_mosfet_fault": 17,
    "gps_disconnected": 18,
    "change_password_warning": 19,
    "discharge_on_failed": 20,
    "battery_overtemperature_warning": 21,
    "temperature_sensor_fault": 22,
    "parallel_module_fault": 23,
    "short_circuit_release_failed": 24,
    "discharge_undertemperature": 27,
    "gps_remote_lock": 28,
}

# The logbook's code for a trip; the release is the next one.
TRIP_CODES = {
    "mosfet_overtemperature": 0x0B,
    "current_sensor_fault": 0x0D,
    "frontend_fault": 0x0F,
    "cell_overvoltage": 0x11,
    "pack_overvoltage": 0x13,
    "charge_overcurrent": 0x15,
    "charge_overtemperature": 0x19,
    "charge_undertemperature": 0x1B,
    "cell_undervoltage": 0x1D,
    "pack_undervoltage": 0x1F,
    "discharge_overcurrent": 0x21,
    "short_circuit": 0x23,
    "discharge_overtemperature": 0x25,
    "discharge_undertemperature": 0x48,
}
