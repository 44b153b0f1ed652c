"""Who is behind a call, and whether they may make it."""

from contextvars import ContextVar

from homeassistant.auth.models import User
from homeassistant.auth.permissions.const import POLICY_READ
from homeassistant.core import Context, HomeAssistant
from homeassistant.exceptions import Unauthorized, UnknownUser
from homeassistant.helpers import entity_registry as er

from ..bms.model.readings import Access

# An entity's own `_context` is that of its latest call, which need not be the running one.
CALLER: ContextVar[Context] = ContextVar("caller")


async def async_authorize(hass: HomeAssistant, needed: Access | None) -> Context:
    """Return the running call's context, or raise if its user may not write at this level.

    As for the actions, a call without a user is an automation's.
    """
    caller = CALLER.get(None) or Context()
    if needed is not Access.SWITCHES and caller.user_id:
        if (user := await hass.auth.async_get_user(caller.user_id)) is None:
            raise UnknownUser(context=caller)
        if not user.is_admin:
            raise Unauthorized(context=caller)
    return caller


def may_read_all(hass: HomeAssistant, user: User, device_id: str) -> bool:
    """Whether the user may read all of a device's entities, whose values a frame holds."""
    permissions = user.permissions
    if permissions.access_all_entities(POLICY_READ):
        return True
    found = er.async_entries_for_device(
        er.async_get(hass), device_id, include_disabled_entities=True
    )
    return all(permissions.check_entity(each.entity_id, POLICY_READ) for each in found)


async def async_authorize_reading(hass: HomeAssistant, caller: Context, device_id: str) -> None:
    """Raise unless an action's caller may read all of the device's entities."""
    if caller.user_id:
        user = await hass.auth.async_get_user(caller.user_id)
        if user is None or not may_read_all(hass, user, device_id):
            raise Unauthorized(context=caller)
