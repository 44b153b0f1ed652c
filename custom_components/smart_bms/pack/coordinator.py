"""Wires the parts of one pack together."""

from dataclasses import replace
from typing import Any, Self

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.dispatcher import async_dispatcher_send
from homeassistant.util.hass_dict import HassKey
from homeassistant.util.signal_type import SignalType

from ..bms.analysis.pack_state import PackState, PackStateTracker
from ..bms.connection.supervisor import Supervisor
from ..bms.connection.turns import TurnQueue
from ..bms.model.description import Description
from ..bms.model.readings import Access, Identity, Reading
from ..bms.model.serialization import to_json
from ..bms.writing.controls import Controls
from ..common.coordinator import Coordinator
from ..common.runtime import Runtime, async_running
from ..common.storage import Storage
from ..const import CONF_BOARD_PASSWORD, DOMAIN
from .alarms import AlarmEvents
from .availability import Availability
from .charge_limit.limiter import ChargeLimit
from .check_up import PackCheckUp
from .connection import Connection
from .derived import DerivedValues
from .incidents.log import IncidentLog
from .last_known import LastKnown
from .repairs import LinkRepairs
from .settings_history import SettingsHistory
from .spec import PackSpec
from .stored import PackFile, pack_file
from .withheld import WithheldReporter

type PackConfigEntry = ConfigEntry[Runtime[PackCoordinator]]

_TURN_QUEUE: HassKey[TurnQueue] = HassKey(f"{DOMAIN}_turn_queue")


def pack_signal(pack_id: str) -> SignalType[()]:
    """The signal for new readings, link changes, load and unload. It outlives a reload."""
    return SignalType(f"{DOMAIN}_pack_{pack_id}")


@callback
def async_loaded_pack(hass: HomeAssistant, pack_id: str) -> PackCoordinator | None:
    """The pack's coordinator, or None while its entry is missing, disabled or reloading."""
    return async_running(hass, pack_id, PackCoordinator)


class PackCoordinator(Coordinator):
    """One running pack. Every frame reaches alarms, energy and the cards; entities get fewer."""

    def __init__(self, hass: HomeAssistant, spec: PackSpec, storage: Storage[PackFile]) -> None:
        super().__init__(hass, spec.battery, spec.device_info, storage)
        if not spec.route.can_send:
            self.options = replace(self.options, access=Access.READ_ONLY)
        battery, options, stored = spec.battery, self.options, storage.loaded
        config = spec.driver_config(options.access)
        turns = hass.data.setdefault(_TURN_QUEUE, TurnQueue())
        turn_interval = options.update_interval if options.takes_turns else 0
        self.spec = spec
        self.supervisor = supervisor = Supervisor(
            spec.route, spec.family.driver, config, stored.driver, self, turns, turn_interval
        )
        self.connection = Connection(
            hass, battery, supervisor, self._on_switched, paused=stored.paused
        )
        self._history = SettingsHistory(hass, battery, self.issues)
        self.controls = Controls(supervisor, stored.held, self._history)
        self.availability = Availability(options, supervisor.reply_times, self._on_stale)
        self.state_tracker = PackStateTracker(
            stored.chemistry, stored.alarms, stored.harmless_alarms
        )
        self.derived = DerivedValues(stored, options, supervisor.reply_times)
        self.incidents = IncidentLog(hass, battery, self.controls.explains_open_mosfet, self._push)
        self.alarms = AlarmEvents(stored, self.incidents.recorder, storage.save_soon)
        self.last_known = LastKnown(stored.last_known)
        self.charge_limit = ChargeLimit(self, supervisor, self.controls, self._push)
        self.check_up = PackCheckUp(
            hass, spec, self.state_tracker, self.derived.weak_cell, self._push
        )
        self.reading: Reading | None = None
        self._repairs = LinkRepairs(hass, battery.entry, supervisor, self.issues)
        self._withheld = WithheldReporter(hass, self.issues)
        self._signal = pack_signal(battery.id)
        self._registered = Identity()
        self._saved_memory = to_json(stored.driver)

    @classmethod
    async def async_create(cls, hass: HomeAssistant, spec: PackSpec) -> Self:
        """Create the coordinator from what the pack has stored."""
        kind = pack_file(spec.family.memory)
        return cls(hass, spec, await Storage.async_load(hass, spec.battery, kind))

    @property
    def description(self) -> Description:
        """What the pack is and has."""
        return self.supervisor.description

    @property
    def state(self) -> PackState:
        """Whether the pack is full, nearly empty or cut off, and which alarms are problems."""
        return self.state_tracker.state

    async def async_start(self) -> None:
        await self.check_up.async_load()
        await self.charge_limit.async_start()
        is_output_on = self.storage.loaded.is_output_on
        await self.incidents.async_load(self.alarms.problems, is_output_on=is_output_on)
        await self._history.async_start()
        self.storage.start(self._snapshot)
        await self.connection.async_follow_switch()

    async def async_stop(self) -> None:
        self._is_stopped = True
        await self.charge_limit.async_stop()
        await self.connection.async_end()
        await self.incidents.async_stop()
        await self.check_up.async_save()
        await super().async_stop()

    @callback
    def on_reading(self, reading: Reading, read_at: float) -> None:
        """Pass a reading to every part that needs it."""
        self.derived.add(read_at, reading, self.charge_limit.target, self.state.chemistry)
        if not self.connection.is_running:
            return
        self.reading, came_back = reading, not self.availability.is_live
        state = self.state_tracker.update(read_at, reading, self.description.values)
        values = self.derived.entity_values(reading, self.description.alarm_names, state)
        self.availability.update(values, read_at, partial=reading.partial)
        self.last_known.update(reading.state_of_charge)
        self._withheld.update(read_at, reading)
        self.check_up.update(read_at, reading)
        if came_back:
            self._repairs.log_available()
        self._push(may_add_entities=came_back)
        was_output_on = self.incidents.is_output_on
        # After the push, so that no event comes from an entity that is still unavailable.
        self.incidents.add(read_at, reading, state, self.description.values)
        self.alarms.update(read_at, reading, state.problems)
        if was_output_on and not (self.incidents.is_output_on or self.incidents.is_power_cut):
            # Or a crash would turn the owner's "off" into a power cut.
            self.storage.save_soon()

    @callback
    def on_change(self) -> None:
        """Handle a change of the link, the description or the driver's memory."""
        # A switch that has just moved may be about to cut our own power.
        memory = to_json(self.supervisor.memory)
        if self.controls.seen.update(self.description) or memory != self._saved_memory:
            self._saved_memory = memory
            self.storage.save_soon()
        if self.description.identity != self._registered:
            self._registered = self.description.identity
            self.spec.async_register(self.hass, self._registered)
        self._repairs.review()
        self.check_up.update_description(self.description)
        self._push(may_add_entities=True)

    @callback
    def on_board_password(self, password: str | None) -> None:
        """Store the password that the board has accepted."""
        data = {**self.config_entry.data, CONF_BOARD_PASSWORD: password}
        self.hass.config_entries.async_update_entry(self.config_entry, data=data)

    @callback
    def _on_switched(self) -> None:
        if self.connection.is_running:
            self.availability.start()
        else:
            self.availability.stop()
            self._reset_live_values()
        self.storage.save_soon()
        self._push()

    @callback
    def _on_stale(self) -> None:
        if not self.availability.is_live:
            self._repairs.log_unavailable()
            self._reset_live_values()
        self._push()

    def _reset_live_values(self) -> None:
        self.derived.reset()
        self.state_tracker.interrupt()
        self.incidents.interrupt()
        self.check_up.interrupt()
        if self.reading:
            self.supervisor.forget_settings()

    @callback
    def _push(self, *, may_add_entities: bool = False) -> None:
        measured, description = self.availability.values, self.description
        is_live, route = self.availability.is_live, self.spec.route
        reported = {**measured, **description.values, **description.commands} if is_live else {}
        self.charge_limit.review(reported, self.state)
        own: dict[str, Any] = {"connection": not self.connection.is_paused}
        if is_live and route.has_signal_strength:
            own["signal_strength"] = route.signal_strength
        own.update(self.charge_limit.values)
        if is_live:
            own.update(self.check_up.values)
        # On the way out, states stay as they are, so that the last alarm event can be restored.
        if not self._is_stopped:
            self._set_values(reported | own, may_add_entities=may_add_entities)
        async_dispatcher_send(self.hass, self._signal)

    def _snapshot(self) -> PackFile:
        proven = self.state_tracker.detector.proven
        return PackFile(
            chemistry=proven.name if proven else None,
            **self.derived.as_dict(is_last=self._is_stopped),
            **self.alarms.as_dict(),
            is_output_on=self.incidents.is_output_on,
            last_known=self.last_known.to_store(
                is_final=self._is_stopped or not self.availability.is_live
            ),
            paused=self.connection.is_paused,
            held=self.controls.seen.stored,
            driver=self.supervisor.memory,
        )
