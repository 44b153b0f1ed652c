"""A connection over Bluetooth LE."""

import asyncio
import logging
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import bleak_retry_connector
from bleak import BleakClient
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.device import BLEDevice
from bleak.exc import BleakError
from bleak.uuids import normalize_uuid_16

from ..model.errors import LinkError
from .base import CONNECT_TIMEOUT, Route, Transport

_LOGGER = logging.getLogger(__name__)

SUBSCRIBE_TIMEOUT = 8.0
SEND_TIMEOUT = 3.0
DISCONNECT_TIMEOUT = 1.2

# Beside its own errors, Bleak lets through those of D-Bus and of a proxy's socket.
_RADIO_ERRORS = (BleakError, OSError, EOFError, AttributeError)
_WRITABLE = {"write", "write-without-response"}


@dataclass(frozen=True, slots=True)
class Advert:
    """The parts of an advertisement that tell families apart."""

    address: str
    name: str
    service_uuids: Sequence[str]
    manufacturer_ids: frozenset[int]


@dataclass(frozen=True, slots=True)
class GattLayout:
    """Where a family talks, as 16-bit UUIDs."""

    service: int
    notify: int
    write: int
    # A third characteristic and what it must be told first, on the modules that have it.
    unlock: tuple[int, bytes] | None = None


class BluetoothRoute(Route):
    """The host's adapters and proxies, for one address."""

    def __init__(self, layouts: Sequence[GattLayout]) -> None:
        self.layouts = layouts
        # As last seen.
        self.gatt: list[dict[str, Any]] = []

    @abstractmethod
    def device(self) -> BLEDevice | None:
        """The device, if anything that can connect has heard it lately."""

    def transport(self) -> BluetoothTransport:
        return BluetoothTransport(self)


class BluetoothTransport(Transport):
    """Notifications in, writes out."""

    def __init__(self, route: BluetoothRoute) -> None:
        super().__init__()
        self._route = route
        self._client: BleakClient | None = None
        self._writable: BleakGATTCharacteristic | None = None
        self.layouts = route.layouts

    @property
    def is_open(self) -> bool:
        return super().is_open and self._client is not None and self._client.is_connected

    @property
    def has_characteristics(self) -> bool:
        """A device that wants to be paired may show none."""
        return bool(self._open_client().services.characteristics)

    async def connect(self, timeout: float = CONNECT_TIMEOUT) -> None:
        route = self._route
        if (device := route.device()) is None or not route.free_slots():
            raise LinkError("out_of_range")
        try:
            async with asyncio.timeout(timeout):
                # One left by a crash would hold the pack's only connection, and a slot.
                await bleak_retry_connector.close_stale_connections(device)
                if not any(route.free_slots().values()):
                    raise LinkError("no_slot")
                self._client = await bleak_retry_connector.establish_connection(
                    # Looked up late, because Home Assistant replaces this class.
                    bleak_retry_connector.BleakClientWithServiceCache,
                    device,
                    device.address,
                    self._on_disconnect,
                    max_attempts=1,
                )
                self.was_connected = True
                route.gatt = _describe_services(self._client)
        except bleak_retry_connector.BleakOutOfConnectionSlotsError as error:
            raise LinkError("no_slot" if route.free_slots() else "out_of_range") from error
        except (TimeoutError, bleak_retry_connector.BleakNotFoundError) as error:
            raise LinkError("out_of_range") from error
        except _RADIO_ERRORS as error:
            raise LinkError("connect_failed") from error

    def first_offered(self, layouts: Iterable[GattLayout]) -> GattLayout | None:
        """The first of these layouts that the device has."""
        return next((layout for layout in layouts if all(self._ends(layout))), None)

    async def listen(self, receive: Callable[[bytes], None]) -> None:
        client = self._open_client()
        if (layout := self.first_offered(self.layouts)) is None:
            await self.forget_services()
            raise LinkError("no_characteristics")
        notifying, self._writable = self._ends(layout)
        assert notifying
        if layout.unlock and (lock := self._find(layout.service, layout.unlock[0], _WRITABLE)):
            await self._write(lock, layout.unlock[1], response=True)

        def on_notification(_: BleakGATTCharacteristic, data: bytearray) -> None:
            if not self._closed.done():
                receive(bytes(data))

        try:
            async with asyncio.timeout(SUBSCRIBE_TIMEOUT):
                await client.start_notify(notifying, on_notification)
        except _RADIO_ERRORS as error:
            if not client.is_connected:
                # A weak signal, which is no reason to suggest pairing.
                raise LinkError("link_lost") from error
            await self.forget_services()
            raise LinkError("subscribe_failed") from error

    async def send(self, data: bytes) -> None:
        """Write in the mode that the characteristic offers; some packs take only one."""
        if (writable := self._writable) is None:
            raise LinkError("no_characteristics")
        response = "write-without-response" not in writable.properties
        await self._write(writable, data, response=response)

    async def close(self) -> None:
        """Hang up cleanly, since some packs stay silent after anything else."""
        client, self._client = self._client, None
        await super().close()
        if client is None:
            return
        # A task of its own, so that neither our deadline nor a cancellation cuts it short.
        disconnect = asyncio.create_task(_disconnect(client))
        await asyncio.wait((disconnect,), timeout=DISCONNECT_TIMEOUT)

    async def forget_services(self) -> None:
        """A stale service cache looks just like a pack that lacks its characteristics."""
        try:
            async with asyncio.timeout(SEND_TIMEOUT):
                await self._client.clear_cache()  # type: ignore[union-attr]
        except _RADIO_ERRORS as error:
            _LOGGER.debug("Could not clear the service cache: %r", error)

    async def _write(self, target: BleakGATTCharacteristic, data: bytes, *, response: bool) -> None:
        client = self._open_client()
        try:
            async with asyncio.timeout(SEND_TIMEOUT):
                await client.write_gatt_char(target, data, response=response)
        except _RADIO_ERRORS as error:
            raise LinkError("link_lost") from error

    def _on_disconnect(self, _: BleakClient) -> None:
        # Attempts that fail inside establish_connection also end here.
        if self._client is not None and not self._closed.done():
            self._closed.set_result(None)

    def _open_client(self) -> BleakClient:
        self._require_open()
        assert self._client
        return self._client

    def _ends(self, layout: GattLayout) -> tuple[BleakGATTCharacteristic | None, ...]:
        notifying = self._find(layout.service, layout.notify, {"notify"})
        return notifying, self._find(layout.service, layout.write, _WRITABLE)

    def _find(self, service: int, uuid: int, abilities: set[str]) -> BleakGATTCharacteristic | None:
        # By ability too, since one JK module has two characteristics with the same UUID.
        wanted = (normalize_uuid_16(service), normalize_uuid_16(uuid))
        for found in self._open_client().services.characteristics.values():
            if (found.service_uuid, found.uuid) == wanted and abilities & set(found.properties):
                return found
        return None


async def _disconnect(client: BleakClient) -> None:
    try:
        async with asyncio.timeout(CONNECT_TIMEOUT):
            await client.disconnect()
    except _RADIO_ERRORS as error:
        _LOGGER.debug("Could not disconnect cleanly: %r", error)


def _describe_services(client: BleakClient) -> list[dict[str, Any]]:
    return [
        {
            "uuid": service.uuid,
            "handle": service.handle,
            "characteristics": [
                {"uuid": found.uuid, "handle": found.handle, "properties": list(found.properties)}
                for found in service.characteristics
            ],
        }
        for service in client.services
    ]
