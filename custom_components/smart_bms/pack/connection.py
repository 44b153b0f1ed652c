"""Runs a pack's supervisor, unless the owner has freed the pack for another client."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from homeassistant.core import HomeAssistant

from ..bms.connection.supervisor import Supervisor
from ..common.devices import Battery
from ..const import DOMAIN

_STOP_TIMEOUT = 1.9


class Connection:
    """Starts and stops a pack's supervisor, following the `connection` switch."""

    def __init__(
        self,
        hass: HomeAssistant,
        battery: Battery,
        supervisor: Supervisor,
        on_switched: Callable[[], None],
        *,
        paused: bool,
    ) -> None:
        self._hass = hass
        self._battery = battery
        self._supervisor = supervisor
        self._on_switched = on_switched
        self._task: asyncio.Task[None] | None = None
        self._switching = asyncio.Lock()
        self._has_ended = False
        self.is_paused = paused

    @property
    def is_running(self) -> bool:
        """Whether the supervisor runs. False from the moment that it is told to hang up."""
        return self._task is not None

    async def async_set_paused(self, paused: bool) -> None:
        """Free the pack for another client, or take it back."""
        self.is_paused = paused
        await self.async_follow_switch()

    async def async_end(self) -> None:
        """Hang up for good."""
        self._has_ended = True
        await self.async_follow_switch()

    @asynccontextmanager
    async def async_released(self) -> AsyncIterator[None]:
        """Disconnect, and leave the pack to the caller for a while."""
        try:
            async with self._switching:
                await self._async_hang_up()
                yield
        finally:
            await self.async_follow_switch()

    async def async_follow_switch(self) -> None:
        """Start or stop the supervisor, as the switch stands."""
        async with self._switching:
            if self.is_paused or self._has_ended:
                await self._async_hang_up()
            elif self._task is None:
                self._task = self._battery.entry.async_create_background_task(
                    self._hass, self._supervisor.run(), f"{DOMAIN} {self._battery.id}"
                )
                self._on_switched()

    async def _async_hang_up(self) -> None:
        if task := self._task:
            self._task = None
            task.cancel()
            await asyncio.wait((task,), timeout=_STOP_TIMEOUT)
        self._on_switched()
