"""A virtual ESPHome Bluetooth proxy on loopback, with virtual packs in its range."""

import asyncio
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

from google.protobuf.message import DecodeError, Message

from . import proxy_wire as wire
from .esp32 import GATT_ERROR, Esp32
from .peripheral import GattError, Peripheral
from .proxy_wire import pb

HOST = "127.0.0.1"
ADVERT_INTERVAL = 1.0

# Passive scan, active connections, remote caching, pairing, cache clearing, raw adverts.
_FEATURES = 63
_SCAN_MODE_FEATURE = 64
_ADVERTS_PER_MESSAGE = 16
_MTU = 247
_NOT_CONNECTED = -1


class Proxy(Esp32):
    """Use it as an async context manager. Proxies of one Home Assistant differ in `number`."""

    def __init__(
        self,
        peripherals: Iterable[Peripheral] = (),
        *,
        slots: int = 3,
        number: int = 1,
        obeys_scan_mode: bool = False,
    ) -> None:
        """With `obeys_scan_mode`, a current Home Assistant makes it scan passively."""
        super().__init__(peripherals, slots=slots)
        self.number = number
        self.obeys_scan_mode = obeys_scan_mode
        self.port = 0
        self.sessions: set[_Session] = set()
        self.on_slots_changed = self._report_slots
        self._server: asyncio.Server | None = None

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.kill()

    @property
    def name(self) -> str:
        return f"virtual-proxy-{self.number}"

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
            server.abort_clients()
            self.lose_power()
            for session in list(self.sessions):
                session.end()
            await server.wait_closed()

    def _report_slots(self) -> None:
        for session in self.sessions:
            session.report_slots()


@dataclass(slots=True)
class _Link:
    forwarded: set[int] = field(default_factory=set)
    # A pack may keep these waiting for ever, so they end with the link.
    subscriptions: list[asyncio.Task[None]] = field(default_factory=list)


class _Session(asyncio.Protocol):
    """One API client, and the Bluetooth links that it has opened."""

    _transport: asyncio.Transport

    def __init__(self, proxy: Proxy) -> None:
        self._links: dict[int, _Link] = {}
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
            pb.SubscribeBluetoothLEAdvertisementsRequest: self._start_adverts,
            pb.BluetoothScannerSetModeRequest: self._set_scan_mode,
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
        self.end()

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        try:
            messages = list(wire.take_messages(self._buffer))
        except ValueError, DecodeError:
            self.end()
            return
        for message in messages:
            if handler := self._handlers.get(type(message)):
                handler(message)

    def end(self) -> None:
        self._transport.abort()
        self._stop_adverts()
        for number in list(self._links):
            self._proxy.close(wire.address_text(number))
        self._proxy.sessions.discard(self)

    def report_slots(self) -> None:
        if self._watches_slots:
            taken, limit = list(map(wire.address_number, self._proxy.allocated)), self._proxy.slots
            self._send(
                pb.BluetoothConnectionsFreeResponse(
                    free=limit - len(taken), limit=limit, allocated=taken
                )
            )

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
                bluetooth_proxy_feature_flags=_FEATURES
                | _SCAN_MODE_FEATURE * self._proxy.obeys_scan_mode,
            )
        )

    def _start_adverts(self, _: Message) -> None:
        self._report_scan_mode()
        self._advertise()

    def _set_scan_mode(self, request: Any) -> None:
        self._proxy.scans_actively = request.mode == pb.BLUETOOTH_SCANNER_MODE_ACTIVE
        self._report_scan_mode()

    def _report_scan_mode(self) -> None:
        if self._proxy.obeys_scan_mode:
            active, passive = pb.BLUETOOTH_SCANNER_MODE_ACTIVE, pb.BLUETOOTH_SCANNER_MODE_PASSIVE
            self._send(
                pb.BluetoothScannerStateResponse(
                    state=pb.BLUETOOTH_SCANNER_STATE_RUNNING,
                    mode=active if self._proxy.scans_actively else passive,
                    configured_mode=active,
                )
            )

    def _advertise(self) -> None:
        self._stop_adverts()
        self._advert_timer = asyncio.get_running_loop().call_later(ADVERT_INTERVAL, self._advertise)
        heard = [
            wire.raw_advert(wire.address_number(address), advert)
            for address, advert in self._proxy.hear().items()
        ]
        for start in range(0, len(heard), _ADVERTS_PER_MESSAGE):
            batch = heard[start : start + _ADVERTS_PER_MESSAGE]
            self._send(pb.BluetoothLERawAdvertisementsResponse(advertisements=batch))

    def _stop_adverts(self) -> None:
        if self._advert_timer:
            self._advert_timer.cancel()

    def _watch_slots(self, _: Message) -> None:
        self._watches_slots = True
        self.report_slots()

    def _device_request(self, request: Any) -> None:
        number, address = request.address, wire.address_text(request.address)
        match request.request_type:
            case pb.BLUETOOTH_DEVICE_REQUEST_TYPE_DISCONNECT if address in self._proxy.allocated:
                self._proxy.close(address)
            case pb.BLUETOOTH_DEVICE_REQUEST_TYPE_DISCONNECT:
                self._report_link(number, False, 0)
            case pb.BLUETOOTH_DEVICE_REQUEST_TYPE_CLEAR_CACHE:
                self._send(pb.BluetoothDeviceClearCacheResponse(address=number, success=True))
            case pb.BLUETOOTH_DEVICE_REQUEST_TYPE_PAIR:
                self._pair(request)
            case pb.BLUETOOTH_DEVICE_REQUEST_TYPE_UNPAIR:
                self._proxy.paired.discard(address)
                self._send(pb.BluetoothDeviceUnpairingResponse(address=number, success=True))
            case _:
                self._links.setdefault(number, _Link())
                self._proxy.open(
                    address, partial(self._report_link, number), partial(self._notify, number)
                )

    def _report_link(self, number: int, connected: bool, error: int) -> None:
        if not connected:
            for task in self._links.pop(number, _Link()).subscriptions:
                task.cancel()
        self._send(
            pb.BluetoothDeviceConnectionResponse(
                address=number, connected=connected, mtu=_MTU if connected else 0, error=error
            )
        )

    def _notify(self, number: int, handle: int, data: bytes) -> None:
        if (link := self._links.get(number)) and handle in link.forwarded:
            self._send(pb.BluetoothGATTNotifyDataResponse(address=number, handle=handle, data=data))

    def _pair(self, request: Any) -> None:
        if address := self._connected(request):
            response = pb.BluetoothDevicePairingResponse(address=request.address, paired=True)
            try:
                self._proxy.pair(address)
            except GattError:
                response.paired, response.error = False, GATT_ERROR
            self._send(response)

    def _refuse(self, request: Any, error: int = GATT_ERROR) -> None:
        handle = getattr(request, "handle", 0)
        self._send(
            pb.BluetoothGATTErrorResponse(address=request.address, handle=handle, error=error)
        )

    def _connected(self, request: Any) -> str | None:
        """The address that a request is for. Without a link, the request has been refused."""
        address = wire.address_text(request.address)
        if request.address in self._links and self._proxy.is_connected(address):
            return address
        self._refuse(request, _NOT_CONNECTED)
        return None

    def _list_services(self, request: Any) -> None:
        if address := self._connected(request):
            number = request.address
            services = [wire.gatt_service(service) for service in self._proxy.services(address)]
            self._send(pb.BluetoothGATTGetServicesResponse(address=number, services=services))
            self._send(pb.BluetoothGATTGetServicesDoneResponse(address=number))

    def _forward_notifications(self, request: Any) -> None:
        """Local to the proxy: the pack only hears of the descriptor write that follows."""
        if self._connected(request):
            forwarded = self._links[request.address].forwarded
            (forwarded.add if request.enable else forwarded.discard)(request.handle)
            self._send(
                pb.BluetoothGATTNotifyResponse(address=request.address, handle=request.handle)
            )

    def _write_descriptor(self, request: Any) -> None:
        if address := self._connected(request):
            task = asyncio.create_task(self._subscribe(address, request))
            self._links[request.address].subscriptions.append(task)

    async def _subscribe(self, address: str, request: Any) -> None:
        try:
            if any(request.data):
                await self._proxy.subscribe(address, request.handle - 1)
        except GattError:
            self._refuse(request)
        else:
            self._acknowledge(request)

    def _write(self, request: Any) -> None:
        if address := self._connected(request):
            peripheral = self._proxy.peripherals[address]
            try:
                peripheral.write(request.handle, request.data, request.response)
            except GattError:
                self._refuse(request)
            else:
                if request.response:
                    self._acknowledge(request)

    def _acknowledge(self, request: Any) -> None:
        self._send(pb.BluetoothGATTWriteResponse(address=request.address, handle=request.handle))
