"""Keeps one pack connected, for ever."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from enum import StrEnum
from typing import Any

from ..model.errors import LinkError
from ..model.journal import Journal
from ..model.readings import Identity
from ..transport.bluetooth import CONNECT_TIMEOUT, Link, Radio
from .back_off import NEEDS_THE_OWNER, BackOff
from .driver import Driver, Family, PackContext
from .presence import Presence
from .tasks import first_to_finish
from .turns import TurnQueue

_LOGGER = logging.getLogger(__name__)

_RELEASE_TIMEOUT = 0.6
_TURN_WAIT = 15.0
_DETAILS_INTERVAL = 15 * 60.0
# A pack that is not heard is probably away, and must not keep a shared slot from the others.
_UNHEARD_CONNECT_TIMEOUT = 5.0
_UNHEARD_BACK_OFF = 30.0
_SHORTEST_REST = 1.0
_TIME_TO_BE_HEARD = 3.0


class LinkState(StrEnum):
    """Where the connection stands."""

    CONNECTED = "connected"
    CONNECTING = "connecting"
    WAITING_FOR_TURN = "waiting_for_turn"
    DISCONNECTED = "disconnected"
    PAUSED = "paused"


class Pack:
    """Holds the link or, given a queue, takes a turn every `turn_interval` seconds."""

    def __init__(
        self,
        family: Family,
        context: PackContext,
        radio: Radio,
        turns: TurnQueue | None = None,
        turn_interval: float = 0,
    ) -> None:
        self.family = family
        self.context = context
        self.state = LinkState.PAUSED
        # Why the last attempt ended, until one succeeds; and how often in a row it was that.
        self.failure: str | None = None
        self.failure_streak = 0
        self.gatt: list[dict[str, Any]] = []
        self._radio = radio
        self._turns = turns
        self._turn_interval = turn_interval
        self._clock = asyncio.get_running_loop().time
        self._presence = Presence(radio)
        self._back_off = BackOff()
        self._connecting_took = CONNECT_TIMEOUT
        self._details_read_at: float | None = None
        self._driver: Driver | None = None
        self._connected = asyncio.Event()
        self._borrowers = 0
        self._wanted = asyncio.Event()

    @property
    def address(self) -> str:
        """The Bluetooth address."""
        return self.context.address

    @property
    def identity(self) -> Identity:
        """Model and versions."""
        return self.context.identity

    @property
    def layout(self) -> str | None:
        """The family's variant, once detected."""
        return self.context.layout

    @property
    def layout_in_doubt(self) -> bool:
        """While true, nothing is written."""
        return self.context.layout_in_doubt

    @property
    def journal(self) -> Journal:
        """Counters, frames and link events."""
        return self.context.journal

    @property
    def advert_age(self) -> float | None:
        """Seconds since it was last heard, if that is known."""
        return self._radio.advert_age()

    async def refresh_identity(self) -> None:
        """Ask the pack again for its model and versions."""
        async with self.borrow() as driver:
            await driver.read_identity()

    async def run(self) -> None:
        """Run until cancelled, or until the pack rejects its password."""
        self._back_off = BackOff()
        self._presence.restart()
        try:
            while self.failure != "wrong_password":
                await self._rest(await self._attempt())
        except asyncio.CancelledError:
            self.failure, self.failure_streak = None, 0
            self._set_state(LinkState.PAUSED)
            raise

    @asynccontextmanager
    async def borrow(self) -> AsyncIterator[Driver]:
        """The driver of the present connection. Nothing waits for a link that is down."""
        self._borrowers += 1
        self._wanted.set()
        try:
            if self._turns and self.state is not LinkState.PAUSED:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_TURN_WAIT):
                        await self._connected.wait()
            if self._driver is None or not self._driver.link.is_open:
                raise LinkError("not_connected")
            yield self._driver
        finally:
            self._borrowers -= 1
            if not self._borrowers:
                self._wanted.clear()

    def forget_settings(self) -> None:
        """Another client may change them while we are away."""
        self._details_read_at = None
        self.context.update_values(dict.fromkeys(self.context.values))

    async def _attempt(self) -> float:
        """Connect, and talk for as long as it lasts. Return how long to wait afterwards."""
        link = Link(self._radio)
        driver = self.family.driver(link, self.context)
        started = self._clock()
        try:
            try:
                await self._connect(link)
                started = self._clock()
                await self._talk(driver)
            finally:
                await self._hang_up(driver)
        except LinkError as error:
            _LOGGER.debug("%s: %s (%r)", self.address, error, error.__cause__)
            self._fail(error.key)
        except Exception:
            # Whatever the stack below throws, the pack must come back by itself.
            if self.failure != "unknown":
                _LOGGER.exception("Unexpected error while talking to %s", self.address)
            self._fail("unknown")
        else:
            self._back_off = BackOff()
            self._set_state(LinkState.WAITING_FOR_TURN)
            rest = started - self._connecting_took + self._turn_interval - self._clock()
            # A slow pack's turn can last until the host has forgotten its last advert.
            return rest if self._radio.free_slots() else max(rest, _TIME_TO_BE_HEARD)
        if driver.reading:
            return self._back_off.after_delivering(self._clock() - started)
        assert self.failure
        delay = self._back_off.after_failing(self.failure, self.failure_streak)
        if self._turns and self.failure == "out_of_range" and not self._presence.is_heard:
            return max(delay, _UNHEARD_BACK_OFF)
        return delay

    async def _rest(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                if self.failure is None:
                    await self._wanted.wait()
                elif self.failure in NEEDS_THE_OWNER:
                    await self._presence.returned(patient=True)
                elif self.failure != "wrong_password":
                    await first_to_finish(self._await_return(), self._await_borrower())

    async def _await_return(self) -> None:
        await self._presence.returned()
        self._back_off.reset()

    async def _await_borrower(self) -> None:
        """Between turns a pack is available, so a write must not sit out a back-off."""
        await asyncio.sleep(_SHORTEST_REST)
        await self._wanted.wait()

    async def _connect(self, link: Link) -> None:
        self._presence.catch_up()
        if self._turns:
            if self.state is LinkState.PAUSED:
                self._set_state(LinkState.WAITING_FOR_TURN)
            await self._turns.wait(self._radio, self._wanted)
        if self._radio.device() is not None and any(self._radio.free_slots().values()):
            self._set_state(LinkState.CONNECTING, note=False)
        self._presence.catch_up()
        started, timeout = self._clock(), CONNECT_TIMEOUT
        if self._turns and not self._presence.is_heard and not self._wanted.is_set():
            timeout = min(timeout, max(_UNHEARD_CONNECT_TIMEOUT, 2 * self._connecting_took))
        # An attempt begun while the pack was away may sit out its whole deadline.
        await first_to_finish(link.connect(timeout), self._presence.returned_and_still_free())
        if not link.was_connected:
            # Not cut short again: a weak link needs its full time.
            await link.connect()
        self._connecting_took = self._clock() - started
        self.gatt = link.gatt
        self.journal.counters["connections"] += 1

    async def _talk(self, driver: Driver) -> None:
        read_at = self._details_read_at
        self.context.wants_details = (
            not self._turns or read_at is None or self._clock() - read_at > _DETAILS_INTERVAL
        )
        await driver.link.subscribe(self.family.gatt_layouts, driver.receive)
        await driver.handshake()
        self._driver = driver
        self._connected.set()
        self.failure, self.failure_streak = None, 0
        self._set_state(LinkState.CONNECTED)
        if self._turns:
            await first_to_finish(driver.run(), self._finish_turn(driver))
        else:
            await driver.run()

    async def _finish_turn(self, driver: Driver) -> None:
        await driver.has_read_all.wait()
        if self.context.wants_details:
            self._details_read_at = self._clock()
        while self._borrowers:
            await driver.link.sleep(0.1)
        self._connected.clear()

    async def _hang_up(self, driver: Driver) -> None:
        self._driver = None
        self._connected.clear()
        try:
            if driver.link.is_open:
                with suppress(TimeoutError, LinkError):
                    async with asyncio.timeout(_RELEASE_TIMEOUT):
                        await driver.release()
        finally:
            await driver.link.close()
            if driver.reading:
                self._presence.restart()
            elif driver.link.was_connected:
                self._presence.resume()

    def _fail(self, failure: str) -> None:
        self.failure_streak = self.failure_streak + 1 if failure == self.failure else 1
        self.failure = failure
        self._set_state(LinkState.DISCONNECTED)

    def _set_state(self, state: LinkState, *, note: bool = True) -> None:
        self.state = state
        if note:
            self.journal.event(state, self.failure)
        self.context.on_change()
