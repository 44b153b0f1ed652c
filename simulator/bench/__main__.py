"""The command line of `scripts/bench`."""

import argparse
import asyncio
import os
import platform
import sys
import tempfile
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Sequence
from functools import partial
from itertools import batched
from pathlib import Path
from typing import Any

from simulator.home.client import ApiError
from simulator.home.command import run_until_stopped
from simulator.home.environment import Environment, InstallError, installed, say
from simulator.home.released import export_integration
from simulator.profiles import busy_solar, house

from . import bus, latency, load, report

# The release whose processor time under the `house` load is the target.
_BASELINE = "40bd1fd"


async def _baseline(run: load.Run) -> load.Load:
    with tempfile.TemporaryDirectory(prefix="bms-baseline-") as folder:
        integration = export_integration(_BASELINE, Path(folder))
        return await load.ten_packs(run, demand=house, integration=integration)


_DEMANDS = {"rest": None, "house": house, "solar": busy_solar}
_LOADS: dict[str, Callable[[load.Run], Awaitable[load.Load]]] = {
    "floor": load.floor,
    "baseline": _baseline,
    **{name: partial(load.ten_packs, demand=demand) for name, demand in _DEMANDS.items()},
    "house-99": partial(load.ten_packs, demand=house, level=load.NEARLY_FULL),
    "house-knee": partial(load.ten_packs, demand=house, level=load.ABOVE_THE_KNEE),
    **{
        f"{name}-card": partial(load.ten_packs, demand=demand, card=True)
        for name, demand in _DEMANDS.items()
    },
    "scale": load.scale,
}


async def _latency(environment: Environment, seconds: int) -> Iterable[report.Row]:
    return report.latency_rows(await latency.measure(environment, seconds))


_DELAYS = {"latency": _latency, "bus": bus.measure}
_SCENARIOS = (*_DELAYS, *_LOADS)
_FULL_SECONDS = 300
_LEAST_SECONDS = 10


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description="Measure the integration in a real Home Assistant. Exits with 1 on a miss.",
    )
    parser.add_argument(
        "scenarios", nargs="*", choices=_SCENARIOS, help="default: all, in about 12 minutes"
    )
    parser.add_argument(
        "--duration",
        type=int,
        default=_FULL_SECONDS,
        metavar="SECONDS",
        help="of each measurement; recorder growth needs a multiple of the default, %(default)s",
    )
    parser.add_argument(
        "--one-by-one",
        action="store_true",
        help="run each scenario alone, instead of side by side",
    )
    arguments = parser.parse_args()
    if arguments.duration < _LEAST_SECONDS:
        parser.error(f"--duration must be at least {_LEAST_SECONDS}")
    return arguments


async def _side_by_side(
    names: Sequence[str], measure: Callable[[str], Coroutine[Any, Any, None]]
) -> None:
    say(f"Scenario: {', '.join(names)}")
    try:
        async with asyncio.TaskGroup() as group:
            for name in names:
                group.create_task(measure(name))
    except* ApiError as errors:
        raise errors.exceptions[0] from None


async def _run(
    environment: Environment, scenarios: list[str], seconds: int, *, one_by_one: bool
) -> bool:
    """Whether every target was met. Prints what there is even if a scenario is cut short."""
    delays: dict[str, Iterable[report.Row]] = {}
    loads: dict[str, load.Load] = {}

    def groups(kind: Iterable[str]) -> Iterable[Sequence[str]]:
        names = [name for name in kind if name in scenarios]
        return batched(names, 1 if one_by_one else len(_SCENARIOS), strict=False)

    async def measure_delay(name: str) -> None:
        delays[name] = await _DELAYS[name](environment, seconds)

    async def measure_load(group: Sequence[str], together: asyncio.Barrier, name: str) -> None:
        offset = group.index(name) / len(group)
        loads[name] = await _LOADS[name](load.Run(environment, seconds, together, offset))

    try:
        for group in groups(_DELAYS):
            await _side_by_side(group, measure_delay)
        for group in groups(_LOADS):
            await _side_by_side(group, partial(measure_load, group, asyncio.Barrier(len(group))))
    finally:
        rows = [row for name in _DELAYS for row in delays.get(name, ())]
        rows += report.load_rows({name: loads[name] for name in _LOADS if name in loads})
        print(
            f"\nHome Assistant {environment.version}, Python {platform.python_version()}, "
            f"{os.cpu_count()} {platform.machine()} cores, {seconds} s a measurement\n"
        )
        print(report.table(rows))
        if seconds < _FULL_SECONDS:
            print(f"\nA run under {_FULL_SECONDS} s misses the writes that come every 5 minutes.")
    return not any(row.is_miss for row in rows)


def main() -> None:
    arguments = _arguments()
    try:
        environment = installed("newest")
    except InstallError as error:
        sys.exit(f"error: {error}")
    scenarios = [name for name in _SCENARIOS if name in (arguments.scenarios or _SCENARIOS)]
    run = _run(environment, scenarios, arguments.duration, one_by_one=arguments.one_by_one)
    sys.exit(0 if run_until_stopped(run) else 1)


main()
