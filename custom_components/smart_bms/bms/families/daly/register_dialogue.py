"""The dialogue of D2 and 81: measurements in each poll, settings once a minute, and switches."""

import math
from dataclasses import replace
from functools import partial

from ...model.errors import LinkError
from ..polling import PollingDriver, Query
from . import settings
from .framing import Words, blanked, first_register, is_echo, words_of
from .memory import DalyMemory
from .registers import READ_BALANCER, RegisterMap, decode_reading, looks_like_balancer

_SETTINGS_INTERVAL = 60.0
_READ_BACKS = 3
_PAUSE_BETWEEN_READ_BACKS = 1.0


class RegisterDialogue:
    """One connection's reads and writes by register."""

    def __init__(self, registers: RegisterMap, driver: PollingDriver[DalyMemory]) -> None:
        self.layout, self.alarm_names = registers.layout, registers.alarm_names
        self._map = registers
        self._driver = driver
        self._memory = driver.memory
        self._settings: Words = {}
        self._settings_due = {registers.read_settings: -math.inf, READ_BALANCER: -math.inf}

    async def answers(self) -> bool:
        """Whether the board speaks this dialect."""
        return await self._read(self._map.read_main) is not None

    async def poll(self) -> bool:
        """Read and report. The settings come first, since they tell a balancer from a pack."""
        driver, memory, at = self._driver, self._memory, self._map
        if (words := await self._read(at.read_main)) is None:
            return False
        read_at = driver.clock()
        await self._refresh_settings(at.read_settings)
        is_partial, is_balancer = False, memory.is_balancer
        if is_balancer is None:
            is_balancer = looks_like_balancer(at, words)
        if memory.is_balancer:
            await self._refresh_settings(READ_BALANCER)
        else:
            read_extra = partial(self._read, at.read_extra)
            replies, is_partial = await memory.optional_reads.gather({"extra": read_extra})
            words |= replies.get("extra", {})
        if reading := decode_reading(at, words | self._settings, is_balancer=is_balancer):
            lacks_capacity = memory.is_balancer is False and not self._settings
            driver.report(replace(reading, partial=is_partial or lacks_capacity), read_at)
        return reading is not None

    async def read_identity(self) -> None:
        """Ask for the versions."""
        if words := await self._read(self._map.read_versions):
            data = b"".join(word.to_bytes(2) for word in words.values())
            self._driver.listener.on_identity(self._map.decode_versions(data))

    async def read_settings(self) -> None:
        """Ask for all settings and switches."""
        await self._require(self._map.read_settings)
        if self._memory.is_balancer:
            await self._require(READ_BALANCER)

    async def read_switch(self, row: settings.Row) -> None:
        """Bring one switch up to date."""
        await self._require(self._read_of(row))

    async def switch(self, row: settings.Row, on: bool) -> bool | None:
        """Send once. Only the register decides, since useless writes are echoed too."""
        command, read = row.commands[on], self._read_of(row)
        self._settings_due[read] = -math.inf
        self._settings.pop(row.register, None)
        await self._driver.ask(Query("06", command, lambda frame: is_echo(frame, command) or None))
        for attempt in range(_READ_BACKS):
            await self._driver.transport.sleep(_PAUSE_BETWEEN_READ_BACKS if attempt else 0)
            if await self._read_settings(read) and row.read(self._settings) == on:
                return on
        # A board that is slower still must not be shown wrong for a minute.
        self._settings_due[read] = -math.inf
        if (found := row.read(self._settings)) is None:
            raise LinkError("silent")
        return bool(found)

    def _read_of(self, row: settings.Row) -> bytes:
        return READ_BALANCER if row is settings.BALANCER_SWITCH else self._map.read_settings

    async def _require(self, read: bytes) -> None:
        if not (await self._read_settings(read) or await self._read_settings(read)):
            raise LinkError("silent")

    async def _refresh_settings(self, read: bytes) -> None:
        if self._driver.clock() < self._settings_due[read]:
            return
        optional, kind = self._memory.optional_reads, read.hex()
        replies, _ = await optional.gather({kind: partial(self._read_settings, read)})
        if not replies and optional.is_silent(kind):
            first = first_register(read)
            for register in range(first, first + read[5]):
                self._settings.pop(register, None)
            values = settings.decode(self._rows, self._settings)
            self._driver.listener.on_values({row.key: values.get(row.key) for row in self._rows})

    @property
    def _rows(self) -> tuple[settings.Row, ...]:
        return settings.BALANCER if self._memory.is_balancer else self._map.rows

    async def _read_settings(self, read: bytes) -> bool:
        driver = self._driver
        if (words := await self._read(read)) is None:
            return False
        self._settings |= words
        self._settings_due[read] = driver.clock() + _SETTINGS_INTERVAL
        if read == self._map.read_settings:
            self._memory.is_balancer = settings.is_balancer(words)
        # A balancer's switch has a read of its own, and stays as it is until that is answered.
        kept = {row.key for row in self._rows if row.register not in self._settings}
        description = driver.description
        values = {key: value for key, value in description.values.items() if key in kept}
        values |= settings.decode(self._rows, self._settings)
        if values != description.values:
            rows = [row for row in self._rows if row.key in values]
            driver.listener.on_description(description.offering(rows, values))
        return True

    async def _read(self, request: bytes) -> Words | None:
        secret = self._map.secrets.get(request)
        query = Query(
            f"{first_register(request):04x}",
            request,
            lambda frame: words_of(frame, request),
            lambda frame: blanked(frame, request, secret) if secret else frame,
        )
        return await self._driver.ask(query)
