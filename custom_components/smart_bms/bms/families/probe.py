"""Finds out, by reading alone, which protocol a device speaks."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from ..connection.driver import DriverConfig
from ..connection.listener import Listener
from ..model.errors import LinkError
from ..transport.bluetooth import Advert, BluetoothRoute, BluetoothTransport
from . import FAMILIES, likeliest_first, worth_probing
from .family import Family


async def probe(
    route: BluetoothRoute, advert: Advert, password: str | None = None, expected: str | None = None
) -> Family:
    """Return the family that the device has proved, or raise LinkError with the reason.

    Families can share a service, and a device may hang up on a request that is foreign to it.
    So each family gets a connection of its own. The `expected` one, by name, goes first.
    """
    untried: list[Family] | None = None
    failure = LinkError("wrong_protocol")
    while untried is None or untried:
        async with _connection(route) as transport:
            is_first = untried is None
            if untried is None:
                untried = worth_probing(advert, await _offered(transport, advert), expected)
            family = untried.pop(0)
            is_unlikely = _has_lock_of_another(transport, family)
            config = DriverConfig(
                pack_id=advert.address,
                advertised_name=advert.name,
                password=None if is_unlikely else password,
                may_log_in=not is_unlikely,
            )
            try:
                await _handshake(transport, family, config)
            except LinkError as error:
                if error.key not in ("silent", "link_lost"):
                    raise
                # A module that is left locked hangs up by itself.
                if error.key == "link_lost" and (is_first or not is_unlikely):
                    failure = error
            else:
                return family
    raise failure


@asynccontextmanager
async def _connection(route: BluetoothRoute) -> AsyncIterator[BluetoothTransport]:
    transport = route.transport()
    try:
        try:
            await transport.connect()
        except LinkError as error:
            if error.key != "connect_failed":
                raise
            # Real radios often fail a first attempt for no lasting reason.
            await transport.connect()
        yield transport
    finally:
        await transport.close()


async def _offered(transport: BluetoothTransport, advert: Advert) -> list[Family]:
    """The families that the device's services allow: at least one, the likeliest first."""
    likeliest = likeliest_first(advert)
    if offered := [each for each in likeliest if transport.first_offered(each.gatt_layouts)]:
        return offered
    if transport.has_characteristics:
        raise LinkError("wrong_protocol")
    await transport.forget_services()
    raise LinkError("no_characteristics")


def _has_lock_of_another(transport: BluetoothTransport, family: Family) -> bool:
    own = transport.first_offered(family.gatt_layouts)
    return own is not None and any(
        layout.service == own.service and transport.lock_of(layout)
        for other in FAMILIES.values()
        if other is not family
        for layout in other.gatt_layouts
    )


async def _handshake(transport: BluetoothTransport, family: Family, config: DriverConfig) -> None:
    driver = family.driver(transport, config, Listener(config.pack_id), family.memory())
    transport.layouts = family.gatt_layouts
    await transport.listen(driver.receive)
    await driver.handshake()
