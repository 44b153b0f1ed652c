"""One pack on a bus without a master: ask, write once, and read back."""

import asyncio
import math
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import cached_property
from typing import Any

from ....model.boards import SERIAL, Board
from ....model.errors import LinkError, RequestError, WriteError
from ....model.readings import Reading
from ....model.settings import Arguments, Setting, SettingValue
from ..actions import replaced_settings
from ..framing import Reply
from ..settings import JkSetting
from .envelope import READS, Kind, Message, request
from .listening import ListeningJkDriver
from .registers import PRESETS, encode_write

_POLL_INTERVAL = 1.0
_SETTINGS_INTERVAL = 15.0
# For boards whose readings are too alike to show that they have swapped addresses.
_IDENTITY_INTERVAL = 60.0
# Long enough for a late trailer. The bus moves on sooner.
_ANSWER_TIMEOUT = 1.5
_SLOW_WRITE = 1.0
# A pack whose cells do not add up is believed only after several frames.
_TRIES_FOR_A_READING = 6
# Some requests for the device information go unanswered.
_DEVICE_INFO_PAUSES = (0.0, 0.0, 5.0, 60.0, 300.0)
_TRIES_FOR_THE_IDENTITY = 3


class WiredJkDriver(ListeningJkDriver):
    """Asks as a master would, and has the board name itself before it is trusted."""

    _settings_due = _info_due = -math.inf
    _info_misses = 0
    # Nothing is reported while another board may have taken the address.
    _is_identified = False

    @cached_property
    def _asking(self) -> asyncio.Lock:
        return asyncio.Lock()

    async def handshake(self) -> None:
        # The version also decides which fields of a reading hold data.
        await self._require_identity()
        if not self._board.get(SERIAL):
            await self._ask(Reply.SETTINGS)
        for _ in range(_TRIES_FOR_A_READING):
            if await self._ask(Reply.CELLS):
                return
        raise LinkError("silent")

    async def run(self) -> None:
        while True:
            began, mosfets = self.clock(), self._mosfets()
            await self._ask(Reply.CELLS)
            # The display or the phone app may have moved a switch.
            has_changed = self._pending or self._mosfets() != mosfets
            if has_changed or not self._is_identified or began >= self._info_due:
                await self._identify()
            if self._is_identified and (has_changed or began >= self._settings_due):
                is_read = await self._ask(Reply.SETTINGS)
                self._settings_due = began + _SETTINGS_INTERVAL / (1 if is_read else 3)
            self._check_freshness()
            if self.reading:
                self.has_read_all.set()
            await self.transport.sleep(began + _POLL_INTERVAL - self.clock())

    def report(self, reading: Reading, read_at: float | None = None) -> None:
        if self._is_identified:
            super().report(reading, read_at)

    async def read_identity(self) -> None:
        await self._refresh(Reply.DEVICE_INFO)

    async def read_settings(self) -> None:
        await self._require_identity()
        await self._refresh(Reply.SETTINGS)

    @asynccontextmanager
    async def editing(self, setting: Setting, value: SettingValue) -> AsyncIterator[None]:
        # Neither a guard, nor "nothing to do", nor the other flags may rest on an old frame.
        await self.read_settings()
        yield

    async def write(self, setting: Setting, value: SettingValue) -> SettingValue | None:
        assert isinstance(setting, JkSetting)
        data = encode_write(setting, value, self._tracker.frames[Reply.SETTINGS])
        answer = await self._exchange(data, None)
        if answer and answer.kind is Kind.REFUSAL:
            raise WriteError("write_refused", setting=setting.key, status=answer.data[2])
        await self._read_back(lambda: self.already_holds(setting, value))
        return self.description.values.get(setting.key)

    async def execute(self, command: str, arguments: Arguments) -> dict[str, Any]:
        if command not in self.description.commands:
            raise RequestError("not_supported")
        await self.read_settings()
        before = self.description.values
        answer = await self._exchange(request(PRESETS[command]), Reply.SETTINGS)
        await self._read_back(lambda: self.description.values != before)
        return replaced_settings(command, before, self.description.values, answer is not None)

    def _mosfets(self) -> object:
        return self.reading and (self.reading.charge_mosfet, self.reading.discharge_mosfet)

    def _on_admitted(self, traits: Board) -> None:
        self._is_identified |= SERIAL in traits

    def _on_jump(self) -> None:
        self._is_identified = False

    async def _require_identity(self) -> None:
        if not await self._identify():
            raise LinkError("silent")

    async def _identify(self) -> bool:
        """Return whether the board has named itself now, or is one that never has."""
        if SERIAL in self.transport.expected_board:
            self._info_due = self.clock() + _IDENTITY_INTERVAL
            for _ in range(_TRIES_FOR_THE_IDENTITY):
                if await self._ask(Reply.DEVICE_INFO):
                    return True
            return False
        if self.clock() >= self._info_due and not await self._ask(Reply.DEVICE_INFO):
            self._info_misses = min(self._info_misses + 1, len(_DEVICE_INFO_PAUSES) - 1)
            self._info_due = self.clock() + _DEVICE_INFO_PAUSES[self._info_misses]
        self._is_identified = True
        return True

    async def _read_back(self, shows_write: Callable[[], bool]) -> None:
        try:
            await self._refresh(Reply.SETTINGS)
            if not shows_write():
                await self.transport.sleep(_SLOW_WRITE)
                await self._refresh(Reply.SETTINGS)
        except BaseException:
            self._tracker.forget(Reply.SETTINGS)
            self._settings_due = -math.inf
            raise

    async def _refresh(self, kind: Reply) -> None:
        if not (await self._ask(kind) or await self._ask(kind)):
            raise LinkError("silent")

    async def _ask(self, kind: Reply) -> bool:
        """Return whether a plausible frame came."""
        before = self._heard_at[kind]
        if kind is Reply.CELLS:
            # It may wait for a whole round of the bus, and a write must not wait with it.
            await self._send_and_wait(request(READS[kind]), kind)
        else:
            await self._exchange(request(READS[kind]), kind)
        return self._heard_at[kind] > before

    async def _exchange(self, data: bytes, kind: Reply | None) -> Message | None:
        async with self._asking:
            return await self._send_and_wait(data, kind)

    async def _send_and_wait(self, data: bytes, kind: Reply | None) -> Message | None:
        await self.transport.send(data)
        journal, answer = self.listener.journal, self._expect(kind)
        journal.sent(data[1:3].hex(), data)
        if await self.transport.wait(answer, _ANSWER_TIMEOUT):
            return answer.result()
        journal.counters["timeouts"] += 1
        return None
