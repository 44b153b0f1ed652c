"""The WebSocket commands of the Health tab. frontend/src/health/model.ts is the other end."""

from typing import Any, get_args

from homeassistant.components.websocket_api.connection import ActiveConnection
from homeassistant.components.websocket_api.decorators import require_admin, websocket_command
from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import Unauthorized

from ..actions.targets import async_battery, async_pack
from ..bms.model.serialization import to_json
from ..common.coordinator import ENERGY_KEYS
from ..common.schemas import vol
from ..common.translation import translated_errors
from ..const import DOMAIN
from ..pack.check_up import ChemistryChoice
from ..pack.coordinator import PackCoordinator
from ..pack.permissions import may_read_all
from .sources import async_sources

type Message = dict[str, Any]

_DEVICE: dict[Any, Any] = {vol.Required("device_id"): str}


@websocket_command({vol.Required("type"): f"{DOMAIN}/health", **_DEVICE})
@callback
def _health(hass: HomeAssistant, connection: ActiveConnection, msg: Message) -> None:
    device_id = msg["device_id"]
    if not may_read_all(hass, connection.user, device_id):
        raise Unauthorized
    with translated_errors():
        battery = async_battery(hass, device_id)
    entity_ids = next(async_sources(hass, [device_id])).entity_ids
    charted = entity_ids.keys() & {*ENERGY_KEYS, "measured_capacity"}
    health = {
        "statistic_ids": {key: entity_ids[key] for key in charted},
        "pack": _describe_pack(battery) if isinstance(battery, PackCoordinator) else None,
    }
    connection.send_result(msg["id"], health)


def _describe_pack(pack: PackCoordinator) -> dict[str, Any]:
    facts, guess = pack.check_up.facts, pack.state_tracker.detector.guess
    return {
        "guessed_chemistry": guess.name if guess else None,
        "chosen_chemistry": pack.check_up.stored.chemistry,
        "has_limits": facts.has_limits,
        "configured_capacity": facts.capacity,
        "history": to_json(facts.history),
    }


@require_admin
@websocket_command(
    {
        vol.Required("type"): f"{DOMAIN}/health/dismiss",
        **_DEVICE,
        vol.Required("key"): str,
        vol.Optional("dismissed", default=True): bool,
    }
)
@callback
def _dismiss(hass: HomeAssistant, connection: ActiveConnection, msg: Message) -> None:
    with translated_errors():
        check_up = async_battery(hass, msg["device_id"]).check_up
        check_up.dismiss(msg["key"], dismissed=msg["dismissed"])
    connection.send_result(msg["id"])


@require_admin
@websocket_command(
    {
        vol.Required("type"): f"{DOMAIN}/health/set_chemistry",
        **_DEVICE,
        vol.Required("chemistry"): vol.In((None, *get_args(ChemistryChoice.__value__))),
    }
)
@callback
def _set_chemistry(hass: HomeAssistant, connection: ActiveConnection, msg: Message) -> None:
    with translated_errors():
        async_pack(hass, msg["device_id"]).check_up.set_chemistry(msg["chemistry"])
    connection.send_result(msg["id"])


COMMANDS = (_health, _dismiss, _set_chemistry)
