"""Joins the settings of a scene, which reach their entities one by one, into one change."""

import asyncio
from dataclasses import dataclass, field

from homeassistant.core import Context, callback
from homeassistant.util.hass_dict import HassKey

from ..bms.model.errors import RequestError, WriteError
from ..common.translation import error_words
from ..const import DOMAIN
from .coordinator import PackCoordinator

# A scene makes all its calls at once.
_GATHERING_TIME = 0.1


@dataclass(slots=True)
class _Batch:
    """The calls to one pack that share a context and a moment."""

    task: asyncio.Task[None]
    called: set[str] = field(default_factory=set)
    wanted: dict[str, float] = field(default_factory=dict)


_GATHERING: HassKey[dict[tuple[PackCoordinator, str], _Batch]] = HassKey(f"{DOMAIN}_gathering")


@callback
def async_expect_value(pack: PackCoordinator, caller: Context, key: str) -> None:
    """A call has begun. If no value follows, Home Assistant has found it out of range."""
    _batch_of(pack, caller).called.add(key)


async def async_set_together(
    pack: PackCoordinator, caller: Context, key: str, value: float
) -> None:
    """Succeeds or fails as one with the rest of its batch."""
    while key in (batch := _batch_of(pack, caller)).wanted:
        # A second value for one setting is a change of its own.
        await asyncio.wait([batch.task])
    batch.wanted[key] = value
    await batch.task


def _batch_of(pack: PackCoordinator, caller: Context) -> _Batch:
    gathering, origin = pack.hass.data.setdefault(_GATHERING, {}), (pack, caller.id)

    async def gather_and_write() -> None:
        try:
            await asyncio.sleep(_GATHERING_TIME)
        finally:
            batch = gathering.pop(origin)
        await _write(pack, batch)

    if origin not in gathering:
        gathering[origin] = _Batch(pack.hass.async_create_task(gather_and_write(), f"{DOMAIN} set"))
    return gathering[origin]


async def _write(pack: PackCoordinator, batch: _Batch) -> None:
    wanted = batch.wanted
    if wanted and (refused := batch.called - wanted.keys()):
        raise RequestError("partner_refused", setting=min(wanted), other=min(refused))
    if len(wanted) == 1:
        await pack.controls.set(*wanted.popitem())
    elif wanted:
        outcome = await pack.controls.change(wanted, apply=True)
        if outcome.error and outcome.written:
            raise WriteError(
                "changes_stopped",
                setting=outcome.failed,
                reason=error_words(pack.hass, outcome.error),
                changed=", ".join(outcome.written),
            )
        if outcome.error:
            raise outcome.error
