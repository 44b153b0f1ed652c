"""For the tests that need no Home Assistant."""

import asyncio

import pytest

from tests.support.clock import virtual_time


@pytest.fixture
async def clock():
    """Virtual time."""
    loop = asyncio.get_running_loop()
    with virtual_time(loop):
        yield loop.time
