"""The `alarm` event entity."""

from datetime import datetime

from homeassistant.components.event import EventEntity, EventEntityDescription
from homeassistant.const import ATTR_DEVICE_ID, ATTR_ENTITY_ID, CONF_TYPE
from homeassistant.core import CoreState, HomeAssistant, callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.event import async_call_later
from homeassistant.helpers.start import async_at_started

from .common.translation import event_words
from .const import ALARM_CLEARED, ALARM_RAISED, EVENT_ALARM
from .entity import SmartBmsEntity, async_add_as_reported
from .pack.alarms import AlarmChange
from .pack.coordinator import PackConfigEntry, PackCoordinator
from .pack.incidents.summaries import summary_of

PARALLEL_UPDATES = 0

_ALARM = EventEntityDescription(key="alarm", event_types=[ALARM_RAISED, ALARM_CLEARED])
_TIME_FOR_AUTOMATIONS_TO_ATTACH = 1.0


async def async_setup_entry(
    hass: HomeAssistant, entry: PackConfigEntry, add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the entity once the pack has reported its alarms."""
    async_add_as_reported(
        entry,
        add_entities,
        lambda pack, key: AlarmEvent(pack, key, _ALARM) if key == _ALARM.key else None,
    )


class AlarmEvent(SmartBmsEntity[PackCoordinator], EventEntity):
    """Fires once for each alarm that is raised or cleared."""

    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        events = self.coordinator.alarms
        # Events wait until this entity has a first state, and automations are listening.
        delay = 0 if self.hass.state is CoreState.running else _TIME_FOR_AUTOMATIONS_TO_ATTACH

        @callback
        def listen(_: datetime) -> None:
            events.listen(self._fire)

        @callback
        def listen_soon(hass: HomeAssistant) -> None:
            self.async_on_remove(async_call_later(hass, delay, listen))

        self.async_on_remove(async_at_started(self.hass, listen_soon))
        self.async_on_remove(lambda: events.listen(None))

    @callback
    def _fire(self, change: AlarmChange) -> None:
        details = {
            "alarm": change.alarm,
            "description": event_words(self.hass, "alarm", change.alarm),
            "problem": change.problem,
            "summary": summary_of(self.hass, change.finding),
            **change.figures,
        }
        self._trigger_event(change.type, details)
        self.async_write_ha_state()
        # For device triggers, and for a logbook line that names the alarm.
        source = {
            ATTR_DEVICE_ID: self.device_entry.id if self.device_entry else None,
            ATTR_ENTITY_ID: self.entity_id,
        }
        self.hass.bus.async_fire(EVENT_ALARM, {**source, CONF_TYPE: change.type, **details})
