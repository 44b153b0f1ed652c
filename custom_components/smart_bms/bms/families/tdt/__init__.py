"""TDT boards, as in Humsienk's 48 V packs and in those of WattCycle and XDZN."""

import re

from bleak.uuids import normalize_uuid_16

from ...transport.bluetooth import Advert, GattLayout
from ..family import Family
from .driver import TdtDriver, TdtMemory

_SERVICE = 0xFFF0
# These ids are only two bytes of an address, so the bytes after them count too.
_DATA_STARTS = {54976: b"\x3c", 31526: b"\x88\xa0"}
# Shorter names that begin with HS02 or HS04 belong to Humsienk's own protocol.
_NAME = re.compile(r"HS0[24].{14}|XDZN.*|WT...BG.*")
# WattCycle packs with this id may speak JBD instead, which only a probe can tell.
_WATTCYCLE_ID = 49834


def _resembles(advert: Advert) -> bool:
    return normalize_uuid_16(_SERVICE) in advert.service_uuids


def _claims(advert: Advert) -> bool:
    data = advert.manufacturer_data
    return (
        any(data.get(maker, b"").startswith(start) for maker, start in _DATA_STARTS.items())
        or _NAME.fullmatch(advert.name) is not None
        or (_WATTCYCLE_ID in data and _resembles(advert) and advert.name.startswith("WT"))
    )


FAMILY = Family(
    name="tdt",
    brand="TDT",
    driver=TdtDriver,
    memory=TdtMemory,
    gatt_layouts=(
        GattLayout(
            _SERVICE, notify=0xFFF1, write=0xFFF2, unlock=(0xFFFA, b"HiLink"), prefers_response=True
        ),
    ),
    claims=_claims,
    resembles=_resembles,
)
