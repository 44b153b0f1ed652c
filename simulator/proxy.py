"""A virtual ESPHome Bluetooth proxy on loopback, with virtual packs in its range."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

from google.protobuf.message import DecodeError, Message

from . import proxy_wire as wire
from .peripheral import GattError, Peripheral
from .proxy_wire import pb

HOST = "127.0.0.1"
ADVERT_INTERVAL = 1.0

# Passive scan, active connections, remote caching, pairing, cache clearing, raw adverts.
_FEATURES = 63
_ADVERTS_PER_MESSAGE = 16
_MTU = 247
# ESP-IDF's codes.
_GATT_ERROR, _NOT_CONNECTED, _PEER_HUNG_UP = 133, -1, 0x13


class Proxy:
    """Use it as an async context manager. Proxies of one Home Assistant differ in `number`."""

    def __init__(
        self, peripherals: Iterable[Peripheral] = (), *, slots: int = 3, number: int = 1
    ) -> None:
        self.slots = slots
        self.number = number
        self.port = 0
        self.peripherals: dict[int, Peripheral] = {}
        self.sessions: set[_Session] = set()
        self._server: asyncio.Server | None = None
        for peripheral in peripherals:
            self.add(peripheral)

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.kill()

    @property
    def name(self) -> str:
        return f"virtual-proxy-{self.number}"

    @property
    def allocated(self) -> list[int]:
        """The addresses that take up a slot, those still connecting included."""
        return [address for session in self.sessions for address in session.links]

    def add(self, peripheral: Peripheral) -> None:
        """Bring a pack into range."""
        address = wire.address_number(peripheral.address)
        if address in self.peripherals:
            raise ValueError(f"Two packs have the address {peripheral.address}")
        self.peripherals[address] = peripheral

    async def start(self) -> None:
        """Listen on a free port, or after `kill` on the same one again."""
        loop = asyncio.get_running_loop()
        self._server = await loop.create_server(lambda: _Session(self), HOST, self.port)
        self.port = self._server.sockets[0].getsockname()[1]

    async def kill(self) -> None:
        """Lose power: neither Home Assistant nor a pack is told."""
        if server := self._server:
            self._server = None
            server.close()
            for session in list(self.sessions):
                session.end(clean=False)
            server.abort_clients()
            await server.wait_closed()


@dataclass(slots=True)
class _Link:
    peripheral: Peripheral | None
    connected: bool = False
    forwarded: set[int] = field(default_factory=set)
    tasks: list[asyncio.Task[None]] = field(default_factory=list)

    def run(self, step: Coroutine[Any, Any, None]) -> None:
        """A pack may keep a step waiting for ever, so it ends with the link."""
        self.tasks.append(asyncio.create_task(step))


class _Session(asyncio.Protocol):
    """One API client, and the Bluetooth links that it has opened."""

    _transport: asyncio.Transport

    def __init__(self, proxy: Proxy) -> None:
        self.links: dict[int, _Link] = {}
        self._proxy = proxy
        self._buffer = bytearray()
        self._advert_timer: asyncio.TimerHandle | None = None
        self._watches_slots = False
        self._handlers: dict[type, Callable[[Any], None]] = {
            pb.HelloRequest: self._hello,
            pb.PingRequest: lambda _: self._send(pb.PingResponse()),
            pb.DisconnectRequest: self._goodbye,
            pb.DeviceInfoRequest: self._describe,
            pb.ListEntitiesRequest: lambda _: self._send(pb.ListEntitiesDoneResponse()),
            pb.SubscribeBluetoothLEAdvertisementsRequest: lambda _: self._advertise(),
            pb.UnsubscribeBluetoothLEAdvertisementsRequest: lambda _: self._stop_adverts(),
            pb.SubscribeBluetoothConnectionsFreeRequest: self._watch_slots,
            pb.BluetoothDeviceRequest: self._device_request,
            pb.BluetoothGATTGetServicesRequest: self._list_services,
            pb.BluetoothGATTNotifyRequest: self._forward_notifications,
            pb.BluetoothGATTWriteDescriptorRequest: self._write_descriptor,
            pb.BluetoothGATTWriteRequest: self._write,
            pb.BluetoothGATTReadRequest: self._refuse,
        }

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport
        self._proxy.sessions.add(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self.end(clean=True)

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        try:
            messages = list(wire.take_messages(self._buffer))
        except ValueError, DecodeError:
            self.end(clean=True)
            return
        for message in messages:
            if handler := self._handlers.get(type(message)):
                handler(message)

    def end(self, *, clean: bool) -> None:
        self._transport.abort()
        self._stop_adverts()
        for address in list(self.links):
            self._release(address, clean=clean)
        self._proxy.sessions.discard(self)

    def _send(self, message: Message) -> None:
        if not self._transport.is_closing():
            self._transport.write(wire.encode(message))

    def _hello(self, _: Message) -> None:
        name = self._proxy.name
        self._send(pb.HelloResponse(api_version_major=1, api_version_minor=10, name=name))

    def _goodbye(self, _: Message) -> None:
        self._send(pb.DisconnectResponse())
        self._transport.close()

    def _describe(self, _: Message) -> None:
        number = self._proxy.number
        self._send(
            pb.DeviceInfoResponse(
                name=self._proxy.name,
                friendly_name=f"Virtual proxy {number}",
                mac_address=f"02:00:00:00:{number:02X}:00",
                bluetooth_mac_address=f"02:00:00:00:{number:02X}:02",
                # Home Assistant raises a repair issue for a proxy with old firmware.
                esphome_version="2099.1.0",
                manufacturer="Smart BMS",
                model="Simulator",
                bluetooth_proxy_feature_flags=_FEATURES,
            )
        )

    def _advertise(self) -> None:
        self._stop_adverts()
        self._advert_timer = asyncio.get_running_loop().call_later(ADVERT_INTERVAL, self._advertise)
        heard = [
            wire.raw_advert(address, advert)
            for address, peripheral in self._proxy.peripherals.items()
            if (advert := peripheral.advert())
        ]
        for start in range(0, len(heard), _ADVERTS_PER_MESSAGE):
            batch = heard[start : start + _ADVERTS_PER_MESSAGE]
            self._send(pb.BluetoothLERawAdvertisementsResponse(advertisements=batch))

    def _stop_adverts(self) -> None:
        if self._advert_timer:
            self._advert_timer.cancel()

    def _watch_slots(self, _: Message) -> None:
        self._watches_slots = True
        self._report_slots()

    def _report_slots(self) -> None:
        allocated, limit = self._proxy.allocated, self._proxy.slots
        report = pb.BluetoothConnectionsFreeResponse(
            free=limit - len(allocated), limit=limit, allocated=allocated
        )
        for session in self._proxy.sessions:
            if session._watches_slots:
                session._send(report)

    def _report_link(self, address: int, *, connected: bool, error: int = 0) -> None:
        self._send(
            pb.BluetoothDeviceConnectionResponse(
                address=address, connected=connected, mtu=_MTU if connected else 0, error=error
            )
        )

    def _device_request(self, request: Any) -> None:
        address = request.address
        match request.request_type:
            case pb.BLUETOOTH_DEVICE_REQUEST_TYPE_DISCONNECT:
                self._release(address)
            case pb.BLUETOOTH_DEVICE_REQUEST_TYPE_CLEAR_CACHE:
                self._send(pb.BluetoothDeviceClearCacheResponse(address=address, success=True))
            case pb.BLUETOOTH_DEVICE_REQUEST_TYPE_PAIR:
                self._send(pb.BluetoothDevicePairingResponse(address=address, error=_GATT_ERROR))
            case pb.BLUETOOTH_DEVICE_REQUEST_TYPE_UNPAIR:
                self._send(pb.BluetoothDeviceUnpairingResponse(address=address, success=True))
            case _:
                self._open(address)

    def _open(self, address: int) -> None:
        if link := self.links.get(address):
            if link.connected:
                self._report_link(address, connected=True)
        elif len(self._proxy.allocated) >= self._proxy.slots:
            self._report_link(address, connected=False)
        else:
            link = self.links[address] = _Link(self._proxy.peripherals.get(address))
            self._report_slots()
            link.run(self._connect(address, link))

    async def _connect(self, address: int, link: _Link) -> None:
        def notify(handle: int, data: bytes) -> None:
            if handle in link.forwarded:
                self._send(
                    pb.BluetoothGATTNotifyDataResponse(address=address, handle=handle, data=data)
                )

        def hang_up() -> None:
            link.connected = False
            if self.links.get(address) is link:
                self._release(address, error=_PEER_HUNG_UP)

        if link.peripheral:
            with suppress(GattError):
                await link.peripheral.connect(notify, hang_up)
                link.connected = self.links.get(address) is link
        if link.connected:
            self._report_link(address, connected=True)
        else:
            self._release(address, error=_GATT_ERROR)

    def _release(self, address: int, *, clean: bool = True, error: int = 0) -> None:
        if link := self.links.pop(address, None):
            link.forwarded.clear()
            for task in link.tasks:
                task.cancel()
            if link.connected and link.peripheral:
                link.peripheral.disconnect(clean)
        self._report_link(address, connected=False, error=error)
        self._report_slots()

    def _refuse(self, request: Any, error: int = _GATT_ERROR) -> None:
        handle = getattr(request, "handle", 0)
        self._send(
            pb.BluetoothGATTErrorResponse(address=request.address, handle=handle, error=error)
        )

    def _connected(self, request: Any) -> Peripheral | None:
        """The pack that a request is for. Without one, the request has been refused."""
        if (link := self.links.get(request.address)) and link.connected:
            return link.peripheral
        self._refuse(request, _NOT_CONNECTED)
        return None

    def _list_services(self, request: Any) -> None:
        if peripheral := self._connected(request):
            address = request.address
            services = [wire.gatt_service(service) for service in peripheral.services()]
            self._send(pb.BluetoothGATTGetServicesResponse(address=address, services=services))
            self._send(pb.BluetoothGATTGetServicesDoneResponse(address=address))

    def _forward_notifications(self, request: Any) -> None:
        """Local to the proxy: the pack only hears of the descriptor write that follows."""
        if self._connected(request):
            forwarded = self.links[request.address].forwarded
            (forwarded.add if request.enable else forwarded.discard)(request.handle)
            self._send(
                pb.BluetoothGATTNotifyResponse(address=request.address, handle=request.handle)
            )

    def _write_descriptor(self, request: Any) -> None:
        if peripheral := self._connected(request):
            self.links[request.address].run(self._subscribe(peripheral, request))

    async def _subscribe(self, peripheral: Peripheral, request: Any) -> None:
        try:
            if any(request.data):
                await peripheral.subscribe(request.handle - 1)
        except GattError:
            self._refuse(request)
        else:
            self._acknowledge(request)

    def _write(self, request: Any) -> None:
        if peripheral := self._connected(request):
            try:
                peripheral.write(request.handle, request.data, request.response)
            except GattError:
                self._refuse(request)
            else:
                if request.response:
                    self._acknowledge(request)

    def _acknowledge(self, request: Any) -> None:
        self._send(pb.BluetoothGATTWriteResponse(address=request.address, handle=request.handle))
