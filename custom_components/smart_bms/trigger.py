"""Named triggers for the automation editor. Their target is any choice of packs."""

from typing import Any, ClassVar

from homeassistant.const import ATTR_ENTITY_ID, CONF_OPTIONS, CONF_TARGET, CONF_TYPE
from homeassistant.core import CALLBACK_TYPE, Event, HomeAssistant, callback
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.target import TargetSelection, async_extract_referenced_entity_ids
from homeassistant.helpers.trigger import Trigger, TriggerActionRunner, TriggerConfig
from homeassistant.helpers.typing import ConfigType

from .common.schemas import vol
from .const import ALARM_CLEARED, ALARM_RAISED, EVENT_ALARM

_SCHEMA = vol.Schema({vol.Optional(CONF_TARGET): cv.TARGET_FIELDS, vol.Optional(CONF_OPTIONS): {}})


class _AlarmTrigger(Trigger):
    """Hands on the alarm event's data. Without a target, it is for every pack."""

    _type: ClassVar[str]
    _problems_only: ClassVar[bool] = False

    @classmethod
    async def async_validate_config(cls, hass: HomeAssistant, config: ConfigType) -> ConfigType:
        validated: ConfigType = _SCHEMA(config)
        return validated

    def __init__(self, hass: HomeAssistant, config: TriggerConfig) -> None:
        super().__init__(hass, config)
        self._target = TargetSelection(config.target or {})

    async def async_attach_runner(
        self, run_action: TriggerActionRunner, did_not_trigger: Any = None
    ) -> CALLBACK_TYPE:
        @callback
        def on_alarm(event: Event) -> None:
            alarm = event.data
            if (
                alarm[CONF_TYPE] == self._type
                and (alarm.get("problem") or not self._problems_only)
                and self._is_targeted(alarm[ATTR_ENTITY_ID])
            ):
                run_action(dict(alarm), alarm["description"], event.context)

        return self._hass.bus.async_listen(EVENT_ALARM, on_alarm)

    def _is_targeted(self, entity_id: str) -> bool:
        """Whether the target includes this entity now, since packs move between areas."""
        if not self._target.has_any_target:
            return True
        selected = async_extract_referenced_entity_ids(self._hass, self._target, expand_group=False)
        if entity_id in selected.referenced | selected.indirectly_referenced:
            return True
        # Home Assistant leaves hidden entities out, but hiding one is not meant to silence a pack.
        entity = er.async_get(self._hass).async_get(entity_id)
        if entity is None or not entity.hidden:
            return False
        if entity.labels & self._target.label_ids:
            return True
        if entity.area_id is None:
            return entity.device_id in selected.referenced_devices
        device = dr.async_get(self._hass).async_get(entity.device_id or "")
        return entity.area_id in selected.referenced_areas or bool(
            device
            and (device.id in self._target.device_ids or device.labels & self._target.label_ids)
        )


class _AlarmRaised(_AlarmTrigger):
    _type = ALARM_RAISED


class _AlarmCleared(_AlarmTrigger):
    _type = ALARM_CLEARED


class _ProblemRaised(_AlarmRaised):
    _problems_only = True


class _ProblemCleared(_AlarmCleared):
    _problems_only = True


async def async_get_triggers(hass: HomeAssistant) -> dict[str, type[Trigger]]:
    """The triggers, by their keys in triggers.yaml."""
    return {
        "problem_raised": _ProblemRaised,
        "problem_cleared": _ProblemCleared,
        "alarm_raised": _AlarmRaised,
        "alarm_cleared": _AlarmCleared,
    }
