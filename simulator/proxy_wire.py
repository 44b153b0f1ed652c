"""ESPHome's plain-text API framing, and Bluetooth data in the shapes of that API."""

import uuid
from collections.abc import Iterator
from typing import Any

from aioesphomeapi import api_pb2
from aioesphomeapi.core import MESSAGE_TYPE_TO_PROTO
from google.protobuf.message import Message

from .peripheral import Advert, Characteristic, Service

# The generated classes come without type information.
pb: Any = api_pb2

_CLASSES: dict[int, Any] = dict(MESSAGE_TYPE_TO_PROTO)
_TYPES = {message_class: number for number, message_class in _CLASSES.items()}
_BASE_UUID_TAIL = "-0000-1000-8000-00805f9b34fb"
_NOTIFY_DESCRIPTOR = f"00002902{_BASE_UUID_TAIL}"
_PROPERTY_BITS = {"read": 0x02, "write-without-response": 0x04, "write": 0x08, "notify": 0x10}
_FLAGS, _SHORT_UUIDS, _LONG_UUIDS, _NAME, _MANUFACTURER_DATA = 0x01, 0x03, 0x07, 0x09, 0xFF


def encode(message: Message) -> bytes:
    body = message.SerializeToString()
    return b"\0" + _varint(len(body)) + _varint(_TYPES[type(message)]) + body


def take_messages(buffer: bytearray) -> Iterator[Message]:
    """Remove whole messages from `buffer`, skipping types that are newer than our library."""
    while buffer:
        if buffer[0]:
            raise ValueError("Not a plain-text frame")
        try:
            length, position = _read_varint(buffer, 1)
            number, position = _read_varint(buffer, position)
        except IndexError:
            return
        if len(buffer) < position + length:
            return
        body = bytes(buffer[position : position + length])
        del buffer[: position + length]
        if number in _CLASSES:
            yield _CLASSES[number].FromString(body)


def address_number(address: str) -> int:
    return int(address.replace(":", ""), 16)


def address_text(number: int) -> str:
    return number.to_bytes(6).hex(":").upper()


def raw_advert(address: int, advert: Advert) -> Message:
    short = [each for each in advert.service_uuids if _is_short(each)]
    long = [each for each in advert.service_uuids if not _is_short(each)]
    fields = [
        (_FLAGS, b"\x06"),
        (_SHORT_UUIDS, b"".join(bytes.fromhex(each[4:8])[::-1] for each in short)),
        *((_LONG_UUIDS, uuid.UUID(each).bytes[::-1]) for each in long),
        *(
            (_MANUFACTURER_DATA, company.to_bytes(2, "little") + payload)
            for company, payload in advert.manufacturer_data.items()
        ),
        (_NAME, (advert.name or "").encode()),
    ]
    data = b"".join(bytes((len(value) + 1, kind)) + value for kind, value in fields if value)
    message: Message = pb.BluetoothLERawAdvertisement(address=address, rssi=advert.rssi, data=data)
    return message


def gatt_service(service: Service) -> dict[str, Any]:
    return {
        "uuid": _halves(service.uuid),
        "handle": service.handle,
        "characteristics": [_characteristic(each) for each in service.characteristics],
    }


def _characteristic(characteristic: Characteristic) -> dict[str, Any]:
    descriptor = {"uuid": _halves(_NOTIFY_DESCRIPTOR), "handle": characteristic.handle + 1}
    return {
        "uuid": _halves(characteristic.uuid),
        "handle": characteristic.handle,
        "properties": sum(_PROPERTY_BITS.get(name, 0) for name in characteristic.properties),
        "descriptors": [descriptor] if "notify" in characteristic.properties else [],
    }


def _is_short(text: str) -> bool:
    return text.startswith("0000") and text.endswith(_BASE_UUID_TAIL)


def _halves(text: str) -> tuple[int, int]:
    return divmod(uuid.UUID(text).int, 1 << 64)


def _varint(value: int) -> bytes:
    encoded = bytearray()
    while value > 0x7F:
        encoded.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes((*encoded, value))


def _read_varint(buffer: bytearray, position: int) -> tuple[int, int]:
    value = shift = 0
    while True:
        byte = buffer[position]
        position += 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value, position
        shift += 7
