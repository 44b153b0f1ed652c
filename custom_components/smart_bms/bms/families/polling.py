"""What families that speak only when asked have in common."""

import asyncio
from abc import abstractmethod
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from ..connection.driver import Driver, DriverConfig, Memory
from ..connection.listener import Listener
from ..connection.tasks import first_to_finish
from ..model.errors import LinkError
from ..transport.base import Transport
from .exchange import Exchange
from .framing import LengthFramer

_WAKE_AFTER = 6.0
_GIVE_UP_AFTER = 14.0
_VERIFY_INTERVAL = 0.25


@dataclass(frozen=True, slots=True)
class Query[T]:
    """A request, and how to read its reply."""

    # Names the reply in logs and diagnostics.
    kind: str
    request: bytes
    # Takes any intact frame, and gives None unless that is a plausible reply to this request.
    decode: Callable[[bytes], T | None]
    # Blanks what must reach no log.
    redact: Callable[[bytes], bytes] = bytes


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

    def update(self, answered: bool) -> None:
        """Count a poll in which the pack answered anything, with or without this reply."""
        self._polls_without = 0 if answered else self._polls_without + 1


class PollingDriver[MemoryT: Memory](Driver[MemoryT]):
    """Polls at a steady pace, with the slow one-off reads in the gaps.

    A family that is only read needs `FRAMER`, `handshake` and `poll`.
    """

    FRAMER: ClassVar[type[LengthFramer]]
    # Also keeps awake the packs that hang up when not asked for 8 s.
    POLL_INTERVAL: ClassVar[float] = 2.0
    REPLY_TIMEOUT: ClassVar[float] = 2.5
    PAUSE_BETWEEN_REQUESTS: ClassVar[float] = 0.0

    def __init__(
        self, transport: Transport, config: DriverConfig, listener: Listener, memory: MemoryT
    ) -> None:
        super().__init__(transport, config, listener, memory)
        framer = self.FRAMER(listener.journal)
        self.exchange = Exchange(transport, framer, listener, self.PAUSE_BETWEEN_REQUESTS)

    def receive(self, data: bytes) -> None:
        self.exchange.receive(data)

    async def ask[T](self, query: Query[T], timeout: float | None = None) -> T | None:
        """Send the request once, and return its decoded reply if one comes."""
        journal = self.listener.journal
        journal.sent(query.kind, query.request)
        reply = await self.exchange.ask(
            query.request,
            lambda frame: query.decode(frame) is not None,
            timeout or self.REPLY_TIMEOUT,
        )
        if reply is None:
            return None
        journal.received(query.kind, query.redact(reply))
        return query.decode(reply)

    async def find_variant[V](
        self, order: Sequence[V], known: V | None, answers: Callable[[V], Awaitable[object]]
    ) -> V:
        """The first variant of the protocol that the pack answers. A known one is tried first."""
        if known is not None:
            order = [known, known, *(each for each in order if each != known)]
        for _ in range(2):
            for variant in order:
                if not await answers(variant):
                    continue
                if known is None or known == variant:
                    return variant
                # Some boards answer several, and two lost replies must not cost them the best.
                return known if await answers(known) or await answers(known) else variant
            # Only a late reply, which has lengthened the wait, is worth a second round.
            if self.listener.reply_times.timeout(self.REPLY_TIMEOUT) == self.REPLY_TIMEOUT:
                break
        raise LinkError("silent")

    def describe(self, layout: str, alarm_names: tuple[str, ...]) -> None:
        """Report which variant the pack is. What another one had offered is withdrawn."""
        if self.description.layout != layout:
            description = replace(self.description, layout=layout, alarm_names=alarm_names)
            self.listener.on_description(description.offering((), {}))

    @property
    def give_up_after(self) -> float:
        """How long a reply may stay away before the last one means nothing."""
        return max(_GIVE_UP_AFTER, self.listener.reply_times.reading_gap)

    @abstractmethod
    async def poll(self) -> bool:
        """Ask for one reading and report it. Return whether there was one."""

    async def wake(self) -> None:
        """Try once to wake a pack that has fallen silent."""

    async def run(self) -> None:
        has_reading = asyncio.Event()
        await first_to_finish(self._keep_polling(has_reading), self._read_details(has_reading))

    async def verify(self, holds: Callable[[], Awaitable[bool]], within: float = 2.0) -> bool:
        """Check again and again, for as long as a pack may take to act."""
        deadline, is_first = self.clock() + within, True
        while not await holds():
            # One slow or lost reply can take all that time.
            if self.clock() >= deadline and not is_first:
                return False
            is_first = False
            await self.transport.sleep(_VERIFY_INTERVAL)
        return True

    async def _keep_polling(self, has_reading: asyncio.Event) -> None:
        answered_at, tried_waking = self.clock(), False
        while True:
            started = self.clock()
            if await self.poll():
                answered_at, tried_waking = self.clock(), False
                has_reading.set()
            elif self.clock() - answered_at >= self.give_up_after:
                raise LinkError("silent")
            elif self.clock() - answered_at >= _WAKE_AFTER and not tried_waking:
                tried_waking = True
                await self.wake()
                continue
            await self.transport.sleep(started + self.POLL_INTERVAL - self.clock())

    async def _read_details(self, has_reading: asyncio.Event) -> None:
        await has_reading.wait()
        if self.config.wants_details:
            await self.read_details()
        self.has_read_all.set()
        await asyncio.Future()

    async def read_details(self) -> None:
        """Make the once-per-connection reads. None of them may fail the connection."""
        await self.read_identity()
