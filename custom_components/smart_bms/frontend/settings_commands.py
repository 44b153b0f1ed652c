"""The WebSocket commands of the panel's Settings and Backup pages. All are for admins."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from homeassistant.components.websocket_api.connection import ActiveConnection
from homeassistant.components.websocket_api.const import WebSocketCommandHandler
from homeassistant.components.websocket_api.decorators import (
    async_response,
    require_admin,
    websocket_command,
)
from homeassistant.core import HomeAssistant, callback

from ..actions.backup_input import async_read_backup
from ..bms.model.errors import RequestError
from ..bms.model.readings import Access
from ..bms.writing.backup.format import Backup
from ..bms.writing.controls import Outcome
from ..common.check_up import describe
from ..common.devices import Battery, async_batteries
from ..common.schemas import vol
from ..common.translation import translated_errors
from ..const import DOMAIN
from ..pack.coordinator import PackCoordinator, async_loaded_pack
from ..pack.settings_history import async_list_changes
from .settings_payload import describe_outcome, describe_plan, describe_settings, is_editable
from .subscription import Subscription

type Message = dict[str, Any]
type Answer = Callable[[HomeAssistant, Battery, Message], Awaitable[object]]

_ORIGIN = vol.In(("edit", "restore", "undo"))
_VALUES = vol.Schema({str: vol.Any(bool, int, float)})


def _schema(name: str, fields: Mapping[Any, Any] = {}) -> dict[Any, Any]:
    return {
        vol.Required("type"): f"{DOMAIN}/settings/{name}",
        vol.Required("device_id"): str,
        **fields,
    }


def _command(name: str, answer: Answer, fields: Mapping[Any, Any] = {}) -> WebSocketCommandHandler:
    # It runs in a task of its own, which a closed browser does not end.
    @require_admin
    @websocket_command(_schema(name, fields))
    @async_response
    async def handle(hass: HomeAssistant, connection: ActiveConnection, msg: Message) -> None:
        battery = async_batteries(hass).get(msg["device_id"])
        with translated_errors():
            if battery is None or battery.is_bank:
                raise RequestError("not_a_pack")
            connection.send_result(msg["id"], await answer(hass, battery, msg))

    return handle


@require_admin
@websocket_command(_schema("subscribe"))
@callback
def _subscribe(hass: HomeAssistant, connection: ActiveConnection, msg: Message) -> None:
    Subscription(hass, connection, msg["id"], [msg["device_id"]], describe_settings).start()


async def _preview(hass: HomeAssistant, battery: Battery, msg: Message) -> object:
    pack = _running(hass, battery)
    if "file" in msg:
        backup = await async_read_backup(hass, msg["file"])
        outcome = await pack.controls.restore(backup, apply=False)
    else:
        outcome = await _change(pack, msg, apply=False)
    risks = [describe(hass, risk) for risk in pack.check_up.risks(outcome.plan)]
    return describe_plan(outcome.plan) | {"risks": risks}


async def _apply(hass: HomeAssistant, battery: Battery, msg: Message) -> object:
    """Write the values that a preview has shown. It takes no file."""
    return describe_outcome(await _change(_running(hass, battery), msg, apply=True))


async def _change(coordinator: PackCoordinator, msg: Message, *, apply: bool) -> Outcome:
    pack, values = coordinator.description, msg.get("values", {})
    if msg["origin"] != "edit":
        backup = Backup(pack.layout or "", values, coordinator.battery.id)
        return await coordinator.controls.restore(backup, apply=apply)
    for key in values.keys() & pack.settings.keys():
        if not is_editable(pack.settings[key]):
            raise RequestError("not_writable", setting=key)
    return await coordinator.controls.change(values, apply=apply)


async def _history(hass: HomeAssistant, battery: Battery, _msg: Message) -> object:
    return await async_list_changes(hass, battery)


async def _set_access(hass: HomeAssistant, battery: Battery, msg: Message) -> None:
    entry, entries = battery.entry, hass.config_entries
    if entries.async_update_entry(entry, options={**entry.options, "access": msg["access"]}):
        await entries.async_reload(entry.entry_id)


def _running(hass: HomeAssistant, battery: Battery) -> PackCoordinator:
    if (coordinator := async_loaded_pack(hass, battery.id)) is None:
        raise RequestError("not_loaded")
    return coordinator


COMMANDS = (
    _subscribe,
    _command(
        "preview",
        _preview,
        {
            vol.Required("origin"): _ORIGIN,
            vol.Exclusive("values", "source"): _VALUES,
            vol.Exclusive("file", "source"): str,
        },
    ),
    _command("apply", _apply, {vol.Required("origin"): _ORIGIN, vol.Required("values"): _VALUES}),
    _command("history", _history),
    _command(
        "set_access",
        _set_access,
        {vol.Required("access"): vol.In([level.name.lower() for level in Access])},
    ),
)
