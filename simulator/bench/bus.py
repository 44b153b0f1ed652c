"""Sixteen JK-PB packs on a bus with a master: is every frame seen, and how soon?"""

import asyncio
import math
import time
from collections import defaultdict
from datetime import datetime
from typing import Any

from simulator.cable import Gateway, JkBus
from simulator.cable.home import add_cable
from simulator.cable.jk_bus import CELLS
from simulator.cable.jk_pack import WiredJk
from simulator.home.environment import Environment, say

from . import rig
from .report import Row

PACKS = 16
_LONGEST_RUN = 90.0
_ALARM = "charge_overtemperature"
# Well under a cycle, so that no state can be taken for the next frame's.
_GIVE_UP = 2.0


async def measure(environment: Environment, seconds: float) -> list[Row]:
    """Each cell frame turns an alarm on or off, so one that is lost leaves a state missing."""
    seconds, bus = min(seconds, _LONGEST_RUN), JkBus(*range(PACKS))
    states: dict[str, list[tuple[float, str]]] = defaultdict(list)
    trailers: list[tuple[int, float, str]] = []
    flipped_to: dict[int, str] = {}

    def take_state(event: dict[str, Any]) -> None:
        if state := event["data"]["new_state"]:
            stamp = datetime.fromisoformat(state["last_updated"]).timestamp()
            states[state["entity_id"]].append((stamp, state["state"]))

    def flip_alarm(pack: WiredJk, register: int) -> None:
        if register != CELLS:
            return
        if sent := flipped_to.get(pack.bus_address):
            trailers.append((pack.bus_address, time.time(), sent))
        flipped_to[pack.bus_address] = "off" if sent == "on" else "on"
        (pack.battery.release_alarm if sent == "on" else pack.battery.force_alarm)(_ALARM)

    async with rig.bench_home(environment) as home, Gateway(bus) as gateway:
        devices = await add_cable(home, gateway.device, PACKS)
        await asyncio.sleep(rig.WARM_UP)
        alarms = [(await home.entity_ids(each))[f"alarm_{_ALARM}"] for each in devices]
        await home.client.subscribe("subscribe_events", take_state, event_type="state_changed")
        say(f"Turning an alarm on or off in every frame for {seconds:g} s")
        bus.on_trailer = flip_alarm
        await asyncio.sleep(seconds)
        bus.on_trailer = lambda pack, register: None
        await asyncio.sleep(_GIVE_UP)

    def delay(address: int, sent_at: float, wanted: str) -> float:
        lags = (stamp - sent_at for stamp, state in states[alarms[address]] if state == wanted)
        return next((lag for lag in lags if 0 <= lag < _GIVE_UP), math.inf)

    delays = [delay(*each) for each in trailers]
    worst, count = max(delays, default=math.inf) * 1000, len(delays)
    return [
        Row("Trailer to alarm state, bus of 16", worst, "ms", 50, f"worst of {count}"),
        Row("Cell frames lost, bus of 16", delays.count(math.inf), "", 0, f"of {count}"),
        Row("Bytes sent to a bus with a master", sum(len(d) for _, d in bus.from_host), "", 0),
    ]
