"""What alarm bits mean, whichever family sets them."""

from collections.abc import Mapping
from functools import lru_cache

from .readings import Reading

FULL_CHARGE_PERCENT = 98

_REMINDERS = frozenset({"change_password_warning"})
_OVERVOLTAGE = frozenset({"cell_overvoltage", "pack_overvoltage"})
_OVERVOLTAGE_WARNINGS = frozenset(f"{name}_warning" for name in _OVERVOLTAGE)

OPENS_CHARGE_MOSFET = _OVERVOLTAGE | {
    "charge_mosfet_fault",
    "charge_overcurrent",
    "charge_overtemperature",
    "charge_undertemperature",
    "charger_overvoltage",
}
OPENS_DISCHARGE_MOSFET = frozenset(
    {
        "cell_undervoltage",
        "pack_undervoltage",
        "discharge_mosfet_fault",
        "discharge_overcurrent",
        "discharge_overtemperature",
        "discharge_undertemperature",
        "short_circuit",
    }
)
MAY_OPEN_EITHER_MOSFET = frozenset(
    {
        "board_overtemperature",
        "board_undertemperature",
        "cell_count_mismatch",
        "cell_disconnected",
        "cell_fault",
        "cell_imbalance",
        "frontend_fault",
        "mosfet_overtemperature",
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


def is_problem(alarm: str, reading: Reading) -> bool:
    """Tell a fault from a reminder, and from the cut-off with which many packs end a charge."""
    if alarm in _REMINDERS:
        return False
    if not is_full(reading):
        return True
    if alarm in _OVERVOLTAGE:
        return takes_charge(reading)
    return alarm not in _OVERVOLTAGE_WARNINGS


def takes_charge(reading: Reading) -> bool:
    """Whether no cut-off has stopped the charge."""
    return reading.charge_mosfet is not False and (reading.current or 0) > 0


def is_warning(alarm: str) -> bool:
    """A warning opens no MOSFET."""
    return alarm.endswith("_warning")


def is_full(reading: Reading) -> bool:
    """Full enough for a cut-off to be the end of a charge."""
    return _charge_level(reading) >= FULL_CHARGE_PERCENT


def ends_charge(alarm: str, reading: Reading) -> bool:
    """Whether this is how the pack ends a charge, provided that the current then stops."""
    return alarm in _OVERVOLTAGE and is_full(reading)


def _charge_level(reading: Reading) -> float:
    """A board that counts on to 101 % has its level withheld, and is full all the same."""
    if reading.state_of_charge is None and reading.full_capacity:
        return 100 * (reading.remaining_capacity or 0) / reading.full_capacity
    return reading.state_of_charge or 0


def held_open(switch: str, alarms: tuple[str, ...]) -> bool:
    """Whether an active protection explains that this switch's MOSFET does not conduct."""
    own = OPENS_CHARGE_MOSFET if switch == "charge_switch" else OPENS_DISCHARGE_MOSFET
    return any(alarm in own or alarm in MAY_OPEN_EITHER_MOSFET for alarm in alarms)
