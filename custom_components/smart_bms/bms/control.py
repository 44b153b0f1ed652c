"""The one path by which anything is written to a pack."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from . import guards
from .backup import Backup
from .driver import Driver
from .errors import BmsError, LinkError, RequestError, WriteError
from .model import Access
from .pack import Pack
from .restore import RestorePlan, plan_restore
from .settings import Arguments, Setting, SettingValue

WRITE_DEADLINE = 9.5
# A write that could not start by then would not have time to be proved.
_LATEST_START = 5.0
_READ_DEADLINE = 45.0


@dataclass(slots=True)
class RestoreResult:
    """What a restore did."""

    plan: RestorePlan
    written: list[str] = field(default_factory=list)
    failed: str | None = None
    error: BmsError | None = None


class Controls:
    """Checks access and value, sends once, reads back and compares. One write at a time."""

    def __init__(self, pack: Pack) -> None:
        self._pack = pack
        self._context = pack.context
        self._clock = asyncio.get_running_loop().time
        self._lock = asyncio.Lock()

    async def set(self, key: str, requested: float) -> None:
        """Change one setting, or raise an error that says what became of it."""
        setting = self._writable(key)
        value = setting.nearest(requested)
        # With the values at hand first, so that a refusal sends nothing at all.
        self._check(setting, value)
        async with self._exclusive() as (driver, asked_at):
            await self._write(driver, setting, value, asked_at)

    async def execute(self, key: str, arguments: Arguments) -> dict[str, Any]:
        """Run a command."""
        command = self._context.commands.get(key)
        self._require(command.access if command else Access.SETTINGS)
        if command is None:
            raise (
                RequestError("not_supported")
                if self._context.layout
                else LinkError("not_connected")
            )
        async with self._exclusive() as (driver, asked_at):
            self._require(command.access)
            try:
                async with asyncio.timeout_at(asked_at + WRITE_DEADLINE):
                    return await driver.execute(key, arguments)
            except (LinkError, TimeoutError) as error:
                raise WriteError("write_unconfirmed", setting=key) from error

    async def back_up(self) -> Backup:
        """Read every setting afresh."""
        async with self._reading() as driver:
            await driver.read_settings()
        return Backup.of(self._context)

    async def read_log(self, now: datetime) -> dict[str, Any]:
        """The pack's own history."""
        async with self._reading() as driver:
            return await driver.read_log(now)

    async def restore(self, backup: Backup, *, apply: bool) -> RestoreResult:
        """Work out the differences and, if asked, write them until one fails."""
        if apply:
            self._require(Access.SETTINGS)
        async with self._pack.borrow() as driver:
            async with _read_deadline():
                await driver.read_settings()
            if not apply:
                return RestoreResult(plan_restore(backup, self._context))
            async with self._exclusive():
                result = RestoreResult(plan_restore(backup, self._context))
                await self._apply(driver, result.plan.in_safe_order(), result)
                return result

    async def _apply(
        self, driver: Driver, writes: Mapping[str, SettingValue], result: RestoreResult
    ) -> None:
        driver.check_write_budget(list(writes))
        for key, value in writes.items():
            try:
                await self._write(driver, self._writable(key), value, self._clock())
            except BmsError as error:
                result.failed, result.error = key, error
                return
            result.written.append(key)

    async def _write(
        self, driver: Driver, setting: Setting, value: SettingValue, asked_at: float
    ) -> None:
        sent = False
        try:
            async with (
                asyncio.timeout_at(asked_at + WRITE_DEADLINE),
                driver.editing(setting, value),
            ):
                # Again, since the pack may have changed while this write was waiting.
                setting = self._writable(setting.key)
                self._check(setting, value)
                if driver.already_holds(setting, value):
                    return
                if self._clock() > asked_at + WRITE_DEADLINE - 2:
                    raise LinkError("busy")
                sent = True
                found = await driver.write(setting, value)
                if found is None:
                    raise WriteError("write_unconfirmed", setting=setting.key)
                if not setting.same(found, value):
                    raise WriteError("write_ignored", setting=setting.key, value=value, found=found)
        except (LinkError, TimeoutError) as error:
            if not sent:
                raise LinkError("busy" if driver.link.is_open else "not_connected") from error
            # The pack may hold either value now.
            self._context.update_values({setting.key: None})
            raise WriteError("write_unconfirmed", setting=setting.key) from error

    def _writable(self, key: str) -> Setting:
        setting = self._context.settings.get(key)
        self._require(setting.access if setting and setting.access else Access.SWITCHES)
        if setting is None or setting.access is None:
            raise RequestError("not_writable", setting=key)
        return setting

    def _require(self, access: Access) -> None:
        if self._context.access < access:
            raise RequestError("access_denied", needed=access.name.lower())
        if self._context.layout_in_doubt:
            raise RequestError("layout_in_doubt")

    def _check(self, setting: Setting, value: SettingValue) -> None:
        # A value that the pack already holds is never written, so it needs no approval.
        if not setting.same(self._context.values.get(setting.key), value):
            guards.check(setting, value, self._context.values, self._context.orderings)

    @asynccontextmanager
    async def _exclusive(self) -> AsyncIterator[tuple[Driver, float]]:
        async with self._pack.borrow() as driver:
            asked_at = self._clock()
            try:
                async with asyncio.timeout(_LATEST_START):
                    await self._lock.acquire()
            except TimeoutError as error:
                raise LinkError("busy") from error
            try:
                if not driver.link.is_open:
                    raise LinkError("not_connected")
                yield driver, asked_at
            finally:
                self._lock.release()

    @asynccontextmanager
    async def _reading(self) -> AsyncIterator[Driver]:
        # Drivers keep their own reads apart from writes, so a long one holds up no switch.
        async with self._pack.borrow() as driver, _read_deadline():
            yield driver


@asynccontextmanager
async def _read_deadline() -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(_READ_DEADLINE):
            yield
    except TimeoutError as error:
        raise LinkError("silent") from error
