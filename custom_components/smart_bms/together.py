"""Joins the settings of a scene, which reach their entities one by one, into one change."""

import asyncio

from homeassistant.core import Context, HomeAssistant
from homeassistant.util.hass_dict import HassKey

from .bms.control import Controls
from .bms.errors import WriteError
from .const import DOMAIN
from .wording import translated

# A scene makes all its calls at once.
_GATHERING_TIME = 0.1

type _Batch = tuple[dict[str, float], asyncio.Task[None]]
# By pack and context id.
_GATHERING: HassKey[dict[tuple[Controls, str], _Batch]] = HassKey(f"{DOMAIN}_gathering")


async def async_set_together(
    hass: HomeAssistant, controls: Controls, caller: Context, key: str, value: float
) -> None:
    """Calls that share a context and a moment succeed or fail as one."""
    gathering, origin = hass.data.setdefault(_GATHERING, {}), (controls, caller.id)
    while origin in gathering and key in gathering[origin][0]:
        # A second value for one setting is a change of its own.
        await asyncio.wait([gathering[origin][1]])
    if origin not in gathering:
        wanted: dict[str, float] = {}

        async def gather_and_set() -> None:
            try:
                await asyncio.sleep(_GATHERING_TIME)
            finally:
                del gathering[origin]
            await _set_all(controls, wanted)

        gathering[origin] = wanted, hass.async_create_task(gather_and_set(), f"{DOMAIN} set")
    wanted, task = gathering[origin]
    wanted[key] = value
    await task


async def _set_all(controls: Controls, wanted: dict[str, float]) -> None:
    if len(wanted) == 1:
        await controls.set(*wanted.popitem())
        return
    outcome = await controls.change(wanted, apply=True)
    if outcome.error and outcome.written:
        raise WriteError(
            "changes_stopped",
            setting=outcome.failed,
            reason=translated(outcome.error),
            changed=", ".join(outcome.written),
        )
    if outcome.error:
        raise outcome.error
