"""The integration's actions."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from homeassistant.const import ATTR_DEVICE_ID, CONF_PASSWORD
from homeassistant.core import HomeAssistant, ServiceCall, SupportsResponse, callback
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.service import async_register_admin_service
from homeassistant.util import dt as dt_util

from ..bank.coordinator import BankCoordinator
from ..bms.model.errors import LinkError, RequestError, WriteError
from ..bms.model.settings import Arguments
from ..common.check_up import describe
from ..common.schemas import vol
from ..common.translation import error_words, translated_errors, warning_words
from ..const import DOMAIN
from ..pack.coordinator import PackCoordinator
from ..pack.permissions import async_authorize_reading
from .backup_input import async_read_backup, redact_vendor_file
from .targets import async_bank, async_battery, async_pack, async_readable_members

type Response = dict[str, Any]
type Handler = Callable[[ServiceCall], Awaitable[Response]]

_CONFIRM = "confirm"
_QUANTITIES = ("voltage", "current", "zero_current", "cell", "probe", "state_of_health")
_CHEMISTRIES = ("lifepo4", "li_ion", "lto")
_FINDING_FIELDS = ("key", "level", "message", "suggested", "dismissed")
_BOARD_PASSWORD = re.compile(r"[0-9]{6}")


def _pack(call: ServiceCall) -> PackCoordinator:
    return async_pack(call.hass, call.data[ATTR_DEVICE_ID])


async def _get_settings(call: ServiceCall) -> Response:
    backup = await _pack(call).controls.back_up()
    return backup.as_dict()


async def _get_log(call: ServiceCall) -> Response:
    return await _pack(call).controls.read_log(dt_util.now())


async def _get_incidents(call: ServiceCall) -> Response:
    incidents = _pack(call).incidents
    return {"incidents": await incidents.async_in_full(incidents.all)}


async def _compare_settings(call: ServiceCall) -> Response:
    bank = async_bank(call.hass, call.data[ATTR_DEVICE_ID])
    members, packs = bank.members, await async_readable_members(call, bank)
    if len(packs) < len(members):
        raise RequestError("member_not_loaded")
    names = [pack.battery.name(call.hass) for pack in packs]
    labels = [
        name if names.count(name) == 1 else f"{name} ({pack_id})"
        for name, pack_id in zip(names, members, strict=True)
    ]
    results = await asyncio.gather(*(p.controls.back_up() for p in packs), return_exceptions=True)
    by_setting: dict[str, dict[str, object]] = {}
    unreadable = {}
    for label, result in zip(labels, results, strict=True):
        if isinstance(result, LinkError | RequestError):
            unreadable[label] = error_words(call.hass, result)
        elif isinstance(result, BaseException):
            raise result
        else:
            for key, value in result.settings.items():
                by_setting.setdefault(key, {})[label] = value
    return {
        "differences": {
            key: each for key, each in by_setting.items() if len(set(each.values())) > 1
        },
        "compared": [label for label in labels if label not in unreadable],
        "unreadable": unreadable,
    }


async def _check_up(call: ServiceCall) -> Response:
    async def read_afresh(pack: PackCoordinator) -> None:
        # Failing that, the settings are judged as they were last known.
        with suppress(LinkError, RequestError):
            await pack.controls.back_up()

    battery = async_battery(call.hass, call.data[ATTR_DEVICE_ID])
    if isinstance(battery, BankCoordinator):
        await asyncio.gather(*map(read_afresh, await async_readable_members(call, battery)))
    else:
        await read_afresh(battery)
    battery.check_up.refresh()
    if (findings := battery.check_up.described) is None:
        raise LinkError("not_connected")
    return {"findings": [{field: each[field] for field in _FINDING_FIELDS} for each in findings]}


async def _restore_settings(call: ServiceCall) -> Response:
    pack, apply = _pack(call), call.data["apply"]
    result = await pack.controls.restore(
        await async_read_backup(call.hass, call.data["backup"]), apply=apply
    )
    plan = result.plan
    reason = error_words(call.hass, result.error) if result.error else None
    # A caller that takes no response would never learn of the failure.
    if reason and not call.return_response:
        changed = ", ".join(result.written) or "–"
        raise WriteError("restore_stopped", setting=result.failed, reason=reason, changed=changed)
    return {
        "differences": {
            key: {"from": plan.present[key], "to": value} for key, value in plan.changes.items()
        },
        "skipped": plan.skipped,
        "obstacles": {key: error_words(call.hass, error) for key, error in plan.obstacles.items()},
        "side_effects": {
            key: warning_words(call.hass, *each) for key, each in plan.side_effects.items()
        },
        "risks": {
            risk.key: describe(call.hass, risk)["message"] for risk in pack.check_up.risks(plan)
        },
        "applied": apply and not reason,
        "changed": result.written,
        "failed": {"setting": result.failed, "error": reason} if reason else None,
    }


async def _run(command: str, call: ServiceCall, *, needs_confirmation: bool = True) -> Response:
    """Run a command, whose name may hold fields of the call in braces."""
    controls, data = _pack(call).controls, call.data
    if needs_confirmation and not data[_CONFIRM]:
        raise RequestError("confirmation_needed")
    # Not in the schema, whose errors quote the value.
    if CONF_PASSWORD in data and not _BOARD_PASSWORD.fullmatch(data[CONF_PASSWORD]):
        raise RequestError("invalid_board_password")
    arguments = Arguments(
        now=dt_util.now(),
        value=data.get("value"),
        number=data.get("number"),
        password=data.get(CONF_PASSWORD),
    )
    return await controls.execute(command.format_map(data), arguments)


def _confirmed(command: str, fields: Mapping[Any, Any] = {}) -> tuple[Handler, Mapping[Any, Any]]:
    return partial(_run, command), {vol.Optional(_CONFIRM, default=False): cv.boolean, **fields}


_READS: dict[str, Handler] = {
    "get_settings": _get_settings,
    "get_incidents": _get_incidents,
    "get_log": _get_log,
    "compare_settings": _compare_settings,
    "check_up": _check_up,
}
_WRITES: dict[str, tuple[Handler, Mapping[Any, Any]]] = {
    "restore_settings": (
        _restore_settings,
        {vol.Required("backup"): cv.match_all, vol.Optional("apply", default=False): cv.boolean},
    ),
    "set_state_of_charge": (
        partial(_run, "set_state_of_charge", needs_confirmation=False),
        {vol.Required("value"): vol.Coerce(float)},
    ),
    "calibrate": _confirmed(
        "calibrate_{quantity}",
        {
            vol.Required("quantity"): vol.In(_QUANTITIES),
            vol.Optional("value"): vol.Coerce(float),
            vol.Optional("number"): cv.positive_int,
        },
    ),
    "load_preset": _confirmed(
        "preset_{chemistry}", {vol.Required("chemistry"): vol.In(_CHEMISTRIES)}
    ),
    "restart": _confirmed("restart"),
    "shutdown": _confirmed("shutdown"),
    "factory_reset": _confirmed("factory_reset"),
    "change_board_password": _confirmed(
        "change_board_password", {vol.Required(CONF_PASSWORD): cv.string}
    ),
    "clear_board_password": _confirmed("clear_board_password"),
}


@callback
def async_setup_services(hass: HomeAssistant) -> None:
    """Register every action. Those that write are for administrators only."""

    async def handle(handler: Handler, call: ServiceCall) -> Response:
        with translated_errors():
            return await handler(call)

    async def read(handler: Handler, call: ServiceCall) -> Response:
        await async_authorize_reading(hass, call.context, call.data[ATTR_DEVICE_ID])
        return await handle(handler, call)

    device = vol.Schema({vol.Required(ATTR_DEVICE_ID): cv.string})
    for name, handler in _READS.items():
        hass.services.async_register(
            DOMAIN, name, partial(read, handler), device, SupportsResponse.ONLY
        )
    for name, (handler, fields) in _WRITES.items():
        schema = vol.All(redact_vendor_file, device.extend(dict(fields)))
        async_register_admin_service(
            hass, DOMAIN, name, partial(handle, handler), schema, SupportsResponse.OPTIONAL
        )
