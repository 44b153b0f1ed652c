"""What the History and Incidents tabs ask for. frontend/src/charts/ is the other end."""

from typing import Any

from homeassistant.auth.models import User
from homeassistant.components.websocket_api import async_register_command
from homeassistant.components.websocket_api.connection import ActiveConnection
from homeassistant.components.websocket_api.decorators import async_response, websocket_command
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import Unauthorized
from homeassistant.util import dt as dt_util

from ..bms.analysis.incidents.frames import BEFORE, as_samples
from ..bms.model.errors import RequestError
from ..common.schemas import vol
from ..common.translation import translated
from ..const import DOMAIN
from ..pack.coordinator import async_loaded_pack
from ..pack.incidents.log import IncidentLog
from ..pack.permissions import may_read_all
from .sources import Source, async_sources
from .subscription import Subscription

_DEVICE: dict[Any, Any] = {vol.Required("device_id"): str}


@callback
def async_register_incident_commands(hass: HomeAssistant) -> None:
    """Register the commands, which are for users who may read all of a pack's entities."""
    for command in (_subscribe, _samples, _mark_read, _recent_frames):
        async_register_command(hass, command)


def _incidents_of(hass: HomeAssistant, source: Source) -> IncidentLog | None:
    pack = async_loaded_pack(hass, source.battery.id)
    return pack.incidents if pack else None


def _requested(hass: HomeAssistant, connection: ActiveConnection, device_id: str) -> IncidentLog:
    source = next(async_sources(hass, [device_id]), None)
    if source is None or source.battery.is_bank:
        raise translated(RequestError("not_a_pack"))
    if not may_read_all(hass, connection.user, device_id):
        raise Unauthorized
    if (incidents := _incidents_of(hass, source)) is None:
        raise translated(RequestError("not_loaded"))
    return incidents


def _describe(hass: HomeAssistant, source: Source, user: User) -> dict[str, Any] | None:
    incidents = _incidents_of(hass, source)
    if incidents is None or not may_read_all(hass, user, source.device_id):
        return None
    return {"incidents": [incidents.describe(each) for each in incidents.all]}


@websocket_command({vol.Required("type"): f"{DOMAIN}/subscribe_incidents", **_DEVICE})
@callback
def _subscribe(hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]) -> None:
    Subscription(hass, connection, msg["id"], [msg["device_id"]], _describe).start()


@websocket_command(
    {
        vol.Required("type"): f"{DOMAIN}/incident_samples",
        vol.Required("incident_id"): str,
        **_DEVICE,
    }
)
@async_response
async def _samples(hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]) -> None:
    incidents = _requested(hass, connection, msg["device_id"])
    wanted = [each for each in incidents.all if each.id == msg["incident_id"]]
    found = await incidents.async_in_full(wanted)
    connection.send_result(msg["id"], {"samples": found[0]["samples"] if found else []})


@websocket_command(
    {
        vol.Required("type"): f"{DOMAIN}/mark_incidents_read",
        vol.Required("incident_ids"): [str],
        **_DEVICE,
    }
)
@callback
def _mark_read(hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]) -> None:
    _requested(hass, connection, msg["device_id"]).mark_read(msg["incident_ids"])
    connection.send_result(msg["id"])


@websocket_command({vol.Required("type"): f"{DOMAIN}/recent_frames", **_DEVICE})
@callback
def _recent_frames(hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]) -> None:
    incidents, now = _requested(hass, connection, msg["device_id"]), hass.loop.time()
    frames = (frame for frame in incidents.recorder.recent.frames if frame[0] >= now - BEFORE)
    result = {
        "now": dt_util.utcnow().timestamp(),
        "samples": as_samples(frames, now),
        "incidents": [each.at.timestamp() for each in incidents.all],
    }
    connection.send_result(msg["id"], result)
