"""A virtual Bluetooth proxy that plugs in underneath habluetooth and bleak.

It dials many devices at once and is never deaf. esp32.py and bluez.py have the real radios' habits.
"""

import asyncio
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from unittest.mock import patch

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.descriptor import BleakGATTDescriptor
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError
from bleak_retry_connector import Allocations
from habluetooth import BaseHaRemoteScanner, HaBluetoothConnector, get_manager
from homeassistant.components import bluetooth
from homeassistant.core import HomeAssistant

from simulator.peripheral import Advert, GattError, Peripheral, Service

ADVERT_INTERVAL = 1.0
CONNECT_SECONDS = 0.3
# One GATT request and its response.
ROUND_TRIP = 0.03
MTU = 247
_CLIENT_CONFIGURATION = "00002902-0000-1000-8000-00805f9b34fb"
_COARSE_CLOCKS = (
    "habluetooth.auto_scheduler.monotonic_time_coarse",
    "habluetooth.base_scanner.monotonic_time_coarse",
    "habluetooth.manager.monotonic_time_coarse",
    "habluetooth.scanner_bleak.monotonic_time_coarse",
    "homeassistant.components.bluetooth.MONOTONIC_TIME",
    "homeassistant.components.bluetooth.util.monotonic_time_coarse",
)


@contextmanager
def bluetooth_on_loop_time(loop: asyncio.AbstractEventLoop) -> Iterator[None]:
    """Make the Bluetooth stack age adverts by the loop's clock instead of the kernel's."""
    with ExitStack() as stack:
        for clock in _COARSE_CLOCKS:
            stack.enter_context(patch(clock, lambda: loop.time()))
        yield


class Scanner(BaseHaRemoteScanner):
    def __init__(self, radio: Radio) -> None:
        connector = HaBluetoothConnector(
            client=partial(radio.client_class, radio=radio),
            source=radio.source,
            can_connect=lambda: radio.is_on and radio.free_slots > 0,
        )
        super().__init__(radio.source, radio.source, connector, connectable=True)
        self._radio = radio

    def get_allocations(self) -> Allocations:
        return self._radio.allocations()

    def hear(self, address: str, advert: Advert) -> None:
        self._async_on_advertisement(
            address,
            advert.rssi,
            advert.name or None,
            list(advert.service_uuids),
            {},
            dict(advert.manufacturer_data),
            None,
            {"address_type": 0},
            self._radio.hass.loop.time(),
        )


class Client(BaseBleakClient):
    """The bleak backend for one connection."""

    def __init__(self, device, *, radio: Radio, **kwargs) -> None:
        super().__init__(device, **kwargs)
        self._radio = radio
        self._pack: Peripheral | None = None
        self._subscribers = {}
        self._pending: set[asyncio.Timeout] = set()

    @property
    def name(self) -> str:
        return self.address

    @property
    def mtu_size(self) -> int:
        return MTU

    @property
    def is_connected(self) -> bool:
        return self._pack is not None

    async def connect(self, pair: bool, **kwargs) -> None:
        radio = self._radio
        if not (radio.is_on and radio.free_slots):
            raise BleakError("No available connection slot")
        radio.clients.append(self)
        radio.report_slots()
        try:
            async with asyncio.timeout(kwargs.get("timeout", self._timeout)):
                await self._request(self._reach)
        except BaseException:
            self.end(clean=True, tell=False)
            raise

    async def _reach(self) -> None:
        await asyncio.sleep(self._radio.connect_seconds)
        pack = self._radio.packs.get(self.address)
        if self._radio.misses_returns and not (pack and pack.advert()):
            await asyncio.Event().wait()
        while self.address not in self._radio.packs:  # noqa: ASYNC110
            await asyncio.sleep(ADVERT_INTERVAL)
        pack = self._radio.packs[self.address]
        await pack.connect(self._notified, partial(self.end, clean=True))
        self._pack = pack
        self.services = collection(pack.services())

    async def disconnect(self) -> None:
        if self._pack:
            self.end(clean=True)
            await asyncio.sleep(self._radio.disconnect_seconds)

    def end(self, *, clean: bool, tell: bool = True) -> None:
        """Free the slot, fail the requests under way and report the disconnection."""
        pack, self._pack = self._pack, None
        self._subscribers.clear()
        if pack:
            pack.disconnect(clean)
        if self in self._radio.clients:
            self._radio.clients.remove(self)
            self._radio.report_slots()
        for request in self._pending:
            if not request.expired():
                request.reschedule(0)
        if pack and tell and self._disconnected_callback:
            self._disconnected_callback()

    async def _request(self, step) -> None:
        """Run one exchange with the pack, which fails if the link ends meanwhile."""
        try:
            async with asyncio.timeout(None) as request:
                self._pending.add(request)
                try:
                    await step()
                finally:
                    self._pending.discard(request)
        except TimeoutError:
            raise BleakError(f"{self.address} disconnected during the request") from None
        except GattError as error:
            raise BleakError(str(error)) from error

    def _connected_pack(self) -> Peripheral:
        if not self._pack:
            raise BleakError(f"{self.address} is not connected")
        return self._pack

    def _notified(self, handle: int, data: bytes) -> None:
        if callback := self._subscribers.get(handle):
            callback(bytearray(data))

    async def start_notify(self, characteristic, callback, **kwargs) -> None:
        async def subscribe() -> None:
            await asyncio.sleep(ROUND_TRIP)
            await self._subscribe(characteristic.handle)
            self._subscribers[characteristic.handle] = callback

        self._connected_pack()
        await self._request(subscribe)

    async def _subscribe(self, handle: int) -> None:
        await self._connected_pack().subscribe(handle)

    async def stop_notify(self, characteristic) -> None:
        self._connected_pack()
        self._subscribers.pop(characteristic.handle, None)

    async def write_gatt_char(self, characteristic, data, response: bool) -> None:
        pack = self._connected_pack()
        try:
            pack.write(characteristic.handle, bytes(data), response)
        except GattError as error:
            raise BleakError(str(error)) from error
        if response:
            await self._request(partial(asyncio.sleep, ROUND_TRIP))

    async def clear_cache(self) -> bool:
        return True

    async def set_connection_params(self, *args) -> None:
        self._connected_pack()

    async def _unsupported(self, *args, **kwargs):
        raise BleakError("The virtual radio has no such request")

    pair = unpair = read_gatt_char = read_gatt_descriptor = write_gatt_descriptor = _unsupported


class Radio:
    """A connectable remote scanner with a few slots, like an ESPHome proxy."""

    scanner_class = Scanner
    client_class = Client

    def __init__(self, hass: HomeAssistant, source: str = "02:00:00:00:00:01", slots: int = 3):
        self.hass = hass
        self.source = source
        self.packs: dict[str, Peripheral] = {}
        # Connections that hold a slot, open or still being made.
        self.clients: list[Client] = []
        self.most_connections = 0
        self.advert_interval = ADVERT_INTERVAL
        self.connect_seconds = CONNECT_SECONDS
        self.disconnect_seconds = ROUND_TRIP
        # Whether an attempt begun while the pack was away runs into its deadline regardless.
        self.misses_returns = False
        self._slots = slots
        self.scanner: Scanner | None = None
        self._running = ExitStack()
        self._timer: asyncio.TimerHandle | None = None

    @property
    def is_on(self) -> bool:
        return self.scanner is not None

    @property
    def slots(self) -> int:
        return self._slots

    @slots.setter
    def slots(self, slots: int) -> None:
        self._slots = slots
        self.report_slots()

    @property
    def free_slots(self) -> int:
        return max(0, self._slots - len(self.connected))

    @property
    def open_connections(self) -> int:
        """The slots in use, counting connections that are still being made."""
        return len(self.connected)

    @property
    def connected(self) -> list[str]:
        """The addresses with a link or an attempt."""
        return [client.address for client in self.clients]

    def heard(self) -> dict[str, Advert]:
        return {each: advert for each, pack in self.packs.items() if (advert := pack.advert())}

    def add[P: Peripheral](self, pack: P) -> P:
        """Bring a pack into range. Its first advert is heard at once."""
        self.packs[pack.address] = pack
        if self.scanner and (advert := self.heard().get(pack.address)):
            self.scanner.hear(pack.address, advert)
        return pack

    def remove(self, pack: Peripheral) -> None:
        """Take a pack out of range. Home Assistant forgets it minutes later, as it really does."""
        del self.packs[pack.address]
        for client in [client for client in self.clients if client.address == pack.address]:
            client.end(clean=False)

    def turn_on(self) -> None:
        if self.scanner:
            return
        self.scanner = scanner = self.scanner_class(self)
        self._running.callback(scanner.async_setup())
        self._running.callback(bluetooth.async_register_scanner(self.hass, scanner))
        self.report_slots()
        self._scan()

    def turn_off(self) -> None:
        """Lose power: every link ends uncleanly and the scanner is unregistered."""
        if not self.scanner:
            return
        self.scanner = None
        self._timer.cancel()
        for client in list(self.clients):
            client.end(clean=False)
        self._running.close()

    def allocations(self) -> Allocations:
        return Allocations(self.source, self._slots, self.free_slots, self.connected)

    def report_slots(self) -> None:
        self.most_connections = max(self.most_connections, len(self.connected))
        if self.scanner:
            get_manager().async_on_allocation_changed(self.allocations())

    def _scan(self) -> None:
        self._timer = self.hass.loop.call_later(self.advert_interval, self._scan)
        for address, advert in self.heard().items():
            if self.scanner:
                self.scanner.hear(address, advert)


def collection(services: tuple[Service, ...]) -> BleakGATTServiceCollection:
    found = BleakGATTServiceCollection()
    for entry in services:
        service = BleakGATTService(entry, entry.handle, entry.uuid)
        found.add_service(service)
        for row in entry.characteristics:
            characteristic = BleakGATTCharacteristic(
                row, row.handle, row.uuid, list(row.properties), lambda: MTU - 3, service
            )
            found.add_characteristic(characteristic)
            if "notify" in row.properties:
                found.add_descriptor(
                    BleakGATTDescriptor(row, row.handle + 1, _CLIENT_CONFIGURATION, characteristic)
                )
    return found
