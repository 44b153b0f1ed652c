"""Watches a pack's entities for flapping, and for values that the pack never sent."""

import asyncio
import logging
import re

from homeassistant.const import EVENT_STATE_CHANGED, STATE_UNAVAILABLE, STATE_UNKNOWN
from homeassistant.core import callback
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers import issue_registry as ir

from tests.support.home import DOMAIN, Device, add_pack, until

FAMILIES = ("JK02_32S", "JBD", "HUMSIENK")
JK_LAYOUTS = ("JK02_24S", "JK02_32S", "JK04")
LAYOUTS = (*JK_LAYOUTS, "JBD", "HUMSIENK")
# The keys that go on the wire as they are, and so are in a virtual pack's history.
MEASURED = re.compile(
    r"voltage|current|state_of_(charge|health)|(remaining|full)_capacity|cycles|balance_current"
    r"|(cell_voltage|temperature)_\d+|(mosfet|ambient)_temperature|(dis)?charge_mosfet"
)
# A JK04's floats are rounded to millivolts, in its voltage and its balance current.
ROUNDING = 0.00051


def now() -> float:
    return asyncio.get_running_loop().time()


def key_of(device: Device, entity) -> str:
    return entity.unique_id.removeprefix(f"{device.pack.address.lower()}_")


def states(device: Device) -> dict[str, str]:
    """Of every enabled entity, by key."""
    found = ((each, device.hass.states.get(each.entity_id)) for each in device.entities())
    return {key_of(device, entity): state.state for entity, state in found if state}


def is_live(device: Device) -> bool:
    state = device.hass.states.get(device.entity_id("sensor.voltage") or "no.entity")
    return state is not None and state.state not in (STATE_UNAVAILABLE, STATE_UNKNOWN)


def is_all_unavailable(device: Device) -> bool:
    # The quick answer, for those who wait for this.
    if is_live(device):
        return False
    ours = ("connection", "charge_limit", "full_charge", "full_charge_interval")
    return {s for key, s in states(device).items() if key not in ours} == {STATE_UNAVAILABLE}


async def until_live(device: Device, within: float) -> float:
    return await until(lambda: is_live(device), within)


def as_number(state: str) -> float:
    return float({"on": 1, "off": 0}.get(state, state))


def on_states(device: Device, listener) -> None:
    """Call `listener(key, old, new)` whenever one of the device's states changes."""
    keys = {}

    @callback
    def note(event):
        entity_id, old, new = (event.data[each] for each in ("entity_id", "old_state", "new_state"))
        if entity_id not in keys:
            entity = er.async_get(device.hass).async_get(entity_id)
            is_own = entity and entity.config_entry_id == device.entry.entry_id
            keys[entity_id] = key_of(device, entity) if is_own else None
        if new and keys[entity_id]:
            listener(keys[entity_id], old.state if old else None, new.state)

    device.hass.bus.async_listen(EVENT_STATE_CHANGED, note)


def watch_flaps(device: Device) -> list[tuple[str, str]]:
    """A list that grows whenever an entity loses its value."""
    flaps = []

    def note(key, old, new):
        is_estimate = key in ("time_to_empty", "time_to_full", "weakest_cell")
        if old != new and (new == STATE_UNAVAILABLE or (new == STATE_UNKNOWN and not is_estimate)):
            flaps.append((key, new))

    on_states(device, note)
    return flaps


def watch_inventions(device: Device) -> list[tuple[str, str]]:
    """A list that grows by each measurement shown that the pack has not sent lately."""
    inventions = []
    device.pack.keep_history(200)

    def note(key, _, new):
        if not MEASURED.fullmatch(key) or new in (STATE_UNAVAILABLE, STATE_UNKNOWN):
            return
        if not device.pack.has_sent(key, as_number(new), since=now() - 25, within=ROUNDING):
            inventions.append((key, new))

    on_states(device, note)
    return inventions


async def add_eager_pack(radio, layout, **pack) -> Device:
    """One that publishes every change, at most once a second."""
    return await add_pack(
        radio, layout, pack=pack | {"history": 200}, update_interval=1, quiet=False
    )


def issues(hass) -> set[str]:
    found = ir.async_get(hass).issues.values()
    return {issue.translation_key for issue in found if issue.domain == DOMAIN}


def own_log(caplog, level: int = logging.INFO) -> list[str]:
    return [
        record.getMessage()
        for record in caplog.records
        if record.name.startswith(f"custom_components.{DOMAIN}") and record.levelno >= level
    ]


def times_of_attempts(pack) -> list[float]:
    """A list that grows by the loop's time at each attempt that reaches the pack."""
    times, connect = [], pack.connect

    async def noting(*arguments):
        times.append(now())
        await connect(*arguments)

    pack.connect = noting
    return times
