"""Home Assistant with its real Bluetooth stack on a virtual radio, on virtual time."""

import asyncio
import gc
import logging
from contextlib import asynccontextmanager
from dataclasses import replace
from unittest.mock import patch

import pytest
from homeassistant.config_entries import ConfigEntryState
from homeassistant.setup import async_setup_component
from homeassistant.util import executor

# Imported before Home Assistant looks, or it would find the test plugin's package of this name.
import custom_components.smart_bms  # noqa: F401
from custom_components.smart_bms.bms.model import journal
from simulator.packs import _KINDS
from tests.support.bluez import local_adapter
from tests.support.clock import virtual_time
from tests.support.esp32 import Esp32Radio
from tests.support.radio import Radio, bluetooth_on_loop_time


def pytest_configure():
    # A line for each of a pack's entities, in every test.
    logging.getLogger("homeassistant.helpers.entity_registry").setLevel(logging.WARNING)
    # After a tenth of this, shared among the threads, Home Assistant interrupts one that a busy
    # machine has merely held up. The others then never end, which fails the test.
    executor.EXECUTOR_SHUTDOWN_TIMEOUT = 200
    # This warning goes by the real clock, so it tells only how busy the machine is.
    logging.getLogger("homeassistant.helpers.entity").addFilter(
        lambda record: not record.getMessage().startswith("Updating state for")
    )
    # The plugin collects before each file, which is enough, and far cheaper.
    gc.disable()


@pytest.fixture(autouse=True)
def enable_event_loop_debug():
    """Replaces the plugin's: debug mode records a stack for every callback, which is slow."""


@pytest.fixture
def four_cells():
    """Packs have four cells unless a test says otherwise. Adding entities is most of a test."""
    with patch.dict(_KINDS, {name: replace(kind, usual_cells=4) for name, kind in _KINDS.items()}):
        yield


@pytest.fixture
def no_traffic_log():
    """`caplog` turns on debug logging, and these would write a line for every frame and dial."""
    loggers = [logging.getLogger(name) for name in (journal.__name__, "bleak_retry_connector")]
    for logger in loggers:
        logger.setLevel(logging.INFO)
    yield
    for logger in loggers:
        logger.setLevel(logging.NOTSET)


@asynccontextmanager
async def _no_adapter(hass):
    yield None


@asynccontextmanager
async def _bluetooth(hass, adapter=_no_adapter):
    with (
        virtual_time(hass.loop),
        bluetooth_on_loop_time(hass.loop),
        patch("bluetooth_adapters.systems.linux.LinuxAdapters.adapters", {}),
        # Other integrations would claim the foreign adverts, and their libraries are not installed.
        patch("homeassistant.loader.BLUETOOTH", []),
    ):
        async with adapter(hass) as found:
            assert await async_setup_component(hass, "bluetooth", {})
            await hass.async_block_till_done()
            yield found


async def _unload_all(hass):
    for flow in hass.config_entries.flow.async_progress():
        hass.config_entries.flow.async_abort(flow["flow_id"])
    # A flow may have left a reload under way.
    await hass.async_block_till_done()
    for entry in hass.config_entries.async_entries("smart_bms"):
        if entry.state in (ConfigEntryState.LOADED, ConfigEntryState.SETUP_RETRY):
            await hass.config_entries.async_unload(entry.entry_id)
    await hass.async_block_till_done()


@asynccontextmanager
async def _switched_on(radio, time_to_hang_up):
    radio.turn_on()
    yield radio
    try:
        await _unload_all(radio.hass)
        await asyncio.sleep(time_to_hang_up)
        leaked = radio.connected
    finally:
        radio.turn_off()
    await radio.hass.async_block_till_done()
    assert not leaked, f"Still connected after unloading: {leaked}"


@pytest.fixture
async def radio(hass, enable_custom_integrations):
    """A switched-on radio with three slots. A connection left open at the end fails the test."""
    async with _bluetooth(hass), _switched_on(Radio(hass), 0.5) as radio:
        yield radio


@pytest.fixture
async def esp32(hass, enable_custom_integrations):
    """Like `radio`, with an ESP32's habits."""
    async with _bluetooth(hass), _switched_on(Esp32Radio(hass), 21) as radio:
        yield radio


@pytest.fixture
async def adapter(hass, enable_custom_integrations):
    """BlueZ with five slots. A link, slot or D-Bus connection left at the end fails the test."""
    async with _bluetooth(hass, local_adapter) as adapter:
        yield adapter
        await _unload_all(hass)
        await asyncio.sleep(3)
        # Bleak keeps one connection for itself.
        assert (adapter.connected, adapter.allocated, len(adapter.buses)) == ([], [], 1)


@pytest.fixture(params=["adapter", "esp32"])
def either(request):
    """Each of the two radios that have real habits."""
    return request.getfixturevalue(request.param)
