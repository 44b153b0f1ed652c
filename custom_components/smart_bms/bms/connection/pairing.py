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
    """Nothing is paired unless the owner asks for it."""

    def __init__(self, route: Route) -> None:
        self._route = route
        # Stays through other failures, until a connection works.
        self.is_needed = False
        # Held during an attempt, since a pack takes one client.
        self.exclusive = asyncio.Lock()
        self._is_to_be_proved = asyncio.Event()
        self._has_ended = asyncio.Event()
        self._outcome: asyncio.Future[str] | None = None

    def note_failure(self, failure: str, streak: int) -> None:
        """Of an attempt."""
        if failure in PAIRING_SYMPTOMS and streak > 1:
            self.is_needed = True
            self._has_ended.clear()
        if self._outcome and not self._outcome.done():
            self._outcome.set_result(failure)

    def end(self) -> None:
        """The pack has answered, or is no longer dialled."""
        self.is_needed = False
        self._has_ended.set()

    async def pair(self, passkey: str | None) -> None:
        """Return once pairing is no longer needed, or raise LinkError."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_TIMEOUT):
                await first_to_finish(self._pair_and_prove(passkey), self._await_end())
        if self.is_needed:
            raise LinkError("not_connected")

    async def paired(self) -> None:
        """Wait until there is a reason to try again at once."""
        await self._is_to_be_proved.wait()
        self._is_to_be_proved.clear()

    async def _pair_and_prove(self, passkey: str | None) -> None:
        async with self.exclusive:
            await self._route.pair(passkey)
            self._outcome = asyncio.get_running_loop().create_future()
            self._is_to_be_proved.set()
        failure = await self._outcome
        raise LinkError("paired_in_vain" if failure in PAIRING_SYMPTOMS else failure)

    async def _await_end(self) -> None:
        await self._has_ended.wait()
