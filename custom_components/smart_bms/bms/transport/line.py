"""A serial line that is kept open, and each pack's share of it."""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, ClassVar

from ..model.boards import Board, Boards
from ..model.errors import LinkError
from .base import CONNECT_TIMEOUT, Route, Transport
from .serial import SerialPort

_LOGGER = logging.getLogger(__name__)

# A gateway that has lost power never closes its socket, so a silent port is opened anew.
_SILENCE_LIMIT = 10.0
# The longest pause in a recording of a bus that loses frames.
LONGEST_PAUSE = 100.0
_REOPEN_PAUSES = (1.0, 2.0, 5.0)

type Check = Callable[[], None]


@dataclass(frozen=True, slots=True)
class LineConfig:
    """What is known of a line before it is opened."""

    # A proxy's address can hold its key.
    device: str = field(repr=False)
    baud_rate: int
    # Another device asks the packs, so nothing may be sent.
    has_master: bool = False
    # Where packs have answered before.
    addresses: tuple[int, ...] = ()
    boards: Boards = field(default_factory=Boards)


class LineObserver:
    """What a line reports to its host. This base class ignores it all."""

    def on_pack(self, address: int) -> None:
        """A pack is heard for the first time, or again after an absence."""

    def on_boards(self) -> None:
        """A board has been learnt, refused, admitted again, or found at another address."""

    def on_master(self) -> None:
        """Another device asks the packs. The line has already fallen silent."""

    def on_failure(self, failure: str | None) -> None:
        """The port is about to be opened anew; or None, once it delivers again."""


class Line(ABC):
    """A port that is kept open. A family's subclass says how its packs share it."""

    # Whether packs have addresses. Otherwise there is one, and it counts as 0.
    IS_BUS: ClassVar[bool] = False

    def __init__(self, config: LineConfig, observer: LineObserver) -> None:
        self.config = config
        self.boards = config.boards
        self.has_master = config.has_master
        self.failure: str | None = None
        self.counters: Counter[str] = Counter(opens=0, bytes_heard=0, bytes_sent=0)
        # The loop's time at which each pack last gave a sign of life.
        self.heard_at: dict[int, float] = {}
        self._observer = observer
        self._clock = asyncio.get_running_loop().time
        self._port: SerialPort | None = None
        self._transports: dict[int, LineTransport] = {}
        self._arrival = asyncio.Event()
        # Set while there is reason to expect bytes.
        self._waiting_since: float | None = None
        # When the latest pieces of a master's traffic came, on this port or an earlier one.
        self._traffic_at: deque[float] = deque(maxlen=16)

    def route(self, number: int) -> LineRoute:
        """The way to one pack, by its number in `boards`."""
        return LineRoute(self, number)

    async def run(self) -> None:
        """Keep the port open until cancelled."""
        failures = 0
        while True:
            port = SerialPort(self.config.device, self.config.baud_rate)
            try:
                await self._serve(port)
            except LinkError as error:
                _LOGGER.debug("Opening the port anew: %s (%r)", error, type(error.__cause__))
                self._fail(error.key)
            except Exception:
                if self.failure != "unknown":
                    _LOGGER.exception("Unexpected error on a cable")
                self._fail("unknown")
            finally:
                self._port = None
                for transport in list(self._transports.values()):
                    transport.hang_up()
                await port.close()
            failures = 0 if port.was_connected else min(failures + 1, len(_REOPEN_PAUSES) - 1)
            await asyncio.sleep(_REOPEN_PAUSES[failures])

    def use(self, port: SerialPort) -> None:
        """Begin afresh on this port. Its bytes must be given to `receive`."""
        self._port = port
        self._waiting_since = self._clock() if self.has_master else None
        if self.has_master:
            port.mute()

    def receive(self, data: bytes) -> None:
        """Handle the port's next bytes."""
        self.counters["bytes_heard"] += len(data)
        self._waiting_since = None
        if self.has_master:
            self._waiting_since = self._clock()
            self._traffic_at.append(self._waiting_since)
        self._dispatch(data)

    def diagnostics(self) -> dict[str, Any]:
        """The line's state, without its bytes, which hold passcodes, or the port's name."""
        scheme, is_remote, _ = self.config.device.partition("://")
        return {
            "port": scheme if is_remote else "local",
            "baud_rate": self.config.baud_rate,
            "has_master": self.has_master,
            "failure": self.failure,
            "counters": dict(self.counters),
        }

    @abstractmethod
    async def survey(self) -> None:
        """On a quiet line, ask by reading alone until a pack answers."""

    @abstractmethod
    def _dispatch(self, data: bytes) -> None:
        """Give each pack its bytes, by `_deliver`."""

    @abstractmethod
    def _is_present(self, address: int) -> bool:
        """Whether a pack answers at this address, so that its driver may start."""

    def _backlog(self, address: int) -> Iterable[bytes]:
        """A pack's messages from the moment before its driver started."""
        return ()

    async def _maintain(self, port: SerialPort) -> None:
        """Do about a second of background work. Called in a loop once the line is ready."""
        await port.sleep(1)

    async def _send(self, address: int, data: bytes, check: Check | None = None) -> None:
        """Put one request on the line, unless `check` raises once its turn has come."""
        port = self._open_port()
        if check:
            check()
        await port.send(data)
        self.counters["bytes_sent"] += len(data)
        self._waiting_since = self._waiting_since or self._clock()

    def _admit(self, number: int, board: Board) -> bool:
        before = deepcopy(self.boards)
        is_own = self.boards.admit(number, board, self._is_present)
        for address, transport in list(self._transports.items()):
            if transport.number == number and number in self.boards.strangers:
                transport.hang_up("other_board")
            elif self.boards.address_of(transport.number) != address:
                transport.hang_up("link_lost")
        if self.boards != before:
            self._wake_waiting_packs()
            self._observer.on_boards()
        return is_own

    def _deliver(self, address: int, data: bytes) -> None:
        if (transport := self._transports.get(address)) and transport.receive:
            transport.receive(data)

    def _announce(self, address: int) -> None:
        self.heard_at[address] = self._clock()
        self._wake_waiting_packs()
        self._observer.on_pack(address)

    def _wake_waiting_packs(self) -> None:
        self._arrival.set()
        self._arrival.clear()

    def _stop_sending(self) -> None:
        """Mute the line for good, since a master that goes quiet may only be restarting."""
        if not self.has_master:
            self.has_master = True
            self._open_port().mute()
            self._observer.on_master()

    def _open_port(self) -> SerialPort:
        if self._port is None:
            raise LinkError("cable_lost")
        return self._port

    def _fail(self, failure: str | None) -> None:
        if failure or self.failure:
            self.failure = failure
            self._observer.on_failure(failure)

    async def _serve(self, port: SerialPort) -> None:
        await port.connect()
        self.counters["opens"] += 1
        self.use(port)
        await port.listen(self.receive)
        # After every open: another adapter may have the name by now, or a master have joined.
        while not (self.has_master or await port.stays_quiet() or self.has_master):
            self._fail("cable_in_use")
        while not self._has_died():
            await self._maintain(port)
            if port.bytes_heard:
                self._fail(None)
        raise LinkError("cable_silent")

    def _has_died(self) -> bool:
        """Whether the line has been silent for much longer than it usually is."""
        if self._waiting_since is None:
            return False
        usual = max((after - before for before, after in pairwise(self._traffic_at)), default=0)
        return self._clock() - self._waiting_since >= max(
            _SILENCE_LIMIT, min(3 * usual, LONGEST_PAUSE)
        )


class LineRoute(Route):
    """The way to one pack of a line, at whichever address its board is."""

    def __init__(self, line: Line, number: int) -> None:
        self._line = line
        self._number = number
        self.can_send = not line.has_master

    @property
    def _address(self) -> int:
        return self._line.boards.address_of(self._number)

    def transport(self) -> LineTransport:
        return LineTransport(self._line, self._number)

    def last_advert(self) -> float | None:
        return self._line.heard_at.get(self._address)

    async def wait_for_advert(self) -> None:
        await self._line._arrival.wait()

    def free_slots(self) -> Mapping[str, int]:
        # No pack waits for another to hang up.
        return {f"cable {id(self)}": 1}

    def diagnostics(self) -> dict[str, Any]:
        return {"cable": {"address": self._address, **self._line.diagnostics()}}


class LineTransport(Transport):
    """Carries one pack's bytes, until another board answers. Closing it leaves the port open."""

    receive: Callable[[bytes], None] | None = None
    # Fixed when it connects.
    _address = -1
    _failure: str | None = None

    def __init__(self, line: Line, number: int) -> None:
        super().__init__()
        self._line = line
        self.number = number

    @property
    def expected_board(self) -> Board:
        """The pack's own board. Empty until its first connection."""
        return self._line.boards.known.get(self.number, {})

    @property
    def has_stranger(self) -> bool:
        """Whether another board was the last to answer in this pack's place."""
        return self.number in self._line.boards.strangers

    @property
    def port_openings(self) -> int:
        """Grows whenever another adapter may have taken the port's name."""
        return self._line.counters["opens"]

    def admit(self, board: Board) -> None:
        """Hang up and raise unless the board is this pack's.

        A driver calls it before any report.
        """
        self._require_open()
        if not self._line._admit(self.number, board):
            raise LinkError(self._failure or "other_board")

    async def connect(self) -> None:
        line = self._line
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT):
                while not (line._port and line._is_present(line.boards.address_of(self.number))):
                    await line._arrival.wait()
        except TimeoutError as error:
            raise LinkError(line.failure or "silent") from error
        self._address = line.boards.address_of(self.number)
        line._transports[self._address] = self
        self.was_connected = True

    async def listen(self, receive: Callable[[bytes], None]) -> None:
        self._require_open()
        self.receive = receive
        for data in self._line._backlog(self._address):
            if self.is_open:
                receive(data)

    async def send(self, data: bytes) -> None:
        self._require_open()
        await self._line._send(self._address, data, self._require_open)

    def hang_up(self, failure: str | None = None) -> None:
        """End the connection: from this moment, no byte passes in either direction."""
        if self._line._transports.get(self._address) is self:
            del self._line._transports[self._address]
        if not self._closed.done():
            self._failure = failure
            self._closed.set_result(None)

    async def close(self) -> None:
        self.hang_up()

    def _require_open(self) -> None:
        if not self.is_open:
            raise LinkError(self._failure or self._line.failure or "cable_lost")
