"""Pairs with a device through a local adapter or a proxy, on a connection of its own."""

import asyncio

from ..model.errors import LinkError
from .bluetooth import BluetoothRoute, BluetoothTransport
from .bluetooth_client import RADIO_ERRORS, Radio
from .bluez_agent import registered_agent

# Bluetooth's own limit for one pairing.
_PAIR_TIMEOUT = 30.0


async def pair(route: BluetoothRoute, passkey: str | None) -> None:
    """Pair through the nearest radio that can do it, or raise LinkError."""
    if not (radios := route.in_range()):
        raise LinkError("out_of_range")
    if passkey and not (radios := [radio for radio in radios if radio.bluez_path]):
        raise LinkError("passkey_needs_adapter")
    if not (radio := next((radio for radio in radios if radio.has_slot), None)):
        raise LinkError("no_slot")
    transport = route.transport()
    try:
        if radio.bluez_path:
            async with registered_agent(radio.bluez_path, passkey) as agent:
                await agent.pair()
        else:
            await _pair_through_proxy(transport, radio)
    except (*RADIO_ERRORS, NotImplementedError) as error:
        raise LinkError("pairing_failed") from error
    finally:
        await transport.close()


async def _pair_through_proxy(transport: BluetoothTransport, proxy: Radio) -> None:
    try:
        await transport.connect_through(proxy)
    except LinkError as error:
        if error.key != "no_characteristics":
            raise
        # A proxy gives no link to a device without services, unless it pairs on the way.
        await transport.connect_through(proxy, pair=True)
    else:
        await asyncio.wait_for(transport.pair(), _PAIR_TIMEOUT)
