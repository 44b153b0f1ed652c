"""The least that any integration costs: it subscribes to JK streams and discards them."""

import asyncio

import bleak_retry_connector
from bleak import BleakClient
from homeassistant.components import bluetooth
from homeassistant.core import HomeAssistant, ServiceCall, ServiceResponse, SupportsResponse
from homeassistant.helpers.typing import ConfigType

DOMAIN = "bench_floor"

_CHARACTERISTIC = "0000ffe1-0000-1000-8000-00805f9b34fb"
_READ_DEVICE_INFO, _START_STREAM = 0x97, 0x96
_REPLY_TIME = 0.5


def _command(register: int) -> bytes:
    body = bytes((0xAA, 0x55, 0x90, 0xEB, register)).ljust(19, b"\0")
    return body + bytes((sum(body) & 0xFF,))


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    clients: list[BleakClient] = []
    received = 0

    def discard(_: object, data: bytearray) -> None:
        # Counted, to prove that the streams arrive.
        nonlocal received
        received += len(data)

    async def listen(call: ServiceCall) -> None:
        address = call.data["address"]
        device = bluetooth.async_ble_device_from_address(hass, address)
        assert device
        client = await bleak_retry_connector.establish_connection(
            bleak_retry_connector.BleakClientWithServiceCache, device, address
        )
        clients.append(client)
        await client.start_notify(_CHARACTERISTIC, discard)
        for register in (_READ_DEVICE_INFO, _START_STREAM):
            await client.write_gatt_char(_CHARACTERISTIC, _command(register), response=False)
            await asyncio.sleep(_REPLY_TIME)

    async def count(_: ServiceCall) -> ServiceResponse:
        return {"bytes": received}

    hass.services.async_register(DOMAIN, "listen", listen)
    hass.services.async_register(DOMAIN, "count", count, supports_response=SupportsResponse.ONLY)
    return True
