"""The one path by which anything is written to a pack."""

import asyncio
import math
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from ..connection.driver import Driver
from ..connection.supervisor import Supervisor
from ..model.errors import BmsError, LinkError, RequestError, WriteError
from ..model.readings import Access
from ..model.settings import Arguments, Setting, SettingValue
from .backup.format import Backup
from .backup.restore import add_backup
from .guards import Guards
from .history import Change, History
from .plan import Plan
from .seen_values import SeenValues, StoredSeenValues

WRITE_DEADLINE = 9.5
# A write that could not start by then would not have time to be proved.
_LATEST_START = 5.0
_READ_DEADLINE = 45.0
# Long enough for a link that drops with the write to come back.
_TIME_TO_TAKE_EFFECT = 30.0


@dataclass(slots=True)
class Outcome:
    """The result of a plan: what was written, and what failed."""

    plan: Plan
    written: list[str] = field(default_factory=list)
    failed: str | None = None
    error: BmsError | None = None


class Controls:
    """Checks access and value, sends once, reads back and compares. One write at a time."""

    def __init__(
        self, pack: Supervisor, seen: StoredSeenValues | None = None, history: History | None = None
    ) -> None:
        self._pack = pack
        self._history = history
        # The deadlines stand still while a slow pack is answering.
        self._reply_times = pack.reply_times
        self._clock = self._reply_times.clock
        self.seen = SeenValues(pack.config.pack_id, seen)
        self._writing = asyncio.Lock()
        # Held for a whole plan. Switches do without it, so that a long restore delays none.
        self._changing_settings = asyncio.Lock()
        self._turned_off_at: dict[str, float] = {}
        self._last_command_at = -math.inf

    def explains_open_mosfet(self, switch: str) -> bool:
        """Whether the switch is off, or was just told to be, or a command such as a restart ran."""
        asked_at = max(self._turned_off_at.get(switch, -math.inf), self._last_command_at)
        setting = self._pack.description.settings.get(switch)
        is_off = self._pack.description.values.get(switch) == 0
        is_reported = setting is not None and not setting.mirrors_mosfet
        return self._clock() - asked_at < _TIME_TO_TAKE_EFFECT or (is_off and is_reported)

    async def set(self, key: str, requested: float) -> None:
        """Change one setting, or raise an error that says what became of it."""
        setting = self._writable(key)
        value = setting.nearest(requested)
        # With the values at hand first, so that a refusal sends nothing at all.
        self._check(setting, value)
        async with self._exclusive(setting.access) as (driver, asked_at):
            await self._write(driver, setting, value, asked_at)

    async def change(self, wanted: Mapping[str, float], *, apply: bool) -> Outcome:
        """Plan several changes as one and, if asked, write them until one fails."""

        def fill(plan: Plan) -> None:
            for key, requested in wanted.items():
                plan.add(key, requested)

        return await self._run_plan(fill, apply=apply)

    async def restore(self, backup: Backup, *, apply: bool) -> Outcome:
        """Plan the differences from a backup and, if asked, write them until one fails."""
        return await self._run_plan(
            lambda plan: add_backup(
                plan, backup, self._pack.description, self._pack.config.pack_id
            ),
            apply=apply,
            is_restore=True,
        )

    async def execute(self, key: str, arguments: Arguments) -> dict[str, Any]:
        """Run a command."""
        command = self._pack.description.commands.get(key)
        self._require(command.access if command else Access.SETTINGS)
        if command is None:
            raise (
                RequestError("not_supported")
                if self._pack.description.layout
                else LinkError("not_connected")
            )
        async with self._exclusive(command.access) as (driver, asked_at):
            self._require(command.access)
            self._last_command_at = self._clock()
            try:
                async with self._reply_times.timeout_at(asked_at + WRITE_DEADLINE):
                    return await driver.execute(key, arguments)
            except (LinkError, TimeoutError) as error:
                raise WriteError("write_unconfirmed", setting=key) from error

    async def back_up(self) -> Backup:
        """Read every setting afresh."""
        async with self._reading() as driver:
            await driver.read_settings()
        return Backup.of(self._pack.description, self._pack.config.pack_id)

    async def read_log(self, now: datetime) -> dict[str, Any]:
        """Read the pack's own event log."""
        async with self._reading() as driver:
            return await driver.read_log(now)

    async def _run_plan(
        self, fill: Callable[[Plan], None], *, apply: bool, is_restore: bool = False
    ) -> Outcome:
        if apply:
            self._require(Access.SETTINGS)
        async with self._pack.borrow() as driver:
            async with self._read_deadline():
                await driver.read_settings()
            if not apply:
                return Outcome(self._plan(driver, fill, is_restore))
            async with self._locked(self._changing_settings):
                plan = self._plan(driver, fill, is_restore)
                self._require(Access.SETTINGS)
                for obstacle in plan.obstacles.values():
                    raise obstacle
                return await self._apply(driver, plan)

    def _plan(self, driver: Driver[Any], fill: Callable[[Plan], None], is_restore: bool) -> Plan:
        description = self._pack.description
        plan = Plan(
            description.settings,
            description.values,
            Guards(description.orderings, self.seen, is_restore),
        )
        fill(plan)
        plan.check()
        try:
            self._require(Access.SETTINGS)
            driver.check_write_budget(list(plan.changes))
        except RequestError as error:
            plan.block(error)
        return plan

    async def _apply(self, driver: Driver[Any], plan: Plan) -> Outcome:
        outcome, pack = Outcome(plan), self._pack
        change = Change.of(plan, Backup.of(pack.description, pack.config.pack_id))
        touched: list[str] = []
        try:
            for key, value in plan.in_safe_order().items():
                touched.append(key)
                # On disk before the write, since that may cut our own power.
                if not await self._record(change.limited_to(touched)):
                    raise RequestError("history_not_saved")
                async with self._writing:
                    await self._write(driver, self._writable(key), value, self._clock(), plan)
                outcome.written.append(key)
        except BmsError as error:
            outcome.failed, outcome.error = touched[-1], error
            if pack.description.values.get(outcome.failed) == plan.present[outcome.failed]:
                touched.pop()
        except BaseException:
            await self._record(replace(change.limited_to(touched), state="interrupted"))
            raise
        await self._record(replace(change.limited_to(touched), state="finished"))
        return outcome

    async def _record(self, change: Change) -> bool:
        return self._history is None or await self._history.async_record(change)

    async def _write(
        self,
        driver: Driver[Any],
        setting: Setting,
        value: SettingValue,
        asked_at: float,
        plan: Plan | None = None,
    ) -> None:
        sent = False
        try:
            async with (
                self._reply_times.timeout_at(asked_at + WRITE_DEADLINE),
                driver.editing(setting, value),
            ):
                # Again, since the pack may have changed while this write was waiting.
                setting = self._writable(setting.key)
                self._check(setting, value, plan)
                if driver.already_holds(setting, value):
                    return
                if self._clock() > asked_at + WRITE_DEADLINE - 2:
                    raise LinkError("busy")
                sent = True
                self._turned_off_at[setting.key] = -math.inf if value else self._clock()
                found = await driver.write(setting, value)
                if found is None:
                    raise WriteError("write_unconfirmed", setting=setting.key)
                if not setting.same(found, value):
                    raise self._ignored(setting.key, value, found)
        except (LinkError, TimeoutError) as error:
            if not sent:
                raise LinkError("busy" if driver.transport.is_open else "not_connected") from error
            # The pack may hold either value now.
            self._pack.on_values({setting.key: None})
            raise WriteError("write_unconfirmed", setting=setting.key) from error

    def _ignored(self, key: str, value: SettingValue, found: SettingValue) -> WriteError:
        wanted = {**self._pack.description.values, key: value}
        for ordering in self._pack.description.orderings:
            if ordering.is_advice and ordering.is_broken(wanted, by=key):
                other = ordering.partner_of(key)
                return WriteError(
                    "ignored_unless_below" if other == ordering.high else "ignored_unless_above",
                    setting=key,
                    value=value,
                    found=found,
                    other=other,
                    limit=wanted[other],
                )
        names = self._pack.description.settings[key].choices
        shown = {"value": names.get(int(value), value), "found": names.get(int(found), found)}
        return WriteError("write_ignored", setting=key, **shown)

    def _writable(self, key: str) -> Setting:
        setting = self._pack.description.settings.get(key)
        self._require(setting.access if setting and setting.access else Access.SWITCHES, key)
        if setting is None or setting.access is None:
            raise RequestError("not_writable", setting=key)
        return setting

    def _require(self, access: Access, key: str | None = None) -> None:
        if not self._pack.route.can_send:
            raise RequestError("listening_only")
        if self._pack.config.access < access:
            raise RequestError("access_denied", needed=access.name.lower())
        description = self._pack.description
        if description.layout_in_doubt and key not in description.writable_in_doubt:
            raise RequestError("layout_in_doubt")

    def _check(self, setting: Setting, value: SettingValue, plan: Plan | None = None) -> None:
        present = self._pack.description.values
        # A value that the pack already holds is never written, so it needs no approval.
        if not setting.same(present.get(setting.key), value):
            guards = plan.guards if plan else Guards(self._pack.description.orderings, self.seen)
            guards.check_step(setting, value, present, plan.target if plan else {})

    @asynccontextmanager
    async def _exclusive(self, access: Access | None) -> AsyncIterator[tuple[Driver[Any], float]]:
        locks = [] if access is Access.SWITCHES else [self._changing_settings]
        async with self._pack.borrow() as driver:
            asked_at = self._clock()
            async with self._locked(*locks, self._writing):
                if not driver.transport.is_open:
                    raise LinkError("not_connected")
                yield driver, asked_at

    @asynccontextmanager
    async def _reading(self) -> AsyncIterator[Driver[Any]]:
        # Drivers keep their own reads apart from writes, so a long one holds up no switch.
        async with self._pack.borrow() as driver, self._read_deadline():
            yield driver

    @asynccontextmanager
    async def _read_deadline(self) -> AsyncIterator[None]:
        try:
            async with self._reply_times.timeout_at(self._clock() + _READ_DEADLINE):
                yield
        except TimeoutError as error:
            raise LinkError("silent") from error

    @asynccontextmanager
    async def _locked(self, *locks: asyncio.Lock) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            try:
                async with self._reply_times.timeout_at(self._clock() + _LATEST_START):
                    for lock in locks:
                        await stack.enter_async_context(lock)
            except TimeoutError as error:
                raise LinkError("busy") from error
            yield
