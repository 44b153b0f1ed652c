"""Lines behind a gateway on loopback, which unlike a pseudo-terminal keeps to virtual time."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from simulator.cable import Gateway


@pytest.fixture
async def plug(hass, radio, socket_enabled):
    """Puts a line behind a gateway. A port left open after unloading fails the test."""
    gateways = []

    async def plug(line, **habits):
        gateway = Gateway(line)
        for name, value in habits.items():
            assert hasattr(gateway, name)
            setattr(gateway, name, value)
        gateways.append(await stack.enter_async_context(gateway))
        return gateway

    async with AsyncExitStack() as stack:
        yield plug
        for entry in hass.config_entries.async_loaded_entries("smart_bms"):
            await hass.config_entries.async_unload(entry.entry_id)
        await asyncio.sleep(0.5)
        assert not any(gateway.in_use for gateway in gateways)
