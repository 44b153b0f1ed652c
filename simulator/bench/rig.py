"""What the scenarios share: a Home Assistant, packs on proxies, and the process's meters."""

import asyncio
import tempfile
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

import psutil

from simulator.home.environment import Environment, say
from simulator.home.home import INTEGRATION, Device, Home, running_home
from simulator.packs import create_pack
from simulator.packs.jk.board import JkBoard
from simulator.packs.jk.wire import STREAM_INTERVAL
from simulator.peripheral import Peripheral

FLOOR = Path(__file__).with_name("integrations") / "bench_floor"
STOPWATCH = FLOOR.with_name("bench_stopwatch")
PACKS = 10
SLOTS = 10
WARM_UP = 20.0

_ADDED_AT_ONCE = 5


@asynccontextmanager
async def bench_home(
    environment: Environment, *, floor: bool = False, integration: Path = INTEGRATION
) -> AsyncIterator[Home]:
    """With either the floor or Smart BMS, and otherwise alike."""
    extra = FLOOR if floor else STOPWATCH
    with tempfile.TemporaryDirectory(prefix="bms-bench-") as folder:
        async with running_home(
            environment,
            Path(folder),
            integrations=[extra] if floor else [extra, integration],
            configuration={extra.name: {}},
        ) as home:
            yield home
        for complaint in home.complaints():
            say(f"In the log: {complaint}")


def jk_packs(count: int = PACKS) -> list[JkBoard]:
    """16 cells at rest, with the simulator's usual noise."""
    packs = [
        create_pack("JK02_32S", f"C8:47:80:00:00:{n:02X}", name=f"JK-{n}", cells=16, seed=n)
        for n in range(1, count + 1)
    ]
    return [pack for pack in packs if isinstance(pack, JkBoard)]


async def add_packs(home: Home, packs: Sequence[Peripheral]) -> list[Device]:
    """Put each pack on the first proxy that has room, and add it."""
    limit = asyncio.Semaphore(_ADDED_AT_ONCE)

    async def add(pack: Peripheral) -> Device:
        async with limit:
            next(each for each in home.proxies if len(each.peripherals) < each.slots).add(pack)
            return await home.add_pack(pack)

    return await asyncio.gather(*map(add, packs))


async def next_frame(pack: JkBoard) -> None:
    sent = pack.frames_streamed
    async with asyncio.timeout(30):
        while pack.frames_streamed == sent:  # noqa: ASYNC110
            await asyncio.sleep(0.002)


async def spread_streams(packs: Sequence[JkBoard], offset: float = 0) -> None:
    """Frames that arrive together share one wake-up, which would flatter a run by chance.

    `offset` moves them all by that share of the time from one pack's frame to the next pack's.
    """

    async def shift(pack: JkBoard, phase: float) -> None:
        await next_frame(pack)
        pack.stream_interval += (phase - asyncio.get_running_loop().time()) % STREAM_INTERVAL
        await next_frame(pack)
        pack.stream_interval = STREAM_INTERVAL

    step = STREAM_INTERVAL / len(packs)
    await asyncio.gather(*(shift(pack, (n + offset) * step) for n, pack in enumerate(packs)))


async def perform(home: Home, action: str, *, response: bool = False, **data: Any) -> Any:
    domain, service = action.split(".")
    result = await home.client.call(
        "call_service", domain=domain, service=service, service_data=data, return_response=response
    )
    return result.get("response")


async def cpu_share(home: Home, seconds: float) -> float:
    """CPU seconds per second over the coming time: user and system, all threads."""
    # What clock_getcpuclockid(3) returns on Linux. /proc counts only in steps of 10 ms.
    clock = ~home.process.pid << 3 | 2
    before, start = time.clock_gettime(clock), time.monotonic()
    await asyncio.sleep(seconds)
    return (time.clock_gettime(clock) - before) / (time.monotonic() - start)


def resident_bytes(home: Home) -> int:
    return int(psutil.Process(home.process.pid).memory_info().rss)
