"""Carries out one pack's charge limit."""

import asyncio
from collections import ChainMap
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import replace

from homeassistant.config_entries import ConfigEntryState
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import entity_registry as er

from ...bms.connection.supervisor import Supervisor
from ...bms.model.errors import BmsError, RequestError, WriteError
from ...bms.model.readings import Access
from ...bms.writing.controls import Controls
from ...common.coordinator import Coordinator
from ...const import DOMAIN, LOGGER
from ...publishing.pacing import Detailed, Parts
from .attempts import Attempts
from .repairs import Trouble, async_report_left_off
from .rules import SWITCH, Record, Sight, Stop
from .store import RecordStore

KEY = "charge_limit"

_LOOK_INTERVAL = 5.0
_UNREACHABLE_AFTER = 120.0
_BLIND_AFTER = 300.0
_LAST_RESUME_TIMEOUT = 20.0
# The current and the MOSFETs may come in different replies, so one reading proves nothing.
_SURELY_ON_AFTER = 5.0
_IDLE = Record()


class ChargeLimit:
    """Its stop is on disk before it is written, so that it can be resumed after any crash."""

    def __init__(
        self,
        pack: Coordinator,
        supervisor: Supervisor,
        controls: Controls,
        on_change: Callable[[], None],
    ) -> None:
        """`on_change` must lead to a `review`."""
        self._hass: HomeAssistant = pack.hass
        self._pack = pack
        self._supervisor = supervisor
        self._controls = controls
        self._store = RecordStore(pack.hass, pack.battery)
        self._on_change = on_change
        self._clock = pack.hass.loop.time
        self._attempts = Attempts(self._clock)
        self._may_write = pack.options.access >= Access.SWITCHES
        self._has_switch = False
        self._sight: Sight | None = None
        self._seen_at = self._level_seen_at = self._doubted_on_at = self._clock()
        self._peak = 0.0
        self._writing: asyncio.Task[None] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._owner_calls = 0
        self._is_running = False

    @property
    def record(self) -> Record:
        return self._store.record

    @property
    def values(self) -> dict[str, Detailed]:
        """For the coordinator, whether or not the pack is in reach."""
        if not self._has_switch:
            switch = self._supervisor.description.settings.get(SWITCH)
            if not (switch and switch.access):
                return {}
            self._has_switch = True
        holding = self.record.owns_stop and not (self._sight and self._sight.switch)
        return {KEY: Detailed(self.record.limit, {"holding": holding})}

    async def async_start(self) -> None:
        """Load the record, and act on what `review` is given from now on."""
        await self._store.async_load()
        unique_id = f"{self._pack.unique_id}_{KEY}"
        entity_id = er.async_get(self._hass).async_get_entity_id(Platform.NUMBER, DOMAIN, unique_id)
        self._has_switch = entity_id is not None or self.record != _IDLE
        self._is_running = True
        async_report_left_off(self._hass, self._pack.battery, active=False)

    async def async_stop(self) -> None:
        """Call while the link is up. Only disabling resumes; a restart or reload keeps the stop."""
        entry = self._pack.config_entry
        self._is_running = False
        if self._timer:
            self._timer.cancel()
        if entry.disabled_by and self._may_write:
            await self._async_finish_writing(_LAST_RESUME_TIMEOUT)
            if self.record.owns_stop:
                self._start_writing(True)
                await self._async_finish_writing(_LAST_RESUME_TIMEOUT)
        if self._writing:
            self._writing.cancel()
        await self._store.async_save()
        if self.record.owns_stop and entry.state is ConfigEntryState.UNLOAD_IN_PROGRESS:
            async_report_left_off(self._hass, self._pack.battery, active=True)

    async def async_set(self, limit: int) -> None:
        """Returns once it is stored, and any write that it calls for has been tried."""
        if limit != self.record.limit:
            self._store.record = replace(self.record, limit=limit, finishing=False)
        self._attempts.start_afresh()
        self._on_change()
        is_stored = await self._store.async_save()
        await self._async_finish_writing()
        if not is_stored:
            raise WriteError("charge_limit_not_stored")

    @asynccontextmanager
    async def async_owner_switching(self, position: bool) -> AsyncIterator[None]:
        """Around the owner's own write, which any write of the limit's then precedes or spares."""
        self._owner_calls += 1
        try:
            if not position and self.record.stop in (Stop.MOVING, Stop.HELD, Stop.UNSURE):
                # Even if the switch is off already, it is now for the owner to turn it on.
                self._store.record = replace(self.record, stop=Stop.NOBODY, finishing=False)
                await self._store.async_save()
            yield
            if position:
                level = self._sight.level if self._sight else None
                self._store.record = self.record.switched_on_by_owner(level)
                await self._store.async_save()
        finally:
            self._owner_calls -= 1
            self._on_change()

    @callback
    def review(self, values: Parts) -> None:
        """Take the pack's present values, if it has any."""
        if not self._is_running:
            return
        if self.record == _IDLE:
            self._sight = None
            self._report(None)
            return
        # A view, since copying all settings for every frame is a cost that shows.
        self._look(Sight.of(ChainMap(*values[::-1])) if values else None)  # type: ignore[arg-type]
        if self._sight and not (self._writing or self._owner_calls):
            self._follow(self._sight)
            position = self._wanted_position()
            if position is not None and self._may_write and self._attempts.allow(position):
                self._start_writing(position)
        self._report(self._trouble())
        # Between turns, and while the pack is away, no frame brings the next review.
        if not self._timer and (self.record.owns_stop or self._attempts.failures[False]):
            self._timer = self._hass.loop.call_later(_LOOK_INTERVAL, self._on_timer)

    def _on_timer(self) -> None:
        self._timer = None
        self._on_change()

    def _look(self, sight: Sight | None) -> None:
        now = self._clock()
        if sight or self._sight:
            self._seen_at = now
        if not (sight and self._sight) or sight.level is not None:
            self._level_seen_at = now
        if not (sight and self._sight and sight.switch) or sight.is_discharging:
            self._doubted_on_at = now
        self._sight = sight

    def _follow(self, sight: Sight) -> None:
        if not self.record.finishing or sight.is_empty:
            self._peak = 0
        self._peak = max(self._peak, sight.level or 0)
        record = self.record.following_switch(
            sight, is_settled=self._attempts.is_settled, is_surely_on=self._is_surely_on()
        )
        record = record.following_charge(sight, self._peak)
        if not record.owns_stop:
            self._attempts.failures[True] = 0
        if record.stop is Stop.HELD or record.has_room(sight.level):
            self._attempts.failures[False] = 0
        self._keep(record)

    def _is_surely_on(self) -> bool:
        """A board may close a MOSFET that is switched off, to pass a discharge."""
        switch = self._supervisor.description.settings.get(SWITCH)
        if switch and not switch.mirrors_mosfet:
            return True
        return self._clock() - self._doubted_on_at >= _SURELY_ON_AFTER

    def _wanted_position(self) -> bool | None:
        is_blind = self._clock() - self._level_seen_at >= _BLIND_AFTER
        return self.record.wanted_position(self._sight, is_blind=is_blind)

    def _keep(self, record: Record) -> None:
        if record != self.record:
            self._store.record = record
            self._hass.async_create_task(self._store.async_save(), f"{DOMAIN} save {KEY}")

    def _start_writing(self, position: bool) -> None:
        # Not eagerly, since a driver is in the middle of reporting a frame.
        self._writing = self._hass.async_create_background_task(
            self._async_attempt(position), f"{DOMAIN} {KEY}", eager_start=False
        )

    async def _async_finish_writing(self, patience: float | None = None) -> None:
        if self._writing:
            await asyncio.wait([self._writing], timeout=patience)

    async def _async_attempt(self, position: bool) -> None:
        failed = True
        try:
            async with self._supervisor.borrow() as driver:
                # The decision may rest on an earlier turn.
                while not driver.reading:
                    await driver.transport.sleep(0.1)
                await self._async_write(position)
            failed = False
        except BmsError as error:
            action = "resume" if position else "stop"
            LOGGER.info("%s: the limit could not %s: %s", self._pack.battery.id, action, error)
        finally:
            self._attempts.note(position, failed=failed)
            self._writing = None
            self._on_change()

    async def _async_write(self, position: bool) -> None:
        def is_still_wanted() -> bool:
            if self._owner_calls:
                return False
            if not self._is_running:
                return position and self.record.owns_stop
            return self._wanted_position() is position

        if self._sight and self._is_running and not self._owner_calls:
            self._follow(self._sight)
        if not is_still_wanted():
            return
        before = self.record.stop
        self._store.record = replace(self.record, stop=Stop.MOVING)
        is_stored = await self._store.async_save()
        if not is_still_wanted() or not (is_stored or position):
            if self.record.stop is Stop.MOVING:
                self._keep(replace(self.record, stop=before))
            if is_stored or position:
                return
            raise RequestError("charge_limit_not_stored")
        await self._controls.set(SWITCH, position)
        LOGGER.debug("%s: the limit has set %s to %s", self._pack.battery.id, SWITCH, position)
        if self.record.stop is Stop.MOVING:
            resumed = Stop.UNSURE if self._sight and self._sight.is_hidden else Stop.NOBODY
            self._keep(replace(self.record, stop=resumed if position else Stop.HELD))

    def _trouble(self) -> Trouble | None:
        record, sight, wanted = self.record, self._sight, self._wanted_position()
        if record.owns_stop and not self._may_write:
            return Trouble.READ_ONLY
        if not sight:
            is_overdue = wanted or self._clock() - self._seen_at >= _UNREACHABLE_AFTER
            return Trouble.UNREACHABLE if record.owns_stop and is_overdue else None
        if record.stop is Stop.UNSURE and sight.switch is False:
            return Trouble.UNSURE
        if wanted and self._attempts.failures[True]:
            return Trouble.RESUME_FAILED
        return Trouble.STOP_FAILED if wanted is False and self._attempts.failures[False] else None

    def _report(self, trouble: Trouble | None) -> None:
        if trouble or self._pack.issues.active:
            for each in Trouble:
                self._pack.issues.set(each.value, active=each is trouble)
