"""Offers a pack's alarms as triggers in the automation editor."""

from homeassistant.components.device_automation import DEVICE_TRIGGER_BASE_SCHEMA
from homeassistant.components.homeassistant.triggers import event as event_trigger
from homeassistant.const import CONF_DEVICE_ID, CONF_DOMAIN, CONF_PLATFORM, CONF_TYPE, Platform
from homeassistant.core import CALLBACK_TYPE, HomeAssistant
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers import selector
from homeassistant.helpers.trigger import TriggerActionType, TriggerInfo
from homeassistant.helpers.typing import ConfigType

from .common.devices import async_batteries
from .common.schemas import vol
from .common.translation import event_words
from .const import ALARM_CLEARED, ALARM_RAISED, DOMAIN, EVENT_ALARM
from .pack.coordinator import async_loaded_pack

_ALARM = "alarm"
_TYPES = (ALARM_RAISED, ALARM_CLEARED)

TRIGGER_SCHEMA = DEVICE_TRIGGER_BASE_SCHEMA.extend(
    {vol.Required(CONF_TYPE): vol.In(_TYPES), vol.Optional(_ALARM): str}
)


async def async_get_triggers(hass: HomeAssistant, device_id: str) -> list[dict[str, str]]:
    """List a device's triggers. Only packs that report alarms have any."""
    entities = er.async_entries_for_device(er.async_get(hass), device_id)
    if not any(each.platform == DOMAIN and each.domain == Platform.EVENT for each in entities):
        return []
    base = {CONF_PLATFORM: "device", CONF_DOMAIN: DOMAIN, CONF_DEVICE_ID: device_id}
    return [{**base, CONF_TYPE: each} for each in _TYPES]


async def async_get_trigger_capabilities(
    hass: HomeAssistant, config: ConfigType
) -> dict[str, vol.Schema]:
    """Offer a field that picks one alarm. Without one, any alarm triggers."""
    battery = async_batteries(hass).get(config[CONF_DEVICE_ID])
    pack = async_loaded_pack(hass, battery.id) if battery else None
    alarms = [
        selector.SelectOptionDict(value=name, label=event_words(hass, _ALARM, name))
        for name in (pack.description.alarm_names if pack else ())
    ]
    field = selector.SelectSelector(
        selector.SelectSelectorConfig(options=alarms, custom_value=not alarms, sort=True)
    )
    return {"extra_fields": vol.Schema({vol.Optional(_ALARM): field})}


async def async_attach_trigger(
    hass: HomeAssistant, config: ConfigType, action: TriggerActionType, trigger_info: TriggerInfo
) -> CALLBACK_TYPE:
    """Listen for the alarm event of this device."""
    wanted = {key: config[key] for key in (CONF_DEVICE_ID, CONF_TYPE, _ALARM) if config.get(key)}
    event_config = event_trigger.TRIGGER_SCHEMA(
        {CONF_PLATFORM: "event", "event_type": EVENT_ALARM, "event_data": wanted}
    )
    return await event_trigger.async_attach_trigger(
        hass, event_config, action, trigger_info, platform_type="device"
    )
