"""Daly's alarms. D2 and A5 share one table, and 81 has its own. Few bits are confirmed."""

from ...model.alarms import AlarmWord


def _pairs(first_bit: int, *names: str) -> dict[int, str]:
    """Two bits each: the warning, then the protection."""
    both = (each for name in names for each in (f"{name}_warning", name))
    return dict(enumerate(both, first_bit))


# By 8 × byte + bit.
COMMON = AlarmWord(
    {
        **_pairs(0, "cell_overvoltage", "cell_undervoltage"),
        **_pairs(4, "pack_overvoltage", "pack_undervoltage"),
        **_pairs(8, "charge_overtemperature", "charge_undertemperature"),
        **_pairs(12, "discharge_overtemperature", "discharge_undertemperature"),
        **_pairs(16, "charge_overcurrent", "discharge_overcurrent"),
        **dict.fromkeys((22, 23), "low_capacity_warning"),
        **_pairs(24, "cell_imbalance", "temperature_imbalance"),
        **dict.fromkeys((32, 33), "mosfet_overtemperature"),
        **dict.fromkeys((34, 35, 42), "temperature_sensor_fault"),
        **dict.fromkeys((36, 38), "charge_mosfet_fault"),
        **dict.fromkeys((37, 39), "discharge_mosfet_fault"),
        40: "frontend_fault",
        41: "cell_disconnected",
        43: "memory_fault",
        44: "clock_fault",
        45: "precharge_fault",
        **dict.fromkeys((46, 47), "communication_fault"),
        48: "current_sensor_fault",
        49: "voltage_sensor_fault",
        50: "short_circuit",
        51: "low_voltage_charge_lock",
    },
    # A high state of charge, "switched off by command", and byte 7, which is a code.
    ignored=0b11 << 20 | 1 << 52 | 0xFF << 56,
)

# In 81, these are numbers of three bits, by their first: 1 warns, and more is the protection.
_LEVELS_81 = {
    0: "cell_overvoltage",
    3: "cell_undervoltage",
    8: "cell_imbalance",
    11: "charge_overtemperature",
    16: "charge_undertemperature",
    19: "discharge_overtemperature",
    24: "discharge_undertemperature",
    27: "temperature_imbalance",
    32: "pack_overvoltage",
    35: "pack_undervoltage",
    40: "charge_overcurrent",
    43: "discharge_overcurrent",
    56: "mosfet_overtemperature",
}
_BITS_81 = AlarmWord(
    {
        **dict.fromkeys((7, 15), "communication_fault"),
        **dict.fromkeys((22, 30), "mosfet_overtemperature"),
        **dict.fromkeys((23, 31, 95, 96), "temperature_sensor_fault"),
        38: "short_circuit",
        46: "low_voltage_charge_lock",
        **dict.fromkeys((48, 49, 50), "low_capacity_warning"),
        **dict.fromkeys((59, 60, 61), "thermal_runaway"),
        **dict.fromkeys((88, 89, 90), "frontend_fault"),
        **dict.fromkeys((91, 93), "voltage_sensor_fault"),
        92: "cell_disconnected",
        94: "current_sensor_fault",
        **dict.fromkeys((97, 98), "memory_fault"),
        99: "clock_fault",
        100: "charge_mosfet_fault",
        101: "discharge_mosfet_fault",
        **dict.fromkeys((102, 103), "precharge_fault"),
        111: "heater_fault",
    },
    # The numbers; low health; and states, among them "parallel link failed" on a working pack.
    ignored=sum(0b111 << bit for bit in (*_LEVELS_81, 51))
    | sum(1 << bit for bit in (6, 14, 39, 54, 55, *range(104, 111))),
)
NAMES_81 = tuple(dict.fromkeys((*_pairs(0, *_LEVELS_81.values()).values(), *_BITS_81.names)))


def active_81(word: int) -> tuple[str, ...]:
    """The names for 81's fourteen bytes."""
    levels = ((name, word >> bit & 0b111) for bit, name in _LEVELS_81.items())
    raised = (f"{name}_warning" if level == 1 else name for name, level in levels if level)
    return tuple(dict.fromkeys((*raised, *_BITS_81.active(word))))
