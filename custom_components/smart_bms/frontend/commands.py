"""The cards' WebSocket commands."""

from typing import Any

from homeassistant.components.websocket_api.connection import ActiveConnection
from homeassistant.components.websocket_api.decorators import (
    async_response,
    require_admin,
    websocket_command,
)
from homeassistant.core import HomeAssistant, callback

from ..bms.model.errors import LinkError
from ..common.devices import async_batteries
from ..common.schemas import vol
from ..common.translation import translated_errors
from ..const import DOMAIN
from ..pack.coordinator import async_loaded_pack
from .payload import describe_device, describe_raw
from .subscription import Subscription


@websocket_command({vol.Required("type"): f"{DOMAIN}/subscribe", vol.Optional("device_ids"): [str]})
@callback
def _subscribe(hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]) -> None:
    Subscription(hass, connection, msg["id"], msg.get("device_ids"), describe_device).start()


@require_admin
@websocket_command(
    {vol.Required("type"): f"{DOMAIN}/subscribe_raw", vol.Required("device_id"): str}
)
@callback
def _subscribe_raw(hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]) -> None:
    Subscription(hass, connection, msg["id"], [msg["device_id"]], describe_raw).start()


@require_admin
@websocket_command(
    {vol.Required("type"): f"{DOMAIN}/refresh_identity", vol.Required("device_id"): str}
)
@async_response
async def _refresh_identity(
    hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]
) -> None:
    battery = async_batteries(hass).get(msg["device_id"])
    with translated_errors():
        if not battery or not (coordinator := async_loaded_pack(hass, battery.id)):
            raise LinkError("not_connected")
        await coordinator.supervisor.refresh_identity()
    connection.send_result(msg["id"])


COMMANDS = (_subscribe, _subscribe_raw, _refresh_identity)
