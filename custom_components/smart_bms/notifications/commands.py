"""The panel's WebSocket commands."""

import asyncio
from dataclasses import asdict, fields, replace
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
from ..const import DOMAIN, LOGGER
from .choices import LOW_CHARGE_LEVELS, Choices
from .messages import trial_message
from .notifier import NOTIFIER


@callback
def async_register_commands(hass: HomeAssistant) -> None:
    """Register the commands, which are all for administrators."""
    for command in (_get, _set, _test):
        async_register_command(hass, command)


def _described(hass: HomeAssistant) -> dict[str, Any]:
    notifier = hass.data[NOTIFIER]
    targets = notifier.targets.async_available()
    available = [{"id": key, "name": each.name} for key, each in targets.items()]
    return {"available": available, **asdict(notifier.choices)}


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
        # For a page that may not know of what another has chosen meanwhile.
        vol.Optional("add_targets"): [str],
        vol.Optional("remove_targets"): [str],
        vol.Optional("problems"): bool,
        vol.Optional("low_charge"): bool,
        vol.Optional("unreachable"): bool,
        vol.Optional("low_charge_below"): vol.Any(int, float),
    }
)
@async_response
async def _set(hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]) -> None:
    notifier = hass.data[NOTIFIER]
    given = {each.name: msg[each.name] for each in fields(Choices) if each.name in msg}
    wanted, available = replace(notifier.choices, **given), notifier.targets.async_available()
    # A target that was renamed after it was chosen also goes by its new address.
    ids = {each.address: key for key, each in available.items()}
    ids |= {key: key for key in (*available, *notifier.choices.targets)}
    named = [*wanted.targets, *msg.get("add_targets", ())]
    if not ids.keys() >= set(named):
        raise translated(RequestError("unknown_notification_target"))
    if wanted.low_charge_below not in LOW_CHARGE_LEVELS:
        raise translated(RequestError("bad_low_charge_level"))
    removed = {ids.get(each) for each in msg.get("remove_targets", ())}
    targets = [each for each in dict.fromkeys(map(ids.__getitem__, named)) if each not in removed]
    level = int(wanted.low_charge_below)
    await notifier.async_choose(replace(wanted, targets=targets, low_charge_below=level))
    connection.send_result(msg["id"], _described(hass))


@require_admin
@websocket_command({vol.Required("type"): f"{DOMAIN}/notifications/test"})
@async_response
async def _test(hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]) -> None:
    """Send a test message past the outbox, so that the answer says what works now."""
    notifier, message = hass.data[NOTIFIER], trial_message(hass)
    targets = notifier.choices.targets
    sends = (notifier.targets.async_send(each, message) for each in targets)
    results = await asyncio.gather(*sends, return_exceptions=True)
    failed = {target: error for target, error in zip(targets, results, strict=True) if error}
    for target, error in failed.items():
        LOGGER.info("The test did not reach %s: %r", target, error)
    connection.send_result(msg["id"], {"failed": list(failed)})
