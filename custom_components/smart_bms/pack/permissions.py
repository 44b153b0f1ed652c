"""Who is behind a call to an entity, and whether they may make it."""

from contextvars import ContextVar

from homeassistant.core import Context, HomeAssistant
from homeassistant.exceptions import Unauthorized, UnknownUser

from ..bms.model.readings import Access

# An entity's own `_context` is that of its latest call, which need not be the running one.
CALLER: ContextVar[Context] = ContextVar("caller")


async def async_authorize(hass: HomeAssistant, needed: Access | None) -> Context:
    """The running call's context. As for the actions, a call without a user is an automation's."""
    caller = CALLER.get(None) or Context()
    if needed is not Access.SWITCHES and caller.user_id:
        if (user := await hass.auth.async_get_user(caller.user_id)) is None:
            raise UnknownUser(context=caller)
        if not user.is_admin:
            raise Unauthorized(context=caller)
    return caller
