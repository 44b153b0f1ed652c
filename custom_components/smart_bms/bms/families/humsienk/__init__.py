"""Humsienk's "BMC" boards, also sold in ECO-WORTHY and DC HOUSE packs."""

import re

from bleak.uuids import normalize_uuid_16

from ...transport.bluetooth import Advert, GattLayout
from ..family import Family, Match, Matcher
from .driver import HumsienkDriver, HumsienkMemory

_SERVICE = 0x0001
_SERVICE_UUID = normalize_uuid_16(_SERVICE)
_NAME = re.compile(r"HS.*|(ECO|DCH).{4}")


def _match(advert: Advert) -> Match:
    if _SERVICE_UUID not in advert.service_uuids:
        return Match.NONE
    return Match.CERTAIN if _NAME.fullmatch(advert.name) else Match.POSSIBLE


FAMILY = Family(
    name="humsienk",
    brand="Humsienk",
    driver=HumsienkDriver,
    memory=HumsienkMemory,
    gatt_layouts=(GattLayout(_SERVICE, notify=0x0003, write=0x0002),),
    matchers=(Matcher(service_uuid=_SERVICE_UUID),),
    match=_match,
)
