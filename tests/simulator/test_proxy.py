"""The virtual proxy, seen through the client library that Home Assistant uses."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from aioesphomeapi import APIClient, BluetoothProxyFeature
from aioesphomeapi.core import BluetoothGATTAPIError
from bluetooth_data_tools import parse_advertisement_data

from simulator import proxy_wire as wire
from simulator.esp32 import Esp32
from simulator.packs import create_pack
from simulator.peripheral import Advert
from simulator.proxy import HOST, Proxy
from tests.support.clock import virtual_time

pytestmark = pytest.mark.usefixtures("socket_enabled")

JBD_BASIC_INFO = bytes((0xDD, 0xA5, 0x03, 0x00, 0xFF, 0xFD, 0x77))


def jbd(number=1):
    return create_pack("JBD", f"A5:C2:37:00:00:{number:02X}")


def number_of(pack):
    return wire.address_number(pack.address)


@asynccontextmanager
async def client_of(proxy):
    client = APIClient(HOST, proxy.port, None)
    await client.connect(login=True)
    try:
        yield client
    finally:
        await client.disconnect(force=True)


async def connect(client, pack):
    """A queue of the link's states, as (connected, error)."""
    states = asyncio.Queue()
    await client.bluetooth_device_connect(
        number_of(pack),
        lambda connected, _mtu, error: states.put_nowait((connected, error)),
        feature_flags=BluetoothProxyFeature.REMOTE_CACHING,
        address_type=0,
    )
    return states


async def take(queue):
    return await asyncio.wait_for(queue.get(), 5)


def test_messages_survive_any_chunking():
    messages = [
        wire.pb.PingRequest(),
        wire.pb.BluetoothGATTWriteRequest(address=1, handle=2, data=bytes(300)),
        wire.pb.BluetoothSetConnectionParamsRequest(address=3),
    ]
    unknown_type = b"\0\x01\xff\x7f\0"
    stream = unknown_type + b"".join(map(wire.encode, messages))
    for size in range(1, len(stream) + 1):
        buffer, taken = bytearray(), []
        for start in range(0, len(stream), size):
            buffer += stream[start : start + size]
            taken += wire.take_messages(buffer)
        assert (taken, buffer) == (messages, b"")


async def test_adverts_repeat_and_parse_as_sent():
    packs = [jbd(number) for number in range(20)]
    uuids = ("0000ffe0-0000-1000-8000-00805f9b34fb", "6e400001-b5a3-f393-e0a9-e50e24dcca9e")
    packs[0].advertisement = Advert("Gäste", uuids, {2917: b"\x01\x02"}, rssi=-77)
    packs[1].faults.away = True
    heard = asyncio.Queue()
    async with Proxy(packs) as proxy, client_of(proxy) as client:
        client.subscribe_bluetooth_le_raw_advertisements(
            lambda batch: [heard.put_nowait(each) for each in batch.advertisements]
        )
        adverts = [await take(heard) for _ in range(2 * 19)]

    assert [each.address for each in adverts] == 2 * [number_of(p) for p in packs if p.advert()]
    parsed = parse_advertisement_data([adverts[0].data])
    assert (parsed.local_name, adverts[0].rssi) == ("Gäste", -77)
    assert (tuple(parsed.service_uuids), parsed.manufacturer_data) == (uuids, {2917: b"\x01\x02"})


async def test_a_command_reaches_the_pack_and_its_reply_comes_back():
    pack, pieces = jbd(), asyncio.Queue()
    address = number_of(pack)
    async with Proxy([pack]) as proxy, client_of(proxy) as client:
        await connect(client, pack)
        (service,) = (await client.bluetooth_gatt_get_services(address)).services
        notifying, writable = service.characteristics
        assert service.uuid == pack.services()[0].uuid
        assert (notifying.properties, writable.properties) == (0x12, 0x0E)

        await client.bluetooth_gatt_start_notify(
            address, notifying.handle, lambda _, data: pieces.put_nowait(data)
        )
        (descriptor,) = notifying.descriptors
        await client.bluetooth_gatt_write_descriptor(address, descriptor.handle, b"\x01\0")
        await client.bluetooth_gatt_write(address, writable.handle, JBD_BASIC_INFO, True)
        assert (await take(pieces)).startswith(b"\xdd\x03\x00")

        with pytest.raises(BluetoothGATTAPIError):
            await client.bluetooth_gatt_write(address, notifying.handle, JBD_BASIC_INFO, True)
        await client.bluetooth_device_disconnect(address)
        assert (pack.connected, pack.unclean_disconnects) == (False, 0)
        with pytest.raises(BluetoothGATTAPIError):
            await client.bluetooth_gatt_write(address, writable.handle, JBD_BASIC_INFO, True)


async def test_slots_run_out_and_come_back_when_a_pack_hangs_up():
    first, second, slots = jbd(1), jbd(2), asyncio.Queue()
    async with Proxy([first, second], slots=1) as proxy, client_of(proxy) as client:
        client.subscribe_bluetooth_connections_free(lambda *report: slots.put_nowait(report))
        assert await take(slots) == (1, 1, [])
        states = await connect(client, first)
        assert await take(states) == (True, 0)
        assert await take(slots) == (0, 1, [number_of(first)])
        assert await take(await connect(client, second)) == (False, 0)
        assert second.connect_attempts == 0

        first.drop()

        assert await take(states) == (False, 0x13)
        assert await take(slots) == (1, 1, [])
        assert await take(await connect(client, second)) == (True, 0)


async def test_a_refused_or_queued_connection_frees_its_slot_but_not_one_being_dialled():
    refusing, hanging, queued = jbd(1), jbd(2), jbd(3)
    refusing.faults.refuse_connect = hanging.faults.hang_connect = True
    async with Proxy([refusing, hanging, queued]) as proxy, client_of(proxy) as client:
        assert await take(await connect(client, refusing)) == (False, 133)
        dialled, waiting = (asyncio.create_task(connect(client, p)) for p in (hanging, queued))
        await asyncio.sleep(0)
        await client.device_info()
        assert proxy.allocated == [hanging.address, queued.address]

        dialled.cancel()
        await client.bluetooth_device_disconnect(number_of(queued))

        assert await take(await waiting) == (False, 0)
        assert (proxy.allocated, proxy.hear()) == ([hanging.address], {})


async def test_kill_is_abrupt_and_a_restart_keeps_the_port():
    pack = jbd()
    async with Proxy([pack]) as proxy:
        port = proxy.port
        async with client_of(proxy) as client:
            await connect(client, pack)
            await proxy.kill()
        assert (pack.connected, pack.unclean_disconnects) == (False, 1)
        with pytest.raises(ConnectionRefusedError):
            await asyncio.open_connection(HOST, port)

        await proxy.start()

        assert proxy.port == port
        async with client_of(proxy) as client:
            assert await take(await connect(client, pack)) == (True, 0)


async def test_a_client_that_speaks_another_protocol_is_dropped():
    async with Proxy() as proxy:
        reader, writer = await asyncio.open_connection(HOST, proxy.port)
        writer.write(b"GET / HTTP/1.1\r\n\r\n")
        assert await asyncio.wait_for(reader.read(), 5) == b""
        writer.close()
        async with client_of(proxy) as client:
            assert (await client.device_info()).name == proxy.name


def test_two_packs_cannot_share_an_address():
    with pytest.raises(ValueError, match="Two packs"):
        Proxy([jbd(), jbd()])


async def test_a_cancelled_attempt_that_succeeds_is_hung_up():
    pack, reports = jbd(), []
    with virtual_time(asyncio.get_running_loop()):
        chip = Esp32([pack])
        chip.connect_seconds = 7
        chip.open(pack.address, lambda *report: reports.append(report), lambda *_: None)
        await asyncio.sleep(5)
        chip.close(pack.address)
        assert (chip.allocated, chip.hear()) == ([pack.address], {})
        await asyncio.sleep(3)
        assert chip.deaf_seconds == pytest.approx(7, abs=0.01)
    assert (pack.connections, pack.connected, reports) == (1, False, [(False, 0)])
