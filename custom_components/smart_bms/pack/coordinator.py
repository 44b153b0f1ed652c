"""One pack in Home Assistant: its connection, its availability, and what it publishes."""

import asyncio
import math
from collections import Counter
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from copy import deepcopy
from typing import Any

from homeassistant.components.bluetooth import BluetoothServiceInfoBleak
from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.const import CONF_ADDRESS, CONF_PASSWORD
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.dispatcher import async_dispatcher_connect, async_dispatcher_send
from homeassistant.util.hass_dict import HassKey
from homeassistant.util.signal_type import SignalType

from ..bms.analysis.weak_cell import WeakCell
from ..bms.connection.driver import PackContext, TimedReading
from ..bms.connection.reply_times import ReplyTimes
from ..bms.connection.supervisor import LinkState, Pack
from ..bms.connection.turns import TurnQueue
from ..bms.families import FAMILIES
from ..bms.model.journal import Journal
from ..bms.model.readings import Identity, Reading
from ..bms.writing.controls import Controls
from ..common.storage import EntryStorage
from ..const import CONF_ADVERTISED_NAME, CONF_BOARD_PASSWORD, CONF_FAMILY, DOMAIN
from ..publishing.coordinator import PushCoordinator, SmartBmsConfigEntry
from .alarms import AlarmEvents
from .bluetooth import HassRadio
from .derived import PackValues
from .repairs import TroubleReporter
from .stored import PACK_FILE
from .withheld import WithheldReporter

type PackConfigEntry = ConfigEntry[PackCoordinator]

_WATCHERS: HassKey[Counter[str]] = HassKey(f"{DOMAIN}_watchers")
_TURN_QUEUE: HassKey[TurnQueue] = HassKey(f"{DOMAIN}_turn_queue")

# Long enough for a 10 s drop and the reconnect after it.
STALE_AFTER = 20.0
_STOP_TIMEOUT = 1.9
_FIGURES_SAVE_INTERVAL = 900.0
_MAX_ENERGY_GAP = 10.0
_LONGEST_TURN_INTERVAL_FOR_ENERGY = 300.0


def pack_signal(address: str) -> SignalType[()]:
    """Sent for new readings and link changes, and at load and unload. Outlives a reload."""
    return SignalType(f"{DOMAIN}_pack_{address.upper()}")


@callback
def async_watch_pack(
    hass: HomeAssistant, address: str, listener: Callable[[], None]
) -> CALLBACK_TYPE:
    """Like listening for `pack_signal`, but even frames of mere noise come one by one."""
    watchers = hass.data.setdefault(_WATCHERS, Counter())
    watchers[address] += 1
    disconnect = async_dispatcher_connect(hass, pack_signal(address), listener)

    @callback
    def stop_watching() -> None:
        watchers[address] -= 1
        disconnect()

    return stop_watching


@callback
def async_loaded_pack(hass: HomeAssistant, address: str) -> PackCoordinator | None:
    """None while the pack's entry is missing, disabled or reloading."""
    entry = hass.config_entries.async_entry_for_domain_unique_id(DOMAIN, address.upper())
    running = (ConfigEntryState.LOADED, ConfigEntryState.SETUP_IN_PROGRESS)
    coordinator = getattr(entry, "runtime_data", None) if entry and entry.state in running else None
    return coordinator if isinstance(coordinator, PackCoordinator) else None


class PackCoordinator(PushCoordinator):
    """Decodes every frame for alarms, energy and the card; entities get fewer."""

    STORED = PACK_FILE

    def __init__(
        self, hass: HomeAssistant, entry: SmartBmsConfigEntry, storage: EntryStorage
    ) -> None:
        address: str = entry.data[CONF_ADDRESS]
        super().__init__(hass, entry, storage, address.lower())
        stored, options = deepcopy(storage.saved), self.options
        self.radio = HassRadio(hass, address)
        self.context = PackContext(
            address=address,
            journal=Journal(address),
            advertised_name=entry.data.get(CONF_ADVERTISED_NAME, ""),
            access=options.access,
            password=entry.data.get(CONF_PASSWORD),
            board_password=entry.data.get(CONF_BOARD_PASSWORD),
            memory=stored.get("driver", {}),
            may_batch=self._may_batch,
            on_readings=self._on_readings,
            on_change=self._on_change,
            on_new_board_password=self._store_board_password,
        )
        turns = hass.data.setdefault(_TURN_QUEUE, TurnQueue()) if options.takes_turns else None
        family = FAMILIES[entry.data[CONF_FAMILY]]
        self.pack = Pack(family, self.context, self.radio, turns, options.update_interval)
        self.controls = Controls(self.pack, stored.get("held"))
        self.alarm_events = AlarmEvents(stored.get("alarms", ()))
        self.device_info = dr.DeviceInfo(
            identifiers={(DOMAIN, address)},
            connections={(dr.CONNECTION_BLUETOOTH, address)},
            manufacturer=family.brand,
            name=entry.title,
        )
        self.reading: Reading | None = None
        self.advert: BluetoothServiceInfoBleak | None = None
        self.available = False
        self.is_paused: bool = stored.get("paused", False)

        self._stale_after, energy_gap = STALE_AFTER, _MAX_ENERGY_GAP
        if options.takes_turns:
            # One missed turn, and the wait for a slot, are no fault.
            self._stale_after = energy_gap = 2 * options.update_interval + STALE_AFTER
        counts_energy = not turns or options.update_interval <= _LONGEST_TURN_INTERVAL_FOR_ENERGY
        self.running = PackValues(stored, energy_gap if counts_energy else None)
        self._energy_gap = self.running.energy.max_gap
        self._reply_times = ReplyTimes.of(self.context)
        self._signal = pack_signal(address)
        self._watchers = hass.data.setdefault(_WATCHERS, Counter())
        self._trouble = TroubleReporter(hass, entry, self.pack)
        self._withheld = WithheldReporter(hass, entry)
        self._measured: dict[str, Any] = {}
        # The last reading that lacked no reply. It fills the gaps of later ones, until it is stale.
        self._whole: dict[str, Any] = {}
        self._whole_at = -math.inf
        self._read_at = hass.loop.time()
        self._registered = Identity()
        self._stale_timer: asyncio.TimerHandle | None = None
        self._task: asyncio.Task[None] | None = None
        self._switching = asyncio.Lock()

    @property
    def reading_age(self) -> float | None:
        """Seconds since the last frame."""
        return self.hass.loop.time() - self._read_at if self.reading else None

    @property
    def weakest_cell(self) -> WeakCell | None:
        """None until there is evidence."""
        return self.running.weak_cell.verdict

    async def async_start(self) -> None:
        self.storage.keep(self._snapshot)
        await self._async_follow_switch()

    async def async_stop(self) -> None:
        self._is_stopped = True
        await self._async_follow_switch()
        await super().async_stop()

    async def async_set_paused(self, paused: bool) -> None:
        """Free the pack for another client, or take it back."""
        self.is_paused = paused
        self.storage.save_soon()
        await self._async_follow_switch()

    @asynccontextmanager
    async def async_released(self) -> AsyncIterator[None]:
        """Leave the pack to the caller for a while."""
        try:
            async with self._switching:
                await self._async_disconnect()
                yield
        finally:
            await self._async_follow_switch()

    async def _async_follow_switch(self) -> None:
        async with self._switching:
            if self.is_paused or self._is_stopped:
                await self._async_disconnect()
            elif self._task is None:
                self._watch_for_silence(self._stale_after)
                self._task = self.config_entry.async_create_background_task(
                    self.hass, self.pack.run(), f"{DOMAIN} {self.unique_id}"
                )
            self._push()

    async def _async_disconnect(self) -> None:
        if task := self._task:
            self._task = None
            task.cancel()
            await asyncio.wait((task,), timeout=_STOP_TIMEOUT)
        if self._stale_timer:
            self._stale_timer.cancel()
            self._stale_timer = None
        self._become_unavailable()

    def _may_batch(self) -> bool:
        return self.options.quiet and not self._watchers[self.context.address]

    @callback
    def _on_readings(self, readings: Sequence[TimedReading]) -> None:
        self.running.energy.max_gap = max(self._energy_gap, self._reply_times.reading_gap)
        for read_at, reading in readings:
            self.running.add(read_at, reading)
        if self._task is None:
            return
        self._read_at, self.reading = read_at, reading
        self._withheld.take(read_at, reading)
        self._measured = self.running.spread(reading, self.context.alarm_names)
        if not reading.partial:
            self._whole, self._whole_at = self._measured, read_at
        came_back = not self.available
        if came_back:
            self.available = True
            self._trouble.came_up()
            self._watch_for_silence(self._stale_after)
        self._push(reshaped=came_back, since=readings[0][0])
        # After the push, so that no event comes from an entity that is still unavailable.
        if reading.alarms is not None and reading.alarms != self.alarm_events.active:
            self.alarm_events.take(reading.alarms)

    @callback
    def _on_change(self) -> None:
        if self.pack.state is LinkState.DISCONNECTED:
            self.running.energy.interrupt()
        elif self.pack.state is LinkState.CONNECTING and (advert := self.radio.service_info()):
            # A connected pack sends no adverts, so this is as fresh as it gets.
            self.advert = advert
        # A switch that has just moved may be about to cut our own power.
        remembers_more = self.context.memory != self.storage.saved.get("driver", {})
        if self.controls.held.note(self.context) or remembers_more:
            self.storage.save_soon()
        self._register_identity()
        self._trouble.review()
        self._push(reshaped=True)

    @callback
    def _push(self, *, reshaped: bool = False, since: float | None = None) -> None:
        values: dict[str, Any] = {"connection": not self.is_paused}
        if self.available:
            context = self.context
            if self._whole is not self._measured:
                values.update(self._whole)
            values.update(self._measured)
            values.update(context.values)
            values.update(context.commands)
            if self.advert:
                values["signal_strength"] = self.advert.rssi
        # On the way out, states stay as they are, so that the last alarm event can be restored.
        if not self._is_stopped:
            self._offer(values, reshaped=reshaped, since=since)
        async_dispatcher_send(self.hass, self._signal)

    @callback
    def _watch_for_silence(self, delay: float) -> None:
        if self._stale_timer:
            self._stale_timer.cancel()
        self._stale_timer = self.hass.loop.call_later(delay, self._check_for_silence)

    @callback
    def _check_for_silence(self) -> None:
        self._stale_timer = None
        grace = self._reply_times.grace(self._read_at, STALE_AFTER)
        oldest_allowed = self.hass.loop.time() - self._stale_after - grace
        if not self.available or self._read_at <= oldest_allowed:
            self._trouble.went_down()
            self._become_unavailable()
            return
        if self._whole and self._whole_at <= oldest_allowed:
            self._whole = {}
            self._push()
        self._watch_for_silence((self._whole_at if self._whole else self._read_at) - oldest_allowed)

    @callback
    def _become_unavailable(self) -> None:
        was_available, self.available = self.available, False
        self._whole = {}
        self.running.restart()
        if was_available:
            self.pack.forget_settings()
        self._push()

    @callback
    def _register_identity(self) -> None:
        if (identity := self.pack.identity) == self._registered:
            return
        self._registered = identity
        known: dict[str, Any] = {
            "model": identity.model,
            "hw_version": identity.hardware_version,
            "sw_version": identity.software_version,
        }
        dr.async_get(self.hass).async_get_or_create(
            config_entry_id=self.config_entry.entry_id,
            identifiers={(DOMAIN, self.pack.address)},
            name=self.config_entry.title,
            **{field: value for field, value in known.items() if value},
        )

    @callback
    def _store_board_password(self, password: str | None) -> None:
        data = {**self.config_entry.data, CONF_BOARD_PASSWORD: password}
        self.hass.config_entries.async_update_entry(self.config_entry, data=data)

    def _snapshot(self) -> dict[str, Any]:
        return {
            **self.running.as_dict(
                (self._is_stopped, self.hass.loop.time() // _FIGURES_SAVE_INTERVAL)
            ),
            "alarms": list(self.alarm_events.active),
            "paused": self.is_paused,
            "held": self.controls.held.as_dict(),
            "driver": self.context.memory,
        }
