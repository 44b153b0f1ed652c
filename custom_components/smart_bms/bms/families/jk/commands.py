"""JK's one-off commands: which a pack has, and their registers."""

from ...model.settings import Command
from .device_info import DeviceInfo, Layout
from .framing import command

READ_LOGBOOK = 0xA1
READ_DETAIL_LOG = 0xA7

REGISTERS: dict[Layout, dict[str, int]] = {
    Layout.JK02_24S: {"calibrate_voltage": 0x21, "calibrate_current": 0x24},
    Layout.JK02_32S: {
        "calibrate_voltage": 0x64,
        "shutdown": 0x65,
        "restart": 0x66,
        "calibrate_current": 0x67,
        "preset_li_ion": 0x68,
        "preset_lifepo4": 0x69,
        "preset_lto": 0x6A,
        "set_clock": 0x6C,
        "set_state_of_charge": 0x6E,
        "calibrate_state_of_health": 0x6F,
        "factory_reset": 0x9D,
    },
    Layout.JK04: {"calibrate_voltage": 0x44},
}

_NEVER_IN_THE_MASK = frozenset({0x65, 0x66, 0x9D})
_PERCENTAGES = frozenset({0x6E, 0x6F})
_FIRST_SOFTWARE_WITH_PERCENTAGES = (19, 34)


def encode_command(layout: Layout, key: str, value: float | None = None) -> bytes:
    """Encode a command, with a value in volts, amperes, percent or the clock's seconds."""
    register = REGISTERS[layout][key]
    if value is None:
        return command(register)
    raw = round(value if key == "set_clock" or register in _PERCENTAGES else value * 1000)
    return command(register, raw.to_bytes(1 if register in _PERCENTAGES else 4, "little"))


def offered_commands(layout: Layout, info: DeviceInfo | None) -> list[Command]:
    """The commands that this firmware has."""
    if info is None:
        return []
    return [
        Command(key)
        for key, register in REGISTERS[layout].items()
        if layout is not Layout.JK02_32S or has_command(info, register)
    ]


def has_command(info: DeviceInfo, register: int) -> bool:
    """Whether this JK02_32S has the command register."""
    if register in _PERCENTAGES and (info.software or (0, 0)) >= _FIRST_SOFTWARE_WITH_PERCENTAGES:
        return True
    return register in _NEVER_IN_THE_MASK or bool(info.command_mask >> register & 1)
