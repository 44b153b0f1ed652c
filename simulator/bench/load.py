"""What streaming packs cost: CPU, memory, database and the event loop's time."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Any

from simulator.home.client import ApiError
from simulator.home.environment import Environment, say
from simulator.home.home import Device, Home
from simulator.packs.jk.board import JkBoard
from simulator.packs.jk.wire import FRAME_LENGTH
from simulator.profiles import Profile, solar_day

from . import recorder, rig

MANY_PACKS = 100

_IDLE_SECONDS = 20.0
# Home Assistant saves its registries 10 s after a change.
_SETTLING_SECONDS = 12.0
# Long enough for each pack to save its totals.
_STOPWATCH_SECONDS = 60.0


@dataclass(slots=True)
class Load:
    """The figures of one scenario. Those that it does not take stay None."""

    packs: int
    # CPU seconds per second, with the packs and without any.
    cpu: float
    frames_per_second: float
    frames_lost: int
    idle_cpu: float | None = None
    bytes_per_pack: float | None = None
    growth: recorder.Growth | None = None
    # Laps of the stopwatch integration.
    streaming: dict[str, Any] | None = None
    reloading: dict[str, Any] | None = None

    @property
    def cpu_per_frame(self) -> float:
        return self.cpu / self.frames_per_second


def busy_solar(seed: int) -> Profile:
    """Midday with clouds and appliances, and a current that never stands still."""
    day = solar_day(seed, start_hour=11)
    return lambda at: day(at) + 12 * math.sin(at / 7 + seed) + 4 * math.sin(at / 1.3)


async def floor(environment: Environment, seconds: float) -> Load:
    packs = rig.jk_packs()
    async with rig.bench_home(environment, floor=True) as home:
        await home.add_proxy(packs, slots=rig.SLOTS)
        for pack in packs:
            await home.wait_for_advert(pack.address)
            await rig.perform(home, "bench_floor.listen", address=pack.address)

        async def received() -> int:
            count = await rig.perform(home, "bench_floor.count", response=True)
            return int(count["bytes"] // FRAME_LENGTH)

        await _warm_up(packs, seconds)
        behind = await _backlog(packs, received)
        cpu, rate = await _stream(home, packs, seconds)
        return Load(len(packs), cpu, rate, await _backlog(packs, received) - behind)


async def rest(environment: Environment, seconds: float) -> Load:
    async with rig.bench_home(environment) as home:
        return (await _measure(home, rig.jk_packs(), seconds))[0]


async def solar(environment: Environment, seconds: float) -> Load:
    packs = rig.jk_packs()
    for seed, pack in enumerate(packs):
        pack.battery.demand = busy_solar(seed)
    async with rig.bench_home(environment) as home:
        return (await _measure(home, packs, seconds, idle=False))[0]


async def scale(environment: Environment, seconds: float) -> Load:
    async with rig.bench_home(environment) as home:
        load, devices = await _measure(home, rig.jk_packs(MANY_PACKS), seconds)
        say("Timing callbacks")
        await rig.perform(home, "bench_stopwatch.start")
        # Switching the stopwatch on has a cost of its own, the first time each function runs.
        await asyncio.sleep(2)
        await rig.perform(home, "bench_stopwatch.lap", response=True)
        await asyncio.sleep(min(seconds, _STOPWATCH_SECONDS))
        load.streaming = await rig.perform(home, "bench_stopwatch.lap", response=True)
        for device in devices[:3]:
            await home.client.post(f"/api/config/config_entries/entry/{device.entry_id}/reload", {})
            await home.wait_until_live(device)
        load.reloading = await rig.perform(home, "bench_stopwatch.lap", response=True)
        return load


async def _measure(
    home: Home, packs: Sequence[JkBoard], seconds: float, *, idle: bool = True
) -> tuple[Load, list[Device]]:
    for _ in range(math.ceil(len(packs) / rig.SLOTS)):
        await home.add_proxy(slots=rig.SLOTS)
    idle_cpu = None
    if idle:
        await asyncio.sleep(min(seconds, _SETTLING_SECONDS))
        idle_cpu = await rig.cpu_share(home, min(seconds, _IDLE_SECONDS))
    # The first pack also pays for the code that it imports.
    devices = await rig.add_packs(home, packs[:1])
    with_one_pack = rig.resident_bytes(home)
    devices += await rig.add_packs(home, packs[1:])
    await _warm_up(packs, seconds)

    lost_before = await _undecoded(home, packs, devices)
    folder = home.process.folder
    start = recorder.mark(folder)
    cpu, rate = await _stream(home, packs, seconds)
    end = recorder.mark(folder)
    memory = (rig.resident_bytes(home) - with_one_pack) / (len(packs) - 1)
    lost = await _undecoded(home, packs, devices) - lost_before

    load = Load(len(packs), cpu, rate, lost, idle_cpu, memory)
    if len(packs) == rig.PACKS:
        load.growth = await asyncio.to_thread(recorder.growth, folder, start, end, seconds)
    return load, devices


async def _warm_up(packs: Sequence[JkBoard], seconds: float) -> None:
    await rig.spread_streams(packs)
    await asyncio.sleep(min(seconds, rig.WARM_UP))


async def _stream(home: Home, packs: Sequence[JkBoard], seconds: float) -> tuple[float, float]:
    """The process's share of a CPU, and the frames that it was sent in a second."""
    say(f"Measuring {len(packs)} packs for {seconds:g} s")
    before = _sent(packs)
    cpu = await rig.cpu_share(home, seconds)
    return cpu, (_sent(packs) - before) / seconds


async def _undecoded(home: Home, packs: Sequence[JkBoard], devices: Sequence[Device]) -> int:
    total = 0
    for pack, device in zip(packs, devices, strict=True):

        async def decoded(device: Device = device) -> int:
            download = await home.client.get(f"/api/diagnostics/config_entry/{device.entry_id}")
            return int(download["data"]["counters"]["frames"])

        total += await _backlog([pack], decoded)
    return total


async def _backlog(packs: Sequence[JkBoard], taken: Callable[[], Awaitable[int]]) -> int:
    """Frames sent less frames taken, at a moment when none is on its way."""
    for _ in range(100):
        sent = _sent(packs)
        await asyncio.sleep(0.015)
        count = await taken()
        if _sent(packs) == sent:
            return sent - count
    raise ApiError("Home Assistant is too busy to count its frames")


def _sent(packs: Sequence[JkBoard]) -> int:
    return sum(pack.frames_streamed for pack in packs)
