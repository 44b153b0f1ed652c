"""Finds out, by reading alone, which protocol a device speaks."""

from ..connection.driver import Advert, Family, PackContext
from ..model.errors import LinkError
from ..model.journal import Journal
from ..transport.bluetooth import Link, Radio
from . import FAMILIES, claiming


async def probe(radio: Radio, advert: Advert, password: str | None = None) -> Family:
    """Return the family that the device has proved, or raise LinkError with the reason."""
    link = Link(radio)
    try:
        await _connect(link)
        return await _identify(link, advert, password)
    finally:
        await link.close()


async def _connect(link: Link) -> None:
    try:
        await link.connect()
    except LinkError as error:
        if error.key != "connect_failed":
            raise
        # Real radios often fail a first attempt for no lasting reason.
        await link.connect()


async def _identify(link: Link, advert: Advert, password: str | None) -> Family:
    claimed = claiming(advert)
    candidates = [family for family in FAMILIES.values() if link.offers(family.gatt_layouts)]
    if not candidates and not any(service["characteristics"] for service in link.gatt):
        await link.forget_services()
        raise LinkError("no_characteristics")
    for family in sorted(candidates, key=lambda family: family is not claimed):
        context = PackContext(
            address=advert.address,
            advertised_name=advert.name,
            journal=Journal(advert.address),
            password=password,
        )
        driver = family.driver(link, context)
        await link.subscribe(family.gatt_layouts, driver.receive)
        try:
            await driver.handshake()
        except LinkError as error:
            if error.key != "silent":
                raise
        else:
            return family
    raise LinkError("wrong_protocol")
