"""One Bluetooth connection, with a deadline on every step."""

import asyncio
import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import bleak_retry_connector
from bleak import BleakClient
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.device import BLEDevice
from bleak.exc import BleakError
from bleak.uuids import normalize_uuid_16

from ..model.errors import LinkError

_LOGGER = logging.getLogger(__name__)

CONNECT_TIMEOUT = 20.0
SUBSCRIBE_TIMEOUT = 8.0
SEND_TIMEOUT = 3.0
DISCONNECT_TIMEOUT = 1.2

# Beside its own errors, Bleak lets through those of D-Bus and of a proxy's socket.
_RADIO_ERRORS = (BleakError, OSError, EOFError, AttributeError)


class Radio(Protocol):
    """What the host's adapters and proxies know about one address."""

    def device(self) -> BLEDevice | None:
        """The device, if anything that can connect has heard it lately."""

    def last_advert(self) -> float | None:
        """A stamp that changes with every advert."""

    def advert_age(self) -> float | None:
        """Seconds since the last advert."""

    def free_slots(self) -> Mapping[str, int]:
        """Free connections of each adapter or proxy in range."""


@dataclass(frozen=True, slots=True)
class GattLayout:
    """Where a family talks, as 16-bit UUIDs."""

    service: int
    notify: int
    write: int


class Link:
    """Used once: after it has closed, make another."""

    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self._client: BleakClient | None = None
        self._writable: BleakGATTCharacteristic | None = None
        self._closed: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.was_connected = False
        self.gatt: list[dict[str, Any]] = []

    @property
    def is_open(self) -> bool:
        """False as soon as either side has hung up."""
        return self._client is not None and not self._closed.done()

    async def connect(self, timeout: float = CONNECT_TIMEOUT) -> None:
        """Make one attempt; when to make the next is the caller's decision."""
        device, slots = self._radio.device(), self._radio.free_slots()
        if device is None or not slots:
            raise LinkError("out_of_range")
        try:
            async with asyncio.timeout(timeout):
                # One left by a crash would hold the pack's only connection, and a slot.
                await bleak_retry_connector.close_stale_connections(device)
                if not any(self._radio.free_slots().values()):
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
                self.gatt = _describe_services(self._client)
        except bleak_retry_connector.BleakOutOfConnectionSlotsError as error:
            in_range = bool(self._radio.free_slots())
            raise LinkError("no_slot" if in_range else "out_of_range") from error
        except (TimeoutError, bleak_retry_connector.BleakNotFoundError) as error:
            raise LinkError("out_of_range") from error
        except _RADIO_ERRORS as error:
            raise LinkError("connect_failed") from error

    def offers(self, layouts: Iterable[GattLayout]) -> bool:
        """Whether the device has one of these layouts."""
        return self._choose(layouts) is not None

    async def subscribe(
        self, layouts: Iterable[GattLayout], receive: Callable[[bytes], None]
    ) -> None:
        """Listen on the first layout that the device has, and send there from now on."""
        client = self._open_client()
        if (chosen := self._choose(layouts)) is None:
            await self.forget_services()
            raise LinkError("no_characteristics")
        notifying, self._writable = chosen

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
        client = self._open_client()
        if self._writable is None:
            raise LinkError("no_characteristics")
        response = "write-without-response" not in self._writable.properties
        try:
            async with asyncio.timeout(SEND_TIMEOUT):
                await client.write_gatt_char(self._writable, data, response=response)
        except _RADIO_ERRORS as error:
            raise LinkError("link_lost") from error

    async def wait(self, future: asyncio.Future[Any], timeout: float) -> bool:
        """Return whether `future` finished in time. Raise as soon as the link is lost."""
        await asyncio.wait(
            (future, self._closed), timeout=timeout, return_when=asyncio.FIRST_COMPLETED
        )
        if not future.done():
            self._open_client()
        return future.done()

    async def sleep(self, seconds: float) -> None:
        """Let time pass. Raise as soon as the link is lost."""
        await asyncio.wait((self._closed,), timeout=max(seconds, 0))
        self._open_client()

    async def close(self) -> None:
        """Hang up cleanly, since some packs stay silent after anything else."""
        client, self._client = self._client, None
        if not self._closed.done():
            self._closed.set_result(None)
        if client is None:
            return
        # A task of its own, so that neither our deadline nor a cancellation cuts it short.
        disconnect = asyncio.create_task(_disconnect(client))
        await asyncio.wait((disconnect,), timeout=DISCONNECT_TIMEOUT)

    def _on_disconnect(self, _: BleakClient) -> None:
        # Attempts that fail inside establish_connection also end here.
        if self._client is not None and not self._closed.done():
            self._closed.set_result(None)

    def _open_client(self) -> BleakClient:
        if self._client is None or self._closed.done() or not self._client.is_connected:
            raise LinkError("link_lost")
        return self._client

    def _choose(
        self, layouts: Iterable[GattLayout]
    ) -> tuple[BleakGATTCharacteristic, BleakGATTCharacteristic] | None:
        for layout in layouts:
            notifying = self._find(layout.service, layout.notify, {"notify"})
            writable = self._find(layout.service, layout.write, {"write", "write-without-response"})
            if notifying and writable:
                return notifying, writable
        return None

    def _find(self, service: int, uuid: int, abilities: set[str]) -> BleakGATTCharacteristic | None:
        # By ability too, since one JK module has two characteristics with the same UUID.
        wanted = (normalize_uuid_16(service), normalize_uuid_16(uuid))
        for found in self._open_client().services.characteristics.values():
            if (found.service_uuid, found.uuid) == wanted and abilities & set(found.properties):
                return found
        return None

    async def forget_services(self) -> None:
        """A stale service cache looks just like a pack that lacks its characteristics."""
        try:
            async with asyncio.timeout(SEND_TIMEOUT):
                await self._client.clear_cache()  # type: ignore[union-attr]
        except _RADIO_ERRORS as error:
            _LOGGER.debug("Could not clear the service cache: %r", error)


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
