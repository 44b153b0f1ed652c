"""What may be written over RS485: only registers that rest on a recording or a bench test."""

import struct
from dataclasses import replace

from ....model.settings import Command, SettingValue
from ..device_info import Layout
from ..framing import Reply
from ..settings import JkSetting
from ..tracker import Tracker
from .envelope import request

PRESETS = {"preset_li_ion": 0x160A, "preset_lifepo4": 0x160C, "preset_lto": 0x160E}

# A register is this plus the setting's offset in frame 01. It counts bytes, not words.
_BASE = 0x1000 - 6
_LAST_TESTED = 0x1084
# Untested, or able to cut our own line.
_LEFT_OUT = frozenset({"cell_count", "design_capacity", "port_mode"})
_DOCUMENTED_FLAGS = range(10)


def encode_write(setting: JkSetting, value: SettingValue, frame: bytes) -> bytes:
    """The request that sets a value. A flag takes the rest of its word from a fresh frame 01."""
    raw, code = round(value / setting.step), setting.stored
    if setting.bit is not None:
        (word,) = struct.unpack_from(f"<{code}", frame, setting.offset)
        raw = word & ~(1 << setting.bit) | raw << setting.bit
    return request(_BASE + setting.offset, struct.pack(f">{code}", raw))


def _is_writable(row: JkSetting) -> bool:
    is_tested = _BASE + row.offset <= _LAST_TESTED or row.bit in _DOCUMENTED_FLAGS
    return is_tested and row.frame is Reply.SETTINGS and row.key not in _LEFT_OUT


class WiredTracker(Tracker):
    """A tracker that offers only the tested settings for writing, and the rest for reading."""

    _usual_layout = Layout.JK02_32S

    def _offer(
        self, rows: list[JkSetting], commands: list[Command]
    ) -> tuple[list[JkSetting], list[Command]]:
        is_pb = self.layout is Layout.JK02_32S
        return (
            [row if is_pb and _is_writable(row) else replace(row, access=None) for row in rows],
            [command for command in commands if command.key in PRESETS],
        )
