"""TDT boards, as in Humsienk's 48 V packs and in those of WattCycle and XDZN."""

import re

from bleak.uuids import normalize_uuid_16

from ...transport.bluetooth import Advert, GattLayout
from ..family import Family, Match, Matcher
from .driver import TdtDriver, TdtMemory

_SERVICE = 0xFFF0
_SERVICE_UUID = normalize_uuid_16(_SERVICE)
# These ids are only two bytes of an address, so the bytes after them count too.
_DATA_STARTS = {54976: b"\x3c", 31526: b"\x88\xa0"}
# Shorter names that begin with HS02 or HS04 belong to Humsienk's own protocol.
_NAME = re.compile(r"HS0[24].{14}|XDZN.*|WT...BG.*")
# WattCycle packs with this id may speak JBD instead, which only a probe can tell.
_WATTCYCLE_ID = 49834


def _match(advert: Advert) -> Match:
    data, has_service = advert.manufacturer_data, _SERVICE_UUID in advert.service_uuids
    if (
        any(data.get(maker, b"").startswith(start) for maker, start in _DATA_STARTS.items())
        or _NAME.fullmatch(advert.name)
        or (_WATTCYCLE_ID in data and has_service and advert.name.startswith("WT"))
    ):
        return Match.CERTAIN
    return Match.POSSIBLE if has_service else Match.NONE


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
    matchers=(
        *(
            Matcher(manufacturer_id=maker, manufacturer_data_start=list(start))
            for maker, start in _DATA_STARTS.items()
        ),
        Matcher(manufacturer_id=_WATTCYCLE_ID, service_uuid=_SERVICE_UUID),
        *(Matcher(local_name=each) for each in ("HS02*", "HS04*", "XDZN*", "WTb*")),
    ),
    match=_match,
)
