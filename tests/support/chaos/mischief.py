"""The faults that the chaos test draws from. Each lasts as long as its context."""

import asyncio
from contextlib import asynccontextmanager
from functools import partial

from homeassistant.config_entries import ConfigEntryState

LATEST_REPLY = 3
_SWITCHED_ON = (
    "away",
    "silent",
    "refuse_connect",
    "hang_connect",
    "refuse_subscribe",
    "hang_subscribe",
    "no_characteristics",
    "echo",
    "foreign_protocol",
    "split_randomly",
    "glue",
    "bad_text",
)
_VALUES = {
    **dict.fromkeys(_SWITCHED_ON, (True,)),
    "idle_hang_up": (8, 15, 22),
    "drop_after_commands": (1, 2, 3, 5),
    "busy_for": (0.5, 1.5),
    "ignore_commands": (1, 2, 5),
    "lose_fragments": (0.02, 0.2),
    "double_fragments": (0.02, 0.2),
    "late_replies": (1, 2.2, LATEST_REPLY),
    "doubled_replies": (0, 0.1, 2),
    "writes": ("ignored", "refused", "not_kept", "ack_lost", "drops_link"),
}
_FAMILY_VALUES = {
    "jk": {"at_chatter": (1, 20), "missed_settings": (1, 2), "misleading_version": (True,)},
    "jbd": {"drop_in_factory_mode": (1, 2, 4, 8, 30), "serial_port_sleeps": (True,)},
}
# These matter only to a new connection.
_NEEDS_A_DROP = {
    "refuse_connect",
    "hang_connect",
    "refuse_subscribe",
    "hang_subscribe",
    "no_characteristics",
    "bad_text",
    "missed_settings",
    "misleading_version",
}


@asynccontextmanager
async def _fault(name, values, victim):
    pack = victim.device.pack
    healthy = getattr(pack.faults, name)
    setattr(pack.faults, name, victim.random.choice(values))
    if name in _NEEDS_A_DROP:
        pack.drop()
    yield
    setattr(pack.faults, name, healthy)
    if name in ("misleading_version", "bad_text"):
        # A version changes only with a restart.
        pack.drop()


@asynccontextmanager
async def _event(name, arguments, victim):
    getattr(victim.device.pack, name)(*arguments)
    yield


@asynccontextmanager
async def _corruption(victim):
    """One byte a frame. Two can cancel out in JK's 8-bit sum, and then nobody could tell."""

    async def corrupt():
        while True:
            victim.device.pack.damage_next_frame("corrupt")
            await asyncio.sleep(1.7)

    corrupting = asyncio.create_task(corrupt())
    try:
        yield
    finally:
        corrupting.cancel()


@asynccontextmanager
async def _alarm(victim):
    pack = victim.device.pack
    name = victim.random.choice(("cell_undervoltage", "charge_overtemperature", "short_circuit"))
    pack.battery.force_alarm(name)
    yield
    pack.battery.release_alarm(name)


@asynccontextmanager
async def _nap(victim):
    pack = victim.device.pack
    pack.fall_asleep()
    yield
    pack.wake()


@asynccontextmanager
async def _phone_app(victim):
    async with victim.entry_lock:
        await victim.device.set("connection", False)
    if victim.changes:
        async with victim.write_lock:
            victim.witness.change_as_the_phone(*victim.pick_change())
    yield
    async with victim.entry_lock:
        await victim.device.set("connection", True)


@asynccontextmanager
async def _reload(victim):
    async with victim.entry_lock:
        await victim.device.reload(settle=0)
    assert victim.device.entry.state is ConfigEntryState.LOADED
    yield


@asynccontextmanager
async def _power_cut(victim):
    """For BlueZ, a crash. It hits every pack of the radio, so it is kept short."""
    for neighbour in victim.neighbours:
        neighbour.troubles += 1
    victim.radio.turn_off()
    await asyncio.sleep(victim.random.uniform(1, 40))
    victim.radio.turn_on()
    for neighbour in victim.neighbours:
        neighbour.end_trouble()
    yield


def mischief_for(family: str) -> dict:
    """By name, functions that take a victim and return a context manager."""
    events = ["drop", "drop_mid_frame", "go_silent", "send_junk"]
    events += ["stop_stream"] * (family == "jk")
    return {
        **({"nap": _nap} if family == "daly" else {}),
        **{
            name: partial(_fault, name, values)
            for name, values in (_VALUES | _FAMILY_VALUES.get(family, {})).items()
        },
        **{name: partial(_event, name, ()) for name in events},
        **{
            f"{damage}_frame": partial(_event, "damage_next_frame", (damage,))
            for damage in ("lost", "corrupt", "doubled", "cut")
        },
        "corruption": _corruption,
        "alarm": _alarm,
        "phone_app": _phone_app,
        "reload": _reload,
        "power_cut": _power_cut,
    }
