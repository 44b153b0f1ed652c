"""Humsienk's "BMC" boards, also sold in ECO-WORTHY and DC HOUSE packs."""

import re

from bleak.uuids import normalize_uuid_16

from ...transport.bluetooth import Advert, GattLayout
from ..family import Family
from .driver import HumsienkDriver, HumsienkMemory

_SERVICE = 0x0001
_NAME = re.compile(r"HS.*|(ECO|DCH).{4}")


def _resembles(advert: Advert) -> bool:
    return normalize_uuid_16(_SERVICE) in advert.service_uuids


def _claims(advert: Advert) -> bool:
    return _resembles(advert) and _NAME.fullmatch(advert.name) is not None


FAMILY = Family(
    name="humsienk",
    brand="Humsienk",
    driver=HumsienkDriver,
    memory=HumsienkMemory,
    gatt_layouts=(GattLayout(_SERVICE, notify=0x0003, write=0x0002),),
    claims=_claims,
    resembles=_resembles,
)
