"""JBD's factory mode: the way in, the board's password, and a sure way out."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from ...connection.driver import DriverConfig
from ...model.errors import LinkError, RequestError, WriteError
from ...model.readings import Access
from .framing import Register
from .memory import JbdMemory
from .port import Port, Reply

ENTER, EXIT, EXIT_AND_SAVE = b"\x56\x78", b"\x00\x00", b"\x28\x28"
NO_PASSWORD = bytes(6)


def spellings(password: str | None) -> list[bytes]:
    """A password's encodings: the maker's app sends digits by value, other tools as text."""
    if not password:
        return [NO_PASSWORD]
    by_value = [bytes(map(int, password))] if password.isdecimal() else []
    return [*by_value, password.encode()]


class FactoryMode:
    """Sessions in factory mode. The board has no time-out, so each exit must be acknowledged."""

    def __init__(self, port: Port, config: DriverConfig, memory: JbdMemory) -> None:
        self._port = port
        self._memory = memory
        self.may_write = config.access is not Access.READ_ONLY
        self.password = config.board_password
        self._lock = asyncio.Lock()
        self._waiting_writes = 0
        self._polls_left_open = 0
        self.budget = memory.save_budget

    @property
    def is_in_use(self) -> bool:
        """Whether a session is open."""
        return self._lock.locked()

    @property
    def is_wanted(self) -> bool:
        """Whether a write is waiting for the present session to end."""
        return self._waiting_writes > 0

    @asynccontextmanager
    async def session(self, *, can_wait: bool = False) -> AsyncIterator[None]:
        """Hold factory mode, and leave without saving unless `save` was called inside."""
        self._waiting_writes += not can_wait
        try:
            await self._lock.acquire()
        finally:
            self._waiting_writes -= not can_wait
        try:
            await self._enter()
            yield
        finally:
            try:
                # A cancelled caller cannot wait; the next poll or the release sends the exit.
                if (task := asyncio.current_task()) and not task.cancelling():
                    with suppress(LinkError):
                        await self.leave()
            finally:
                self._lock.release()

    async def save(self, key: str) -> None:
        """Store what was written, and leave. This also zeroes the trip counts."""
        self.budget.spend(key)
        reply = await self._port.write(Register.EXIT_FACTORY_MODE, EXIT_AND_SAVE)
        if not (reply and reply.done):
            raise WriteError("not_saved", setting=key)
        self._memory.in_factory_mode = False

    async def enter_again(self) -> None:
        """Enter factory mode again within a session, after `save` or `leave`."""
        try:
            await self._enter()
        except LinkError:
            # The board may have been busy storing.
            await self._enter()

    async def leave_if_abandoned(self) -> None:
        """Leave a factory mode that a lost link, a time-out or a restart left open.

        Call it at each poll.
        """
        if not self._memory.in_factory_mode or self.is_in_use:
            self._polls_left_open = 0
            return
        self._polls_left_open += 1
        # Ever more rarely, since some boards never answer it.
        if self._polls_left_open.bit_count() == 1:
            async with self._lock:
                await self.leave()

    async def send_password(self, password: bytes) -> Reply | None:
        """Offer the board one spelling of its password."""
        return await self._port.write(Register.PRESENT_PASSWORD, b"\x06" + password)

    async def _enter(self) -> None:
        if await self._try_to_enter():
            return
        for spelling in spellings(self.password):
            await self.send_password(spelling)
            if await self._try_to_enter():
                return
        raise RequestError("settings_locked")

    async def _try_to_enter(self) -> bool:
        memory = self._memory
        was_open = memory.in_factory_mode
        # Before sending: an unanswered request may still have been obeyed.
        memory.in_factory_mode = True
        reply = await self._port.write(Register.ENTER_FACTORY_MODE, ENTER)
        if reply is None:
            raise LinkError("silent")
        if not reply.done and not was_open:
            memory.in_factory_mode = False
        return reply.done

    async def leave(self) -> None:
        """Leave factory mode without saving, even while a session is open."""
        if not self._memory.in_factory_mode or not self.may_write:
            return
        if await self._port.write(Register.EXIT_FACTORY_MODE, EXIT):
            self._memory.in_factory_mode = False
