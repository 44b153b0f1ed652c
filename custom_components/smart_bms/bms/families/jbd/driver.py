"""JBD's dialogue: an optional login, then two reads in a loop."""

import logging
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from datetime import datetime
from typing import Any

from ...connection.driver import DriverConfig
from ...connection.listener import Listener
from ...model.errors import LinkError, RequestError
from ...model.plausibility import with_cells
from ...model.readings import Reading
from ...model.settings import Arguments, Setting, SettingValue
from ...transport.base import Transport
from ..fields import text
from ..polling import OptionalRead, PollingDriver
from . import actions, login, readings, settings
from .editor import NEVER_SAVED, Editor
from .factory import FactoryMode
from .framing import Framer, Register
from .memory import JbdMemory
from .mosfets import SWITCHES, Mosfets
from .port import BRIEF_TIMEOUT, PATIENT_TIMEOUT, REPLY_TIMEOUT, Port, is_model_code
from .temperatures import without_empty_sockets

_LOGGER = logging.getLogger(__name__)

_CLONE_NAME = "DWF"
_TRIP_COUNT_INTERVAL = 300.0
# The counts also tell of a restart, which loses whatever was not saved.
_TRIP_COUNT_INTERVAL_WHILE_UNSAVED = 20.0
# Replies lost on a bad stretch of radio should not hide settings for a whole connection.
_SETTINGS_RETRY_PAUSES = (0, 30, 300)


class JbdDriver(PollingDriver[JbdMemory]):
    """Polls basic information and cells; everything else is optional."""

    FRAMER = Framer

    # Set by the handshake, and by every later read.
    info: readings.BasicInfo

    def __init__(
        self, transport: Transport, config: DriverConfig, listener: Listener, memory: JbdMemory
    ) -> None:
        super().__init__(transport, config, listener, memory)
        self.port = Port(self.exchange, config.access, listener.journal)
        self.factory = FactoryMode(self.port, config, memory)
        self._mosfets = Mosfets(self.port, self.factory, listener, memory, self.watch)
        self._locks = self._mosfets.locks
        self._editor = Editor(self.port, self.factory, listener, memory, self._describe)
        self._cells_read = OptionalRead()
        self._is_clone = config.advertised_name.startswith(_CLONE_NAME)
        self._described_for: tuple[object, ...] = ()
        self._last_trip_counts_key: tuple[object, ...] = ()

    async def handshake(self) -> None:
        password = self.config.password
        if password and not self._is_clone:
            await self._log_in(password)
        # A late answer to the first request serves the second just as well.
        for timeout in (BRIEF_TIMEOUT, REPLY_TIMEOUT, PATIENT_TIMEOUT - REPLY_TIMEOUT):
            if await self._read_info(timeout):
                return
        may_be_locked = self.config.may_log_in and not password and not self._is_clone
        if may_be_locked and await login.wants_password(self.port):
            raise LinkError("password_needed")
        if not await self._read_info():
            raise LinkError("pairing_needed" if self.port.echoes > 1 else "silent")

    async def poll(self) -> bool:
        async with self.exchange.polling():
            if not await self.read_and_report():
                return False
        await self.factory.leave_if_abandoned()
        await self._editor.reread_unsettled()
        key = self._trip_counts_key()
        if self._last_trip_counts_key and self._last_trip_counts_key != key:
            self._last_trip_counts_key = key
            await self.read_trip_counts()
        return True

    def _trip_counts_key(self) -> tuple[object, ...]:
        """A value that changes when the trip counts should be read again."""
        is_unsaved = self._editor.has_unsaved
        interval = _TRIP_COUNT_INTERVAL_WHILE_UNSAVED if is_unsaved else _TRIP_COUNT_INTERVAL
        return self.info.protections, self.clock() // interval

    async def read_and_report(self) -> Reading | None:
        """Read and report one reading. Cells come first, so that the alarms are freshest."""
        cells, cells_lost = None, True
        if self._cells_read.due:
            count = self.info.cell_count
            reply = await self.port.read(Register.CELLS, lambda p: readings.decode_cells(p, count))
            cells = readings.decode_cells(reply.payload, count) if reply else None
            cells_lost = reply is None
        if not await self._read_info():
            return None
        self._cells_read.update(not cells_lost)
        trips = self.memory.trip_counts
        extras = {**self.info.reading.extras, **{f"trip_count_{k}": n for k, n in trips.items()}}
        reading = replace(self.info.reading, extras=extras, partial=cells_lost)
        reading = without_empty_sockets(reading, self.memory.last_temperatures)
        self.report(with_cells(reading, cells or ()))
        return self.reading

    async def release(self) -> None:
        await self.factory.leave()

    async def read_details(self) -> None:
        if self._is_clone:
            return
        await self.read_identity()
        if await self.read_trip_counts():
            self._last_trip_counts_key = self._trip_counts_key()
        for pause in _SETTINGS_RETRY_PAUSES:
            await self.transport.sleep(pause)
            try:
                await self._editor.read_all()
            except (LinkError, RequestError) as error:
                _LOGGER.debug("%s: settings not read: %s", self.config.pack_id, error)
                if error.key == "silent" and self._editor.knows_any:
                    self.has_read_all.set()
                    continue
            return

    async def read_identity(self) -> None:
        reply = None if self._is_clone else await self.port.read(Register.MODEL)
        if reply and (model := text(reply.payload)):
            identity, is_personal = self.description.identity, not is_model_code(model)
            self.listener.on_identity(replace(identity, model=model, model_is_personal=is_personal))

    async def read_settings(self) -> None:
        if self._is_clone:
            raise RequestError("not_supported")
        if not await self._wake():
            raise LinkError("silent")
        await self._editor.read_all()

    async def read_trip_counts(self) -> dict[str, int] | None:
        """Read the trip counts. None if refused or unanswered."""
        reply = await self.port.read(Register.TRIP_COUNTS, readings.decode_trip_counts)
        counts = readings.decode_trip_counts(reply.payload) if reply else None
        self.memory.trip_counts = counts or {}
        if counts and "restarts" in counts:
            self._editor.update_restart_count(counts["restarts"])
        return counts

    async def read_log(self, now: datetime) -> dict[str, Any]:
        if self._is_clone:
            raise RequestError("not_supported")
        if counts := await self.read_trip_counts() or await self.read_trip_counts():
            return {"trip_counts": counts}
        raise RequestError("not_supported") if await self._read_info() else LinkError("silent")

    def already_holds(self, setting: Setting, value: SettingValue) -> bool:
        if setting in SWITCHES:
            is_sure = self._locks.is_proved(setting.key)
        else:
            is_sure = not self._editor.awaits_save(setting.key)
        return is_sure and super().already_holds(setting, value)

    def check_write_budget(self, keys: Sequence[str]) -> None:
        self.factory.budget.check([key for key in keys if key != NEVER_SAVED])

    @asynccontextmanager
    async def editing(self, setting: Setting, value: SettingValue) -> AsyncIterator[None]:
        is_stored = isinstance(setting, settings.JbdSetting)
        if is_stored and not self.already_holds(setting, value):
            self.check_write_budget([setting.key])
        # Also wakes the board's serial port, which would lose a write.
        if not await self._wake():
            raise LinkError("silent")
        if not is_stored:
            yield
            return
        async with self._editor.editing(setting.key):
            yield
        if self._last_trip_counts_key:
            self._last_trip_counts_key = ("saved",)

    async def write(self, setting: Setting, value: SettingValue) -> SettingValue | None:
        if isinstance(setting, settings.JbdSetting):
            return await self._editor.write(setting.key, value)
        try:
            return await self._mosfets.switch(setting.key, bool(value), self.info)
        finally:
            self.listener.on_values(self._locks.positions)

    async def execute(self, command: str, arguments: Arguments) -> dict[str, Any]:
        if not await self._wake():
            raise RequestError("no_such_reading")
        return await actions.HANDLERS[command](self, command, arguments)

    async def watch(self, holds: Callable[[readings.BasicInfo], bool]) -> bool | None:
        """Read until `holds`, or until it is too late. None if the board never answered."""
        answered = False

        async def read_and_check() -> bool:
            nonlocal answered
            if not await self._read_info():
                return False
            answered = True
            return holds(self.info)

        followed = await self.verify(read_and_check)
        return followed if answered else None

    async def _log_in(self, password: str) -> None:
        attempt = login.Login(self.port, self.config.pack_id, password)
        try:
            if await attempt.begin() and not await self._wake():
                await attempt.finish()
        except LinkError as error:
            # A doubled reply can look like a rejection. A board that answers is not locked.
            if error.key != "wrong_password" or not await self._wake():
                raise

    async def _wake(self) -> bool:
        """Read the basic information, twice if need be: a sleeping port loses the first request."""
        return await self._read_info() or await self._read_info()

    async def _read_info(self, timeout: float = REPLY_TIMEOUT) -> bool:
        reply = await self.port.read(
            Register.BASIC_INFO, readings.decode_basic_info, timeout=timeout
        )
        if not reply or (info := readings.decode_basic_info(reply.payload)) is None:
            return False
        self._update_info(info)
        return True

    def _update_info(self, info: readings.BasicInfo) -> None:
        self.info = info
        self._is_clone |= info.is_clone
        self._locks.update(info)
        shape = (info.cell_count, info.large_units, info.has_tail, info.design_capacity)
        if shape != self._described_for:
            self._described_for = shape
            self._describe()
        self.listener.on_values(self._locks.positions)

    def _describe(self) -> None:
        info = self.info
        # The readings carry the capacity even where the settings cannot be read.
        capacity = Setting(key="design_capacity", unit="Ah", step=0.01, access=None)
        rows, values = self._editor.decode(info)
        stored = values.get(capacity.key)
        description = self.description.offering(
            (capacity,) if self._is_clone else (capacity, *SWITCHES, *rows),
            {**values, **self._locks.positions, capacity.key: stored or info.design_capacity},
            () if self._is_clone else actions.COMMANDS,
        )
        identity = replace(
            description.identity,
            software_version=info.software_version,
            manufacture_date=info.manufacture_date,
        )
        description = replace(
            description,
            identity=identity,
            layout="JBD",
            alarm_names=info.alarm_names,
            orderings=settings.ORDERINGS,
            layout_setting_keys=frozenset(settings.ROWS),
        )
        self.listener.on_description(description)
