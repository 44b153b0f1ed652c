"""Where a message can go: Home Assistant's own list, notify actions and notify entities."""

import asyncio
from collections.abc import Sequence

from homeassistant.components import persistent_notification
from homeassistant.components.notify import NotifyEntityFeature  # type: ignore[attr-defined]
from homeassistant.const import (
    ATTR_ENTITY_ID,
    ATTR_SUPPORTED_FEATURES,
    STATE_UNAVAILABLE,
    Platform,
)
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import entity_registry as er
from homeassistant.util import slugify

from ..const import DOMAIN, LOGGER
from .messages import Message

HOME_ASSISTANT = "persistent_notification"

_APP = "mobile_app"
_TO_ENTITY = "send_message"
_SEND_TIMEOUT = 30.0
# The Android app reads HTML, and the others would show an escape as it is.
_NO_MARKUP = str.maketrans("<>", "\u2039\u203a")


@callback
def async_available_targets(hass: HomeAssistant) -> dict[str, str]:
    """Names by id, which is an action's name or an entity's id. Each phone is listed once."""
    actions = hass.services.async_services_for_domain(Platform.NOTIFY).keys()
    names = (app.data.get("device_name") for app in hass.config_entries.async_entries(_APP))
    phones = {action: name for name in names if (action := slugify(f"{_APP}_{name}")) in actions}
    # Where there are phones, the action `notify` only reaches them all once more.
    others = actions - {HOME_ASSISTANT, _TO_ENTITY, *phones, *(["notify"] if phones else [])}
    registry = er.async_get(hass)
    entities = {
        state.entity_id: state.name
        for state in hass.states.async_all(Platform.NOTIFY)
        if not (entity := registry.async_get(state.entity_id)) or entity.platform != _APP
    }
    return {
        HOME_ASSISTANT: "Home Assistant",
        **{action: str(name) for action, name in phones.items()},
        **entities,
        **{action: f"{Platform.NOTIFY}.{action}" for action in sorted(others)},
    }


async def async_send(hass: HomeAssistant, targets: Sequence[str], message: Message) -> list[str]:
    """Return the targets that failed. None of them holds up another."""
    sends = (_async_send_to(hass, target, message) for target in targets)
    results = await asyncio.gather(*sends, return_exceptions=True)
    failed = {target: error for target, error in zip(targets, results, strict=True) if error}
    for target, error in failed.items():
        LOGGER.warning("Could not notify %s: %r", target, error)
    return list(failed)


async def _async_send_to(hass: HomeAssistant, target: str, message: Message) -> None:
    if target == HOME_ASSISTANT:
        tag = f"{DOMAIN}_{message.tag}"
        persistent_notification.async_create(hass, message.text, message.title, tag)
        return
    title = message.title.translate(_NO_MARKUP)
    action, data = target, {"title": title, "message": message.text}
    if "." in target:
        # The action would pass over such an entity in silence.
        if (state := hass.states.get(target)) is None or state.state == STATE_UNAVAILABLE:
            raise HomeAssistantError(STATE_UNAVAILABLE)
        if not state.attributes.get(ATTR_SUPPORTED_FEATURES, 0) & NotifyEntityFeature.TITLE:
            data = {"message": f"{title}\n{message.text}"}
        action, data[ATTR_ENTITY_ID] = _TO_ENTITY, target
    async with asyncio.timeout(_SEND_TIMEOUT):
        await hass.services.async_call(Platform.NOTIFY, action, data, blocking=True)
