"""JK04: an active balancer, which sends floats and has no MOSFETs."""

import math
import struct

from simulator.battery import Battery
from simulator.packs.pack import numbered

from .board import JkBoard
from .wire import CELLS, DEVICE_INFO, SETTINGS, seal

NOMINAL_REFERENCE = 3.0
# Each setting reads back in frame 01 at its register plus 6.
_REGISTERS = {
    0x1C: ("cell_count", "<H"),
    0x20: ("power_off_voltage", "<f"),
    0x44: ("adc_reference_voltage", "<f"),
    0x64: ("balance_trigger_voltage", "<f"),
    0x68: ("max_balance_current", "<f"),
    0x6C: ("balancer_switch", "B"),
}


class Jk04Pack(JkBoard):
    """The battery's protections stand for a separate BMS, of which the balancer knows nothing."""

    layout = "JK04"
    hardware = "3.0"

    def __init__(
        self,
        address: str,
        name: str | None,
        battery: Battery,
        seed: int = 0,
        *,
        firmware: str = "3.3.0",
        gatt: str = "ffe1_ffe2_ffe3",
    ) -> None:
        self.model = "JK-B2A16S" if len(battery.cells) <= 16 else "JK-B2A24S"
        self.firmware = firmware
        self.alarm_bits = {}
        super().__init__(address, name, battery, gatt, seed)
        self._other_settings = {
            "cell_count": len(battery.cells),
            "power_off_voltage": 2.5,
            "adc_reference_voltage": NOMINAL_REFERENCE,
        }

    @property
    def setting_names(self) -> tuple[str, ...]:
        return tuple(name for name, _ in _REGISTERS.values())

    def _set(self, name: str, value: float) -> None:
        super()._set(name, value)
        if name == "adc_reference_voltage":
            self._battery.voltage_gain = value / NOMINAL_REFERENCE

    def _write(self, register: int, value: bytes) -> None:
        if register in _REGISTERS:
            name, layout = _REGISTERS[register]
            if len(value) == struct.calcsize(layout):
                (number,) = struct.unpack(layout, value)
                if math.isfinite(number):
                    self._set(name, round(number, 6))

    def _frames(self, frame_type: int) -> list[bytes]:
        if frame_type == CELLS:
            return [self._cell_frame()]
        if frame_type == SETTINGS:
            return [self._settings_frame()]
        return [seal(self._identity())] if frame_type == DEVICE_INFO else []

    def _settings_frame(self) -> bytes:
        frame = self._blank(SETTINGS)
        struct.pack_into("<f", frame, 6, 1.0)
        struct.pack_into("<ff", frame, 98, 4.25, 3.4)
        for register, (name, layout) in _REGISTERS.items():
            value = self._get(name)
            struct.pack_into(layout, frame, register + 6, value if "f" in layout else int(value))
        return seal(frame)

    def _cell_frame(self) -> bytes:
        battery = self.battery
        cells = battery.measure().cells
        count, highest, lowest = len(cells), max(cells), min(cells)
        balance_current = -battery.limits.max_balance_current if battery.balancing else 0.0
        frame = self._blank(CELLS)
        inputs = battery.on_inputs(cells)
        leads = battery.on_inputs([cell.lead_resistance for cell in battery.cells])
        struct.pack_into(f"<{len(inputs)}f", frame, 6, *inputs)
        struct.pack_into(f"<{len(inputs)}f", frame, 102, *leads)
        struct.pack_into("<ff", frame, 202, sum(cells) / count, highest - lowest)
        struct.pack_into("<I", frame, 214, battery.input_mask)
        frame[218:221] = inputs.index(highest), inputs.index(lowest), 2 * bool(battery.balancing)
        struct.pack_into("<f", frame, 222, balance_current)
        struct.pack_into("<I", frame, 286, self.uptime)
        if self.history.maxlen:
            self._remember(
                {"voltage": sum(cells), "balance_current": balance_current}
                | numbered("cell_voltage", inputs)
            )
        return seal(frame)
