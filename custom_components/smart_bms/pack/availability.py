"""Whether a pack's values are live."""

import asyncio
import math
from collections.abc import Callable, Mapping
from typing import Any

from ..bms.connection.reply_times import ReplyTimes
from ..common.options import Options

# Long enough for a 10 s drop and the reconnect after it.
STALE_AFTER = 20.0


def stale_after(options: Options) -> float:
    """Seconds until values are stale. One missed turn, and the wait for a slot, are no fault."""
    return STALE_AFTER + (2 * options.update_interval if options.takes_turns else 0)


class Availability:
    """Holds the measured values for as long as they may be shown."""

    def __init__(
        self, options: Options, reply_times: ReplyTimes, on_stale: Callable[[], None]
    ) -> None:
        """`on_stale` is called when all values have gone, or some of them."""
        self._stale_after = stale_after(options)
        self._reply_times = reply_times
        self._on_stale = on_stale
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._read_at: float | None = None
        self._latest: Mapping[str, Any] = {}
        # The last complete reading. It fills the gaps of partial ones, until it is stale.
        self._complete: Mapping[str, Any] = {}
        self._complete_at = -math.inf
        self.is_live = False

    @property
    def values(self) -> Mapping[str, Any]:
        """The values that may be shown, by entity key."""
        return (
            self._latest if self._complete is self._latest else {**self._complete, **self._latest}
        )

    @property
    def age(self) -> float | None:
        """Seconds since the last reading."""
        return None if self._read_at is None else self._loop.time() - self._read_at

    def start(self) -> None:
        """Expect a reading from now on."""
        self._check_at(self._loop.time() + self._stale_after)

    def stop(self) -> None:
        """Stop expecting readings, and drop the values."""
        self._check_at(None)
        self.is_live, self._latest, self._complete = False, {}, {}

    def update(self, values: Mapping[str, Any], read_at: float, *, partial: bool) -> None:
        """Replace the values with those of a reading."""
        self._read_at, self._latest = read_at, values
        if not partial:
            self._complete, self._complete_at = values, read_at
        if not self.is_live:
            self.is_live = True
            self.start()

    def _check_at(self, when: float | None) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None if when is None else self._loop.call_at(when, self._check)

    def _check(self) -> None:
        read_at = self._read_at or -math.inf
        allowed = self._stale_after + self._reply_times.grace(read_at, STALE_AFTER)
        oldest_allowed = self._loop.time() - allowed
        if not self.is_live or read_at <= oldest_allowed:
            self.stop()
            self._on_stale()
            return
        if self._complete and self._complete_at <= oldest_allowed:
            self._complete = {}
            self._on_stale()
        self._check_at((self._complete_at if self._complete else read_at) + allowed)
