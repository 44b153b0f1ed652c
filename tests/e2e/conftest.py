"""Real Home Assistant processes. Each lasts for a module, so a worker runs one at a time."""

import os
from contextlib import asynccontextmanager

import psutil
import pytest

from simulator.demo.setup import set_up_demo
from simulator.home.environment import RELEASES, installed
from simulator.home.home import running_home

# Workers take the files in this order, so that none is left alone with a long one at the end.
LONGEST_FILES = ("packs", "upgrade", "controls", "cable", "demo", "radios")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    rank = {f"test_{name}": number for number, name in enumerate(LONGEST_FILES)}
    items.sort(key=lambda item: rank.get(item.path.stem, len(rank)))


@pytest.fixture(scope="session", autouse=True)
def _only_loopback():
    reachable = [name for name, nic in psutil.net_if_stats().items() if nic.isup and name != "lo"]
    if reachable and not os.environ.get("SMART_BMS_ALLOW_NETWORK"):
        pytest.exit("Run these tests with `scripts/test e2e`, or under `scripts/loopback`", 2)


@pytest.fixture(scope="session")
def start_home(tmp_path_factory):
    """Starts a home, and fails at its end if the integration left a warning in the log."""

    @asynccontextmanager
    async def start(release="newest", folder=None, **options):
        folder = folder or tmp_path_factory.mktemp(release)
        async with running_home(installed(release), folder, **options) as home:
            print(f"Home Assistant logs to {home.process.log_path}")
            yield home
        assert not (complaints := home.complaints()), "\n".join(complaints)

    return start


@pytest.fixture(scope="module", params=RELEASES)
async def home(request, start_home):
    """An onboarded Home Assistant without packs: the newest, then the oldest supported."""
    async with start_home(request.param) as home:
        yield home


@pytest.fixture(scope="module")
async def demo(start_home):
    """What `scripts/demo` shows, as a `simulator.demo.setup.Demo`."""
    async with start_home() as home:
        yield await set_up_demo(home)
