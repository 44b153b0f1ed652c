"""JK02_32S: register masks, actions, the clock and the logs."""

import math
import struct

from simulator.battery import Battery
from simulator.packs.endpoint import Request

from . import tables
from .board import put_text
from .jk02 import Jk02Pack
from .logs import PERIODIC, Logs
from .wire import DETAIL_LOG, DEVICE_INFO, LOGBOOK, READ_DETAIL_LOG, READ_SETTINGS

STORAGE_PERIOD = 3600
RESTART_SECONDS = 3.0
_PRESETS = {"preset_li_ion": (0x43, 1), "preset_lifepo4": (0x44, 0), "preset_lto": (0x45, 2)}
# The logbook's code for "off"; "on" is the next one.
_SWITCH_CODES = {"charge_switch": 0x03, "discharge_switch": 0x05}
_AVAILABLE_PROTOCOLS = ((0xA5, 186, 17), (0xA6, 202, 14), (0xA8, 219, 17), (0xB6, 271, 17))


class Jk02Pack32(Jk02Pack):
    """A JK BMS with the 32-cell frame layout. `firmware` is a key of `tables.FIRMWARES`."""

    layout = "JK02_32S"
    # Cleared by the shutdown command; set it to press the board's button.
    powered = True
    _SLOTS = 32

    def __init__(
        self,
        address: str,
        name: str | None,
        battery: Battery,
        seed: int = 0,
        *,
        firmware: str = "19.27",
        gatt: str = "one_ffe1",
    ) -> None:
        if firmware not in tables.FIRMWARES:
            raise ValueError(f"Unknown firmware {firmware}: use one of {list(tables.FIRMWARES)}")
        profile = tables.FIRMWARES[firmware]
        self.model, self.hardware = profile.model, profile.hardware
        self._major = int(firmware.partition(".")[0])
        self._supported = profile.registers
        self._registers = {n: r for n, r in tables.REGISTERS_32S.items() if n in self._supported}
        known = self._supported | tables.UNLISTED_ACTIONS
        self._actions = {n: action for n, action in tables.ACTIONS_32S.items() if n in known}
        self._PROBE_OFFSETS = {1: 162, 2: 164} | ({4: 256, 5: 258} if self._major >= 14 else {})
        super().__init__(address, name, battery, seed, firmware=firmware, gatt=gatt)
        if 0x3A not in self._supported:
            battery.limits.discharge_undertemperature_protection = -math.inf

        self._factory_settings = self.settings
        self._chemistry_code = _PRESETS[f"preset_{battery.chemistry.name}"][1]
        self._clock_at_start = 200_000_000.0
        self._emergency_until = 0.0
        self._booting_until = 0.0
        self._next_record = battery.time + STORAGE_PERIOD
        self.logs = Logs()
        # A day of past: a boot, then the hourly records.
        for hours_ago in range(24, 0, -1):
            self._log(0x01 if hours_ago == 24 else PERIODIC, hours_ago * STORAGE_PERIOD)
        battery.protections.on_change = self._log_alarm

    @property
    def clock(self) -> int:
        """Seconds since 2020-01-01 00:00 local time."""
        return int(self._clock_at_start + self._battery.time) & 0xFFFFFFFF

    def restart(self) -> None:
        """Drop the link and be off the air for a moment."""
        self.power_on_count += 1
        self._emergency_until = 0.0
        self._booting_until = self.battery.time + RESTART_SECONDS
        self._log(0x01)
        self._drop_after_reply()

    def _drop_after_reply(self) -> None:
        if self._link:
            self._link.later(self.reply_delay[1] + 0.05, self.drop)

    def _reachable(self) -> bool:
        if self._booting_until and self.battery.time >= self._booting_until:
            self._booting_until = 0.0
        return self.powered and not self._booting_until and super()._reachable()

    def _log(self, code: int, ago: int = 0) -> None:
        self.logs.add(code, self.uptime - ago, self.clock - ago, self._battery)

    def _log_alarm(self, name: str, raised: bool) -> None:
        if name in tables.TRIP_CODES:
            self._log(tables.TRIP_CODES[name] + (not raised))

    def _set(self, name: str, value: float) -> None:
        switched = name in _SWITCH_CODES and bool(value) != self._get(name)
        super()._set(name, value)
        if switched:
            self._log(_SWITCH_CODES[name] + bool(value))

    def _answer(self, request: Request) -> list[bytes]:
        frames = super()._answer(request)
        if request.register == READ_SETTINGS and self._major in (14, 15):
            frames[-1:-1] = self._frames(DEVICE_INFO)
        return frames

    def _act(self, action: str, value: bytes) -> None:
        battery, number = self.battery, int.from_bytes(value, "little")
        match action:
            case "preset_li_ion" | "preset_lifepo4" | "preset_lto":
                code, self._chemistry_code = _PRESETS[action]
                self._load_preset(action.removeprefix("preset_"))
                self._log(code)
            case "emergency":
                seconds = self._get("emergency_duration") * 60
                self._emergency_until = battery.time + seconds if number else 0.0
                battery.protections.overridden = bool(number)
                self._log(0x29 if number else 0x2A)
            case "set_clock":
                self._clock_at_start = number - battery.time
                self._log(0x3B)
            case "soc_calibration":
                battery.state_of_charge = min(number, 100) / 100
            case "soh_calibration":
                battery.health = min(number, 100) / 100
            case "shutdown":
                self.powered = False
                self._log(0x2C)
                self._drop_after_reply()
            case "restart":
                self.restart()
            case "factory_reset":
                for name, default in self._factory_settings.items():
                    self._set(name, default)
            case "erase_data":
                self.logs = Logs()
            case _:
                super()._act(action, value)

    def _frames(self, frame_type: int) -> list[bytes]:
        if frame_type == LOGBOOK:
            return [self.logs.logbook_frame(self._blank)]
        if frame_type == DETAIL_LOG and READ_DETAIL_LOG in self._supported:
            return self.logs.detail_frames(self._blank)
        return super()._frames(frame_type)

    def _mask(self, size: int) -> bytes:
        bits = sum(1 << number for number in self._supported if number < 8 * size)
        return bits.to_bytes(size, "little")

    def _settings_frame(self) -> bytearray:
        frame = super()._settings_frame()
        struct.pack_into("<I", frame, 278, 1_500_000)
        frame[287:295] = self._mask(8)
        return frame

    def _device_frame(self) -> bytearray:
        frame = super()._device_frame()
        put_text(frame, 134, 16, self.user_data_2.encode())
        frame[150:182] = self._mask(32)
        if self.firmware == "11.17":
            # This firmware's command mask lacks the MOSFET temperature limits, 1A and 1B.
            frame[150 + 3] &= ~0b1100
        for register, offset, protocols in _AVAILABLE_PROTOCOLS:
            if register in self._supported:
                struct.pack_into("<I", frame, offset, (1 << protocols) - 1)
        if self._major >= 14:
            put_text(frame, 190, 12, b"CEHMPRT")
            struct.pack_into("<6iI", frame, 238, 1, 0, 15, 25, 600, 500, STORAGE_PERIOD)
        self._put_settings(frame)
        return frame

    def _cell_frame(self) -> bytearray:
        frame = super()._cell_frame()
        battery = self._battery
        if battery.time >= self._next_record:
            self._next_record = battery.time + STORAGE_PERIOD
            self._log(PERIODIC)
        emergency = max(0, math.ceil(self._emergency_until - battery.time))
        if battery.protections.overridden and not emergency:
            battery.protections.overridden = False
            self._log(0x2B)
        frame[215] = battery.heating
        struct.pack_into("<H", frame, 218, emergency)
        # Boards without a heater send junk as its current.
        heater = 3000 * battery.heating if 0x27 in self._supported else -7012
        struct.pack_into("<h", frame, 236, heater)
        if self._major >= 14:
            frame[254:256] = frame[144:146]
        struct.pack_into("<III", frame, 262, self.clock, len(self.logs.details), 86400)
        frame[275] = self._chemistry_code if self._major > 11 else 0
        if self._major >= 15 and battery.state_of_charge > 0.99:
            frame[280] = 1 if battery.current > 1 else 2
        return frame
