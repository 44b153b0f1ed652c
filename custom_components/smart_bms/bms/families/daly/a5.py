"""Dialect A5, which has a short reply for each group of values. It is only read."""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate, takewhile
from statistics import median

from ...model.plausibility import are_cells, screened, with_cells
from ...model.readings import Identity, Reading
from ..fields import numbers_of_set_bits, text
from ..polling import PollingDriver
from . import alarms
from .fields import ZERO_CURRENT, is_waking, temperatures
from .framing import A5
from .memory import DalyMemory

# Every command that may be sent. Others reset the board or change its limits.
_SUMMARY, _MOSFETS, _COUNTS, _CELLS, _SENSORS = "90", "93", "94", "95", "96"
_BALANCING, _ALARMS, _CAPACITY, _SOFTWARE, _HARDWARE = "97", "98", "50", "62", "63"
_EVERY_POLL = (_MOSFETS, _COUNTS, _CELLS, _SENSORS, _BALANCING, _ALARMS)
# These are answered with numbered frames.
_LISTS = (_CELLS, _SENSORS, _SOFTWARE, _HARDWARE)
_SILENCE_AFTER_LIST = 0.3
_MOST_CELLS, _MOST_SENSORS = 48, 16
_DIRECTIONS = {1: 1, 2: -1}

# The eight data bytes of each frame of a reply.
type _Reply = Sequence[bytes]


class A5Dialogue:
    """One connection's reads, with the host address that the board answers."""

    layout = "DALY_A5"
    alarm_names = alarms.COMMON.names

    def __init__(self, host: int, driver: PollingDriver[DalyMemory]) -> None:
        self._host = host
        self._driver = driver
        self._memory = driver.memory
        self._full_capacity: float | None = None

    async def answers(self) -> bool:
        """Whether the board answers.

        The first reply may be a slow one to the other host address.
        """
        return bool(await self._read(_SUMMARY)) and bool(
            await self._read(_SUMMARY) or await self._read(_SUMMARY)
        )

    async def poll(self) -> bool:
        """Read and report."""
        if not (summary := await self._read(_SUMMARY)):
            return False
        read_at = self._driver.clock()
        decivolts, raw_current, permille = struct.unpack(">H2x2H", summary[0])
        if is_waking(raw_current, permille):
            return False
        commands = (*_EVERY_POLL, *([_CAPACITY] if self._full_capacity is None else []))
        replies, is_partial = await self._memory.optional_reads.gather(
            {command: partial(self._read, command) for command in commands}
        )
        reading = Reading(voltage=decivolts / 10, state_of_charge=permille / 10, partial=is_partial)
        reading = self._with_current(reading, raw_current - ZERO_CURRENT, replies.get(_MOSFETS))
        reading = self._with_details(reading, replies)
        cells = await self._complete_cells(replies.get(_CELLS, ()), decivolts / 10)
        if sound := screened(reading, len(cells) or _MOST_CELLS):
            self._driver.report(_with_listed_cells(sound, cells), read_at)
        return sound is not None

    async def read_identity(self) -> None:
        """Ask for the versions."""
        software = _listed_text(await self._read(_SOFTWARE))
        hardware = _listed_text(await self._read(_HARDWARE))
        if software or hardware:
            identity = Identity(software_version=software, hardware_version=hardware)
            self._driver.listener.on_identity(identity)

    async def read_settings(self) -> None:
        """This dialect has none that can be trusted."""

    def _with_current(self, reading: Reading, deciamps: int, mosfets: _Reply | None) -> Reading:
        """The reading with its current. The sign depends on the board, so the mode tells it."""
        memory, mode = self._memory, mosfets[0][0] if mosfets else None
        if deciamps and mode in _DIRECTIONS:
            memory.polarity = _DIRECTIONS[mode] * (1 if deciamps > 0 else -1)
        if memory.polarity or not deciamps or mode == 0:
            return replace(reading, current=deciamps * (memory.polarity or 0) / 10)
        return replace(reading, withheld=("current",), unread=("current",))

    def _with_details(self, reading: Reading, replies: Mapping[str, _Reply]) -> Reading:
        memory = self._memory
        data = {command: reply[0] for command, reply in replies.items()}
        if _CAPACITY in data:
            self._full_capacity = int.from_bytes(data[_CAPACITY][:4]) / 1000
        if _COUNTS in data:
            cell_count, sensor_count, cycles = struct.unpack(">2B3xHx", data[_COUNTS])
            memory.cell_count = min(cell_count, _MOST_CELLS)
            memory.sensor_count = min(sensor_count, _MOST_SENSORS)
            reading = replace(reading, cycles=cycles)
        if _MOSFETS in data:
            charge, discharge, remaining = struct.unpack(">x2BxI", data[_MOSFETS])
            reading = replace(
                reading,
                charge_mosfet=charge == 1,
                discharge_mosfet=discharge == 1,
                remaining_capacity=remaining / 1000,
            )
        if _SENSORS in data:
            raws = _listed(replies[_SENSORS], ">7B", memory.sensor_count)
            is_partial = reading.partial or None in raws
            reading = replace(reading, temperatures=temperatures(raws), partial=is_partial)
        if _BALANCING in data:
            mask = int.from_bytes(data[_BALANCING], "little")
            bleeding = numbers_of_set_bits(mask % (1 << (memory.cell_count or _MOST_CELLS)))
            reading = replace(reading, balancing=bool(bleeding), balancing_cells=bleeding)
        if _ALARMS in data:
            word = int.from_bytes(data[_ALARMS], "little")
            reading = replace(reading, alarms=alarms.COMMON.active(word))
        return replace(reading, full_capacity=self._full_capacity or None)

    async def _complete_cells(self, reply: _Reply, voltage: float) -> list[int | None]:
        """The cells in mV.

        Old modules lose frames of this list, so one with a gap is read again.
        """
        if not reply:
            return []
        count = self._memory.cell_count or _count_by_voltage(reply, voltage)
        if None in _listed(reply, ">3Hx", count):
            reply = [*reply, *await self._read(_CELLS)]
        return _listed(reply, ">3Hx", count)

    async def _read(self, command: str) -> _Reply:
        driver, journal = self._driver, self._driver.listener.journal
        body = bytes([A5, self._host, int(command, 16), 8]) + bytes(8)
        request = body + bytes([sum(body) & 0xFF])
        journal.sent(command, request)
        frames = await driver.exchange.collect(
            request,
            lambda frame: (frame[0], frame[2]) == (A5, request[2]),
            driver.REPLY_TIMEOUT,
            _SILENCE_AFTER_LIST if command in _LISTS else 0,
        )
        if frames:
            journal.received(command, b"".join(frames))
        return [frame[4:12] for frame in frames]


def _listed(reply: _Reply, layout: str, count: int) -> list[int | None]:
    """The first `count` items, placed by the number of their frame. None where that is missing."""
    items: dict[int, int] = {}
    for data in reply:
        values = struct.unpack(layout, data[1:])
        items.update(enumerate(values, (data[0] - 1) * len(values)))
    return [items.get(index) for index in range(count)]


def _listed_text(reply: _Reply) -> str | None:
    characters = _listed(reply, ">7B", 14)
    return None if None in characters else text(bytes(each or 0 for each in characters))


def _count_by_voltage(reply: _Reply, voltage: float) -> int:
    """The cell count of a board that does not tell it.

    Spare slots hold zeros or leftovers, so it is the number of slots that add up to the voltage.
    """
    slots = list(takewhile(lambda each: each != 0, _listed(reply, ">3Hx", _MOST_CELLS)))
    usual = median([each for each in slots if each] or [0])
    sums = enumerate(accumulate(each or usual for each in slots), 1)
    return next((n for n, total in sums if abs(total - 1000 * voltage) < usual / 2), 0)


def _with_listed_cells(reading: Reading, millivolts: Sequence[int | None]) -> Reading:
    volts = [None if each is None else each / 1000 for each in millivolts]
    if volts.count(None) == len(volts) or not are_cells(volts):
        return replace(reading, partial=reading.partial or bool(volts))
    lost = tuple(f"cell_voltage_{n}" for n, each in enumerate(volts, 1) if each is None)
    reading = replace(reading, withheld=reading.withheld + lost, unread=reading.unread + lost)
    return with_cells(reading, volts)
