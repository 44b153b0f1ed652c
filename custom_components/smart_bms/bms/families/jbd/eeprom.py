"""Reads and writes JBD's settings, as plain registers or, on some boards, as 0xFA parameters."""

import struct
from collections.abc import Iterable

from ...model.errors import LinkError
from .framing import Register
from .memory import JbdMemory
from .port import BRIEF_TIMEOUT, Port, Reply
from .settings import REGISTERS, JbdSetting

MAX_SILENCES = 3
_PAGE_SIZE = 8
_FIRST_REGISTER = 0x10
_FIRST_BYTE_PAIR = 0x3A


def parameters_of(register: int) -> tuple[int | None, ...]:
    """Where 0xFA keeps a register: in one word, or in one word for each of its bytes."""
    if register < 0x38:
        return (register - _FIRST_REGISTER,)
    if register == 0x39:
        return (None, 43)
    if _FIRST_BYTE_PAIR <= register <= 0x3F:
        first = 44 + 2 * (register - _FIRST_BYTE_PAIR)
        return (first, first + 1)
    return (106 + register - 0x42,) if register >= 0x42 else ()


def selector(first: int, count: int) -> bytes:
    """The bytes that say which parameters a request is about."""
    return struct.pack(">HB", first, count)


def parameter_write(parameter: int, raw: int) -> bytes:
    """The payload that sets one parameter."""
    return selector(parameter, 1) + raw.to_bytes(2)


class Eeprom:
    """Holds the registers as they were last read, over reconnects too."""

    def __init__(self, port: Port, memory: JbdMemory) -> None:
        self._port = port
        self._memory = memory
        self.words = memory.words

    @property
    def has_ti_front_end(self) -> bool:
        """Whether the measuring chip is TI's, as on boards too old to tell their chip type."""
        return not self._memory.chip_type

    async def read_chip_type(self) -> None:
        """Ask for the chip type, but only until the settings are read: old boards stay silent."""
        if self.words or self._memory.chip_type:
            return
        for _ in range(2):
            reply = await self._port.read(
                Register.ENTER_FACTORY_MODE, lambda data: len(data) == 2, timeout=BRIEF_TIMEOUT
            )
            if reply:
                self._memory.chip_type = reply.payload[1] if reply.done else 0
                return

    async def read_register(self, register: int) -> bool:
        """Read one, and return whether the board answered. A refusal means that it lacks it."""
        reply = await self._port.read(register, lambda payload: len(payload) == 2)
        if reply:
            self._store(register, int.from_bytes(reply.payload) if reply.done else None)
        return reply is not None

    async def read_pages(self) -> set[int]:
        """Read all parameters, and return the registers whose pages were answered."""
        wanted = {each for register in REGISTERS for each in _used_by(register)}
        parameters: dict[int, int] = {}
        answered: set[int] = set()
        silences = 0
        for first in sorted({each - each % _PAGE_SIZE for each in wanted}):
            if (page := await self._read_parameters(first, _PAGE_SIZE)) is not None:
                parameters |= page
                answered.update(range(first, first + _PAGE_SIZE))
            elif (silences := silences + 1) == MAX_SILENCES:
                break
        registers = {each for each in REGISTERS if answered.issuperset(_used_by(each))}
        for register in registers:
            self._store(register, _word_from(parameters, register))
        return registers

    async def refresh(self, registers: Iterable[int]) -> None:
        """Read these registers again, or raise: a write must not rest on old values."""
        for register in registers:
            if not (await self._read_one(register) or await self._read_one(register)):
                raise LinkError("silent")

    async def write(self, setting: JbdSetting, word: int) -> Reply | None:
        """Write the register that holds this setting."""
        if not self._memory.uses_parameters:
            return await self._port.write(setting.register, word.to_bytes(2))
        parameters = _used_by(setting.register)
        if len(parameters) == 2:
            word = (word & setting.mask) >> setting.shift
        parameter = parameters[0 if setting.shift == 8 else -1]
        return await self._port.write(Register.PARAMETERS, parameter_write(parameter, word))

    def _store(self, register: int, word: int | None) -> None:
        if word is None:
            self.words.pop(register, None)
        else:
            self.words[register] = word

    async def _read_one(self, register: int) -> bool:
        if not self._memory.uses_parameters:
            return await self.read_register(register)
        wanted = _used_by(register)
        if (parameters := await self._read_parameters(wanted[0], len(wanted))) is not None:
            self._store(register, _word_from(parameters, register))
        return parameters is not None

    async def _read_parameters(self, first: int, count: int) -> dict[int, int] | None:
        """Read a run of parameters. Empty if refused, None if unanswered."""
        wanted = selector(first, count)
        reply = await self._port.read(
            Register.PARAMETERS,
            lambda payload: payload[:3] == wanted and len(payload) == 3 + 2 * count,
            wanted,
        )
        if reply is None or not reply.done:
            return None if reply is None else {}
        return dict(enumerate(struct.unpack(f">{count}H", reply.payload[3:]), first))


def _used_by(register: int) -> list[int]:
    return [each for each in parameters_of(register) if each is not None]


def _word_from(parameters: dict[int, int], register: int) -> int | None:
    parts = [0 if each is None else parameters.get(each) for each in parameters_of(register)]
    match parts:
        case [int(word)]:
            return word
        case [int(high), int(low)] if max(high, low) <= 0xFF:
            return high << 8 | low
    return None
