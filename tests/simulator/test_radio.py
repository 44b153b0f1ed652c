"""The in-process radio, through the real habluetooth, bleak-retry-connector and bleak."""

import asyncio
import time

import bleak_retry_connector
import pytest
from bleak.exc import BleakError
from habluetooth import get_manager
from homeassistant import loader
from homeassistant.components import bluetooth

from simulator.packs import create_pack

ADDRESS = "A5:C2:37:00:00:01"


@pytest.fixture
def air(radio):
    return radio


async def connect(hass, address=ADDRESS, **options):
    return await bleak_retry_connector.establish_connection(
        bleak_retry_connector.BleakClientWithServiceCache,
        bluetooth.async_ble_device_from_address(hass, address),
        address,
        max_attempts=1,
        **options,
    )


async def test_a_request_is_answered(hass, air):
    pack = air.add(create_pack("JBD", ADDRESS))
    client, received = await connect(hass), bytearray()
    await client.start_notify("ff01", lambda _, data: received.extend(data))
    await client.write_gatt_char("ff02", bytes.fromhex("dda50500fffb77"), response=True)
    await asyncio.sleep(1)
    assert received[4:-3] == pack.model.encode()
    assert get_manager().async_current_allocations(air.source)[0].allocated == [ADDRESS]
    await client.disconnect()
    assert (air.open_connections, pack.connected, pack.unclean_disconnects) == (0, False, 0)


async def test_slots_run_out(hass, air):
    air.slots = 1
    air.add(create_pack("JBD", ADDRESS))
    second = air.add(create_pack("JK04", "C8:47:80:00:00:02"))
    client = await connect(hass)
    with pytest.raises(bleak_retry_connector.BleakOutOfConnectionSlotsError):
        await connect(hass, second.address)
    await client.disconnect()
    await (await connect(hass, second.address)).disconnect()
    assert (second.connections, air.most_connections) == (1, 1)


@pytest.mark.parametrize("fault", ["hang_connect", "refuse_connect", "away"])
async def test_a_failed_connection_frees_its_slot(hass, air, fault):
    setattr(air.add(create_pack("JBD", ADDRESS)).faults, fault, True)
    with pytest.raises(BleakError):
        await connect(hass)
    assert air.open_connections == 0


async def test_switching_off_ends_links_and_pending_requests(hass, air):
    pack = air.add(create_pack("JBD", ADDRESS))
    pack.faults.hang_subscribe = True
    ended = []
    client = await connect(hass, disconnected_callback=ended.append)
    hass.loop.call_later(5, air.turn_off)
    with pytest.raises(BleakError, match="disconnected"):
        await client.start_notify("ff01", lambda *_: None)
    assert (ended, pack.unclean_disconnects) == ([client], 1)
    assert bluetooth.async_scanner_count(hass) == 0
    air.turn_on()
    await (await connect(hass)).disconnect()
    assert pack.connections == 2


async def test_adverts_age_on_virtual_time(hass, air):
    pack = air.add(create_pack("JBD", ADDRESS))
    await asyncio.sleep(3600)
    age = bluetooth.MONOTONIC_TIME() - bluetooth.async_last_service_info(hass, ADDRESS).time
    assert 0 <= age <= 1.01
    air.remove(pack)
    await asyncio.sleep(150)
    assert bluetooth.async_address_present(hass, ADDRESS)
    await asyncio.sleep(400)
    assert not bluetooth.async_address_present(hass, ADDRESS)


async def test_time_waits_for_an_executor_job(hass, air):
    async with asyncio.timeout(0.01):
        assert await hass.async_add_executor_job(lambda: time.sleep(0.05) or "done") == "done"


async def test_this_repository_provides_the_integration(hass, air):
    integration = await loader.async_get_integration(hass, "smart_bms")
    assert "site-packages" not in str(integration.file_path)
