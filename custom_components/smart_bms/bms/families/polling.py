"""What families that speak only when asked have in common."""

import asyncio
from abc import abstractmethod
from collections.abc import Awaitable, Callable

from ..connection.driver import Driver, Memory
from ..connection.tasks import first_to_finish
from ..model.errors import LinkError

# Also keeps awake the packs that hang up when not asked for 8 s.
POLL_INTERVAL = 2.0
NUDGE_AFTER = 6.0
GIVE_UP_AFTER = 14.0
VERIFY_FOR = 2.0
_VERIFY_INTERVAL = 0.25


class OptionalRead:
    """Stops a reply that never comes from slowing every poll by its time-out."""

    _PATIENCE = 3
    _POLLS_BETWEEN_TRIES = 15

    def __init__(self) -> None:
        self._polls_without = 0

    @property
    def due(self) -> bool:
        """Whether to ask in this poll."""
        missed = self._polls_without
        return missed < self._PATIENCE or missed % self._POLLS_BETWEEN_TRIES == 0

    def note(self, answered: bool) -> None:
        """Call after each poll in which the pack answered anything."""
        self._polls_without = 0 if answered else self._polls_without + 1


class PollingDriver[MemoryT: Memory](Driver[MemoryT]):
    """Polls at a steady pace, with the slow one-off reads in the gaps."""

    @property
    def give_up_after(self) -> float:
        """How long a reply may stay away before the last one means nothing."""
        return max(GIVE_UP_AFTER, self.listener.reply_times.reading_gap)

    @abstractmethod
    async def poll(self) -> bool:
        """Ask for one reading and report it. Return whether there was one."""

    async def nudge(self) -> None:
        """Try once to wake a pack that has fallen silent."""

    async def run(self) -> None:
        has_reading = asyncio.Event()
        await first_to_finish(self._keep_polling(has_reading), self._read_details(has_reading))

    async def verify(self, holds: Callable[[], Awaitable[bool]]) -> bool:
        """Check again and again, for as long as a pack may take to act."""
        deadline, is_first = self.clock() + VERIFY_FOR, True
        while not await holds():
            # One slow or lost reply can take all that time.
            if self.clock() >= deadline and not is_first:
                return False
            is_first = False
            await self.transport.sleep(_VERIFY_INTERVAL)
        return True

    async def _keep_polling(self, has_reading: asyncio.Event) -> None:
        answered_at, nudged = self.clock(), False
        while True:
            started = self.clock()
            if await self.poll():
                answered_at, nudged = self.clock(), False
                has_reading.set()
            elif self.clock() - answered_at >= self.give_up_after:
                raise LinkError("silent")
            elif self.clock() - answered_at >= NUDGE_AFTER and not nudged:
                nudged = True
                await self.nudge()
                continue
            await self.transport.sleep(started + POLL_INTERVAL - self.clock())

    async def _read_details(self, has_reading: asyncio.Event) -> None:
        await has_reading.wait()
        if self.config.wants_details:
            await self.read_details()
        self.has_read_all.set()
        await asyncio.Future()

    async def read_details(self) -> None:
        """The once-per-connection reads. None of them may fail the connection."""
        await self.read_identity()
        await self.read_settings()
