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
_BATCH_WINDOW = 0.1


@dataclass(slots=True)
class _Batch:
    """The calls to one pack that share a context and a moment."""

    task: asyncio.Task[None]
    called: set[str] = field(default_factory=set)
    wanted: dict[str, float] = field(default_factory=dict)


_OPEN_BATCHES: HassKey[dict[tuple[PackCoordinator, str], _Batch]] = HassKey(
    f"{DOMAIN}_open_batches"
)


@callback
def async_expect_value(pack: PackCoordinator, caller: Context, key: str) -> None:
    """Register a call that has begun. If no value follows, Home Assistant found it out of range."""
    _batch_of(pack, caller).called.add(key)


async def async_set_together(
    pack: PackCoordinator, caller: Context, key: str, value: float
) -> None:
    """Write a value with the rest of its batch, and succeed or fail with it."""
    while key in (batch := _batch_of(pack, caller)).wanted:
        # A second value for one setting is a change of its own.
        await asyncio.wait([batch.task])
    batch.wanted[key] = value
    await batch.task


def _batch_of(pack: PackCoordinator, caller: Context) -> _Batch:
    batches, origin = pack.hass.data.setdefault(_OPEN_BATCHES, {}), (pack, caller.id)

    async def collect_and_write() -> None:
        try:
            await asyncio.sleep(_BATCH_WINDOW)
        finally:
            batch = batches.pop(origin)
        await _write(pack, batch)

    if origin not in batches:
        batches[origin] = _Batch(pack.hass.async_create_task(collect_and_write(), f"{DOMAIN} set"))
    return batches[origin]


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
