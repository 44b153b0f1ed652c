"""Describes alarms in the logbook."""

from collections.abc import Callable

from homeassistant.components.logbook.const import (
    LOGBOOK_ENTRY_ENTITY_ID,
    LOGBOOK_ENTRY_MESSAGE,
    LOGBOOK_ENTRY_NAME,
)
from homeassistant.const import ATTR_DEVICE_ID, ATTR_ENTITY_ID, CONF_TYPE
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.helpers import device_registry as dr

from .const import ALARM_RAISED, DOMAIN, EVENT_ALARM
from .pack.incidents.summaries import sentence


@callback
def async_describe_events(
    hass: HomeAssistant,
    async_describe_event: Callable[[str, str, Callable[[Event], dict[str, str]]], None],
) -> None:
    """Register the description."""
    devices = dr.async_get(hass)

    @callback
    def describe(event: Event) -> dict[str, str]:
        data = event.data
        device = devices.async_get(data[ATTR_DEVICE_ID])
        name = (device.name_by_user or device.name) if device else None
        # The frontend puts the entity's name, "Alarm", before it.
        message = sentence(hass, f"logbook_{data[CONF_TYPE]}", alarm=data["description"])
        # Events that an earlier release recorded have no summary.
        if data[CONF_TYPE] == ALARM_RAISED and (summary := data.get("summary")):
            message = f"{message}. {summary}"
        return {
            LOGBOOK_ENTRY_NAME: name or data[ATTR_ENTITY_ID],
            LOGBOOK_ENTRY_MESSAGE: message,
            LOGBOOK_ENTRY_ENTITY_ID: data[ATTR_ENTITY_ID],
        }

    async_describe_event(DOMAIN, EVENT_ALARM, describe)
