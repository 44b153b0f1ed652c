"""Up to 16 packs on one pair of wires, where only one may talk at a time."""

import asyncio
import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from contextlib import nullcontext, suppress

from ....model.errors import LinkError
from ....transport.line import Check, Line, LineConfig, LineObserver
from ....transport.serial import SerialPort
from ..framing import REPLY_SIZE, Reply
from .echoes import ECHO_TIME, Echoes
from .envelope import READS, Kind, Message, Reader, addressed, request

_MASTER = 0
_SLAVES = range(1, 16)
_READ_CELLS = request(READS[Reply.CELLS])

# Asked within 50 ms of an answer, the wrong pack has been seen to reply.
_PAUSE = 0.12
_ANSWER_TIMEOUT = 0.5
_SURVEY_TIMEOUT = 0.25
# One has been recorded 0.86 s after its frame.
_TRAILER_TIMEOUT = 1.2
_MISSES_OF_AN_ABSENT_PACK = 3
# Looking for absent packs takes at most a third of the line's time.
_SEARCH_PAUSE = 1.0
_KNOWN_PACK_SEARCH, _NEW_PACK_SEARCH = 4.0, 25.0
_CHECK_LINE_AFTER = 5.0
_BACKLOG_TIME = 2.0


class JkBus(Line):
    """Sorts answers by their trailer. Without a master, it spaces requests and looks for packs."""

    IS_BUS = True

    def __init__(self, config: LineConfig, observer: LineObserver) -> None:
        super().__init__(config, observer)
        self._known = set(config.addresses)
        self._echoes = Echoes()
        self._turn, self._polling = asyncio.Lock(), asyncio.Lock()
        self._answer_timeout = _ANSWER_TIMEOUT
        self._reset()

    def use(self, port: SerialPort) -> None:
        super().use(port)
        self._reset()

    async def survey(self) -> None:
        self._answer_timeout = _SURVEY_TIMEOUT
        # The usual address twice, in case a request is lost.
        for address in (*_SLAVES, _SLAVES[0]):
            for _ in range(_MISSES_OF_AN_ABSENT_PACK):
                await self._send(address, _READ_CELLS)
                await self._until_free()
                if self._present:
                    return
                if not self._reader.is_in_frame:
                    break
        await self._open_port().sleep(_ANSWER_TIMEOUT)

    def _reset(self) -> None:
        self._reader = Reader()
        self._present: set[int] = set()
        self._misses: Counter[int] = Counter()
        self._searched_at: dict[int, float] = {}
        self._undelivered: dict[int, deque[tuple[float, bytes]]] = defaultdict(
            lambda: deque(maxlen=4)
        )
        self._asked: tuple[int, asyncio.Future[None]] | None = None
        self._asked_at = self._paused_until = -math.inf

    def _dispatch(self, data: bytes) -> None:
        self._echoes.heard(self._clock(), data)
        for message in self._reader.feed(data):
            if message.kind is Kind.REQUEST:
                self._handle_request(message.data)
            elif message.address == _MASTER or message.address in _SLAVES:
                self._handle_answer(message)

    def _handle_request(self, data: bytes) -> None:
        if not self._echoes.is_ours(data):
            self._stop_sending()
        elif self._echoes.is_behind:
            # A late echo, or a master that asks what we have asked: its next request will tell.
            self._paused_until = self._clock() + ECHO_TIME + _PAUSE

    def _handle_answer(self, message: Message) -> None:
        address, now = message.address, self._clock()
        if address == _MASTER:
            self._stop_sending()
        self._echoes.answered(address)
        self._misses[address] = 0
        if self._asked and self._asked[0] == address:
            self._asked[1].set_result(None)
            self._asked = None
        if address in self._transports:
            self._deliver(address, message.frame + message.data)
        elif message.frame:
            self._undelivered[address].append((now, message.frame + message.data))
        if message.frame:
            self.counters["frames"] += 1
            self.heard_at[address] = now
            if address not in self._present or address not in self._transports:
                self._present.add(address)
                self._known.add(address)
                self._announce(address)
        elif message.register in READS.values():
            self.counters["broken_frames"] += 1

    def _is_present(self, address: int) -> bool:
        return address in self._present

    def _backlog(self, address: int) -> Iterable[bytes]:
        oldest = self._clock() - _BACKLOG_TIME
        return [data for heard_at, data in self._undelivered.pop(address, ()) if heard_at > oldest]

    async def _maintain(self, port: SerialPort) -> None:
        if address := self._next_to_search():
            # The first round after an open goes without pauses.
            is_first = address not in self._searched_at
            self._searched_at[address] = self._clock()
            # If the port is lost, the sleep below raises.
            with suppress(LinkError):
                await self._send(address, _READ_CELLS)
                if is_first:
                    return
            await port.sleep(_ANSWER_TIMEOUT)
        await port.sleep(_SEARCH_PAUSE)

    def _next_to_search(self) -> int | None:
        if self.has_master:
            return None
        now = self._clock()
        if self._present and now - (self._waiting_since or now) > _CHECK_LINE_AFTER:
            # If only absent packs have been asked, the silence says nothing about the line.
            return min(self._present, key=self._misses.__getitem__)
        due = [
            each for each in _SLAVES if each not in self._present and self._search_due(each) <= now
        ]
        return min(
            due, key=lambda each: (self._search_due(each), each not in self._known), default=None
        )

    def _search_due(self, address: int) -> float:
        interval = _KNOWN_PACK_SEARCH if address in self._known else _NEW_PACK_SEARCH
        return self._searched_at.get(address, -math.inf) + interval

    async def _send(self, address: int, data: bytes, check: Check | None = None) -> None:
        port = self._open_port()
        # Routine reads queue apart, so that a write waits for one of them and not for a round.
        async with self._polling if data == _READ_CELLS else nullcontext(), self._turn:
            await self._until_free()
            if port is not self._port:
                raise LinkError("cable_lost")
            if self._misses[address] >= _MISSES_OF_AN_ABSENT_PACK and address in self._present:
                self._present.remove(address)
                self._searched_at[address] = self._clock()
                raise LinkError("silent")
            data = addressed(address, data)
            await super()._send(address, data, check)
            self._echoes.sent(data)
            self._misses[address] += 1
            # A frame that still lacks its trailer must not get the next pack's.
            self._reader = Reader()
            self._asked = address, asyncio.get_running_loop().create_future()
            self._asked_at = self._clock()

    async def _until_free(self) -> None:
        port = self._open_port()
        while (remaining := self._free_at(port) - self._clock()) > 0.001:
            await (port.wait(self._asked[1], remaining) if self._asked else port.sleep(remaining))

    def _free_at(self, port: SerialPort) -> float:
        frame_time = REPLY_SIZE * 10 / port.baud_rate
        return max(
            self._paused_until,
            # Even a frame that we did not ask for: its trailer may name a master.
            port.heard_at + (_TRAILER_TIMEOUT if self._reader.is_in_frame else _PAUSE),
            self._asked_at + (self._answer_timeout + frame_time if self._asked else _PAUSE),
        )
