"""What streaming packs cost: CPU, memory, database and the event loop's time."""

import asyncio
import math
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from simulator.home.client import ApiError
from simulator.home.environment import Environment, say
from simulator.home.home import INTEGRATION, Device, Home
from simulator.packs.jk.board import JkBoard
from simulator.packs.jk.wire import FRAME_LENGTH
from simulator.profiles import Profile

from . import recorder, rig

MANY_PACKS = 100

_IDLE_SECONDS = 10.0
# Home Assistant saves its registries 10 s after a change.
_SETTLING_SECONDS = 12.0
# Long enough for each pack to save its totals.
_STOPWATCH_SECONDS = 60.0


class Level(NamedTuple):
    """How full the cells are, and how full the board counts them, from 0 to 1."""

    cells: float
    counted: float


HALF_FULL = Level(0.6, 0.6)
# The cells are at 3.35 V, still on the flat part of their curve.
NEARLY_FULL = Level(0.975, 0.995)
# The `house` load takes the cells from 3.6 V down to the knee during the measurement.
ABOVE_THE_KNEE = Level(1.0, 1.0)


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
    card_updates_per_second: float | None = None
    # Laps of the stopwatch integration.
    streaming: dict[str, Any] | None = None
    reloading: dict[str, Any] | None = None

    @property
    def cpu_per_frame(self) -> float:
        return self.cpu / self.frames_per_second


@dataclass(frozen=True, slots=True)
class Run:
    """One scenario's place among those that run side by side."""

    environment: Environment
    seconds: float
    # All measure at the same time, and none starts or tidies up while another measures.
    together: asyncio.Barrier
    # From 0 to 1, so that their frames do not arrive at the same moments.
    offset: float


async def floor(run: Run) -> Load:
    packs = rig.jk_packs()
    async with rig.bench_home(run.environment, floor=True) as home:
        proxy = await home.add_proxy(slots=rig.SLOTS)
        await _idle_cpu(run, home)
        for pack in packs:
            proxy.add(pack)
        for pack in packs:
            await home.wait_for_advert(pack.address)
            await rig.perform(home, "bench_floor.listen", address=pack.address)

        async def received() -> int:
            count = await rig.perform(home, "bench_floor.count", response=True)
            return int(count["bytes"] // FRAME_LENGTH)

        await _warm_up(run, packs)
        behind = await _backlog(packs, received)
        await run.together.wait()
        cpu, rate = await _stream(home, packs, run.seconds)
        await run.together.wait()
        lost = await _backlog(packs, received) - behind
        await run.together.wait()
        return Load(len(packs), cpu, rate, lost)


async def ten_packs(
    run: Run,
    *,
    demand: Callable[[int], Profile] | None = None,
    level: Level = HALF_FULL,
    card: bool = False,
    integration: Path = INTEGRATION,
) -> Load:
    """`demand` makes each pack's load from a seed. Without it they rest."""
    packs = rig.jk_packs()
    for seed, pack in enumerate(packs):
        pack.battery.demand = demand(seed) if demand else 0.0
    async with rig.bench_home(run.environment, integration=integration) as home:
        load, _, marks = await _measure(run, home, packs, level=level, card=card)
        await run.together.wait()
        if not card:
            folder = home.process.folder
            load.growth = await asyncio.to_thread(recorder.growth, folder, *marks, run.seconds)
        return load


async def scale(run: Run) -> Load:
    async with rig.bench_home(run.environment) as home:
        load, devices, _ = await _measure(run, home, rig.jk_packs(MANY_PACKS))
        say("Timing callbacks")
        await rig.perform(home, "bench_stopwatch.start")
        # Switching the stopwatch on has a cost of its own, the first time each function runs.
        await asyncio.sleep(2)
        await rig.perform(home, "bench_stopwatch.lap", response=True)
        await asyncio.sleep(min(run.seconds, _STOPWATCH_SECONDS))
        load.streaming = await rig.perform(home, "bench_stopwatch.lap", response=True)
        for device in devices[:3]:
            await home.client.post(f"/api/config/config_entries/entry/{device.entry_id}/reload", {})
            await home.wait_until_live(device)
        load.reloading = await rig.perform(home, "bench_stopwatch.lap", response=True)
        await run.together.wait()
        return load


async def _measure(
    run: Run, home: Home, packs: Sequence[JkBoard], *, level: Level = HALF_FULL, card: bool = False
) -> tuple[Load, list[Device], tuple[recorder.Mark, recorder.Mark]]:
    for _ in range(math.ceil(len(packs) / rig.SLOTS)):
        await home.add_proxy(slots=rig.SLOTS)
    idle_cpu = await _idle_cpu(run, home)
    # The first pack also pays for the code that it imports.
    devices = await rig.add_packs(home, packs[:1])
    with_one_pack = rig.resident_bytes(home)
    devices += await rig.add_packs(home, packs[1:])
    updates = await _open_card(home) if card else Counter()
    await _warm_up(run, packs, level)
    lost_before = await _undecoded(home, packs, devices)

    await run.together.wait()
    start = recorder.mark(home.process.folder)
    updates.clear()
    cpu, rate = await _stream(home, packs, run.seconds)
    end = recorder.mark(home.process.folder)
    memory = (rig.resident_bytes(home) - with_one_pack) / (len(packs) - 1)
    load = Load(len(packs), cpu, rate, 0, idle_cpu, memory)
    if card:
        load.card_updates_per_second = updates.total() / run.seconds
    await run.together.wait()

    load.frames_lost = await _undecoded(home, packs, devices) - lost_before
    return load, devices, (start, end)


async def _open_card(home: Home) -> Counter[str]:
    """Subscribe as a browser does that shows every pack. Counts the updates by device."""
    updates: Counter[str] = Counter()
    await home.client.subscribe("subscribe_entities", lambda _: None)
    await home.client.subscribe("smart_bms/subscribe", lambda event: updates.update(event.keys()))
    return updates


async def _idle_cpu(run: Run, home: Home) -> float:
    await run.together.wait()
    await asyncio.sleep(min(run.seconds, _SETTLING_SECONDS))
    cpu = await rig.cpu_share(home, min(run.seconds, _IDLE_SECONDS))
    await run.together.wait()
    return cpu


async def _warm_up(run: Run, packs: Sequence[JkBoard], level: Level = HALF_FULL) -> None:
    await run.together.wait()
    # Only now, since the load has drained them for as long as they took to add.
    for pack in packs:
        pack.battery.set_state_of_charge(level.cells)
        pack.battery.state_of_charge = level.counted
    await rig.spread_streams(packs, run.offset)
    await asyncio.sleep(min(run.seconds, rig.WARM_UP))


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
