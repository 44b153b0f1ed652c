"""Watches every pack for what the owner has chosen to be told."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from datetime import datetime, timedelta
from typing import Any, Self

from homeassistant.const import ATTR_DEVICE_ID, CONF_TYPE
from homeassistant.core import CALLBACK_TYPE, CoreState, Event, HomeAssistant, callback
from homeassistant.helpers.dispatcher import async_dispatcher_connect
from homeassistant.helpers.event import async_track_time_interval
from homeassistant.util.hass_dict import HassKey

from ..bms.model.shapes import ListOf
from ..common.devices import Battery, async_batteries
from ..common.notices import NOTICE, Notice
from ..common.salvaging_store import SalvagingStore, Subject
from ..const import ALARM_RAISED, DOMAIN, EVENT_ALARM
from ..pack.charge_limit.repairs import CANNOT_RESUME
from ..pack.coordinator import async_loaded_pack
from .choices import CHOICE_FIELDS, Choices
from .episodes import Episodes
from .messages import Message, alarm_message, incident_message, pack_message
from .targets import HOME_ASSISTANT, async_send

NOTIFIER: HassKey[Notifier] = HassKey(f"{DOMAIN}_notifier")

STORAGE_VERSION = 1
_LOOK_INTERVAL = timedelta(seconds=10)
_UNREACHABLE_MINUTES = 10
# Two looks, so that one odd frame wakes nobody.
_LOW_FOR = 5.0
_RECOVERED_BY = 5


class Notifier:
    """Alarms come as events. The rest is slow, so a look now and then spares every frame."""

    def __init__(self, hass: HomeAssistant, store: SalvagingStore, stored: dict[str, Any]) -> None:
        self._hass = hass
        self._store = store
        self.choices = Choices(**{key: stored[key] for key in CHOICE_FIELDS if key in stored})
        self._episodes = Episodes(stored.get("told", ()), hass.loop.time)
        self._saved_as_told = self._episodes.told
        self._raised: dict[str, list[Mapping[str, Any]]] = {}
        self._listeners: list[CALLBACK_TYPE] = []
        self._chosen_at = 0.0
        self._follow_choices()
        async_dispatcher_connect(hass, NOTICE, self._on_notice)

    @classmethod
    async def async_create(cls, hass: HomeAssistant) -> Self:
        """With what it has stored."""
        store = SalvagingStore(hass, Subject("notifications", "Smart BMS"), STORAGE_VERSION)
        fields = {**CHOICE_FIELDS, "told": ListOf(str)}
        return cls(hass, store, await store.async_load_sound(fields))

    async def async_choose(self, choices: Choices) -> None:
        """Apply and store."""
        if not self.choices.targets:
            self._episodes = Episodes((), self._hass.loop.time)
        self.choices, self._chosen_at = choices, self._hass.loop.time()
        self._follow_choices()
        await self._store.async_save(self._snapshot())

    def _follow_choices(self) -> None:
        while self._listeners and not self.choices.targets:
            self._listeners.pop()()
        if self.choices.targets and not self._listeners:
            hass = self._hass
            self._listeners = [
                hass.bus.async_listen(EVENT_ALARM, self._on_alarm),
                async_track_time_interval(
                    hass, self._look, _LOOK_INTERVAL, cancel_on_shutdown=True
                ),
            ]

    @callback
    def _on_notice(self, notice: Notice) -> None:
        title = f"{notice.battery.name(self._hass)}: {notice.title}"
        self._tell(Message(f"{notice.battery.key}_{notice.topic}", title, notice.text))

    @callback
    def _on_alarm(self, event: Event) -> None:
        alarm = event.data
        if not (self.choices.problems and alarm.get("problem")):
            return
        device_id = alarm[ATTR_DEVICE_ID]
        if alarm[CONF_TYPE] == ALARM_RAISED and self._episodes.is_new_trip(
            f"{device_id}_{alarm['alarm']}"
        ):
            if device_id not in self._raised:
                self._raised[device_id] = []
                self._hass.loop.call_soon(self._tell_of_alarms, device_id)
            self._raised[device_id].append(alarm)

    def _tell_of_alarms(self, device_id: str) -> None:
        """Those of one frame make one message."""
        raised = self._raised.pop(device_id)
        if battery := async_batteries(self._hass).get(device_id):
            tag, name = f"{device_id}_{raised[0]['alarm']}", battery.name(self._hass)
            self._tell(alarm_message(self._hass, tag, name, raised))
        self._save_told()

    @callback
    def _look(self, _: datetime) -> None:
        # While Home Assistant starts, the phones may not be set up yet.
        if self._hass.state is not CoreState.running:
            return
        for device_id, battery in async_batteries(self._hass).items():
            device = battery.device(self._hass)
            if device and not (device.disabled or battery.is_bank):
                for topic, figures in self._news_of(device_id, battery):
                    tag, name = f"{device_id}_{topic}", battery.name(self._hass)
                    self._tell(pack_message(self._hass, tag, topic, name, **figures))
                if self.choices.problems:
                    self._tell_of_incident(device_id, battery)
        self._episodes.end_those_over()
        self._save_told()

    def _tell_of_incident(self, device_id: str, battery: Battery) -> None:
        """No event tells of a MOSFET that cuts the power, or of a charge that outlives its end."""
        if not (pack := async_loaded_pack(self._hass, battery.id)):
            return
        incident = pack.incidents.recorder.recording
        if incident is None or incident.time < self._chosen_at:
            return
        causes = list(incident.alarms)
        # A switch may be read some time after its MOSFET.
        if not causes and not pack.controls.explains_open_mosfet("discharge_switch"):
            causes = [each for each in incident.opened if each == "discharge"]
        if news := [each for each in causes if self._episodes.is_new_trip(f"{device_id}_{each}")]:
            tag, name = f"{device_id}_{news[0]}", battery.name(self._hass)
            alarms = news if incident.alarms else ()
            self._tell(incident_message(self._hass, tag, name, alarms, incident.finding))

    def _news_of(self, device_id: str, battery: Battery) -> Iterator[tuple[str, dict[str, int]]]:
        choices, episodes = self.choices, self._episodes
        pack = async_loaded_pack(self._hass, battery.id)

        def is_news(topic: str, present: bool, after: float = 0) -> bool:
            return episodes.is_news(f"{device_id}_{topic}", present=present, after=after)

        for alarm in pack.alarms.active if pack else ():
            episodes.prolong(f"{device_id}_{alarm}")

        level = pack.values.get("state_of_charge") if pack else None
        if level is None or level < min(choices.low_charge_below + _RECOVERED_BY, 100):
            episodes.prolong(f"{device_id}_low_charge")
        is_low = level is not None and level < choices.low_charge_below
        if is_news("low_charge", choices.low_charge and is_low, _LOW_FOR):
            yield "low_charge", {"level": round(level or 0)}

        is_away = pack is None or not (pack.availability.is_live or pack.connection.is_paused)
        if is_news("unreachable", choices.unreachable and is_away, _UNREACHABLE_MINUTES * 60):
            yield "unreachable", {"minutes": _UNREACHABLE_MINUTES}

        is_stuck = pack is not None and not CANNOT_RESUME.isdisjoint(pack.issues.active)
        if is_news("charge_limit", choices.problems and is_stuck):
            yield "charge_limit", {}

    def _tell(self, message: Message) -> None:
        async def deliver(targets: list[str]) -> None:
            if await async_send(self._hass, targets, message) == targets:
                await async_send(self._hass, [HOME_ASSISTANT], message)

        self._hass.async_create_task(deliver(self.choices.targets), f"{DOMAIN} notify")

    def _save_told(self) -> None:
        if self._episodes.told != self._saved_as_told:
            self._saved_as_told = self._episodes.told
            self._store.async_delay_save(self._snapshot)

    def _snapshot(self) -> dict[str, Any]:
        return {**asdict(self.choices), "told": self._episodes.told}
