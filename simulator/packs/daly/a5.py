"""A Daly board that speaks A5."""

import struct
from collections.abc import Collection, Sequence
from itertools import batched

from simulator.packs.pack import alarm_word

from .board import ALARM_BITS, DalyBoard
from .wire import A5, a5_frame

_LEFTOVER = 0x9B
_RUBBISH = bytes.fromhex("a5019508a8004000702440000d30000070244000c83b01006d3200007024400053310000")


def _numbered(command: int, data: bytes, size: int) -> list[bytes]:
    pieces = (
        bytes(each).ljust(7, bytes((_LEFTOVER,))) for each in batched(data, size, strict=False)
    )
    return [a5_frame(command, bytes((number,)) + each) for number, each in enumerate(pieces, 1)]


class DalyA5Pack(DalyBoard):
    """With host 0x80 it is an old module, which sends all 16 frames of cells, some as rubbish."""

    layout = "DALY_A5"
    dialect = A5
    firmware = "20210222-1.01T"
    hardware_version = "DL-BMS-R32-01E"
    # The sign of the current on the wire while charging. Boards differ.
    polarity = -1
    # The numbers of the frames of cells that lose their last bytes.
    cut_frames: Collection[int] = ()
    _is_waking = False
    _mode = 0

    @property
    def setting_names(self) -> tuple[str, ...]:
        return ()

    def _read(self, first: int, count: int) -> list[bytes]:
        if first in (0x62, 0x63):
            text = self._text(self.firmware if first == 0x62 else self.hardware_version)
            return _numbered(first, text.ljust(14, b"\0"), 7)
        if first == 0x90:
            self._is_waking = self._begins_waking_poll()
        battery, measured = self.battery, self._measure(remember=not self._is_waking)
        match first:
            case 0x90:
                self._mode = measured.mode
                current = 0 if self._is_waking else 30000 + self.polarity * measured.current
                data = struct.pack(">4H", measured.voltage, 0, current, measured.level)
            case 0x93:
                mosfets = (battery.charge_mosfet, battery.discharge_mosfet and not self._is_waking)
                counter = round(battery.time) % 256
                data = struct.pack(">4BI", self._mode, *mosfets, counter, measured.remaining * 100)
            case 0x94:
                counts = (len(measured.cells), len(measured.sensors))
                data = struct.pack(">2B3xHB", *counts, battery.cycles, _LEFTOVER)
            case 0x95:
                return [self._cells(measured.cells)]
            case 0x96:
                return _numbered(first, bytes(measured.sensors), 7)
            case 0x97:
                data = sum(1 << index for index in battery.balancing).to_bytes(8, "little")
            case 0x98:
                data = (alarm_word(battery.alarms, ALARM_BITS) | 3 << 56).to_bytes(8, "little")
            case 0x50:
                data = struct.pack(">I2xH", round(battery.design_capacity * 1000), 3200)
            case _:
                return []
        return [a5_frame(first, data)]

    def _cells(self, cells: Sequence[int]) -> bytes:
        data = struct.pack(f">{len(cells)}H", *cells)
        is_old = 0x80 in self.hosts
        frames = _numbered(0x95, data.ljust(96, b"\0") if is_old else data, 6)
        if is_old and len(cells) <= 33:
            frames[11:15] = [_RUBBISH]
        cut = (each[:-3] if n in self.cut_frames else each for n, each in enumerate(frames, 1))
        return b"".join(cut)
