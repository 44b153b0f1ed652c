"""JK's dialogue: two requests start a stream, which then needs nothing from us."""

import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import datetime
from functools import partial
from typing import Any

from ...connection.driver import Driver, DriverConfig
from ...connection.listener import Listener
from ...model.errors import LinkError, RequestError, WriteError
from ...model.settings import Arguments, Setting, SettingValue
from ...transport.base import Transport
from ...writing import guards
from .actions import Actions
from .device_info import Layout
from .framing import Reply
from .memory import JkMemory
from .mismatches import SwitchMismatches
from .session import Session
from .settings import JkSetting
from .switches import MOSFET_SWITCHES, Hint

_DEVICE_INFO_ATTEMPTS = 3
_STREAM_TIMEOUT = 3.0
_ASK_AGAIN_AFTER = 8.0
_GIVE_UP_AFTER = 15.0
# Pauses before asking again for a frame that was missed. Few, because each request beeps.
_MISSED_FRAME_PAUSES = (1.0, 3.0, 10.0, 60.0, 300.0, math.inf)
# Lets a write's own reading back go first.
_PAUSE_BEFORE_CHECK = 2.0

# Some boards hang up this long after the last command; one second of slack on each side.
_IDLE_HANG_UP = (14.0, 26.0)
_HANG_UPS_BEFORE_KEEP_ALIVE = 3
_KEEP_ALIVE_INTERVAL = 10.0


class JkDriver(Driver[JkMemory]):
    """Listens, and speaks only to start the stream or on the owner's behalf."""

    def __init__(
        self, transport: Transport, config: DriverConfig, listener: Listener, memory: JkMemory
    ) -> None:
        super().__init__(transport, config, listener, memory)
        self._session = Session(transport, listener, memory, self.report)
        self._tracker = self._session.tracker
        self._mismatches = SwitchMismatches(self._tracker.switches, memory)

    def receive(self, data: bytes) -> None:
        self._session.receive(data)

    async def handshake(self) -> None:
        for _ in range(_DEVICE_INFO_ATTEMPTS):
            if await self._session.request(Reply.DEVICE_INFO) or self.reading:
                return
        # The stream alone would prove a JK too, though without its version no setting is written.
        await self._session.request(Reply.SETTINGS)
        await self._await_layout()

    async def run(self) -> None:
        try:
            await self._start_stream()
            await self._listen()
        except LinkError as error:
            self._count_hang_up(error)
            raise

    async def read_identity(self) -> None:
        await self._session.refresh(Reply.DEVICE_INFO)

    async def read_settings(self) -> None:
        await self._await_layout()
        if self._tracker.layout is Layout.JK02_32S:
            await self._session.refresh(Reply.DEVICE_INFO)
        await self._session.refresh(Reply.SETTINGS)

    async def read_log(self, now: datetime) -> dict[str, Any]:
        return await (await self._actions()).read_log(now)

    async def execute(self, command: str, arguments: Arguments) -> dict[str, Any]:
        actions = await self._actions()
        if command not in self.description.commands:
            raise RequestError("not_supported")
        return await actions.run(command, arguments)

    @asynccontextmanager
    async def editing(self, setting: Setting, value: SettingValue) -> AsyncIterator[None]:
        assert isinstance(setting, JkSetting)
        if setting.key in MOSFET_SWITCHES:
            await self._prepare_to_switch(setting, value)
        else:
            await self._require_certain_layout()
            # An inverter or the display can change settings, so neither "nothing to do" nor a
            # guard may rest on an old frame.
            is_guarded = setting.spans_cells or guards.partners(
                setting.key, self.description.orderings
            )
            is_already_set = self.already_holds(setting, value)
            if setting.frame is not Reply.CELLS and (is_guarded or is_already_set):
                await self._session.refresh(setting.frame)
        if not self.already_holds(setting, value):
            # Before the write counts as sent, so that a drop now is known to have changed nothing.
            await self._session.until_ready_for_write()
        yield

    def already_holds(self, setting: Setting, value: SettingValue) -> bool:
        assert isinstance(setting, JkSetting)
        # A position that is only inferred is no reason to hold a write back.
        return setting.frame in self._tracker.frames and super().already_holds(setting, value)

    async def write(self, setting: Setting, value: SettingValue) -> SettingValue | None:
        assert isinstance(setting, JkSetting)
        if setting.frame is Reply.CELLS:
            return await self._write_streamed(setting, value)
        if setting.key in MOSFET_SWITCHES:
            return await self._switch(setting, bool(value))
        await self._session.send(setting.encode(value))
        return await self._read_back(setting, value)

    async def _read_back(self, setting: JkSetting, value: SettingValue) -> SettingValue | None:
        await self._session.read_back(setting.frame, lambda: self.already_holds(setting, value))
        return self.description.values.get(setting.key)

    async def _prepare_to_switch(self, setting: JkSetting, value: SettingValue) -> None:
        """Wait for the stream, which is all that a switch needs: both JK02 layouts have it."""
        await self._await_layout()
        if self.already_holds(setting, value) and not await self._reread_settings():
            await self._await_reading()

    async def _switch(self, setting: JkSetting, position: bool) -> SettingValue | None:
        """Switch, and prove it by the settings or, if the board sends none, by the MOSFET."""
        tracker, key = self._tracker, setting.key
        found = None
        try:
            await self._session.send(setting.encode(position))
            if Reply.SETTINGS in tracker.frames:
                with suppress(LinkError):
                    return await self._read_back(setting, position)
            found = await self._watch_mosfet(key, position)
            if found is None:
                if await self._session.request(Reply.SETTINGS):
                    return self.description.values.get(key)
                found = tracker.switches.after_write(key, position)
        finally:
            if Reply.SETTINGS not in tracker.frames:
                tracker.record_unread_switch(key, found)
        if found is None:
            raise WriteError("write_hidden", setting=key)
        if found is not position:
            self._session.record_ignored_write()
        return found

    async def _watch_mosfet(self, key: str, position: bool) -> bool | None:
        shown = partial(self._tracker.switches.after_write, key, position)
        await self._await_reading()
        if shown() is (not position):
            await self._session.wait_for_reading(
                lambda _: shown() is not (not position), _STREAM_TIMEOUT
            )
        return shown()

    async def _write_streamed(self, setting: JkSetting, value: SettingValue) -> SettingValue | None:
        """Write a setting that reads back in the cell frames."""
        session = self._session
        await session.send(setting.encode(value))
        sent_at = self.clock()
        await session.wait_for_reading(
            lambda _: self.description.values.get(setting.key) == value, _STREAM_TIMEOUT
        )
        return (
            self.description.values.get(setting.key) if session.last_reading_at >= sent_at else None
        )

    async def _start_stream(self) -> None:
        await self._request_stream()
        for kind in {Reply.SETTINGS, Reply.DEVICE_INFO} - self._tracker.frames.keys():
            self._tracker.forget(kind)
        if not self.reading:
            await self.transport.wait(self._session.expect(Reply.CELLS), _STREAM_TIMEOUT)
        if not self.reading:
            await self._ask_again()

    async def _listen(self) -> None:
        session = self._session
        asked_again_at = -math.inf
        retries = 0
        missed: list[Reply] = []
        while True:
            now = self.clock()
            silence, idle = now - session.last_reading_at, now - session.last_command_at
            missed_before, missed = missed, self._tracker.missing()
            if not missed or not set(missed) <= set(missed_before):
                retries = 0
            self._tracker.infer_switches()
            mismatches = (
                {} if Reply.SETTINGS in missed else self._mismatches.find(self.description.values)
            )
            if self.reading and (retries or not missed):
                self.has_read_all.set()
            if silence >= _GIVE_UP_AFTER:
                raise LinkError("silent")
            if silence >= _ASK_AGAIN_AFTER and asked_again_at < session.last_reading_at:
                asked_again_at = now
                await self._ask_again()
            elif missed and self.reading and idle >= _MISSED_FRAME_PAUSES[retries]:
                retries += 1
                for kind in missed:
                    await session.request(kind)
            elif (
                mismatches
                and idle >= _PAUSE_BEFORE_CHECK
                and self._mismatches.is_check_due(mismatches)
            ):
                await self._check_switches(mismatches)
            elif self._needs_keep_alive and idle >= _KEEP_ALIVE_INTERVAL:
                await session.request(Reply.SETTINGS)
            else:
                is_calm = self.has_read_all.is_set() and not (
                    missed or mismatches or self._needs_keep_alive
                )
                pause = max(1, _ASK_AGAIN_AFTER - silence) if is_calm else 1
                await self.transport.wait(self._tracker.switches.next_change(), pause)

    async def _check_switches(self, mismatches: dict[str, Hint]) -> None:
        if await self._reread_settings():
            self._mismatches.record_check(mismatches, self.description.values)

    async def _reread_settings(self) -> bool:
        try:
            await self._session.refresh(Reply.SETTINGS)
        except LinkError as error:
            if error.key != "silent":
                raise
            self._tracker.forget(Reply.SETTINGS)
            return False
        return True

    async def _ask_again(self) -> None:
        # In this order, or the stream does not start.
        await self._session.request(Reply.DEVICE_INFO)
        await self._request_stream()

    async def _request_stream(self) -> None:
        session, asked_at = self._session, self.clock()
        # A board that is still busy with the last command ignores this one.
        if not await session.request(Reply.SETTINGS) and session.last_reading_at <= asked_at:
            await session.request(Reply.SETTINGS)

    @property
    def _needs_keep_alive(self) -> bool:
        return self.memory.idle_hang_ups >= _HANG_UPS_BEFORE_KEEP_ALIVE

    def _count_hang_up(self, error: LinkError) -> None:
        if self._needs_keep_alive:
            return
        now, (earliest, latest) = self.clock(), _IDLE_HANG_UP
        fits = (
            error.key == "link_lost"
            and now - self._session.last_reading_at < _ASK_AGAIN_AFTER
            and earliest <= now - self._session.last_command_at <= latest
        )
        self.memory.idle_hang_ups = self.memory.idle_hang_ups + 1 if fits else 0

    async def _await_layout(self) -> None:
        if not self.reading:
            await self._await_reading()

    async def _await_reading(self) -> None:
        if not await self._session.wait_for_reading(lambda _: True, _STREAM_TIMEOUT):
            raise LinkError("silent")

    async def _require_certain_layout(self) -> Layout:
        """The layout. Raises unless version and cell frame agree, and the settings are known."""
        await self._await_layout()
        while missed := self._tracker.missing():
            await self._session.refresh(missed[0])
        if self.description.layout_in_doubt or self._tracker.layout is None:
            raise RequestError("layout_in_doubt")
        return self._tracker.layout

    async def _actions(self) -> Actions:
        return Actions(self._session, self.listener, await self._require_certain_layout())
