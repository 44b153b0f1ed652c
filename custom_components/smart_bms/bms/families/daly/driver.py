"""Daly's driver: finds the dialect, and leaves the rest to that dialect's dialogue."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from ...model.settings import Setting, SettingValue
from ..polling import PollingDriver
from . import registers
from .a5 import A5Dialogue
from .framing import Framer
from .memory import DalyMemory, Dialect, OptionalReads
from .register_dialogue import RegisterDialogue
from .settings import Row

# Some modules lose the first request, and a slow reply to the last needs one to meet it.
_SEARCH_ORDER: tuple[Dialect, ...] = ("D2", "D2", "81", "A5_40", "A5_80", "A5_80")


class DalyDriver(PollingDriver[DalyMemory]):
    """Probes for the dialect: neither name nor advert tells it, and some boards answer two."""

    FRAMER = Framer
    REPLY_TIMEOUT = 2.0
    PAUSE_BETWEEN_REQUESTS = 0.11

    # Set by the handshake.
    _dialogue: RegisterDialogue | A5Dialogue

    async def handshake(self) -> None:
        memory = self.memory
        dialect = await self.find_variant(
            _SEARCH_ORDER, memory.dialect, lambda each: self._dialogue_in(each).answers()
        )
        if dialect != memory.dialect:
            memory.dialect, memory.optional_reads = dialect, OptionalReads()
            memory.is_balancer = None
        self._dialogue = self._dialogue_in(dialect)
        self.describe(self._dialogue.layout, self._dialogue.alarm_names)

    async def poll(self) -> bool:
        async with self.exchange.polling():
            return await self._dialogue.poll()

    async def read_identity(self) -> None:
        await self._dialogue.read_identity()

    async def read_settings(self) -> None:
        await self._dialogue.read_settings()

    @asynccontextmanager
    async def editing(self, setting: Setting, value: SettingValue) -> AsyncIterator[None]:
        assert isinstance(self._dialogue, RegisterDialogue)
        assert isinstance(setting, Row)
        # An optional read that times out in between would use up the write's time.
        async with self.exchange.turn():
            await self._dialogue.read_switch(setting)
            yield

    async def write(self, setting: Setting, value: SettingValue) -> SettingValue | None:
        assert isinstance(self._dialogue, RegisterDialogue)
        assert isinstance(setting, Row)
        return await self._dialogue.switch(setting, bool(value))

    def _dialogue_in(self, dialect: Dialect) -> RegisterDialogue | A5Dialogue:
        match dialect:
            case "D2":
                return RegisterDialogue(registers.D2, self)
            case "81":
                return RegisterDialogue(registers.D81, self)
            case "A5_40":
                return A5Dialogue(0x40, self)
            case "A5_80":
                return A5Dialogue(0x80, self)
