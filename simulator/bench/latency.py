"""How long a change in a pack takes to become a state."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from random import Random
from typing import Any

from simulator.home.environment import Environment, say
from simulator.packs import VirtualPack, create_pack
from simulator.packs.jk.board import JkBoard

from . import rig

LONGEST_RUN = 60.0

# It blocks only charging, so the load steps can go on beside it.
_ALARM = "charge_overtemperature"
_SHORT_ALARM_SECONDS = 2.0
_STEP_AMPERES = 40.0
_POLLED_PACKS = 5
_UPDATE_INTERVAL = 5.0
_MAX_DELAY = 60.0
_GIVE_UP = 10.0


@dataclass(slots=True)
class Latency:
    """Seconds, one to a trial. A change that never showed counts as infinite."""

    alarms: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    after_frame: list[float] = field(default_factory=list)
    steps: list[float] = field(default_factory=list)
    steps_after_noise: list[float] = field(default_factory=list)


class _States:
    """Every state change, with the time that Home Assistant stamped on it."""

    def __init__(self) -> None:
        self._changes: dict[str, list[tuple[float, str]]] = defaultdict(list)

    def take(self, event: dict[str, Any]) -> None:
        if state := event["data"]["new_state"]:
            stamp = datetime.fromisoformat(state["last_updated"]).timestamp()
            self._changes[state["entity_id"]].append((stamp, state["state"]))

    async def delay(
        self, entity_id: str, since: float, wanted: Callable[[str], bool], limit: float = _GIVE_UP
    ) -> float:
        while time.time() < since + limit:
            for stamp, state in self._changes[entity_id]:
                if stamp >= since and state not in ("unavailable", "unknown") and wanted(state):
                    return stamp - since
            await asyncio.sleep(0.05)
        return math.inf


@dataclass(slots=True)
class _Trials:
    states: _States
    results: Latency
    end: float
    random: Random

    async def jk_alarms(self, pack: JkBoard, entity_id: str) -> None:
        pack.keep_history(100)
        while time.time() < self.end:
            await self._pause(pack, 0.5)
            start, loop_start = time.time(), asyncio.get_running_loop().time()
            pack.battery.force_alarm(_ALARM)
            await asyncio.sleep(_SHORT_ALARM_SECONDS)
            pack.battery.release_alarm(_ALARM)
            delay = await self.states.delay(entity_id, start, "on".__eq__)
            self.results.alarms[pack.family].append(delay)
            frame = min((sent.time for sent in pack.history if sent.time >= loop_start), default=0)
            self.results.after_frame.append(delay - (frame - loop_start))
            await self.states.delay(entity_id, start, "off".__eq__)

    async def polled_alarms(self, pack: VirtualPack, entity_id: str) -> None:
        while time.time() < self.end:
            await asyncio.sleep(self.random.uniform(0, 2))
            start = time.time()
            pack.battery.force_alarm(_ALARM)
            delay = await self.states.delay(entity_id, start, "on".__eq__)
            self.results.alarms[pack.family].append(delay)
            pack.battery.release_alarm(_ALARM)
            await self.states.delay(entity_id, time.time(), "off".__eq__)

    async def load_steps(self, pack: JkBoard, entity_id: str) -> None:
        while time.time() < self.end:
            await self._pause(pack, _UPDATE_INTERVAL)
            self.results.steps.append(await self._step(pack, entity_id))
        # The rare case: a step just after noise has been written, as it is once a minute.
        await self.states.delay(entity_id, time.time(), bool, _MAX_DELAY + _GIVE_UP)
        self.results.steps_after_noise.append(await self._step(pack, entity_id))

    async def _step(self, pack: JkBoard, entity_id: str) -> float:
        amperes = 0.0 if pack.battery.demand else -_STEP_AMPERES
        start = time.time()
        pack.battery.demand = amperes
        return await self.states.delay(entity_id, start, lambda now: abs(float(now) - amperes) < 2)

    async def _pause(self, pack: JkBoard, at_least: float) -> None:
        """End at a random moment or, half of the time, at the worst: just after a frame."""
        await asyncio.sleep(at_least + self.random.uniform(0, 1))
        if self.random.random() < 0.5:
            await rig.next_frame(pack)


async def measure(environment: Environment, seconds: float) -> Latency:
    streaming = rig.jk_packs()
    polled = [
        create_pack(layout, f"{prefix}:00:01:{number:02X}", cells=16, seed=number)
        for layout, prefix in (("JBD", "A5:C2:37"), ("HUMSIENK", "13:C2:A7"))
        for number in range(_POLLED_PACKS)
    ]
    seconds, states, results = min(seconds, LONGEST_RUN), _States(), Latency()
    async with rig.bench_home(environment) as home:
        await home.add_proxy(slots=rig.SLOTS)
        await home.add_proxy(slots=rig.SLOTS)
        devices = await rig.add_packs(home, [*streaming, *polled])
        await rig.spread_streams(streaming)
        entities = [await home.entity_ids(device) for device in devices]
        await home.client.subscribe("subscribe_events", states.take, event_type="state_changed")
        # Adding the packs brings on a full garbage collection, which stops Home Assistant.
        await asyncio.sleep(min(seconds, rig.WARM_UP))
        say(f"Raising alarms and stepping loads for {seconds:g} s, then waiting for a minute")
        trials = _Trials(states, results, time.time() + seconds, Random(0))
        async with asyncio.TaskGroup() as group:
            for pack, ids in zip([*streaming, *polled], entities, strict=True):
                if isinstance(pack, JkBoard):
                    group.create_task(trials.jk_alarms(pack, ids[f"alarm_{_ALARM}"]))
                    group.create_task(trials.load_steps(pack, ids["current"]))
                else:
                    group.create_task(trials.polled_alarms(pack, ids[f"alarm_{_ALARM}"]))
    return results
