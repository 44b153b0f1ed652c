"""Carries out one pack's charge limit."""

import asyncio
import math
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from dataclasses import replace
from datetime import timedelta
from typing import Any

from homeassistant.config_entries import ConfigEntryState
from homeassistant.const import Platform
from homeassistant.core import callback
from homeassistant.helpers import entity_registry as er
from homeassistant.util import dt as dt_util

from ...bms.analysis.pack_state import PackState
from ...bms.connection.supervisor import LinkState, Supervisor
from ...bms.model.errors import RequestError, WriteError
from ...bms.model.readings import Access
from ...bms.writing.controls import Controls
from ...common.coordinator import Coordinator
from ...common.translation import translated
from ...const import DOMAIN
from ...publishing.pacing import Detailed
from .observer import OBSERVERS, Observer, series_partners
from .repairs import async_report, async_report_left_off
from .rules import NO_LIMIT, SWITCH, Event, Observation, Override, Record, Stop
from .status import APPLIES_LIMIT, Status, status_of, trouble_of
from .store import RecordStore
from .writer import Writer

LIMIT = "charge_limit"
FULL_CHARGE = "full_charge"
INTERVAL = "full_charge_interval"

_REVIEW_INTERVAL = 5.0
_STUCK_AFTER = 120.0
_LAST_RESUME_TIMEOUT = 20.0
# So that a pack that stays full does not rewrite its file with every frame.
_FULL_NOTED_EVERY = timedelta(hours=1)
_POSITIONS = {Status.RESUMING: True, Status.STOPPING: False}
_IDLE = Record()


class ChargeLimit:
    """Applies the tables in `rules` and `status` to every frame, and takes the owner's word."""

    def __init__(
        self,
        pack: Coordinator,
        supervisor: Supervisor,
        controls: Controls,
        on_change: Callable[[], None],
    ) -> None:
        """`on_change` must lead to a `review`."""
        self._hass = pack.hass
        self._pack = pack
        self._supervisor = supervisor
        self._on_change = on_change
        self._store = RecordStore(pack.hass, pack.battery)
        self._observer = Observer()
        self._writer = Writer(
            pack.hass,
            supervisor,
            controls,
            self._store,
            is_wanted=self._is_wanted,
            is_hidden=lambda: self._seen.is_hidden,
            on_done=on_change,
        )
        self._seen = Observation()
        self._status_since = pack.hass.loop.time()
        self._timer: asyncio.TimerHandle | None = None
        self._owner_calls = 0
        self._had_switch = self._is_running = False
        self.status = Status.OFF
        self.was_set = False
        self.may_write = pack.options.access >= Access.SWITCHES

    @property
    def record(self) -> Record:
        return self._store.record

    @property
    def has_switch(self) -> bool:
        """Whether the pack has a charge switch, or had one when it was last in reach."""
        if not self._had_switch:
            switch = self._supervisor.description.settings.get(SWITCH)
            self._had_switch = bool(switch and switch.access)
        return self._had_switch

    @property
    def is_holding(self) -> bool:
        """Whether the limit's own stop is in force."""
        return self.record.owns_stop and not self._seen.switch

    @property
    def target(self) -> int:
        """The state of charge at which the present charge will end."""
        return self.record.limit if self.status in APPLIES_LIMIT else NO_LIMIT

    @property
    def values(self) -> dict[str, Any]:
        """The limit's values by entity key, whether or not the pack is in reach."""
        if not self.has_switch:
            return {}
        record, details = self.record, {"holding": self.is_holding, "status": self.status.value}
        values: dict[str, Any] = {LIMIT: Detailed(record.limit, details)}
        # The others mean nothing to an owner who has never set a limit.
        if self.was_set:
            values[FULL_CHARGE] = record.override is Override.FULL_CHARGE
            values[INTERVAL] = record.interval
        return values

    async def async_start(self) -> None:
        """Load the record, and act on what `review` is given from now on."""
        await self._store.async_load()
        self._had_switch = self._has_entity(LIMIT) or self.record != _IDLE
        self.was_set = self._has_entity(INTERVAL) or self.record.is_on
        self._hass.data.setdefault(OBSERVERS, {})[self._pack.battery.id] = self._observer
        self._is_running = True
        async_report_left_off(self._hass, self._pack.battery, active=False)

    def _has_entity(self, key: str) -> bool:
        registry, unique_id = er.async_get(self._hass), f"{self._pack.unique_id}_{key}"
        return registry.async_get_entity_id(Platform.NUMBER, DOMAIN, unique_id) is not None

    async def async_stop(self) -> None:
        """Stop, while the link is still up. Only disabling resumes; a reload keeps the stop."""
        entry, writer = self._pack.config_entry, self._writer
        self._is_running = False
        self._hass.data.get(OBSERVERS, {}).pop(self._pack.battery.id, None)
        if self._timer:
            self._timer.cancel()
        if entry.disabled_by and self.may_write:
            await writer.async_wait(_LAST_RESUME_TIMEOUT)
            if self.record.owns_stop:
                writer.start(True)
                await writer.async_wait(_LAST_RESUME_TIMEOUT)
        writer.cancel()
        await self._store.async_save()
        if self.record.owns_stop and entry.state is ConfigEntryState.UNLOAD_IN_PROGRESS:
            async_report_left_off(self._hass, self._pack.battery, active=True)

    async def async_set(self, key: str, value: int) -> None:
        """Set one of `values`. Returns once it is stored, and any write has been tried."""
        self._store.record = self._chosen(key, value)
        self.was_set |= self.record.is_on
        self._writer.reset()
        if self.record.owns_stop and not self.record.is_on and self.status is Status.UNREACHABLE:
            # The owner expects charging now, so the repair does not wait.
            self._status_since = -math.inf
        self._on_change()
        is_stored = await self._store.async_save()
        await self._writer.async_wait()
        if not is_stored:
            raise WriteError("charge_limit_not_stored")

    def _chosen(self, key: str, value: int) -> Record:
        record, now = self.record, dt_util.utcnow()
        if key == LIMIT:
            events = [Event.REARMED] if value != record.limit else []
            events += [Event.FULL_CHARGE_DROPPED] if value == NO_LIMIT else []
            return replace(record.after(*events), limit=value)
        if key == FULL_CHARGE and value:
            if not record.is_on:
                raise RequestError("charge_limit_off")
            return record.after(Event.FULL_CHARGE_WANTED)
        is_due = record.is_full_charge_due(now)
        if key == INTERVAL:
            counted_from = (record.counted_from or now) if value else None
            record = replace(record, interval=value, counted_from=counted_from)
            return record.after(Event.FULL_CHARGE_DROPPED) if is_due else record
        # Cancelling a regular full charge skips it.
        counted_from = now if is_due else record.counted_from
        return replace(record.after(Event.FULL_CHARGE_DROPPED), counted_from=counted_from)

    async def async_forget_board(self) -> bool:
        """Keep only the owner's choices, for another board. Return whether that is on disk."""
        if self.record.is_on or self.record.owns_stop:
            self._store.record = self.record.after(Event.BOARD_REPLACED)
        return await self._store.async_save()

    @asynccontextmanager
    async def async_owner_switching(self, position: bool) -> AsyncIterator[None]:
        """Wrap the owner's own write, which any write of the limit's then precedes or spares."""
        store = self._store
        self._owner_calls += 1
        try:
            if not position:
                # Even if the switch is off already, it is now for the owner to turn it on.
                store.record = self.record.after(Event.OWNER_OFF)
                await store.async_save()
            yield
            if position:
                store.record = self.record.after(*self.record.events_of_owners_on(self._seen.level))
                await store.async_save()
            elif store.claims_stop:
                raise translated(WriteError("charge_off_not_stored"))
        finally:
            self._owner_calls -= 1
            self._on_change()

    @callback
    def review(self, values: Mapping[str, Any], state: PackState) -> None:
        """Take the pack's present values, if it has any."""
        observer, now = self._observer, self._hass.loop.time()
        observer.values, observer.state = values, state
        if self.record == _IDLE:
            self._seen, self.status = Observation(), Status.OFF
            observer.override, observer.ran_empty = Override.NONE, False
            async_report(self._pack, None)
            return
        partners = series_partners(self._hass, self._pack.battery.id)
        self._seen = observer.observe(now, self._supervisor.description, partners)
        if not self._is_running:
            return
        is_free = not (self._writer.is_busy or self._owner_calls)
        if is_free:
            self._follow_pack()
        device = self._pack.battery.device(self._hass)
        disabled = device is not None and device.disabled
        status = status_of(self.record, self._seen, may_write=self.may_write, is_disabled=disabled)
        if status is not self.status:
            self.status, self._status_since = status, now
        position = self._wanted_position()
        # A pack's first frames come before it takes writes. Between turns, a write connects.
        is_linked = self._supervisor.state is LinkState.CONNECTED or self._pack.options.takes_turns
        if is_free and is_linked and position is not None and self._writer.is_due(position):
            self._writer.start(position)
        self._report(now)
        # Between turns, and while the pack is away, no frame brings the next review.
        if not self._timer and (self.record.owns_stop or status in _POSITIONS):
            self._timer = self._hass.loop.call_later(_REVIEW_INTERVAL, self._on_timer)

    def _on_timer(self) -> None:
        self._timer = None
        self._on_change()

    def _follow_pack(self) -> None:
        record, seen, now = self.record, self._seen, dt_util.utcnow()
        if seen.is_live:
            since = record.counted_from
            if seen.is_full and since and abs(now - since) >= _FULL_NOTED_EVERY:
                record = replace(record, counted_from=now)
            events = record.events_in(seen, now, is_settled=self._writer.is_settled)
            self._store.keep(record.after(*events))
        self._observer.override = self.record.override

    def _wanted_position(self) -> bool | None:
        position = _POSITIONS.get(self.status)
        # A switch that is unknown may be off, and a stop would make that "off" the limit's.
        return None if position is False and not self._seen.switch else position

    def _is_wanted(self, position: bool) -> bool:
        """Whether to write this position still: the pack or the owner may have moved meanwhile."""
        if self._owner_calls:
            return False
        if not self._is_running:
            return position and self.record.owns_stop and not self._seen.is_isolated
        if self.record.stop is not Stop.MOVING:
            self._follow_pack()
        self._on_change()
        return self._wanted_position() is position

    def _report(self, now: float) -> None:
        seen, status, failures = self._seen, self.status, self._writer.failures
        # Failures end with their cause, and not with a level that wavers. A pack that has been
        # away is tried at once.
        if not (self.record.owns_stop and seen.is_live):
            failures[True] = 0
        if self.record.stop is Stop.HELD or self.record.has_room(seen.level):
            failures[False] = 0
        has_failed = status in _POSITIONS and failures[_POSITIONS[status]] > 0
        is_stuck = has_failed or now - self._status_since >= _STUCK_AFTER
        async_report(self._pack, trouble_of(self.record, seen, status, is_stuck=is_stuck))
