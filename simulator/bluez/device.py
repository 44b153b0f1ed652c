"""One remote device in bluetoothd: its properties, its link and its GATT objects."""

import asyncio
import socket
from collections.abc import Coroutine
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from simulator.peripheral import Advert, GattError, Service

from .objects import CHARACTERISTIC, DEVICE, SERVICE, BluezError

if TYPE_CHECKING:
    from .daemon import Bluetoothd

DIAL_TIMEOUT = 40.0
DISCONNECT_TIMER = 2.0
RSSI_THRESHOLD = 8
MTU = 247
_ROUND_TRIP = 0.03
_ADVERT_INTERVAL = 0.25
_ABORTED = "le-connection-abort-by-local"


@dataclass(slots=True)
class _Link:
    # Whatever ends with the link.
    tasks: set[asyncio.Task[None]] = field(default_factory=set)
    ended: asyncio.Event = field(default_factory=asyncio.Event)
    has_faded: bool = False
    # Handles that the pack has been told to notify on.
    subscribed: set[int] = field(default_factory=set)
    # By handle and client. Without a socket, values go out as signals.
    listeners: dict[tuple[int, str], socket.socket | None] = field(default_factory=dict)

    def run(self, step: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(step)
        self.tasks.add(task)
        task.add_done_callback(self.tasks.discard)
        return task


class Device:
    """A link belongs to no client: it outlives the one that made it, and any may end it."""

    def __init__(self, daemon: Bluetoothd, address: str, **properties: Any) -> None:
        self.address = address
        self.path = f"{daemon.path}/dev_{address.replace(':', '_')}"
        self.heard_at = asyncio.get_running_loop().time()
        self.link: _Link | None = None
        self.dial: asyncio.Task[None] | None = None
        self._daemon, self._objects = daemon, daemon.objects
        self._services: tuple[Service, ...] = ()
        self._resolved: tuple[Service, ...] = ()
        self._aborts = 0
        self.properties: dict[str, Any] = {
            "Address": address,
            "AddressType": "public",
            "Adapter": daemon.path,
            "Alias": address.replace(":", "-"),
            **dict.fromkeys(("Paired", "Bonded"), address in daemon.paired),
            **dict.fromkeys(("Trusted", "Connected", "ServicesResolved"), False),
            **properties,
        }
        self._objects.add(self.path, {DEVICE: self.properties})

    def update(self, **properties: Any) -> None:
        self._objects.update(self.path, DEVICE, **properties)

    def hear(self, advert: Advert, *, active: bool) -> None:
        self.heard_at = asyncio.get_running_loop().time()
        properties = advertised(advert)
        rssi = properties.pop("RSSI")
        self.update(**properties)
        last = self.properties.get("RSSI")
        if active or last is None or abs(rssi - last) >= RSSI_THRESHOLD:
            self._objects.announce(self.path, DEVICE, RSSI=rssi)

    async def connect(self) -> None:
        if self.link:
            return
        if self.dial:
            raise BluezError("InProgress", "In Progress")
        self.dial = asyncio.create_task(self._dial())
        try:
            await _outcome(self.dial, "br-connection-canceled")
        finally:
            self.dial = None

    async def disconnect(self) -> None:
        if link := self.link:
            link.run(self._end_after(DISCONNECT_TIMER))
            await link.ended.wait()
        elif self.dial:
            self.dial.cancel()

    async def pair(self, authenticate: Coroutine[Any, Any, None]) -> None:
        """Connects first if need be, and leaves the link up whatever comes of it."""
        try:
            if self.properties["Paired"]:
                raise BluezError("AlreadyExists", "Already Exists")
            await self.connect()
            await self._request(authenticate)
        except GattError as error:
            raise BluezError("AuthenticationFailed", "Authentication Failed") from error
        finally:
            with suppress(RuntimeError):
                authenticate.close()
        self.update(Paired=True, Bonded=True)

    async def start_notify(self, handle: int, client: str, *, acquire: bool) -> list[int]:
        """With `acquire`, returns the descriptor on which the notifications arrive."""
        link = self._live_link()
        if self._daemon.symptom(self.address):
            # BlueZ starts to pair by itself, finds no agent, and never answers the call.
            await self._request(_never())
        if handle not in link.subscribed:
            await self._request(self._daemon.subscribe(self.address, handle))
            link.subscribed.add(handle)
        self.stop_notify(client, handle)
        if not acquire:
            link.listeners[handle, client] = None
            return []
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        ours.setblocking(False)
        link.listeners[handle, client] = ours
        return [theirs.detach()]

    def stop_notify(self, client: str | None = None, handle: int | None = None) -> None:
        listeners = self.link.listeners if self.link else {}
        for key in list(listeners):
            is_meant = handle in (None, key[0]) and client in (None, key[1])
            if is_meant and (channel := listeners.pop(key)):
                channel.close()

    async def write(self, handle: int, data: bytes, *, response: bool) -> None:
        peripheral = self._daemon.peripherals[self.address]

        async def request() -> None:
            peripheral.write(handle, data, True)

        if response:
            await self._request(request())
        elif not self._live_link().has_faded:
            peripheral.write(handle, data, False)

    def announce_services(self) -> None:
        """Export the resolved services, unless they are there already."""
        if self._resolved != self._services:
            self._objects.remove(f"{self.path}/")
            self._services = self._resolved
            for service in self._services:
                self._export(service)

    def drop(self) -> None:
        """End the link and any attempt, without a signal."""
        self.stop_notify()
        if self.dial:
            self.dial.cancel()
        if link := self.link:
            self.link = None
            if not link.has_faded:
                self._daemon.peripherals[self.address].disconnect()
            for task in link.tasks:
                task.cancel()
            link.ended.set()

    async def _dial(self) -> None:
        daemon = self._daemon
        peripheral = daemon.peripherals[self.address]
        try:
            async with asyncio.timeout(DIAL_TIMEOUT):
                # Linux waits for any number of devices at once, and then dials one at a time.
                while not daemon.can_dial(self.address):  # noqa: ASYNC110
                    await asyncio.sleep(_ADVERT_INTERVAL)
                async with daemon.dialler:
                    await asyncio.sleep(daemon.connect_seconds)
                    advert = peripheral.advert()
                    if advert and self._aborts < daemon.aborts:
                        self._aborts += 1
                        self.update(Connected=True)
                        self.update(Connected=False)
                        raise BluezError("Failed", _ABORTED)
                    await peripheral.connect(self._notify, self._hang_up)
        except TimeoutError:
            raise BluezError("Failed", _ABORTED) from None
        except GattError:
            raise BluezError("Failed", "Software caused connection abort") from None
        self._aborts, self.link = 0, _Link()
        daemon.remember(self.address)
        daemon.restart_scan()
        self.update(Connected=True)
        self.link.run(self._resolve(advert.name if advert else None))

    async def _resolve(self, name: str | None) -> None:
        await self._over_the_air(self._daemon.resolve_seconds)
        if name:
            # From the GAP service.
            self.update(Name=name, Alias=name)
        self._resolved = self._daemon.services(self.address)
        # A busy bluetoothd says so before it has announced the services.
        self.update(ServicesResolved=True)
        await asyncio.sleep(_ROUND_TRIP)
        self.announce_services()

    def _export(self, service: Service) -> None:
        path = f"{self.path}/service{service.handle:04x}"
        values: dict[str, Any] = {"UUID": service.uuid, "Device": self.path, "Primary": True}
        self._objects.add(path, {SERVICE: values})
        for each in service.characteristics:
            values = {"UUID": each.uuid, "Service": path, "Flags": [*each.properties], "MTU": MTU}
            if "notify" in each.properties:
                values["NotifyAcquired"] = False
            self._objects.add(f"{path}/char{each.handle:04x}", {CHARACTERISTIC: values})

    def _notify(self, handle: int, data: bytes) -> None:
        listeners = self.link.listeners if self.link else {}
        channels = [channel for key, channel in listeners.items() if key[0] == handle]
        for channel in filter(None, channels):
            with suppress(OSError):
                channel.send(data)
        for service in self._services if None in channels else ():
            path = f"{self.path}/service{service.handle:04x}/char{handle:04x}"
            if path in self._objects.tree:
                self._objects.announce(path, CHARACTERISTIC, Value=bytes(data))

    def _hang_up(self) -> None:
        if link := self.link:
            # A pack that is gone has said no goodbye.
            link.has_faded = self._daemon.peripherals[self.address].advert() is None
            link.run(self._end_after(self._daemon.supervision_seconds * link.has_faded))

    async def _end_after(self, seconds: float) -> None:
        await asyncio.sleep(seconds)
        self.drop()
        self.update(ServicesResolved=False)
        self.update(Connected=False)
        # A pack advertises again at once, before any client can ask for a new link.
        self._daemon.listen_for(self.address)

    def _live_link(self) -> _Link:
        if not self.link:
            raise BluezError("Failed", "Not connected")
        return self.link

    async def _over_the_air(self, seconds: float) -> None:
        await asyncio.sleep(seconds)
        if self._live_link().has_faded:
            await _never()

    async def _request(self, step: Coroutine[Any, Any, None]) -> None:
        """One exchange with the pack. On a faded link it hangs until the link has ended."""
        try:
            await _outcome(self._live_link().run(self._over_the_air(_ROUND_TRIP)), "Not connected")
            await _outcome(self._live_link().run(step), "Not connected")
        finally:
            with suppress(RuntimeError):
                step.close()


def advertised(advert: Advert) -> dict[str, Any]:
    """The properties that an advert gives."""
    properties = {
        "RSSI": advert.rssi,
        "Name": advert.name,
        "Alias": advert.name,
        "UUIDs": list(advert.service_uuids),
        "ManufacturerData": dict(advert.manufacturer_data),
    }
    return {name: value for name, value in properties.items() if value}


async def _never() -> None:
    await asyncio.Event().wait()


async def _outcome(task: asyncio.Task[None], if_cancelled: str) -> None:
    await asyncio.wait((task,))
    if task.cancelled():
        raise BluezError("Failed", if_cancelled)
    task.result()
