"""Home Assistant with its real Bluetooth stack on a virtual radio, on virtual time."""

import asyncio
from unittest.mock import patch

import pytest
from homeassistant.config_entries import ConfigEntryState
from homeassistant.setup import async_setup_component

# Imported before Home Assistant looks, or it would find the test plugin's package of this name.
import custom_components.smart_bms  # noqa: F401
from tests.support.clock import virtual_time
from tests.support.radio import Radio, bluetooth_on_loop_time


@pytest.fixture
async def radio(hass, enable_custom_integrations):
    """A switched-on radio with three slots. A connection left open at the end fails the test."""
    with (
        virtual_time(hass.loop),
        bluetooth_on_loop_time(hass.loop),
        patch("bluetooth_adapters.systems.linux.LinuxAdapters.adapters", {}),
        # Other integrations would claim the foreign adverts, and their libraries are not installed.
        patch("homeassistant.loader.BLUETOOTH", []),
    ):
        assert await async_setup_component(hass, "bluetooth", {})
        await hass.async_block_till_done()
        radio = Radio(hass)
        radio.turn_on()
        yield radio

        try:
            for flow in hass.config_entries.flow.async_progress():
                hass.config_entries.flow.async_abort(flow["flow_id"])
            for entry in hass.config_entries.async_entries("smart_bms"):
                if entry.state in (ConfigEntryState.LOADED, ConfigEntryState.SETUP_RETRY):
                    await hass.config_entries.async_unload(entry.entry_id)
            await hass.async_block_till_done()
            await asyncio.sleep(0.5)
            leaked = radio.allocations().allocated
        finally:
            radio.turn_off()
        await hass.async_block_till_done()
        assert not leaked, f"Still connected after unloading: {leaked}"
