"""JBD (Jiabaida, Xiaoxiang) boards, sold under many names."""

from fnmatch import fnmatchcase

from bleak.uuids import normalize_uuid_16

from ...transport.bluetooth import Advert, GattLayout
from ..family import Family, Match, Matcher
from .driver import JbdDriver
from .memory import JbdMemory
from .vendor_file import read_fig
from .wired import CABLE

_USUAL_SERVICE = normalize_uuid_16(0xFF00)
_SERVICES = frozenset({_USUAL_SERVICE, normalize_uuid_16(0xFF06)})
_ADDRESS_PREFIXES = (
    "10:A5:62",
    "70:3E:97",
    "A2:C2:37",
    "A4:C1:37",
    "A4:C1:38",
    "A5:C2:37",
    "A5:C2:39",
    "A5:C2:3A",
    "AA:C2:37",
)
_NAMES = (
    "JBD-*",
    "xiaoxiang*",
    "[SDA]P[0-9][0-9]S[0-9]*",
    "SBL-*",
    "12???BL*",
    "24???BL*",
    "SX1*",
    "SX60*",
    "SJ-???-*",
    "OGR-*",
    "LSG-*",
    "N-?????BL*",
    "TZ-H*",
    "TITAN-*",
    "@KsM:*",
)


def _match(advert: Advert) -> Match:
    if _SERVICES.isdisjoint(advert.service_uuids):
        return Match.NONE
    has_name = _USUAL_SERVICE in advert.service_uuids and any(
        fnmatchcase(advert.name, pattern) for pattern in _NAMES
    )
    has_address = advert.address.upper().startswith(_ADDRESS_PREFIXES)
    return Match.CERTAIN if has_name or has_address else Match.POSSIBLE


FAMILY = Family(
    name="jbd",
    brand="JBD (Jiabaida)",
    driver=JbdDriver,
    memory=JbdMemory,
    gatt_layouts=(
        GattLayout(0xFF00, notify=0xFF01, write=0xFF02),
        GattLayout(0xFF06, notify=0xFF07, write=0xFF08),
        GattLayout(0xFFF0, notify=0xFFF1, write=0xFFF2),
    ),
    matchers=tuple(Matcher(service_uuid=each) for each in sorted(_SERVICES)),
    match=_match,
    cable=CABLE,
    has_passwords=True,
    read_vendor_file=read_fig,
)
