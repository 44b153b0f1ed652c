"""Moves the charge switch for the limit."""

import asyncio
import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from homeassistant.core import HomeAssistant

from ...bms.connection.supervisor import Supervisor
from ...bms.model.errors import BmsError, RequestError
from ...bms.writing.controls import Controls
from ...const import DOMAIN, LOGGER
from .rules import SWITCH, Event, Stop
from .store import RecordStore

_RETRY_DELAYS = (10.0, 30.0, 60.0, 120.0, 300.0)
_MOST_STOPS = 6
_STOPS_WINDOW = 15 * 60.0
# A write that has not shown by then never will.
_SETTLING_TIME = 30.0


class Writer:
    """Saves each stop before it is sent, so that it can be resumed after any crash.

    Neither a failing write nor a level that jumps about may become a storm of writes. Positions
    are those of the switch: True resumes.
    """

    def __init__(
        self,
        hass: HomeAssistant,
        supervisor: Supervisor,
        controls: Controls,
        store: RecordStore,
        *,
        is_wanted: Callable[[bool], bool],
        is_hidden: Callable[[], bool],
        on_done: Callable[[], None],
    ) -> None:
        self._hass = hass
        self._supervisor = supervisor
        self._controls = controls
        self._store = store
        self._is_wanted = is_wanted
        self._is_hidden = is_hidden
        self._on_done = on_done
        self._clock = hass.loop.time
        self._task: asyncio.Task[None] | None = None
        self._ended_at = -math.inf
        self._stops: deque[float] = deque(maxlen=_MOST_STOPS)
        # In a row, by position.
        self.failures = {True: 0, False: 0}

    @property
    def is_busy(self) -> bool:
        return self._task is not None

    @property
    def is_settled(self) -> bool:
        """Whether the last write is too long ago to take effect now."""
        return self._clock() - self._ended_at >= _SETTLING_TIME

    def is_due(self, position: bool) -> bool:
        """Whether it may be written now. A first resume never has to wait."""
        now, failures = self._clock(), min(self.failures[position], len(_RETRY_DELAYS))
        if failures and now - self._ended_at < _RETRY_DELAYS[failures - 1]:
            return False
        return position or len(self._stops) < _MOST_STOPS or now - self._stops[0] >= _STOPS_WINDOW

    def reset(self) -> None:
        """Forget earlier attempts, since the owner has asked for something new."""
        self.failures = {True: 0, False: 0}
        self._stops.clear()

    def start(self, position: bool) -> None:
        """Begin an attempt."""
        # Not eagerly, since a driver is in the middle of reporting a frame.
        self._task = self._hass.async_create_background_task(
            self._async_attempt(position), f"{DOMAIN} charge limit", eager_start=False
        )

    async def async_wait(self, seconds: float | None = None) -> None:
        """Wait for the attempt that is under way, if any."""
        if self._task:
            await asyncio.wait([self._task], timeout=seconds)

    def cancel(self) -> None:
        if self._task:
            self._task.cancel()

    async def _async_attempt(self, position: bool) -> None:
        failed = True
        try:
            async with self._supervisor.borrow() as driver:
                # The decision may rest on an earlier turn.
                while not driver.reading:
                    await driver.transport.sleep(0.1)
                if self._is_wanted(position):
                    await self._async_write(position)
            failed = False
        except BmsError as error:
            pack_id, action = self._supervisor.config.pack_id, "resume" if position else "stop"
            LOGGER.info("%s: the limit could not %s: %s", pack_id, action, error)
        finally:
            self._ended_at = self._clock()
            self.failures[position] = self.failures[position] + 1 if failed else 0
            if not position:
                self._stops.append(self._ended_at)
            self._task = None
            self._on_done()

    async def _async_write(self, position: bool) -> None:
        store, before = self._store, self._store.record.stop
        store.record = store.record.after(Event.WRITE_BEGUN)
        # A resume goes out whatever the disk says.
        may_send = await store.async_save() or position
        if may_send and self._is_wanted(position):
            await self._controls.set(SWITCH, position)
            resumed = Event.RESUME_HIDDEN if self._is_hidden() else Event.RESUME_CONFIRMED
            store.keep(store.record.after(resumed if position else Event.STOP_CONFIRMED))
            return
        if store.record.stop is Stop.MOVING:
            store.keep(replace(store.record, stop=before))
        if not may_send:
            raise RequestError("charge_limit_not_stored")
