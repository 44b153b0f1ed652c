"""ANT boards, with the current protocol or the old one."""

import re

from bleak.uuids import normalize_uuid_16

from ...transport.bluetooth import Advert, GattLayout
from ..family import Family, Match, Matcher
from .driver import AntDriver, AntMemory

_SERVICE = 0xFFE0
_SERVICE_UUID = normalize_uuid_16(_SERVICE)
_NAME = re.compile(r"ANT[-@~]BLE")
# Those of the radio modules seen so far. They prove nothing.
_MODULE_IDS = frozenset({1623, 5000, 8979, 10139})


def _match(advert: Advert) -> Match:
    has_name = _NAME.match(advert.name)
    if has_name and _SERVICE_UUID in advert.service_uuids:
        return Match.CERTAIN
    return Match.LIKELY if has_name or _MODULE_IDS & advert.manufacturer_ids else Match.NONE


FAMILY = Family(
    name="ant",
    brand="ANT",
    driver=AntDriver,
    memory=AntMemory,
    gatt_layouts=(GattLayout(_SERVICE, notify=0xFFE1, write=0xFFE1),),
    matchers=(Matcher(local_name="ANT?BLE*", service_uuid=_SERVICE_UUID),),
    match=_match,
)
