"""Daly boards and stand-alone balancers, also sold as 100 Balance and in Bulltron packs."""

from ...transport.bluetooth import Advert, GattLayout
from ..family import Family, Match, Matcher
from .driver import DalyDriver
from .memory import DalyMemory

_NAMES = ("DL-", "JHB-")
# They look like the module's firmware version, so more will come. 258 is another company's too.
_MODULE_IDS = (258, 260, 263, 770, 771, 1026)


def _match(advert: Advert) -> Match:
    address = advert.address.replace(":", "").lower()
    fitting_ids = {
        module_id
        for module_id, data in advert.manufacturer_data.items()
        if data[1:7].hex() == address or data[7:].startswith((b"DL", b"JHB"))
    }
    if advert.name.startswith(_NAMES) or not fitting_ids.isdisjoint(_MODULE_IDS):
        return Match.CERTAIN
    return Match.LIKELY if fitting_ids or advert.manufacturer_ids & {*_MODULE_IDS} else Match.NONE


FAMILY = Family(
    name="daly",
    brand="Daly",
    driver=DalyDriver,
    memory=DalyMemory,
    gatt_layouts=(GattLayout(0xFFF0, notify=0xFFF1, write=0xFFF2),),
    matchers=(
        *(Matcher(local_name=f"{each}*") for each in _NAMES),
        *(Matcher(manufacturer_id=each) for each in _MODULE_IDS),
    ),
    match=_match,
)
