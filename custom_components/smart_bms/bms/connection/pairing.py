"""Whether a pack seems to want pairing, and pairing it between two attempts."""

import asyncio
from contextlib import suppress

from ..model.errors import LinkError
from ..transport.base import Route
from .back_off import PAIRING_SYMPTOMS
from .tasks import first_to_finish

# The attempt under way, the pairing, and the attempt that proves it.
_TIMEOUT = 180.0


class Pairing:
    """One pack's need for pairing, and the owner's request. Nothing is paired without that."""

    def __init__(self, route: Route) -> None:
        self._route = route
        # Stays through other failures, until a connection works.
        self.is_needed = False
        # Held during an attempt, since a pack takes one client.
        self.link_lock = asyncio.Lock()
        self._retry_now = asyncio.Event()
        self._has_ended = asyncio.Event()
        self._outcome: asyncio.Future[str] | None = None

    def on_failure(self, failure: str, streak: int) -> None:
        """Record an attempt's failure, which has come `streak` times in a row."""
        if failure in PAIRING_SYMPTOMS and streak > 1:
            self.is_needed = True
            self._has_ended.clear()
        if self._outcome and not self._outcome.done():
            self._outcome.set_result(failure)

    def reset(self) -> None:
        """Withdraw the need: the pack has answered, or is no longer dialled."""
        self.is_needed = False
        self._has_ended.set()

    async def pair(self, passkey: str | None) -> None:
        """Return once pairing is no longer needed, or raise LinkError."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_TIMEOUT):
                await first_to_finish(self._pair_and_verify(passkey), self._await_end())
        if self.is_needed:
            raise LinkError("not_connected")

    async def wait_until_paired(self) -> None:
        """Wait for a new pairing, after which the next attempt is due at once."""
        await self._retry_now.wait()
        self._retry_now.clear()

    async def _pair_and_verify(self, passkey: str | None) -> None:
        async with self.link_lock:
            await self._route.pair(passkey)
            self._outcome = asyncio.get_running_loop().create_future()
            self._retry_now.set()
        failure = await self._outcome
        raise LinkError("paired_in_vain" if failure in PAIRING_SYMPTOMS else failure)

    async def _await_end(self) -> None:
        await self._has_ended.wait()
