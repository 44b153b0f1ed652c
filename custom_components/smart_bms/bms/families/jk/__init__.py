"""JK (Jikong) boards and active balancers."""

from bleak.uuids import normalize_uuid_16

from ...transport.bluetooth import Advert, GattLayout
from ..family import Family, Match, Matcher
from .driver import JkDriver
from .memory import JkMemory
from .vendor_file import read_jkcfg
from .wired import CABLE

_SERVICE = 0xFFE0
_SERVICE_UUID = normalize_uuid_16(_SERVICE)
_NAMES = ("JK-", "JK_")
_OWN_IDS = (0x0B65, 0x4B4A)
# The vendor's app lists these too, but they belong to serial modules that anyone can buy.
_GENERIC_IDS = frozenset({0x00F0, 0xEAC1, 0x2D0B, 0x5844})
# Some proxies merge the two advertised UUIDs into one.
_SERVICE_UUIDS = frozenset({_SERVICE_UUID, "0000fee7ffe0-0000-1000-8000-00805f9b34fb"})


def _match(advert: Advert) -> Match:
    is_jk = advert.name.startswith(_NAMES) or not advert.manufacturer_ids.isdisjoint(_OWN_IDS)
    if is_jk and not _SERVICE_UUIDS.isdisjoint(advert.service_uuids):
        return Match.CERTAIN
    if is_jk:
        return Match.LIKELY
    return Match.POSSIBLE if _GENERIC_IDS & advert.manufacturer_ids else Match.NONE


FAMILY = Family(
    name="jk",
    brand="JK (Jikong)",
    driver=JkDriver,
    memory=JkMemory,
    gatt_layouts=(GattLayout(_SERVICE, 0xFFE1, 0xFFE1), GattLayout(_SERVICE, 0xFFE1, 0xFFE2)),
    matchers=(
        *(Matcher(manufacturer_id=each, service_uuid=_SERVICE_UUID) for each in _OWN_IDS),
        Matcher(manufacturer_id=0x0B65, manufacturer_data_start=[0x88, 0xA0]),
        *(Matcher(local_name=f"{each}*", service_uuid=_SERVICE_UUID) for each in _NAMES),
    ),
    match=_match,
    cable=CABLE,
    read_vendor_file=read_jkcfg,
)
