"""Reading and writing JBD's settings: enter, read, change, prove, save, leave."""

from collections.abc import AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

from ...connection.listener import Listener
from ...model.errors import BmsError, LinkError, RequestError, WriteError
from ...model.settings import SettingValue
from ...writing import guards
from ..fields import text
from . import settings
from .eeprom import MAX_SILENCES, Eeprom
from .factory import FactoryMode
from .framing import Register
from .memory import JbdMemory
from .port import BRIEF_TIMEOUT, Port
from .readings import BasicInfo

_MAX_FAILED_READS = 2
_MAX_REFUSALS = 5
# A save resets the state of charge on some boards, so the vendor's app switches this without one.
NEVER_SAVED = "balancer_switch"


class Editor:
    """The settings in the EEPROM. Shows a value only while it is known to be the board's."""

    def __init__(
        self,
        port: Port,
        factory: FactoryMode,
        listener: Listener,
        memory: JbdMemory,
        describe: Callable[[], None],
    ) -> None:
        self._port = port
        self._factory = factory
        self._listener = listener
        self._memory = memory
        self._describe = describe
        self._eeprom = Eeprom(port, memory)
        # Registers read on this connection. The others keep the value shown, if any.
        self._fresh: set[int] = set()
        self._to_reread = memory.registers_to_reread
        self._restarts: int | None = None

    def decode(
        self, info: BasicInfo
    ) -> tuple[list[settings.JbdSetting], dict[str, SettingValue | None]]:
        """The board's settings, and their values."""
        board = settings.Board(info.cell_count, info.large_units, self._eeprom.has_ti_front_end)
        rows, values = settings.decode_settings(self._eeprom.words, board)
        shown = self._listener.description.values
        return rows, {
            row.key: values[row.key] if row.register in self._fresh else shown.get(row.key)
            for row in rows
        }

    @property
    def knows_any(self) -> bool:
        """Whether the board has ever shown a setting."""
        return bool(self._eeprom.words)

    @property
    def has_unsaved(self) -> bool:
        """Whether a value that reads back may be lost at the board's next restart."""
        return bool(self._memory.unsaved_settings)

    def awaits_save(self, key: str) -> bool:
        """Whether this setting was written, and its save failed."""
        return key != NEVER_SAVED and key in self._memory.unsaved_settings

    def update_restart_count(self, count: int) -> None:
        """Follow the board's count of restarts. After one, what was not saved is read again."""
        last, self._restarts = self._restarts, count
        if last is not None and count > last and self.has_unsaved:
            lost, self._memory.unsaved_settings = self._memory.unsaved_settings, []
            registers = {row.register for row in settings.TABLE if row.key in lost}
            self._to_reread.update(registers)
            self._forget(registers)

    async def read_all(self) -> None:
        """Read the settings, and raise unless every one that matters could be read."""
        memory = self._memory
        try:
            await self._eeprom.read_chip_type()
            answered = await self._read_registers_or_parameters()
        except BmsError as error:
            # After a lost link the next connection reads them, so they need not flap.
            memory.failed_reads += 1
            if error.key != "link_lost" or memory.failed_reads > _MAX_FAILED_READS:
                self._forget(settings.REGISTERS)
            raise
        memory.failed_reads = 0
        self._fresh = answered - self._to_reread
        self._forget(set(settings.REGISTERS) - answered)
        if not answered >= settings.NEEDED_REGISTERS:
            raise LinkError("silent")

    async def _read_registers_or_parameters(self) -> set[int]:
        eeprom = self._eeprom
        is_read_only = not self._factory.may_write
        refusal = (
            RequestError("settings_need_factory_mode") if is_read_only else LinkError("silent")
        )
        if not is_read_only and not (self._memory.uses_parameters and eeprom.words):
            try:
                answered = await self._read_registers()
            except RequestError as error:
                refusal = error
            else:
                if answered & eeprom.words.keys():
                    self._memory.uses_parameters = False
                    return answered
                refusal = RequestError("settings_locked") if answered else refusal
        if eeprom.has_ti_front_end:
            raise refusal
        self._memory.uses_parameters = True
        answered = await eeprom.read_pages()
        if not answered & eeprom.words.keys():
            raise refusal
        return answered

    async def _read_registers(self) -> set[int]:
        """Read each register. That takes seconds, so a waiting write is let in between."""
        pending, answered, silences = list(settings.REGISTERS), set(), 0
        while pending and silences < MAX_SILENCES:
            async with self._factory.session(can_wait=True):
                while pending and silences < MAX_SILENCES and not self._factory.is_wanted:
                    if await self._eeprom.read_register(pending[0]):
                        answered.add(register := pending.pop(0))
                        self._show_early(register)
                        if len(answered) == _MAX_REFUSALS and self._lacks_registers:
                            return answered
                    # The first silence earns a second try, so that one lost reply hides nothing.
                    elif (silences := silences + 1) > 1:
                        pending.pop(0)
                if not pending and self._eeprom.words:
                    await self._read_manufacturer()
        return answered

    @property
    def _lacks_registers(self) -> bool:
        return not (self._eeprom.words or self._eeprom.has_ti_front_end)

    def _show_early(self, register: int) -> None:
        """Show a setting as soon as it is read, if the board takes minutes over all of them."""
        if self._listener.reply_times.slowest and register not in self._to_reread:
            self._fresh.add(register)
            self._describe()

    def _forget(self, registers: Collection[int]) -> None:
        self._fresh.difference_update(registers)
        rows = (row for row in settings.TABLE if row.register in registers)
        self._listener.on_values({row.key: None for row in rows})
        self._describe()

    async def _read_manufacturer(self) -> None:
        if self._listener.description.identity.manufacturer is None:
            reply = await self._port.read(Register.MANUFACTURER, timeout=BRIEF_TIMEOUT)
            name = text(reply.payload[1:]) if reply else None
            self._listener.on_identity(
                replace(self._listener.description.identity, manufacturer=name)
            )

    @asynccontextmanager
    async def editing(self, key: str) -> AsyncIterator[None]:
        """Hold factory mode, with fresh values of all that this setting is checked against."""
        related = {key, *guards.partners(key, settings.ORDERINGS)}
        if self._listener.description.settings[key].spans_cells:
            related.add(guards.CHEMISTRY_KEY)
        registers = {settings.FUNCTION_BITS, *(settings.ROWS[each].register for each in related)}
        async with self._factory.session():
            await self._eeprom.refresh(sorted(registers))
            self._fresh |= registers
            self._describe()
            yield

    async def write(self, key: str, value: SettingValue) -> SettingValue | None:
        """Write a setting, and save it only if it reads back. Any other value is undone."""
        setting = self._listener.description.settings[key]
        assert isinstance(setting, settings.JbdSetting)
        if key != NEVER_SAVED:
            self._factory.budget.check([key])
        memory, register = self._memory, setting.register
        old = self._eeprom.words[register]
        new = setting.merge(old, value)
        unsaved = memory.unsaved_settings
        memory.unsaved_settings = sorted({*unsaved, key})
        try:
            reply = await self._eeprom.write(setting, new)
            found = await self._read_back(register)
            is_refused = found != new and reply is not None and not reply.done
            if found == new:
                if key == NEVER_SAVED:
                    await self._factory.leave()
                    unsaved = memory.unsaved_settings
                else:
                    await self._factory.save(key)
                    unsaved = []
                # Some boards read a value back, and still lose it on the way out.
                await self._factory.enter_again()
                found = await self._read_back(register)
            elif found != old:
                await self._eeprom.write(setting, old)
                found = await self._read_back(register)
        except BaseException:
            self._to_reread.add(register)
            self._forget([register])
            raise
        memory.unsaved_settings = unsaved
        self._describe()
        if reply and is_refused:
            raise WriteError("write_refused", setting=key, status=f"0x{reply.status:02X}")
        return setting.read(found)

    async def _read_back(self, register: int) -> int:
        await self._eeprom.refresh([register])
        if register not in self._eeprom.words:
            raise LinkError("silent")
        return self._eeprom.words[register]

    async def reread_unsettled(self) -> None:
        """Try once to read the registers whose write was cut off or not saved."""
        if not self._to_reread or self._factory.is_in_use:
            return
        registers = sorted(self._to_reread)
        self._to_reread.clear()
        with suppress(BmsError):
            async with self._factory.session():
                await self._eeprom.refresh(registers)
            self._fresh.update(registers)
            self._describe()
