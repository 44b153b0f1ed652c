"""LiTime's boards, also in Redodo, Power Queen, Ampere Time and Starry Sea packs."""

import re

from bleak.uuids import normalize_uuid_16

from ...transport.bluetooth import Advert, GattLayout
from ..family import Family, Match, Matcher
from .driver import LiTimeDriver, LiTimeMemory

_SERVICE = 0xFFE0
_SERVICE_UUID = normalize_uuid_16(_SERVICE)
# The radio module's, which the vendor's solar controllers have too.
_MODULE_ID = 22618
_NAME = re.compile(r"(L|LT|R|RO|P|PQ|S|SS|T)-[0-9]{5}")
# Early packs of these two models speak another protocol. Where that ends is an estimate.
_EARLY_NAME = re.compile(r"LT-12...BG-A0[0-6]|LT-24...B-A00[0-2]")


def _match(advert: Advert) -> Match:
    if _MODULE_ID not in advert.manufacturer_ids:
        return Match.NONE
    has_name = _NAME.match(advert.name) and not _EARLY_NAME.match(advert.name)
    return Match.CERTAIN if has_name and _SERVICE_UUID in advert.service_uuids else Match.LIKELY


FAMILY = Family(
    name="litime",
    brand="LiTime",
    driver=LiTimeDriver,
    memory=LiTimeMemory,
    gatt_layouts=(GattLayout(_SERVICE, notify=0xFFE1, write=0xFFE2, prefers_response=True),),
    matchers=(Matcher(manufacturer_id=_MODULE_ID, service_uuid=_SERVICE_UUID),),
    match=_match,
)
