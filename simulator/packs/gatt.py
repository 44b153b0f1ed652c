"""The GATT tables and adverts of each family's Bluetooth modules."""

from dataclasses import dataclass

from simulator.peripheral import Advert, Characteristic, Service

_PROPERTIES = {"R": "read", "W": "write", "w": "write-without-response", "N": "notify"}


def uuid(short: int) -> str:
    return f"{short:08x}-0000-1000-8000-00805f9b34fb"


@dataclass(frozen=True, slots=True)
class Gatt:
    """A GATT table, and which of its handles lead to the board."""

    services: tuple[Service, ...]
    write_handle: int
    notify_handle: int

    def properties(self, handle: int) -> tuple[str, ...]:
        for service in self.services:
            for characteristic in service.characteristics:
                if characteristic.handle == handle:
                    return characteristic.properties
        return ()


def _gatt(service: int, write: int, notify: int, *rows: tuple[int, int, str]) -> Gatt:
    characteristics = tuple(
        Characteristic(uuid(short), handle, tuple(_PROPERTIES[letter] for letter in letters))
        for short, handle, letters in rows
    )
    return Gatt((Service(uuid(service), rows[0][1] - 2, characteristics),), write, notify)


JK_GATT = {
    "one_ffe1": _gatt(0xFFE0, 0x12, 0x12, (0xFFE2, 0x10, "w"), (0xFFE1, 0x12, "WwN")),
    "two_ffe1": _gatt(0xFFE0, 0x03, 0x05, (0xFFE1, 0x03, "Ww"), (0xFFE1, 0x05, "RN")),
    "ffe1_ffe2_ffe3": _gatt(
        0xFFE0, 0x0E, 0x0E, (0xFFE1, 0x0E, "WwN"), (0xFFE2, 0x11, "WN"), (0xFFE3, 0x14, "W")
    ),
}
JBD_GATT = {
    "ff00": _gatt(0xFF00, 0x15, 0x11, (0xFF01, 0x11, "RN"), (0xFF02, 0x15, "RWw")),
    "ff06": _gatt(0xFF06, 0x25, 0x21, (0xFF07, 0x21, "RN"), (0xFF08, 0x25, "Ww")),
    "fff0": _gatt(0xFFF0, 0x0F, 0x0C, (0xFFF1, 0x0C, "N"), (0xFFF2, 0x0F, "Ww")),
    "ff00_with_response": _gatt(0xFF00, 0x15, 0x11, (0xFF01, 0x11, "RN"), (0xFF02, 0x15, "W")),
}
HUMSIENK_GATT = {"0001": _gatt(0x0001, 0x0C, 0x0E, (0x0002, 0x0C, "W"), (0x0003, 0x0E, "N"))}
_TDT_ROWS = ((0xFFF1, 0x0C, "RN"), (0xFFF2, 0x0F, "RWw"))
TDT_GATT = {
    "fffa": _gatt(0xFFF0, 0x0F, 0x0C, *_TDT_ROWS, (0xFFFA, 0x11, "RWw")),
    "no_fffa": _gatt(0xFFF0, 0x0F, 0x0C, *_TDT_ROWS),
}
_DALY_ROWS = ((0xFFF1, 0x11, "RN"), (0xFFF2, 0x15, "RWw"))
_NEWER_DALY = _gatt(0xFFF0, 0x15, 0x11, *_DALY_ROWS, (0xFFF3, 0x17, "Ww"), (0xFFFA, 0x19, "RWw"))
_LIKE_JBD = _gatt(0xFF00, 0x25, 0x21, (0xFF01, 0x21, "RN"), (0xFF02, 0x25, "RWw"))
DALY_GATT = {
    "fff0": _gatt(0xFFF0, 0x15, 0x11, *_DALY_ROWS),
    # Has all that a TDT and a JBD have.
    "fffa_ff00": Gatt(_NEWER_DALY.services + _LIKE_JBD.services, 0x15, 0x11),
}
ANT_GATT = {"ffe1": _gatt(0xFFE0, 0x10, 0x10, (0xFFE1, 0x10, "WwN"), (0xFFE2, 0x13, "Ww"))}
LITIME_GATT = {
    "ffe2": _gatt(
        0xFFE0, 0x15, 0x12, (0xFFE1, 0x12, "N"), (0xFFE2, 0x15, "Ww"), (0xFFE3, 0x17, "WwN")
    )
}


def address_bytes(address: str) -> bytes:
    return bytes.fromhex(address.replace(":", ""))


def _address_as_manufacturer_data(address: str) -> dict[int, bytes]:
    raw = address_bytes(address)
    return {int.from_bytes(raw[:2], "little"): raw[2:]}


def jk_advert(address: str, name: str) -> Advert:
    return Advert(name, (uuid(0xFFE0), uuid(0xFEE7)), {2917: b"\x88\xa0" + address_bytes(address)})


def jbd_advert(address: str, name: str | None, gatt: Gatt) -> Advert:
    name = f"JBD-{address_bytes(address)[-2:].hex().upper()}" if name is None else name
    return Advert(name, (gatt.services[0].uuid,), _address_as_manufacturer_data(address))


def humsienk_advert(address: str, name: str | None) -> Advert:
    name = f"HS{address_bytes(address)[-2:].hex().upper()}" if name is None else name
    return Advert(name, (uuid(0xFF00), uuid(0x0001)), _address_as_manufacturer_data(address))


def tdt_advert(address: str, name: str | None, whole_ah: bool) -> Advert:
    """The firmware that counts whole Ah has a module which advertises JK's service."""
    raw = address_bytes(address)
    if whole_ah:
        name = f"HS020603AW26{raw[3:].hex().upper()}" if name is None else name
        return Advert(name, (uuid(0xFFE1), uuid(0xFFE0)), {31526: b"\x88\xa0" + raw})
    name = f"XDZN_001_{raw[-2:].hex().upper()}" if name is None else name
    return Advert(name, (), {54976: b"\x3c" + raw[3:] + b"\xff"})


def daly_advert(address: str, name: str | None) -> Advert:
    raw = address_bytes(address)
    name = f"DL-{raw.hex().upper()}" if name is None else name
    return Advert(name, (), {770: b"\x16" + raw + b"DL"})


def ant_advert(address: str, name: str | None) -> Advert:
    raw = address_bytes(address)
    name = f"ANT-BLE24BHUB-{raw[-2:].hex().upper()}" if name is None else name
    return Advert(name, (uuid(0xFFE0), uuid(0xFEE7)), {1623: b"\x88\xa0" + raw})


def litime_advert(address: str, name: str | None) -> Advert:
    raw = address_bytes(address)
    name = f"L-12100BNNA70-A{int.from_bytes(raw[-2:]):05}" if name is None else name
    return Advert(name, (uuid(0xFFE0),), {22618: raw})
