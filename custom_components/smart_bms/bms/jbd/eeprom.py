"""Reads and writes JBD's settings, as plain registers or, on some boards, as 0xFA parameters."""

import struct
from collections.abc import Iterable

from ..driver import PackContext
from ..errors import LinkError
from .framing import Register, Status
from .port import Port, Reply
from .settings import REGISTERS, JbdSetting

_MAX_SILENCES = 3
_PAGE_SIZE = 8
_FIRST_REGISTER = 0x10
_FIRST_BYTE_PAIR = 0x3A
_OFTEN_ABSENT = frozenset((0x31, *range(0x40, 0x48)))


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
    """Says which parameters a request is about."""
    return struct.pack(">HB", first, count)


def parameter_write(parameter: int, raw: int) -> bytes:
    """The payload that sets one parameter."""
    return selector(parameter, 1) + raw.to_bytes(2)


class Eeprom:
    """Holds the registers as they were last read."""

    def __init__(self, port: Port, context: PackContext) -> None:
        self._port = port
        self._learnt = context.learnt
        self._learnt.setdefault("words", {})

    @property
    def words(self) -> dict[int, int]:
        """By register."""
        words: dict[int, int] = self._learnt["words"]
        return words

    @property
    def has_ti_front_end(self) -> bool:
        """Boards too old to tell their chip type have one."""
        return not self._learnt.get("chip_type")

    async def read_chip_type(self) -> None:
        """Once, since old boards make us sit out a time-out."""
        if "chip_type" not in self._learnt:
            reply = await self._port.read(Register.ENTER_FACTORY_MODE, lambda data: len(data) == 2)
            self._learnt["chip_type"] = reply.payload[1] if reply and reply.done else 0

    async def read_all(self, *, in_factory_mode: bool) -> bool:
        """Return whether the board answered every request."""
        words: dict[int, int] = {}
        complete = await self._read_registers(words) if in_factory_mode else True
        uses_parameters = not words and not self.has_ti_front_end
        if uses_parameters:
            complete = await self._read_pages(words)
        self._learnt.update(words=words, uses_parameters=uses_parameters)
        return complete

    async def refresh(self, registers: Iterable[int]) -> None:
        """Read these again, or raise: a write must not rest on old values."""
        for register in registers:
            word = await self._read_word(register)
            word = await self._read_word(register) if word is None else word
            if word is None:
                raise LinkError("silent")
            self.words[register] = word

    async def write(self, setting: JbdSetting, word: int) -> Reply | None:
        """Write the register that holds this setting."""
        if not self._learnt["uses_parameters"]:
            return await self._port.write(setting.register, word.to_bytes(2))
        parameters = parameters_of(setting.register)
        if len(parameters) == 2:
            word = (word & setting.mask) >> setting.shift
        parameter = parameters[0 if setting.shift == 8 else -1]
        assert parameter is not None
        return await self._port.write(Register.PARAMETERS, parameter_write(parameter, word))

    async def _read_word(self, register: int) -> int | None:
        if not self._learnt["uses_parameters"]:
            reply = await self._read_register(register)
            return int.from_bytes(reply.payload) if reply and reply.done else None
        wanted = [each for each in parameters_of(register) if each is not None]
        return _word_from(await self._read_parameters(wanted[0], len(wanted)) or {}, register)

    async def _read_register(self, register: int) -> Reply | None:
        return await self._port.read(register, lambda payload: len(payload) == 2)

    async def _read_registers(self, words: dict[int, int]) -> bool:
        silences = 0
        complete = True
        for register in REGISTERS:
            reply = await self._read_register(register)
            if reply is None:
                # Once more, so that one lost reply does not hide a setting.
                reply = await self._read_register(register) if not silences else None
                silences += reply is None
            if reply and reply.done:
                words[register] = int.from_bytes(reply.payload)
            elif not reply or reply.status != Status.UNKNOWN_REGISTER:
                complete = complete and (register in _OFTEN_ABSENT)
            if silences == _MAX_SILENCES:
                break
        return complete

    async def _read_pages(self, words: dict[int, int]) -> bool:
        wanted = {each for register in REGISTERS for each in parameters_of(register)}
        pages = sorted({each - each % _PAGE_SIZE for each in wanted if each is not None})
        parameters: dict[int, int] = {}
        silences = 0
        for first in pages:
            page = await self._read_parameters(first, _PAGE_SIZE)
            parameters |= page or {}
            if (silences := silences + (page is None)) == _MAX_SILENCES:
                break
        for register in REGISTERS:
            if (word := _word_from(parameters, register)) is not None:
                words[register] = word
        return not silences

    async def _read_parameters(self, first: int, count: int) -> dict[int, int] | None:
        """Empty if refused, None if unanswered."""
        wanted = selector(first, count)
        reply = await self._port.read(
            Register.PARAMETERS,
            lambda payload: payload[:3] == wanted and len(payload) == 3 + 2 * count,
            wanted,
        )
        if reply is None or not reply.done:
            return None if reply is None else {}
        return dict(enumerate(struct.unpack(f">{count}H", reply.payload[3:]), first))


def _word_from(parameters: dict[int, int], register: int) -> int | None:
    parts = [0 if each is None else parameters.get(each) for each in parameters_of(register)]
    match parts:
        case [int(word)]:
            return word
        case [int(high), int(low)] if max(high, low) <= 0xFF:
            return high << 8 | low
    return None
