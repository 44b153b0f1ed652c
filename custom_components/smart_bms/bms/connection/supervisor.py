"""Keeps one pack connected, for ever."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from enum import StrEnum
from typing import Any, Protocol

from ..model.errors import LinkError
from ..model.readings import Reading
from ..transport.base import Route, Transport
from .back_off import NEEDS_USER_ACTION, BackOff
from .dialler import Dialler
from .driver import Driver, DriverConfig, Memory
from .listener import Listener
from .pairing import Pairing
from .presence import Presence
from .tasks import first_to_finish
from .turns import TurnQueue

_LOGGER = logging.getLogger(__name__)

_RELEASE_TIMEOUT = 0.6
_TURN_WAIT = 15.0
_DETAILS_INTERVAL = 15 * 60.0
# A pack that is not heard is probably away, and must leave a shared radio to the others.
_UNHEARD_BACK_OFF = 30.0
_SHORTEST_RETRY_DELAY = 1.0
_TIME_TO_BE_HEARD = 3.0


class LinkState(StrEnum):
    """Where the connection stands."""

    CONNECTED = "connected"
    CONNECTING = "connecting"
    WAITING_FOR_TURN = "waiting_for_turn"
    DISCONNECTED = "disconnected"
    PAUSED = "paused"


class Observer(Protocol):
    """What the supervisor passes on of its drivers' reports. See `Listener`."""

    def on_reading(self, reading: Reading, read_at: float) -> None: ...
    def on_change(self) -> None: ...
    def on_board_password(self, password: str | None) -> None: ...


class Supervisor(Listener):
    """Holds the link or, given a `turn_interval`, takes a turn every so many seconds."""

    def __init__(
        self,
        route: Route,
        driver_type: type[Driver[Any]],
        config: DriverConfig,
        memory: Memory,
        observer: Observer,
        turns: TurnQueue | None = None,
        turn_interval: float = 0,
    ) -> None:
        super().__init__(config.pack_id)
        self.route = route
        self.config = config
        self.memory = memory
        self._driver_type = driver_type
        self._observer = observer
        self.state = LinkState.PAUSED
        # Why the last attempt ended, until one succeeds; and how often in a row it was that.
        self.failure: str | None = None
        self.failure_streak = 0
        self.pairing = Pairing(route)
        self._takes_turns = turn_interval > 0
        self._turn_interval = turn_interval
        self._clock = asyncio.get_running_loop().time
        self._presence = Presence(route)
        self._back_off = BackOff()
        self._dialler = Dialler(route, self._presence, turns or TurnQueue())
        self._details_read_at: float | None = None
        self._driver: Driver[Any] | None = None
        self._connected = asyncio.Event()
        self._borrowers = 0
        self._wanted = asyncio.Event()

    def on_reading(self, reading: Reading, read_at: float) -> None:
        self._observer.on_reading(reading, read_at)

    def on_change(self) -> None:
        self._observer.on_change()

    def on_board_password(self, password: str | None) -> None:
        self.config = replace(self.config, board_password=password)
        self._observer.on_board_password(password)

    async def refresh_identity(self) -> None:
        """Ask the pack again for its model and versions."""
        async with self.borrow() as driver:
            await driver.read_identity()

    async def run(self) -> None:
        """Run until cancelled, or until the pack rejects its password."""
        self._back_off = BackOff()
        self._presence.restart()
        self._dialler.failures = 0
        try:
            while self.failure != "wrong_password":
                async with self.pairing.link_lock:
                    seconds = await self._attempt()
                await first_to_finish(
                    self._wait_to_retry(seconds), self.pairing.wait_until_paired()
                )
        except asyncio.CancelledError:
            self._clear_failure(LinkState.PAUSED)
            raise

    @asynccontextmanager
    async def borrow(self) -> AsyncIterator[Driver[Any]]:
        """Lend the present connection's driver. Raises LinkError if the link is down."""
        self._borrowers += 1
        self._wanted.set()
        try:
            if self._takes_turns and self.state is not LinkState.PAUSED:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_TURN_WAIT):
                        await self._connected.wait()
            if self._driver is None or not self._driver.transport.is_open:
                raise LinkError("not_connected")
            yield self._driver
        finally:
            self._borrowers -= 1
            if not self._borrowers:
                self._wanted.clear()

    def forget_settings(self) -> None:
        """Mark all settings unknown, since another client may change them while we are away."""
        self._details_read_at = None
        self.on_values(dict.fromkeys(self.description.values))

    async def _attempt(self) -> float:
        """Connect, and talk for as long as it lasts. Return how long to wait afterwards."""
        started, read_at = self._clock(), self._details_read_at
        wants_details = (
            not self._takes_turns or read_at is None or started - read_at > _DETAILS_INTERVAL
        )
        config = replace(self.config, wants_details=wants_details)
        driver = self._driver_type(self.route.transport(), config, self, self.memory)
        try:
            try:
                await self._connect(driver.transport)
                started = self._clock()
                await self._run_driver(driver)
            finally:
                await self._hang_up(driver)
        except LinkError as error:
            _LOGGER.debug("%s: %s (%r)", self.config.pack_id, error, error.__cause__)
            self._fail(error.key)
        except Exception:
            # Whatever the stack below throws, the pack must come back by itself.
            if self.failure != "unknown":
                _LOGGER.exception("Unexpected error while talking to %s", self.config.pack_id)
            self._fail("unknown")
        else:
            self._back_off = BackOff()
            self._set_state(LinkState.WAITING_FOR_TURN)
            rest = started - self._dialler.duration + self._turn_interval - self._clock()
            # A slow pack's turn can last until the host has forgotten its last advert.
            return rest if self.route.free_slots() else max(rest, _TIME_TO_BE_HEARD)
        if driver.reading:
            return self._back_off.after_link_with_readings(self._clock() - started)
        assert self.failure
        is_heard = self._presence.is_heard
        delay = self._back_off.after_failure(self.failure, self.failure_streak, is_heard=is_heard)
        if self._takes_turns and self._dialler.failures > 1 and not is_heard:
            delay = max(delay, _UNHEARD_BACK_OFF)
        return max(delay, self._dialler.proxy_cooldown)

    async def _wait_to_retry(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                if self.failure is None:
                    await self._wanted.wait()
                elif self.failure in NEEDS_USER_ACTION:
                    await self._presence.wait_until_back(after_long_absence=True)
                elif self.failure != "wrong_password":
                    await first_to_finish(self._await_return(), self._await_borrower())
        if self._dialler.failures and not self._wanted.is_set():
            await first_to_finish(self._dialler.wait_until_advertising(), self._await_borrower())
        if self.pairing.is_needed:
            await self.route.wait_for_manual_pairing()

    async def _await_return(self) -> None:
        # The silence while a proxy dials is no absence.
        await self._presence.wait_until_back(after_long_absence=self._dialler.proxy_cooldown > 0)
        self._back_off.reset()

    async def _await_borrower(self) -> None:
        """Wait for a write. Between turns a pack is available, so that cuts a back-off short."""
        await asyncio.sleep(_SHORTEST_RETRY_DELAY)
        await self._wanted.wait()

    async def _connect(self, transport: Transport) -> None:
        self._presence.skip_past_adverts()
        if self._takes_turns and self.state is LinkState.PAUSED:
            self._set_state(LinkState.WAITING_FOR_TURN)
        await self._dialler.wait_for_radio(self._wanted, takes_turns=self._takes_turns)
        if any(self.route.free_slots().values()):
            self._set_state(LinkState.CONNECTING, record=False)
        await self._dialler.dial(transport, urgent=self._wanted.is_set())
        self.journal.counters["connections"] += 1

    async def _run_driver(self, driver: Driver[Any]) -> None:
        await driver.transport.listen(driver.receive)
        await driver.handshake()
        self._driver = driver
        self._connected.set()
        self._clear_failure(LinkState.CONNECTED)
        if self._takes_turns:
            await first_to_finish(driver.run(), self._finish_turn(driver))
        else:
            await driver.run()

    async def _finish_turn(self, driver: Driver[Any]) -> None:
        await driver.has_read_all.wait()
        if driver.config.wants_details:
            self._details_read_at = self._clock()
        while self._borrowers:
            await driver.transport.sleep(0.1)
        self._connected.clear()

    async def _hang_up(self, driver: Driver[Any]) -> None:
        self._driver = None
        self._connected.clear()
        try:
            if driver.transport.is_open:
                with suppress(TimeoutError, LinkError):
                    async with asyncio.timeout(_RELEASE_TIMEOUT):
                        await driver.release()
        finally:
            await driver.transport.close()
            if driver.reading:
                self._presence.restart()
            elif driver.transport.was_connected:
                self._presence.resume()

    def _fail(self, failure: str) -> None:
        self.failure_streak = self.failure_streak + 1 if failure == self.failure else 1
        self.failure = failure
        self.reply_times.link_failed()
        self.pairing.on_failure(failure, self.failure_streak)
        self._set_state(LinkState.DISCONNECTED)

    def _clear_failure(self, state: LinkState) -> None:
        self.failure, self.failure_streak = None, 0
        self.pairing.reset()
        self._set_state(state)

    def _set_state(self, state: LinkState, *, record: bool = True) -> None:
        self.state = state
        if record:
            self.journal.event(state, self.failure)
        self.on_change()
