"""Puts a pack or a bank on the Energy dashboard, for the panel."""

from typing import Any

from homeassistant.components.websocket_api import async_register_command
from homeassistant.components.websocket_api.connection import ActiveConnection
from homeassistant.components.websocket_api.decorators import (
    async_response,
    require_admin,
    websocket_command,
)
from homeassistant.core import HomeAssistant, callback

from ..common.schemas import vol
from ..common.translation import translated_errors
from ..const import DOMAIN
from .renames import async_follow_renames
from .sources import async_listing


@callback
def async_setup_energy_dashboard(hass: HomeAssistant) -> None:
    """Register the commands. Nothing is added until an administrator asks."""
    async_register_command(hass, _get)
    async_register_command(hass, _add)
    async_follow_renames(hass)


@require_admin
@websocket_command({vol.Required("type"): f"{DOMAIN}/energy/get", vol.Required("device_id"): str})
@async_response
async def _get(hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]) -> None:
    with translated_errors():
        connection.send_result(msg["id"], await async_listing(hass, msg["device_id"], add=False))


@require_admin
@websocket_command({vol.Required("type"): f"{DOMAIN}/energy/add", vol.Required("device_id"): str})
@async_response
async def _add(hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]) -> None:
    with translated_errors():
        connection.send_result(msg["id"], await async_listing(hass, msg["device_id"], add=True))
