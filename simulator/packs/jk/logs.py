"""The logbook and the detail log of a JK02_32S."""

import struct
from collections import deque
from collections.abc import Callable

from simulator.battery import Battery
from simulator.packs.pack import clamp

from .wire import DETAIL_LOG, LOGBOOK, seal

PERIODIC = 0x00
RECORDS_PER_FRAME = 12


class Logs:
    """Both logs, oldest entry first."""

    def __init__(self) -> None:
        # Uptime and event code.
        self.logbook: deque[tuple[int, int]] = deque(maxlen=50)
        self.details: deque[bytes] = deque(maxlen=70 * RECORDS_PER_FRAME)

    def add(self, code: int, uptime: int, clock: int, battery: Battery) -> None:
        if code != PERIODIC:
            self.logbook.append((uptime, code))
        cells = [clamp(volts * 1000, 0, 0xFFFF) for volts in battery.cell_voltages()]
        probes = battery.temperatures() or [0]
        flags = (
            battery.charge_mosfet
            | battery.discharge_mosfet << 1
            | bool(battery.balancing) << 2
            | battery.heating << 3
        )
        self.details.append(
            struct.pack(
                "<IBBBBHHHhHHbbbb",
                clock,
                code,
                flags,
                cells.index(max(cells)),
                cells.index(min(cells)),
                max(cells),
                min(cells),
                round(sum(cells) / 10),
                clamp(battery.current * 10, -0x8000, 0x7FFF),
                clamp(battery.remaining_capacity * 10, 0, 0xFFFF),
                clamp(battery.full_capacity * 10, 0, 0xFFFF),
                clamp(max(probes), -128, 127),
                clamp(min(probes), -128, 127),
                clamp(battery.mosfet_temperature, -128, 127),
                30 * battery.heating,
            )
        )

    def logbook_frame(self, blank: Callable[[int], bytearray]) -> bytes:
        frame, count = blank(LOGBOOK), len(self.logbook)
        struct.pack_into("<IB", frame, 6, count, max(0, count - 1))
        for index, entry in enumerate(self.logbook):
            struct.pack_into("<IB", frame, 11 + 5 * index, *entry)
        return seal(frame)

    def detail_frames(self, blank: Callable[[int], bytearray]) -> list[bytes]:
        records, frames = list(self.details), []
        for first in range(0, len(records), RECORDS_PER_FRAME):
            frame, batch = blank(DETAIL_LOG), records[first : first + RECORDS_PER_FRAME]
            struct.pack_into("<HB", frame, 6, first, len(batch))
            frame[9 : 9 + 24 * len(batch)] = b"".join(batch)
            frames.append(seal(frame))
        return frames
