"""Watches every pack for what the owner has chosen to be told."""

from collections.abc import Iterator
from dataclasses import asdict, fields
from datetime import datetime, timedelta
from functools import partial
from typing import Self

from homeassistant.core import CALLBACK_TYPE, CoreState, HassJob, HomeAssistant, callback
from homeassistant.helpers.dispatcher import async_dispatcher_connect
from homeassistant.helpers.event import async_call_later, async_track_time_interval
from homeassistant.util import dt as dt_util
from homeassistant.util.hass_dict import HassKey

from ..bms.analysis.incidents.findings import Finding
from ..bms.analysis.incidents.recorder import Trip
from ..common.devices import Battery, async_batteries
from ..common.notices import NOTICE, Notice
from ..common.store import Subject, TypedStore
from ..const import DOMAIN
from ..pack.charge_limit.repairs import CANNOT_RESUME
from ..pack.coordinator import PackCoordinator, async_loaded_pack
from ..pack.incidents.log import TRIP
from .choices import Choices
from .episodes import Episodes
from .messages import Message, Urgency, pack_message, with_last_level
from .outbox import Outbox
from .stored import NotificationsFile
from .targets import Targets
from .trips import TripMessages

NOTIFIER: HassKey[Notifier] = HassKey(f"{DOMAIN}_notifier")

_LOOK_INTERVAL = timedelta(seconds=10)
_UNREACHABLE_MINUTES = 10
# In s. Two looks, so that one odd frame wakes nobody.
_LOW_FOR = 5.0
_RECOVERED_BY = 5
# In s. Longer than the check-up takes to find a wrong state of charge.
_EMPTY_FOR = 90.0
# In s. A switch may be read some time after its MOSFET.
_TIME_TO_READ_A_SWITCH = 5.0


class Notifier:
    """Sends the notifications. Trips come as signals, and the rest is polled."""

    def __init__(
        self, hass: HomeAssistant, store: TypedStore[NotificationsFile], file: NotificationsFile
    ) -> None:
        self._hass = hass
        self._store = store
        self.targets = Targets(hass, file.target_keys or {})
        choices = {each.name: getattr(file, each.name) for each in fields(Choices)}
        if file.target_keys is None:
            choices["targets"] = self.targets.async_migrate(file.targets)
        self.choices = Choices(**choices)
        self._outbox = Outbox(hass, self.targets, self._save)
        self._episodes = Episodes(file.told, hass.loop.time)
        self._trips = TripMessages(hass, file.power_cuts)
        self._missed_after = file.handled_until or dt_util.utcnow()
        self._handled_until = self._missed_after
        # The packs whose stored incidents have been looked through, by device id.
        self._caught_up: set[str] = set()
        self._listeners: list[CALLBACK_TYPE] = [
            async_dispatcher_connect(hass, NOTICE, self._on_notice),
            async_dispatcher_connect(hass, TRIP, self._on_trip),
            async_track_time_interval(hass, self._look, _LOOK_INTERVAL, cancel_on_shutdown=True),
        ]
        self.targets.async_remember(self.choices.targets)
        self._outbox.async_restore(file.outbox, file.listed)

    @classmethod
    async def async_create(cls, hass: HomeAssistant) -> Self:
        """Start with what was stored."""
        store = TypedStore(hass, Subject("notifications", "Smart BMS"), NotificationsFile)
        return cls(hass, store, await store.async_load())

    @callback
    def async_stop(self) -> None:
        """Stop watching and sending, and save."""
        while self._listeners:
            self._listeners.pop()()
        self._outbox.async_stop()
        self._save()

    async def async_choose(self, choices: Choices) -> None:
        """Apply and store the owner's choices."""
        if not self.choices.targets:
            self._episodes = Episodes((), self._hass.loop.time)
        if not (choices.targets and choices.problems):
            self._trips = TripMessages(self._hass, {})
        if not self._tells_problems:
            self._missed_after = self._handled_until = dt_util.utcnow()
        self.choices = choices
        self.targets.async_remember(choices.targets)
        self.targets.async_report_gone(choices.targets)
        self._outbox.async_keep_only(choices.targets)
        await self._store.async_save(self._snapshot())

    @property
    def _tells_problems(self) -> bool:
        return bool(self.choices.targets) and self.choices.problems

    @callback
    def _on_notice(self, notice: Notice) -> None:
        battery, device = notice.battery, notice.battery.device(self._hass)
        message = Message(
            tag=f"{battery.key}_{notice.topic}",
            title=f"{battery.name(self._hass)}: {notice.title}",
            text=notice.text,
            urgency=Urgency.URGENT if notice.is_urgent else Urgency.NORMAL,
            page="/".join(("", device.id, *filter(None, [notice.tab]))) if device else "",
        )
        self._post(message)

    @callback
    def _on_trip(self, battery: Battery, trip: Trip) -> None:
        """Tell of a trip.

        One without an alarm waits for its switch, a new pack's for its device.
        """
        if trip.findings[0].alarm and battery.device(self._hass):
            self._tell_trip(battery, trip)
        elif trip.findings[0].alarm or trip.cuts_power:
            job = HassJob(partial(self._tell_after_all, battery, trip), cancel_on_shutdown=True)
            async_call_later(self._hass, _TIME_TO_READ_A_SWITCH, job)

    @callback
    def _tell_after_all(self, battery: Battery, trip: Trip, _: datetime) -> None:
        pack = async_loaded_pack(self._hass, battery.id)
        was_asked = pack is not None and pack.controls.explains_open_mosfet("discharge_switch")
        if was_asked and not trip.findings[0].alarm:
            self._handled_until = dt_util.utcnow()
        elif self._listeners:
            self._tell_trip(battery, trip)

    def _tell_trip(self, battery: Battery, trip: Trip) -> None:
        device = battery.device(self._hass)
        if not (self._tells_problems and device) or device.disabled:
            return
        self._catch_up(device.id, battery)
        self._handled_until = max(self._handled_until, trip.incident.at)
        if message := self._trips.of_trip(device.id, battery.name(self._hass), trip):
            self._post(message)

    def _catch_up(self, device_id: str, battery: Battery) -> None:
        """Tell of incidents that reached the disk before a crash, when their message did not."""
        pack = async_loaded_pack(self._hass, battery.id)
        if device_id in self._caught_up or not (pack and pack.incidents.is_loaded):
            return
        self._caught_up.add(device_id)
        for incident in reversed(pack.incidents.all):
            is_missed = not incident.time and incident.at > self._missed_after
            if is_missed and incident.is_unread and (incident.alarms or incident.cuts_power):
                first = incident.finding
                others = (
                    Finding("raised", each) for each in incident.alarms if each != first.alarm
                )
                trip = Trip(incident, (first, *others), incident.cuts_power)
                self._handled_until = max(self._handled_until, incident.at)
                message = self._trips.of_missed(device_id, battery.name(self._hass), trip)
                self._post(message, is_late=True)

    @callback
    def _look(self, _: datetime) -> None:
        # While Home Assistant starts, packs and targets may not be set up yet.
        if self._hass.state is not CoreState.running or not self.choices.targets:
            return
        self.targets.async_remember(self.choices.targets)
        self.targets.async_report_gone(self.choices.targets)
        batteries = async_batteries(self._hass)
        for device_id, battery in batteries.items():
            device = battery.device(self._hass)
            if device is None or device.disabled or battery.is_bank:
                continue
            pack, name = async_loaded_pack(self._hass, battery.id), battery.name(self._hass)
            messages = list(self._lasting_troubles(device_id, name, pack))
            if pack and self._tells_problems:
                self._catch_up(device_id, battery)
                messages += self._trips.follow_ups(device_id, name, pack)
            for message in messages:
                self._post(message)
        self._episodes.end_those_over()
        self._trips.end_those_over(batteries)
        self._save()

    def _lasting_troubles(
        self, device_id: str, name: str, pack: PackCoordinator | None
    ) -> Iterator[Message]:
        choices, episodes = self.choices, self._episodes
        message = partial(pack_message, self._hass, device_id, name)

        def is_news(topic: str, present: bool, after: float = 0) -> bool:
            return episodes.is_news(f"{device_id}_{topic}", present=present, after=after)

        level = pack.values.get("state_of_charge") if pack else None
        if level is None:
            episodes.keep(f"{device_id}_low_charge")
        elif level < min(choices.low_charge_below + _RECOVERED_BY, 100):
            episodes.prolong(f"{device_id}_low_charge")
        is_low = level is not None and level < choices.low_charge_below
        if is_news("low_charge", choices.low_charge and is_low, _LOW_FOR):
            yield message("low_charge", level=round(level or 0))
        # A count that has drifted never gets low. An alarm or the check-up may have said so.
        is_empty = pack is not None and pack.state.is_nearly_empty and not is_low
        is_told = pack is not None and (pack.state.problems or pack.check_up.is_level_wrong)
        if is_news("empty", choices.low_charge and is_empty and not is_told, _EMPTY_FOR):
            yield message("empty")

        is_away = pack is None or not (pack.availability.is_live or pack.connection.is_paused)
        if is_away:
            episodes.keep(f"{device_id}_charge_limit")
        if is_news("unreachable", choices.unreachable and is_away, _UNREACHABLE_MINUTES * 60):
            unreachable = message("unreachable", minutes=_UNREACHABLE_MINUTES)
            yield with_last_level(self._hass, unreachable, pack.last_known.level if pack else None)

        is_stuck = pack is not None and not CANNOT_RESUME.isdisjoint(pack.issues.active)
        if is_news("charge_limit", choices.problems and is_stuck):
            yield message("charge_limit")

    def _post(self, message: Message, *, is_late: bool = False) -> None:
        self._outbox.async_post(message, self.choices.targets, is_late=is_late)

    @callback
    def _save(self) -> None:
        self._store.save_soon(self._snapshot())

    def _snapshot(self) -> NotificationsFile:
        return NotificationsFile(
            **asdict(self.choices),
            target_keys=self.targets.keys if self.choices.targets else None,
            told=self._episodes.told,
            power_cuts=self._trips.power_cuts,
            handled_until=self._handled_until if self.choices.targets else None,
            outbox=self._outbox.queued,
            listed=list(self._outbox.listed.values()),
        )
