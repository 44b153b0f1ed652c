"""Tells from a frame's raw bytes that it holds nothing new but noise.

Decoding a frame alone runs on a cold processor cache, and costs several times what it does in a
batch. So such frames wait for company; any other frame ends the wait at once.
"""

import struct
from functools import cache
from operator import le, sub

from ....publishing import noise
from .device_info import Layout

_TEMPERATURE = noise.TEMPERATURE * 10
_CELLS_PRESENT = {Layout.JK02_24S: 54, Layout.JK02_32S: 70}

type _Field = tuple[int, str, float]


def _shared(shift: int) -> list[_Field]:
    """Offset, `struct` code and noise. A noise of 0 watches for any change."""
    fields: list[_Field] = [
        (114, "I", 0),  # lead warnings
        (118, "I", noise.PACK_VOLTAGE * 1000),
        (126, "i", noise.CURRENT * 1000),
        (130, "h", _TEMPERATURE),
        (132, "h", _TEMPERATURE),
        (138, "h", noise.BALANCE_CURRENT * 1000),
        (140, "H", 0),  # balancer, state of charge
        (142, "i", noise.CAPACITY * 1000),
        (146, "Q", 0),  # full capacity, cycles
        (158, "H", 0),  # state of health, precharge
        (166, "H", 0),  # MOSFETs
        (182, "B", 0),  # probe mask
    ]
    return [(offset + shift, code, limit) for offset, code, limit in fields]


_FIELDS: dict[Layout, list[_Field]] = {
    Layout.JK02_24S: [
        *_shared(0),
        (_CELLS_PRESENT[Layout.JK02_24S], "I", 0),
        (134, "h", _TEMPERATURE),
        (136, "H", 0),  # alarms
    ],
    Layout.JK02_32S: [
        *_shared(32),
        (_CELLS_PRESENT[Layout.JK02_32S], "I", 0),
        (144, "h", _TEMPERATURE),
        (166, "I", 0),  # alarms
        (215, "B", 0),  # heater
        (218, "H", 0),  # emergency
        (256, "h", _TEMPERATURE),
        (258, "h", _TEMPERATURE),
        (274, "B", 0),  # limiter
        (280, "H", 0),  # charge stage, dry contacts
    ],
}


@cache
def _watched(layout: Layout, cell_slots: int) -> tuple[struct.Struct, tuple[int, ...]]:
    cells = [(6 + 2 * slot, "H", noise.CELL_VOLTAGE * 1000) for slot in range(cell_slots)]
    fields = sorted((*cells, *_FIELDS[layout]))
    codes = "<"
    for offset, code, _ in fields:
        codes += f"{offset - struct.calcsize(codes)}x{code}"
    return struct.Struct(codes), tuple(int(limit) for _, _, limit in fields)


class Lull:
    """Compares frames with one that was decoded and believed. JK02 only."""

    def __init__(self, layout: Layout, frame: bytes) -> None:
        mask_at = _CELLS_PRESENT[layout]
        slots = int.from_bytes(frame[mask_at : mask_at + 4], "little").bit_length()
        fields, self._limits = _watched(layout, slots)
        self._unpack = fields.unpack_from
        self._reference = self._unpack(frame)

    def continues_in(self, frame: bytes) -> bool:
        """Whether every watched field is within its noise."""
        distances = map(abs, map(sub, self._unpack(frame), self._reference, strict=True))
        return all(map(le, distances, self._limits, strict=True))
