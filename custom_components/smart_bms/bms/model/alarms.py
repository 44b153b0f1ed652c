"""What alarm bits mean, whichever family sets them."""

from collections.abc import Mapping
from functools import lru_cache

REMINDERS = frozenset({"change_password_warning"})
OVERVOLTAGE = frozenset({"cell_overvoltage", "pack_overvoltage"})

OPENS_CHARGE_MOSFET = OVERVOLTAGE | {
    "charge_mosfet_fault",
    "charge_overcurrent",
    "charge_overtemperature",
    "charge_undertemperature",
    "charger_overvoltage",
    "low_voltage_charge_lock",
}
OPENS_DISCHARGE_MOSFET = frozenset(
    {
        "cell_undervoltage",
        "pack_undervoltage",
        "discharge_mosfet_fault",
        "discharge_overcurrent",
        "discharge_overtemperature",
        "discharge_undertemperature",
        "precharge_failed",
        "precharge_fault",
        "short_circuit",
    }
)
# A faulty MOSFET may as well be stuck closed.
CUTS_POWER = OPENS_DISCHARGE_MOSFET - {"discharge_mosfet_fault"}
MAY_OPEN_EITHER_MOSFET = frozenset(
    {
        "board_overtemperature",
        "board_undertemperature",
        "cell_count_mismatch",
        "cell_disconnected",
        "cell_fault",
        "cell_imbalance",
        "cell_type_not_set",
        "frontend_fault",
        "mosfet_overtemperature",
        "temperature_imbalance",
        "thermal_runaway",
        "voltage_sensor_fault",
    }
)


class AlarmWord:
    """Names for the bits of a status word."""

    def __init__(self, bits: Mapping[int, str], ignored: int = 0) -> None:
        self.names = tuple(dict.fromkeys(bits.values()))
        self._bits = bits
        self._ignored = ignored
        self.active = lru_cache(maxsize=32)(self._active)

    def _active(self, word: int) -> tuple[str, ...]:
        word &= ~self._ignored
        set_bits = (bit for bit in range(word.bit_length()) if word >> bit & 1)
        # Several bits can share a name.
        return tuple(dict.fromkeys(self._bits.get(bit, f"unknown_{bit}") for bit in set_bits))


def is_warning(alarm: str) -> bool:
    """Whether the alarm is only a warning, which opens no MOSFET."""
    return alarm.endswith("_warning")


def held_open(switch: str, alarms: tuple[str, ...]) -> bool:
    """Whether an active protection explains that this switch's MOSFET does not conduct."""
    own = OPENS_CHARGE_MOSFET if switch == "charge_switch" else OPENS_DISCHARGE_MOSFET
    return any(alarm in own or alarm in MAY_OPEN_EITHER_MOSFET for alarm in alarms)
