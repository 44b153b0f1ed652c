"""JK (Jikong) boards and active balancers."""

from bleak.uuids import normalize_uuid_16

from ...transport.bluetooth import Advert, GattLayout
from ..family import Family
from .driver import JkDriver
from .memory import JkMemory
from .vendor_file import read_jkcfg
from .wired import CABLE

_SERVICE = 0xFFE0
_OWN_IDS = frozenset({0x0B65, 0x4B4A})
# The vendor's app lists these too, but they belong to serial modules that anyone can buy.
_GENERIC_IDS = frozenset({0x00F0, 0xEAC1, 0x2D0B, 0x5844})
# Some proxies merge the two advertised UUIDs into one.
_SERVICE_UUIDS = frozenset(
    {normalize_uuid_16(_SERVICE), "0000fee7ffe0-0000-1000-8000-00805f9b34fb"}
)


def _has_name(advert: Advert) -> bool:
    return advert.name.startswith(("JK-", "JK_"))


def _claims(advert: Advert) -> bool:
    is_jk = _has_name(advert) or not _OWN_IDS.isdisjoint(advert.manufacturer_ids)
    return is_jk and not _SERVICE_UUIDS.isdisjoint(advert.service_uuids)


def _resembles(advert: Advert) -> bool:
    return _has_name(advert) or bool((_OWN_IDS | _GENERIC_IDS) & advert.manufacturer_ids)


FAMILY = Family(
    name="jk",
    brand="JK (Jikong)",
    driver=JkDriver,
    memory=JkMemory,
    gatt_layouts=(GattLayout(_SERVICE, 0xFFE1, 0xFFE1), GattLayout(_SERVICE, 0xFFE1, 0xFFE2)),
    claims=_claims,
    resembles=_resembles,
    cable=CABLE,
    read_vendor_file=read_jkcfg,
)
