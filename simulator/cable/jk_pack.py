"""A JK-PB as it answers on RS485: Modbus in, a frame and its trailer out."""

import asyncio
import struct
from collections.abc import Mapping
from typing import Any

from simulator.battery import Battery
from simulator.packs.endpoint import Command, Request
from simulator.packs.jk.jk02_32s import Jk02Pack32
from simulator.packs.jk.wire import CELLS, DEVICE_INFO, SETTINGS, seal
from simulator.packs.pack import Sent

READS = {0x1620: CELLS, 0x161E: SETTINGS, 0x161C: DEVICE_INFO}
WRITE, REFUSAL = 0x10, 0x90
_NO_SUCH_REGISTER, _BAD_VALUE = 2, 3
_FLAGS = 0x1114
# Commands that a slip of one byte would set off, with their Bluetooth numbers.
_ACTIONS = {0x1604: 0x65, 0x160A: 0x68, 0x160C: 0x69, 0x160E: 0x6A, 0x1610: 0x6B}


def with_crc(body: bytes) -> bytes:
    crc = 0xFFFF
    for byte in body:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return body + crc.to_bytes(2, "little")


def read_request(address: int, register: int) -> bytes:
    return with_crc(struct.pack(">BBHHBH", address, WRITE, register, 1, 2, 0))


class WiredJk(Jk02Pack32):
    """Of `faults`, these apply: away, silent, ignore_commands, unanswered, refused and writes."""

    def __init__(
        self, bus_address: int, *, cells: int = 16, firmware: str = "15.41", **battery: Any
    ) -> None:
        super().__init__(
            f"C8:47:80:CA:B1:{bus_address:02X}",
            None,
            Battery(cells, **{"seed": bus_address, "probes": 4, **battery}),
            bus_address,
            firmware=firmware,
        )
        self.set_address(bus_address)

    def set_address(self, bus_address: int) -> None:
        self.bus_address = bus_address
        self._other_settings["device_address"] = bus_address

    @property
    def on_the_bus(self) -> bool:
        return self._reachable() and not self.faults.silent

    def report(self, register: int) -> tuple[bytes, bytes]:
        """A frame and its trailer."""
        (frame,) = self._frames(READS.get(register, SETTINGS))
        self.frames_streamed += frame[4] == CELLS
        sealed = seal(bytearray(frame[:5] + bytes((5 if self.bus_address else 0,)) + frame[6:]))
        return sealed, with_crc(struct.pack(">BBHH", self.bus_address, WRITE, register, 1))

    def answer(self, message: bytes) -> tuple[bytes, bytes]:
        """Carry out a request. Return a frame and a Modbus reply, of which either may be empty."""
        register, value = int.from_bytes(message[2:4]), message[7:-2]
        is_write = register not in READS
        command = Command(asyncio.get_running_loop().time(), message, register, is_write)
        self.commands.append(command)
        if self.faults.ignore_commands:
            self.faults.ignore_commands -= 1
            return b"", b""
        if register in self.faults.unanswered:
            return b"", b""
        if not is_write:
            return self.report(register)

        fault = self._write_fault(Request(register, value, True, True))
        if fault == "refused":
            return b"", self._refuse(_BAD_VALUE)
        if fault not in ("ignored", "not_kept"):
            before = self._fingerprint()
            if not self._store(register, value):
                return b"", self._refuse(_NO_SUCH_REGISTER)
            command.changed = self._fingerprint() != before
        if fault not in (None, "not_kept"):
            return b"", b""
        return self.report(register) if register in _ACTIONS else (b"", with_crc(message[:6]))

    def _refuse(self, code: int) -> bytes:
        return with_crc(bytes((self.bus_address, REFUSAL, code)))

    def _store(self, register: int, value: bytes) -> bool:
        if register in _ACTIONS:
            self._write(_ACTIONS[register], b"")
            return True
        if register == _FLAGS and len(value) == 2:
            for setting in self._registers.values():
                if setting.bit is not None:
                    self._take(setting.name, int.from_bytes(value) >> setting.bit & 1)
            return True
        for number, setting in self._registers.items():
            is_whole = setting.frame == SETTINGS and struct.calcsize(setting.stored) == 4
            if is_whole and len(value) == 4 and register == 0x0FFA + setting.offset:
                self._write(number, value[::-1])
                return True
        return False

    def _remember(self, values: Mapping[str, float]) -> None:
        self.history.append(Sent(asyncio.get_running_loop().time(), values))
