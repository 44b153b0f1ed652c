"""The panel's WebSocket commands."""

from dataclasses import asdict, replace
from typing import Any

from homeassistant.components.websocket_api import async_register_command
from homeassistant.components.websocket_api.connection import ActiveConnection
from homeassistant.components.websocket_api.decorators import (
    async_response,
    require_admin,
    websocket_command,
)
from homeassistant.core import HomeAssistant, callback

from ..bms.model.errors import RequestError
from ..common.schemas import vol
from ..common.translation import translated
from ..const import DOMAIN
from .choices import CHOICE_FIELDS, LOW_CHARGE_LEVELS
from .messages import trial_message
from .notifier import NOTIFIER
from .targets import async_available_targets, async_send


@callback
def async_register_commands(hass: HomeAssistant) -> None:
    """All are for administrators."""
    for command in (_get, _set, _test):
        async_register_command(hass, command)


def _described(hass: HomeAssistant) -> dict[str, Any]:
    available = [{"id": key, "name": name} for key, name in async_available_targets(hass).items()]
    return {"available": available, **asdict(hass.data[NOTIFIER].choices)}


@require_admin
@websocket_command({vol.Required("type"): f"{DOMAIN}/notifications/get"})
@callback
def _get(hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]) -> None:
    connection.send_result(msg["id"], _described(hass))


@require_admin
@websocket_command(
    {
        vol.Required("type"): f"{DOMAIN}/notifications/set",
        vol.Optional("targets"): [str],
        vol.Optional("problems"): bool,
        vol.Optional("low_charge"): bool,
        vol.Optional("unreachable"): bool,
        vol.Optional("low_charge_below"): vol.Any(int, float),
    }
)
@async_response
async def _set(hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]) -> None:
    notifier = hass.data[NOTIFIER]
    wanted = replace(notifier.choices, **{key: msg[key] for key in CHOICE_FIELDS if key in msg})
    known = {*notifier.choices.targets, *async_available_targets(hass)}
    if not known.issuperset(wanted.targets):
        raise translated(RequestError("unknown_notification_target"))
    if wanted.low_charge_below not in LOW_CHARGE_LEVELS:
        raise translated(RequestError("bad_low_charge_level"))
    targets, level = list(dict.fromkeys(wanted.targets)), int(wanted.low_charge_below)
    await notifier.async_choose(replace(wanted, targets=targets, low_charge_below=level))
    connection.send_result(msg["id"], _described(hass))


@require_admin
@websocket_command({vol.Required("type"): f"{DOMAIN}/notifications/test"})
@async_response
async def _test(hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]) -> None:
    failed = await async_send(hass, hass.data[NOTIFIER].choices.targets, trial_message(hass))
    connection.send_result(msg["id"], {"failed": failed})
