"""The command line of `scripts/bench`."""

import argparse
import os
import platform
import sys

from simulator.home.command import run_until_stopped
from simulator.home.environment import Environment, InstallError, installed, say

from . import latency, load, report

_LOADS = {"floor": load.floor, "rest": load.rest, "solar": load.solar, "scale": load.scale}
_SCENARIOS = ("latency", *_LOADS)
_FULL_SECONDS = 300
_LEAST_SECONDS = 10


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description="Measure the integration in a real Home Assistant. Exits with 1 on a miss.",
    )
    parser.add_argument(
        "scenarios", nargs="*", choices=_SCENARIOS, help="default: all, in about half an hour"
    )
    parser.add_argument(
        "--duration",
        type=int,
        default=_FULL_SECONDS,
        metavar="SECONDS",
        help="of each measurement; recorder growth needs a multiple of the default, %(default)s",
    )
    arguments = parser.parse_args()
    if arguments.duration < _LEAST_SECONDS:
        parser.error(f"--duration must be at least {_LEAST_SECONDS}")
    return arguments


async def _run(environment: Environment, scenarios: list[str], seconds: int) -> bool:
    """Whether every target was met. Prints what there is even if a scenario is cut short."""
    rows: list[report.Row] = []
    loads: dict[str, load.Load] = {}
    try:
        for name in scenarios:
            say(f"Scenario: {name}")
            if name == "latency":
                rows += report.latency_rows(await latency.measure(environment, seconds))
            else:
                loads[name] = await _LOADS[name](environment, seconds)
    finally:
        rows += report.load_rows(loads)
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
    sys.exit(0 if run_until_stopped(_run(environment, scenarios, arguments.duration)) else 1)


main()
