"""Daly's frames, and the habits of its Bluetooth modules."""

import struct
from abc import abstractmethod
from collections.abc import Collection, Iterable, Sequence

from simulator.packs.crc import modbus_crc
from simulator.packs.endpoint import Endpoint, Request
from simulator.packs.link import Link

D2, D81, A5 = 0xD2, 0x81, 0xA5
REPLY_HEADS = {D2: 0xD2, D81: 0x51}
_A5_READS = frozenset({0x50, 0x62, 0x63, *range(0x90, 0x99)})
# A request that follows a reply sooner than this is lost.
_DEAF_AFTER_REPLY = 0.09


def sealed(body: bytes) -> bytes:
    return body + struct.pack("<H", modbus_crc(body))


def register_reply(dialect: int, words: Iterable[int]) -> bytes:
    data = b"".join(word.to_bytes(2) for word in words)
    return sealed(bytes((REPLY_HEADS[dialect], 3, len(data))) + data)


def a5_frame(command: int, data: bytes = bytes(8), address: int = 1) -> bytes:
    body = bytes((A5, address, command, 8)) + data
    return body + bytes((sum(body) % 256,))


class DalyWire(Endpoint):
    """Silent on other dialects, on writes with response, and on requests that crowd a reply.

    A request's `register` is its first one or A5's command, and its `payload` the whole frame.
    """

    family = "daly"
    notification_sizes: Sequence[int] = (200,)
    reply_delay = (0.05, 0.2)
    dialect = D2
    hosts: Collection[int] = (0x40,)
    loses_first_request = False
    _with_response = _has_been_asked = False

    @abstractmethod
    def _read(self, first: int, count: int) -> list[bytes]:
        """For A5, `first` is the command."""

    def _write(self, register: int, value: int) -> None:
        """Take a write of D2 or 81."""

    def write(self, handle: int, data: bytes, response: bool) -> None:
        self._with_response = response
        super().write(handle, data, response)

    def _on_connect(self) -> None:
        self._has_been_asked = False

    def _parse(self, data: bytes) -> Request | None:
        if len(data) == 13 and data == a5_frame(data[2], data[4:12], data[1]):
            is_write = data[2] not in _A5_READS
            return Request(data[2], data, is_write, is_write)
        if len(data) >= 8 and data[0] in REPLY_HEADS and data == sealed(data[:-2]):
            return Request(int.from_bytes(data[2:4]), data, data[1] != 3, data[1] != 3)
        return None

    def _hears(self, link: Link, now: float) -> bool:
        is_lost = self.loses_first_request and not self._has_been_asked
        self._has_been_asked = True
        is_crowding = now < link.replies_until + _DEAF_AFTER_REPLY
        return not (is_lost or is_crowding or self._with_response) and super()._hears(link, now)

    def _answer(self, request: Request) -> list[bytes]:
        data = request.payload
        if data[0] != self.dialect or (self.dialect == A5 and data[1] not in self.hosts):
            return []
        if not request.is_write:
            return self._read(request.register, int.from_bytes(data[4:6]))
        if self.dialect != A5:
            self._write(request.register, int.from_bytes(data[4:6]))
        return self._receipt(request)

    def _receipt(self, request: Request) -> list[bytes]:
        if self.dialect == A5:
            return []
        return [sealed(bytes((REPLY_HEADS[self.dialect],)) + request.payload[1:6])]

    def _junk(self) -> bytes:
        noise = self._random.randbytes
        if self.dialect == A5:
            return a5_frame(0x90, noise(6) + b"\x7f" + noise(1))
        count = 0x3E if self.dialect == D2 else 0x40
        return register_reply(self.dialect, struct.unpack(f"{count}H", noise(2 * count)))
