"""Sends to a phone with the companion app. The only file that knows `mobile_app`'s insides.

Its notify action takes `data`, but reports success whatever the push relay answers. Its notify
entity reports failure, but takes no `data`. So this posts to the relay itself, as the protocol for
companion apps describes, and falls back on the action if the registration is not as expected.
"""

import asyncio
from collections.abc import Mapping
from hashlib import sha256
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.aiohttp_client import async_get_clientsession
from homeassistant.util import slugify

from ..common.panel_path import async_panel_path
from ..const import DOMAIN, LOGGER
from .messages import Message, Urgency

MOBILE_APP = "mobile_app"

_RELAY_TIMEOUT = 10.0
_CONFIRM_POLL_INTERVAL = 0.2
# Android reads all keys but `push`, which is for iOS. A channel keeps the importance it began with.
_STYLES: Mapping[Urgency, Mapping[str, Any]] = {
    Urgency.URGENT: {
        "priority": "high",
        "ttl": 0,
        "channel": "Smart BMS alarms",
        "importance": "high",
        "push": {"interruption-level": "time-sensitive"},
    },
    Urgency.NORMAL: {},
    Urgency.QUIET: {
        "channel": "Smart BMS updates",
        "importance": "low",
        "push": {"interruption-level": "passive"},
    },
}


def action_of(name: object) -> str:
    """The notify action of a phone with this name."""
    return slugify(f"{MOBILE_APP}_{name}")


def takes_push(phone: ConfigEntry) -> bool:
    """Whether the app has registered for notifications."""
    return bool({"push_url", "push_websocket_channel"} & phone.data.get("app_data", {}).keys())


async def async_push(hass: HomeAssistant, phone: ConfigEntry, message: Message) -> None:
    """Return once the phone or its relay has taken the message, and raise otherwise."""
    path = async_panel_path(hass) + message.page
    # iOS refuses a tag of more than 64 bytes.
    tag = f"{DOMAIN}_{sha256(message.tag.encode()).hexdigest()[:16]}"
    data = {"tag": tag, "url": path, "clickAction": path, **_STYLES[message.urgency]}
    body = {"title": message.title, "message": message.text, "data": data}
    try:
        if not await _async_push_locally(hass, phone.data, body):
            await _async_push_to_relay(hass, phone.data, body)
    except AttributeError, KeyError, TypeError:
        LOGGER.debug("Falling back on the phone's notify action", exc_info=True)
        action = action_of(phone.data.get("device_name"))
        await hass.services.async_call(Platform.NOTIFY, action, body, blocking=True)


async def _async_push_locally(
    hass: HomeAssistant, registration: Mapping[str, Any], body: Mapping[str, Any]
) -> bool:
    """Try the app's own WebSocket, which works without the internet."""
    webhook_id = registration["webhook_id"]
    channels = hass.data[MOBILE_APP]["push_channel"] if MOBILE_APP in hass.data else {}
    if (channel := channels.get(webhook_id)) is None:
        return False

    async def unconfirmed(_: object) -> None:
        """The channel has been closed by now, which is how it is noticed below."""

    sent = dict(body)
    channel.async_send_notification(sent, unconfirmed)
    while sent.get("hass_confirm_id") in channel.pending_confirms:  # noqa: ASYNC110
        await asyncio.sleep(_CONFIRM_POLL_INTERVAL)
    return channels.get(webhook_id) is channel


async def _async_push_to_relay(
    hass: HomeAssistant, registration: Mapping[str, Any], body: Mapping[str, Any]
) -> None:
    app = registration["app_data"]
    if "push_url" not in app and "push_websocket_channel" in app:
        raise HomeAssistantError("The phone takes local push only, and is not connected")
    info = {key: registration[key] for key in ("app_id", "app_version", "webhook_id")}
    if "os_version" in registration:
        info["os_version"] = registration["os_version"]
    posted = {**body, "push_token": app["push_token"], "registration_info": info}
    session = async_get_clientsession(hass)
    async with asyncio.timeout(_RELAY_TIMEOUT), session.post(app["push_url"], json=posted) as reply:
        if reply.status not in (200, 201, 202):
            raise HomeAssistantError(f"The push relay answered {reply.status}")
        # A hotspot's login page answers 200 too, but not in JSON.
        await reply.json()
