"""JK02_24S, and the frames and registers that JK02_32S builds on."""

import struct
from collections.abc import Mapping
from typing import ClassVar

from simulator.battery import Battery
from simulator.chemistry import CHEMISTRIES
from simulator.packs.pack import active_alarms, alarm_word, clamp, numbered

from . import tables
from .board import JkBoard, put_text
from .wire import CELLS, DEVICE_INFO, SETTINGS, seal

NO_PROBE = -2000
# Lower and higher.
_SOC_ORDER = (
    ("cell_overvoltage_recovery", "soc_100_voltage"),
    ("soc_0_voltage", "cell_undervoltage_recovery"),
)


class Jk02Pack(JkBoard):
    """A JK BMS with the 24-cell frame layout."""

    layout = "JK02_24S"
    model = "JK-B2A24S20P"
    hardware = "10.XW"
    # How a probe that is not fitted shows: as −200 °C, or as 0 with its mask bit clear.
    masks_missing_probes = False
    # Ignores a write that would leave a recovery voltage at or beyond SOC-100 or SOC-0.
    enforces_soc_order = False

    _SLOTS = 24
    _PROBE_OFFSETS: Mapping[int, int] = {1: 130, 2: 132}
    _LIMIT_NAMES: ClassVar[Mapping[str, str]] = {
        "max_charge_current": "charge_overcurrent_protection",
        "max_discharge_current": "discharge_overcurrent_protection",
    }
    _registers: Mapping[int, tables.Register] = tables.REGISTERS_24S
    _actions: Mapping[int, tuple[str, int | None]] = tables.ACTIONS_24S

    def __init__(
        self,
        address: str,
        name: str | None,
        battery: Battery,
        seed: int = 0,
        *,
        firmware: str = "10.07",
        gatt: str = "one_ffe1",
    ) -> None:
        self.firmware = firmware
        self.alarm_bits = {
            alarm: bit for alarm, bit in tables.ALARM_BITS.items() if bit < 16 or self._SLOTS == 32
        }
        super().__init__(address, name, battery, gatt, seed)
        self._other_settings = {
            **tables.OTHER_DEFAULTS,
            **dict(zip(tables.PRESET_NAMES, tables.PRESETS[battery.chemistry.name], strict=True)),
            "cell_count": len(battery.cells),
        }

    @property
    def setting_names(self) -> tuple[str, ...]:
        return tuple(register.name for register in self._registers.values())

    def _set(self, name: str, value: float) -> None:
        super()._set(name, value)
        if name == "cell_count":
            self._battery.protections.force(
                "cell_count_mismatch", value != len(self._battery.cells)
            )

    def _load_preset(self, chemistry: str) -> None:
        voltages = dict(zip(tables.PRESET_NAMES, tables.PRESETS[chemistry], strict=True))
        for name, volts in {**voltages, **CHEMISTRIES[chemistry].voltage_limits}.items():
            self._set(name, volts)

    def _write(self, register: int, value: bytes) -> None:
        if setting := self._registers.get(register):
            if len(value) == struct.calcsize(setting.written):
                (raw,) = struct.unpack(setting.written, value)
                self._take(setting.name, raw if setting.scale == 1 else raw / setting.scale)
        elif action := self._actions.get(register):
            name, length = action
            if length in (None, len(value)):
                self.actions.append(name)
                self._act(name, value)

    def _take(self, name: str, value: float) -> None:
        if self.enforces_soc_order and self._breaks_soc_order(name, value):
            return
        self._set(name, value)
        if name == "design_capacity":
            battery = self._battery
            battery.throughput = 0.0
            # The count starts anew, from a rough estimate.
            battery.state_of_charge = round(battery.state_of_charge * 4) / 4

    def _breaks_soc_order(self, name: str, value: float) -> bool:
        after = self.settings | {name: value}
        return any(
            name in (low, high) and low in after and high in after and after[low] >= after[high]
            for low, high in _SOC_ORDER
        )

    def _act(self, action: str, value: bytes) -> None:
        battery, number = self.battery, int.from_bytes(value, "little")
        if action == "voltage_calibration":
            battery.voltage_gain = number / 1000 / sum(battery.cell_voltages())
        elif action == "current_calibration" and battery.current:
            battery.current_gain = number / 1000 / abs(battery.current)
        elif action == "user_data":
            self.user_data = value.decode(errors="replace")

    def _frames(self, frame_type: int) -> list[bytes]:
        if frame_type == CELLS:
            return [seal(self._cell_frame())]
        if frame_type == SETTINGS:
            return [seal(self._settings_frame())]
        return [seal(self._device_frame())] if frame_type == DEVICE_INFO else []

    def _put_settings(self, frame: bytearray) -> None:
        for register in self._registers.values():
            if register.frame != frame[4]:
                continue
            raw, size = round(self._get(register.name) * register.scale), register.stored
            if register.bit is not None:
                raw = (
                    struct.unpack_from(size, frame, register.offset)[0] | bool(raw) << register.bit
                )
            length = struct.calcsize(size)
            stored = (raw % 256**length).to_bytes(length, "little")
            frame[register.offset : register.offset + length] = stored

    def _settings_frame(self) -> bytearray:
        frame = self._blank(SETTINGS)
        # What real boards hold in fields that their firmware does not use.
        struct.pack_into("<I", frame, 6, 600)
        if self._SLOTS == 32:
            frame[284:286] = 60, 50
        self._put_settings(frame)
        return frame

    def _device_frame(self) -> bytearray:
        frame = self._identity()
        put_text(frame, 78, 8, b"240318")
        put_text(frame, 86, 16, self.serial_number.encode())
        if len(self.serial_number) <= 10:
            put_text(frame, 97, 5, self.short_passcode.encode())
        put_text(frame, 102, 16, self.user_data.encode())
        put_text(frame, 118, 16, self.settings_passcode.encode())
        return frame

    def _cell_frame(self) -> bytearray:
        battery = self.battery
        measured = battery.measure()
        cells = [round(volts * 1000) & 0xFFFF for volts in measured.cells]
        count, highest, lowest = len(cells), max(cells), min(cells)
        voltage = clamp(measured.voltage * 1000, 0, 0xFFFFFFFF)
        current = clamp(measured.current * 1000, -0x80000000, 0x7FFFFFFF)
        balance_current = -clamp(battery.limits.max_balance_current * 1000, 0, 0x7FFF)
        balance_current *= bool(battery.balancing)
        # Eight more slots push what follows the cells by 16 bytes, and the leads by 16 more.
        shift = 2 * (self._SLOTS - 24)
        body = 2 * shift

        frame = self._blank(CELLS)
        inputs = battery.on_inputs(cells)
        struct.pack_into(f"<{len(inputs)}H", frame, 6, *inputs)
        struct.pack_into(
            f"<IHHBB{len(inputs)}H",
            frame,
            54 + shift,
            battery.input_mask,
            sum(cells) // count,
            highest - lowest,
            inputs.index(highest),
            inputs.index(lowest),
            *battery.on_inputs([round(cell.lead_resistance * 1000) for cell in battery.cells]),
        )
        power = min(abs(voltage * current) // 1000, 0xFFFFFFFF)
        struct.pack_into("<IIi", frame, 118 + body, voltage, power, current)
        charge = round(battery.state_of_charge * 100)
        remaining = round(battery.remaining_capacity * 1000)
        full = max(0, round(battery.full_capacity * 1000))
        struct.pack_into(
            "<hBBiIIIBxxxI??",
            frame,
            138 + body,
            balance_current,
            2 * bool(battery.balancing),
            charge,
            remaining,
            full,
            battery.cycles,
            round(battery.throughput * 1000) & 0xFFFFFFFF,
            round(battery.health * 100),
            self.uptime,
            battery.charge_mosfet,
            battery.discharge_mosfet,
        )
        struct.pack_into("<I", frame, 214 + body, self.uptime * 10)

        mosfet = round(measured.mosfet_temperature * 10)
        alarms = alarm_word(battery.alarms, self.alarm_bits)
        if body:
            struct.pack_into("<h", frame, 144, mosfet)
            struct.pack_into("<I", frame, 166, alarms)
            struct.pack_into("<H", frame, 234, voltage // 10 & 0xFFFF)
        else:
            struct.pack_into("<hH", frame, 134, mosfet, alarms & 0xFFFF)
        probes = self._put_probes(frame, 182 + body, measured.temperatures)

        if self.history.maxlen:
            self._remember(
                {
                    "voltage": voltage / 1000,
                    "current": current / 1000,
                    "state_of_charge": charge,
                    "state_of_health": round(battery.health * 100),
                    "remaining_capacity": remaining / 1000,
                    "full_capacity": full / 1000,
                    "cycles": battery.cycles,
                    "balance_current": balance_current / 1000,
                    "mosfet_temperature": mosfet / 10,
                    "charge_mosfet": battery.charge_mosfet,
                    "discharge_mosfet": battery.discharge_mosfet,
                    **active_alarms(battery.alarms),
                    **{f"temperature_{number}": raw / 10 for number, raw in probes.items()},
                    **numbered("cell_voltage", (millivolts / 1000 for millivolts in inputs)),
                }
            )
        return frame

    def _put_probes(self, frame: bytearray, mask_at: int, readings: list[float]) -> dict[int, int]:
        """Fill the probe slots in order, and return the fitted ones by the vendor's numbers."""
        fitted = {
            number: round(celsius * 10)
            for number, celsius in zip(self._PROBE_OFFSETS, readings, strict=False)
        }
        frame[mask_at] = 0xFF
        for number, offset in self._PROBE_OFFSETS.items():
            missing = 0 if self.masks_missing_probes else NO_PROBE
            struct.pack_into("<h", frame, offset, fitted.get(number, missing))
            if self.masks_missing_probes and number not in fitted:
                frame[mask_at] &= ~(1 << number)
        return fitted
