"""Phones, restarts and Home Assistant's own list."""

from contextlib import asynccontextmanager
from copy import deepcopy

from homeassistant.components import persistent_notification

from custom_components.smart_bms.notifications.notifier import NOTIFIER, Notifier
from tests.support.disk import crashed
from tests.support.home import DOMAIN

GET, SET, TEST = (f"{DOMAIN}/notifications/{each}" for each in ("get", "set", "test"))
PHONE, HOME_ASSISTANT = "mobile_app_pixel", "persistent_notification"
FILE = f"{DOMAIN}.notifications"


async def register(hass, relay, name="Pixel", token="pixel"):
    """Register a phone as the app's request does, and return its config entry."""
    user = await hass.auth.async_create_user(name)
    data = relay.registration(name, token) | {"webhook_id": f"hook_{token}", "user_id": user.id}
    context = {"source": "registration"}
    result = await hass.config_entries.flow.async_init("mobile_app", data=data, context=context)
    await hass.async_block_till_done()
    return result["result"]


def listed(hass):
    found = persistent_notification._async_get_or_create_notifications(hass).values()
    return [(each["title"], each["message"]) for each in found]


@asynccontextmanager
async def restarted(hass, hass_storage, *, crash):
    """Inside the block Home Assistant is down. After a crash, nothing is saved on the way."""
    disk = deepcopy(hass_storage)
    if not crash:
        entries = hass.config_entries.async_loaded_entries(DOMAIN)
        for entry in entries:
            assert await hass.config_entries.async_unload(entry.entry_id)
    hass.data[NOTIFIER].async_stop()
    await hass.async_block_till_done()
    async with crashed(hass, hass_storage, disk if crash else None):
        persistent_notification.async_dismiss_all(hass)
        yield
        hass.data[NOTIFIER] = await Notifier.async_create(hass)
    for entry in () if crash else entries:
        assert await hass.config_entries.async_setup(entry.entry_id)
