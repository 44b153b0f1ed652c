"""Finds out, by reading alone, which protocol a device speaks."""

from ..connection.driver import DriverConfig
from ..connection.listener import Listener
from ..model.errors import LinkError
from ..transport.bluetooth import Advert, BluetoothRoute, BluetoothTransport
from . import FAMILIES, claiming
from .family import Family


async def probe(route: BluetoothRoute, advert: Advert, password: str | None = None) -> Family:
    """Return the family that the device has proved, or raise LinkError with the reason."""
    transport = route.transport()
    try:
        await _connect(transport)
        return await _identify(transport, advert, password)
    finally:
        await transport.close()


async def _connect(transport: BluetoothTransport) -> None:
    try:
        await transport.connect()
    except LinkError as error:
        if error.key != "connect_failed":
            raise
        # Real radios often fail a first attempt for no lasting reason.
        await transport.connect()


async def _identify(transport: BluetoothTransport, advert: Advert, password: str | None) -> Family:
    claimed = claiming(advert)
    candidates = [
        family for family in FAMILIES.values() if transport.first_offered(family.gatt_layouts)
    ]
    if not candidates and not transport.has_characteristics:
        await transport.forget_services()
        raise LinkError("no_characteristics")
    config = DriverConfig(pack_id=advert.address, advertised_name=advert.name, password=password)
    for family in sorted(candidates, key=lambda family: family is not claimed):
        driver = family.driver(transport, config, Listener(advert.address), family.memory())
        transport.layouts = family.gatt_layouts
        await transport.listen(driver.receive)
        try:
            await driver.handshake()
        except LinkError as error:
            if error.key != "silent":
                raise
        else:
            return family
    raise LinkError("wrong_protocol")
