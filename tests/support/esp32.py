"""The in-process radio with an ESP32's habits, behind a client that acts like ESPHome's."""

import asyncio

from bleak.exc import BleakError
from habluetooth import BluetoothScanningMode

from simulator.esp32 import Esp32
from simulator.peripheral import GattError
from tests.support.radio import CONNECT_SECONDS, Client, Radio, Scanner, collection


class _Scanner(Scanner):
    def __init__(self, radio: Esp32Radio) -> None:
        super().__init__(radio)
        self.set_requested_mode(BluetoothScanningMode.AUTO)

    async def async_request_active_window(self, duration: float) -> bool:
        self._radio.active_scans += 1
        self._radio.chip.scans_actively = True
        try:
            await asyncio.sleep(duration)
        finally:
            self._radio.chip.scans_actively = False
        return True


class _Client(Client):
    async def connect(self, pair: bool, **kwargs) -> None:
        radio, outcome = self._radio, asyncio.get_running_loop().create_future()

        def report(connected: bool, error: int) -> None:
            if connected:
                self._pack = radio.packs[self.address]
            else:
                self.end(clean=True)
            if not outcome.done():
                outcome.set_result(error)

        radio.clients.append(self)
        try:
            with radio.scanner.connecting():
                radio.chip.open(self.address, report, self._notified)
                error = await asyncio.wait_for(outcome, kwargs["timeout"])
            if not self._pack:
                raise BleakError(f"Error {error} while connecting")
            if pair:
                await self.pair()
            if not (services := radio.chip.services(self.address)):
                raise BleakError("Failed to get services from remote esp")
        except BaseException:
            self.end(clean=True, tell=False)
            raise
        self.services = collection(services)

    def end(self, *, clean: bool, tell: bool = True) -> None:
        if self in self._radio.clients:
            super().end(clean=clean, tell=tell)
            self._radio.chip.close(self.address)

    async def pair(self, *_, **__) -> None:
        try:
            self._radio.chip.pair(self._connected_pack().address)
        except GattError as error:
            raise BleakError("Pairing failed due to error: 133") from error

    async def _subscribe(self, handle: int) -> None:
        await self._radio.chip.subscribe(self._connected_pack().address, handle)


class Esp32Radio(Radio):
    """Scans passively unless Home Assistant asks. `chip` has the habits and their attributes."""

    scanner_class = _Scanner
    client_class = _Client

    def __init__(self, hass, source: str = "02:00:00:00:E5:01", slots: int = 3) -> None:
        super().__init__(hass, source, slots)
        self.chip = Esp32(slots=slots)
        self.chip.connect_seconds, self.chip.scans_actively = CONNECT_SECONDS, False
        self.chip.on_slots_changed = self.report_slots
        self.packs, self.locks, self.paired = (
            self.chip.peripherals,
            self.chip.locks,
            self.chip.paired,
        )
        self.active_scans = 0

    @property
    def connected(self) -> list[str]:
        return self.chip.allocated

    def heard(self):
        return self.chip.hear()

    def turn_off(self) -> None:
        super().turn_off()
        self.chip.lose_power()
