"""What a Daly board does in every dialect: it measures, and it sleeps."""

from dataclasses import dataclass

from simulator.battery import Battery
from simulator.packs.endpoint import Request
from simulator.packs.gatt import DALY_GATT, daly_advert
from simulator.packs.pack import VirtualPack, active_alarms, clamp, numbered

from .wire import DalyWire

NEVER_SLEEPS = 65535
DEAD_BAND = 0.4
_PAIRS = {
    0: "cell_overvoltage cell_undervoltage pack_overvoltage pack_undervoltage",
    1: "charge_overtemperature charge_undertemperature "
    "discharge_overtemperature discharge_undertemperature",
    2: "charge_overcurrent discharge_overcurrent",
    3: "cell_imbalance temperature_imbalance",
}
_SINGLES = {
    2: "- - - - - - - low_capacity_warning",
    4: "mosfet_overtemperature - temperature_sensor_fault - "
    "charge_mosfet_fault discharge_mosfet_fault",
    5: "frontend_fault cell_disconnected - memory_fault clock_fault precharge_fault "
    "communication_fault",
    6: "current_sensor_fault voltage_sensor_fault short_circuit low_voltage_charge_lock",
}
# Of D2 and A5, by 8 × byte + bit.
ALARM_BITS = {
    name + suffix: 8 * byte + 2 * place + level
    for byte, names in _PAIRS.items()
    for place, name in enumerate(names.split())
    for level, suffix in enumerate(("_warning", ""))
} | {
    name: 8 * byte + bit
    for byte, names in _SINGLES.items()
    for bit, name in enumerate(names.split())
    if name != "-"
}


@dataclass(frozen=True, slots=True)
class Measured:
    """In the wire's units, but for the current, which is in 0.1 A and positive when charging."""

    cells: list[int]
    sensors: list[int]
    mosfet_temperature: int
    voltage: int
    current: int
    level: int
    remaining: int
    mode: int


class DalyBoard(DalyWire, VirtualPack):
    """Sleeps after `sleep_time` without current. Its first polls after that read −3000 A."""

    model = ""
    alarm_bits = ALARM_BITS
    sleep_time = 3600
    _is_asleep = False
    _active_at = 0.0
    _waking_polls = 0

    def __init__(
        self, address: str, name: str | None, battery: Battery, seed: int = 0, *, gatt: str = "fff0"
    ) -> None:
        super().__init__(address, daly_advert(address, name), DALY_GATT[gatt], seed)
        self._fit(battery)
        limits, cells = battery.limits, len(battery.cells)
        limits.max_balance_current = 0.03
        for limit in ("overvoltage", "undervoltage"):
            for point in ("protection", "recovery"):
                volts = round(cells * getattr(limits, f"cell_{limit}_{point}"), 1)
                setattr(limits, f"pack_{limit}_{point}", volts)

    def fall_asleep(self) -> None:
        """Now, until a current or `wake` ends it."""
        self._is_asleep = True
        self.drop()

    def wake(self) -> None:
        """As its button does."""
        self._is_asleep, self._active_at, self._waking_polls = False, self.battery.time, 2

    def _reachable(self) -> bool:
        battery = self.battery
        if abs(battery.current) >= DEAD_BAND:
            if self._is_asleep:
                self.wake()
            self._active_at = battery.time
        elif self.sleep_time != NEVER_SLEEPS:
            self._is_asleep |= battery.time - self._active_at > self.sleep_time
        return super()._reachable() and not self._is_asleep

    def _answer(self, request: Request) -> list[bytes]:
        if self._link and not self._reachable():
            self._link.later(0, self.drop)
            return []
        return super()._answer(request)

    def _begins_waking_poll(self) -> bool:
        """Call once for each poll."""
        self._waking_polls, was_waking = max(0, self._waking_polls - 1), self._waking_polls > 0
        return was_waking

    def _measure(self, *, remember: bool = True) -> Measured:
        battery = self.battery
        measured = battery.measure()
        current = round(measured.current * 10) if abs(measured.current) >= DEAD_BAND else 0
        sent = Measured(
            [clamp(volts * 1000, 0, 0xFFFF) for volts in measured.cells],
            [clamp(celsius + 40, 0, 0xFF) for celsius in measured.temperatures],
            clamp(measured.mosfet_temperature + 40, 0, 0xFF),
            clamp(measured.voltage * 10 // 1, 0, 0xFFFF),
            current,
            round(battery.state_of_charge * 1000),
            round(battery.design_capacity * battery.state_of_charge * 10),
            0 if not current else 1 if current > 0 else 2,
        )
        if remember and self.history.maxlen:
            self._remember(
                {
                    "voltage": sent.voltage / 10,
                    "current": sent.current / 10,
                    "state_of_charge": sent.level / 10,
                    "remaining_capacity": sent.remaining / 10,
                    "full_capacity": battery.design_capacity,
                    "cycles": battery.cycles,
                    "mosfet_temperature": sent.mosfet_temperature - 40,
                    "charge_mosfet": battery.charge_mosfet,
                    "discharge_mosfet": battery.discharge_mosfet,
                    **numbered("temperature", (raw - 40 for raw in sent.sensors)),
                    **numbered("cell_voltage", (millivolts / 1000 for millivolts in sent.cells)),
                    **active_alarms(battery.alarms),
                }
            )
        return sent
