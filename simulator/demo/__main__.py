"""The command line of `scripts/demo`."""

import argparse
import os
import sys
import tempfile
from collections.abc import Mapping
from contextlib import AsyncExitStack
from pathlib import Path

from simulator.home.client import ApiError
from simulator.home.command import run_until_stopped
from simulator.home.environment import Environment, InstallError, install, say
from simulator.home.home import PASSWORD, USERNAME, running_home
from simulator.home.process import free_port
from simulator.peripheral import Peripheral
from simulator.replay import load_replay

from .dashboards import CARDS_TITLE
from .packs import FIRST_TO_TRIP, NAMES, WITH_A_PAST
from .past import add_health_past, add_past
from .setup import add_host_adapters, set_up_demo, set_up_replays

_USUAL_PORT = 8123
_RESTART_REQUESTED = 100
_TIME_TO_LOG_IN = 10
_ABOUT_TRIPS = (
    f"{NAMES[FIRST_TO_TRIP]} trips by itself in a moment. To trip any battery, press its Trip\n"
    f'button under "{CARDS_TITLE}" in the sidebar.\n\n'
)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scripts/demo",
        description="Start the newest Home Assistant with simulated packs. Nothing is kept.",
    )
    parser.add_argument(
        "--replay",
        nargs="+",
        action="extend",
        default=[],
        type=Path,
        metavar="FILE",
        help="serve these captures or diagnostics downloads instead",
    )
    parser.add_argument(
        "--port", type=int, help=f"default: {_USUAL_PORT}, or a free one if that is taken"
    )
    parser.add_argument(
        "--no-adapters", action="store_true", help="leave this computer's Bluetooth adapters alone"
    )
    return parser


def _load_replays(paths: list[Path]) -> dict[str, Peripheral]:
    replays: dict[str, Peripheral] = {}
    for path in paths:
        replay = load_replay(path)
        # The address follows from the content, so this is the same file again.
        if all(replay.address != other.address for other in replays.values()):
            replays[str(path) if path.stem in replays else path.stem] = replay
    return replays


def _choose_port(wanted: int | None) -> int:
    try:
        return free_port(_USUAL_PORT if wanted is None else wanted)
    except (OSError, OverflowError) as error:
        if wanted is None:
            return free_port()
        reason = os.strerror(error.errno or 0) if isinstance(error, OSError) else "no such port"
        raise ValueError(f"cannot listen on port {wanted}: {reason}") from error


async def _serve(
    environment: Environment, port: int, replays: Mapping[str, Peripheral], adapters: bool
) -> None:
    with tempfile.TemporaryDirectory(prefix="smart-bms-demo-") as folder:
        say(f"Starting Home Assistant {environment.version}")
        async with (
            running_home(environment, Path(folder), port=port, host_bluetooth=adapters) as home,
            AsyncExitStack() as steps,
        ):
            say("Adding the batteries")
            trips = None
            if replays:
                await set_up_replays(home, replays)
            else:
                demo = await set_up_demo(home)
                device, pack = demo.devices[WITH_A_PAST], demo.packs[WITH_A_PAST]
                await add_past(home, device, pack, demo.bank)
                await add_health_past(home, device, pack)
                trips = demo.trips
                trips.trip(NAMES[FIRST_TO_TRIP], after=_TIME_TO_LOG_IN)
                steps.callback(trips.stop)
            await add_host_adapters(home)
            if trips:
                await trips.listen()
            print(
                f"\n  Open      http://localhost:{port}\n"
                f"  Username  {USERNAME}\n"
                f"  Password  {PASSWORD}\n"
                f"  Log       {home.process.log_path}\n\n"
                f"{_ABOUT_TRIPS if trips else ''}Press Ctrl-C to stop.",
                flush=True,
            )
            while (code := await home.process.wait()) == _RESTART_REQUESTED:
                say("Restarting Home Assistant")
                await home.start()
                if trips:
                    await trips.listen()
                say("Home Assistant is back")
            if code:
                log = "\n".join(home.process.log()[-3:])
                raise ApiError(f"Home Assistant ended with code {code}:\n{log}")


def main() -> None:
    arguments = _parser().parse_args()
    try:
        replays = _load_replays(arguments.replay)
        port = _choose_port(arguments.port)
        environment = install("newest")
    except (ValueError, InstallError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
    run_until_stopped(_serve(environment, port, replays, not arguments.no_adapters))


main()
