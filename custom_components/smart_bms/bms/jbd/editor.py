"""Whole visits to JBD's settings: enter, read, change, prove, save, leave."""

from collections.abc import AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

from .. import guards
from ..driver import PackContext
from ..errors import BmsError, LinkError, RequestError, WriteError
from ..fields import text
from ..model import Access
from ..settings import SettingValue
from . import settings
from .eeprom import Eeprom
from .factory import FactoryMode
from .framing import Register
from .port import Port
from .readings import BasicInfo

_LOST_READS_FORGIVEN = 2


class Editor:
    """Shows a stored value only while it is known to be the board's."""

    def __init__(
        self, port: Port, factory: FactoryMode, context: PackContext, offer: Callable[[], None]
    ) -> None:
        self._port = port
        self._factory = factory
        self._context = context
        self._offer = offer
        self._eeprom = Eeprom(port, context)
        # Registers read on this connection. The others keep the value shown, if any.
        self._fresh: set[int] = set()
        self._to_reread: set[int] = context.learnt.setdefault("registers_to_reread", set())

    def decode(
        self, info: BasicInfo
    ) -> tuple[list[settings.JbdSetting], dict[str, SettingValue | None]]:
        """The board's settings, and their values."""
        board = settings.Board(info.cell_count, info.large_units, self._eeprom.has_ti_front_end)
        rows, values = settings.decode_settings(self._eeprom.words, board)
        shown = self._context.values
        return rows, {
            row.key: values[row.key] if row.register in self._fresh else shown.get(row.key)
            for row in rows
        }

    async def read_all(self) -> None:
        """Raise unless every setting could be read."""
        eeprom, learnt = self._eeprom, self._context.learnt
        try:
            await eeprom.read_chip_type()
            complete = await self._read_what_is_open()
        except BmsError as error:
            # After a lost link the next connection reads them, so they need not flap.
            learnt["failed_reads"] = learnt.get("failed_reads", 0) + 1
            if error.key != "link_lost" or learnt["failed_reads"] > _LOST_READS_FORGIVEN:
                self._forget(settings.REGISTERS)
            raise
        learnt["failed_reads"] = 0
        self._fresh = set(eeprom.words)
        self._to_reread.clear()
        self._offer()
        if not complete:
            raise LinkError("silent")

    async def _read_what_is_open(self) -> bool:
        eeprom = self._eeprom
        refusal = RequestError("settings_need_factory_mode")
        if self._context.access > Access.READ_ONLY:
            try:
                async with self._factory.session():
                    complete = await eeprom.read_all(in_factory_mode=True)
                    if complete and not eeprom.words:
                        raise RequestError("settings_locked")
                    if complete:
                        await self._read_manufacturer()
                    return complete
            except RequestError as error:
                refusal = error
        complete = await eeprom.read_all(in_factory_mode=False)
        if not eeprom.words:
            raise refusal
        return complete

    def _forget(self, registers: Collection[int]) -> None:
        self._fresh.difference_update(registers)
        rows = (row for row in settings.TABLE if row.register in registers)
        self._context.update_values({row.key: None for row in rows})
        self._offer()

    async def _read_manufacturer(self) -> None:
        if self._context.identity.manufacturer is None:
            reply = await self._port.read(Register.MANUFACTURER)
            name = text(reply.payload[1:]) if reply else None
            self._context.identity = replace(self._context.identity, manufacturer=name)

    @asynccontextmanager
    async def editing(self, key: str) -> AsyncIterator[None]:
        """In factory mode, with fresh values of all that this setting is checked against."""
        related = {key, *guards.partners(key, settings.ORDERINGS)}
        if self._context.settings[key].spans_cells:
            related.add(guards.CHEMISTRY_KEY)
        registers = {settings.FUNCTION_BITS, *(settings.ROWS[each].register for each in related)}
        async with self._factory.session():
            fresh = sorted(registers & self._eeprom.words.keys())
            await self._eeprom.refresh(fresh)
            self._fresh.update(fresh)
            self._offer()
            yield

    async def write(self, key: str, value: SettingValue) -> SettingValue | None:
        """Save only a value that reads back; undo any other."""
        setting = self._context.settings[key]
        assert isinstance(setting, settings.JbdSetting)
        self._factory.budget.check([key])
        eeprom, register = self._eeprom, setting.register
        old = eeprom.words[register]
        new = setting.merge(old, value)
        is_settled = False
        try:
            reply = await eeprom.write(setting, new)
            await eeprom.refresh([register])
            found = eeprom.words[register]
            if found == new:
                await self._factory.save(key)
                # Some boards read a value back, and still lose it on the way out.
                await self._factory.enter_again()
                await eeprom.refresh([register])
            elif found != old:
                await eeprom.write(setting, old)
                await eeprom.refresh([register])
            is_settled = True
        finally:
            if not is_settled:
                self._to_reread.add(register)
                self._forget([register])
        self._offer()
        if found != new and reply and not reply.done:
            raise WriteError("write_refused", setting=key, status=f"0x{reply.status:02X}")
        return setting.read(eeprom.words[register])

    async def reread_unsettled(self) -> None:
        """After a write that was cut off or not saved, try once to learn what the board holds."""
        if not self._to_reread or self._factory.is_in_use:
            return
        registers = sorted(self._to_reread)
        self._to_reread.clear()
        with suppress(BmsError):
            async with self._factory.session():
                await self._eeprom.refresh(registers)
            self._fresh.update(registers)
            self._offer()
