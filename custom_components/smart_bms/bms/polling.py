"""What families that speak only when asked have in common."""

import asyncio
from abc import abstractmethod
from collections.abc import Awaitable, Callable

from .driver import Driver, PackContext
from .errors import LinkError
from .framing import LengthFramer
from .link import Link
from .tasks import first_to_finish

# Also keeps awake the packs that hang up when not asked for 8 s.
POLL_INTERVAL = 2.0
NUDGE_AFTER = 6.0
GIVE_UP_AFTER = 14.0
VERIFY_FOR = 2.0
_VERIFY_INTERVAL = 0.25


class Exchange:
    """One request at a time, each answered only by a frame that fits it."""

    def __init__(self, link: Link, framer: LengthFramer, context: PackContext) -> None:
        self._link = link
        self._framer = framer
        self._journal = context.journal
        self._line = asyncio.Lock()
        self._pending: tuple[Callable[[bytes], bool], asyncio.Future[bytes]] | None = None

    def receive(self, data: bytes) -> None:
        """Take one notification. Late, doubled and unasked frames are dropped."""
        for frame in self._framer.feed(data):
            if self._pending and not self._pending[1].done() and self._pending[0](frame):
                self._pending[1].set_result(frame)
            else:
                self._journal.dropped()

    async def ask(
        self, request: bytes, fits: Callable[[bytes], bool], timeout: float
    ) -> bytes | None:
        """Return the answer, or None if none came."""
        async with self._line:
            answer: asyncio.Future[bytes] = asyncio.get_running_loop().create_future()
            self._pending = (fits, answer)
            try:
                await self._link.send(request)
                if await self._link.wait(answer, timeout):
                    return answer.result()
            finally:
                self._pending = None
            self._journal.counters["timeouts"] += 1
            self._framer.clear()
            return None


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


class PollingDriver(Driver):
    """Polls at a steady pace, with the slow one-off reads in the gaps."""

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
        deadline = self.clock() + VERIFY_FOR
        while not await holds():
            if self.clock() >= deadline:
                return False
            await self.link.sleep(_VERIFY_INTERVAL)
        return True

    async def _keep_polling(self, has_reading: asyncio.Event) -> None:
        answered_at, nudged = self.clock(), False
        while True:
            started = self.clock()
            if await self.poll():
                answered_at, nudged = self.clock(), False
                has_reading.set()
            elif self.clock() - answered_at >= GIVE_UP_AFTER:
                raise LinkError("silent")
            elif self.clock() - answered_at >= NUDGE_AFTER and not nudged:
                nudged = True
                await self.nudge()
                continue
            await self.link.sleep(started + POLL_INTERVAL - self.clock())

    async def _read_details(self, has_reading: asyncio.Event) -> None:
        await has_reading.wait()
        if self.context.wants_details:
            await self.read_details()
        self.has_read_all.set()
        await asyncio.Future()

    async def read_details(self) -> None:
        """The once-per-connection reads. None of them may fail the connection."""
        await self.read_identity()
        await self.read_settings()
