"""What JK's boards and balancers share: the identity in frame 03."""

import struct

from simulator.battery import Battery
from simulator.packs.gatt import JK_GATT, address_bytes, jk_advert
from simulator.packs.pack import VirtualPack

from .wire import DEVICE_INFO, JkWire


def put_text(frame: bytearray, offset: int, size: int, text: bytes) -> None:
    frame[offset : offset + size] = text[:size].ljust(size, b"\0")


class JkBoard(JkWire, VirtualPack):
    """A JK with a battery. The text attributes go into frame 03 and may be changed."""

    hardware: str
    firmware: str
    device_passcode = "739164"
    short_passcode = "8253"
    settings_passcode = "46201975"
    user_data = "Owner of shed"
    user_data_2 = "Second remark"
    power_on_count = 7
    _UPTIME_AT_START = 4_000_000

    def __init__(
        self, address: str, name: str | None, battery: Battery, gatt: str, seed: int
    ) -> None:
        self.name = self.model if name is None else name
        super().__init__(address, jk_advert(address, self.name), JK_GATT[gatt], seed)
        self._fit(battery)
        battery.full_at_overvoltage = True
        self.serial_number = f"40{int.from_bytes(address_bytes(address)[-3:]):08}"

    @property
    def secrets(self) -> tuple[str, ...]:
        """Texts of frame 03 that must never reach a state, a log or a diagnostics file."""
        return (
            self.device_passcode,
            self.settings_passcode,
            self.serial_number,
            self.user_data,
            self.user_data_2,
        )

    @property
    def uptime(self) -> int:
        return self._UPTIME_AT_START + int(self._battery.time)

    def _identity(self) -> bytearray:
        """Frame 03 as far as a balancer fills it."""
        firmware = self.firmware.encode()
        if self.faults.misleading_version:
            firmware = b"10.07" if self.layout == "JK02_32S" else b"11.26"
        elif self.faults.bad_text:
            firmware = b"V\xff.x"
        frame = self._blank(DEVICE_INFO)
        put_text(frame, 6, 16, self._text(self.model))
        put_text(frame, 22, 8, self._text(self.hardware))
        put_text(frame, 30, 8, firmware)
        struct.pack_into("<II", frame, 38, self.uptime, self.power_on_count)
        put_text(frame, 46, 16, self._text(self.name))
        put_text(frame, 62, 16, self.device_passcode.encode())
        return frame
