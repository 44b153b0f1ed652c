"""What drivers and the supervisor know of a radio or a cable."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Set
from typing import Any

from ..model.errors import LinkError

CONNECT_TIMEOUT = 20.0


class Transport(ABC):
    """One connection to one pack. Used once: after it has closed, make another."""

    def __init__(self) -> None:
        self._closed: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.was_connected = False

    @property
    def is_open(self) -> bool:
        """Whether it has connected, and neither side has hung up."""
        return self.was_connected and not self._closed.done()

    @abstractmethod
    async def connect(self) -> None:
        """Make one attempt; when to make the next is the caller's decision."""

    @abstractmethod
    async def listen(self, receive: Callable[[bytes], None]) -> None:
        """From now on, hand `receive` this pack's bytes, cut anywhere."""

    @abstractmethod
    async def send(self, data: bytes) -> None:
        """Send one request."""

    async def close(self) -> None:
        """Hang up, and wake everything that waits."""
        if not self._closed.done():
            self._closed.set_result(None)

    async def wait(self, future: asyncio.Future[Any], timeout: float) -> bool:
        """Return whether `future` finished in time. Raise as soon as the link is lost."""
        await asyncio.wait(
            (future, self._closed), timeout=timeout, return_when=asyncio.FIRST_COMPLETED
        )
        if not future.done():
            self._require_open()
        return future.done()

    async def sleep(self, seconds: float) -> None:
        """Let time pass. Raise as soon as the link is lost."""
        await asyncio.wait((self._closed,), timeout=max(seconds, 0))
        self._require_open()

    def _require_open(self) -> None:
        if not self.is_open:
            raise LinkError("link_lost")


class Route(ABC):
    """The way to one pack, which outlives connections. The defaults suit a cable."""

    has_signal_strength = False
    # In dBm, from before the present connection. None if it is unknown.
    signal_strength: int | None = None
    # False where we only listen to another device's dialogue with the pack.
    can_send = True

    @abstractmethod
    def transport(self) -> Transport:
        """A new transport, not yet connected."""

    def last_advert(self) -> float | None:
        """A stamp that changes whenever the pack announces itself."""
        return None

    def advert_age(self) -> float | None:
        """Seconds since the pack last announced itself."""
        return None

    async def wait_for_advert(self) -> None:
        """Return when `last_advert` may have changed."""
        await asyncio.Event().wait()

    def radios(self) -> Set[str]:
        """The adapters and proxies that reach it. Each dials one device at a time."""
        return frozenset()

    def has_proxy(self) -> bool:
        """Whether a proxy reaches it. A proxy is deaf while it dials, and cannot give up."""
        return False

    def holds_slot(self) -> bool:
        """Whether a radio has given it a slot."""
        return False

    def dial_delay(self) -> float:
        """Seconds that a radio may take to start dialling a pack that is there."""
        return 0.0

    async def has_local_link(self) -> bool:
        """Whether a local adapter is connected to it, for whichever client."""
        return False

    async def pair(self, passkey: str | None = None) -> None:
        """Pair on a connection of its own, or raise LinkError."""
        raise LinkError("pairing_failed")

    async def wait_for_manual_pairing(self) -> None:  # noqa: B027
        """Return when an attempt would no longer hang up on an owner who pairs by hand."""

    def free_slots(self) -> Mapping[str, int]:
        """Free connections of each adapter, proxy or port that reaches it, its own included."""
        return {"port": 1}

    def diagnostics(self) -> dict[str, Any]:
        """Details for the diagnostics file. Nothing in them may identify the owner."""
        return {}
